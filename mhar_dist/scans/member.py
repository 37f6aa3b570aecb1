"""The task that takes one member of a scan from its polytope to its record, on a worker."""

from __future__ import annotations

import hashlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..body import Body
from ..devices.discovery import Gpu, use_device
from ..engine.broadcast import Assignment, working_on
from ..engine.thread_cluster import OwnThread
from ..errors import (
    DiskFullError,
    InputError,
    InUseError,
    OtherJobError,
    PolytopeError,
    StoreError,
    UnreachableError,
)
from ..geometry.prepared.start import read_start
from ..planning.options import REMOVE, WalkOptions
from ..polytope import Polytope
from ..runs.place import Place
from ..runs.preparing import set_of
from ..runs.request import Request, Resources
from ..runs.resuming import Functions
from ..runtime.stopping import check_stop, listening
from ..runtime.threads import single_threaded_blas
from ..sampling.drawing import checked_job, continue_sampling, start_sampling
from ..sampling.goal import Goal
from ..sampling.run import Run
from ..store.files import Files, MemoryFiles
from ..store.inputs import fingerprint_of, kept_entries, polytope_entries, projection_entries
from ..store.lease import Lease
from ..store.run_store import RunStore, holds_run
from ..store.scan_store import (
    CONVERGED,
    EMPTY,
    FAILED,
    NOT_BEGUN,
    PARTIAL,
    UNCONVERGED,
    Record,
    member_files,
    record_writes,
)
from ..targets.inside import Inside
from ..text.notes import unattended
from ..walks.settings import settings_of
from .scan import ERRORS, table_of

# With these, no other member would fare better.
_FATAL = (DiskFullError, UnreachableError, OtherJobError)
_HANDOVER_SECONDS = 60.0  # for a killed job's task to notice, and let go of its member
_NO_GROWTH = 1e-12  # its mean and its standard deviation
_making = threading.Lock()  # users' functions often change one shared model, and change it back


@dataclass(frozen=True, eq=False)
class ScanJob(Assignment):
    """What all members share. `target_on` gives a member's target, and `keep_on` its `keep`."""

    options: WalkOptions
    goal: Goal
    target_on: Callable[[str, Any], Any]
    inside: Inside | None
    keeps_draws: bool
    keep_on: Callable[[Any], Any] | None = None


class MemberTask(NamedTuple):
    """`given` is a Polytope, a Body or a function that makes one. `record` is an earlier call's."""

    token: str
    name: str
    given: Any
    record: Record | None


class MemberResult(NamedTuple):
    """What the worker could not store itself comes along: `writes`, and the run's own `files`."""

    record: Record
    writes: list[tuple[str, bytes]]
    files: MemoryFiles | None = None


class _Withdrawn(Exception):
    pass


def member_seed(seed: int, name: str) -> int:
    """Small enough for any JSON reader to keep exactly."""
    digest = hashlib.sha256(f"{seed} {name}".encode(errors="surrogatepass")).digest()
    return int.from_bytes(digest[:8]) >> 11


def failure(error: Exception) -> Record:
    status = next((status for status, kind in ERRORS.items() if isinstance(error, kind)), FAILED)
    kind = "" if isinstance(error, PolytopeError) else f"{type(error).__name__}: "
    return Record(status, f"{kind}{error}")


def _require_same(name: str, stored: str | None, wanted: str | None) -> None:
    if stored != wanted:
        raise OtherJobError(
            f"The store already holds draws for {name!r}, of another polytope, target, start or "
            "keep. "
            "They were left as they are. Choose another store, or another name for this member."
        )


def saved_run(files: Files, member: dict[str, str]) -> RunStore | None:
    if not holds_run(files):
        return None
    stored = (saved := RunStore(files)).attributes.get("member", {}).get("fingerprint")
    _require_same(member["name"], stored, member["fingerprint"])
    return saved


def require_same_functions(name: str, files: Files, functions: Functions) -> None:
    """No digest holds a function, so it is tried on the member's own points."""
    if any(functions) and holds_run(files):
        try:
            checked_job(RunStore(files), functions)
        except InputError as error:
            raise OtherJobError(
                f"The draws for {name!r} were made with another function: by an earlier call, or "
                f"by a process that imported its module anew. Choose another store. ({error})"
            ) from None


def made(given: Any) -> Any:
    """What a member's function makes, or the member itself."""
    if not callable(given) or isinstance(given, Polytope | Body):
        return given
    with _making, single_threaded_blas():
        return given()


def run_member(task: MemberTask, gpu: Gpu | None) -> MemberResult | PolytopeError:
    """An error that ends the whole job travels as a value, or every worker would log it."""
    try:
        # On one thread, so that the bits do not depend on the worker's cores.
        with working_on(task.token) as job, single_threaded_blas(), unattended() as notes:
            return _deliver(task, job, gpu, notes)
    except _FATAL as error:
        return error
    except KeyError as error:
        if error.args != (task.token,):
            raise
        return MemberResult(task.record or NOT_BEGUN, [])


