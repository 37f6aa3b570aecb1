"""All the GPUs of one machine, with a cluster that outlives the run.

`md.sample(...)` alone starts and stops such a cluster itself. Keep your own to watch its
dashboard, or to run several jobs on warm workers.

    python cluster/one_machine.py model.xml.gz run.zarr 100000
"""

import sys

from dask_cuda import LocalCUDACluster
from distributed import Client

import mhar_dist as md

if __name__ == "__main__":  # the workers import this file
    source, store, samples = sys.argv[1:]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:8787"}
    with LocalCUDACluster(device_memory_limit=None, **local) as cluster, Client(cluster) as client:
        print(md.sample(md.read(source), int(samples), store=store, client=client, device="cuda"))
