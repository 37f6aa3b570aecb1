"""Large families whose Cholesky factor fills in. Each function returns a polytope."""

import numpy as np
from scipy import sparse

import mhar_dist as md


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
