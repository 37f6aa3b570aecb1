import json

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.diagnostics.radial import radial_p_value
from tests.bodies import random_dense
from tests.spoiling import spoil, stick


@pytest.mark.parametrize("options", [{"n_samples": 2000}, {"n_samples": 1024, "chains": 1024}])
def test_a_run_that_has_not_mixed_is_flagged(options):
    with pytest.warns(md.ConvergenceWarning, match="radial check.*raise thin"):
        run = md.sample(md.cube(200), method="mhar", thin=1, warmup=0, seed=0, **options)
    assert not run.converged


@pytest.mark.parametrize(
    ("chains", "draws", "warmup"), [(4000, 1, 5000), (1000, 6, 5000), (100, 1, 100), (32, 3, 100)]
)
def test_short_chains_that_agree_only_by_their_common_start_are_flagged(chains, draws, warmup):
    needle, steps = md.Polytope(lb=0, ub=[1] * 19 + [1000]), {"thin": 100, "warmup": warmup}
    with pytest.warns(md.ConvergenceWarning, match="cannot show that .* warm-up were enough"):
        md.sample(needle, chains * draws, "mhar", chains=chains, rounding=False, seed=0, **steps)


def test_short_chains_far_from_a_gaussian_are_flagged():
    with pytest.warns(md.ConvergenceWarning, match="warm-up were enough"):
        md.sample(md.cube(2), 999, target=md.Gaussian(3, 0.09), chains=999, warmup=0, seed=0)


@pytest.mark.parametrize(
    ("method", "n_samples", "thin"), [("mhar", 500, 10**3), ("coordinate", 2500, 10)]
)
def test_short_chains_with_enough_steps_by_hand_pass(method, n_samples, thin):
    settings = {"chains": 500, "thin": thin, "warmup": 0, "rounding": False, "seed": 0}
    assert md.sample(md.cube(10), n_samples, method, **settings).converged


def test_chains_that_disagree_are_flagged():
    needle = md.Polytope(lb=0, ub=[1, 1e4])
    with pytest.warns(md.ConvergenceWarning, match="disagree on x1.*turn rounding on"):
        md.sample(needle, 3200, "mhar", rounding=False, thin=10, warmup=100, seed=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "options", [{"n_samples": 100}, {"n_samples": 1000}, {"n_samples": 1024, "chains": 512}]
)
def test_good_runs_with_thousands_of_variables_are_not_flagged(options, seed):
    assert md.sample(md.cube(3000), seed=seed, **options).converged


def test_the_radial_check_accepts_uniform_shares_only():
    shares = np.random.default_rng(0).random((16, 500))
    assert radial_p_value(shares) > 1e-3
    assert radial_p_value(shares**1.15) < 1e-5


@pytest.mark.parametrize(
    ("polytope", "method"),
    [
        (md.cube(60), "coordinate"),
        (md.simplex(60), "coordinate"),
        (random_dense(300, 40), "billiard"),
    ],
)
def test_by_default_draws_are_close_to_independent(polytope, method):
    run = md.sample(polytope, 6400, seed=0)
    assert run.method == method
    assert run.min_ess > 0.6 * 6400


def test_ess_is_reached(ecoli_file, command, tmp_path):
    status, out, err = command("sample", ecoli_file, "--ess", 1000, "--seed", 0, "--json")
    result = json.loads(out)
    assert (status, err, result["converged"]) == (0, "", True)
    assert result["min_ess"] >= 1000 and result["max_rhat"] < 1.01


def test_ess_goes_on_where_draws_are_correlated():
    run = md.sample(md.simplex(10), ess=500, method="mhar", thin=1, seed=0)
    assert run.min_ess >= 500 and run.max_rhat < 1.01 and run.n_samples > 20 * 500


def test_max_time_stops_with_what_there_is():
    md.sample(md.cube(2), 1, "mhar", seed=0)  # compiles
    with pytest.warns(md.ConvergenceWarning, match="max_time ended the run"):
        run = md.sample(
            md.cube(20), ess=1e6, method="mhar", thin=10**4, warmup=0, max_time=2, seed=0
        )
    assert run.partial and not run.converged
    assert run.to_numpy().shape == (run.chains * run.draws, 20)


def test_superchains_share_the_first_half_of_warmup():
    with pytest.warns(md.ConvergenceWarning, match="disagree on x[01]"):
        run = md.sample(md.cube(5), 512, "coordinate", chains=512, thin=1, warmup=4, seed=0)
    assert [len(np.unique(column)) for column in run.to_numpy().T] == [16, 16, 512, 512, 512]


def test_units_do_not_slow_a_coordinate_walk():
    box, settings = md.Polytope(lb=0, ub=[1, 1, 1000]), {"thin": 30, "warmup": 300, "seed": 0}
    assert md.sample(box, 64, "coordinate", rounding=False, **settings).converged


def test_one_stuck_chain_among_short_ones_is_flagged(monkeypatch):
    assert md.sample(md.simplex(300), 256, seed=0).converged
    spoil(monkeypatch, stick)
    with pytest.warns(md.ConvergenceWarning, match="chain 5 is stuck"):
        md.sample(md.simplex(300), 256, seed=0)
