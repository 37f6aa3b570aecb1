"""One round of a run on a bucket that fails, with workers that die and a process that competes."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from unittest import mock

import numpy as np

import mhar_dist as md
from mhar_dist.engine import coordinator
from mhar_dist.planning import cuts
from mhar_dist.store import lease, patience
from tests.clusters import wait_until
from tests.engine import faults
from tests.store.bucket import bucket

# For each line that it reads, it tries to take a run, as if from another host.
RIVAL = """
import sys, mhar_dist as md
from mhar_dist.store import lease
lease._host, lease._LOOK_SECONDS = lambda: "elsewhere", 0.05
for line in sys.stdin:
    how, url = line.split()
    try:
        md.resume(url) if how == "resume" else md.sample(md.cube(2), 64, store=url)
        print("admitted", flush=True)
    except md.StoreError as error:
        refused = "in use" in str(error) or "exists" in str(error)
        print("refused" if refused else repr(error), flush=True)
"""
JOBS = [
    (md.simplex(12), 400, "mhar", {"thin": 8000, "warmup": 30_000, "chains": 20, "block": 7}),
    (md.birkhoff(3), 32, "billiard", {"thin": 30_000, "warmup": 0, "chains": 16}),
]
FAULTS = ["503", "dropped", "lost replies", "slow", "worker", "resume", "sample"]


def run_job(job, **options):
    polytope, count, method, steps = JOBS[job]
    return md.sample(polytope, count, method, seed=0, **steps, **options).to_numpy()


@contextmanager
def stage():
    """Gives `disturbed(job, seed)`: the draws, and the faults that struck before the run's end."""
    with ExitStack() as stack:
        for module, name, value in (
            (cuts, "_BATCH_WORK", 4e7),
            (coordinator, "_SEGMENT_SECONDS", (0.03, 0.03)),
            (coordinator, "_TICK_SECONDS", 0.2),
            (lease, "_RENEW_SECONDS", 0.3),
            (patience, "_PAUSES", (0.05, 0.2)),
        ):
            stack.enter_context(mock.patch.object(module, name, value))
        proxy, site = stack.enter_context(bucket()), stack.enter_context(closing(faults.Site()))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        rival = site.start([sys.executable, "-c", RIVAL], **pipes)
        pool = stack.enter_context(ThreadPoolExecutor(1))

        def strike(fault, url, random):
            if fault == "worker":
                site.kill_worker(0)
                site.add_worker()
            elif fault in ("resume", "sample"):
                print(fault, url, file=rival.stdin, flush=True)
                return True
            elif fault in ("503", "dropped"):
                # Now and then longer than a worker waits by itself.
                seconds = 3.5 if random.random() < 0.15 else random.uniform(0.1, 0.8)
                proxy.fail_for(seconds, 503 if fault == "503" else "drop")
            else:
                how, end = 0.25 if fault == "slow" else "lose", time.monotonic() + 0.7
                proxy.fault = lambda _: (
                    how if time.monotonic() < end and random.random() < 0.5 else None
                )

        def disturbed(job, seed):
            random, url, struck, rivals = np.random.default_rng(seed), f"s3://runs/{seed}", [], 0
            while len(site.workers) < 2:
                site.add_worker()
            proxy.requests.clear()
            run = pool.submit(run_job, job, store=url, client=site.address, device="cpu")
            for fault in random.choice(FAULTS, 3, replace=False):
                seen = len(proxy.requests)
                wait_until(
                    lambda at=seen: (
                        run.done()
                        or any("checkpoint/c/" in path for _, path in proxy.requests[at:])
                    )
                )
                time.sleep(random.uniform(0, 0.05))
                if not run.done():
                    rivals += bool(strike(fault, url, random))
                    struck.append(str(fault))
            found, answers = (
                run.result(300),
                [rival.stdout.readline().strip() for _ in range(rivals)],
            )
            proxy.heal()
            # A rival's resume is admitted once the run is over, and then changes nothing.
            assert set(answers) <= {"refused", "admitted"}, answers
            assert np.array_equal(found, md.open_run(url).to_numpy())
            return found, struck + [f"rival {answer}" for answer in answers]

        yield disturbed
