"""The share of a polytope that a user's test accepts."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.cluster import Cluster
from ..geometry.prepared.body import PreparedBody
from ..jobs.inside import HITS, CountingJob
from ..planning.cuts import Blocking, make_plan
from ..planning.pilot import Tuning
from ..steps.streams import SHARE, stream_key
from ..store.files import MemoryFiles
from ..store.layout import Layout
from ..targets.inside import Inside
from ..text.progress import bar
from .running import Place, new_run
from .unstarted import OutOfTime

# The same on any cluster. Independent chains give the error whatever their autocorrelation.
_CHAINS = 64
_FIRST_DRAWS, _LEAST_HITS = 64, 30
_GIVE_UP, _MOST_SAMPLES = 10**6, 3 * 10**7
_HASTY_WORK = 1e10  # nominal nanoseconds


class TooFewHits(Exception):
    pass


class Share(NamedTuple):
    log_share: float
    stderr: float


def count_share(
    cluster: Cluster,
    body: PreparedBody,
    tuning: Tuning,
    start: np.ndarray,
    inside: Inside,
    seed: int,
    error: float,
    deadline: float,
    hasty: bool,
    may_settle: bool,
) -> Share:
    """To a relative standard error of `error`, or as near as the limits on work and time allow.

    If `hasty`, it gives up as soon as finding nothing has cost much. At the deadline it raises
    OutOfTime, unless it `may_settle` for a rough figure and has one.
    """
    low, high = stream_key(seed, SHARE)
    blocking = Blocking(_CHAINS, _CHAINS if cluster.gpus else tuning.walk.cpu_block)
    work = tuning.thin * tuning.walk.work(body.region)
    plan = make_plan(body, tuning, cluster.device, blocking, low << 32 | high)
    job = CountingJob(plan, body, tuning.walk, start, inside)
    layout = Layout(plan.chains, {HITS: (plan.block, plan.chunk_draws)}, body.region.size)
    draws = _FIRST_DRAWS
    with new_run(cluster, Place(MemoryFiles()), job, layout, {}, deadline) as (store, coordinator):
        while True:
            with bar("Counting points inside") as progress:
                coordinator.run_to(draws, progress, deadline if store.draws else math.inf)
            hits = store.read(HITS, range(plan.chains), range(store.draws))
            total, late = int(hits.sum()), store.draws < draws
            if late and not (may_settle and total >= _LEAST_HITS):
                raise OutOfTime
            if total < _LEAST_HITS:
                dear = hasty and not total and hits.size * work > _HASTY_WORK
                if hits.size >= _GIVE_UP or dear:
                    raise TooFewHits(f"inside(points) accepted {total} of {hits.size:,} points")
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
