"""The first questions for a real device. They are small enough for the emulator too."""

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends.cuda.algebra import CudaAlgebra
from mhar_dist.devices.discovery import count_gpus
from mhar_dist.devices.rounding import _checked
from tests.bodies import random_dense

pytestmark = [
    pytest.mark.gpu,
    pytest.mark.skipif(not count_gpus()[0], reason="there is no CUDA device"),
    pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning"),
]


def test_dense_algebra_agrees_with_the_hosts():
    assert _checked(algebra := CudaAlgebra()) is algebra


def test_a_short_run_draws_what_the_cpu_draws(tmp_path):
    body = md.prepare(random_dense(45, 9))
    options = {"method": "mhar", "chains": 6, "thin": 3, "warmup": 5, "seed": 0}
    run = md.sample(body, 24, device="cuda", store=tmp_path, **options)
    expected = md.sample(body, 24, device="cpu", **options)
    assert run.device == "cuda"
    np.testing.assert_allclose(run.to_numpy(), expected.to_numpy(), atol=1e-9)
