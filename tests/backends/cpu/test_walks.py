from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.backends.cpu.products import PANEL, pack
from mhar_dist.steps.batch import Batch
from mhar_dist.walks.billiard import Billiard
from mhar_dist.walks.circuits import find_circuits
from mhar_dist.walks.coordinate import Coordinate
from tests import reference
from tests.backends.cpu.probes import kernel_normals
from tests.bodies import FORMS, body_of, region_of

KEY, WALKS, FIRST = (5, 6), np.arange(11) + 40, 9


def path_of(kernel, region, steps, **tempering):
    start = np.zeros((len(WALKS), 1, region.size))
    draws = kernel.advance(
        kernel.place(start[:, 0]), Batch(KEY, WALKS, FIRST, steps, 1, **tempering)
    )()
    return np.hstack([start, draws])


@pytest.mark.parametrize("form", FORMS)
def test_coordinate_steps(form):
    region = region_of(form)
    walk, (A, b, _) = Coordinate.on(region), reference.one_sided(region)
    path, directions = path_of(walk.kernel(cpu, region), region, 200), walk.directions.toarray()
    for taken, step in enumerate(range(FIRST, FIRST + 200)):
        direction, fractions = (
            directions[step % len(directions)],
            reference.uniforms(KEY, WALKS, step),
        )
        expected = reference.coordinate_step(A, b, path[:, taken].T, direction, fractions)
        np.testing.assert_allclose(path[:, taken + 1], expected.T, rtol=0, atol=1e-9)


@pytest.mark.parametrize("form", ["birkhoff", "dense", "everything"])
def test_coordinate_steps_in_a_well(form):
    region = region_of(form)
    walk, (A, b, _) = Coordinate.on(region), reference.one_sided(region)
    path = path_of(walk.kernel(cpu, region), region, 60, precision=3.0)
    for taken, step in enumerate(range(FIRST, FIRST + 60)):
        X, along = path[:, taken].T, walk.directions.toarray()[step % walk.directions.shape[0]]
        ends = (reference.coordinate_step(A, b, X, along, end) - X for end in (0.0, 1.0))
        back, forth = (along @ end / (along @ along) for end in ends)
        low, high = reference.slice_limits(X, along, KEY, WALKS, step, 3.0).clip(back, forth)
        expected = X + np.outer(along, low + reference.uniforms(KEY, WALKS, step) * (high - low))
        np.testing.assert_allclose(path[:, taken + 1], expected.T, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("precision", "offset", "single", "stored_gram"),
    [
        (0, 0, False, True),
        (0, 0, True, True),
        (0, 0, False, False),
        (0.7, 0, False, True),
        (0.7, 0, True, True),
        (2, 3, False, True),
    ],
)
@pytest.mark.parametrize("form", FORMS)
def test_flights(form, precision, offset, single, stored_gram):
    region = region_of(form)
    (A, b, P), mean = reference.one_sided(region), offset * np.cos(np.arange(region.size))
    walk = replace(Billiard.on(body_of(form), 1.0), single=single, stored_gram=stored_gram)
    walk = replace(walk, precision=precision, mean=P @ mean)
    path, errors = path_of(walk.kernel(cpu, region), region, 6), []
    for taken, step in enumerate(range(FIRST, FIRST + 6)):
        velocities = kernel_normals(KEY, WALKS, step, region.size).T
        times = 2 / 3 * (1 + reference.uniforms(KEY, WALKS, step))
        for x, v, time, end in zip(
            path[:, taken], velocities, times, path[:, taken + 1], strict=True
        ):
            errors.append(
                abs(reference.flight(A, b, P, x, v, time, precision, walk.mean) - end).max()
            )
    # In float32, two walls met at almost the same time can swap their order.
    assert np.quantile(errors, 0.95) < 1e-4 if single else max(errors) < 1e-8


