"""The flat on which a singular Gaussian lives, as further equalities of a polytope.

A computed normal is only nearly that of a constraint along the flat, such as shares that sum to 1.
As a second equality it would cost a dimension, and beside an inequality it would halve the flat.
So such constraints stand for the flat, and only the normals that they leave open are added.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lsqr

from ..errors import EmptyPolytopeError
from ..geometry.hull.system import conflict
from ..geometry.prepared.feasibility import TOLERANCE
from ..linear.matrices import NOISE, rescale, row_norms
from ..polytope import Polytope
from .covariance import Covariance, Spectrum

_LABEL = "the flat of the singular Gaussian"
_CHUNK = 1024  # rows that are made dense at once


class Flat(NamedTuple):
    """`polytope` lies within it. There the `free` variables give the other varying ones, with
    these `slopes`, one row for each."""

    polytope: Polytope
    free: np.ndarray
    slopes: np.ndarray


class _Rows(NamedTuple):
    """Constraints as the Gaussian sees them. `directions` are of length 1, in standard deviations
    of the varying variables. The mean has the `slacks`, give or take the `errors`."""

    directions: sparse.csr_array
    slacks: np.ndarray
    errors: np.ndarray


def join_flat(polytope: Polytope, mean: np.ndarray, cov: Covariance, epsilon: float) -> Flat:
    """`epsilon` is the machine precision of `mean`."""
    varying, error = np.flatnonzero(cov.sd), max(TOLERANCE, 4 * epsilon)
    polytope = _with_constants(polytope, mean, cov.sd, error)
    if cov.spectrum is None:
        return Flat(polytope, varying, np.zeros((0, len(varying))))
    polytope = _with_tight_limits(polytope, mean, cov.sd, cov.spectrum, error)
    stated = _stated_normals(polytope, mean, cov.sd, cov.spectrum, error)
    dependent, normals = _echelon_form(stated, cov.spectrum)
    sd, free = cov.sd[varying], np.setdiff1d(np.arange(len(varying)), dependent)
    normals *= sd[dependent, None] / sd
    added = np.zeros((len(normals) - len(stated), len(mean)))
    added[:, varying] = normals[len(stated) :]
    polytope = _with_equalities(polytope, added, added @ mean, [_LABEL] * len(added))
    return Flat(polytope, varying[free], -normals[:, free])


def _with_equalities(
    polytope: Polytope, rows: np.ndarray | sparse.csr_array, sides: np.ndarray, labels: list[str]
) -> Polytope:
    if not labels:
        return polytope
    matrix = sparse.vstack([sparse.csr_array(polytope.A_eq), sparse.csr_array(rows)], format="csr")
    joined = polytope._frozen(A_eq=matrix, b_eq=np.r_[polytope.b_eq, sides])
    joined._eq_labels = [*map(polytope._eq_label, range(len(polytope.b_eq))), *labels]
    return joined


def _with_constants(polytope: Polytope, mean: np.ndarray, sd: np.ndarray, error: float) -> Polytope:
    """Each is held at its mean, or where the polytope has it if that is within rounding error."""
    if not len(constants := np.flatnonzero(sd == 0)):
        return polytope
    values, sizes = mean[constants], (np.abs(mean) + sd)[sd > 0]
    # A computed zero has no digits of its own, so the smallest varying variable gives the scale.
    errors = error * np.abs(values) + 64 * NOISE * (sizes.min() if len(sizes) else 0.0)
    equalities = sparse.csr_array(polytope.A_eq)
    own = np.flatnonzero(abs(equalities) @ sd == 0)
    rows = rescale(equalities[own][:, constants], None, errors)
    units = 1 / np.where((lengths := row_norms(rows)) > 0, lengths, np.inf)
    misses = (polytope.b_eq - equalities @ mean)[own] * units
    moved = values + errors * lsqr(rescale(rows, units, None), misses, atol=0, btol=0)[0]
    moved[np.abs(moved) < TOLERANCE * np.abs(values)] = 0.0
    moved = moved.clip(polytope.lb[constants], polytope.ub[constants])
    values = np.where(np.abs(moved - values) <= errors, moved, values)
    labels = [
        f"{polytope.names[j]} = {value:.10g} (its variance in the Gaussian is 0)"
        for j, value in zip(constants, values, strict=True)
    ]
    rows = sparse.eye_array(len(mean), format="csr")[constants]
    return _with_equalities(polytope, rows, values, labels)


def _seen(
    matrix: sparse.csr_array, sides: np.ndarray, mean: np.ndarray, sd: np.ndarray, error: float
) -> tuple[np.ndarray, _Rows]:
    """The rows that hold a varying variable, and their numbers."""
    scaled = rescale(matrix, None, sd)[:, np.flatnonzero(sd)]
    lengths = row_norms(scaled)
    used = np.flatnonzero((lengths > 0) & np.isfinite(sides))
    slacks, terms = sides - matrix @ mean, np.abs(sides) + abs(matrix) @ np.abs(mean)
    units = 1 / lengths[used]
    directions = rescale(scaled[used], units, None)
    return used, _Rows(directions, slacks[used] * units, error * terms[used] * units)


class _Equalities(NamedTuple):
    """Combinations of the polytope's equalities, by `weights`, whose directions are orthonormal.

    The correlation matrix takes these directions to ``sizes * images``, with orthonormal images.
    """

    used: np.ndarray
    rows: _Rows
    weights: np.ndarray
    sizes: np.ndarray
    images: np.ndarray


def _equalities(
    polytope: Polytope, mean: np.ndarray, sd: np.ndarray, spectrum: Spectrum, error: float
) -> _Equalities:
    used, rows = _seen(sparse.csr_array(polytope.A_eq), polytope.b_eq, mean, sd, error)
    left, lengths, basis = linalg.svd(rows.directions.toarray(), full_matrices=False)
    kept = lengths > NOISE * max(rows.directions.shape)
    turn, sizes, images = linalg.svd(basis[kept] @ spectrum.axes * spectrum.variances)
    weights, images = turn.T @ (left[:, kept] / lengths[kept]).T, images[: len(sizes)]
    return _Equalities(used, rows, weights, np.pad(sizes, (0, len(turn) - len(sizes))), images)


def _with_tight_limits(
    polytope: Polytope, mean: np.ndarray, sd: np.ndarray, spectrum: Spectrum, error: float
) -> Polytope:
    """An inequality that is constant on the flat, given the equalities, and has no slack there
    becomes an equality."""
    p, eye = polytope, sparse.eye_array(len(mean), format="csr")
    matrix = sparse.vstack([sparse.csr_array(p.A_ub), -eye, eye], format="csr")
    sides = np.r_[p.b_ub, -p.lb, p.ub]
    used, rows = _seen(matrix, sides, mean, sd, error)
    given = _equalities(p, mean, sd, spectrum, error)
    count = int((given.sizes > spectrum.noise).sum())  # those that cut across the flat
    weights = given.weights[:count] / given.sizes[:count, None]
    images, correlation = given.images[:count], spectrum.axes * spectrum.variances
    tight = []
    for first in range(0, len(used), _CHUNK):
        directions, slacks, errors = (part[first : first + _CHUNK] for part in rows)
        shares = (image := directions @ correlation) @ images.T
        is_constant = linalg.norm(image - shares @ images, axis=1) <= spectrum.noise
        slacks = slacks - shares @ (weights @ given.rows.slacks)
        errors = errors + abs(shares) @ (abs(weights) @ given.rows.errors) + spectrum.noise**0.5
        for row in used[first + np.flatnonzero(is_constant & (slacks < -errors))]:
            raise _missed([_limit_label(p, row)])
        tight += list(used[first + np.flatnonzero(is_constant & (slacks <= errors))])
    return _with_equalities(p, matrix[tight], sides[tight], [_limit_label(p, i) for i in tight])


def _limit_label(polytope: Polytope, row: int) -> str:
    if row < len(polytope.b_ub):
        return polytope._ub_label(row)
    return f"the bounds of {polytope.names[(row - len(polytope.b_ub)) % len(polytope.names)]}"


def _stated_normals(
    polytope: Polytope, mean: np.ndarray, sd: np.ndarray, spectrum: Spectrum, error: float
) -> np.ndarray:
    """Orthonormal rows: the normals of the flat that the polytope's equalities span."""
    used, rows, weights, sizes, _ = _equalities(polytope, mean, sd, spectrum, error)
    weights = weights[sizes <= spectrum.noise][-spectrum.normals.shape[1] :]
    errors = abs(weights) @ rows.errors + spectrum.noise**0.5
    for combined in abs(weights[abs(weights @ rows.slacks) > errors]):
        raise _missed([polytope._eq_label(row) for row in used[combined > 1e-6 * combined.max()]])
    return weights @ rows.directions


def _missed(labels: list[str]) -> EmptyPolytopeError:
    return conflict([_LABEL, *labels], ". The Gaussian never leaves that flat through its mean")


def _echelon_form(stated: np.ndarray, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """The dependent variables, and normals that each hold just one of them.

    The first take the place of the `stated` ones, and the others complete them.
    """
    first = _pivots(stated)
    rest = (spectrum.normals @ linalg.svd(spectrum.normals[first])[2][len(first) :].T).T
    dependent, normals = np.r_[first, _pivots(rest)], np.vstack([stated, rest])
    normals = linalg.solve(normals[:, dependent], normals)
    # An eigenvector is off by the noise over the gap, and would tie unrelated variables together.
    normals[abs(normals) < min(spectrum.noise / spectrum.variances[0], spectrum.noise**0.5)] = 0.0
    normals[:, dependent] = np.eye(len(dependent))
    return dependent, normals


def _pivots(rows: np.ndarray) -> np.ndarray:
    return linalg.qr(rows, mode="r", pivoting=True)[1][: len(rows)]
