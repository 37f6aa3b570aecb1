"""Hand out segments until every block has its draws, whatever happens to the workers."""

from __future__ import annotations

import math
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress

from distributed import Future, KilledWorker

from ..errors import RunError, StoreError
from ..store.files import MemoryFiles
from ..store.lease import holds_lease
from ..store.run_store import RunStore
from ..text.progress import logger
from .broadcast import Assignment, broadcast
from .cluster import NO_WORKERS, Cluster, count_slots
from .job import Job
from .segment import Outcome, Segment, run_segment

_TICK_SECONDS = 1.0
# Segments lengthen with the cluster, so that the scheduler sees about this many a second, and
# with the checkpoint, so that it is written at about this rate; but a crash loses little.
_SEGMENTS_PER_SECOND = 8
_CHECKPOINT_BYTES_PER_SECOND = 2e6
_SEGMENT_SECONDS = (1.0, 30.0)
_ATTEMPTS = 3
# Dask gives up on a task at its fourth death. Pre-emption can do that too, but not this often.
_KILLINGS = 8
# For a result whose worker may just have died; gathered chunks may cross a slow link.
_FETCH_SECONDS = {False: 20.0, True: 600.0}
_IDLE_NOTICE_SECONDS = 60.0


class Coordinator:
    """Keeps one segment for each free thread in flight, for the blocks that are furthest behind."""

    def __init__(self, cluster: Cluster, job: Job, store: RunStore, token: str) -> None:
        self._cluster, self._job, self._store, self._token = cluster, job, store, token
        self._gather = isinstance(store.files, MemoryFiles)
        self._reached = [(0, 0)] * job.plan.blocks  # draws written, and the checkpoint's step
        self._in_flight: dict[Future, int] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._failures: Counter[int] = Counter()
        self._killings = 0
        self._threads: dict[str, int] = {}
        self._unfit: dict[str, str] = {}
        self._idle_notice = -math.inf
        for address, device in cluster.devices.items():
            if isinstance(device, str):
                self._leave_out(address, device)

    @property
    def _fit(self) -> list[str]:
        return [address for address in self._threads if address not in self._unfit]

    @property
    def _slots(self) -> int:
        return count_slots(self._job.plan.device, [self._threads[a] for a in self._fit])

    @contextmanager
    def broadcast(self) -> Iterator[None]:
        """Give every worker the job, and leave the cluster clean afterwards."""
        client, files = self._cluster.client, None if self._gather else self._store.files
        assignment = Assignment(self._token, self._job, self._store.layout, files)
        # Named for the run, so that a resume replaces what a killed coordinator left behind.
        with broadcast(self._cluster, assignment, f"mhar-dist-{self._store.attributes['run_id']}"):
            try:
                yield
            finally:
                if client.status == "running":
                    with suppress(OSError, ValueError, CancelledError):
                        client.cancel(list(self._in_flight))
                self._in_flight.clear()

    def run_to(self, draws: int, progress: Callable[[float], None], deadline: float) -> None:
        """Return when all chains have `draws` draws, or at the monotonic `deadline`."""
        next_tick = 0.0
        try:
            while True:
                if time.monotonic() >= next_tick:
                    self._tick(draws, progress)
                    next_tick = time.monotonic() + _TICK_SECONDS
                left = deadline - time.monotonic()
                if left > 0:
                    self._hand_out(draws, left)
                if not self._in_flight or (left <= 0 and not self._slots):
                    break
                self._collect()
        except BaseException:
            with suppress(StoreError):
                self._publish(draws)
            raise
        self._publish(draws)

    def _publish(self, draws: int) -> None:
        if not holds_lease(self._store.files, self._token):
            raise StoreError(f"{self._store.files.location} was removed or taken over mid-run")
        self._store.publish(min(draws, *(done for done, _ in self._reached)))

    def _tick(self, draws: int, progress: Callable[[float], None]) -> None:
        try:
            if self._cluster.client.status != "running":
                raise OSError(f"the client is {self._cluster.client.status}")
            self._threads = self._cluster.threads()
        except (OSError, CancelledError) as error:
            raise RunError(f"The connection to the Dask scheduler was lost ({error})") from None
        if self._threads and not self._slots:
            raise RunError(f"No worker can do the work: {self._unfit[next(iter(self._threads))]}")
        if self._slots:
            self._idle_notice = -math.inf
        elif time.monotonic() > self._idle_notice + _IDLE_NOTICE_SECONDS:
            logger.warning(NO_WORKERS)
            self._idle_notice = time.monotonic()
        self._publish(draws)
        shares = [self._job.share_done(step, done, draws) for done, step in self._reached]
        progress(sum(shares) / len(shares))

    def _hand_out(self, draws: int, seconds_left: float) -> None:
        layout, slots, busy = self._store.layout, max(1, self._slots), set(self._in_flight.values())
        behind = [block for block, (done, _) in enumerate(self._reached) if done < draws]
        waiting = sorted(set(behind) - busy, key=lambda block: (self._reached[block], block))
        wanted = max(
            _SEGMENT_SECONDS[0],
            min(slots, len(behind)) / _SEGMENTS_PER_SECOND,
            8 * layout.checkpoint_shape[1] / _CHECKPOINT_BYTES_PER_SECOND,
        )
        # Near a deadline every block still gets its turn.
        seconds = min(wanted, _SEGMENT_SECONDS[1], seconds_left / (1 + len(behind) // slots))
        where = (
            {"workers": self._fit, "allow_other_workers": True} if self._unfit and self._fit else {}
        )
        for block in waiting[: max(0, slots - len(busy))]:
            saved = self._store.files.read(layout.checkpoint_key(block)) if self._gather else None
            segment = Segment(self._token, block, draws, seconds, self._gather, saved)
            future = self._cluster.client.submit(run_segment, segment, pure=False, **where)
            self._in_flight[future] = block
            future.add_done_callback(self._finished.put)

    def _collect(self) -> None:
        try:
            future = self._finished.get(timeout=_TICK_SECONDS)
        except queue.Empty:
            return
        block, outcome = self._in_flight.pop(future), _outcome(future, _FETCH_SECONDS[self._gather])
        future.release()
        if outcome is None:
            return
        if outcome.refusal:
            raise outcome.refusal
        if outcome.failure:
            self._failures[block] += 1
            if self._failures[block] >= _ATTEMPTS:
                raise RunError(
                    f"Block {block} failed {_ATTEMPTS} times in a row: {outcome.failure}"
                )
        elif outcome.killed:
            self._killings += 1
            if self._killings >= _KILLINGS:
                raise RunError("Workers keep dying before any task ends; are they out of memory?")
        elif outcome.unfit:
            self._leave_out(*outcome.unfit)
        elif outcome.unreachable:
            self._start_gathering()
        else:
            for key, data in outcome.writes:
                self._store.files.write(key, data)
            self._reached[block] = max(self._reached[block], (outcome.draws, outcome.step))
            self._failures[block] = self._killings = 0

    def _leave_out(self, address: str, reason: str) -> None:
        if address not in self._unfit:
            logger.warning(f"Worker {address} is left out: {reason}")
        self._unfit[address] = reason

    def _start_gathering(self) -> None:
        self._publish(0)  # if the lease is what is gone, that is the error
        if not self._gather:
            logger.warning(
                f"A worker cannot reach {self._store.files.location}, so chunks go through this "
                "process. A shared file system or s3:// is faster."
            )
        self._gather = True


def _outcome(future: Future, patience: float) -> Outcome | None:
    """None if the result went down with its worker; the segment is then simply sent again."""
    try:
        if future.status in ("pending", "lost"):
            future.cancel()
            return None
        return future.result(timeout=patience)
    except KilledWorker:
        return Outcome(killed=True)
    except (CancelledError, TimeoutError):
        future.cancel()
        return None
    except Exception as error:
        return Outcome(failure=f"{type(error).__name__}: {error}")
