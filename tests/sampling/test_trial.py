"""What a pilot's walks have done counts in their next round."""

import numpy as np
import pytest

from mhar_dist.planning.trial import BURNT, Trial
from mhar_dist.walks.coordinate import Coordinate
from tests.bodies import body_of


@pytest.mark.parametrize("factor", [1, 2, 5])
def test_a_longer_round_keeps_the_draws_that_serve_it(factor):
    body = body_of("box")
    walk, start = Coordinate.on(body.region), np.zeros((1, body.region.size))
    resumed, whole = (Trial(walk, body, start, (5, 6)) for _ in range(2))
    resumed.run(22, 4)
    found, expected = resumed.run(36, 4 * factor)[0], whole.run(36, 4 * factor)[0]
    assert resumed.step == whole.step == (36 + BURNT) * 4 * factor
    np.testing.assert_allclose(found, expected, atol=1e-7)
