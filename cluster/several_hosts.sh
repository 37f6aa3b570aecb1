#!/usr/bin/env bash
# A cluster of several hosts, where every connection needs a certificate.
#
#   several_hosts.sh certificates                  once; then copy $TLS to every host, privately
#   several_hosts.sh scheduler                     on the host that $SCHEDULER names
#   several_hosts.sh gpu-workers                   on each GPU host: one worker for each GPU
#   several_hosts.sh cpu-workers                   or on each CPU host
#   several_hosts.sh run sample cube:100 -n 1000   any mhar-dist command that takes --scheduler
#
# Whoever holds $TLS/node.key can run any code on the cluster.
set -euo pipefail
: "${SCHEDULER:=tls://127.0.0.1:8786}" "${TLS:=$HOME/.mhar-dist-tls}"

export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=true
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$TLS/ca.pem"
for role in SCHEDULER WORKER CLIENT; do
  export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$TLS/node.pem"
  export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$TLS/node.key"
done
# Dask's HTTP pages have no authentication, so they stay on loopback.
pages=(--no-dashboard --dashboard-address 127.0.0.1:0)

role=${1:-}
shift || true
case $role in
  certificates)
    umask 077
    mkdir "$TLS" # fails rather than replace certificates that are in use
    cd "$TLS"
    new=(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365)
    "${new[@]}" -subj /CN=mhar-dist-ca -addext keyUsage=critical,keyCertSign -keyout ca.key -out ca.pem
    "${new[@]}" -subj /CN=mhar-dist-node -addext basicConstraints=critical,CA:FALSE \
      -CA ca.pem -CAkey ca.key -keyout node.key -out node.pem
    rm ca.key
    ;;
  scheduler) exec dask scheduler --host "$SCHEDULER" "${pages[@]}" "$@" ;;
  gpu-workers) exec dask cuda worker "$SCHEDULER" --device-memory-limit 0 "${pages[@]}" "$@" ;;
  cpu-workers) exec dask worker "$SCHEDULER" "${pages[@]}" "$@" ;;
  run) exec mhar-dist "$@" --scheduler "$SCHEDULER" ;;
  *) sed -n '2,10s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
