"""Run every GPU kernel for a few steps beside the CPU's, and refuse the GPU if they differ."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import sparse

from ..backends import cpu, cuda
from ..errors import DeviceError
from ..geometry.prepare import Wishes, prepare_body
from ..geometry.prepared.region import Region
from ..polytope import Polytope
from ..steps.leg import Leg
from ..walks import WALKS, Walk
from ..walks.annealing import Annealing
from ..walks.walk import Probe

_KINDS: list[type[Walk]] = [*WALKS.values(), Annealing]
_WALKS = 5


def _trials() -> Iterator[tuple[str, Region, Probe]]:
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
        body = prepare_body(polytope, Wishes(), lambda stage: None)
        for kind in _KINDS:
            for probe in kind.probes(body, large=name == "large"):
                yield name, body.region, probe


def disagreement(region: Region, walk: Walk, leg: Leg) -> float:
    """The largest difference between the two back ends' draws."""
    start, results = np.zeros((len(leg.walks), walk.state_size(region))) - walk.offset, []
    for backend in (cpu, cuda):
        kernel = walk.kernel(backend, region)
        results.append(kernel.advance(kernel.place(start), leg)())
    return float(np.abs(results[0] - results[1]).max(initial=0.0))


@cache
def require_sound_gpu() -> None:
    """Raises DeviceError. Only a pass is remembered, since a fault may go away."""
    try:
        for name, region, (walk, thin, step, draws, tolerance) in _trials():
            gap = disagreement(region, walk, Leg((1, 2), np.arange(_WALKS), step, draws, thin))
            if not gap < tolerance:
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
