import numpy as np
import pytest
from scipy import stats

from mhar_dist.steps.streams import stream_key
from tests import reference
from tests.backends.cpu.probes import kernel_normals, kernel_philox

# The known answers for philox4x32-10 that its authors publish with Random123.
PUBLISHED = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


@pytest.mark.parametrize(("counter", "key", "answer"), PUBLISHED)
def test_philox_gives_its_published_answers(counter, key, answer):
    assert (answer == kernel_philox(counter, key).T).all()
    assert tuple(reference.philox(counter, key)) == answer


@pytest.mark.parametrize("step", [0, 12345, 2**40 + 7])
def test_normals_are_box_muller_of_the_stream(step):
    arguments = ((7, 2**32 - 1), np.arange(300) * 1001, step, 131)
    assert np.allclose(kernel_normals(*arguments), reference.normals(*arguments), rtol=2e-6, atol=0)


def test_normals_are_normal_and_independent():
    h = kernel_normals(stream_key(0), np.arange(250_000), 3, 8)
    assert stats.kstest(h.ravel(), "norm").pvalue > 1e-4
    assert stats.kstest(1.02 * h.ravel(), "norm").pvalue < 1e-4
    correlations = np.corrcoef(np.vstack([h, h**2])) - np.eye(16)
    assert np.abs(correlations).max() * np.sqrt(h.shape[1]) < stats.norm.isf(1e-4 / 240)


def test_keys_are_fixed_for_good():
    """A stored run can only be resumed while its seed gives the same key."""
    assert stream_key(0) == (2968811710, 3677149159)
    assert len({stream_key(0), stream_key(1), stream_key(2**64), stream_key(0, 1)}) == 4
