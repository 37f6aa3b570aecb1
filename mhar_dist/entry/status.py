"""How a stored job is doing. It only reads."""

import os
from collections import Counter
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from ..errors import StoreError
from ..probabilities.job import answer_in, stored_in
from ..runtime.threads import in_threads
from ..sampling.judging import rough_min_ess
from ..sampling.run import Run
from ..steps.plan import Plan
from ..store.headway import PREPARING, whole_share
from ..store.lease import Sighting, sight_holder
from ..store.locations import files_at
from ..store.run_store import RunStore, holds_run
from ..store.scan_store import FAILED, ScanStore
from ..text.wording import resume_command
from ..volumes.volume import Volume
from .open_run import scan_in

RUNNING, STOPPED, FINISHED = "running", "stopped", "finished"
_READERS = 8


def status_of(location: str | os.PathLike) -> dict[str, Any]:
    # The lease comes first: a job that ends meanwhile is then finished, and never seems stopped.
    seen = sight_holder(files := files_at(location))
    is_alive, told = bool(seen and seen.is_alive), seen.told if seen else {}
    if not holds_run(files) and (scan := ScanStore.at(files)):
        is_finished, facts = _scan_facts(scan, is_alive)
    elif not holds_run(files) and (asked := stored_in(files)):
        is_finished = not (answer := answer_in(asked))._is_partial
        again = "the same call" if asked["has_functions"] or asked["has_target"] else None
        facts = {"kind": "probability", "progress": 0.0, "probability": str(answer)}
        facts["resume"] = again or resume_command(files.location)
    elif seen and not holds_run(files):
        if not is_alive:
            raise StoreError(
                f"The job on {files.location} was killed before it began; start it anew"
            )
        is_finished, facts = False, {"kind": None, "progress": 0.0}
    else:
        is_finished, facts = _run_facts(RunStore(files), told)
    state = FINISHED if is_finished else RUNNING if is_alive else STOPPED
    left = told.get("seconds_left") if state == RUNNING else 0.0 if is_finished else None
    return {
        "store": files.location,
        "state": state,
        "stage": None if is_finished else told.get("stage"),
        "seconds_left": left,
        **_owner(None if is_finished else seen),
        **facts,
        **({"progress": 1.0} if is_finished else {}),
        "resume": facts.get("resume") if state == STOPPED else None,
    }


def _owner(seen: Sighting | None) -> dict[str, Any]:
    if seen is None:
        return {"owner": None, "last_seen": None}
    when = datetime.fromtimestamp(seen.renewed, UTC).isoformat(timespec="seconds")
    return {"owner": {"host": seen.host, "pid": seen.pid}, "last_seen": when}


def _run_facts(store: RunStore, told: dict[str, Any]) -> tuple[bool, dict[str, Any]]:
    attributes, location = store.attributes, store.files.location
    is_finished, facts = attributes["complete"], {"kind": attributes["kind"]}
    if "unstarted" in attributes:
        facts["progress"] = told.get("progress", 0.0)
    elif not is_finished:
        is_told = told.get("stage", PREPARING) != PREPARING
        facts["progress"] = told["progress"] if is_told else whole_share(_share_saved(store))
    flags = attributes.get("target", {})
    needed = [f"{name}=..." for name, key in _FUNCTIONS.items() if flags.get(key)]
    in_python = f"md.resume({', '.join([repr(location), *needed])})"
    facts["resume"] = in_python if needed else resume_command(location)
    if attributes["kind"] == "volume":
        volume = Volume(store)
        figures = {"log_volume": volume.log_volume, "stderr": volume.stderr}
        return is_finished, facts | figures | {"goal": {"error": attributes["goal"]["error"]}}
    run, goal = Run(store), {name: attributes["goal"][name] for name in ("n_samples", "ess")}
    ess = rough_min_ess(store) or run.min_ess if run.draws else np.nan
    return is_finished, facts | {"n_samples": run.n_samples, "min_ess": ess, "goal": goal}


_FUNCTIONS = {"target": "log_density", "inside": "inside"}


def _share_saved(store: RunStore) -> float:
    plan, draws = Plan.from_stored(store.attributes["plan"]), store.attributes["goal"]["draws"]
    reached = in_threads(partial(store.reached, draws=draws), range(plan.blocks), _READERS)
    is_cut = store.attributes.get("projection", {}).get("route") == "cuts"
    if is_cut or store.attributes.get("target", {}).get("inside"):  # steps then count no draws
        return float(np.mean([min(1.0, done / draws) for done, _ in reached]))
    return float(np.mean([plan.share_done(step, done, draws) for done, step in reached]))


def _scan_facts(store: ScanStore, is_alive: bool) -> tuple[bool, dict[str, Any]]:
    scan = scan_in(store)
    records = scan._records
    # A member that has failed would be tried again, but the job has done with it.
    left = [name for name, r in records.items() if not r.is_final and r.status != FAILED]
    begun = in_threads(partial(_member_share, store), left, _READERS)
    sizes = [record.min_ess for record in records.values() if record.min_ess is not None]
    return not (left or (is_alive and scan.partial)), {
        "kind": "scan",
        "progress": (len(records) - len(left) + sum(begun)) / len(records),
        "members": dict(Counter(record.status for record in records.values())),
        "min_ess": min(sizes, default=np.nan),
        "resume": scan._way_on(),
    }


def _member_share(scan: ScanStore, name: str) -> float:
    """Its own store may still aim at the smaller goal of an earlier call."""
    if not holds_run(files := scan.member(name)):
        return 0.0
    store, wanted = RunStore(files), scan.attributes["settings"]["goal"]
    own = min((store.attributes["goal"][key] or 0) / size for key, size in wanted.items() if size)
    return whole_share(min(1.0, own) * _share_saved(store))
