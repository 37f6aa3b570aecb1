"""Large families whose Cholesky factor fills in. Most functions return only a polytope."""

import itertools
import math
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from scipy import sparse

import mhar_dist as md
from tests.hard_cases import within_one


def _incidence(nodes, edges, sign):
    rng = np.random.default_rng(1)
    tail = rng.integers(nodes, size=edges)
    head = (tail + 1 + rng.integers(nodes - 1, size=edges)) % nodes
    entries = (
        np.r_[np.ones(edges), np.full(edges, sign)],
        (np.r_[tail, head], np.tile(np.arange(edges), 2)),
    )
    return sparse.csr_array(entries, (nodes, edges)), rng


def matching(edges):
    """Fractional matchings of a random graph of mean degree 6. Any factor fills in."""
    rows, _ = _incidence(edges // 3, edges, 1.0)
    return md.Polytope(rows, np.ones(rows.shape[0]), lb=0)


def random_flows(edges):
    """Flows with log-normal capacities on a random graph of mean degree 8. Any factor fills in."""
    balance, rng = _incidence(edges // 4, edges, -1.0)
    capacity = np.exp(rng.standard_normal(edges))
    return md.Polytope(
        A_eq=balance, b_eq=balance @ (capacity * rng.uniform(0.2, 0.8, edges)), lb=0, ub=capacity
    )


def tomography(side, angles=12):
    """Images in [0, 1] with the same sums along parallel rays as a disc has."""
    y, x = np.mgrid[:side, :side]
    image = 0.2 + 0.6 * ((x - side / 2) ** 2 + (y - side / 2) ** 2 < side**2 / 9)
    views = []
    for angle in np.linspace(0, np.pi, angles, endpoint=False):
        ray = np.unique(
            np.floor(x * np.cos(angle) + y * np.sin(angle)).ravel(), return_inverse=True
        )[1]
        views.append(sparse.csr_array((np.ones(side**2), (ray, np.arange(side**2)))))
    rays = sparse.vstack(views, format="csr")
    return md.Polytope(A_eq=rays, b_eq=rays @ image.ravel(), lb=0, ub=1)


def three_way_tables(k):
    """k x k x k tables with all two-way margins given."""
    eye, total = sparse.eye_array(k), sparse.csr_array(np.ones((1, k)))
    orders = (eye, eye, total), (eye, total, eye), (total, eye, eye)
    margins = sparse.vstack([sparse.kron(sparse.kron(a, b), c) for a, b, c in orders], format="csr")
    return md.Polytope(
        A_eq=margins, b_eq=margins @ np.exp(np.random.default_rng(1).standard_normal(k**3)), lb=0
    )


def with_full_cut(flows, nodes=40):
    """The same network, whose first nodes must export all that they can; and the edges that do."""
    net = sparse.csr_array(flows.A_eq)[:nodes].sum(axis=0)
    flow = np.select([net > 0, net < 0], [flows.ub, 0.0], flows.ub / 2)
    return md.Polytope(A_eq=flows.A_eq, b_eq=flows.A_eq @ flow, lb=0, ub=flows.ub), net != 0


def rises(count):
    return sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)


def _grid_steps(rows, columns):
    down = sparse.kron(rises(rows), sparse.eye_array(columns))
    return sparse.vstack([down, sparse.kron(sparse.eye_array(rows), rises(columns))], format="csr")


def surface(side):
    """Heights on a grid that differ by at most 1 between neighbours, with one corner at 0."""
    return within_one(_grid_steps(side, side)).with_bounds({"x0": (0, 0)})


def young(side):
    """Entries in [0, 1] that rise along each row and column, and the log-volume by hook lengths."""
    steps, hooks = _grid_steps(side, side), np.add.outer(np.arange(side), np.arange(side)) + 1
    return md.Polytope(-steps, np.zeros(steps.shape[0]), lb=0, ub=1), -float(np.log(hooks).sum())


def joint_distributions(events):
    """All joint distributions of binary events with given single and pairwise probabilities."""
    rng = np.random.default_rng(1)
    bits = ((np.arange(2**events)[:, None] >> np.arange(events)) & 1).T.astype(float)
    couplings, signs = np.triu(0.3 * rng.standard_normal((events, events)), 1), 2 * bits - 1
    fields = 0.5 * rng.standard_normal(events) @ signs
    weights = np.exp(fields + (couplings @ signs * signs).sum(axis=0))
    pairs = [bits[i] * bits[j] for i, j in itertools.combinations(range(events), 2)]
    rows = np.vstack([np.ones(2**events), bits, *pairs])
    return md.Polytope(A_eq=sparse.csr_array(rows), b_eq=rows @ (weights / weights.sum()), lb=0)


def dense(variables):
    """Four random unit rows for each variable."""
    rows = np.random.default_rng(1).standard_normal((4 * variables, variables))
    return md.Polytope(rows / np.linalg.norm(rows, axis=1)[:, None], np.ones(len(rows)))


def mixed_simplices(count, size=4):
    """A product of simplices with randomly mixed equalities, and its log-volume.

    Any factor fills in. Each run of `size` variables sums to 1, so its marginals are Beta laws.
    """
    rng, sums = (
        np.random.default_rng(0),
        sparse.kron(sparse.eye_array(count), np.ones((1, size)), format="csr"),
    )
    others = (
        np.full(3 * count, 0.25),
        (np.repeat(np.arange(count), 3), rng.integers(count, size=3 * count)),
    )
    mixing = sparse.eye_array(count) + sparse.csr_array(others, (count, count))
    polytope = md.Polytope(A_eq=sparse.csr_array(mixing @ sums), b_eq=mixing @ np.ones(count), lb=0)
    return polytope, count * (math.log(size) / 2 - math.lgamma(size))


def sheared_box(n):
    """|x + B x| <= 1 for a random sparse B, whose factor fills in; and the log-volume to 0.01."""
    rng = np.random.default_rng(1)
    B = sparse.csr_array(
        (rng.choice([-0.2, 0.2], 3 * n), (np.repeat(np.arange(n), 3), rng.integers(n, size=3 * n))),
        (n, n),
    )
    powers = [sparse.eye_array(n, format="csr"), B, B @ B, B @ B @ B]
    log_det = sum(
        (-1) ** (k + 1) * powers[k // 2].multiply(powers[k - k // 2].T).sum() / k
        for k in range(1, 7)
    )
    return within_one(powers[0] + B), n * math.log(2) - log_det


def regression(points, terms=20):
    """All linear fits within a budget of absolute error: a few dense columns and one dense row."""
    rng = np.random.default_rng(3)
    design, eye = rng.standard_normal((points, terms)), sparse.eye_array(points)
    seen = design @ rng.standard_normal(terms) + rng.laplace(size=points)
    budget = np.r_[np.zeros(terms), np.ones(2 * points)][None]
    lb = np.r_[np.full(terms, -np.inf), np.zeros(2 * points)]
    return md.Polytope(
        sparse.csr_array(budget),
        [1.5 * points],
        sparse.hstack([design, eye, -eye], format="csr"),
        seen,
        lb=lb,
    )


def absolute_errors(points, terms=20):
    """As `regression`, but with a variable for each point that is at least its error."""
    fits, eye = regression(points, terms), sparse.eye_array(points)
    design, seen = fits.A_eq[:, :terms], fits.b_eq
    rows = sparse.block_array([[design, -eye], [-design, -eye], [None, np.ones((1, points))]])
    return md.Polytope(rows.tocsr(), np.r_[seen, -seen, fits.b_ub])


def in_other_units(count, seed=0):
    """`mixed_simplices` with a unit of its own for each variable, and a row that repeats two."""
    polytope, _ = mixed_simplices(count)
    units = np.exp(np.random.default_rng(seed).uniform(-1, 1, (count, 4)))
    rows = polytope.A_eq @ sparse.diags_array(1 / units.ravel())
    rows, sides = sparse.vstack([rows, rows[[0]] + rows[[1]]]), polytope.b_eq
    volumes = np.log(units).sum(axis=1) + np.log((units**-2.0).sum(axis=1)) / 2 - math.lgamma(4)
    return md.Polytope(A_eq=rows.tocsr(), b_eq=np.r_[sides, sides[:2].sum()], lb=0), volumes.sum()


@contextmanager
def as_if_large(short_moves=True):
    """Small bodies then go without any factor, as large ones do."""
    changes = {
        "geometry.forms.choice._LEAST_FITTED_DIMENSIONS": 0,
        "geometry.prepare.affordable_iterations": lambda *_: 5000,
        "linear.solvers.MOST_ROWS": 0,
        "linear.determinants._EXACT_WORK": -1,
        "linear.solvers.NormalEquations": None,
        "geometry.forms.choice.RecombinedEquations": None,
        "walks.dikin.NormalEquations": None,
        "walks.dikin.RecombinedEquations": None,
        "planning.choosing._SLOWER": np.inf,
        "volumes.estimators._MOST_DRAW_WORK": np.inf,
        "walks.dikin.MOST_ROWS": 0,
    } | ({} if short_moves else {"walks.coordinate.find_circuits": lambda _: None})
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(mock.patch(f"mhar_dist.{name}", value))
        yield
