"""Bodies whose uniform law is known exactly, and the one test that every sampler must pass."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, stats

import mhar_dist as md

FALSE_ALARM = 1e-4


@dataclass
class Law:
    """`uniforms` maps points to columns that are each exactly uniform on [0, 1]."""

    polytope: md.Polytope
    uniforms: Callable
    exact: Callable  # (generator, count) to independent points


def cube(n):
    def uniforms(x):
        return np.c_[(x + 1) / 2, np.abs(x).max(axis=1) ** n]

    return Law(md.cube(n), uniforms, lambda rng, count: rng.uniform(-1, 1, (count, n)))


def simplex(n):
    def uniforms(x):
        return np.c_[(1 - x) ** (n - 1), (1 - n * x.min(axis=1)) ** (n - 1)]

    return Law(md.simplex(n), uniforms, lambda rng, count: rng.dirichlet(np.ones(n), count))


def simplex_product(*sizes):
    parts, cuts = [simplex(n) for n in sizes], np.cumsum(sizes)[:-1]

    def uniforms(x):
        return np.hstack([p.uniforms(y) for p, y in zip(parts, np.hsplit(x, cuts), strict=True)])

    A_eq = linalg.block_diag(*(np.ones(n) for n in sizes))
    polytope = md.Polytope(A_eq=A_eq, b_eq=np.ones(len(sizes)), lb=0)
    return Law(polytope, uniforms, lambda *a: np.hstack([p.exact(*a) for p in parts]))


def cross_polytope(n):
    def uniforms(x):
        return np.c_[0.5 + np.sign(x) * (1 - (1 - np.abs(x)) ** n) / 2, np.abs(x).sum(axis=1) ** n]

    def exact(rng, count):
        return rng.dirichlet(np.ones(n + 1), count)[:, :n] * rng.choice([-1, 1], (count, n))

    return Law(md.Polytope(list(product([-1, 1], repeat=n)), np.ones(2**n)), uniforms, exact)


def ranked_weights(n):
    """w_1 >= ... >= w_n >= 0 with sum 1; then k (w_k - w_(k+1)) is uniform on the simplex."""
    gaps = np.eye(n) - np.eye(n, k=1)
    polytope = md.Polytope(-gaps, np.zeros(n), np.ones((1, n)), [1])
    return Law(
        polytope,
        lambda w: simplex(n).uniforms(w @ gaps.T * np.arange(1, n + 1)),
        lambda rng, count: -np.sort(-rng.dirichlet(np.ones(n), count)),
    )


def skewed(law, condition):
    """The image under x -> M x + shift, with M of this condition number."""
    p, rng = law.polytope, np.random.default_rng(5)
    n = len(p.names)
    left, right = (stats.ortho_group.rvs(n, random_state=rng) for _ in range(2))
    M, shift = left * np.geomspace(1, condition, n) @ right, rng.standard_normal(n)
    inverse = np.linalg.inv(M)
    A = np.vstack([p.A_ub, np.eye(n), -np.eye(n)]) @ inverse
    b, E = np.r_[p.b_ub, p.ub, -p.lb] + A @ shift, p.A_eq @ inverse
    return Law(
        md.Polytope(A[np.isfinite(b)], b[np.isfinite(b)], E, p.b_eq + E @ shift),
        lambda y: law.uniforms((y - shift) @ inverse.T),
        lambda rng, count: law.exact(rng, count) @ M.T + shift,
    )


LAWS = {
    "cube": cube(5),
    "simplex": simplex(6),
    "skewed cube": skewed(cube(4), 1e3),
    "skewed simplex": skewed(simplex(5), 1e3),
    "ill-conditioned simplices": skewed(simplex_product(3, 4), 1e6),
    "cross-polytope": cross_polytope(4),
    "ranked weights": ranked_weights(5),
}


def departure(uniforms, draws):
    """The worst error of (chain, draw, n) points, as a multiple of what chance allows.

    Chains are independent, so the spread of their averages is the Monte Carlo error, whatever
    the correlation within them.
    """
    averages = []
    for chain in draws:
        u = uniforms(chain)
        errors = (u - 1 / 2, (u - 0.5) ** 2 - 1 / 12, (u < 0.05) - 0.05, (u > 0.95) - 0.05)
        averages.append(np.concatenate([error.mean(axis=0) for error in errors]))
    scores = np.abs(np.mean(averages, axis=0)) / stats.sem(averages, axis=0)
    return scores.max() / stats.t.isf(FALSE_ALARM / (2 * len(scores)), len(draws) - 1)


def nudged(draws):
    """A wrong sampler: the same draws, with one variable off by 1% of its standard deviation."""
    wrong = np.array(draws)
    wrong[..., 0] += 0.01 * wrong[..., 0].std()
    return wrong


def assert_law(run, uniforms, wrong=nudged):
    draws = np.asarray(run.samples)
    assert departure(uniforms, draws) < 1 < departure(uniforms, wrong(draws))


def assert_moments(run, mean, sd, columns=slice(None), off=0.02):
    """The wrong twin is wider by the share `off`, and moved by as many deviations."""

    def worst(scores):
        errors = np.hstack([scores.mean(axis=1), (scores**2 - 1).mean(axis=1)])
        allowed = stats.t.isf(FALSE_ALARM / (2 * errors.shape[1]), run.chains - 1)
        return (np.abs(errors.mean(axis=0)) / stats.sem(errors)).max() / allowed

    scores = (np.asarray(run.samples)[:, :, columns] - mean) / sd
    assert worst(scores) < 1 < worst(scores * (1 + off) + off)


def assert_feasible(polytope, x):
    assert ((polytope.lb <= x) & (x <= polytope.ub)).all()
    for A, b, both in ((polytope.A_ub, polytope.b_ub, False), (polytope.A_eq, polytope.b_eq, True)):
        excess = x @ A.T - b
        allowed = 1e-9 * (np.abs(x) @ abs(A).T + np.abs(b))
        assert ((np.abs(excess) if both else excess) <= allowed).all()
