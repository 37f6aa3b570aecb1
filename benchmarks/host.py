"""The host's cost for each stored sample: the ceiling that any GPU would meet.

A simulation. The real engine, store and verdict run the plan that an A100 would get. The device
takes no time, since it only plays back what the CPU back end gave in a rehearsal. So the cost of
launching kernels is left out.
"""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from measure import begin, model, report, timed

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.devices.discovery import Gpu
from mhar_dist.engine.cluster import Cluster
from mhar_dist.runs import job as walking

A100 = Gpu("A100", 40 * 10**9, 108, 13000, 13000)
JOBS = {"e_coli_core": 1_000_000, "iJO1366": 50_000}


class Tape:
    """A back end that records the CPU's results, and from then on plays them back."""

    def __init__(self):
        self.results, self.playing, self.began = {}, False, None

    def through(self, key, work):
        if not self.playing:
            self.results[key] = work()

        def result():
            return self.results[key]

        result.key = key
        return result

    def __getattr__(self, name):
        build = getattr(cpu, name)
        if not name.endswith("_kernel"):
            return build

        def kernel(*arguments):
            real = None if self.playing else build(*arguments)

            def advance(state, batch):
                self.began = self.began or time.perf_counter()
                key = batch.walks[0], len(batch.walks), batch.step
                return self.through(key, lambda: real.advance(state, batch)())

            return SimpleNamespace(place=real.place if real else len, advance=advance)

        return kernel

    def recorder(self, recording):
        real = cpu.recorder(recording)

        def record(path, sums, halves, *moments):
            if sums:
                sums.key = "sums", path.key
            return self.through(("kept", path.key), real.record(path, sums, halves, *moments))

        def read(sums):
            return self.through(sums.key, lambda: real.read(sums))()

        return SimpleNamespace(new_sums=real.new_sums, record=record, read=read)


def host_seconds(name: str, samples: int) -> tuple[float, int, bool]:
    """From the first batch to the verdict; and the chains, and whether they converged."""
    body, tape = md.prepare(model(name)), Tape()
    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(Cluster, "gpus", [A100]))
        stack.enter_context(mock.patch.object(walking, "checks_for", lambda *_: []))
        for module in (walking, sys.modules.get("mhar_dist.devices.residence", walking)):
            stack.enter_context(mock.patch.object(module, "load_backend", lambda device: tape))
        options = {"seed": 0, "workers": 1, "device": "cpu"}
        with (
            tempfile.TemporaryDirectory() as folder,
            mock.patch.object(md.Run, "_warn_of_faults"),
        ):
            md.sample(body, samples, store=folder, **options)
        tape.playing, tape.began = True, None
        run = md.sample(
            body, samples, store=stack.enter_context(tempfile.TemporaryDirectory()), **options
        )
        return time.perf_counter() - tape.began, run.chains, run.converged


def writing_seconds(size: int) -> float:
    data = os.urandom(2**23)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        for index in range(count := size // len(data)):
            with Path(folder, str(index)).open("wb") as stream:
                stream.write(data)
                os.fsync(stream.fileno())
        return (time.perf_counter() - began) * size / (count * len(data))


def many_chains() -> None:
    body, seconds = md.prepare(model("e_coli_core")), {}
    md.sample(body, 30_000, seed=0)  # compiles
    for chains in (32, 8192) * 3:
        with tempfile.TemporaryDirectory() as folder:
            taken, _ = timed(
                md.sample, body, 10**6, chains=chains, seed=0, store=folder, device="cpu"
            )
        seconds[chains] = min(taken, seconds.get(chains, taken))
    what = f"On the CPU, a million samples in 8,192 chains, {seconds[8192]:.1f} s"
    report(what, seconds[8192] / seconds[32], "times those in 32", most=1.5)


if __name__ == "__main__":
    begin("The host's ceiling, simulated")
    for name, samples in JOBS.items():
        seconds, chains, converged = host_seconds(name, samples)
        writing = writing_seconds(8 * samples * len(model(name).names))
        print(f"{name}, {samples:,} samples in {chains:,} chains, converged: {converged}")
        ours, alone = (1e6 * each / samples for each in (seconds, writing))
        print(f"  {ours:.3g} microseconds a sample, and {alone:.3g} to write its bytes alone")
    many_chains()
