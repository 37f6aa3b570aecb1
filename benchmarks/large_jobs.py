"""The wait for the first converged result on a large body, with its peak memory.

Name some jobs to run only those. Each has a process of its own. Reading and compiling are not
timed. `compare.py` sets the jobs that have a `gain` beside an earlier commit.
"""

import resource
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from measure import DATA, ROOT, begin, call_in, report, timed

import mhar_dist as md

sys.path.append(str(ROOT))
from tests.interlinked_bodies import random_flows, surface, young
from tests.large_bodies import ranked


class Job(NamedTuple):
    """256 samples, or the volume if it has an `error`. The last three are its targets."""

    body: Callable[[], md.Polytope]
    options: Mapping[str, Any] = {}
    gain: float | None = None
    seconds: float | None = None
    gigabytes: float | None = None


def _file(name: str) -> Callable[[], md.Polytope]:
    return lambda: md.read(DATA / "large" / name)


_ENERGY, _CLIP, _ERROR = _file("energy/model-energy.lp.gz"), {"clip": 1e7}, {"error": 2}
_STEPS = {"method": "dikin", "chains": 16, "thin": 20, "warmup": 32}  # which spare a long pilot
JOBS = {
    "model-energy": Job(lambda: _ENERGY().near_optimum(0.95), gain=2.5),
    "surface 300": Job(lambda: surface(300), gain=2.5, gigabytes=4),
    "random flows": Job(lambda: random_flows(60_000), gain=2.5),
    "young 100": Job(lambda: young(100)[0], gain=2.5),
    "pds_20": Job(_file("lp/pds_20.mat"), _CLIP, gain=2.5),
    "volume of young": Job(lambda: young(100)[0], _ERROR, gain=2),
    "volume of ranked": Job(lambda: ranked(20_000)[0], _ERROR, gain=2),
    "dfl001": Job(_file("lp/dfl001.mat"), _CLIP | {"workers": 1}, seconds=60),
    "pilot87": Job(_file("lp/pilot87.mat"), _CLIP | {"workers": 1}, seconds=60),
    "surface 280": Job(lambda: surface(280), {"seed": 1}, gigabytes=4),
    "pds-100": Job(_file("lp/pds-100.mps.bz2"), _CLIP),
    "pds-100 with its steps": Job(_file("lp/pds-100.mps.bz2"), _CLIP | _STEPS),
}


def _compile() -> None:
    for method in ("dikin", "coordinate", "billiard"):
        md.sample(young(12)[0], 32, method, seed=0)
    md.sample(random_flows(400), 32, "dikin", rounding="sparse", seed=0)
    md.volume(ranked(2100)[0], 50, seed=0)


def measured(name: str) -> dict[str, Any]:
    job = JOBS[name]
    body, options = job.body(), {"seed": 0, "device": "cpu", **job.options}
    _compile()
    if "error" in options:
        seconds, result = timed(md.volume, body, **options)
        what = f"{result.log_volume:.1f} +- {result.stderr:.1f}"
    else:
        seconds, result = timed(md.sample, body, 256, **options)
        what = f"{result.method}, thin {result.thin}, ESS {result.min_ess:.0f}"
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    return {"seconds": seconds, "gigabytes": peak, "what": what, "converged": result.converged}


if __name__ == "__main__":
    begin("The first converged result")
    for name in sys.argv[1:] or JOBS:
        job, found = JOBS[name], call_in(ROOT, measured, name)
        what = f"{name}, {found['what']}, converged: {found['converged']}"
        report(what, found["seconds"], "s", most=job.seconds)
        report("  peak memory", found["gigabytes"], "GB", most=job.gigabytes)
