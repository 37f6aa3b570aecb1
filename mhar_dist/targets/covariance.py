"""A covariance as a computer leaves it: what in it is variance, and what only rounding error.

Symmetry and rank are judged on the correlations, so the units of the variables do not matter.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from ..errors import InputError
from ..linear.matrices import EPSILON, NOISE

# What a correlation may be off by, such as one that was printed with six digits.
PRINTED = 1e-5
# An inverse is symmetric only to its condition number times epsilon; but never worse than this.
_MOST_ASYMMETRY = 1e-2
# Below this asymmetry the lower triangle serves as it is.
_SYMMETRIC = 1e-10
# In epsilons of the numbers that cancelled: what may be left of them.
_RESIDUE = 256
# With a reciprocal condition number above this many epsilons, no eigenvalue is in doubt.
_CLEARLY_REGULAR = 1e4


class Spectrum(NamedTuple):
    """A singular correlation matrix, ``axes * variances @ axes.T``.

    The orthonormal `normals` are the directions without variance: with less than `noise`.
    """

    axes: np.ndarray
    variances: np.ndarray
    normals: np.ndarray
    noise: float


class Covariance(NamedTuple):
    """`sd` is 0 for a constant. The other variables have the Cholesky factor `root` if they are
    correlated, or instead a `spectrum` if some of them determine the rest."""

    sd: np.ndarray
    root: np.ndarray | None = None
    spectrum: Spectrum | None = None


def epsilon_of(given: Any, values: np.ndarray) -> float:
    """The machine precision that an argument was computed in. `values` is its float64 copy."""
    single = (given if sparse.issparse(given) else np.asarray(given)).dtype == np.float32
    if not single:  # a list or a file may hold them still: no chance ends several at 17 to 24 bits
        digits = np.frexp(values.ravel())[0]
        long = values.ravel()[(digits * 2**16 % 1 != 0) & (values.ravel() % 1 != 0)]
        single = not (digits * 2**24 % 1).any() and len(np.unique(long)) > 2
    return float(np.finfo(np.float32).eps) if single else EPSILON


def read_covariance(cov: np.ndarray, mean: np.ndarray, epsilon: float) -> Covariance:
    """`cov` is a number, variances or a matrix, computed with the machine precision `epsilon`."""
    variances = cov.diagonal() if cov.ndim == 2 else cov
    if (least := variances.min(initial=0.0)) < -_RESIDUE * epsilon * variances.max(initial=0.0):
        raise InputError(f"cov has the variance {least:.3g}, and none may be negative")
    # The sample variance of a constant is not 0, but the squared rounding error of its mean.
    # A long sum has more of that, and also leaves traces beside the diagonal.
    is_linked = cov.ndim == 2 and np.count_nonzero(cov, axis=1) > 1
    varying = np.sqrt(variances.clip(min=0.0)) > np.where(is_linked, 32, 1) * NOISE * np.abs(mean)
    if cov.ndim < 2:
        return Covariance(np.sqrt(variances * varying))
    with suppress(InputError):  # a row at float32's error may be real, so it first gets its chance
        return _factorised(cov, varying & ~_cancelled(cov, EPSILON), epsilon)
    return _factorised(cov, varying & ~_cancelled(cov, max(EPSILON, epsilon / 8)), epsilon)


def _cancelled(cov: np.ndarray, epsilon: float) -> np.ndarray:
    """The variables whose whole row is rounding error, as conditioning on them leaves it.

    Small units make a variance far smaller than its covariances; here all are of one size.
    """
    variances = cov.diagonal()
    if variances.min() > _RESIDUE * epsilon * variances.max():
        return np.zeros(len(cov), bool)
    residue = _residue(cov, epsilon)
    small = variances <= residue
    links = np.abs(cov[:, ~small]).max(axis=1, initial=0.0)
    is_alike = (1e-3 * variances < links) & (links < 100 * variances)
    return small & is_alike & (links <= residue)


def _residue(cov: np.ndarray, epsilon: float) -> np.ndarray:
    """What rounding may leave in each row: a share of the largest variance that it is linked to."""
    count, groups = csgraph.connected_components(cov != 0, directed=False)
    largest = np.zeros(count)
    np.maximum.at(largest, groups, cov.diagonal())
    return _RESIDUE * epsilon * largest[groups]


def _factorised(cov: np.ndarray, varying: np.ndarray, epsilon: float) -> Covariance:
    if not varying.all():
        _require_constant(cov, np.flatnonzero(~varying), epsilon)
    sd, places = np.sqrt(cov.diagonal() * varying), np.flatnonzero(varying)
    if not varying.any():
        return Covariance(sd)
    cov, units = cov[np.ix_(places, places)], np.outer(sd[places], sd[places])
    skew = np.abs(cov - cov.T) / units
    if skew.max() > _SYMMETRIC:
        cov = (cov + cov.T) / 2
    correlation = cov / units
    root, condition = _cholesky(cov, sd[places], linalg.norm(correlation, 1))
    spectrum = None
    if condition * epsilon * _CLEARLY_REGULAR > 1:
        values, vectors = linalg.eigh(correlation)
        # A negative eigenvalue is all error, and so shows how large the errors are.
        noise = max(max(NOISE, 2 * epsilon) * max(values[-1], len(cov) ** 0.5), -4 * values[0])
        kept = values > min(noise, values[-1] / 2)
        condition = values[-1] / values[kept][0]
        if root is None or not kept.all():
            root, spectrum = (
                None,
                Spectrum(vectors[:, kept], values[kept], vectors[:, ~kept], noise),
            )
    if skew.max() > np.clip(100 * epsilon * condition, PRINTED, _MOST_ASYMMETRY):
        i, j = places[list(np.unravel_index(skew.argmax(), skew.shape))]
        raise InputError(
            f"cov must be symmetric, but cov[{i}, {j}] and cov[{j}, {i}] differ by "
            f"{skew.max():.2g} as correlations, which is more than rounding error"
        )
    allowed = max(PRINTED / 5 * len(cov) ** 0.5, skew.max())
    if spectrum and values[0] < -max(allowed, 32 * epsilon * values[-1]):
        raise InputError(
            "cov must be positive definite or semidefinite, but its correlation matrix has the "
            f"eigenvalue {values[0]:.2g}, which is more than rounding error"
        )
    return Covariance(sd, root, spectrum)


def _require_constant(cov: np.ndarray, constants: np.ndarray, epsilon: float) -> None:
    sd = np.sqrt(np.abs(cov.diagonal()))
    allowed = np.maximum(2 * np.outer(sd[constants], sd), _residue(cov, epsilon))
    for row, j in np.argwhere(np.maximum(abs(cov[constants]), abs(cov.T[constants])) > allowed):
        raise InputError(
            f"cov must be positive definite or semidefinite, but variable {constants[row]} has no "
            f"variance and yet a covariance with variable {j}"
        )


def _cholesky(cov: np.ndarray, sd: np.ndarray, norm: float) -> tuple[np.ndarray | None, float]:
    """The factor if there is one, and the condition number of correlations with this 1-norm."""
    try:
        root = linalg.cholesky(cov, lower=True)
    except linalg.LinAlgError:
        return None, np.inf
    return root, 1 / max(linalg.lapack.dpocon(root / sd[:, None], norm, uplo="L")[0], EPSILON)
