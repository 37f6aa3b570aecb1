"""Which form serves a body best."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...errors import InputError, PrecisionError
from ...linear.gram import MOST_ROWS
from ...linear.iterative import typical_iterations
from ...linear.lifting import lifted
from ...linear.matrices import is_dense
from ...linear.ordering import TooMuchFill
from ...linear.recombining import RecombinedEquations
from ...linear.solvers import Solvers, dense_axes, most_entries
from ...linear.span import Span
from ...linear.weighted import NeedsFactor
from ...runtime.memory import format_bytes, machine_memory, require_memory
from ..hull.centre import Factors, analytic_centre
from ..hull.system import System
from ..prepared.body import Form
from ..prepared.frame import Frame
from ..prepared.region import Region
from ..prepared.route import Route
from .checks import require_sound_draws
from .dense import dense_bytes, hull_basis, rounded_form
from .factors import with_factors
from .fitted import fitted_form
from .located import Located
from .moments import Moments, barrier_moments, fit_moments, require_sound
from .reduction import Reduced, reduce_system
from .softening import Softened
from .sparse import axis_ratio, barrier_widths, sparse_form

# Dense rounding takes time with the cube of the dimension, and memory with its square.
MOST_DENSE_DIMENSIONS = 12_000
# A body this round after rescaling its variables keeps its sparse form.
_ROUND_ENOUGH = 3.0
_LEAST_SPARSE_DIMENSIONS = 100  # below it, sparse factors are not worth compiling
# Below these, flights are quicker.
_LEAST_FITTED_DIMENSIONS, _LEAST_FITTED_FOR_VOLUME = 2000, 700
_LEAST_PATHWAYS, _MOST_COLUMN_ENTRIES = 10, 12
_LEAST_ENTRIES = 50_000
# A projector keeps its factor up to this many times the entries of one whose long columns are cut.
_PROJECTOR_GROWTH, _SMALL_PROJECTOR = 8, 1e6
# What an independent draw typically takes: factorisations, or nanoseconds for each dense entry.
_FACTORISATIONS, _DENSE_WORK = 100, 4.5


class Shaped(NamedTuple):
    """`axis_ratio`, `dense_work`, `solve_work` and `iterations` are as in `Findings`."""

    form: Form
    region: Region
    frame: Frame
    axis_ratio: float | None = None
    dense_work: float | None = None
    solve_work: float = 0.0
    iterations: int = 0
    also_fitted: tuple[Region, Frame] | None = None
    note: str = ""


def _dense_size(system: System) -> tuple[int, int]:
    """A lower bound on the dimension, and the bytes that rounding would need at it."""
    dim = max(0, system.size - int(system.equal.sum()))
    return dim, dense_bytes(system.size, int(system.sides.any(axis=0).sum()), dim)


def _can_round(dim: int, size: int) -> bool:
    return dim <= MOST_DENSE_DIMENSIONS and size <= machine_memory() / 2


def can_hold_densely(system: System) -> bool:
    """Whether an inverse of the constraints is within reach, and every row in terms of it."""
    return _can_round(system.size, dense_bytes(system.size, len(system.equal), system.size))


def _dense_draw_work(system: System, reduced: Reduced) -> float | None:
    """That of a draw from the rounded body; None if rounding is out of reach."""
    walls, dim = reduced.size + reduced.rows.shape[0], reduced.dim
    in_reach = _can_round(dim, dense_bytes(system.size, walls, dim))
    return _DENSE_WORK * dim * walls if in_reach else None


def mostly_equalities(system: System) -> bool:
    """As in a flux model, which is far from round and nearly always has hidden equalities."""
    equal, n = system.equal, system.size
    return bool(equal[n:].sum() > 0.4 * (n - equal[:n].sum())) and _can_round(*_dense_size(system))


def fitted_above(any_shape: bool, for_volume: bool = False) -> float:
    """The dimension beyond which the fitted form, which is not round, may be taken by choice."""
    least = _LEAST_FITTED_FOR_VOLUME if for_volume else _LEAST_FITTED_DIMENSIONS
    return least if any_shape else np.inf


def centre_of(
    system: System, start: np.ndarray, solvers: Solvers, route: Route
) -> np.ndarray | None:
    """The analytic centre, or None where a further method is left to try."""
    with route.attempt("Newton's method", PrecisionError, linalg.LinAlgError, TooMuchFill) as ends:
        return analytic_centre(system, start, solvers, route.tell)
    is_huge = _dense_size(system)[0] > MOST_DENSE_DIMENSIONS
    if isinstance(ends[0], NeedsFactor) or (isinstance(ends[0], TooMuchFill) and is_huge):
        raise ends[0]
    return None


def choose_form(located: Located, least_fitted: float, route: Route) -> Shaped:
    """Beyond the dimension `least_fitted` a fitted form is taken where it counts as less work."""
    system, density = located.system, located.density
    dim, size = _dense_size(system)
    if located.solvers.iterations:
        return _unfactored_form(located, route)
    if located.within:  # under a target only flights serve it, and they need the dense form
        may_round = _can_round(dim, size)
        return _by_moments(
            located, np.inf if density and may_round else least_fitted, may_round, route
        )
    if density:  # only the Dikin walk serves powers, so they always get the fitted form
        may_round = _can_round(dim, size) and not density.powers.any()
        try:
            return _by_moments(located, least_fitted if may_round else 0, may_round, route)
        except TooMuchFill:
            raise InputError(
                "This target needs a sparse factor of the constraints, and none fits in memory."
            ) from None
    scaled = _scaled_form(located, route)
    if scaled and (scaled.axis_ratio or 1.0) <= _ROUND_ENOUGH:
        return scaled
    if scaled is None or _can_round(dim, size):
        return _by_moments(located, least_fitted, True, route)
    if least_fitted < np.inf:
        with route.attempt("rounding by sparse factors", TooMuchFill, PrecisionError):
            return _by_moments(located, least_fitted, False, route)
    return scaled._replace(
        note=f"Full rounding is out of reach (dimension {dim:,}, {format_bytes(size)}), so "
        f"the variables were only rescaled. The body is still about {scaled.axis_ratio:.3g} "
        "times longer than it is wide, and walks will mix more slowly for it."
    )


def _scaled_form(located: Located, route: Route) -> Shaped | None:
    system, hull, n = located.system, located.hull, located.system.size
    rows = system.matrix[n:][~system.equal[n:]]
    dense_anyway = rows.shape[0] >= n / 2 and is_dense(rows) and _can_round(*_dense_size(system))
    if system.equal[:n].all() or dense_anyway or mostly_equalities(system):
        return None
    centre = hull.point if hull.centred else centre_of(system, hull.point, located.solvers, route)
    found = None if centre is None else sparse_form(system, centre, barrier_widths(system, centre))
    return found and Shaped(Form.SCALED, *found, axis_ratio=axis_ratio(found[0]))


def _presolved(located: Located, route: Route) -> tuple[Reduced, Reduced, Factors | None]:
    """Without the target's rows, and with them; and its factors."""
    route.tell("solving the equalities")
    system, hull, density = located.system, located.hull, located.density
    merging = density is None or not density.powers.any()
    if not (plain := reduce_system(system, hull, located.solvers, merging)).is_eliminated:
        route.took("dimension by solves, in place of an elimination that would fill in")
    reduced, factors = with_factors(system, hull, plain, density) if density else (plain, None)
    return plain, reduced, factors


