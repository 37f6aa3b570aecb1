"""Drive a sampling run to its goal: a number of samples, or an effective sample size."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..arguments import options
from ..diagnostics.estimators import least_judged_draws
from ..diagnostics.verdict import GOOD_R_HAT
from ..engine.coordinator import Coordinator
from ..errors import InputError
from ..runtime.memory import require_memory
from ..steps.plan import Plan
from ..steps.streams import MAX_STEPS
from ..store.files import Files
from ..store.inputs import body_from
from ..store.layout import SAMPLES
from ..store.local import LocalFiles
from ..store.run_store import RunStore
from ..text.progress import bar
from .run import Run

# R-hat cannot be below 1.01 with any confidence in shorter chains.
_LEAST_ESS_DRAWS = 32
# Longer tries made when ESS and R-hat are met but another check fails; more seldom helps.
_SPARE_TRIES = 8
_GROWTH = (1.25, 4.0)
_STORED_BYTES = 7.0  # of a number, once it is compressed


@dataclass(frozen=True)
class Goal:
    """One of the first two is asked for. `draws` of each chain are being tried for it."""

    n_samples: int | None
    ess: float | None
    draws: int = 0
    spare: int = 0  # longer tries that were made though ESS and R-hat were met

    @classmethod
    def read(cls, n_samples: Any, ess: Any) -> Goal:
        if n_samples is None and ess is None:
            raise InputError("Say how much to draw, by n_samples (-n 1000) or by ess (--ess 1000)")
        if n_samples is not None and ess is not None:
            raise InputError("Give either n_samples (-n) or ess (--ess), and not both")
        return cls(options.count(n_samples, "n_samples"), options.positive(ess, "ess"))

    @classmethod
    def of(cls, store: RunStore) -> Goal:
        return cls(**store.attributes["goal"])

    @property
    def asked(self) -> dict[str, Any]:
        return {"n_samples": self.n_samples, "ess": self.ess}

    @property
    def size(self) -> float:
        return self.n_samples or self.ess or 0

    def first(self, plan: Plan, lengthen: bool = False) -> Goal:
        """With the draws that are tried first.

        Where the user left the chains to us, we `lengthen` them until they can be judged.
        """
        if self.ess:
            least = 1 if plan.superchain > 1 else _LEAST_ESS_DRAWS
            draws = max(least, math.ceil(1.3 * self.ess / plan.chains))
        else:
            draws = -(-int(self.size) // plan.chains)
            draws = max(draws, least_judged_draws(plan.chains) * lengthen)
        if plan.steps(draws) > MAX_STEPS:
            raise InputError(f"A walk can take at most {MAX_STEPS:,} steps")
        return replace(self, draws=draws)


def require_room(files: Files, varying: Callable[[], int], plan: Plan, draws: int) -> None:
    """For so many more draws of each chain. A variable that is fixed takes next to no room."""
    if isinstance(files, LocalFiles) and draws > 0:
        files.require_room(_STORED_BYTES * plan.chains * draws * varying())


def _raise(store: RunStore, goal: Goal, **attributes: Any) -> None:
    plan, more = Plan.from_stored(store.attributes["plan"]), goal.draws - store.draws

    def varying() -> int:
        if store.layout.summed:
            return store.shape(SAMPLES)[2]
        return int(body_from(store.read_inputs()).frame.varying.sum())

    require_room(store.files, varying, plan, more)
    store.update(goal=asdict(goal), **attributes)


def extend(store: RunStore, goal: Goal) -> None:
    if goal.n_samples and goal.n_samples < (held := Run(store).n_samples):
        raise InputError(f"n_samples is the new total, and the run has {held:,} samples already")
    if goal.asked != Goal.of(store).asked:
        _raise(store, replace(goal, draws=max(goal.draws, store.draws)), complete=False)


def pursue(store: RunStore, coordinator: Coordinator, deadline: float) -> Run:
    """Each longer try is recorded first, so that a resumed run makes the very same tries."""
    while True:
        goal = Goal.of(store)
        if store.files.is_memory:
            chains, _, variables = store.shape(SAMPLES)
            require_memory(8 * chains * goal.draws * variables, "Keeping the run", "Give a store.")
        with bar("Sampling") as progress:
            coordinator.run_to(goal.draws, progress, deadline)
        run = Run(store)
        run._judge(coordinator.spread)
        if run.draws < goal.draws:
            return run
        is_hopeless = run._doubts.modes or goal.spare == _SPARE_TRIES
        if not goal.ess or not run.dim or run.converged or is_hopeless:
            store.update(complete=True)
            return run
        shortfall = (goal.ess / run.min_ess, (run._judged_rhat - 1) / (GOOD_R_HAT - 1))
        growth = float(np.clip(1.15 * np.fmax(np.fmax(*shortfall), 1.0), *_GROWTH))
        spare = goal.spare + (not any(part >= 1 for part in shortfall))
        _raise(store, replace(goal, draws=math.ceil(growth * run.draws), spare=spare))
