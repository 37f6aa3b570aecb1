"""One Slurm job for each GPU, by dask-jobqueue. Run it again to go on after any interruption.

    python cluster/slurm.py model.xml.gz /shared/run.zarr 1000000

Set the partition and the limits below to your site's. Connections use TLS with a certificate
made for this cluster alone, which is handed over in a folder that the jobs can read.
"""

import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

import mhar_dist as md

GPUS = 8


def make_cluster(shared: Path, **options: object) -> SLURMCluster:
    """Slurm shows each job just its own GPU, so a plain Dask worker serves."""
    return SLURMCluster(
        queue="gpu",
        cores=1,
        processes=1,
        job_cpu=2,
        memory="32GB",
        walltime="04:00:00",
        job_extra_directives=["--gres=gpu:1"],
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        security=True,
        shared_temp_directory=str(shared),
        **{"scheduler_options": {"dashboard_address": "127.0.0.1:8787"}} | options,
    )


if __name__ == "__main__":
    source, store, samples = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    with make_cluster(store.parent) as cluster, Client(cluster) as client:
        cluster.adapt(minimum_jobs=GPUS, maximum_jobs=GPUS)  # replaces jobs that time out
        if store.exists():
            print(md.resume(store, client=client))
        else:  # the blocks are counted now, and only that many GPUs can ever be busy
            client.wait_for_workers(GPUS)
            print(md.sample(md.read(source), samples, store=store, client=client, device="cuda"))
