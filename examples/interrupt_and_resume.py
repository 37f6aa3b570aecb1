"""A run on an existing cluster is killed and resumed, and ends with the very same draws.

Pass a scheduler's address, or nothing to get two local worker processes.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import Client

import mhar_dist as md

if __name__ == "__main__":
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    client = Client(sys.argv[1]) if sys.argv[1:] else Client(**local)
    with client, tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "run.zarr")
        settings = {"method": "mhar", "thin": 20_000, "warmup": 20_000, "seed": 0}
        command = [sys.executable, "-m", "mhar_dist", "sample", "simplex:20", "-n6400", "-o", store]
        command += [f"--{name}={value}" for name, value in settings.items()]
        with subprocess.Popen([*command, "--scheduler", client.scheduler.address]) as coordinator:
            while coordinator.poll() is None and not list(store.glob("resume/checkpoint/c/*/0")):
                time.sleep(0.1)
            coordinator.kill()

        print("After the kill, partial:", md.open_run(store).partial)
        resumed = md.resume(store, client=client)
        print(resumed)
        undisturbed = md.sample(md.simplex(20), 6400, client=client, **settings)
        equal = np.array_equal(resumed.to_numpy(), undisturbed.to_numpy())
        print("Equal to an undisturbed run:", equal)
