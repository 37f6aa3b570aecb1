"""The task that a worker runs."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..devices.discovery import use_device
from ..errors import (
    DeviceError,
    DiskFullError,
    PolytopeError,
    StoreError,
    UnreachableError,
)
from ..runtime.threads import in_threads, single_threaded_blas
from ..store.chunks import DamageError, damaged
from ..store.patience import impatient
from ..store.run_store import RunStore
from ..store.tallies import encode_entries, tally_key
from .broadcast import RunAssignment, working_on
from .job import Piece

# A segment that sends its chunks through the coordinator ends once it holds this much: some
# eight chunks.
_GATHERED_BYTES = {"cpu": 2**25, "cuda": 2**29}
# A batch as large as a GPU's is written by several threads, since each mostly waits for the store.
_WRITER_BYTES, _MOST_WRITERS = 2**23, 4


@dataclass(frozen=True)
class Segment:
    """Advance one block toward `draws` for about `seconds`.

    Where it ends depends on the clock; what it writes does not. If `gather` is set the
    checkpoint comes along and the chunks go back, and the worker leaves the store alone.
    On GPUs, `bindings` has each worker's device number.
    """

    token: str
    block: int
    draws: int
    seconds: float
    gather: bool
    checkpoint: bytes | None
    bindings: dict[str, int] | None = None


@dataclass
class Outcome:
    worker: str = ""
    step: int = 0
    draws: int = 0
    writes: list[tuple[str, bytes]] = field(default_factory=list)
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
        with working_on(segment.token) as assignment, single_threaded_blas(), impatient():
            return _advance(segment, assignment)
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
    lease, key = None if segment.gather else assignment.lease(), layout.checkpoint_key(block)
    if lease:
        lease.note(key)
    saved = lease.files.read(key) if lease else segment.checkpoint
    start = latest = None if saved is None else layout.decode_checkpoint(block, saved)
    if saved is not None and start is None:
        error = damaged("the store", key, "truncated or corrupt")
        raise DamageError(f"{error}. Delete it and resume: that block then starts again.")
    deadline = time.monotonic() + segment.seconds

    def go_on() -> bool:
        held = sum(len(data) for _, data in outcome.writes)
        is_full = held >= _GATHERED_BYTES[assignment.job.plan.device]
        return assignment.is_wanted and not is_full and time.monotonic() < deadline

    def save(writes: Iterable[tuple[str, bytes]], draws: int = layout.chunk_draws) -> None:
        if lease is None:
            outcome.writes += list(writes)
            return

        def is_longer(key: str) -> bool:
            """A late repeat must not undo a longer try."""
            return draws < layout.chunk_draws and layout.holds_more(
                key, lease.files.read(key), draws
            )

        lease.write(writes, spare=is_longer)

    def save_draws(piece: Piece, count: int) -> None:
        size = sum(values.nbytes for values in piece.arrays.values())
        writers = min(_MOST_WRITERS, 1 + size // _WRITER_BYTES)
        shares = [
            layout.encode_draws(block, piece.first_draw, piece.arrays, slice(first, None, writers))
            for first in range(writers)
        ]
        list(in_threads(partial(save, draws=count), shares, writers))

    outcome.draws = start.draws if start else 0
    for piece in assignment.job.advance(block, start, segment.draws, go_on, assignment.cache):
        if piece.arrays:
            count = next(iter(piece.arrays.values())).shape[1]
            save_draws(piece, count)
            outcome.draws = piece.first_draw + count
        if piece.tally:
            save([(tally_key(block), encode_entries(piece.tally))])
        latest = piece.checkpoint or latest
    if latest is not None:
        outcome.step = latest.step
        if latest is not start:
            save([(key, layout.encode_checkpoint(latest))])
    return outcome
