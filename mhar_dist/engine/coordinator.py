"""Hand out segments until every block has its draws, whatever happens to the workers."""

from __future__ import annotations

import math
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ..devices.discovery import Gpu
from ..errors import PolytopeError, RunError, UnreachableError
from ..runtime.stopping import check_stop
from ..runtime.threads import in_threads
from ..store.headway import CHECKING, DRAWING, WARMING_UP, whole_share
from ..store.patience import impatient
from ..store.run_store import RunStore
from ..store.tallies import tally_key
from ..store.turns import Superseded, Turn
from ..text.progress import logger
from .broadcast import RunAssignment, broadcast
from .cluster import NO_WORKERS, Cluster, Killed, Lost, Task, count_slots
from .job import Job
from .segment import Outcome, Segment, read_store, run_segment
from .spreading import on_workers

_TICK_SECONDS = 1.0
# Segments lengthen with the cluster, so that the scheduler sees about this many a second, and
# with the checkpoint, so that it is written at about this rate; but a crash loses little.
_SEGMENTS_PER_SECOND = 8
_CHECKPOINT_BYTES_PER_SECOND = 2e6
# One that ends within a chunk has to write it again, and so should not do that too often.
_REWRITTEN_BYTES_PER_SECOND = 1e7
_SEGMENT_SECONDS = (1.0, 30.0)
# An adaptive cluster grows only for tasks that are longer than its target, by default 5 seconds.
_SHARED_CLUSTER_SECONDS = 7.0
# After a deadline, for tasks to begin; and after a signal, for them to end.
_GRACE_SECONDS, _FAREWELL_SECONDS = 2.0, 4.0
_BINDING_SECONDS = 30.0  # likewise, for a new worker to open its GPU
_ATTEMPTS = 3
# Segments in a row that met an outage which this process did not.
_OUTAGES, _READERS = 5, 8
_WHY_IDLE = "Are the workers paused for want of memory, or busy with other work?"
# Dask gives up on a task at its fourth death. Pre-emption can do that too, but not this often.
_KILLINGS = 8
# For a result whose worker may just have died; gathered chunks may cross a slow link.
_FETCH_SECONDS = {False: 20.0, True: 600.0}
_IDLE_NOTICE_SECONDS, _SILENT_SECONDS = 60.0, 5.0


