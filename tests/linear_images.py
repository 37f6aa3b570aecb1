"""Bodies with known volumes and moments, seen through ill-conditioned maps.

Each is the set of x for which ``w = rows @ x`` lies in a plain shape.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import mhar_dist as md


class Map(NamedTuple):
    about: str
    rows: sparse.csr_array
    log_determinant: float


class Image(NamedTuple):
    """`statistics` takes (count, n) draws to columns whose true means are `means`."""

    about: str
    polytope: md.Polytope
    log_volume: float
    statistics: Callable
    means: np.ndarray


def _links(n, factor):
    return sparse.csr_array(sparse.eye_array(n) - factor * sparse.eye_array(n, k=-1))


def differences(n, order):
    rows = sparse.eye_array(n, format="csr")
    for _ in range(order):
        rows = rows @ _links(n, 1.0)
    return Map(f"n = {n}, order {order}", rows, 0.0)


def growth(n, total):
    return Map(f"n = {n}, total {total:.0e}", _links(n, total ** (1 / n)), 0.0)


def bending(n, order):
    """Powers of the second difference with both ends held, which no order makes triangular."""
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    rows = sparse.csr_array(sparse.linalg.matrix_power(second, order))
    return Map(f"n = {n}, order {2 * order}", rows, order * math.log(n + 1))


def rotations(n, condition, rng):
    left, right = (np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(2))
    lengths = condition ** -(np.linspace(0, 1, n) ** rng.choice([0.3, 1, 10]))
    rows = sparse.csr_array(left * lengths @ right)
    return Map(f"n = {n}, condition {condition:.0e}", rows, np.log(lengths).sum())


def disguised(given, rng):
    """In other units and another order."""
    n = given.rows.shape[0]
    units = 2.0 ** rng.integers(-10, 11, n)
    rows = sparse.csr_array(given.rows * units)[rng.permutation(n)][:, rng.permutation(n)]
    return Map(f"{given.about}, disguised", rows, given.log_determinant + np.log(units).sum())


def _image(given, polytope, log_volume, mean, variance, covariance):
    """The variables of the plain shape are exchangeable, with these moments."""
    n = given.rows.shape[0]
    factors, rows = splu(sparse.csc_array(given.rows)), given.rows.astype(np.longdouble)
    longest = factors.solve(factors.solve(np.cos(np.arange(n) ** 2)), trans="T")
    longest /= np.linalg.norm(longest)
    spread = math.sqrt(variance - covariance + covariance * longest.sum() ** 2)

    def statistics(x):
        """Along the body's longest axis, and over all of w."""
        w = (rows @ x[:, :n].T.astype(np.longdouble)).T.astype(float) - mean
        along = w @ longest / spread
        return np.c_[along, along**2, w[:, -1], (w**2).mean(axis=1) / variance]

    log_volume -= given.log_determinant
    return Image(given.about, polytope, log_volume, statistics, np.array([0.0, 1.0, 0.0, 1.0]))


def cube(given, bound=np.inf):
    n = given.rows.shape[0]
    walls = sparse.vstack([given.rows, -given.rows], format="csr")
    polytope = md.Polytope(walls, np.ones(2 * n), lb=-bound, ub=bound)
    return _image(given, polytope, n * math.log(2), 0.0, 1 / 3, 0.0)


def boxed(shape):
    """With bounds that are never met."""
    return lambda given: shape(given, 100 * abs(np.linalg.inv(given.rows.toarray())).sum(axis=1))


def lifted_cube(given, bound=np.inf):
    """w is among the variables, and equalities tie it to x."""
    n = given.rows.shape[0]
    bound = np.r_[np.broadcast_to(bound, n), np.ones(n)]
    ties = sparse.hstack([given.rows, -sparse.eye_array(n)], format="csr")
    polytope = md.Polytope(A_eq=ties, b_eq=np.zeros(n), lb=-bound, ub=bound)
    tilt = np.log(np.abs(np.linalg.qr(ties.T.toarray(), mode="r").diagonal())).sum()
    return _image(given, polytope, n * math.log(2) + tilt, 0.0, 1 / 3, 0.0)


def simplex(given):
    n = given.rows.shape[0]
    walls = sparse.vstack([-given.rows, sparse.csr_array(given.rows.sum(axis=0)[None])])
    polytope, share = md.Polytope(walls, np.r_[np.zeros(n), 1.0]), 1 / (n + 1) ** 2 / (n + 2)
    return _image(given, polytope, -math.lgamma(n + 1), 1 / (n + 1), n * share, -share)


def _size(rng, least, most):
    return round(least * (most / least) ** rng.random())


SHAPES = {
    "cube": cube,
    "boxed cube": boxed(cube),
    "lifted cube": lifted_cube,
    "boxed lifted cube": boxed(lifted_cube),
    "simplex": simplex,
}
MAPS = {
    "differences": lambda rng, most: differences(_size(rng, 20, most), rng.integers(1, 5)),
    "growth": lambda rng, most: growth(_size(rng, 20, most), 10 ** rng.uniform(2, 13)),
    "bending": lambda rng, most: bending(_size(rng, 20, most), rng.integers(1, 3)),
    "rotations": lambda rng, most: rotations(_size(rng, 3, 200), 10 ** rng.uniform(2, 12), rng),
}


def drawn(shape, kind, seed):
    """A member of the family, whose size and condition the seed decides."""
    rng = np.random.default_rng(seed)
    given = MAPS[kind](rng, 300 if shape == "simplex" else 1000)
    return SHAPES[shape](disguised(given, rng) if seed % 2 else given)
