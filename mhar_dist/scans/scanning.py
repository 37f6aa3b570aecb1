"""Carry a scan through the engine: dispatch its members, and record what comes back."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from ..body import Body
from ..devices.discovery import read_device
from ..engine.broadcast import broadcast
from ..engine.cluster import Cluster, Killed
from ..engine.dispatching import Dispatcher
from ..engine.opening import check_cluster
from ..engine.process_cluster import OwnShare, ProcessCluster
from ..errors import ConvergenceWarning, InputError, OtherJobError, PolytopeError, RunError
from ..polytope import Polytope
from ..runs.request import Resources
from ..runs.running import orderly_termination
from ..runtime.memory import require_memory
from ..runtime.threads import count_cores
from ..store.files import MemoryFiles
from ..store.headway import DRAWING
from ..store.lease import Lease, lease
from ..store.locations import files_at, require_folder_name
from ..store.metadata import METADATA
from ..store.patience import patience_until
from ..store.run_store import RunStore
from ..store.scan_store import (
    FAILED,
    NOT_BEGUN,
    PARTIAL,
    REFUSED,
    SCAN,
    SHARING_VERSION,
    UNCONVERGED,
    WAITING,
    Record,
    ScanStore,
    record_writes,
)
from ..text.notes import note, warn
from ..text.progress import bar, logger
from ..text.wording import counted, listing
from .member import (
    MemberResult,
    MemberTask,
    ScanJob,
    failure,
    is_unchanged,
    made,
    require_same_functions,
    run_member,
    saved_run,
)
from .request import ScanRequest, described, noted_in
from .scan import Scan
from .sharing import Sharing

_MOST_NOTES = 5
_FEW_NUMBERS = 10**6  # in a member's matrix, or in its draws


def run_scan(
    members: Mapping[Any, Any],
    request: ScanRequest,
    location: str | os.PathLike | None,
    resources: Resources,
) -> Scan:
    keys, device = _keys_by_name(members), read_device(request.options.device)
    request = request._replace(
        options=replace(request.options, device=device.replace("auto", "cpu"))
    )
    check_cluster(resources.client, resources.workers, device)
    request.options.require_fit_for(request.functions.inside)
    files = MemoryFiles() if location is None else files_at(location)
    require_folder_name(files)
    with patience_until(resources.deadline):
        described(files, request, list(keys))  # nothing is written to what is another's
        with lease(files) as held, orderly_termination(files):
            store = ScanStore(files, described(files, request, list(keys)))
            with (
                _open(resources, request, len(keys), held.was_abandoned) as cluster,
                noted_in(store, held),
            ):
                scanning = _Scanning(store, held, request, is_local=resources.client is None)
                records = scanning.run(cluster, members, keys, resources.deadline)
    scan = Scan(store, {key: records.get(name, NOT_BEGUN) for name, key in keys.items()})
    _warn(scan)
    return scan


def _keys_by_name(members: Any) -> dict[str, Any]:
    if not isinstance(members, Mapping):
        raise InputError(
            "Give the polytopes as a mapping from names, such as {'wild type': P, 'PGI': Q}, not "
            f"as {type(members).__name__}"
        )
    if not (keys := list(members)):
        raise InputError("The mapping holds no polytope")
    for name, count in Counter(map(str, keys)).items():
        if count > 1:
            raise InputError(f"{count} members have the name {name!r} when it is written as text")
    return {str(key): key for key in keys}


def _open(
    resources: Resources, request: ScanRequest, members: int, has_died: bool
) -> AbstractContextManager[Cluster]:
    """Preparation is mostly Python, so threads would only take turns.

    A member may get its process killed, so this one takes members only if there is one worker, or
    a script's small ones until helpers are ready. It takes none if the last call died.
    """
    if resources.client is not None or request.options.device == "cuda":
        return resources.cluster(request.options.device)
    count = min(resources.workers or count_cores(), members)
    own = (
        OwnShare.ALWAYS if count == 1 else OwnShare.NEVER if request.command else OwnShare.AT_FIRST
    )
    own, is_safe = OwnShare.NEVER if has_died else own, partial(_is_small, request)
    return closing(ProcessCluster(count, run_member.__module__, own, is_safe=is_safe))


def _is_small(request: ScanRequest, task: MemberTask) -> bool:
    """What a user's function will do is not known."""
    given = task.given.polytope if isinstance(task.given, Body) else task.given
    if any(request.functions) or not isinstance(given, Polytope):
        return False
    size, rows = len(given.names), len(given.b_ub) + len(given.b_eq)
    return size * max(size + rows, request.goal.size, request.options.chains or 0) < _FEW_NUMBERS


