"""What a walk must provide, and the cost model that walks share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..backends.contract import Backend, Kernel
from ..backends.cuda.pace import Pace
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.density import Density
from ..geometry.prepared.rays import radial_shares
from ..geometry.prepared.region import Region
from ..linear.matrices import Matrix
from ..steps.streams import MAX_STEPS
from .references import Reference

DOUBLE_TOLERANCE = 1e-7
# Kinds of law. Gaussians, tilts and users' functions are smooth.
UNIFORM, SMOOTH, POWERS = "uniform", "smooth", "powers"


class PilotView(Protocol):
    """What the pilot tells a walk that is making up its candidates."""

    body: PreparedBody
    density: Density | None
    least_work: float  # for a draw, by the best walk so far

    def spread_by(self, walk: Walk) -> float:
        """A typical standard deviation of the region's coordinates, as this walk finds it."""

    def is_idle(self, walk: Walk, share: float) -> bool:
        """Whether this share of its steps goes nowhere, in a short trial."""

    def may_compare(self, walk: Walk) -> bool:
        """Whether several trials of such a walk are worth their work."""


class Probe(NamedTuple):
    """A short run on which two back ends must agree. Rounding errors grow along a walk."""

    walk: Walk
    thin: int
    step: int = 2**33  # beyond what 32 bits hold
    draws: int = 2
    tolerance: float = DOUBLE_TOLERANCE
    precision: float = 0.0  # of the batch
    walks: int = 5


class Walk:
    """A frozen dataclass. Its fields are stored with a run: see `settings.py`.

    A walk supplies the methods that raise here, and overrides the others where it differs.
    """

    name: ClassVar[str]
    needs_trial: ClassVar[bool] = False  # even where thinning and warm-up are given by hand
    laws: ClassVar[frozenset[str]] = frozenset({UNIFORM})  # the kinds that it serves
    takes_curves: ClassVar[bool] = True
    short_steps: ClassVar[bool] = False  # a step moves only a few variables
    is_slow: ClassVar[bool] = False  # a pilot would never choose it
    makes_draws: ClassVar[bool] = True  # its positions become samples
    patience: ClassVar[float] = 1.0  # times the usual work that a pilot spends on a walk
    fewest_steps: ClassVar[int] = 1  # in which it ever makes an independent draw
    cpu_block: ClassVar[int] = 8  # kernels fill their vectors with this many; more gain little

    density: Density | None = None  # that its kernel keeps; None for the uniform law

    @property
    def offset(self) -> np.ndarray | float:
        """A state is a point of the region less this."""
        return self.density.offset if self.density else 0.0

    def log_at(self, states: np.ndarray) -> np.ndarray:
        """The logarithm of its whole target."""
        return self.density.log_at(states) if self.density else np.zeros(len(states))

    @property
    def has_radial_check(self) -> bool:
        return not (self.density and self.density.powers.any())

    def gauge(self, region: Region, points: np.ndarray) -> np.ndarray:
        """How far out each point is in the set that it walks: 0 at the origin, 1 at a wall."""
        return region.gauge(points)

    def radial(self, region: Region, states: np.ndarray) -> np.ndarray:
        """Numbers that are uniform on [0, 1] for draws of its target."""
        return radial_shares(region, self.density, states)

    @classmethod
    def takes(cls, form: Form, by_hand: bool = False) -> bool:
        """Whether it mixes in this form. `by_hand` is as in `WalkOptions`."""
        return not form.is_fitted

    @classmethod
    def least_draw_work(cls, body: PreparedBody) -> float:
        """What an independent draw takes at best, where that is known without a trial."""
        return 0.0

    @classmethod
    def rank(cls, region: Region) -> int:
        """Low ranks are tried first, and their work then caps the trials of the others."""
        return 2

    @classmethod
    def candidates(cls, pilot: PilotView, asked: bool) -> list[Walk]:
        """Settings worth a trial. If `asked` for by name, it gives one at least or says why not."""
        raise NotImplementedError

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        """Its part of a GPU's self-check. A `large` body tries the limits of shared memory."""
        raise NotImplementedError

    @property
    def compiled(self) -> Walk:
        """The walk whose kernel takes its steps."""
        return self

    def matched(self, probe: Probe) -> Probe:
        """A probe of its kind, for the very kernel that this walk uses."""
        return probe

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        raise NotImplementedError

    def work(self, region: Region) -> float:
        """One step of one walk, in nanoseconds of a nominal core. Counted, never timed."""
        raise NotImplementedError

    def pace(self, region: Region, walks: int) -> Pace:
        """Likewise for a block of so many on a GPU."""
        raise NotImplementedError

    def least_thin(self, region: Region) -> int:
        """Steps that cannot be too many for one independent draw; a pilot starts from here."""
        return 1

    def most_thin(self, region: Region) -> int:
        """Beyond this, what keeps draws alike is nothing that more steps would mend."""
        return MAX_STEPS

    def table_bytes(self, region: Region) -> int:
        """Memory that its kernel holds beyond the region's own matrices."""
        return 0

    def scratch_bytes(self) -> int:
        """Memory for each walk, beyond a few vectors over the region's rows."""
        return 0

    def state_size(self, region: Region) -> int:
        return region.size

    def tethered(self, variables: np.ndarray) -> Walk:
        """For those of the region's variables that something other than walls holds."""
        return self

    @property
    def cores(self) -> int:
        """How many of one process's cores can share the steps of a block."""
        return 1

    def for_ladder(self) -> Walk:
        """With the settings in which its energy is read."""
        return self

    def reference(self, region: Region) -> Reference:
        return Reference(region)

    def stride_at(self, precision: float) -> float:
        """How much shorter its steps should be under that reference Gaussian."""
        return 1.0

    def elongation(self, body: PreparedBody) -> float:
        """How much longer than wide the body is to this walk."""
        return body.findings.axis_ratio_after or 1.0

    def refined(self, region: Region, hits: np.ndarray, steps: int) -> Walk:
        """After a trial of this many steps, all walks together, with these `hits` on each wall."""
        return self


def product_work(matrix: Matrix) -> float:
    if isinstance(matrix, np.ndarray):
        return 0.05 * matrix.size
    return 0.25 * matrix.nnz + 0.3 * matrix.shape[0]


def projection_work(region: Region) -> float:
    return 2 * (product_work(region.projector.equalities) + product_work(region.projector.cholesky))


def direction_work(region: Region) -> float:
    """Normals, their projection and their product with the rows."""
    return 15 + 1.3 * region.size + projection_work(region) + product_work(region.matrix)


def curve_work(region: Region, share: float = 1.0) -> float:
    """For a chord that meets this share of the curves' terms."""
    return share * (2.0 * region.terms + 15.0 * len(region.curves or ()))


def sample_density(region: Region) -> Density:
    """For probes: a tilt, and a Gaussian of uneven widths."""
    waves = np.sin(np.arange(region.size))
    rows = sparse.diags_array(waves, format="csr")[1:]
    return replace(
        Density.flat(region.size), slope=waves[::-1].copy(), rows=rows, centres=waves[1:]
    )
