import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.steps.batch import Batch
from mhar_dist.steps.streams import stream_key
from tests import reference
from tests.backends.cpu.probes import kernel_normals
from tests.bodies import FORMS, region_of


def assert_steps_match(A, b, P, path, key, walks, first_step):
    """Each step is redone from the kernel's own position, since errors grow along a walk."""
    for taken in range(path.shape[1] - 1):
        step = first_step + taken
        H, fractions = (
            kernel_normals(key, walks, step, len(P)),
            reference.uniforms(key, walks, step),
        )
        expected = reference.mhar_step(A, b, P, path[:, taken].T, H, fractions)
        np.testing.assert_allclose(path[:, taken + 1], expected.T, rtol=0, atol=1e-9)


@pytest.mark.parametrize("block", [1, 37])
@pytest.mark.parametrize("form", FORMS)
def test_the_kernel_takes_the_steps_of_the_paper(form, block):
    region, walks = region_of(form), np.arange(block) + 100
    kernel, start = cpu.mhar_kernel(region), np.zeros((block, 1, region.size))
    draws = kernel.advance(kernel.place(start[:, 0]), Batch((3, 4), walks, 17, 300, 1))()
    assert_steps_match(*reference.one_sided(region), np.hstack([start, draws]), (3, 4), walks, 17)


@pytest.mark.parametrize("chains", [1, 5])
@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
def test_without_rounding_sample_is_the_paper_in_the_users_variables(chains):
    n, E = 9, np.arange(1.0, 10)[None]
    polytope = md.Polytope(A_eq=E, b_eq=[3], lb=0)
    run = md.sample(
        polytope, 50 * chains, "mhar", chains=chains, thin=1, warmup=0, rounding=False, seed=6
    )
    start = np.tile(md.chebyshev_center(polytope)[0], (chains, 1, 1))
    path, P = np.hstack([start, np.asarray(run.samples)]), np.eye(n) - E.T @ E / (E @ E.T)
    assert_steps_match(-np.eye(n), np.zeros(n), P, path, stream_key(6), np.arange(chains), 0)


def test_thinning_keeps_every_nth_position():
    region = region_of("dense")
    kernel, start = cpu.mhar_kernel(region), np.zeros((3, region.size))
    every = kernel.advance(kernel.place(start), Batch((1, 1), np.arange(3), 0, 600, 1))()
    thinned = kernel.advance(kernel.place(start), Batch((1, 1), np.arange(3), 0, 100, 6))()
    assert np.array_equal(thinned, every[:, 5::6])
