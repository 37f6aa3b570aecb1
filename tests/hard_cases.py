"""Small inputs on which it is easy to say `converged` and be wrong.

Each case returns the polytope, the options of a run, and the exact answer.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import mhar_dist as md


def within_one(rows):
    return md.Polytope(sparse.vstack([rows, -rows], format="csr"), np.ones(2 * rows.shape[0]))


# Ill-conditioned bodies


def smooth_sequence(n=160, order=3):
    """Differences of this order lie in [-1, 1], and no variable has bounds. The log-volume."""
    rows = sparse.eye_array(n, format="csr")
    for _ in range(order):
        rows = rows @ (sparse.eye_array(n) - sparse.eye_array(n, k=-1))
    return within_one(rows), {"error": 1.0, "seed": 0}, n * math.log(2)


def compound_growth(n=800, total=1e13):
    """|x[i] - r x[i-1]| <= 1 with r**n = total. The log-volume."""
    rows = sparse.eye_array(n) - total ** (1 / n) * sparse.eye_array(n, k=-1)
    return within_one(rows), {"error": 0.5, "seed": 0}, n * math.log(2)


# Targets and directions that mix slowly


def two_normals(n, sd, weight):
    """`weight` at x0 = -1/2 and the rest at x0 = 1/2. The integral is (2 pi)^(n/2)."""
    centre = 0.5 * (np.arange(n) == 0)

    def part(share, gaps):
        return math.log(share) - n * math.log(sd) - (gaps**2).sum(axis=1) / (2 * sd**2)

    return md.LogDensity(
        lambda x: np.logaddexp(part(weight, x + centre), part(1 - weight, x - centre))
    )


def lost_mode(n=10, sd=0.05):
    """The log-integral. Adaptation starts in both modes and may drain into one."""
    return md.cube(n), {"target": two_normals(n, sd, 0.5), "seed": 0}, n / 2 * math.log(2 * math.pi)


def unjudged_modes(n=4, sd=0.01):
    """P(x0 < 0). With 128 chains of 3 draws there is no R-hat."""
    return md.cube(n), {"n_samples": 384, "target": two_normals(n, sd, 0.9), "seed": 0}, 0.9


def unjudged_funnel(n=9, sd=3.0):
    """P(x0 < 0) in Neal's funnel, likewise."""

    def log_density(x):
        v = x[:, 0]
        return (
            -(v**2) / (2 * sd**2)
            - n * v / 2
            - (x[:, 1:] ** 2).sum(axis=1) * np.exp(-v.clip(-600)) / 2
        )

    edge = np.r_[8 * sd, np.full(n, 1e4)]
    return (
        md.Polytope(lb=-edge, ub=edge),
        {"n_samples": 256, "target": md.LogDensity(log_density), "seed": 0},
        0.5,
    )


def hidden_eddy(side=24):
    """Balanced flows on a triangular grid, and a direction along which the mean is exactly 0.

    Successive draws have a correlation of 0.8 along it, though every single variable mixes.
    """
    node, one = np.arange(side**2).reshape(side, side), sparse.eye_array(side**2, format="csr")
    pairs = (node[:, :-1], node[:, 1:]), (node[:-1], node[1:]), (node[:-1, :-1], node[1:, 1:])
    tail, head = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
    balance = sparse.csr_array((one[tail] - one[head]).T)[:-1]
    (y0, x0), (y1, x1) = np.divmod(tail, side), np.divmod(head, side)
    x, y = (np.pi * total / (2 * side - 2) for total in (x0 + x1, y0 + y1))
    eddy = np.sin(x) * np.cos(y) * (x1 - x0) - np.cos(x) * np.sin(y) * (y1 - y0)
    eddy -= balance.T @ spsolve(sparse.csc_array(balance @ balance.T), balance @ eddy)
    polytope = md.Polytope(A_eq=balance, b_eq=np.zeros(balance.shape[0]), lb=-1, ub=1)
    return polytope, {"n_samples": 1024, "seed": 0}, eddy / np.linalg.norm(eddy)
