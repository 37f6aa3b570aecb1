"""Ratios of linear expressions, on a set that fixes the sign of their denominator."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..expressions.atoms import PRODUCT, RATIO, Atom, Atoms, Linear, atom_at
from ..expressions.parser import Comparison
from ..expressions.rows import stacked
from ..linear.matrices import rescale
from ..linear.optimality import Program
from ..linear.scaling import STAND_IN
from .curves import ranges_within
from .quadratics import combined

Highest = Callable[[np.ndarray], float]  # of some weights times the set's points
_ROUNDING = 1e-9


def as_ratio(form: Linear, atoms: Sequence[Atom]) -> tuple[Linear, Linear, Linear] | None:
    """A numerator, a denominator and a linear rest, if all its atoms are ratios over one."""
    own = [(weight, atom_at(atoms, j)) for j, weight in form.weights.items() if j < 0]
    if not own or any(atom.kind != RATIO for _, atom in own):
        return None
    below = own[0][1].arguments[1]
    above = combined(*((weight, atom.arguments[0]) for weight, atom in own))
    is_shared = all(atom.arguments[1] == below for _, atom in own)
    if not is_shared or min([*above.weights, *below.weights], default=0) < 0:
        return None
    if min((j for _, atom in own for j in atom.arguments[0].weights), default=0) < 0:
        return None
    return above, below, Linear({j: w for j, w in form.weights.items() if j >= 0}, form.constant)


def sign_of(label: str, below: Linear, bounds: np.ndarray, highest: Highest) -> int:
    _, row, constant = stacked([], [below], bounds.shape[1])
    low, high = ranges_within(row, constant, bounds)[:, 0]
    if low < 0 < high or low == high == 0:
        low, high = (s * highest(s * row.toarray()[0]) + below.constant for s in (-1, 1))
    noise = _ROUNDING * min(max(-low, high), abs(below.constant) + 1.0)
    if low == high == 0 or (low < -abs(noise) and high > abs(noise)):
        raise InputError(
            f"{label} divides by something that ranges from {low + 0:.6g} to {high + 0:.6g}. The "
            "other constraints must keep it from changing its sign."
        )
    return 1 if high > -low else -1


def multiplied_out(
    label: str, given: Comparison, bounds: np.ndarray, highest: Highest
) -> tuple[Comparison, list[tuple[str, Linear]]]:
    """With its denominator, if it has one, in the sign in which that is positive."""
    if (ratio := as_ratio(given.difference, given.atoms)) is None or np.isinf(ratio[2].constant):
        return given, []
    (above, below, rest), atoms = ratio, Atoms()
    parts, sign = [(1.0, above), (rest.constant, below)], sign_of(label, below, bounds, highest)
    if rest.weights:
        product = atoms.position_of(PRODUCT, [rest._replace(constant=0.0), below])
        parts.append((1.0, Linear({product: 1.0}, 0.0)))
    return Comparison(combined(*parts).times(sign), given.relation, atoms or ()), [
        (label, below.times(sign))
    ]


def require_same_signs(
    denominators: Sequence[tuple[str, Linear]], bounds: np.ndarray, highest: Highest
) -> None:
    """Wider bounds may let one turn negative, where its constraint would mean the opposite."""
    for label, below in denominators:
        _, row, constant = stacked([], [below], bounds.shape[1])
        if ranges_within(row, constant, bounds)[0, 0] < 0:
            least = below.constant - highest(-row.toarray()[0])
            if least < -_ROUNDING * (1 + abs(below.constant)):
                raise InputError(
                    f"With these bounds, what {label} divides by can have the other sign. Change "
                    "the bounds before you add that constraint."
                )


def over_denominator(program: Program, below: Linear) -> Program:
    """In ``y = t x`` and t, where 1 / t is the positive denominator (Charnes and Cooper 1962)."""
    n = program.matrix.shape[1]
    rows, limits = sparse.vstack([sparse.eye_array(n), program.matrix], "csr"), program.limits
    is_equal = limits[0] == limits[1]
    is_wall = (np.abs(limits) < STAND_IN) & ~(is_equal & [[True], [False]])
    signs = np.where(limits[:, :n] == 0, 0.0, [[-np.inf], [np.inf]])
    is_wall[:, :n] &= signs != 0
    side, row = np.nonzero(is_wall)
    walls = rescale(
        sparse.hstack([rows[row], -limits[side, row][:, None]], "csr"), 2.0 * side - 1, None
    )
    one = stacked([], [Linear(below.weights | {n: below.constant}, 0.0)], n + 1).matrix
    ends = np.c_[[np.where(is_equal[row], 0.0, -np.inf), np.zeros(len(row))], [1.0, 1.0]]
    (matrix := sparse.vstack([walls, one], "csr")).eliminate_zeros()
    return Program(matrix, ends, np.c_[signs, [0.0, np.inf]])
