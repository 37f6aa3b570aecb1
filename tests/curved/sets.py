"""Curved sets whose uniform law and volume are known exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import mhar_dist as md


class Known(NamedTuple):
    """`uniforms` maps points to columns that are each exactly uniform on [0, 1]."""

    polytope: md.Polytope
    uniforms: Callable
    log_volume: float


def free(n):
    return md.Polytope(lb=np.full(n, -np.inf))


def plane(n):
    return md.Polytope(A_eq=np.ones((1, n)), b_eq=[0])


def log_ball(dim):
    return dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)


def in_ball(x, dim):
    """For coordinates along unit vectors of the ball's own space."""
    return stats.beta.cdf((x + 1) / 2, (dim + 1) / 2, (dim + 1) / 2)


def radii(x, dim, order=2):
    return np.linalg.norm(x, order, axis=1) ** dim


def orthant(n):
    body = md.Polytope(lb=np.zeros(n)).with_constraints(md.Norm(None, 0, 1))
    return Known(
        body,
        lambda x: np.c_[2 * in_ball(x[:, 0], n) - 1, radii(x, n)],
        log_ball(n) - n * math.log(2),
    )


def hyperplane(n):
    def uniforms(x):
        return np.c_[in_ball(x[:, 0] * (n / (n - 1)) ** 0.5, n - 1), radii(x, n - 1)]

    return Known(plane(n).with_constraints(md.Norm(None, 0, 1)), uniforms, log_ball(n - 1))


def without_caps(n, cut=0.72):
    """The cut is beyond the root of 1/2, so that no two caps meet."""

    def share(r):  # of the ball of this radius, that the cube leaves
        return 1 - n * stats.beta.sf((cut / r) ** 2, 0.5, (n + 1) / 2)

    def uniforms(x):
        r = np.linalg.norm(x, axis=1)
        return (r**n * share(r) / share(1))[:, None]

    body = md.Polytope(lb=np.full(n, -cut), ub=cut).with_constraints(md.Norm(None, 0, 1))
    return Known(body, uniforms, log_ball(n) + math.log(share(1)))


def root_polytope(n):
    log_volume = math.log(math.comb(2 * n - 2, n - 1) * math.sqrt(n)) - math.lgamma(n)
    body = plane(n).with_constraints(md.Norm(None, 0, 2, order=1))
    return Known(body, lambda x: radii(x / 2, n - 1, 1)[:, None], log_volume)


def cone():
    def uniforms(x):
        return np.c_[x[:, 2] ** 3, radii(x[:, :2] / x[:, 2:], 2), np.arctan2(*x.T[:2]) / np.pi % 1]

    return Known(md.Polytope.from_text("norm(p, q) <= s <= 1"), uniforms, math.log(math.pi / 3))


def paraboloid():
    body = md.Polytope.from_text("p^2 + q^2 <= s <= 1")
    return Known(
        body, lambda x: np.c_[x[:, 2] ** 2, radii(x[:, :2], 2) / x[:, 2]], math.log(math.pi / 2)
    )


def mixed():
    """A sum of parts whose own volumes are t^k: the parts are then Dirichlet with those k."""
    sizes = " + ".join(f"max({name}, -2 {name})" for name in "fg")
    body = md.Polytope.from_text(f"norm(a, b) + c^2 + d^2 + abs(e) + {sizes} <= 1")

    def uniforms(x):
        kinks = np.maximum(x[:, 5:], -2 * x[:, 5:])
        parts = np.c_[radii(x[:, :2], 1), radii(x[:, 2:4], 2), np.abs(x[:, 4]), kinks]
        shapes = np.array([2, 1, 1, 1, 1])
        return np.c_[stats.beta.cdf(parts, shapes, 7 - shapes), parts.sum(axis=1) ** 6]

    return Known(body, uniforms, math.log(2 * math.pi * math.pi * 2 * 1.5**2 / math.factorial(6)))


SETS = {
    "orthant": orthant(5),
    "hyperplane": hyperplane(6),
    "without caps": without_caps(4),
    "root polytope": root_polytope(8),
    "cone": cone(),
    "paraboloid": paraboloid(),
    "mixed": mixed(),
}
