"""What a back end owes the rest of the package.

1. A back end builds a `Kernel` for a region. That is where matrices are packed or copied to a
   device; a worker does it once, and its threads may share the result.
2. `place` takes positions, (walks, size) float64, and returns a state that only the kernel reads.
3. `advance` moves that state in place through one `Batch`. It may return before the work is done:
   calling its result waits, and gives the kept positions as (walks, draws, size) float64. The
   caller may start one more batch before it collects this one. If the result has a `wait`, that
   waits without fetching them.
4. A batch depends only on the positions at its start and the fields of `Batch`. Whatever else
   a kernel carries is rebuilt from the positions when a batch begins, so that the last draw of a
   batch is a complete checkpoint.
5. Random numbers are those of `mhar_dist.steps.streams`.
6. Its `Recorder` turns positions into draws, and takes the paths of any back end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..geometry.prepared.region import Region
from ..steps.batch import Batch
from .recorder import Recorder, Recording

# Steps between rebuilds of the carried row values. Each step adds one rounding error to them.
REFRESH_STEPS = 256
REFRESH_SWEEPS = 64  # for the coordinate walk, whose steps each touch few rows


@dataclass(frozen=True, eq=False)
class Table:
    """What billiard flights bounce off, and the Gaussian that bends them.

    A flight starts with standard normal velocity v, projected. It lasts ``2/3 + 2u/3`` times its
    nominal time for the step's uniform u, but at most a quarter period of the Gaussian. It tracks
    only the walls' values, in the type of `limits`. The position is then rebuilt in float64, and
    the walk stays put if that breaks any row of the region or the flight needed over `cap` bounces.

    A target with precision h and pull g on each axis is flown with the greatest precision p, and a
    force ``g + (p - h) y + sqrt(p - h) n`` from further normals n, projected. That is a Gibbs step
    for an auxiliary Gaussian, given which the target is round.

    In progress u, a curve's terms are ``(A + B u + C u^2) / (1 + p u^2)``. So its value is at most
    that along the line ``A + B u``, plus a multiple of ``u^2``, and the root of that is a safe step
    toward it. Such steps converge as Newton's do. The normal there is the sum of the terms' rows,
    each times its slope.

    Attributes
    ----------
    walls : the rows of the region that reflect. The box, if any, comes first and whole, and all
        the terms of any curves come last.
    limits : (2, walls), less the walls' values at `mean`
    stored_gram : whether the back end keeps all products of the projected walls, or works a row
        of them out at each bounce
    mirrors : 2 over each projected wall's squared length
    mean, mean_values : the Gaussian's centre, and the walls' values there
    forces : (2, size), g and p - h; empty for a round Gaussian or the uniform law
    """

    walls: np.ndarray
    limits: np.ndarray
    stored_gram: bool
    mirrors: np.ndarray
    cap: int
    mean: np.ndarray
    mean_values: np.ndarray
    forces: np.ndarray


# Safe steps toward a curve end when they add less than this share, or after so many.
ARRIVED, MOST_SAFE_STEPS = 1e-8, 200
# A flight's cap is the first, and the second times the bounces that are expected.
LEAST_CAP, CAP_MARGIN = 1000, 50


class Schedule(NamedTuple):
    """A pass of annealing. Its steps are numbered from 0, and a batch of it has one draw.

    Each of the first `tries` steps scales a direction to ``precisions[0]``; if that is inside, the
    walk moves there and counts a hit. Stage s then adds ``|y|^2 / 2`` times the drop from
    ``precisions[s]`` to the next to the log-weight, and flies for ``times[s]`` at that next one.
    """

    tries: int
    precisions: np.ndarray
    times: np.ndarray


# An annealing state is a position, then the hits and the log-weight. Step 0 clears both.
TALLIES = 2


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """What the Dikin walk moves among: ``z = lift @ y`` within `limits`, with ``E @ z = sides``.

    Each wall has a gauge, and an offset d which is its slack over that gauge, less one. Offsets
    have the density ``exp(-d^2 / (2 s^2)) / (1 + d)`` above LEAST_OFFSET. A step takes s to be
    `spread` times ``min(1, 0.15 + 5 u)`` for its uniform u, so that now and then it is short
    enough to leave any corner. It draws all offsets by rejection, then `reflections` times:

    1. With the gauges held, z is mirrored in the point where the squared offsets have their least
       sum. It stays if an offset would fall below LEAST_OFFSET, a limit would be broken, or errors
       in the solve have changed the log density by over MOST_ENERGY_ERROR.
    2. With z held, each offset proposes its own image ``c - e / (1 + b e)``, where ``e = d - c``,
       and accepts by its own uniform. With ``b = -2/3 s^2 (1 + 6 s^2)`` and
       ``c = s^2 (b - 1 - 5/3 s^2)`` the density is its own image up to fifth order.

    A target gives variables Gaussian factors, which join the squares in 1. A wall with the power a
    and the weight k has offsets of density ``exp(a d - k d^2 / (2 s^2)) / (1 + d)^(1 + a)``. Its
    image has ``b = -2/3 u (1 + 6 u)`` and ``c = v (b - 1 - 5/3 u)``, with ``v = s^2 / k`` and
    ``u = (1 + a) v``.

    A last solve puts z back on the equalities, unless that would break a limit. Every solve takes
    in what z misses them by, so a back end may leave this one out in all but a draw's last step.

    With `caps` there are no equalities but the lift's, and E is the lift's transpose. A solve then
    gives the change of y, by the precisions in place of the variances, and a last one is needless.
    Each precision counts only up to its cap, or it would swamp the last digits of its neighbours.

    With `iterations`, solves are by conjugate gradients from zero. M is the `preconditioner`. If
    that is empty, M is the inverse of the walk's own diagonal, which a back end may improve by the
    `strong` columns as in `linear/support.py`. A solve ends once the root of
    ``r' M r / len(r)`` is below SOLVE_TOLERANCE for the residual r, or below LAST_TOLERANCE in the
    last solve. A walk that has not got there in so many iterations stays. Each solve takes in the
    residual that the one before has left.

    Attributes
    ----------
    places : where each coordinate of y stands in z
    walls : (variables, walls), each wall's limit in its variable's row
    weights, powers : for each wall
    gaussians : (2, variables), each one's precision and pull
    origin : z at the region's origin, which is not zero where y counts from a pole
    reference : each variable's share of a batch's precision
    """

    lift: sparse.csr_array
    places: np.ndarray
    E: sparse.csr_array
    limits: np.ndarray
    walls: sparse.csr_array
    reflections: int
    spread: float
    sides: np.ndarray
    weights: np.ndarray
    powers: np.ndarray
    gaussians: np.ndarray
    origin: np.ndarray
    reference: np.ndarray
    iterations: int
    preconditioner: np.ndarray
    strong: np.ndarray
    caps: np.ndarray

    def tempered(self, batch: Batch) -> "Pulls":
        own, powers = batch.precision * self.reference, batch.heat * self.powers
        precision, pull = batch.heat * self.gaussians + [own, own * self.origin]
        return Pulls(self.weights, powers, precision, pull, self.spread * batch.stride)


class Pulls(NamedTuple):
    """What of `Ellipsoids` depends on the batch."""

    weights: np.ndarray
    powers: np.ndarray
    precision: np.ndarray
    pull: np.ndarray
    spread: float


LEAST_OFFSET = -0.98
MOST_ENERGY_ERROR = 0.01
SOLVE_TOLERANCE, LAST_TOLERANCE = 1e-7, 2e-12
# Above LEAST_OFFSET, -log(1 + d) is at most ENVELOPE d^2 - d, so a Gaussian covers it.
ENVELOPE = 3.06
_CORE_ENTRIES, _MOST_CORES = 200_000, 8


def useful_cores(entries: int) -> int:
    """That can share a CPU's Dikin steps, whose factor has so many entries."""
    return int(np.clip(entries // _CORE_ENTRIES, 1, _MOST_CORES))


class Kernel(Protocol):
    def place(self, points: np.ndarray) -> Any: ...

    def advance(self, state: Any, batch: Batch) -> Callable[[], np.ndarray]: ...


class Meter(Protocol):
    """It takes what a kernel's `advance` gave."""

    def read(self, path: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
        """The energies, as (walks, draws). Calling the result waits for them."""

    def ends(self, path: Callable[[], np.ndarray]) -> np.ndarray:
        """The last positions."""


class Backend(Protocol):
    def mhar_kernel(self, region: Region) -> Kernel: ...

    def coordinate_kernel(self, region: Region, moves: sparse.csr_array, leaps: bool) -> Kernel:
        """Step s follows row ``s mod len(moves)``: a change of y, then of ``matrix @ y``.

        With a batch's precision it is a slice step: the chord is cut to where ``precision |y|^2``
        rises by less than ``-2 log u``, for u from the third of the step's words.

        The step's uniform u places the walk on its chord. If it `leaps`, a u below 1/2 instead
        mirrors it about the chord's middle, and any other moves it on by u - 1/4 of the chord,
        whose two ends count as joined. A region with curves has no leaps.
        """

    def billiard_kernel(
        self, region: Region, table: Table, time: float, precision: float
    ) -> Kernel:
        """One flight a step, for the density ``exp(-precision |y - mean|^2 / 2)``.

        For a pilot, its ``take_hits(state)`` counts a newly placed state's bounces off each wall.
        """

    def dikin_kernel(self, region: Region, ellipsoids: Ellipsoids) -> Kernel: ...

    def annealing_kernel(self, region: Region, table: Table, schedule: Schedule) -> Kernel: ...

    def recorder(self, recording: Recording) -> Recorder: ...

    def meter(self, lift: sparse.csr_array | None, weights: np.ndarray) -> Meter:
        """For the energy ``sum(weights * (lift @ y)^2) / 2``. With no lift, all weights are 1."""

    def current_device(self) -> int:
        """Which of its kind this thread works on. What is built for one serves no other."""

    def spare_bytes(self) -> int: ...

    def release_memory(self, device: int) -> None:
        """Give back all that no array uses."""
