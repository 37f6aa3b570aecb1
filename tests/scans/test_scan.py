"""Many polytopes in one job."""

import json
import os
import signal
import sys
import threading
import tracemalloc
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.scans import member, scanning
from mhar_dist.store.scan_store import member_key
from tests.clusters import running, wait_until
from tests.laws import assert_law, cube, simplex

EMPTY, OPEN = md.Polytope([[1, 1]], [-1], lb=0), md.Polytope(lb=[0, 0])
SMALL = {"cube": md.cube(3), "simplex": md.simplex(4), "empty": EMPTY, "open": OPEN}
HERE = {"seed": 0, "workers": 1}


class Lazy(Mapping):
    def __init__(self, names, make):
        self.names, self.make = names, make

    def __len__(self):
        return len(self.names)

    def __iter__(self):
        return iter(self.names)

    def __getitem__(self, name):
        return self.make(name)


def draws_of(runs):
    return {name: r.to_numpy().tolist() for name, r in runs.items() if isinstance(r, md.Run)}


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def expected():
    return draws_of(md.sample_many(SMALL, 200, **HERE))


def test_members_have_their_laws_and_errors_take_the_place_of_runs(caplog):
    def broken():
        raise ZeroDivisionError("oops")

    members = SMALL | {"text": "model.xml", "broken": broken, 0.5: md.prepare(md.cube(2))}
    runs = md.sample_many(members, 1_000_000, chains=128, **HERE)
    assert list(runs) == list(members) and runs[0.5].dim == 2 and "0.5" not in runs
    assert_law(runs["cube"], cube(3).uniforms)
    assert_law(runs["simplex"], simplex(4).uniforms)
    kinds = [type(runs[name]) for name in ("empty", "open", "text", "broken")]
    assert kinds == [md.EmptyPolytopeError, md.UnboundedPolytopeError, md.InputError, md.RunError]
    assert "ZeroDivisionError: oops" in str(runs["broken"]) and "2 members gave" in caplog.text
    table = runs.summary().set_index("member")
    own = table.loc["cube"].set_index("variable")
    assert own[runs["cube"].summary().columns].equals(runs["cube"].summary())
    assert (table.loc["empty", "status"], set(table.loc["simplex", "dim"])) == ("empty", {3})


def test_draws_depend_on_the_seed_the_name_and_the_polytope_alone(expected, tcp_client, tmp_path):
    others = {"first": md.birkhoff(3), **dict(reversed(SMALL.items())), "twin": md.cube(3)}
    for options in ({"client": tcp_client}, {"client": tcp_client, "store": tmp_path}):
        runs = md.sample_many(others, 200, seed=0, **options)
        assert draws_of(runs).items() >= expected.items()
    assert draws_of(runs)["twin"] != expected["cube"]
    assert draws_of(md.sample_many(SMALL, 200, seed=1, workers=1))["cube"] != expected["cube"]
    alone = md.sample(md.cube(3), 200, seed=runs["cube"].seed, workers=1)
    assert alone.to_numpy().tolist() == expected["cube"]


def made_elsewhere(name, flag, parent, fatal=False):
    """This process's member waits until a helper has had one."""
    if os.getpid() == parent:
        wait_until(flag.exists)
    else:
        first = not flag.exists()
        flag.touch()
        print("noise")
        if fatal and first:
            os.kill(os.getpid(), signal.SIGKILL)
    return SMALL[name]


@pytest.fixture
def functions_on_workers(monkeypatch):
    """As for the command, whose functions are our own."""
    monkeypatch.setattr(scanning, "made", lambda given: given)


@pytest.mark.usefixtures("functions_on_workers")
@pytest.mark.parametrize("fatal", [False, True])
def test_helper_processes_draw_the_same_and_may_die(expected, tmp_path, fatal):
    before = psutil.Process().children(), threading.active_count()
    maker = partial(made_elsewhere, flag=tmp_path / "flag", parent=os.getpid(), fatal=fatal)
    members = {name: partial(maker, name) for name in SMALL}
    assert draws_of(md.sample_many(members, 200, seed=0, workers=2)) == expected
    assert psutil.Process().children() == before[0] and threading.active_count() <= before[1]


@pytest.mark.usefixtures("functions_on_workers")
def test_what_cannot_be_pickled_stays_in_this_process(expected, caplog):
    def make(name, lock=threading.Lock()):  # noqa: B008
        wait_until(lambda: "stays in this process" in caplog.text)
        return SMALL[name]

    members = {name: partial(make, name) for name in SMALL}
    assert draws_of(md.sample_many(members, 200, seed=0, workers=2)) == expected


def test_a_lazy_mapping_is_read_as_its_turn_comes_and_may_reuse_one_polytope():
    shared, ended, ahead = md.cube(2), [], []

    def make(top):
        if top == 3:
            raise md.InputError("no such patient")
        if top == 5:
            raise ValueError("a torn file")
        ahead.append(top - len(ended))
        shared.ub[0] = top
        return shared

    deliver = member._deliver
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(member, "_deliver", lambda *given: (deliver(*given), ended.append(1))[0])
        runs = md.sample_many(Lazy(range(1, 10), make), 500, **HERE)
    assert max(ahead) <= 4 and str(runs[3]) == "no such patient"
    assert isinstance(runs[5], md.RunError) and "a torn file" in str(runs[5])
    assert all(top - 1 < runs[top].to_numpy()[:, 0].max() <= top for top in (1, 2, 4, 9))


