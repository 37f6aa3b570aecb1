"""The recipes in cluster/: run where this machine can, and otherwise checked by their own tools."""

import json
import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest

from tests.clusters import exposed_addresses, free_port, running

ROOT = Path(__file__).parents[1]
RECIPES = ROOT / "cluster"


def test_several_hosts_over_tls_and_a_client_without_the_certificate(tmp_path):
    script, address = RECIPES / "several_hosts.sh", f"tls://127.0.0.1:{free_port()}"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    plain = os.environ | {"PATH": path, "SCHEDULER": address}
    ours, theirs = (plain | {"TLS": str(tmp_path / name)} for name in ("ours", "theirs"))
    for environment in (ours, theirs):
        subprocess.run([script, "certificates"], env=environment, check=True, capture_output=True)
    job = ["sample", "cube:4", "-n", "500", "--seed", "0", "--json"]
    workers = [script, "cpu-workers", "--nthreads", "1", "--host", "127.0.0.1"]
    with running([script, "scheduler"], env=ours), running(workers, env=ours):
        done = subprocess.run([script, "run", *job], env=ours, capture_output=True, timeout=200)
        assert json.loads(done.stdout)["converged"] and not exposed_addresses()
        # This stranger trusts the scheduler, so it is the scheduler that refuses.
        (tmp_path / "theirs/ca.pem").write_bytes((tmp_path / "ours/ca.pem").read_bytes())
        without_tls = ["mhar-dist", *job, "--scheduler", address.replace("tls", "tcp")]
        for arguments in ([script, "run", *job], without_tls):
            impatient = theirs | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}
            refused = subprocess.run(arguments, env=impatient, capture_output=True, text=True)
            assert refused.returncode == 2 and "Cannot reach the Dask scheduler" in refused.stderr


def parse_gpu_worker(arguments):
    return pytest.importorskip("dask_cuda.cli").worker.make_context("worker", arguments).params


def test_the_gpu_worker_command_is_one_that_dask_cuda_takes():
    script = (RECIPES / "several_hosts.sh").read_text()
    flags = re.search(r'dask cuda worker (.*?) "\$\{pages', script)[1].split()
    parsed = parse_gpu_worker(flags + re.search(r"pages=\((.*)\)", script)[1].split())
    assert (parsed["dashboard_address"], parsed["device_memory_limit"]) == ("127.0.0.1:0", "0")


def test_the_slurm_job_asks_for_a_gpu_and_starts_a_worker_with_tls(tmp_path):
    from distributed.cli.dask_worker import main as worker

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    make_cluster = runpy.run_path(str(RECIPES / "slurm.py"))["make_cluster"]
    with make_cluster(tmp_path, scheduler_options=local) as cluster:
        script = cluster.job_script()
        assert "#SBATCH --gres=gpu:1" in script and "#SBATCH -t 04:00:00" in script
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)
        line = shlex.split(script.strip().split("\n")[-1])
        assert line[1:3] == ["-m", "distributed.cli.dask_worker"] and line[3].startswith("tls://")
        assert (
            "--tls-key" in line and worker.make_context("worker", line[3:]).params["nthreads"] == 1
        )


def test_the_kubernetes_cluster_fits_the_operators_schema():
    import jsonschema
    import yaml

    def closed(schema):
        """Kubernetes drops unknown fields in silence; here they are errors."""
        if not isinstance(schema, dict):
            return schema
        strict = {"additionalProperties": False} if "properties" in schema else {}
        return {key: closed(value) for key, value in schema.items()} | strict

    chart = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator"
    definition = yaml.safe_load((chart / "crds/daskcluster.yaml").read_text())["spec"]
    (version,) = definition["versions"]
    schema = closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    cluster, _ = yaml.safe_load_all((RECIPES / "kubernetes.yaml").read_text())
    assert cluster["apiVersion"] == f"{definition['group']}/{version['name']}"
    jsonschema.Draft4Validator(schema).validate(cluster["spec"])
    assert not jsonschema.Draft4Validator(schema).is_valid(cluster["spec"] | {"wrokers": 1})
    parse_gpu_worker(cluster["spec"]["worker"]["spec"]["containers"][0]["args"][3:])


def test_the_dockerfile_copies_what_exists_and_installs_known_extras():
    text = (RECIPES / "Dockerfile").read_text()
    copied = [name for line in re.findall(r"(?m)^COPY (.*) \S+$", text) for name in line.split()]
    assert len(copied) == 4 and all((ROOT / name).exists() for name in copied)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert set(re.search(r"EXTRAS=(\S+)", text)[1].split(",")) <= set(extras)
