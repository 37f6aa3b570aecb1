"""The task that a worker runs."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ..devices.discovery import use_device
from ..errors import (
    DeviceError,
    DiskFullError,
    PolytopeError,
    StoreError,
    UnreachableError,
)
from ..runtime.threads import single_threaded_blas, using_cores
from ..store.chunks import DamageError
from ..store.patience import impatient
from ..store.run_store import RunStore
from ..store.stored_block import StoredBlock
from ..store.tallies import encode_entries, tally_key
from ..store.turns import Superseded, Turn
from .broadcast import RunAssignment, working_on
from .continuing import Continuation
from .filling import Filling, Save

# A segment that sends its chunks through the coordinator ends once it holds this much: some
# eight chunks.
_GATHERED_BYTES = {"cpu": 2**25, "cuda": 2**29}


@dataclass(frozen=True)
class Segment:
    """Advance one block toward `draws` for about `seconds`, or by `overtime` more to fill a chunk.

    Where it ends depends on the clock; what it writes does not. If `gather` is set the
    block's `files` come along and the chunks go back, and the worker leaves the store alone.
    On GPUs, `bindings` has each worker's device number. Readers have seen `published` draws.
    """

    token: str
    block: int
    draws: int
    seconds: float
    gather: bool
    files: dict[str, bytes] | None
    bindings: dict[str, int] | None = None
    published: int = 0
    overtime: float = 0.0
    news: Any = None  # the job's, which the worker answers with its own
    cores: int | None = None  # if there are several for each block


@dataclass
class Outcome:
    worker: str = ""
    step: int = 0
    draws: int = 0
    writes: list[tuple[str, bytes]] = field(default_factory=list)
    has_remade: bool = False  # lost draws
    news: Any = None
    unreachable: bool = False  # the worker sees another store, or may not write to it
    outage: bool = False
    # Errors travel as values, or every worker would log a traceback.
    refusal: PolytopeError | None = None
    failure: str | None = None
    killed: bool = False
    unfit: str | None = None  # why the worker will not work
    unbound: bool = False


def run_segment(segment: Segment, address: str) -> Outcome:
    return replace(_attempt(segment, address), worker=address)


def read_store(token: str, work: Callable[[RunStore, Any], Any], item: Any, _: str) -> list[Any]:
    """The other task: the result of some work on the run's draws, or nothing if that failed."""
    with suppress(Exception), working_on(token) as assignment, single_threaded_blas(), impatient():
        return [work(RunStore(assignment.lease().files), item)]
    return []


def _attempt(segment: Segment, address: str) -> Outcome:
    if segment.bindings is not None and address not in segment.bindings:
        return Outcome(unbound=True)
    try:
        if segment.bindings:
            use_device(segment.bindings[address])
        with (
            working_on(segment.token) as assignment,
            single_threaded_blas(),
            impatient(),
            using_cores(segment.cores),
        ):
            return _advance(segment, assignment)
    except Superseded:  # it has come nowhere, so the block is handed out again
        return Outcome()
    except DeviceError as error:
        return Outcome(unfit=str(error))
    except UnreachableError:  # the coordinator waits it out
        return Outcome(outage=True)
    except PolytopeError as error:
        if isinstance(error, StoreError) and not isinstance(error, DiskFullError | DamageError):
            return Outcome(unreachable=True)
        return Outcome(refusal=type(error)(*error.args))
    except Exception as error:
        return Outcome(failure=f"{type(error).__name__}: {error}")


def _advance(segment: Segment, assignment: RunAssignment) -> Outcome:
    layout, block, outcome = assignment.layout, segment.block, Outcome()
    save: Save = outcome.writes.extend
    read: Callable[[str], bytes | None] = (segment.files or {}).get
    commit = save
    if not segment.gather:
        turn = Turn(lease := assignment.lease(), block)
        lease.note(layout.checkpoint_key(block))
        save, commit, read = turn.write, turn.commit, lease.files.read
    stored = StoredBlock(read, layout, block, segment.published)
    stored.require_intact()
    if segment.news is not None:
        assignment.job.hear(segment.news)
    # The draws of only one chunk come along with a segment.
    is_single = segment.gather and stored.final > stored.draws + layout.batch_draws
    began, filling = time.monotonic(), Filling(stored, save)

    def go_on(draws: int) -> bool:
        taken = time.monotonic() - began
        if is_single or not assignment.is_wanted:
            return False
        if draws % layout.chunk_draws:
            return taken < segment.seconds + segment.overtime
        held = filling.held_bytes + sum(len(data) for _, data in outcome.writes)
        is_full = segment.gather and held >= _GATHERED_BYTES[assignment.job.plan.device]
        return not is_full and taken < segment.seconds

    continuation, latest, tally = Continuation(assignment.job, stored), stored.checkpoint, None
    checkpoints = {}
    for piece in continuation.pieces(segment.draws, go_on, assignment.cache):
        if piece.arrays:
            filling.add(piece)
        latest, tally = piece.checkpoint, piece.tally
        key = layout.end_key if latest.draws % layout.batch_draws else layout.checkpoint_key
        checkpoints[key(block)] = latest
    filling.flush()
    # A tally comes last, so that it is always of draws that count.
    records = [(key, layout.encode_checkpoint(each)) for key, each in checkpoints.items()]
    commit(records + ([(tally_key(block), encode_entries(tally))] if tally else []))
    if latest is not None:
        outcome.step, outcome.draws = latest.step, min(latest.draws, segment.draws)
    news = None if segment.news is None else assignment.job.news()
    return replace(outcome, has_remade=continuation.has_remade, news=news)
