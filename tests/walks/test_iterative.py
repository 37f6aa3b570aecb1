"""Bodies that are prepared and walked without a sparse factor. benchmarks/ has the full sizes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.geometry import prepare
from mhar_dist.geometry.forms import choice
from mhar_dist.linear import solvers
from mhar_dist.linear.gram import GramFactor
from mhar_dist.linear.iterative import IterativeFactor
from mhar_dist.planning import choosing
from mhar_dist.steps.batch import Batch
from mhar_dist.walks import dikin
from mhar_dist.walks.dikin import Dikin
from tests import interlinked_bodies
from tests.bodies import body_of, keep_sparse
from tests.laws import assert_feasible, assert_law, cube, departure, nudged, simplex


@pytest.fixture(params=["diagonal", "shared"])
def small(request, monkeypatch):
    """Small bodies go without a factor, as large ones do, with either preconditioner."""
    monkeypatch.setattr(choice, "_LEAST_FITTED_DIMENSIONS", 0)
    monkeypatch.setattr(choosing, "_SLOWER", np.inf)
    monkeypatch.setattr(prepare, "affordable_iterations", lambda *_: 5000)
    monkeypatch.setattr(dikin, "INVERSE_WORK", 0)
    monkeypatch.setattr(dikin, "SHARED_ITERATIONS", 1)
    if request.param == "diagonal":
        monkeypatch.setattr(dikin, "MOST_ROWS", 0)
        monkeypatch.setattr(solvers, "MOST_ROWS", 0)


def two_simplices():
    """Of six variables each. A third row follows from theirs, and one only bounds a sum."""
    halves = np.kron(np.eye(2), np.ones(6))
    return md.Polytope(
        [np.r_[np.ones(5), np.zeros(7)]], [2], [*halves, np.ones(12)], [1, 1, 2], lb=0
    )


@pytest.mark.parametrize("method", ["dikin", "coordinate"])
def test_draws_have_their_exact_law(small, method):
    run = md.sample(two_simplices(), 128 * 1500, method, rounding="sparse", chains=128, seed=0)
    assert run.dim == 10 and run._store.read_inputs()["findings"]["iterations"]
    for half in np.split(np.asarray(run.samples), 2, axis=2):
        uniforms = simplex(6).uniforms
        assert departure(uniforms, half) < 1 < departure(uniforms, nudged(half))


@pytest.mark.parametrize("iterations", [1, 10**6])
def test_a_step_is_that_with_a_factor(iterations, monkeypatch):
    monkeypatch.setattr(dikin, "_SPARE_ITERATIONS", 100)
    region = body_of("everything").region
    iterative = Dikin.without_factor(region, iterations)
    assert (iterative.preconditioner is None) == (iterations == 1)
    direct = replace(iterative, iterations=0, preconditioner=None)

    def end(walk, walks):
        kernel = walk.kernel(cpu, region)
        start = kernel.place(np.zeros((len(walks), region.size)))
        return kernel.advance(start, Batch((5, 6), walks, 9, 1, 1))()

    ends = end(iterative, np.arange(11))
    assert np.abs(ends).max(axis=(1, 2)).min() > 0.01
    np.testing.assert_allclose(ends, end(direct, np.arange(11)), atol=1e-5)
    assert np.array_equal(ends[3:5], end(iterative, np.arange(3, 5)))
    assert not end(replace(iterative, iterations=1, preconditioner=None), np.arange(8)).any()


@pytest.mark.parametrize(
    "polytope",
    [
        interlinked_bodies.tomography(8, 4),
        interlinked_bodies.random_flows(120),
        interlinked_bodies.three_way_tables(4),
    ],
)
def test_fixed_variables_and_dependent_rows_are_found(polytope, small):
    rounded = md.sample(polytope, 1024, "billiard", seed=0)
    run = md.sample(body := md.prepare(polytope), 1024, seed=0)
    assert body._prepared.findings.iterations and run.dim == rounded.dim
    assert_feasible(polytope, run.to_numpy())
    assert np.array_equal(run.summary()["sd"] == 0, rounded.summary()["sd"] == 0)


def test_without_equalities_the_axes_serve(small):
    body = md.prepare(interlinked_bodies.matching(90))
    run = md.sample(body, 512, seed=0)
    assert body._prepared.findings.iterations and run.method == "coordinate"
    assert np.array_equal(md.sample(body, 512, **run.settings).to_numpy(), run.to_numpy())


def test_draws_depend_on_neither_workers_nor_restarts(small, tmp_path):
    body = md.prepare(interlinked_bodies.three_way_tables(4))
    expected = md.sample(body, 640, seed=3, workers=1).to_numpy()
    md.sample(body, 200, seed=3, store=tmp_path)
    assert np.array_equal(md.resume(tmp_path, 640, workers=2).to_numpy(), expected)


def test_what_needs_a_factor_gets_one(small, monkeypatch):
    body = md.prepare(two_simplices())
    monkeypatch.setattr("mhar_dist.walks.coordinate.find_circuits", lambda _: None)
    assert md.sample(body, 256, "billiard", target=md.Gaussian(), seed=0).converged
    with pytest.raises(md.InputError, match="too interlinked"):
        md.sample(body, 256, "coordinate", rounding="sparse")


def test_hidden_equalities_and_rays_need_no_factor(small, monkeypatch):
    """Flows that fill a cut, beside two variables that may grow together."""
    flows, cut = interlinked_bodies.with_full_cut(interlinked_bodies.random_flows(160), 6)
    dim = md.sample(flows, 256, "billiard", seed=0).dim
    rows = sparse.block_diag([flows.A_eq, [[1, -1]]], format="csr")
    ub = np.r_[flows.ub, np.inf, np.inf]
    polytope = md.Polytope(A_eq=rows, b_eq=np.r_[flows.b_eq, 0], lb=0, ub=ub)
    monkeypatch.setattr("mhar_dist.linear.cholesky.find_pattern", None)
    with pytest.raises(md.UnboundedPolytopeError, match="x160, x161 can grow"):
        md.prepare(polytope)
    run = md.sample(polytope, 128 * 16, chains=128, clip=50, seed=0)
    assert run.dim == dim + 1 and not np.ptp(run.to_numpy()[:, :-2][:, cut], axis=0).any()
    ray = np.asarray(run.samples)[:, :, -1:]
    assert departure(lambda x: x / 50, ray) < 1 < departure(lambda x: x / 50, 0.9 * ray)


def test_free_variables_need_no_factor(small, monkeypatch):
    """Each partial sum lies within 1 of the one before, so their differences fill a cube."""
    steps = sparse.eye_array(6) - sparse.eye_array(6, k=-1)
    rows = sparse.vstack([steps, -steps], format="csr")
    monkeypatch.setattr("mhar_dist.linear.cholesky.find_pattern", None)
    body = md.prepare(md.Polytope(rows, np.ones(12)))
    run = md.sample(body, 128 * 1500, chains=128, seed=0)
    assert body._prepared.findings.iterations and run.method == "coordinate"
    differences, uniforms = np.diff(np.asarray(run.samples), prepend=0), cube(6).uniforms
    assert departure(uniforms, differences) < 1 < departure(uniforms, nudged(differences))
    with pytest.raises(md.InputError, match="a bound on every variable"):
        md.sample(body, 256, "dikin")
    with pytest.raises(md.UnboundedPolytopeError):
        md.prepare(md.Polytope(rows[np.arange(12) % 6 > 0], np.ones(10)))


@settings(deadline=None, derandomize=True, max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(0, 5))
def test_both_solvers_find_the_rank_and_the_nearest_point(seed, rank, dependent):
    random = np.random.default_rng(seed)
    rows = random.standard_normal((rank, 20))
    E = np.vstack([rows, random.standard_normal((dependent, rank)) @ rows])
    variances, z = np.exp(random.standard_normal(20)), random.standard_normal(20)
    nearest = z - variances * (np.linalg.solve(rows * variances @ rows.T, rows @ z) @ rows)
    for kind in (IterativeFactor, GramFactor):
        held = kind(sparse.csr_array(E), variances)
        assert len(held.independent()) == rank
        np.testing.assert_allclose(held.hold(z), nearest, atol=1e-8)


def test_a_very_dear_factor_gives_way_to_its_strongest_columns(monkeypatch):
    keep_sparse(monkeypatch)
    for name, value in {"_VERY_DEAR_SOLVE": 0, "_CLEAR_GAIN": 1e-3, "MOST_ROWS": 0}.items():
        monkeypatch.setattr(dikin, name, value)
    halves = np.kron(np.eye(2), np.ones(6))
    polytope = md.Polytope(A_eq=[halves[0], halves.sum(axis=0)], b_eq=[1, 2], lb=0)
    monkeypatch.setattr(choice, "_ROUND_ENOUGH", 0)
    run = md.sample(polytope, 128 * 2000, "dikin", rounding="sparse", chains=128, seed=0)
    assert run._store.read_inputs()["walk.strong"].any()
    assert_law(run, lambda x: np.hstack([simplex(6).uniforms(half) for half in np.hsplit(x, 2)]))


def test_the_strongest_columns_change_a_step_by_no_more_than_its_tolerance():
    with interlinked_bodies.as_if_large():
        region = md.prepare(interlinked_bodies.random_flows(600))._prepared.region
        walk = Dikin.without_factor(region, 10**4)
    assert walk.strong.any()

    def end(walk):
        kernel = walk.kernel(cpu, region)
        start = kernel.place(np.zeros((8, region.size)))
        return kernel.advance(start, Batch((5, 6), np.arange(8), 9, 1, 1))()

    assert np.abs(end(walk)).max(axis=(1, 2)).min() > 0.01
    np.testing.assert_allclose(end(walk), end(replace(walk, strong=None)), atol=1e-4)
    # With all columns it is large, and so in single precision, yet a few iterations suffice.
    whole = replace(walk, strong=np.ones_like(walk.strong), iterations=6)
    assert whole.kernel(cpu, region)._tables.panels.bases[-1] > 8 * walk.E.shape[0]
    np.testing.assert_allclose(end(whole), end(walk), atol=1e-4)