class _Scanning:
    def __init__(self, store: ScanStore, held: Lease, request: ScanRequest, is_local: bool) -> None:
        self._store, self._lease, self._request = store, held, request
        # Who gives no client expects functions to see this process as it is. A helper would not.
        self._calls_here = is_local and request.command is None
        self._records: dict[str, Record] = {}
        self._followers: dict[str, list[str]] = {}  # that wait for a member whose run they share
        self._held_bytes, self._has_gathered, self._sharing = 0, False, 0

    def run(
        self, cluster: Cluster, members: Mapping[Any, Any], keys: dict[str, Any], deadline: float
    ) -> dict[str, Record]:
        store, request = self._store, self._request
        files = None if store.files.is_memory else store.files
        options = replace(request.options, seed=store.attributes["settings"]["seed"])
        keeps_draws = bool(files) or request.command is None
        job = ScanJob(
            self._lease.token,
            files,
            options,
            request.goal,
            request.target_on,
            request.functions.inside,
            keeps_draws,
            request.keep_on,
        )
        # Named for the job, so that a second call stops what a killed one left running.
        name = f"mhar-dist-{store.attributes['run_id']}"
        try:
            self._lease.headway.reach(DRAWING, 0.0)
            with broadcast(cluster, job, name, deadline) as withdraw, bar("Members") as progress:
                dispatcher, total = Dispatcher(cluster, run_member, deadline, withdraw), len(keys)
                with closing(
                    dispatcher.dispatch(self._tasks(members, keys, job), total)
                ) as dispatched:
                    for task, result in dispatched:
                        self._receive(task, result)
                        done = min(total, len(self._records) + self._sharing)
                        if task.record and task.record.is_final:
                            self._lease.headway.restart()
                        self._lease.headway.reach(DRAWING, done / total)
                        progress(done / total, f"Members: {done:,} of {total:,}")
        except (KeyboardInterrupt, SystemExit):
            if files:
                left = Scan(store, dict.fromkeys(keys, NOT_BEGUN) | self._records)
                logger.warning(f"Interrupted with {left._unfinished()}")
            raise
        for unseen in keys.keys() - self._records.keys():
            self._records[unseen] = store.record(unseen) or NOT_BEGUN
        return self._records

    def _tasks(
        self, members: Mapping[Any, Any], keys: dict[str, Any], job: ScanJob
    ) -> Iterator[MemberTask]:
        sharing, taken = Sharing(), set(keys)
        for name, key in keys.items():
            task = MemberTask(self._lease.token, name, None, earlier := self._store.record(name))
            try:
                given = made(members[key]) if self._calls_here else members[key]
                # A lazy mapping may hand out one polytope again and again, with other bounds.
                task = task._replace(
                    given=deepcopy(given) if isinstance(given, Polytope) else given
                )
                was_sharing = earlier and earlier.same_as and is_unchanged(task, job, earlier)
            except OtherJobError:
                raise
            except Exception as error:
                self._receive_failure(task, error)
                continue
            if earlier and earlier.same_as and was_sharing:
                self._sharing += 1
                if (twin := earlier.same_as) not in taken:  # then it is for this one to go on with
                    taken.add(twin)
                    yield task._replace(name=twin, record=self._store.record(twin))
                continue
            first = sharing.twin_of(name, given) if self._request.targets is None else None
            if first and not (earlier and earlier.has_run):
                self._sharing += 1
                self._followers.setdefault(first, []).append(name)
                self._share(first)
                continue
            self._store.follow(name, None)
            yield task._replace(record=None if earlier and earlier.same_as else earlier)

    def _share(self, twin: str) -> None:
        """Once it has a record, whose digest tells if its name is later given to another set."""
        if twin not in self._records or twin not in self._followers:
            return
        if (attributes := self._store.attributes)["scan_version"] < SHARING_VERSION:
            attributes["scan_version"] = SHARING_VERSION
            self._lease.write([(SCAN, json.dumps(attributes, indent=1).encode())])
        record = Record(WAITING, fingerprint=self._records[twin].fingerprint, same_as=twin)
        for name in self._followers.pop(twin):
            self._lease.write(record_writes(name, record, None))

    def _receive_failure(self, task: MemberTask, error: Exception) -> None:
        record = failure(error)
        hides_a_run = task.record and task.record.has_run
        self._receive(
            task,
            MemberResult(record, [] if hides_a_run else record_writes(task.name, record, None)),
        )

    def _receive(self, task: MemberTask, result: MemberResult | Exception) -> None:
        if isinstance(result, PolytopeError):
            raise result
        if isinstance(result, Killed):
            result = RunError(
                "The processes that took this member were killed; did it need too much memory?"
            )
        if isinstance(result, Exception):
            self._receive_failure(task, result)
            return
        if result.files:
            self._adopt(task.name, result.files)
        if result.writes:
            self._lease.write(result.writes)
        if self._calls_here and result.record.has_run:
            files = self._store.member(task.name)
            require_same_functions(task.name, files, self._request.functions_of(task.name))
        self._records[task.name] = result.record
        self._share(task.name)

    def _adopt(self, name: str, sent: MemoryFiles) -> None:
        # The root comes last: a store that has one is whole.
        contents = [
            (key, sent.read(key) or b"") for key in sorted(sent.some_keys(), key=METADATA.__eq__)
        ]
        if self._store.files.is_memory:
            self._held_bytes += sum(len(data) for _, data in contents)
            require_memory(2 * self._held_bytes, "Keeping the members' runs", "Give a store.")
            self._store.in_memory[name] = sent
            return
        if not self._has_gathered:
            self._has_gathered = True
            logger.warning(
                f"A worker cannot reach {self._store.files.location}, so its members go through "
                "this process. A shared file system or a bucket is faster."
            )
        with lease(files := self._store.member(name)) as held:
            new = RunStore(sent)
            saved = saved_run(files, new.attributes["member"])
            if saved is None or saved.draws <= new.draws:
                held.write(contents)


