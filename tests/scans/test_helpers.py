"""Helper processes that are killed, that print as they start, and whose parent is killed."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

import mhar_dist as md
from mhar_dist.engine.process_cluster import OwnShare, ProcessCluster
from tests.clusters import running, wait_until

DEADLY = """
import os, signal, sys, time, mhar_dist as md
def deadly(x):
    if x.shape[1] == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return -x[:, 0]
members = dict(first=md.cube(3), a=md.cube(2), b=md.cube(1), last=md.cube(3))
md.sample_many(members, 64, target=md.LogDensity(deadly), seed=0, store=sys.argv[1], workers={})
"""
BUSY = """
import os
from mhar_dist.engine.process_cluster import OwnShare, ProcessCluster
cluster = ProcessCluster(1, "json", OwnShare.NEVER)
with cluster.holding(len, len, "", 0):
    # It says who it is, and then holds the GIL for good.
    cluster.submit(lambda *_: (os.write(2, b"%d\\n" % os.getpid()), 9 ** 9 ** 9), 0).result()
"""


# With one worker the first member meets the script's own process, and then never again.
@pytest.mark.parametrize(("workers", "codes"), [(2, [0]), (1, [-signal.SIGKILL, 0])])
def test_a_member_that_kills_its_process_is_recorded_and_the_others_finish(
    workers, codes, tmp_path
):
    for code in codes:
        with running([sys.executable, "-c", DEADLY.format(workers), tmp_path]) as job:
            assert job.wait(200) == code
    with pytest.warns(md.PolytopeWarning, match="partial"):
        records = md.open_run(tmp_path)._records
    assert [record.has_run for record in records.values()] == [False, True, True, False]
    assert records["last"].status == "failed" and "killed" in records["last"].message


def test_a_helper_works_although_python_prints_as_it_starts(tmp_path, monkeypatch, caplog):
    (tmp_path / "sitecustomize.py").write_text(
        "import os; print('Welcome', flush=True); os.write(1, b'\\x80no end'); print('later')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    cluster = ProcessCluster(1, "json", OwnShare.NEVER)
    try:
        with cluster.holding(len, len, "", 0):
            there = cluster.submit(lambda *_: os.getpid(), 0).result(100)
    finally:
        cluster.close()
    assert there != os.getpid() and not caplog.text


def test_a_busy_helper_ends_with_its_parent():
    with running([sys.executable, "-c", BUSY], stderr=subprocess.PIPE) as parent:
        helper = psutil.Process(int(parent.stderr.readline()))
        try:
            parent.kill()
            wait_until(lambda: not helper.is_running() or helper.status() == "zombie", 20)
        finally:
            with suppress(psutil.NoSuchProcess):
                helper.kill()
