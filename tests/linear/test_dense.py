"""Dense algebra in blocks, which the cores share."""

import numpy as np
import pytest

from mhar_dist.linear import dense
from mhar_dist.runtime.threads import using_cores


@pytest.mark.parametrize("size", [9, 37])
def test_blocks_give_the_whole_and_no_digit_depends_on_the_cores(size, monkeypatch):
    for name, length in {"_BLOCK": 10, "_STEP": 4, "_GRAM_PANEL": 16}.items():
        monkeypatch.setattr(dense, name, length)
    random = np.random.default_rng(0)
    rows, scale = np.tril(random.standard_normal((90, size))), random.uniform(1, 2, 90)

    def whitened(cores):
        with using_cores(cores):
            factor = dense.algebra().gram_factor(rows, scale)
            return dense.algebra().divided(rows * scale[:, None], factor)

    np.testing.assert_allclose(whitened(2).T @ whitened(2), np.eye(size), atol=1e-10)
    assert np.array_equal(whitened(1), whitened(2))
