"""Drive a volume run to its goal: a standard error."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from ..arguments import options
from ..engine.coordinator import Coordinator
from ..errors import ConvergenceWarning, InputError
from ..results.volume import Volume
from ..steps.streams import MAX_WALKS
from ..store.run_store import RunStore
from ..text.progress import bar

# Fewer passes than this give an error bar that is itself too uncertain.
_LEAST_WALKS, _WALK_MULTIPLE = 64, 32
# The count is fixed beforehand with this margin, so that it seldom depends on the weights. Going
# on only while the error looks large would favour runs that met no large weight, which are low.
_MARGIN = 2.25
_LEAST_ERROR = 2e-5


def read_error(error: Any) -> float:
    value = options.positive(math.nan if error is None else error, "error") or 0.0
    if value < _LEAST_ERROR:
        raise InputError(f"error must be at least {_LEAST_ERROR:g}, which already takes 1e9 walks")
    return value


def rough_walks(error: float, variance: float) -> float:
    """Enough to size the blocks by."""
    return max(_LEAST_WALKS, _MARGIN * variance / error**2)


def _own_error(error: float, known: dict[str, Any]) -> float:
    """What is left for the polytope after the share; if that fell short, it still gets half."""
    return math.sqrt(max(error**2 - known["share"][1] ** 2, error**2 / 2))


def _goal(error: float, walks: float, chains: int) -> dict[str, Any]:
    if walks > MAX_WALKS / 2:
        raise InputError(f"An error of {error:g} would take {walks:.1g} walks, which is too many")
    count = _WALK_MULTIPLE * math.ceil(max(_LEAST_WALKS, walks) / _WALK_MULTIPLE)
    return {"error": error, "walks": count, "draws": -(-count // chains)}


def first_goal(
    error: float, known: dict[str, Any], chains: int, least_walks: int = 0
) -> dict[str, Any]:
    walks = _MARGIN * math.expm1(min(known["variance"], 3.0)) / _own_error(error, known) ** 2
    return _goal(error, max(walks, least_walks), chains)


def extend(store: RunStore, error: float) -> None:
    known, current = store.attributes["estimate"], store.attributes["goal"]
    if error != current["error"]:
        if known["share"][1] > error / math.sqrt(2):
            raise InputError(
                "The share that inside= accepts was not counted that finely; start anew"
            )
        walks = min(current["walks"], store.layout.chains * store.draws)
        store.update(goal=first_goal(error, known, store.layout.chains, walks), complete=False)


def _with_estimate(store: RunStore, update: Callable[..., None]) -> Callable[[float], None]:
    shown = 0

    def progress(share: float) -> None:
        nonlocal shown
        if store.draws > 1.1 * shown:  # reading all weights at every tick would add up
            so_far, shown = Volume(store), store.draws
            update(share, f"Log-volume {so_far.log_volume:.3f} +- {so_far.stderr:.3f}")
        update(share)

    return progress


def pursue(store: RunStore, coordinator: Coordinator, deadline: float) -> Volume:
    while True:
        goal = store.attributes["goal"]
        with bar("Annealing") as update:
            coordinator.run_to(goal["draws"], _with_estimate(store, update), deadline)
        result = Volume(store)
        if store.draws < goal["draws"]:
            return result
        excess = result._estimate.stderr / _own_error(goal["error"], store.attributes["estimate"])
        if excess <= 1 or not result._is_even:  # more walks would not mend uneven weights
            store.update(complete=True)
            return result
        store.update(
            goal=_goal(goal["error"], _MARGIN * excess**2 * goal["walks"], store.layout.chains)
        )


def warn_unless_converged(result: Volume, stacklevel: int) -> None:
    if not result.converged:
        more = f" Resume {result.store} to go on." if result.partial and result.store else ""
        message = f"The volume has not converged: {result._diagnosis}.{more}"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)
