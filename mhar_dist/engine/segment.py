"""The task that a worker runs."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from distributed import get_worker

from ..errors import DeviceError, DiskFullError, PolytopeError, StoreError
from ..runtime.threads import single_threaded_blas
from ..store.chunks import damaged
from ..store.files import Files
from ..store.lease import holds_lease
from .broadcast import Assignment, working_on

# A segment that sends its chunks through the coordinator ends once it holds this much.
_GATHERED_BYTES = 2**25


@dataclass(frozen=True)
class Segment:
    """Advance one block toward `draws` for about `seconds`.

    Where it ends depends on the clock; what it writes does not. If `gather` is set the
    checkpoint comes along and the chunks go back, and the worker leaves the store alone.
    """

    token: str
    block: int
    draws: int
    seconds: float
    gather: bool
    checkpoint: bytes | None


@dataclass
class Outcome:
    step: int = 0
    draws: int = 0
    writes: list[tuple[str, bytes]] = field(default_factory=list)
    unreachable: bool = False
    # Errors travel as values, or every worker would log a traceback.
    refusal: PolytopeError | None = None
    failure: str | None = None
    killed: bool = False
    unfit: tuple[str, str] | None = None  # the worker, and why it will not work


def run_segment(segment: Segment) -> Outcome:
    try:
        with working_on(segment.token) as assignment, single_threaded_blas():
            return _advance(segment, assignment)
    except DeviceError as error:
        return Outcome(unfit=(get_worker().address, str(error)))
    except PolytopeError as error:
        return Outcome(refusal=type(error)(*error.args))
    except Exception as error:
        return Outcome(failure=f"{type(error).__name__}: {error}")


def _can_reach(assignment: Assignment) -> bool:
    """A path that merely exists here is not enough: it must hold this coordinator's lease."""
    try:
        return assignment.files is not None and holds_lease(assignment.files, assignment.token)
    except PolytopeError:
        return False


def _write(assignment: Assignment, files: Files, writes: list[tuple[str, bytes]]) -> bool:
    """False if the coordinator should write instead, as for a store that is read-only here."""
    if not _can_reach(assignment):
        return False
    try:
        for key, data in writes:
            files.write(key, data)
    except DiskFullError:
        raise
    except StoreError:
        return False
    return True


def _advance(segment: Segment, assignment: Assignment) -> Outcome:
    layout, block, outcome = assignment.layout, segment.block, Outcome()
    files = None if segment.gather else assignment.files
    if not segment.gather and not _can_reach(assignment):
        return Outcome(unreachable=True)
    key = layout.checkpoint_key(block)
    saved = files.read(key) if files else segment.checkpoint
    start = latest = None if saved is None else layout.decode_checkpoint(block, saved)
    if saved is not None and start is None:
        error = damaged("the store", key, "truncated or corrupt")
        raise StoreError(f"{error}. Delete it and resume: that block then starts again.")
    deadline = time.monotonic() + segment.seconds

    def go_on() -> bool:
        held = sum(len(data) for _, data in outcome.writes)
        return assignment.is_wanted and held < _GATHERED_BYTES and time.monotonic() < deadline

    def save(writes: list[tuple[str, bytes]]) -> bool:
        if files is None:
            outcome.writes += writes
            return True
        return _write(assignment, files, writes)

    outcome.draws = start.draws if start else 0
    for piece in assignment.job.advance(block, start, segment.draws, go_on):
        if piece.arrays:
            count = next(iter(piece.arrays.values())).shape[1]
            writes = list(layout.encode_draws(block, piece.first_draw, piece.arrays))
            if files and count < layout.chunk_draws:  # a late repeat must not undo a longer try
                writes = [w for w in writes if not layout.holds_more(w[0], files.read(w[0]), count)]
            if not save(writes):
                return Outcome(unreachable=True)
            outcome.draws = piece.first_draw + count
        latest = piece.checkpoint or latest
    if latest is not None:
        outcome.step = latest.step
        if latest is not start and not save([(key, layout.encode_checkpoint(latest))]):
            return Outcome(unreachable=True)
    return outcome
