"""What checkpoints and long runs cost; with --faults, rounds of the fault tests.

Those are 100 on a folder and 200 on a bucket; add `folder` or `bucket` for one of them.
"""

import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path
from unittest import mock

import numpy as np
from measure import PROGRAM, begin, dense, report, run_measured, timed

import mhar_dist as md
from mhar_dist.store.layout import CHECKPOINTS, Layout
from mhar_dist.store.local import LocalFiles

sys.path.append(str(Path(__file__).parents[1]))
from tests.engine import bucket_faults, faults


def fault_rounds(rounds: int, folder: Path) -> None:
    jobs = range(len(faults.JOBS))
    expected = [faults.undisturbed(job, folder / f"calm{job}") for job in jobs]
    equal, struck = 0, Counter()
    with closing(faults.Site()) as site:
        for seed in range(rounds):
            job = seed % len(jobs)
            found, events = faults.disturbed(site, job, folder / str(seed), seed, expected[job])
            equal += np.array_equal(found, expected[job])
            struck.update(events)
    report(f"bit for bit equal, after {dict(struck)}", equal, f"of {rounds} rounds", least=rounds)


def bucket_rounds(rounds: int) -> None:
    equal, struck = 0, Counter()
    with bucket_faults.stage() as disturbed:
        expected = [bucket_faults.run_job(job) for job in range(len(bucket_faults.JOBS))]
        for seed in range(rounds):
            found, events = disturbed(seed % len(expected), seed)
            equal += np.array_equal(found, expected[seed % len(expected)])
            struck.update(events)
    report(f"on a bucket, equal after {dict(struck)}", equal, f"of {rounds} rounds", least=rounds)


def peaks(gigabytes: float) -> tuple[float, float]:
    """Of the coordinator, and of the larger of two worker processes."""
    with tempfile.TemporaryDirectory() as folder, closing(faults.Site()) as site:
        site.add_worker()
        site.add_worker()
        flags = ["-n", str(int(gigabytes * 1e9 / 800)), "--seed", "0", "-o", f"{folder}/run"]
        peak = run_measured([*PROGRAM, "sample", "cube:100", *flags, "--scheduler", site.address])[
            1
        ]
        statuses = (Path(f"/proc/{worker.pid}/status").read_text() for worker in site.workers)
        return peak, max(1024 * int(text.split("VmHWM:")[1].split()[0]) for text in statuses)


def checkpoint_share(folder: Path) -> float:
    """Time spent encoding, writing, reading and decoding checkpoints, over the whole run's."""
    spent = []

    def clocked(owner: type, name: str):
        original = getattr(owner, name)

        def call(self, *arguments):
            taken, result = timed(original, self, *arguments)
            if owner is Layout or arguments[0].startswith(CHECKPOINTS):
                spent.append(taken)
            return result

        return mock.patch.object(owner, name, call)

    body = md.prepare(dense(2000, 500))
    settings = {"chains": 128, "block": 64, "thin": 300, "warmup": 0, "workers": 1}
    with clocked(LocalFiles, "swap"), clocked(LocalFiles, "read"):  # noqa: SIM117
        with clocked(Layout, "encode_checkpoint"), clocked(Layout, "decode_checkpoint"):
            whole, _ = timed(md.sample, body, 1024, "mhar", store=folder / "timed", **settings)
    return sum(spent) / whole


if __name__ == "__main__":
    begin("Recovery")
    with tempfile.TemporaryDirectory() as name:
        if "--faults" in sys.argv:
            if "bucket" not in sys.argv:
                fault_rounds(100, Path(name))
            if "folder" not in sys.argv:
                bucket_rounds(200)
        else:
            report("checkpoints", 100 * checkpoint_share(Path(name)), "% of the run", most=3)
            peaks(0.01)  # compiles
            for who, small, large in zip(
                ("coordinator", "worker"), peaks(0.5), peaks(5), strict=True
            ):
                what = (
                    f"{who}, peak {small / 1e6:.0f} MB at 0.5 GB and {large / 1e6:.0f} MB at 5 GB"
                )
                report(what, 100 * (large / small - 1), "% more", most=20)
