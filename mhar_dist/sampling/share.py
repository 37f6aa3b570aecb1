"""The share of a polytope that a user's test accepts."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..engine.cluster import Cluster
from ..errors import InputError
from ..geometry.prepared.start import read_start
from ..planning.choosing import Chosen, choose_walk
from ..planning.cuts import Blocking, make_plan
from ..runs.call import Call
from ..runs.place import Place
from ..runs.request import Request
from ..runs.running import Design, new_run
from ..runtime.stopping import OutOfTime
from ..steps.streams import SHARE, stream_key
from ..store.files import MemoryFiles
from ..store.layout import Layout
from ..targets.inside import accepted
from ..text.progress import bar, logger
from .rejection import HITS, CountingJob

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


WHOLE = Share(0.0, 0.0)


def meet_inside(
    call: Call, chosen: Chosen, request: Request, error: float = math.inf
) -> tuple[Request, Chosen, Share | None]:
    """The share that rejection finds, or else a law and a walk that stay inside from `start`.

    Only a volume has an `error`.
    """
    if (inside := request.inside) is None:
        return request, chosen, None
    options, names = request.options, chosen.body.polytope.names
    start = None if options.start is None else read_start(options.start, names, options.chains)
    can_stay = start is not None and bool(accepted(inside, start).all())
    cluster = call.placement.for_few_chains
    try:
        return request, chosen, _count(cluster, chosen, request, error, can_stay)
    except TooFewHits as few:
        if not can_stay:
            mend = "give a start" if start is None else "mend start, which it rejects, to one"
            raise InputError(
                f"{few}, too few to go by. Give a polytope that fits the set more tightly, or "
                f"{mend} inside the set, and walks will stay there."
            ) from None
        logger.warning(
            f"{few}, so walks stay inside from start. They may miss other pieces of the set."
        )
    request = replace(request, law=(law := request.law.confined(inside, len(names))))
    with call.planning():
        return request, choose_walk(request.forms(), law, options, all_modes=error < math.inf), None


def _count(cluster: Cluster, chosen: Chosen, request: Request, error: float, hasty: bool) -> Share:
    """To a relative standard error of `error`, or as near as the limits on work and time allow.

    If `hasty`, it gives up as soon as finding nothing has cost much. At the deadline it raises
    OutOfTime, unless the run is in memory, and so cannot be resumed, and there is a rough figure.
    """
    (body, tuning, start, _), deadline = chosen, request.planning_deadline
    may_settle = request.place.files.is_memory
    assert request.inside
    low, high = stream_key(request.options.seed, SHARE)
    blocking = Blocking(_CHAINS, _CHAINS if cluster.gpus else tuning.walk.cpu_block)
    plan = make_plan(body, tuning, cluster.device, blocking, low << 32 | high)
    job = CountingJob(plan, body, tuning.walk, start, request.inside)
    layout = Layout(plan.chains, {HITS: (plan.block, plan.batch_draws)}, body.region.size)
    draws, design = _FIRST_DRAWS, Design(job, layout, {})
    with new_run(cluster, Place(MemoryFiles()), design, deadline) as (store, coordinator):
        while True:
            with bar("Counting points inside") as progress:
                coordinator.run_to(draws, progress, deadline if store.draws else math.inf)
            hits = store.read(HITS, range(plan.chains), range(store.draws))
            total, late = int(hits.sum()), store.draws < draws
            if late and not (may_settle and total >= _LEAST_HITS):
                raise OutOfTime
            if total < _LEAST_HITS:
                dear = hasty and not total and hits.size * chosen.draw_work > _HASTY_WORK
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
