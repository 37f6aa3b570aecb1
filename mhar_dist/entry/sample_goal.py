"""Drive a sampling run to its goal: a number of samples, or an effective sample size."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from ..arguments import options
from ..diagnostics.estimators import least_judged_draws
from ..diagnostics.verdict import GOOD_R_HAT
from ..engine.coordinator import Coordinator
from ..errors import ConvergenceWarning, InputError
from ..results.run import Run
from ..runtime.memory import require_memory
from ..steps.plan import Plan
from ..steps.streams import MAX_STEPS
from ..store.layout import SAMPLES
from ..store.run_store import RunStore
from ..text.progress import bar

# R-hat cannot be below 1.01 with any confidence in shorter chains.
_LEAST_ESS_DRAWS = 32
# Longer tries made when ESS and R-hat are met but another check fails; more seldom helps.
_SPARE_TRIES = 8
_GROWTH = (1.25, 4.0)


def read_goal(n_samples: Any, ess: Any) -> dict[str, Any]:
    if n_samples is None and ess is None:
        raise InputError("Say how much to draw, by n_samples (-n 1000) or by ess (--ess 1000)")
    if n_samples is not None and ess is not None:
        raise InputError("Give either n_samples (-n) or ess (--ess), and not both")
    return {"n_samples": options.count(n_samples, "n_samples"), "ess": options.positive(ess, "ess")}


def first_goal(goal: dict[str, Any], plan: Plan, lengthen: bool = False) -> dict[str, Any]:
    """The goal, with the draws of each chain that are tried for it first.

    Where the user left the chains to us, we `lengthen` them until they can be judged.
    """
    if goal["ess"]:
        least = 1 if plan.superchain > 1 else _LEAST_ESS_DRAWS
        draws = max(least, math.ceil(1.3 * goal["ess"] / plan.chains))
    else:
        draws = -(-goal["n_samples"] // plan.chains)
        draws = max(draws, least_judged_draws(plan.chains) * lengthen)
    if plan.steps(draws) > MAX_STEPS:
        raise InputError(f"A walk can take at most {MAX_STEPS:,} steps")
    return goal | {"draws": draws}


def extend(store: RunStore, goal: dict[str, Any]) -> None:
    current, held = store.attributes["goal"], Run(store).n_samples
    if goal["n_samples"] and goal["n_samples"] < held:
        raise InputError(f"n_samples is the new total, and the run has {held:,} samples already")
    if any(goal[name] != current[name] for name in ("n_samples", "ess")):
        store.update(goal=goal | {"draws": max(goal["draws"], store.draws)}, complete=False)


def pursue(store: RunStore, coordinator: Coordinator, deadline: float) -> Run:
    """Each longer try is recorded first, so that a resumed run makes the very same tries."""
    while True:
        goal = store.attributes["goal"]
        if store.files.is_memory:
            chains, _, variables = store.shape(SAMPLES)
            require_memory(
                8 * chains * goal["draws"] * variables, "Keeping the run", "Give a store."
            )
        with bar("Sampling") as progress:
            coordinator.run_to(goal["draws"], progress, deadline)
        run = Run(store)
        run._judge(coordinator.spread)
        if run.draws < goal["draws"]:
            return run
        is_hopeless = run._doubts.modes or goal.get("spare") == _SPARE_TRIES
        if not goal["ess"] or not run.dim or run.converged or is_hopeless:
            store.update(complete=True)
            return run
        shortfall = (goal["ess"] / run.min_ess, (run.max_rhat - 1) / (GOOD_R_HAT - 1))
        growth = float(np.clip(1.15 * np.fmax(np.fmax(*shortfall), 1.0), *_GROWTH))
        spare = goal.get("spare", 0) + (not any(part >= 1 for part in shortfall))
        store.update(goal=goal | {"draws": math.ceil(growth * run.draws), "spare": spare})


def warn_unless_converged(run: Run, stacklevel: int) -> None:
    if run.partial:
        where = f"; resume {run.store} to go on" if run.store else ""
        message = f"max_time ended the run at {run.n_samples:,} samples{where}. "
    elif run.converged:
        return
    else:
        message = ""
    if not run.converged:
        message += f"The run has not converged: {run._diagnosis}. {run._advice()}"
    warnings.warn(message.strip(), ConvergenceWarning, stacklevel=stacklevel + 1)