def _deliver(task: MemberTask, job: ScanJob, gpu: Gpu | None, notes: list[str]) -> MemberResult:
    lease, earlier, goal = _reachable(job), task.record, job.goal.asked
    files = member_files(lease.files, task.name) if lease else MemoryFiles()
    fingerprint = table = genes = None
    try:
        request = _request(task, job, files)
        fingerprint = (request.place.member or {})["fingerprint"]
        genes = request.constraints._genes
        if earlier and earlier.has_run:
            _require_same(task.name, earlier.fingerprint, fingerprint)
            require_same_functions(task.name, files, Functions(request.law.functions, job.inside))
        if (
            earlier
            and earlier.is_final
            and (earlier.fingerprint, earlier.goal) == (fingerprint, goal)
        ):
            return MemberResult(earlier, [])
        if (run := _run(request, job, None if request.projection else gpu)) is None:
            return MemberResult(earlier or NOT_BEGUN, [])
        record, table = _record_of(run), table_of(run, request.constraints) if run.draws else None
        if run._misfit:
            notes.append(run._misfit)
        record = replace(record, lethal=_has_no_objective(request.constraints, run))
    except _FATAL:
        raise
    except Exception as error:
        record = failure(error)
    is_lethal = bool(genes and genes.knocked) and (record.lethal or record.status == EMPTY)
    message = " ".join(filter(None, ["Lethal." * is_lethal, record.message]))
    record = replace(record, fingerprint=fingerprint, goal=goal, notes=notes)
    record = replace(record, lethal=is_lethal, message=message)
    hides_a_run = earlier and earlier.has_run and not record.has_run
    writes = [] if hides_a_run else record_writes(task.name, record, table)
    if lease:
        lease.write(writes)
        return MemberResult(record, [])
    assert isinstance(files, MemoryFiles)
    return MemberResult(record, writes, files if job.keeps_draws and record.has_run else None)


def _reachable(job: ScanJob) -> Lease | None:
    try:
        return job.lease() if job.files else None
    except UnreachableError:
        raise
    except StoreError:
        return None


def is_unchanged(task: MemberTask, job: ScanJob, earlier: Record) -> bool:
    """For a member that shares a run, and so gets no task of its own to find that out."""
    member = _request(task, job, MemoryFiles()).place.member or {}
    if earlier.has_run:
        _require_same(task.name, earlier.fingerprint, member["fingerprint"])
    return earlier.fingerprint == member["fingerprint"]


def _request(task: MemberTask, job: ScanJob, files: Files) -> Request:
    polytope = set_of(given := made(task.given))
    options = replace(job.options, seed=member_seed(job.options.seed, task.name))
    target, resources = job.target_on(task.name, polytope), Resources(workers=1)
    keep = job.keep_on(polytope) if job.keep_on else None
    request = Request.on(given, target, job.inside, options, Place(files), resources, keep)
    entries = polytope_entries(request.constraints) | kept_entries(request.kept)
    entries["flags"] = sorted((law := request.law).flags.items())
    if projection := request.projection:
        entries |= projection_entries(projection) | {"projection.source": ""}
    if law.powers:
        entries["powers"] = law.powers
    if law.density:
        entries |= settings_of(law.density, "density")
    if options.start is not None:
        entries["start"] = read_start(options.start, polytope.names, options.chains)
    if options.loops == REMOVE:
        entries["loops"] = REMOVE
    member = {"name": task.name, "fingerprint": fingerprint_of(entries)}
    return replace(request, place=Place(files, member=member))


def _run(request: Request, job: ScanJob, gpu: Gpu | None) -> Run | None:
    """As far as it has come when the job is withdrawn; None if it has no plan by then."""
    if gpu:
        use_device(gpu.number)
    files, end = request.place.files, time.monotonic() + _HANDOVER_SECONDS
    with suppress(_Withdrawn), _until_withdrawn(job), closing(OwnThread(1, gpu)) as cluster:
        while True:
            check_stop()
            try:
                return _begin_or_continue(replace(request, resources=Resources(cluster)), job.goal)
            except InUseError:
                if time.monotonic() > end:
                    raise
                time.sleep(0.2)
    saved = saved_run(files, request.place.member or {})
    return Run(saved) if saved else None


def _begin_or_continue(request: Request, goal: Goal) -> Run:
    if (saved := saved_run(request.place.files, request.place.member or {})) is None:
        return start_sampling(request, goal)
    functions = Functions(request.law.functions, request.inside)
    return continue_sampling(saved, goal, functions, request.resources)


@contextmanager
def _until_withdrawn(job: ScanJob) -> Iterator[None]:
    def check() -> None:
        if not job.is_wanted:
            raise _Withdrawn

    with listening(check):
        yield


def _has_no_objective(polytope: Polytope, run: Run) -> bool:
    """Whether all that it rewards, which is usually growth, is held at zero."""
    if polytope.objective is None or not run.draws or (table := run._mean_and_sd()) is None:
        return False
    rewarded = table[polytope.objective != 0]
    return bool(len(rewarded)) and bool((np.abs(rewarded) < _NO_GROWTH).all())


def _record_of(run: Run) -> Record:
    status = PARTIAL if run.partial else CONVERGED if run.converged else UNCONVERGED
    message = run._progress() if run.partial else run._diagnosis
    message = "; ".join(filter(None, [message, str(run._fit or "")]))
    ess = run.min_ess if run.draws else math.nan
    return Record(status, message, dim=run.dim, min_ess=None if math.isnan(ess) else ess)
