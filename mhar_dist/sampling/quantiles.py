"""The quantiles by which a large run's draws are scored while they are made."""

import numpy as np

from ..diagnostics.estimators import MANY_CHAINS
from ..diagnostics.tally import Spacing, quantiles_of
from ..geometry.prepared.body import PreparedBody
from ..planning.pilot import Tuning
from ..planning.trial import BURNT, CHAINS, Trial
from ..runtime.threads import single_threaded_blas
from ..steps.plan import Plan
from ..steps.streams import PILOT, stream_key

_DRAWS, _WORK = 16, 3e8  # of a trial, where the user's settings left no pilot to do


def choose_quantiles(
    body: PreparedBody, tuning: Tuning, start: np.ndarray, plan: Plan, draws: int
) -> np.ndarray | None:
    """Many chains get them for any length, since they are dear to rank once they are extended."""
    spacing, walk = Spacing(plan.chains, draws, len(body.frame.origin)), tuning.walk
    if not body.dim or not (spacing.is_tallied or plan.chains >= MANY_CHAINS):
        return None
    with single_threaded_blas():
        if (states := tuning.landmarks) is None and tuning.head_start is None:
            affordable = int(_WORK / (CHAINS * (_DRAWS + BURNT) * walk.work(body.region)))
            if affordable < min(plan.thin, walk.least_thin(body.region)):
                return None
            trial = Trial(walk, body, start, stream_key(plan.seed, PILOT))
            trial.run(_DRAWS, min(affordable, plan.steps(draws) // BURNT + 1))
            states = trial.landmarks
        if states is None:
            return None
        return quantiles_of(body.frame.counted_from(walk.offset).to_user(states))
