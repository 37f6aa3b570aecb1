"""What holds for every target: products, stores, starts and the radial check."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, sparse, special

import mhar_dist as md
from mhar_dist.geometry.prepared.density import Density
from mhar_dist.geometry.prepared.rays import radial_shares
from mhar_dist.planning import cuts
from mhar_dist.walks.billiard import Billiard
from tests.bodies import region_of
from tests.laws import assert_law

TARGETS = {
    "an exponential tilt": md.Exponential([3, 0, -2]),
    "measurements": md.Measurements([1, -1, 0], 0.2, 0.05),
    "a Dirichlet law": md.Dirichlet([0.3, 2, 1]),
    "a Gaussian, an exponential tilt": [md.Gaussian(), md.Exponential({"x0": 1})],
}


def test_a_list_is_the_product():
    target = [md.Gaussian(0, 2), [md.Measurements(["x0"], 3, np.sqrt(2)), md.Exponential([1, 2])]]
    run = md.sample(md.Polytope(lb=[-np.inf] * 2), 128 * 8000, target=target, chains=128, seed=0)
    assert_law(run, lambda x: special.ndtr((x - [2.5, 4]) / [1, np.sqrt(2)]))


@pytest.mark.parametrize("title", TARGETS)
def test_runs_resume_on_any_cluster_and_are_reported(
    title, tmp_path, tcp_client, command, monkeypatch
):
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 2**11)
    store, options = tmp_path / "run", {"target": TARGETS[title], "seed": 0}
    expected = md.sample(md.simplex(3), 1600, **options).to_numpy()
    md.sample(md.simplex(3), 500, store=store, client=tcp_client, **options)
    assert np.array_equal(md.resume(store, 1600).to_numpy(), expected)
    assert command("report", store, "-o", tmp_path / "page.html")[0] == 0
    page = (tmp_path / "page.html").read_text()
    assert title in page and ("radial check passed" in page) == ("Dirichlet" not in title)


def test_a_prepared_body_is_rounded_anew():
    body = md.prepare(md.Polytope(lb=[0, 0]), rounding=False, clip=1e3)
    run = md.sample(body, 1000, target=md.Exponential([-1e4, 0]), seed=0)
    assert run.thin < 8 and "at 1000" in repr(run)


def test_a_start_far_in_the_tail_gets_the_warm_up_that_it_needs():
    half_line, size = md.Polytope(lb=[0]), {"chains": 2000, "thin": 1, "seed": 0}
    run = md.sample(half_line, 2000, target=md.Exponential(-1), start=[2000], **size)
    assert run.warmup > 500 and run.to_numpy().max() < 20


def test_the_radial_check_sees_a_wrong_kernel(monkeypatch):
    right = Billiard.table

    def weaker(walk, region):
        table = right(walk, region)
        table.forces[0] *= 0.8
        return table

    monkeypatch.setattr(Billiard, "table", weaker)
    with pytest.warns(md.ConvergenceWarning, match="radial"):
        md.sample(
            md.Polytope(lb=[0] * 9), 20_000, target=md.Exponential(-1), thin=5, warmup=50, seed=0
        )


@given(st.integers(0, 2**32), st.sampled_from(["box", "dense", "large dense"]))
def test_radial_shares_agree_with_quadrature(seed, form):
    random, region = np.random.default_rng(seed), region_of(form)
    slope, width = 10 ** random.uniform(-2, 1.5, 2)
    rows, zeros = sparse.eye_array(region.size, format="csr") / width, np.zeros(region.size)
    density = Density(slope * random.normal(size=region.size), rows, zeros, zeros, zeros)
    point = random.normal(size=(1, region.size))
    ray = np.linspace(1e-9, 1, 40_001)[:, None] * point / region.gauge(point)
    heights = density.log_at(ray) + (region.dim - 1) * np.log(np.linalg.norm(ray, axis=1))
    shares = integrate.cumulative_trapezoid(np.exp(heights - heights.max()), initial=0)
    chosen = np.searchsorted(shares / shares[-1], [0.02, 0.5, 0.9])
    found = radial_shares(region, density, ray[chosen])
    np.testing.assert_allclose(found, shares[chosen] / shares[-1], atol=2e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target": len}, "goes in md.LogDensity"),
        ({"target": [md.Gaussian(), 3]}, "not int"),
        ({"target": md.Dirichlet(2), "method": "billiard"}, "one of auto, dikin"),
        ({"target": md.Exponential(1), "method": "mhar"}, "one of auto, billiard, dikin"),
    ],
)
def test_what_cannot_be_served_is_named(options, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.simplex(3), 9, **options)
