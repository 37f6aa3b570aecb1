"""Inputs of the kinds that users of other samplers report, with exact answers."""

import csv
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse, stats

import mhar_dist as md
from mhar_dist.linear.elimination import eliminate
from mhar_dist.linear.matrices import rescale
from tests.laws import FALSE_ALARM, assert_feasible

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())
BOUNDED = [case for case in CASES if case["status"] == "bounded"]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")


def verdict(polytope):
    try:
        return "bounded", md.prepare(polytope).dim
    except md.EmptyPolytopeError:
        return "empty", None
    except md.UnboundedPolytopeError:
        return "unbounded", None


def disguised(p, rng, decades=9, widths=None):
    """The same set in other variables and rows: x = scale * (y - shift), permuted."""
    n = len(p.names)
    A, b = sparse.csr_array(p.A_ub).toarray(), p.b_ub
    E, e = sparse.csr_array(p.A_eq).toarray(), p.b_eq
    lb, ub = p.lb, p.ub
    if n < 20 and rng.random() < 0.5:  # bounds as rows
        A, b = np.vstack([A, np.eye(n), -np.eye(n)]), np.r_[b, ub, -lb]
        A, b, lb, ub = A[np.isfinite(b)], b[np.isfinite(b)], np.full(n, -np.inf), np.full(n, np.inf)
    if len(b):  # redundant rows: sums of two, some touching the set and some not
        pairs = rng.integers(len(b), size=(2, 3))
        sums = b[pairs].sum(axis=0)
        A = np.vstack([A, A[pairs].sum(axis=0)])
        b = np.r_[b, sums + rng.integers(2, size=3) * (1 + np.abs(sums))]
    if len(e):
        pairs = rng.integers(len(e), size=(2, 2))
        E, e = np.vstack([E, E[pairs].sum(axis=0)]), np.r_[e, e[pairs].sum(axis=0)]
    if widths is not None:  # a shift with few digits, which leaves the data exact
        shift = rng.integers(-100, 100, n) * 2.0 ** np.ceil(
            np.log2(np.where(widths > 0, widths, 1))
        )
        b, e, lb, ub = b + A @ shift, e + E @ shift, lb + shift, ub + shift

    def factors(count):
        return 10.0 ** rng.uniform(-decades, decades, count)

    scale, rows, equalities = factors(n), factors(len(b)), factors(len(e))
    columns, order = rng.permutation(n), rng.permutation(len(b))
    return (
        md.Polytope(
            (A * rows[:, None] * scale)[order][:, columns],
            (b * rows)[order],
            (E * equalities[:, None] * scale)[:, columns],
            e * equalities,
            (lb / scale)[columns],
            (ub / scale)[columns],
        ),
        scale[columns],
        columns,
        0 if widths is None else shift,
    )


def moment_error(draws, mean, sd):
    """The worst error of a mean or a variance, as a multiple of what chance allows."""
    scores = (draws[..., sd > 0] - mean[sd > 0]) / sd[sd > 0]
    averages = np.hstack([scores.mean(axis=1), (scores**2 - 1).mean(axis=1)])
    allowed = stats.t.isf(FALSE_ALARM / (2 * averages.shape[1]), len(draws) - 1)
    return (np.abs(averages.mean(axis=0)) / stats.sem(averages)).max() / allowed


@every_case
def test_status_and_dimension(case):
    assert verdict(md.Polytope(**case["input"])) == (case["status"], case.get("dim"))


@pytest.mark.parametrize("disguise", [False, True])
@pytest.mark.parametrize("case", BOUNDED, ids=lambda case: case["name"])
def test_mean_and_standard_deviation(case, disguise):
    polytope, mean, sd = md.Polytope(**case["input"]), np.array(case["mean"]), np.array(case["sd"])
    if disguise:
        polytope, scale, columns, shift = disguised(polytope, np.random.default_rng(0), widths=sd)
        mean, sd = (mean + shift)[columns] / scale, sd[columns] / scale
    run = md.sample(polytope, 64_000, chains=64, seed=0)
    draws = np.asarray(run.samples)
    assert_feasible(polytope, run.to_numpy())
    assert (draws[..., sd == 0] == draws[0, 0, sd == 0]).all()
    assert draws[0, 0, sd == 0] == pytest.approx(mean[sd == 0], rel=1e-12, abs=0)
    if case["dim"]:
        assert moment_error(draws, mean, sd) < 1
        assert moment_error(mean + 0.97 * (draws - mean), mean, sd) > 1


@given(st.sampled_from(CASES), st.integers(0, 2**32))
def test_scaling_shifts_order_and_redundant_rows_change_nothing(case, seed):
    original = md.Polytope(**case["input"])
    widths = np.array(case.get("sd", np.ones(len(original.names))))
    polytope, *_ = disguised(original, np.random.default_rng(seed), widths=widths)
    assert verdict(polytope) == (case["status"], case.get("dim"))


