"""All that is not a walk: programs, verdicts, checks, stores and scans."""

import json
import math

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends.cpu.recorder import CpuRecorder
from tests.curved.sets import SETS

words = md.Polytope.from_text
SHARES = md.simplex(5).with_constraints(md.Norm(None, 0.2, 0.3))


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("x^2 + x*y + y^2 <= 3", [[-2, 2], [-2, 2]]),
        ("x^2 <= y", [[-np.inf, np.inf], [0, np.inf]]),
        ("norm(x - 1e6, 1e9 y) <= 1", [[1e6 - 1, 1e6 + 1], [-1e-9, 1e-9]]),
        ("norm(x, y) <= 5\nx >= 3\ny <= 1e30", [[3, 5], [-4, 4]]),
        ("norm(x, y) <= 0", [[0, 0], [0, 0]]),
    ],
)
def test_ranges(text, ends):
    np.testing.assert_allclose(md.ranges(words(text)), ends, rtol=1e-7)


def test_near_the_optimum_is_a_cap():
    disc = words("norm(x, y) <= 1")
    disc.objective = np.array([3.0, 4])
    found = md.volume(disc.near_optimum(0.5), 0.01, seed=0)
    assert abs(found.log_volume - math.log(math.pi / 3 - 0.75**0.5 / 2)) < 4 * found.stderr < 0.05


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("norm(x, y) <= 1\nx + y >= 2", md.EmptyPolytopeError, r"x \+ y >= 2"),
        ("norm(x - 2, y) <= 1\nnorm(x + 2, y) <= 1", md.EmptyPolytopeError, r"x . 2.*x . 2"),
        ("x^2 + y^2 <= -1", md.EmptyPolytopeError, "<= -1"),
        ("x^2 <= y", md.UnboundedPolytopeError, "x, y can grow"),
        ("norm(x, y) <= 1\nz >= x", md.UnboundedPolytopeError, ": z can grow"),
        ("norm(x, y) <= 1\nx >= 1", md.InputError, r"norm\(x, y\) <= 1 leaves the set no inside"),
    ],
)
def test_verdicts(text, error, cause):
    with pytest.raises(error, match=cause):
        md.prepare(words(text))


def test_a_cone_that_is_held_at_its_tip_fixes_its_terms():
    assert md.prepare(words("norm(x, y) <= s <= 0\n0 <= z <= 1")).dim == 1


def test_an_endless_cone_can_be_clipped():
    found = md.volume(words("norm(x, y) <= s"), 0.01, clip=1, seed=0)
    assert abs(found.log_volume - math.log(math.pi / 3)) < 4 * found.stderr < 0.05


@pytest.mark.parametrize(
    "call",
    [
        lambda: SHARES.project(["x0", "x1"]),
        lambda: md.cube(3).project(["x0", "x1"]).with_constraints("norm(x0, x1) <= 1"),
        lambda: md.chebyshev_center(SHARES),
        lambda: md.sample(SHARES, 10, "dikin"),
        lambda: md.sample(SHARES, 10, loops="remove"),
    ],
)
def test_what_cannot_be_served_says_so(call):
    with pytest.raises(md.InputError, match="curved"):
        call()


def test_a_start_must_meet_the_curves():
    with pytest.raises(md.InputError, match="breaks the 2-norm"):
        md.sample(SHARES, 10, start=[0.6, 0.1, 0.1, 0.1, 0.1])


def scale_positions(monkeypatch, factor):
    usual = CpuRecorder._record
    monkeypatch.setattr(
        CpuRecorder, "_record", lambda self, path, *a: usual(self, lambda: factor * path(), *a)
    )


def test_a_draw_beyond_a_curve_is_refused(monkeypatch):
    scale_positions(monkeypatch, 1.001)
    with pytest.raises(md.RunError, match="broke the 2-norm"):
        md.sample(SETS["hyperplane"].polytope, 5000, seed=0)


def test_the_radial_check_sees_draws_that_keep_off_a_curve(monkeypatch):
    scale_positions(monkeypatch, 0.97)
    with pytest.warns(md.ConvergenceWarning):
        assert not md.sample(SETS["hyperplane"].polytope, 5000, seed=0).converged


@pytest.mark.parametrize("target", [None, md.Gaussian(0.3, 0.1), md.Dirichlet(2)])
def test_a_stored_run_goes_on_as_a_longer_one(target, tmp_path):
    options = {"target": target, "seed": 0, "chains": 16}
    md.sample(SHARES, 640, store=tmp_path / "a", **options)
    longer = md.resume(tmp_path / "a", 1280)
    np.testing.assert_allclose(
        longer.samples, md.sample(SHARES, 1280, **options).samples, atol=1e-6
    )
    opened = md.open_run(tmp_path / "a")
    assert md.ranges(opened.polytope).equals(md.ranges(SHARES))
    assert json.loads((tmp_path / "a/zarr.json").read_text())["attributes"]["format_version"] == 4


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
@pytest.mark.parametrize("target", [None, md.Dirichlet(2)])
def test_a_run_that_never_began_keeps_its_curves(target, tmp_path):
    assert not md.sample(
        SHARES, 640, target=target, store=tmp_path / "a", seed=0, max_time=1e-9
    ).draws
    expected = md.sample(SHARES, 640, target=target, seed=0).samples
    np.testing.assert_array_equal(md.resume(tmp_path / "a").samples, expected)


def test_members_of_a_scan_differ_by_their_curves(tmp_path):
    discs = {str(r): words(f"norm(x, y) <= {r}") for r in (1, 2)}
    scan = md.sample_many(discs, 2000, store=tmp_path / "a", seed=0, workers=1)
    for name in discs:
        assert 0.99 < np.linalg.norm(scan[name].to_numpy(), axis=1).max() / int(name) <= 1


def test_the_commands_take_a_text_file(command, tmp_path):
    (path := tmp_path / "a.txt").write_text("cone: norm(p, q) <= s\ns <= 1\n")
    assert json.loads(command("inspect", path, "--json")[1])["curved_constraints"] == 1
    assert command("sample", path, "-n", 500, "-o", tmp_path / "run")[0] == 0
    assert command("report", tmp_path / "run", "-o", tmp_path / "a.html")[0] == 0
    assert "1 curved constraint" in (tmp_path / "a.html").read_text()