def _unfactored_form(located: Located, route: Route) -> Shaped:
    """Without leverages there is no expectation propagation, so the centre stands for the mean."""
    system, solvers = located.system, located.solvers
    plain, reduced, factors = _presolved(located, route)
    if not plain.dim:
        raise NeedsFactor("the set is a single point")
    limits = reduced.limits(located.hull.slacks)
    is_free = np.isinf(limits[:, : plain.size]).all(axis=0)
    if factors and not factors.precision[: plain.size][is_free].all():
        raise NeedsFactor("under a target, every variable then needs a bound or a Gaussian")
    equations = solvers.on_any(
        reduced.rows, reduced.equalities, bool(is_free.any() and not factors)
    )
    moments = barrier_moments(equations, plain, limits, factors, route.tell)
    iterations: int | None = 1  # with free variables, only the walk along the axes serves
    if factors or not is_free.any():
        E = lifted(reduced.rows, reduced.equalities, cut=False).E
        iterations = typical_iterations(E, moments.precision, solvers.iterations)
        if not iterations and E.shape[0] > MOST_ROWS:  # fewer can have a better preconditioner
            raise NeedsFactor("iterative solves did not converge")
    return Shaped(
        Form.UNFACTORED,
        *fitted_form(located, plain, moments, most_entries=0),
        dense_work=None if factors and factors.powers.any() else _dense_draw_work(system, plain),
        iterations=iterations or solvers.iterations,
    )