def test_without_a_client_functions_are_called_here_in_turn():
    callers = []

    def make():
        callers.append(threading.current_thread())
        return md.cube(2)

    md.sample_many(dict.fromkeys(range(6), make), 64, workers=2)
    assert callers == [threading.current_thread()] * 6


def test_the_threads_of_a_worker_take_turns_at_functions():
    model, meeting = [], threading.Barrier(2)

    def knock_out(name):
        model.append(name)
        with suppress(threading.BrokenBarrierError):
            meeting.wait(0.2)
        seen = model.copy()
        model.remove(name)
        return seen

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(member.made, [partial(knock_out, n) for n in "ab"])) == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        [{"target": md.LogDensity(lambda x, slope=slope: slope * x[:, 0])} for slope in (2, -2)],
        [{"inside": lambda x, sign=sign: sign * x[:, 0] < 0.5} for sign in (1, -1)],
    ],
)
def test_another_function_does_not_get_the_stored_draws(tmp_path, tcp_client, first, second):
    job = partial(md.sample_many, {"a": md.cube(1)}, 320, store=tmp_path, seed=0)
    before = draws_of(job(**first))
    for client in (None, tcp_client):
        with pytest.raises(md.StoreError, match="'a' were made with another function"):
            job(client=client, **second)
    assert draws_of(job(**first)) == before


def test_a_helper_that_sees_another_function_is_found_out(monkeypatch):
    slopes, deliver = [2.0], member._deliver

    def elsewhere(*given):
        slopes.append(-2.0)
        try:
            return deliver(*given)
        finally:
            slopes.pop()

    monkeypatch.setattr(member, "_deliver", elsewhere)
    target = md.LogDensity(lambda x: slopes[-1] * x[:, 0])
    with pytest.raises(md.StoreError, match="imported its module anew"):
        md.sample_many({"a": md.cube(1)}, 320, target=target, **HERE)


def test_a_second_call_skips_what_is_done_and_can_ask_for_more(expected, tmp_path):
    md.sample_many(SMALL, 100, store=tmp_path, **HERE)
    before = stamps(tmp_path / "members") | stamps(tmp_path / "records")
    again = md.sample_many(SMALL | {"new": md.cube(2)}, 100, store=tmp_path, workers=1)
    assert stamps(tmp_path).items() > before.items() and again.seed == 0
    longer = md.sample_many(SMALL, 200, store=tmp_path, **HERE)
    assert draws_of(longer) == expected
    assert md.open_run(longer["cube"].store).to_numpy().tolist() == expected["cube"]
    with pytest.warns(md.PolytopeWarning, match="partial"):
        whole = md.open_run(tmp_path)
    assert whole.summary().query("status == 'partial'").member.unique().tolist() == ["new"]
    assert list(whole) == [*SMALL, "new"] and isinstance(whole["empty"], md.EmptyPolytopeError)
    assert md.sample_many({"empty": md.cube(1)}, 200, store=tmp_path, **HERE)["empty"].converged


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 1}, "seed=0, not 1"),
        ({"thin": 7}, "thin=None, not 7"),
        ({"n_samples": 50}, "only be raised"),
        ({"polytopes": {"cube": md.cube(3).with_bounds({"x0": (0, 1)})}}, "another polytope"),
        ({"target": md.Exponential(1.0), "n_samples": 200}, "another polytope, target"),
    ],
)
def test_another_job_is_refused_and_changes_no_member(tmp_path, change, words):
    job = {"polytopes": {"cube": md.cube(3)}, "n_samples": 100, "store": tmp_path} | HERE
    md.sample_many(**job)
    before = stamps(tmp_path / "members")
    for _ in ("with its record", "and without"):
        with pytest.raises(md.StoreError, match=words):
            md.sample_many(**job | change)
        assert stamps(tmp_path / "members") == before
        for record in (tmp_path / "records").iterdir():
            record.write_text("{")
    assert md.sample_many(**job)["cube"].converged


def test_stores_of_runs_and_of_scans_are_not_taken_for_each_other(tmp_path):
    md.sample(md.cube(2), 64, store=tmp_path / "run")
    md.sample_many(SMALL, 64, store=tmp_path / "scan", **HERE)
    before = stamps(tmp_path)
    with pytest.raises(md.StoreError, match="already exists"):
        md.sample_many(SMALL, 64, store=tmp_path / "run")
    with pytest.raises(md.StoreError, match="already exists"):
        md.sample(md.cube(2), 64, store=tmp_path / "scan")
    with pytest.raises(md.InputError, match="sample_many again"):
        md.resume(tmp_path / "scan")
    assert stamps(tmp_path) == before


