import numpy as np
from scipy import stats

from mhar_dist.diagnostics.summary import Draws, summarise
from mhar_dist.scans.effects import effects, shapes

REPEATS = 600  # each is a variable


def table(x):
    chains, draws, n = x.shape
    rows = summarise(Draws(lambda d, v: x[:, d][:, :, v], chains, range(draws), n, n))
    return np.column_stack([rows, *shapes(x, rows[:, 0], rows[:, 1])])


def test_the_error_of_a_large_effect_between_skewed_laws_is_calibrated():
    first, second = np.random.default_rng(0).exponential(size=(2, 8, 250, REPEATS))
    rows, baseline = table(2 * first + 10), table(second)
    size, error = effects(rows, baseline)
    truth = 11 / np.sqrt(2.5)
    low, high = stats.chi2.ppf([5e-4, 1 - 5e-4], REPEATS)
    assert low < (((size - truth) / error) ** 2).sum() < high
    rows[:, -2:] = baseline[:, -2:] = 0, 3  # as if they were normal
    assert not low < (((size - truth) / effects(rows, baseline)[1]) ** 2).sum() < high


def test_constants():
    varying = np.random.default_rng(0).random((8, 50, 1))
    rows = table(np.ones((8, 50, 4)) * [1, 2, 0, 0])
    baseline = table(np.dstack([np.ones((8, 50, 3)) * [1 + 1e-13, 1, 0], varying]))
    size, error = effects(rows, baseline)
    assert size[:3].tolist() == [0, np.inf, 0] and not error[:3].any()
    assert abs(size[3] + np.sqrt(6)) < 4 * error[3] < 1
