"""Many polytopes in one job: knock-outs on this machine, and a simulation of a large cluster.

Usage: scans.py [core] [genome] [cluster]
"""

import sys
import tempfile
import time
from unittest import mock

import numpy as np
from measure import DATA, PROGRAM, begin, model, report, run_measured, timed
from scaling import simulated_cluster

import mhar_dist as md
from mhar_dist.scans import member
from mhar_dist.store.scan_store import CONVERGED, Record


def knock_outs(polytope: md.Polytope, names: list[str]) -> dict[str, md.Polytope]:
    return {name: polytope.with_bounds({name: (0, 0)}) for name in names}


def loop(members: dict[str, md.Polytope]) -> list:
    runs = []
    for polytope in members.values():
        try:
            runs.append(md.sample(polytope, 1000, seed=0))
        except md.PolytopeError as error:
            runs.append(error)
    return runs


def core() -> None:
    members = knock_outs(ecoli := model("e_coli_core"), ecoli.names)
    md.sample(ecoli, 1000)
    turns = [
        (timed(md.sample_many, members, 1000, seed=0)[0], timed(loop, members)[0]) for _ in range(3)
    ]
    together, looped = np.median(turns, axis=0)
    report("95 knock-outs of E. coli core", together, "s", most=8)
    report(f"beside a loop's {looped:.1f} s", looped / together, "times", least=1.7)
    if (path := DATA / "metabolic/bigg/e_coli_core.xml.gz").exists():
        with tempfile.TemporaryDirectory() as folder:
            words = ["scan", str(path), "--knock-out", "all", "-n", "1000", "-o", folder]
            report("by the command, into a store", run_measured([*PROGRAM, *words])[0], "s")


def genome() -> None:
    polytope = model("iJO1366")
    names = np.random.default_rng(0).choice(polytope.names, 100, replace=False).tolist()
    md.sample(polytope, 1000)
    with tempfile.TemporaryDirectory() as folder:
        taken, runs = timed(md.sample_many, knock_outs(polytope, names), 1000, seed=0, store=folder)
        table = runs.summary().groupby("member").agg({"status": "first", "ess_bulk": "min"})
    report(
        f"100 knock-outs of iJO1366, {table.status.value_counts().to_dict()}", taken, "s", most=240
    )
    report("of them not converged", (~table.status.isin(["converged", "empty"])).sum(), "", most=0)
    report("the least ESS of any", table.ess_bulk.min(), "")


def cluster() -> None:
    for typical in (10, 30):  # a member of Recon3D takes one core about 30 s
        simulate(typical)


def simulate(typical: float, members: int = 2000, workers: int = 256) -> None:
    """The real scheduler, dispatching and records, with members that only wait."""
    seconds = np.random.default_rng(0).uniform(0.8 * typical, 1.2 * typical, members)

    def wait(request, *_):
        time.sleep(seconds[int(request.place.member["name"])])
        return mock.Mock(draws=0)

    with (
        simulated_cluster(workers) as client,
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(member, "_run", wait),
        mock.patch.object(member, "_record_of", lambda _: Record(CONVERGED)),
    ):
        bodies = dict.fromkeys(range(members), md.cube(100))
        taken, _ = timed(md.sample_many, bodies, 1000, client=client, store=folder)
    busy = 100 * seconds.sum() / workers / taken
    report(
        f"simulated: {members:,} members of {typical} s keep {workers} workers",
        busy,
        "% busy",
        least=90,
    )


if __name__ == "__main__":
    begin("Many polytopes")
    for part in (core, genome, cluster):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