@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(1, 4))
@example(2287, 2, 3)  # limits one last digit apart must not make a coupled variable look fixed
def test_planted_hidden_equalities_are_found(seed, n, planted):
    """Rows that add up to 0 <= 0 are all tight, though no two of them are parallel."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(-4, 5, (planted, n)).astype(float)
    A, inside = np.vstack([rows, -rows.sum(axis=0)]), rng.integers(1, 9, n)
    original = md.Polytope(A, A @ inside, lb=0, ub=10)
    polytope, *_ = disguised(original, rng, widths=np.ones(n))
    assert verdict(polytope) == ("bounded", n - np.linalg.matrix_rank(rows))
    assert_feasible(polytope, md.sample(polytope, 200, seed=0).to_numpy())


@given(st.integers(0, 2**32))
def test_a_disguised_flux_model_keeps_its_dimension(ecoli, seed):
    polytope, *_ = disguised(ecoli, np.random.default_rng(seed))
    assert verdict(polytope) == ("bounded", 24)


def test_a_slab_a_few_last_digits_wide_has_its_volume(data):
    """In some orders of its rows, rounding leaves no point inside, which is then said."""
    given, random = md.read(data / "ine/cddlib/kkd18_4.ine"), np.random.default_rng(0)
    for seed in range(16):
        order = random.permutation(len(given.b_ub)) if seed else slice(None)
        try:
            found = md.volume(md.Polytope(given.A_ub[order], given.b_ub[order]), 0.02, seed=seed)
        except md.InputError as error:
            assert seed and "a point strictly inside" in str(error)
        else:
            assert abs(found.log_volume + 32.656562763) < 4 * found.stderr  # by lrs


@pytest.mark.parametrize("seed", range(4))
def test_the_walls_of_such_a_slab_are_exact_for_the_stored_map(seed):
    row = np.round(1e15 * np.r_[np.random.default_rng(seed).uniform(-0.3, 0.3, 3), 0.9])
    body = md.prepare(md.Polytope([row, -row], [1, 0], lb=-1, ub=1))._prepared
    fractions = np.vectorize(Fraction)
    exact = (fractions(row) @ fractions(body.frame.transform)).astype(float)
    gaps = [body.region.matrix - sign * exact / np.linalg.norm(exact) for sign in (1, -1)]
    assert np.abs(gaps).max(axis=2).min() < 1e-3
    found = md.volume(body.polytope, 0.01, seed=seed)
    assert abs(found.log_volume - np.log(8 / row[-1])) < 4 * found.stderr


def test_every_public_file(data):
    wrong = {}
    for row in csv.DictReader((data / "expected.csv").read_text().splitlines()):
        if "Recon3D" in row["file"]:  # minutes of work: benchmarks/large.py checks it
            continue
        if row["status"] == "integer":
            with pytest.raises(md.InputError, match="--relax"):
                md.read(data / row["file"])
            continue
        polytope = md.read(data / row["file"])
        found = (len(polytope.names), *verdict(polytope))
        if found != (int(row["variables"]), row["status"], int(row["dim"]) if row["dim"] else None):
            wrong[row["file"]] = found
    assert not wrong


@pytest.mark.parametrize("rounding", [True, False])
@pytest.mark.parametrize("big", [1e5, 1e9, 1e12, 1e30])
def test_a_huge_bound_or_coefficient_costs_no_dimension(big, rounding):
    loose = md.Polytope(A_eq=[[1, -1, -1, 0]], b_eq=[0], lb=[-big, 0, 0, 0], ub=[big, 1, 1, 1])
    assert md.prepare(loose, rounding=rounding).dim == 3
    assert (
        md.prepare(
            md.Polytope(A_eq=[[1, 1, min(big, 1e12)]], b_eq=[1], lb=0), rounding=rounding
        ).dim
        == 2
    )


@given(st.integers(0, 2**32))
def test_redundant_bounds_of_any_size_change_nothing(seed):
    rng = np.random.default_rng(seed)
    sums, big = rng.integers(0, 3, (3, 9)), 10.0 ** rng.uniform(2, 20, 3)
    sums[:, 0] = 1
    polytope = md.Polytope(
        A_eq=np.c_[sums, -np.eye(3)],
        b_eq=np.zeros(3),
        lb=np.r_[np.zeros(9), -big],
        ub=np.r_[np.ones(9), big],
    )
    assert verdict(disguised(polytope, rng)[0]) == verdict(polytope) == ("bounded", 9)


def test_the_rank_of_a_large_model_does_not_depend_on_order_or_scale():
    import cobra

    model = md.read(Path(cobra.__file__).parent / "data/iJO1366.xml.gz")
    rng, S = np.random.default_rng(0), model.A_eq
    for _ in range(30):
        scaled = rescale(S, *(10.0 ** rng.uniform(-3, 3, length) for length in S.shape))
        assert len(eliminate(scaled[rng.permutation(S.shape[0])]).rows) == 1766
