"""On made-up readings, whose integral is known."""

import math

import numpy as np
import pytest

from mhar_dist.volumes.integration import integrate, place_rungs
from tests.volumes.test_volume import is_calibrated

TOP, TRIES, DRAWS = 9.0, 4, 32


def integral(seed, scales=(1.0,), counts=(300,), rungs=14, start=0.0):
    """Of normal variables with these variances. `start` is added to the (walk, draw) energies."""
    random, (precisions, weights) = np.random.default_rng(seed), place_rungs(rungs, 0.5, TOP)
    variances = 1 / (precisions[:, None] + 1 / np.array(scales))
    mean, sd = (variances @ counts / 2)[:, None, None], np.sqrt(variances**2 @ counts / 2)
    noise = random.standard_normal((rungs, 8, DRAWS))
    shares = random.binomial(TRIES, 0.25, (1, 8, DRAWS)) / TRIES
    readings = np.vstack([mean + sd[:, None, None] * (noise + start), shares])
    truth = math.log(0.25) + np.log1p(TOP * np.array(scales)) @ counts / 2
    found = integrate(readings, weights, 0.0, TRIES)
    return found, found.value - truth


def test_the_error_covers_as_often_as_it_says():
    runs = [integral(seed) for seed in range(300)]
    scores = np.array([miss / found.noise for found, miss in runs])
    assert is_calibrated(scores) and not is_calibrated(1.5 * scores)
    assert all(found.is_settled for found, _ in runs)
    assert np.median([found.stderr / found.noise for found, _ in runs]) < 1.1


SIDES = np.resize([1.0, -0.2], 8)[:, None]


def test_a_start_that_fades_is_left_out():
    found, miss = integral(0, start=30 * SIDES * np.exp(-np.arange(DRAWS) / 2))
    assert found.is_settled and found.left_out and abs(miss) < 4 * found.stderr < 8 * found.noise


@pytest.mark.parametrize("start", [SIDES, np.linspace(-4, 0, DRAWS)], ids=["gap", "drift"])
def test_a_start_that_lasts_is_flagged_and_bounded(start):
    found, miss = integral(0, start=start)
    assert not found.is_settled and 4 * found.noise < abs(miss) < 1.5 * found.bias


@pytest.mark.parametrize(
    "hard", [{"rungs": 4, "counts": [9e4]}, {"scales": [1, 1e4], "counts": [300, 9]}]
)
def test_what_the_rungs_miss_is_bounded(hard):
    found, miss = integral(0, **hard)
    assert miss and abs(miss) < found.quadrature and found.quadrature > 4 * found.noise