@pytest.mark.parametrize(
    ("members", "options", "words"),
    [
        ([md.cube(2)], {}, "mapping"),
        ({}, {}, "no polytope"),
        ({1: md.cube(2), "1": md.cube(2)}, {}, "2 members have the name '1'"),
        (SMALL, {"target": "gauss"}, "target must be"),
        (SMALL, {"method": "walk"}, "method must be"),
    ],
)
def test_a_bad_job_is_refused_at_once(members, options, words):
    with pytest.raises(md.InputError, match=words):
        md.sample_many(members, 10, **options)


@given(st.text(), st.text())
def test_any_name_gives_a_plain_folder_of_its_own(name, other):
    key = member_key(name)
    assert key.isascii() and key.replace("-", "").replace("_", "").isalnum() and len(key) < 64
    assert (key.lower() == member_key(other).lower()) == (name == other) and key[0] != "-"


def test_awkward_names_stay_inside_the_store(tmp_path):
    names = ["../up", "/etc/x", "", ".", "CON", "a", "A", "x" * 999, "\udc80", "größe\n"]
    runs = md.sample_many(dict.fromkeys(names, md.cube(1)), 64, store=tmp_path / "s", **HERE)
    assert [path.name for path in tmp_path.iterdir()] == ["s"]
    assert len({run.store for run in runs.values()}) == len(names)
    assert list(md.open_run(tmp_path / "s")) == names


SLOW = {"method": "mhar", "thin": 2000, "warmup": 0, "seed": 0}


def slow_members():
    return {f"m{k}": md.cube(10 + k) for k in range(4)}


@pytest.fixture(scope="module")
def slow_draws():
    return draws_of(md.sample_many(slow_members(), 4000, workers=1, **SLOW))


def test_a_killed_job_goes_on_and_leaves_no_process(slow_draws, tmp_path):
    members = '{f"m{k}": md.cube(10 + k) for k in range(4)}'
    code = (
        f"import mhar_dist as md; md.sample_many({members}, 4000, store='s', workers=2, **{SLOW})"
    )
    with running([sys.executable, "-c", code], cwd=tmp_path) as child:
        wait_until(lambda: list(tmp_path.glob("s/records/*.json")))
        helpers = psutil.Process(child.pid).children()
        child.kill()
        child.wait()
        wait_until(lambda: all(map(is_gone, helpers)), 20)
    done = stamps(tmp_path / "s/records")
    done = {path: time for path, time in done.items() if path.suffix == ".json"}
    with pytest.warns(md.PolytopeWarning, match="partial"):
        assert helpers and md.open_run(tmp_path / "s").partial
    torn = tmp_path / "s/members" / member_key("m3") / "resume/inputs/c"
    if not torn.exists():  # as from a kill while its store was being made
        torn.mkdir(parents=True)
        (torn / "0").write_text("torn")
    runs = md.sample_many(slow_members(), 4000, store=tmp_path / "s", workers=1, **SLOW)
    assert draws_of(runs) == slow_draws and stamps(tmp_path).items() > done.items()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_max_time_leaves_a_member_partial_and_others_waiting(tmp_path):
    md.sample(md.cube(2), 64, "mhar")
    job = partial(md.sample_many, slow_members(), 10**6, store=tmp_path, workers=1, **SLOW)
    with pytest.warns(md.ConvergenceWarning, match="max_time ended the job with 4 members left"):
        first = job(max_time=1.5)
    assert first.partial and first["m0"].partial and isinstance(first["m3"], md.RunError)
    with pytest.warns(md.ConvergenceWarning, match="max_time"):
        job(max_time=1.5)
    record = json.loads(next(tmp_path.glob("records/m0*")).read_text())
    assert record["status"] == "partial"


def test_members_that_do_not_mix_or_had_to_assume_warn_once():
    nearly = md.Polytope(A_eq=[[1, 1e-17, 1], [1, 0, 1]], b_eq=[0, 0], lb=-1, ub=1)
    with pytest.warns() as caught:
        md.sample_many(
            {"a": md.cube(40), "b": md.cube(50), "c": nearly}, 320, "mhar", thin=1, warmup=0, **HERE
        )
    texts = [str(warning.message) for warning in caught]
    assert len(texts) == 2 and texts[0].startswith("For c:") and "converge: a, b" in texts[1]


def test_a_worker_that_cannot_see_the_store_sends_its_members(
    expected, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(member, "_reachable", lambda _: None)
    md.sample_many(SMALL, 100, store=tmp_path, **HERE)
    assert draws_of(md.sample_many(SMALL, 200, store=tmp_path, **HERE)) == expected
    assert "cannot reach" in caplog.text and draws_of(md.open_run(tmp_path)) == expected


def test_with_a_store_the_coordinator_holds_no_draws(tcp_client, tmp_path):
    def peak(**options):
        tracemalloc.start()
        try:
            md.sample_many(
                dict.fromkeys("abcd", md.cube(20)), 50_000, client=tcp_client, seed=0, **options
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    one_member = 50_000 * 20 * 8
    assert peak(store=tmp_path) < one_member < peak()