def _by_moments(located: Located, least_fitted: float, may_round: bool, route: Route) -> Shaped:
    """The fitted or the dense form, whichever counts as less work for a draw."""
    system, (plain, reduced, factors) = located.system, _presolved(located, route)
    softened = Softened(located, reduced) if located.within and reduced.dim else None
    reduced, fit = (softened.reduced, softened.fit) if softened else (reduced, fit_moments)
    dim, limits = reduced.dim, reduced.limits(located.hull.slacks)
    size = dense_bytes(system.size, limits.shape[1], dim)

    has_short_moves = _may_have_pathways(plain) or (softened and dim >= _LEAST_SPARSE_DIMENSIONS)

    def rounded(moments: Moments, solve_work: float = 0.0) -> Shaped:
        both = None
        if not factors and least_fitted == _LEAST_FITTED_DIMENSIONS and has_short_moves:
            with route.attempt("a fitted form as well", PrecisionError):
                sparse = fitted_form(located, plain, moments, np.inf)
                require_sound_draws(located.given.polytope, *sparse)
                both = sparse
        if both and dim > least_fitted and not softened and solve_work:
            # Short moves mostly win here, so the dense form waits until their trial is lost.
            dense_work = _dense_draw_work(system, reduced)
            return Shaped(Form.FITTED, *both, dense_work=dense_work, solve_work=solve_work)
        route.tell("rounding")
        form = Form.WHITENED if factors else Form.ROUNDED
        dense = rounded_form(located, reduced, moments)
        return Shaped(form, *dense, axis_ratio=1.0, also_fitted=both)

    def densely() -> Shaped:
        if not dim:
            return rounded(Moments(*np.zeros((4, limits.shape[1]))))
        require_memory(size, f"Rounding a body of dimension {dim:,}")
        span = Span(dense_axes(reduced.all_rows(), hull_basis(reduced, np.ones(reduced.size))))
        moments = fit(span, limits, factors, route.tell)
        del span  # its axes are as large as the form
        return rounded(moments)

    def sparsely() -> Shaped:
        entries = max(_LEAST_ENTRIES, reduced.size * dim / 8) if may_round else np.inf
        E, dense_work = lifted(reduced.rows, reduced.equalities).E, None
        copies = E.shape[1] - limits.shape[1]
        solver = RecombinedEquations(E, min(entries, most_entries()), copies)
        if may_round:
            dense_work = _dense_draw_work(system, reduced)
        is_quicker = dim > least_fitted and _FACTORISATIONS * solver.equations.work < (
            dense_work or 0
        )
        is_fitted = least_fitted < np.inf and (not dense_work or is_quicker)
        if is_fitted:
            located.solvers.warn_if_long(solver.equations.work)
        require_sound(moments := fit(solver, limits, factors, route.tell), reduced)
        if not is_fitted:
            return rounded(moments, solver.equations.work)
        entries = _PROJECTOR_GROWTH * len(solver.equations.pattern.rows) + _SMALL_PROJECTOR
        fitted = fitted_form(located, plain, moments, entries if copies else np.inf)
        return Shaped(Form.FITTED, *fitted, dense_work=dense_work, solve_work=solver.equations.work)

    if not dim:
        return densely()
    if not may_round:
        return sparsely()
    if dim < _LEAST_SPARSE_DIMENSIONS:
        with route.attempt("rounding by dense factors", PrecisionError):
            return densely()
        return sparsely()
    with route.attempt("rounding by sparse factors", TooMuchFill, PrecisionError):
        return sparsely()
    if size > machine_memory() / 2:
        raise InputError(
            "A sparse factor of these constraints is too large or too ill-conditioned, and "
            f"rounding {dim:,} dimensions densely would need {format_bytes(size)}, which is "
            "over half of this machine's memory."
        )
    return densely()


def _may_have_pathways(reduced: Reduced) -> bool:
    entries = reduced.rows.nnz + reduced.equalities.nnz
    return reduced.dim >= _LEAST_PATHWAYS and entries < _MOST_COLUMN_ENTRIES * reduced.size
