import tracemalloc

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal, stats

import mhar_dist as md
from mhar_dist.diagnostics import summary
from mhar_dist.diagnostics.estimators import r_hat_by_chance
from mhar_dist.diagnostics.summary import COLUMNS, Draws, summarise

AXES = {"chain_axis": 0, "draw_axis": 1}


def correlated(chains, draws, correlations):
    noise = np.random.default_rng(0).standard_normal((len(correlations), chains, draws + 200))
    series = [
        signal.lfilter([1], [1, -rho], row) for rho, row in zip(correlations, noise, strict=True)
    ]
    return np.stack(series, axis=2)[:, 200:]


def table(x):
    draws = Draws(lambda d, v: x[:, d][:, :, v], x.shape[0], range(x.shape[1]), x.shape[2], 2)
    return dict(zip(COLUMNS, summarise(draws).T, strict=True))


def arviz_table(x):
    return {
        "mean": x.mean(axis=(0, 1)),
        "sd": x.std(axis=(0, 1), ddof=1),
        "q2.5": np.quantile(x, 0.025, axis=(0, 1)),
        "q75": np.quantile(x, 0.75, axis=(0, 1)),
        "mcse_mean": array_stats.mcse(x, **AXES),
        "ess_bulk": array_stats.ess(x, **AXES),
        "r_hat": array_stats.rhat(x, **AXES),
    }


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (2, 333), (32, 12), (300, 101)])
def test_the_summary_is_arvizs(chains, draws):
    x = correlated(chains, draws, [0, 0.5, 0.98, -0.6, 0.3, 0.3])
    x[..., 1], x[..., 4] = np.exp(x[..., 1]) + 1e6, np.round(x[..., 4])  # skew, and ties
    x[0, :, 5] *= 3  # seen only by the folded R-hat
    ours = table(x)
    for column, expected in arviz_table(x).items():
        np.testing.assert_allclose(ours[column], expected, rtol=1e-6, err_msg=column)


def test_a_run_summarises_its_own_draws(command, tmp_path):
    polytope = md.Polytope([[1, 2, 0]], [4], lb=[0, 0, 7], ub=7)
    run = md.sample(polytope, 6400, seed=0, store=tmp_path / "run")
    frame = run.summary()
    for column, expected in arviz_table(np.asarray(run.samples)[..., :2]).items():
        np.testing.assert_allclose(frame[column][:2], expected, rtol=1e-6)
    assert frame.loc["x2", ["mean", "sd", "q50", "mcse_mean"]].tolist() == [7, 0, 7, 0]
    assert (run.min_ess, run.max_rhat) == (frame["ess_bulk"].min(), frame["r_hat"].max())
    assert f"{frame['mean'].iloc[0]:.5g}" in command("summary", tmp_path / "run")[1]


def test_streaming_agrees_with_sorting(monkeypatch):
    x = correlated(4, 100_001, [0, 0.9, 0.5, 0])
    x[..., 2], x[..., 3], x[1, :, 0] = np.exp(x[..., 2]), 5.0, x[1, :, 0] + 0.4
    exact = table(x)
    monkeypatch.setattr(summary, "_MOST_SORTED", 1000)
    streamed = table(x)
    # Two estimates of ESS from 8,192 batches differ by a few times sqrt(2 / 8192).
    tolerances = {"mean": 1e-9, "sd": 1e-9, "ess_bulk": 0.1, "mcse_mean": 0.1, "r_hat": 1e-3}
    for column, tolerance in tolerances.items():
        first = column in ("ess_bulk", "mcse_mean")  # where chains disagree, both are merely tiny
        np.testing.assert_allclose(streamed[column][first:], exact[column][first:], rtol=tolerance)
    for column, level in summary.QUANTILES.items():  # within the error of independent draws
        below = (x[..., :3] < streamed[column][:3]).mean(axis=(0, 1))
        assert below == pytest.approx(level, abs=np.sqrt(level * (1 - level) / x[..., 0].size))


def test_memory_does_not_grow_with_the_run():
    def peak(draws):
        def read(wanted, variables):
            return np.random.default_rng(wanted.start).random((8, len(wanted), len(variables)))

        tracemalloc.start()
        summarise(Draws(read, 8, range(draws), 1, 1))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(2**21) < 1.2 * peak(2**18)


@pytest.mark.parametrize("draws", [1, 5])
def test_thousands_of_short_chains(draws):
    x = correlated(4096, draws, [0.9, 0.9])
    x[:256, :, 1] += 3  # one superchain is somewhere else
    ours = table(x)
    assert ours["r_hat"][0] < min(1.01, r_hat_by_chance(4096, draws, 1e-4, draws))
    assert ours["r_hat"][1] > 1.03
    lags = np.abs(np.subtract.outer(range(draws), range(draws)))
    exact = 4096 / np.mean(0.9**lags)
    assert ours["ess_bulk"][0] == pytest.approx(exact, rel=4 * np.sqrt(2 / 4096))


def test_friedman_rafsky_is_standard_normal_for_one_law_and_low_for_two():
    rng = np.random.default_rng(0)
    same = [md.friedman_rafsky(rng.random((120, 4)), rng.random((80, 4))) for _ in range(400)]
    assert abs(np.mean(same)) < 4 / np.sqrt(400)
    assert stats.chi2.ppf(1e-4, 400) < np.square(same).sum() < stats.chi2.isf(1e-4, 400)
    assert md.friedman_rafsky(rng.random((2000, 4)), rng.beta(2, 2, (2000, 4))) < -4


def test_friedman_rafsky_on_a_line_is_the_runs_test():
    # Wald and Wolfowitz: 4 runs among 3 + 4 points have mean 31/7 and variance 68/49.
    z = md.friedman_rafsky([0, 1, 4], [2, 3, 5, 6])
    assert z == pytest.approx((4 - 31 / 7) / np.sqrt(24 * 17 / (49 * 6)))