@pytest.mark.parametrize("stored_gram", [True, False])
def test_flights_among_some_walls_of_a_flux_model(ecoli, stored_gram):
    """Its rows form a staircase, and the kernel keeps only those that are walls."""
    body = md.prepare(ecoli)._prepared
    region, walk = body.region, replace(Billiard.on(body, 1.0), single=False)
    assert len(pack(region.matrix).data) < 0.75 * region.matrix.size + PANEL * region.size
    walls = np.delete(walk.walls, np.s_[::5])
    walk = replace(walk, walls=walls, stored_gram=stored_gram)
    path = path_of(walk.kernel(cpu, region), region, 1)
    limits = {"lower": region.lower[walls], "upper": region.upper[walls]}
    A, b, P = reference.one_sided(replace(region, matrix=region.matrix[walls], **limits))
    velocities = kernel_normals(KEY, WALKS, FIRST, region.size).T
    times = 2 / 3 * (1 + reference.uniforms(KEY, WALKS, FIRST))
    ends = np.array(
        [reference.flight(A, b, P, 0 * v, v, t) for v, t in zip(velocities, times, strict=True)]
    )
    inside = region.gauge(ends) <= 1
    assert inside.any()
    np.testing.assert_allclose(path[:, 1], ends * inside[:, None], atol=1e-8)


def test_a_flight_past_a_wall_left_out_or_past_the_cap_stays_put():
    region, walk = region_of("dense"), Billiard.on(body_of("dense"), 2.0)
    few_walls = replace(walk, walls=walk.walls[::2]).kernel(cpu, region)
    capped = cpu.billiard_kernel(region, replace(walk.table(region), cap=3), 2.0, 0.0)
    for kernel in (few_walls, capped):
        path = path_of(kernel, region, 50)
        assert 0.05 < (path[:, 1:] == path[:, :-1]).all(axis=2).mean() < 0.95
        assert region.gauge(path.reshape(-1, region.size)).max() <= 1


@pytest.mark.parametrize(("form", "longest"), [("simplex", 2), ("birkhoff", 4)])
def test_short_moves_span_the_hull(form, longest):
    region = region_of(form)
    moves = find_circuits(region.projector)
    assert np.diff(moves.indptr).max() == longest
    assert abs(region.projector.equalities @ moves.T).max() < 1e-14
    assert np.linalg.matrix_rank(moves.toarray()) == region.dim


def test_equalities_without_short_moves_get_a_full_basis():
    E = np.random.default_rng(0).standard_normal((14, 200))
    region = md.prepare(
        md.Polytope(A_eq=sparse.csr_array(E), b_eq=np.zeros(14), lb=-1, ub=1)
    )._prepared.region
    assert region.projector.rank == 14 and Coordinate.if_sparse(region) is None
    assert np.linalg.matrix_rank(Coordinate.on(region).directions.toarray()) == 186


def leaping_path(region, steps):
    walk = replace(Coordinate.on(region), leaps=True)
    return walk.directions.toarray(), path_of(walk.kernel(cpu, region), region, steps)


@pytest.mark.parametrize("form", ["birkhoff", "dense", "everything"])
def test_leaps(form):
    A, b, _ = reference.one_sided(region := region_of(form))
    directions, path = leaping_path(region, 60)
    for taken, step in enumerate(range(FIRST, FIRST + 60)):
        X, along = path[:, taken].T, directions[step % len(directions)]
        back, forth = (reference.coordinate_step(A, b, X, along, end) for end in (0.0, 1.0))
        share, u = (
            along @ (X - back) / (along @ (forth - back)),
            reference.uniforms(KEY, WALKS, step),
        )
        share = np.where(u < 0.5, 1 - share, (share + u - 0.25) % 1)
        np.testing.assert_allclose(path[:, taken + 1].T, back + share * (forth - back), atol=1e-9)


@pytest.mark.parametrize("far", [0.3, 1.0, 2.0, 4.0])
@pytest.mark.parametrize("form", ["box", "dense", "everything"])
def test_limits_that_are_taken_to_be_far_change_no_draw(form, far, monkeypatch):
    expected = leaping_path(region_of(form), 300)[1]
    monkeypatch.setattr("mhar_dist.backends.cpu.coordinate._FAR", far)
    assert np.array_equal(leaping_path(region_of(form), 300)[1], expected)


def test_impulses_sum_alike_by_rows_and_by_a_product(monkeypatch):
    body, paths = body_of("large dense"), []
    for seldom in (1e-9, 1e9):
        monkeypatch.setattr("mhar_dist.backends.cpu.walls._SELDOM", seldom)
        kernel = replace(Billiard.on(body, 1.0), single=False).kernel(cpu, body.region)
        assert bool(len(kernel._walls.normals)) == (seldom < 1)
        paths.append(path_of(kernel, body.region, 2))
    assert paths[0].any()
    np.testing.assert_allclose(*paths, atol=1e-8)