class Coordinator:
    """Keeps a segment of each block in flight, those that are furthest behind first.

    Told why no worker is fit, `rescue` gives others, and the job for them.
    """

    def __init__(
        self,
        cluster: Cluster,
        job: Job,
        store: RunStore,
        rescue: Callable[[str], tuple[Cluster, Job]] | None = None,
    ) -> None:
        self._rescue, self._broadcasts = rescue, ExitStack()
        self._cluster, self._job, self._store, self._token = cluster, job, store, store.lease.token
        self._gather = store.files.is_memory
        self._reached = [(0, 0)] * job.plan.blocks  # draws written, and the checkpoint's step
        self._in_flight: dict[Task, int] = {}
        self._finished: queue.SimpleQueue[Task] = queue.SimpleQueue()
        self._failures: Counter[int] = Counter()
        self._killings = self._outages = 0
        self._heard = time.monotonic()
        self._excused: set[int] = set()
        self._began: float | None = None
        self._threads: dict[str, int] = {}
        self._unfit: dict[str, str] = {}
        self._homes: dict[int, str] = {}
        self._turns: dict[int, Turn] = {}  # of the segments whose chunks are written here
        self._has_remade = False
        self._deadline = math.inf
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
    def broadcast(self, deadline: float) -> Iterator[None]:
        """Give every worker the job, and leave the cluster clean afterwards."""
        with self._broadcasts:
            self._send_job(deadline)
            try:
                yield
            finally:
                self._cancel(list(self._in_flight))

    def _send_job(self, deadline: float) -> None:
        files = None if self._gather else self._store.files
        assignment = RunAssignment(self._token, files, self._job, self._store.layout)
        # Named for the run, so that a resume replaces what a killed coordinator left behind.
        name = f"mhar-dist-{self._store.attributes['run_id']}"
        sending = broadcast(self._cluster, assignment, name, deadline)
        self._withdraw = self._broadcasts.enter_context(sending)

    def recall(self, draws: int) -> None:
        """Take up what earlier calls have done, or short ones would all work on the same blocks."""

        def reached(block: int) -> tuple[int, int]:
            found = self._store.reached(block, draws)
            if found[0] < draws:  # a tally may be of draws that never came to count
                self._store.lease.delete(tally_key(block))
            return found

        def quickly(block: int) -> tuple[int, int] | None:
            with impatient(), suppress(UnreachableError):  # no signal could stop this thread
                return reached(block)
            return None

        pool = ThreadPoolExecutor(_READERS)
        try:
            found = enumerate(pool.map(quickly, range(len(self._reached))))
            self._reached = [known or reached(block) for block, known in found]
        finally:
            pool.shutdown(cancel_futures=True)

    def run_to(self, draws: int, progress: Callable[[float], None], deadline: float) -> None:
        """Return when all chains have `draws` draws, or soon after the monotonic `deadline`.

        However early that is, the first call hands out one round, so that a job in slices ends.
        """
        next_tick, self._heard, self._deadline = 0.0, time.monotonic(), deadline
        try:
            while True:
                is_left_alone = bool(self._threads and not self._fit)
                if ticking := is_left_alone or time.monotonic() >= next_tick:
                    self._tick(draws, progress)
                    next_tick = time.monotonic() + _TICK_SECONDS
                left = deadline - time.monotonic()
                if left > 0 or self._began is None:
                    self._hand_out(draws, left)
                    self._began = self._began or time.monotonic()
                if ticking and time.monotonic() > max(deadline, self._began) + _GRACE_SECONDS:
                    self._give_up_waiting()
                if not self._in_flight:
                    break
                self._collect()
        except BaseException as error:
            with impatient(), suppress(PolytopeError):
                if isinstance(error, KeyboardInterrupt | SystemExit):
                    self._wind_down()
                self._publish(draws)
            raise
        self._publish(draws)
        if self._store.draws >= draws:
            self._store.lease.headway.reach(CHECKING, whole_share(1.0), 1.0)

    def _wind_down(self) -> None:
        """Segments stop after their present batch, with a checkpoint."""
        self._withdraw()
        end = time.monotonic() + _FAREWELL_SECONDS * bool(self._slots)
        while self._in_flight and time.monotonic() < end and not self._store.files.is_memory:
            self._collect()

    def _give_up_waiting(self) -> None:
        """For the segments that no worker has begun."""
        pending = [task for task in self._in_flight if not task.done()]
        if pending and not self._cluster.shares_memory:
            running = self._cluster.running(pending)
            idle = [task for task in pending if task not in running and not task.done()]
            if len(idle) == len(pending) and self._heard < (self._began or 0.0):
                logger.warning(f"max_time is over, and no task has run. {_WHY_IDLE}")
            self._cancel(idle)

    def _cancel(self, tasks: list[Task]) -> None:
        self._cluster.cancel(tasks)
        for task in tasks:
            del self._in_flight[task]

    def _publish(self, draws: int) -> None:
        self._store.lease.require()
        self._store.publish(min(draws, *(done for done, _ in self._reached)))

    def _tick(self, draws: int, progress: Callable[[float], None]) -> None:
        before, self._threads = self._threads, self._cluster.threads()
        if before.keys() != self._threads.keys() and (self._homes or self._unfit):
            self._cancel(self._cluster.stranded(list(self._in_flight)))
        if self._threads and not self._slots:
            self._change_workers(self._unfit[next(iter(self._threads))])
        self._tell_if_idle()
        check_stop()
        self._publish(draws)
        shares = [self._job.share_done(step, done, draws) for done, step in self._reached]
        share, is_warm = sum(shares) / len(shares), max(self._reached)[1] >= self._job.plan.warmup
        self._store.lease.headway.reach(
            DRAWING if is_warm else WARMING_UP, whole_share(share), share
        )
        progress(share)

    def _change_workers(self, reason: str) -> None:
        rescue, self._rescue = self._rescue, None
        if rescue is None:
            raise RunError(f"No worker can do the work: {reason}")
        self._cancel(list(self._in_flight))
        self._broadcasts.close()
        self._cluster, self._job = rescue(reason)
        self._threads, self._unfit, self._homes = self._cluster.threads(), {}, {}
        self._send_job(self._deadline)

    def _tell_if_idle(self) -> None:
        now, tasks = time.monotonic(), list(self._in_flight)
        silent = tasks and now > self._heard + _SILENT_SECONDS and not self._cluster.shares_memory
        if now > self._idle_notice + _IDLE_NOTICE_SECONDS and (silent or not self._slots):
            self._idle_notice = now
            if not self._slots:
                logger.warning(NO_WORKERS)
            elif not self._cluster.running(tasks) and self._finished.empty():
                logger.warning(
                    f"No worker has begun a task for {now - self._heard:.0f} seconds. {_WHY_IDLE}"
                )

    def _hand_out(self, draws: int, seconds_left: float) -> None:
        layout, slots, busy = self._store.layout, max(1, self._slots), set(self._in_flight.values())
        behind = [block for block, (done, _) in enumerate(self._reached) if done < draws]
        waiting = sorted(set(behind) - busy, key=lambda block: (self._reached[block], block))
        is_ours = self._cluster.address is None
        wanted = max(
            _SEGMENT_SECONDS[0] if is_ours else _SHARED_CLUSTER_SECONDS,
            min(slots, len(behind)) / _SEGMENTS_PER_SECOND,
            8 * layout.checkpoint_shape[1] / _CHECKPOINT_BYTES_PER_SECOND,
        )
        # Near a deadline every block still gets its turn.
        most = min(_SEGMENT_SECONDS[1], seconds_left / (1 + len(behind) // slots))
        seconds = min(wanted, most)
        rewriting = layout.chunk_bytes(self._store.shapes) / _REWRITTEN_BYTES_PER_SECOND
        overtime = min(most - seconds, rewriting * (layout.batches > 1))
        # A queue is what makes a cluster grow. But two blocks must not meet on one GPU.
        queues = (
            not is_ours
            and seconds_left > 0
            and self._slots == sum(self._threads[a] for a in self._fit)
        )
        bindings = {
            a: gpu.number for a, gpu in self._cluster.devices.items() if isinstance(gpu, Gpu)
        }
        for block, where in self._placed(waiting, None if queues else max(0, slots - len(busy))):
            files, published = self._files_for(block), self._store.published
            where_from = self._gather, files, bindings or None, published
            segment = Segment(self._token, block, draws, seconds, *where_from, overtime)
            if not self._cluster.shares_memory:
                segment = replace(segment, news=self._job.news())
            elif slots >= 2 * len(behind):
                segment = replace(segment, cores=slots // len(behind))
            task = self._cluster.submit(run_segment, segment, where)
            self._in_flight[task] = block
            self._excused.discard(block)
            task.add_done_callback(self._finished.put)

    def _files_for(self, block: int) -> dict[str, bytes] | None:
        if not self._gather:
            return None
        self._turns[block] = Turn(self._store.lease, block)
        return self._store.block(block).next_files(self._store.shapes)

    def _placed(self, waiting: list[int], most: int | None) -> list[tuple[int, list[str]]]:
        """Blocks to send, with the workers to prefer. Walks are still where they last ran."""
        device, fit = self._job.plan.device, self._fit
        room = Counter({a: count_slots(device, [self._threads[a]]) for a in fit})
        room.subtract(self._homes.get(block, "") for block in self._in_flight.values())
        placed, displaced, anywhere = [], [], fit if self._unfit else []
        for block in waiting:
            if (home := self._homes.get(block)) not in fit:
                placed.append((block, anywhere))
            elif room[home] > 0 or most is None:
                room[home] -= 1
                placed.append((block, [home]))
            else:
                displaced.append((block, anywhere))
        return (placed + displaced)[:most]

    def spread(self, work: Callable[[RunStore, Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """``work(store, item)`` for each item, on the workers if they can read the store."""
        cluster, here = self._cluster, partial(work, self._store)
        if cluster.shares_memory or self._gather:
            are_cores = cluster.shares_memory and not cluster.gpus
            return in_threads(here, items, self._slots if are_cores else None)
        there = partial(read_store, self._token, work)
        return on_workers(cluster, there, here, items, "summarise the draws")

    def _collect(self) -> None:
        try:
            task = self._finished.get(timeout=_TICK_SECONDS)
        except queue.Empty:
            return
        if task not in self._in_flight:
            return
        block, outcome = self._in_flight.pop(task), self._outcome(task)
        self._heard = time.monotonic()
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
            self._leave_out(outcome.worker, outcome.unfit)
        elif outcome.unbound:
            self._cluster.admit(outcome.worker, self._deadline + _BINDING_SECONDS)
            if isinstance(reason := self._cluster.devices.get(outcome.worker), str):
                self._leave_out(outcome.worker, reason)
        elif outcome.unreachable or (outcome.outage and self._outages >= _OUTAGES):
            self._start_gathering()
        elif outcome.outage:
            if block not in self._excused:
                self._store.lease.require()  # returns once the store answers here
                # Segments that were handed out before then may have met the same outage.
                self._outages, self._excused = self._outages + 1, set(self._in_flight.values())
        else:
            with suppress(Superseded):
                self._accept(block, outcome)

    def _accept(self, block: int, outcome: Outcome) -> None:
        if outcome.writes:
            self._turns[block].commit(outcome.writes)
        if outcome.news is not None:
            self._job.hear(outcome.news)
        self._reached[block] = max(self._reached[block], (outcome.draws, outcome.step))
        if not self._cluster.shares_memory:
            self._homes[block] = outcome.worker
        self._failures[block] = self._killings = self._outages = 0
        if outcome.has_remade and not self._has_remade:
            self._has_remade = True
            logger.warning(
                "Lost draws are being made again. They are the same as before only on the release "
                "and the kind of processor that first made them."
            )

    def _outcome(self, task: Task) -> Outcome | None:
        try:
            return self._cluster.take(task, _FETCH_SECONDS[self._gather])
        except Lost:
            return None
        except Killed:
            return Outcome(killed=True)
        except Exception as error:
            return Outcome(failure=f"{type(error).__name__}: {error}")

    def _leave_out(self, address: str, reason: str) -> None:
        if address not in self._unfit:
            logger.warning(f"Worker {address} is left out: {reason}")
        self._unfit[address] = reason

    def _start_gathering(self) -> None:
        self._publish(0)  # if the lease is what is gone, that is the error
        if not self._gather:
            logger.warning(
                f"A worker cannot reach {self._store.files.location}, so chunks go through this "
                "process. A shared file system or a bucket is faster."
            )
        self._gather = True
