"""The production launch code and .cu files, on the emulator, beside the CPU kernels."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse

import mhar_dist as md
from mhar_dist.backends import cpu, cuda
from mhar_dist.backends.cuda import lanes, levels, mhar, pace, program, sizing
from mhar_dist.backends.cuda.algebra import CudaAlgebra
from mhar_dist.devices.self_check import all_checks, check_gpu, checks_for, path_of
from mhar_dist.steps.batch import Batch
from mhar_dist.volumes.ladder import Ladder
from mhar_dist.walks.annealing import Annealing
from mhar_dist.walks.billiard import Billiard
from mhar_dist.walks.coordinate import Coordinate
from mhar_dist.walks.dikin import Dikin
from mhar_dist.walks.mhar import Mhar
from tests import interlinked_bodies, large_bodies
from tests.bodies import FORMS, body_of, region_of

pytestmark = pytest.mark.usefixtures("cupy")


def disagreement(region, walk, batch):
    return np.abs(path_of(region, walk, batch, cpu) - path_of(region, walk, batch, cuda)).max()


def batch(walks, draws, thin):
    return Batch((7, 2**32 - 1), np.arange(walks) + 2**31, 2**35 + 3, draws, thin)


@pytest.fixture(params=["shared", "global"])
def memory(request, monkeypatch, cupy):
    """Two warps to a team, so that barriers matter, with either kind of workspace."""
    monkeypatch.setattr(sizing, "team_size", lambda region: 64)
    if request.param == "global":
        monkeypatch.setattr(cupy.cuda, "shared_bytes", 1024)


@pytest.mark.parametrize("form", FORMS)
def test_mhar(form, memory, monkeypatch):
    monkeypatch.setattr(mhar, "REFRESH_STEPS", 7)
    monkeypatch.setattr(sizing, "BATCH_BYTES", 5000)
    assert disagreement(region_of(form), Mhar(), batch(3, 4, 5)) < 1e-9


@pytest.mark.parametrize("form", FORMS)
def test_a_thread_scans(form, monkeypatch):
    monkeypatch.setattr(pace.Moves, "in_teams", lambda *_: False)
    region = region_of(form)
    assert disagreement(region, Coordinate.on(region), batch(67, 3, 7)) < 1e-9
    assert disagreement(region, Coordinate.on(region), replace(batch(5, 3, 7), precision=2)) < 1e-9


@pytest.mark.parametrize("form", FORMS)
def test_a_team_sweeps(form, monkeypatch, cupy):
    monkeypatch.setattr(pace.Moves, "in_teams", lambda *_: True)
    monkeypatch.setattr(sizing, "sweep_team_size", lambda entries: 96)
    walk = Coordinate.on(region := region_of(form))
    sweep = walk.least_thin(region)
    assert disagreement(region, walk, batch(2, 2, sweep + 3)) < 1e-9
    assert disagreement(region, walk, replace(batch(2, 3, 7), precision=2)) < 1e-9
    assert ("launch", "sweep") in cupy.events and ("launch", "scan") not in cupy.events


def test_a_long_chain_is_swept_in_few_levels_by_teams_that_grow():
    teams = []
    for n in (3000, 9000):
        region = md.prepare(large_bodies.chain(n)[0])._prepared.region
        moves = Coordinate.on(region)._moves(region)
        depth = levels.move_levels(moves).max() + 1
        assert depth <= 16
        teams.append(sizing.sweep_team_size(moves.nnz / depth))
    assert teams[0] < teams[1]


def test_only_short_moves_that_wait_for_each_other_get_a_thread_for_each_walk():
    dense, in_a_row, side_by_side = (
        pace.Moves(entries, level, False) for entries, level in ((1000, 1), (2, 1), (3, 1e-3))
    )
    assert dense.in_teams(30_000) and side_by_side.in_teams(1000) and not in_a_row.in_teams(1000)
    assert [pace.filling(moves.pace, 132) for moves in (dense, side_by_side)] == [528, 528]
    assert pace.filling(in_a_row.pace, 132) > 10_000 and pace.filling(dense.pace, 66) == 264


@pytest.mark.parametrize("text", ["0 <= x <= 1", "norm(x, y) <= 1"])
def test_the_self_check_tries_both_kernels_of_the_coordinate_walk(text, cupy):
    region = md.prepare(md.Polytope.from_text(text))._prepared.region
    assert check_gpu(checks_for(Coordinate.on(region), region)) is None
    assert {("launch", "sweep"), ("launch", "scan")} <= set(cupy.events)


def test_a_pilot_counts_the_same_bounces_on_either_back_end():
    walk, region = replace(Billiard.on(body_of("dense"), 2.0), single=False), region_of("dense")
    found = []
    for kernel in (walk.kernel(cpu, region), walk.kernel(cuda, region)):
        kernel.advance(state := kernel.place(np.zeros((8, region.size))), batch(8, 1, 2))()
        found.append(kernel.take_hits(state))
    assert np.array_equal(*found) and found[0].sum() > 16


@pytest.mark.parametrize("form", [form for form in FORMS if form != "large dense"])
def test_dikin(form):
    assert disagreement(region_of(form), Dikin.on(body_of(form)), batch(3, 2, 1)) < 1e-7


@pytest.mark.parametrize("name", ["chain", "grid", "network"])
def test_teams_share_a_factor_level_by_level(name, monkeypatch):
    monkeypatch.setattr(sizing, "factor_team_size", lambda entries: 96)
    monkeypatch.setattr(levels, "_DEEP", 20)
    polytope = {
        "chain": large_bodies.ranked(150)[0],
        "grid": interlinked_bodies.young(9)[0],
        "network": interlinked_bodies.matching(420),
    }[name]
    body = md.prepare(polytope)._prepared
    body = body.also_fitted or body
    walk = replace(Dikin.on(body), reflections=2)
    depth = 1 + levels.panel_levels(levels.for_teams(walk.E)[1]).max()
    assert body.region.boxed and 2 < depth < 25
    assert np.abs(path_of(body.region, walk, batch(2, 1, 1), cpu)).max(axis=(1, 2)).min() > 1e-5
    assert disagreement(body.region, walk, batch(2, 1, 1)) < 1e-9


@pytest.mark.parametrize("iterations", [1, 10**6])  # which choose the preconditioner
def test_dikin_without_a_factor(iterations, monkeypatch):
    monkeypatch.setattr(sizing, "team_size", lambda region: 64)
    region = region_of("everything")
    walk = Dikin.without_factor(region, iterations)
    assert np.abs(path_of(region, walk, batch(3, 2, 1), cuda)).max() > 0.01
    assert disagreement(region, walk, batch(3, 2, 1)) < 1e-4
    assert not path_of(region, replace(walk, iterations=1), batch(3, 1, 1), cuda).any()


@pytest.mark.parametrize("iterations", [0, 10**6])
def test_long_rows_are_multiplied_in_pieces(iterations, monkeypatch):
    monkeypatch.setattr(lanes, "_LONG_ROW", 2)
    monkeypatch.setattr(lanes, "_LEAST_PIECE", 2)
    monkeypatch.setattr(lanes, "_PART_ROWS", 3)  # and sums have several parts
    body = body_of("everything")
    walk = Dikin.without_factor(body.region, iterations) if iterations else Dikin.on(body)
    walk = replace(walk, reflections=1)
    assert np.abs(path_of(body.region, walk, batch(9, 1, 1), cpu)).max() > 0.01
    assert disagreement(body.region, walk, batch(9, 1, 1)) < (1e-4 if iterations else 1e-8)


@pytest.mark.parametrize("name", ["mhar", "scan", "sweep", "billiard"])
def test_launches_are_short_and_where_they_end_changes_no_bit(name, cupy, monkeypatch):
    monkeypatch.setattr(pace.Moves, "in_teams", lambda *_: name == "sweep")
    region = region_of("everything")
    walks = {"mhar": Mhar(), "billiard": Billiard.on(body_of("everything"), 0.3)}
    walk = walks.get(name) or Coordinate.on(region)
    whole = path_of(region, walk, batch(2, 3, 4), cuda)
    power = pace.power_of(cupy.cuda.runtime.getDeviceProperties(0))
    monkeypatch.setattr(pace, "_LONGEST_LAUNCH", 2.9 * walk.pace(region, 2).step_time(2, power))
    cupy.events.clear()
    assert np.array_equal(path_of(region, walk, batch(2, 3, 4), cuda), whole)
    assert sum(kind == "launch" and what != "refresh" for kind, what in cupy.events) >= 6


def test_the_source_is_read_once_and_all_work_is_on_one_stream(monkeypatch):
    region = region_of("dense")
    path_of(region, Mhar(), batch(1, 1, 1), cuda)
    monkeypatch.setattr(program, "source", lambda: pytest.fail("it was read again"))
    parts = Mhar().kernel(cuda, region), cuda.meter(None, np.ones(3)), CudaAlgebra()
    assert len({part._stream for part in parts}) == 1


@pytest.mark.parametrize("kind", [Coordinate, Dikin])
def test_a_ladder(kind, cupy):
    body = body_of("everything")
    inner = kind.on(body if kind is Dikin else body.region).for_ladder()
    ladder = Ladder(inner, np.array([4.0]), 0.5, 4, 1, 0, np.array([2, 2]))
    assert disagreement(body.region, ladder, Batch((7, 8), np.arange(4), 0, 1, 2)) < 1e-6
    downloaded = sum(size for event, size in cupy.events if event == "download")
    assert downloaded == 8 * 4 * (2 + body.region.size)  # two energies and one position each


@pytest.mark.parametrize("kind", [Billiard, Dikin])
@pytest.mark.parametrize("form", ["simplex", "dense", "everything"])
def test_tempered_targets(form, kind, memory):
    walk = next(p.walk for p in kind.probes(body_of(form), large=False) if p.walk.density)
    walk = replace(walk, single=False) if kind is Billiard else walk
    tempered = replace(batch(3, 2, 1), heat=0.6, precision=0.7, stride=0.8)
    assert walk.density and disagreement(region_of(form), walk, tempered) < 1e-7


def test_a_long_coordinate_batch_is_refreshed_between_launches(cupy):
    assert disagreement(region_of("box"), Coordinate.on(region_of("box")), batch(3, 9, 111)) < 1e-9
    assert cupy.events.count(("launch", "sweep")) == 3


@pytest.mark.parametrize(
    "changes",
    [
        {"single": True},
        {"single": False, "stored_gram": False},
        {"single": False, "precision": 2.0},
    ],
)
@pytest.mark.parametrize("form", FORMS)
def test_billiard(form, changes, memory):
    region, walk = region_of(form), replace(Billiard.on(body_of(form), 0.8), **changes)
    if walk.precision:  # with the mean outside
        walk = replace(walk, mean=region.projector(3 * np.cos(np.arange(region.size))))
    assert disagreement(region, walk, batch(3, 2, 1 if walk.single else 2)) < (
        1e-3 if walk.single else 1e-8
    )


@pytest.mark.parametrize("form", FORMS)
def test_annealing_across_batches(form, memory):
    region, flights = region_of(form), replace(Billiard.on(body_of(form), 1.0), single=False)
    walk = Annealing.along(flights, 5, np.array([12.0, 5, 1, 0]), np.full(3, 0.4))
    ends = []
    for backend in (cpu, cuda):
        kernel, state = walk.kernel(backend, region), np.ones((3, region.size + 2))
        state[:, :-2] = 0
        for step, count in ((0, 3), (3, 4), (7, 1)):
            state = kernel.advance(
                kernel.place(state), Batch((1, 2), np.arange(3), step, 1, count)
            )()[:, 0]
        ends.append(state)
    assert ends[0][:, -2].any() and (ends[0][:, -1] > 0).all()
    np.testing.assert_allclose(*ends, atol=1e-8)


def test_both_back_ends_give_up_the_same_flights():
    region, walk = region_of("dense"), replace(Billiard.on(body_of("dense"), 1.5), single=False)
    table, paths = replace(walk.table(region), cap=3), []
    for backend in (cpu, cuda):
        kernel = backend.billiard_kernel(region, table, 1.5, 0.0)
        paths.append(kernel.advance(kernel.place(np.zeros((9, region.size))), batch(9, 5, 1))())
    assert 0 < (paths[0][:, 1:] == paths[0][:, :-1]).all(axis=2).mean() < 1
    np.testing.assert_allclose(*paths, atol=1e-9)


@pytest.mark.parametrize("form", ["simplex", "dense"])
@pytest.mark.parametrize("name", ["mhar", "coordinate", "billiard"])
def test_batches_overlap_and_positions_cross_the_bus_only_if_asked_for(cupy, name, form):
    region = region_of(form)
    walks = {
        "mhar": Mhar(),
        "coordinate": Coordinate.on(region),
        "billiard": Billiard.on(body_of(form), 0.2),
    }
    kernel = walks[name].kernel(cuda, region)
    state = kernel.place(np.zeros((2, region.size)))
    cupy.events.clear()
    first, second = kernel.advance(state, batch(2, 2, 5)), kernel.advance(state, batch(2, 2, 5))
    traffic = [event for event in cupy.events if event[0] not in ("launch", "matmul")]
    assert traffic == [("upload", 2 * 4)] * 2
    if form == "simplex":  # no product, so a batch is one launch, after a refresh at most
        assert len(cupy.events) - len(traffic) <= 2 * 2
    assert np.isfinite(first()).all() and not np.array_equal(first(), second())


def test_the_self_check_passes():
    assert check_gpu(all_checks()) is None


@pytest.mark.parametrize("walk", [Mhar(), "billiard"])
def test_more_equalities_than_a_team_has_threads(walk, monkeypatch):
    monkeypatch.setattr(sizing, "team_size", lambda region: 32)
    rng, n = np.random.default_rng(0), 400
    E = sparse.random_array((75, n), density=0.03, rng=rng) + sparse.eye_array(75, n)
    body = md.prepare(md.Polytope(A_eq=E, b_eq=np.zeros(75), lb=-1, ub=1), rounding=False)._prepared
    walk = Billiard.on(body, 0.02) if walk == "billiard" else walk
    assert body.region.projector.cholesky[64:, :32].nnz
    assert disagreement(body.region, walk, batch(2, 1, 2)) < 1e-9


def test_a_walk_gets_all_the_shared_memory_that_there_is(cupy):
    def uses_shared(n):
        region = md.prepare(md.cube(n))._prepared.region
        kernel = Mhar().kernel(cuda, region)
        assert disagreement(region, Mhar(), batch(1, 1, 1)) < 1e-9
        return bool(kernel.place(np.zeros((1, n))).workspace[1])

    assert uses_shared(4032) and not uses_shared(4033)  # 16 bytes each, in 63 KiB


@pytest.mark.parametrize("form", ["dense", "everything"])
def test_the_gram_matrix_is_built_on_the_device_in_panels(cupy, form, monkeypatch):
    monkeypatch.setattr(sizing, "BATCH_BYTES", 8000)
    region, walk = region_of(form), replace(Billiard.on(body_of(form), 0.8), single=False)
    assert disagreement(region, walk, batch(2, 1, 2)) < 1e-8
    assert cupy.events.count(("launch", "fill_gram_double")) > 1
    assert ("upload", 8 * len(walk.walls) ** 2) not in cupy.events


@pytest.mark.parametrize(
    ("right", "wrong", "symptom"),
    [
        ("fma(-kick, along", "fma(kick, along", "billiard kernel on a dense body is off"),
        pytest.param(
            "value * reaches[i], value",
            "value * reaches[i], -value",
            "recorder on a dense body is off",
            marks=pytest.mark.long,
        ),
        pytest.param(
            "__syncthreads();  // all parts are in",
            "",
            "mhar kernel on a .* is off|only some threads",
            marks=pytest.mark.long,
        ),
        ("if (2 * pair + 1 < region.size) ", "", "heap-buffer-overflow"),
    ],
    ids=["flipped sign", "wrong gauge", "dropped barrier", "write past the end"],
)
def test_a_broken_kernel_fails_the_self_check(monkeypatch, right, wrong, symptom):
    needed = (
        "philox",
        "team",
        "region",
        "mhar",
        "lanes",
        "recorder",
    )  # since each build takes its time
    needed += ("bounces", "billiard") * ("billiard" in symptom)
    monkeypatch.setattr(program, "SOURCES", [n for n in program.SOURCES if n.startswith(needed)])
    source = program.source()
    assert source.count(right) == 1
    monkeypatch.setattr(program, "source", lambda _: source.replace(right, wrong))
    for name in ("_module", "_function"):
        monkeypatch.setattr(program, name, cache(getattr(program, name).__wrapped__))
    monkeypatch.setattr(mhar, "REFRESH_STEPS", 3)  # so that the directions fill their array
    body = body_of("dense")
    walk = Billiard.on(body, 1.0) if "billiard" in symptom else Mhar()
    assert re.search(symptom, check_gpu(checks_for(walk, body.region)))


def test_the_stand_in_refuses_what_cupy_refuses(cupy):
    array, refresh = cupy.zeros((2, 2)), program.load_function("refresh")
    for misuse in (
        lambda: np.asarray(array),
        lambda: np.ones(2) + array,
        lambda: cupy.matmul(np.eye(2), array, array),
    ):
        with pytest.raises(TypeError):
            misuse()
    with pytest.raises(TypeError, match="argument 0 of refresh must be i4"):
        refresh((1,), (32,), (2,) * 24)
    with pytest.raises(AssertionError, match="race"), cupy.cuda.Stream(non_blocking=True):
        cupy.ascontiguousarray(array)


@pytest.mark.parametrize("in_teams", [False, True])
def test_leaps(in_teams, monkeypatch):
    monkeypatch.setattr(pace.Moves, "in_teams", lambda *_: in_teams)
    walk = replace(Coordinate.on(region := region_of("everything")), leaps=True)
    assert disagreement(region, walk, batch(3, 2, 40)) < 1e-9


def test_dikin_by_the_hessian():
    walk = next(p.walk for p in Dikin.probes(body_of("sparse"), large=False) if p.walk.is_primal)
    assert disagreement(region_of("sparse"), walk, batch(3, 2, 1)) < 1e-6
