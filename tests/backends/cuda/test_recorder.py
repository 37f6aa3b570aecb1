"""Mapping, checking and summing on the emulator, beside the CPU."""

from dataclasses import replace

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends import cpu, cuda
from mhar_dist.backends.cuda import sizing
from mhar_dist.backends.recorder import Recording
from mhar_dist.diagnostics.tally import quantiles_of
from mhar_dist.geometry.prepared.feasibility import Feasibility
from mhar_dist.steps.batch import Batch
from mhar_dist.walks.mhar import Mhar
from mhar_dist.walks.walk import sample_density
from tests.bodies import FORMS, body_of

pytestmark = pytest.mark.usefixtures("cupy")
BATCH = Batch((3, 4), np.arange(3), 0, 4, 3)


def recording_of(body, density=None):
    check = Feasibility(body.polytope, body.frame.origin)
    return Recording(body.region, body.frame, check, density, True)


def path_on(backend, region):
    kernel = Mhar().kernel(backend, region)
    return kernel.advance(kernel.place(np.zeros((3, region.size))), BATCH)


@pytest.mark.parametrize("tilted", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_both_back_ends_keep_the_same(form, tilted, monkeypatch):
    monkeypatch.setattr(sizing, "BATCH_BYTES", 4000)
    body, results = body_of(form), []
    recording = recording_of(body, sample_density(body.region) if tilted else None)
    quantiles = quantiles_of(cpu.recorder(recording).record(path_on(cpu, body.region))().points[0])
    for backend in (cpu, cuda):
        recorder, path = backend.recorder(recording), path_on(backend, body.region)
        sums = recorder.new_sums(3, quantiles)
        first = recorder.record(path, sums, np.array([0, -1, 0, 1]))
        second = recorder.record(path, sums, np.array([1, 1, -1, -1]))
        parts = [(each.points, each.radial, each.last()) for each in (first(), second())]
        results.append([*parts[0], *parts[1], recorder.read(sums)])
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3 if ours.dtype == np.float32 else 1e-9)
    assert np.ptp(results[1][-1], axis=(1, 2)).all()


def test_sound_points_cost_the_host_no_arithmetic(cupy, monkeypatch):
    body = body_of("everything")
    recorder, path = cuda.recorder(recording_of(body)), path_on(cuda, body.region)
    monkeypatch.setattr(Feasibility, "enforce", None)
    cupy.events.clear()
    collect = recorder.record(path)
    assert ("synchronize", None) not in cupy.events
    sizes = [size for kind, size in cupy.events if kind == "download"]
    assert sizes == [collect().points.nbytes, 4 * 12, 8 * 12]


@pytest.mark.parametrize(
    ("point", "outcome"),
    [
        ([1 + 1e-12, 0, 0], [1, 0, 0]),
        ([1 + 1e-6, 0, 0], "the bounds of x0"),
        ([np.nan, 0, 0], "the bounds of x0"),
        ([0.9, 0.7, 0.7], r"A_ub\[0\]|row 0|inequality"),
        ([0, 0.5, 0.4], r"A_eq\[0\]|row 0|equality"),
        ([0, 1e-20, 2e-20], None),
    ],
)
def test_a_broken_constraint_is_mended_or_refused_as_on_the_cpu(point, outcome):
    polytope = md.Polytope([[1, 1, 0]], [1.5], [[0, 1, -1]], [0], lb=-1, ub=1)
    body = body_of("box")
    frame = replace(body.frame, origin=np.zeros(3), transform=np.eye(3, body.region.size))
    recording = Recording(body.region, frame, Feasibility(polytope, frame.origin), None, False)
    states = np.zeros((2, 2, body.region.size))
    states[0, 0, :3], states[1, 1, :3] = [0, 0.5, 0.5], point
    for backend in (cpu, cuda):
        record = backend.recorder(recording).record(states.copy)
        if isinstance(outcome, str):
            with pytest.raises(md.RunError, match=outcome):
                record()
        elif outcome:
            assert record().points[1, 1].tolist() == outcome
        else:
            assert recording.feasibility.first_broken(record().points[1, 1]) is None
