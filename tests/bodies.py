"""Bodies in every form that a kernel meets, at sizes that fill no vector or warp evenly."""

import json
from functools import cache

import numpy as np
from scipy import sparse

import mhar_dist as md
from mhar_dist.geometry.forms import choice
from mhar_dist.planning import choosing
from tests import large_bodies


def random_dense(rows, n, seed=0):
    A = np.random.default_rng(seed).standard_normal((rows, n))
    return md.Polytope(A / np.linalg.norm(A, axis=1, keepdims=True), np.ones(rows))


def chain(n):
    return large_bodies.chain(n)[0]


def _everything():
    """Bounds, sparse rows and equalities together."""
    links = chain(37)
    A_eq = sparse.csr_array(np.arange(37) % 3 == np.arange(2)[:, None], dtype=float)
    return md.Polytope(links.A_ub, links.b_ub, A_eq, [4, 3.5], lb=0, ub=1)


def sheared(n):
    """A cube, and two variables that only rows hold: one comes first, and one last."""
    box = [f"0 <= x{i} <= 1" for i in range(n)]
    return md.Polytope.from_text(["0 <= u + x1 <= 3", *box, "0 <= y - x0 <= 3", "w = 1"])


def looped_model(folder):
    """What comes in either leaks or goes forth and out, and may go back and forth meanwhile."""
    uses = {
        "uptake": {"A": 1},
        "leak": {"A": -1},
        "forth": {"A": -1, "B": 1},
        "back": {"A": 1, "B": -1},
        "out": {"B": -1},
    }
    reactions = [
        {"id": name, "metabolites": own, "lower_bound": 0, "upper_bound": 50 if "B" in own else 5}
        for name, own in uses.items()
    ]
    model = {"id": "m", "metabolites": [{"id": "A"}, {"id": "B"}], "reactions": reactions}
    (path := folder / "model.json").write_text(json.dumps(model | {"genes": []}))
    return md.read(path)


FORMS = {
    "box": lambda: md.Polytope(lb=-np.arange(1, 8), ub=2),
    "simplex": lambda: md.simplex(11),
    "birkhoff": lambda: md.birkhoff(6),
    "dense": lambda: random_dense(45, 9),
    "large dense": lambda: random_dense(701, 53),
    "sparse": lambda: chain(35),
    "everything": _everything,
    "free variables": lambda: sheared(9),
}


@cache
def body_of(form):
    return md.prepare(FORMS[form]())._prepared


def region_of(form):
    return body_of(form).region


def keep_sparse(monkeypatch):
    """Small bodies stay sparse, as large ones do, and have no pathways."""
    monkeypatch.setattr("mhar_dist.walks.coordinate.find_pathways", lambda _: None)
    monkeypatch.setattr(choice, "_LEAST_SPARSE_DIMENSIONS", 0)
    monkeypatch.setattr(choice, "_LEAST_FITTED_DIMENSIONS", 0)
    monkeypatch.setattr(choice, "_FACTORISATIONS", 0)
    monkeypatch.setattr(choosing, "_SLOWER", np.inf)