def _warn(scan: Scan) -> None:
    """Once for the job. A member that is empty or unbounded is a result, and no cause."""
    noted: dict[str, list[str]] = {}
    for name, record in scan._records.items():
        for message in record.notes:
            noted.setdefault(message, []).append(str(name))
    for message, names in list(noted.items())[:_MOST_NOTES]:
        note(f"For {listing(names)}: {message}")
    if len(noted) > _MOST_NOTES:
        note(f"{len(noted) - _MOST_NOTES:,} further notes are in the job's report")

    def having(*statuses: str) -> dict[str, Record]:
        return {str(name): r for name, r in scan._records.items() if r.status in statuses}

    def first_of(records: dict[str, Record]) -> str:
        name = next(iter(records))
        return f"{listing(list(records))}. For {name}: {records[name].message}"

    if refused := having(REFUSED, FAILED):
        logger.warning(f"{counted(len(refused), 'member')} gave an error: {first_of(refused)}")
    if having(PARTIAL, WAITING):
        message = f"max_time ended the job with {scan._unfinished()}"
        warn(message, ConvergenceWarning)
    if unmixed := having(UNCONVERGED):
        message = f"{counted(len(unmixed), 'member')} did not converge: {first_of(unmixed)}"
        warn(message, ConvergenceWarning)
