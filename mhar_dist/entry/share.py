"""The share of a polytope that a user's test accepts."""

import math
import time
from typing import NamedTuple

import numpy as np

from ..engine.cluster import Cluster
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..jobs.inside import HITS, CountingJob, Inside
from ..planning.cuts import Blocking, make_plan
from ..planning.pilot import Tuning
from ..steps.streams import SHARE, stream_key
from ..store.files import MemoryFiles
from ..store.layout import Layout
from ..text.progress import bar
from .running import Place, new_run

# The same on any cluster. Independent chains give the error whatever their autocorrelation.
_BLOCKING = {"cpu": Blocking(64, 8), "cuda": Blocking(64, 64)}
_FIRST_DRAWS, _LEAST_HITS = 64, 30
_GIVE_UP, _MOST_SAMPLES = 10**6, 3 * 10**7


class Share(NamedTuple):
    log_share: float
    stderr: float


def count_share(
    cluster: Cluster,
    body: PreparedBody,
    tuning: Tuning,
    inside: Inside,
    seed: int,
    error: float,
    deadline: float,
) -> Share:
    """To a relative standard error of `error`, or as near as the limits on work and time allow."""
    if not callable(inside):
        raise InputError(f"inside must be a function of points, not {type(inside).__name__}")
    low, high = stream_key(seed, SHARE)
    blocking = _BLOCKING[cluster.device]
    plan = make_plan(body, tuning, cluster.device, blocking, low << 32 | high)
    job = CountingJob(plan, body, tuning.walk, np.zeros((1, body.region.size)), inside)
    layout = Layout(plan.chains, {HITS: (plan.block, plan.chunk_draws)}, body.region.size)
    draws = _FIRST_DRAWS
    with new_run(cluster, Place(MemoryFiles()), job, layout, {}) as (store, coordinator):
        while True:
            with bar("Counting points inside") as progress:
                coordinator.run_to(draws, progress, deadline if store.draws else math.inf)
            hits = store.read(HITS, range(plan.chains), range(store.draws))
            total, late = int(hits.sum()), time.monotonic() > deadline
            if total < _LEAST_HITS:
                if hits.size >= _GIVE_UP or late:
                    raise InputError(
                        f"inside(points) accepted {total} of {hits.size:,} points, too few to "
                        "go by. Give a polytope that fits the set more tightly."
                    )
                draws *= 4
                continue
            # Even where every point was accepted, a part that no point met may be missing.
            stderr = (
                max(hits.mean(axis=1).std(ddof=1) / math.sqrt(plan.chains), 1 / hits.size)
                / hits.mean()
            )
            if stderr <= error or hits.size >= _MOST_SAMPLES or late:
                return Share(math.log(hits.mean()), float(stderr))
            draws = min(
                math.ceil(1.5 * draws * (stderr / error) ** 2), -(-_MOST_SAMPLES // plan.chains)
            )
