"""Run every GPU kernel for a few steps beside the CPU's, and refuse the GPU if they differ."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from ..backends import cpu, cuda
from ..backends.contract import TALLIES, Leg
from ..errors import DeviceError
from ..geometry.prepare import prepare_body
from ..geometry.region import Region
from ..polytope import Polytope
from ..walks import Billiard, Coordinate, Mhar, Walk
from ..walks.annealing import Annealing

_WALKS = 5
# Differences in the order of rounding grow along a walk, so the runs are short.
_TOLERANCE, _SINGLE_TOLERANCE = 1e-7, 1e-3


def _trials() -> Iterator[tuple[str, Region, Walk, int]]:
    rows = np.sin(np.arange(1, 150 * 7 + 1) ** 2).reshape(150, 7)

    def links(n: int) -> tuple[sparse.sparray, np.ndarray]:
        return sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1), np.ones(n - 1)

    thirds = np.arange(141) % 3 == np.arange(2)[:, None]
    polytopes = {
        "dense": Polytope(rows, np.ones(150)),
        "sparse": Polytope(*links(141), sparse.csr_array(thirds), [14, 13], lb=0, ub=1),
        "large": Polytope(*links(1601), lb=0, ub=1),  # too large for shared memory
    }
    for name, polytope in polytopes.items():
        body = prepare_body(polytope, True, lambda stage: None)
        region, billiard = body._region, Billiard.on(body, 0.2 if name == "large" else 0.7)
        yield name, region, Mhar(), 3
        yield name, region, replace(billiard, single=False, stored_gram=name != "large"), 1
        if name != "large":
            yield name, region, Coordinate.on(region), 10
            yield name, region, replace(billiard, precision=0.5), 1
            annealing = Annealing.along(billiard, 3, np.array([40.0, 9, 0]), np.full(2, 0.3))
            yield name, region, annealing, annealing.steps


def disagreement(region: Region, walk: Walk, leg: Leg) -> float:
    """The largest difference between the two back ends' draws."""
    start, results = np.zeros((len(leg.walks), region.size)), []
    if isinstance(walk, Annealing):
        start = np.pad(start, ((0, 0), (0, TALLIES)))
    for backend in (cpu, cuda):
        kernel = walk.kernel(backend, region)
        results.append(kernel.advance(kernel.place(start), leg)())
    return float(np.abs(results[0] - results[1]).max(initial=0.0))


@cache
def require_sound_gpu() -> None:
    """Raises DeviceError. Only a pass is remembered, since a fault may go away."""
    try:
        for name, region, walk, thin in _trials():
            step, draws = (0, 1) if isinstance(walk, Annealing) else (2**33, 2)
            gap = disagreement(region, walk, Leg((1, 2), np.arange(_WALKS), step, draws, thin))
            if not gap < (_SINGLE_TOLERANCE if getattr(walk, "single", False) else _TOLERANCE):
                raise ArithmeticError(
                    f"its {walk.name} kernel is off by {gap:.1g} on a {name} body"
                )
    except Exception as error:  # CuPy, NVRTC and the driver each have their own kinds
        raise DeviceError(f"the GPU failed its self-check: {error}") from error


def check_gpu() -> str | None:
    """None if the kernels agree, and otherwise what went wrong."""
    try:
        require_sound_gpu()
    except DeviceError as error:
        return str(error)
    return None
