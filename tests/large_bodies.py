"""Large sparse polytopes that no rescaling makes round, with reference answers.

Each function returns ``(polytope, reference)``. A reference maps column numbers to their means
and standard deviations under the uniform law, and gives the log-volume where one is known.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

import mhar_dist as md


class Reference(NamedTuple):
    columns: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    log_volume: float | None = None


def chain(n):
    """0 <= x <= 1 and x_i + x_(i+1) <= 1. The log-volume is good to 3^-n; no moments are given."""
    rows = (sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)).tocsr()
    reference = Reference(*np.zeros((3, 0), int), math.log(2) + (n + 1) * math.log(2 / math.pi))
    return md.Polytope(rows, np.ones(n - 1), lb=0, ub=1), reference


def ranked(n):
    """0 <= x_1 <= ... <= x_n <= 1, as in monotone regression. x_k is Beta(k, n + 1 - k)."""
    ones, k = np.ones(n - 1), np.arange(1, n + 1)
    rows = sparse.diags_array([ones, -ones], offsets=[0, 1], shape=(n - 1, n)).tocsr()
    mean = k / (n + 1)
    reference = Reference(k - 1, mean, np.sqrt(mean * (1 - mean) / (n + 2)), -math.lgamma(n + 1))
    return md.Polytope(rows, np.zeros(n - 1), lb=0, ub=1), reference


def storage(hours, capacity=100.0, start=10.0):
    """A reservoir: level_t = level_(t-1) + inflow_t - outflow_t, with both flows in [0, 1].

    The columns are all levels, then inflows, then outflows. The levels' moments come from
    forward and backward passes on a grid, and are good to about 0.002 standard deviations.
    The volume is the flows' chance of keeping the level within bounds, times the hull's slant.
    """
    eye = sparse.eye_array(hours)
    balance = sparse.hstack([eye - sparse.eye_array(hours, k=-1), -eye, eye]).tocsr()
    upper = np.r_[np.full(hours, capacity), np.ones(2 * hours)]
    polytope = md.Polytope(A_eq=balance, b_eq=np.r_[start, np.zeros(hours - 1)], lb=0, ub=upper)

    cells = 40  # in a unit of level
    level = (np.arange(round(capacity * cells)) + 0.5) / cells
    step = np.maximum(1 - np.abs(np.arange(-cells, cells + 1)) / cells, 0) / cells
    columns = np.arange(0, hours, 10)

    def passes(density, times):
        kept = {}
        for t in times:
            density = density / density.sum()
            if t % 10 == 0:
                kept[t] = density
            density = np.convolve(density, step, "same")
        return np.array([kept[t] for t in columns])

    law = passes(np.maximum(1 - np.abs(level - start), 0), range(hours))
    law *= passes(np.ones_like(level), reversed(range(hours)))
    law /= law.sum(axis=1, keepdims=True)
    mean = law @ level

    density, log_volume = np.maximum(1 - np.abs(level - start), 0) / cells, 0.0
    for _ in range(hours):
        log_volume += math.log(density.sum())
        density = np.convolve(density / density.sum(), step, "same")
    gram = balance @ balance.T
    bands = [np.r_[0, gram.diagonal(1)], gram.diagonal()]
    log_volume += np.log(linalg.cholesky_banded(bands)[1]).sum()
    return polytope, Reference(columns, mean, np.sqrt(law @ level**2 - mean**2), log_volume)


def transport(k, skew=1000.0):
    """k x k tables whose row and column sums each span a factor of `skew`. No exact moments."""
    sums = np.geomspace(1, skew, k)
    eye, ones = sparse.eye_array(k), np.ones((1, k))
    margins = sparse.vstack([sparse.kron(eye, ones), sparse.kron(ones, eye)]).tocsr()
    return md.Polytope(A_eq=margins, b_eq=np.r_[sums, sums], lb=0), None


def community(one, members, glucose=9.0, seed=0):
    """Copies of `one`, E. coli core, that share `glucose` units of uptake for each member.

    With many members each follows its own uniform law tilted by exp(-price * uptake). The
    reference reweights a long run on one copy, so it errs by about 1 / members.
    """
    exchange = list(one.names).index("EX_glc__D_e")
    uptake = np.zeros((1, len(one.lb)))
    uptake[0, exchange] = -1
    polytope = md.Polytope(
        sparse.csr_array(np.tile(uptake, members)),
        [glucose * members],
        sparse.block_diag([sparse.csr_array(one.A_eq)] * members, format="csr"),
        np.tile(one.b_eq, members),
        np.tile(one.lb, members),
        np.tile(one.ub, members),
    )

    x = md.sample(one, 400_000, seed=seed).to_numpy()
    used = -x[:, exchange]

    def weights(price):
        return np.exp(-price * (used - used.mean()))

    price = optimize.brentq(lambda p: np.average(used, weights=weights(p)) - glucose, 0, 10)
    mean = np.average(x, axis=0, weights=weights(price))
    sd = np.sqrt(np.average((x - mean) ** 2, axis=0, weights=weights(price)))
    moving = np.tile(sd > 1e-7, members)
    return polytope, Reference(
        np.flatnonzero(moving), *(np.tile(v, members)[moving] for v in (mean, sd))
    )


def shuffled(polytope, reference):
    """The same body with its columns in a random order."""
    p, order = polytope, np.random.default_rng(0).permutation(len(polytope.lb))
    A, E = (sparse.csr_array(matrix)[:, order] for matrix in (p.A_ub, p.A_eq))
    moved = reference and reference._replace(columns=np.argsort(order)[reference.columns])
    return md.Polytope(A, p.b_ub, E, p.b_eq, p.lb[order], p.ub[order]), moved


def moment_errors(draws, reference):
    """For (chain, draw, variable): each chain's error in each mean, then in each variance."""
    scores = (draws[:, :, reference.columns] - reference.mean) / reference.sd
    return scores.mean(axis=1), (scores**2 - 1).mean(axis=1)
