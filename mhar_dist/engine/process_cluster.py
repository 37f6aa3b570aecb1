"""Workers for tasks that hold the GIL: helper processes, and perhaps a thread here.

Dask's own processes take seconds to start, in which this one would do nothing.
"""

import gc
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from enum import Enum
from functools import partial
from subprocess import PIPE
from typing import IO, Any

import cloudpickle

from ..errors import PolytopeError
from ..runtime.processes import start_python
from ..text.progress import logger
from .cluster import Killed, Task
from .thread_cluster import HERE, ThreadCluster

_PIPE_BYTES = 2**20  # every further read of a reply waits for the GIL
_GREETING = b"mhar-dist helper 5c1e0f: replies follow\n"


class _Unsendable(Exception):
    """A task cannot be pickled here, or loaded there."""


class OwnShare(Enum):
    """When this process takes tasks, in the place of one helper."""

    ALWAYS, AT_FIRST, NEVER = range(3)


class ProcessCluster(ThreadCluster):
    """A helper takes tasks only once it is ready, so a short job never waits for one."""

    def __init__(
        self,
        count: int,
        module: str,
        own: OwnShare,
        delay: float = 0.0,
        is_safe: Callable[[Any], bool] = lambda item: True,
    ) -> None:
        """Helpers start after `delay` seconds, and import `module` first.

        An item that could get its process killed, and so not `is_safe`, waits for its helper.
        """
        super().__init__(count)
        self._module, self._is_safe = module, is_safe
        self._queue = queue.SimpleQueue[tuple[Future, Callable, bool] | None]()
        self._helpers: list[_Helper] = []
        self._held: Callable[[], None] | None = None
        self._rehearsal: Callable[[], Any] | None = None
        self._lock, self._closing, self._warned = threading.Lock(), threading.Event(), False
        self._any_started = threading.Event()
        for place in range(count):
            self._pool.submit(self._serve, OwnShare.NEVER if place else own, delay)

    @property
    def _closed(self) -> bool:
        return self._closing.is_set()

    def rehearse(self, rehearsal: Callable[[], Any]) -> None:
        self._rehearsal = rehearsal

    def close(self) -> None:
        with self._lock:
            self._closing.set()
            for helper in self._helpers:
                helper.end()
        for _ in range(self._count):
            self._queue.put(None)
        super().close()

    def submit(
        self, work: Callable[[Any, str], Any], item: Any, prefer: Sequence[str] = ()
    ) -> Task:
        self._queue.put((task := Future[Any](), partial(work, item, HERE), self._is_safe(item)))
        return task

    @contextmanager
    def holding(
        self, hold: Callable[[str], None], drop: Callable[[str], None], name: str, deadline: float
    ) -> Iterator[Callable[[], None]]:
        def withdraw() -> None:
            self._held = None
            drop(HERE)
            for helper in list(self._helpers):
                with suppress(Killed):
                    helper.send(partial(drop, HERE), at_once=True)

        hold(HERE)
        self._held = partial(hold, HERE)
        try:
            yield withdraw
        finally:
            withdraw()

    def _serve(self, own: OwnShare, delay: float) -> None:
        helper = None if own is OwnShare.ALWAYS or self._closing.wait(delay) else self._spawned()
        if own is OwnShare.NEVER:
            helper = self._when_ready(helper)
        while not self._closed and (queued := self._queue.get()):
            task, call, is_safe = queued
            if not task.set_running_or_notify_cancel():
                continue
            if self._any_started.is_set() or not is_safe:
                helper = self._when_ready(helper)
            try:
                task.set_result(self._call(helper if helper and helper.is_ready else None, call))
            except BaseException as error:
                task.set_exception(error)
                if isinstance(error, Killed):
                    helper = self._when_ready(self._spawned())

    def _spawned(self) -> "_Helper | None":
        try:
            with self._lock:
                if not self._closed:
                    self._helpers.append(_Helper(self._module))
                    return self._helpers[-1]
        except OSError as error:
            self._do_without(f"a helper process did not start ({error})")
        return None

    def _when_ready(self, helper: "_Helper | None") -> "_Helper | None":
        try:
            if helper and not helper.is_ready:
                helper.await_greeting()
                self._any_started.set()
        except Killed as error:
            self._do_without(f"a helper process did not start ({error})")
            return None
        return helper

    def _call(self, helper: "_Helper | None", call: Callable) -> Any:
        if helper and not helper.is_unlike:
            try:
                if (held := self._held) and held is not helper.held:
                    self._require_alike(helper)
                    helper.call(held)
                    helper.held = held
                if self._held:  # else it was withdrawn meanwhile, which the helper may have missed
                    return helper.call(call)
            except _Unsendable as error:
                self._do_without(f"it cannot be sent to another process ({error})")
        return call()

    def _require_alike(self, helper: "_Helper") -> None:
        """A helper imports a user's module anew, and so misses what has changed in it since."""
        if rehearsal := self._rehearsal:
            helper.is_unlike, before = True, _pickled(rehearsal)
            try:
                theirs, ours = helper.call(rehearsal), rehearsal()
            except (RuntimeError, PolytopeError) as error:
                raise _Unsendable(error) from None
            # Our own caches may fill meanwhile, but only once.
            if (
                (after := _pickled(rehearsal)) != before
                and rehearsal()
                and _pickled(rehearsal) != after
            ):
                raise _Unsendable("the function changes its own data as it runs")
            if theirs != ours:
                raise _Unsendable("the function gives other values there")
            helper.is_unlike = False

    def _do_without(self, reason: str) -> None:
        if not (self._warned or self._closed):
            self._warned = True
            logger.warning(f"Some work stays in this process, which is slower: {reason}")


class _Helper:
    def __init__(self, module: str) -> None:
        # Imports leave no garbage, and looking for it takes a tenth of their time.
        code = f"import gc; gc.disable(); from {__name__} import serve; serve({module!r})"
        process: Any = start_python(code, stdin=PIPE, stdout=PIPE)
        self._process = process
        with suppress(OSError, ImportError):  # only Linux can, and only for so many pipes
            from fcntl import F_SETPIPE_SZ, fcntl

            fcntl(process.stdout, F_SETPIPE_SZ, _PIPE_BYTES)
        self._sending = threading.Lock()
        self.held: Callable[[], None] | None = None
        self.is_unlike = self.is_ready = False

    def await_greeting(self) -> None:
        """What comes before it was printed as Python started."""
        with suppress(OSError, ValueError):
            self.is_ready = any(line.endswith(_GREETING) for line in self._process.stdout)
        if not self.is_ready:
            raise Killed(f"exit status {self._process.wait()}")

    def send(self, call: Callable, at_once: bool = False) -> None:
        message = at_once, _pickled(call)
        try:
            with self._sending:
                _write(self._process.stdin, message)
        except (OSError, ValueError) as error:
            raise Killed(error) from None

    def call(self, call: Callable) -> Any:
        self.send(call)
        try:
            result, error = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise Killed(f"exit status {self._process.wait()}") from None
        if error:
            raise error
        return result

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                stream.close()


def _pickled(call: Callable) -> bytes:
    try:
        return cloudpickle.dumps(call)
    except Exception as error:  # pickling raises whatever an object likes
        raise _Unsendable(error) from None


def _write(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def serve(module: str) -> None:
    """A helper's life. It ends with its parent, even in the middle of a task."""
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    sys.stdout.flush()
    os.dup2(2, 1)  # for what a user's function prints
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    calls = queue.SimpleQueue[bytes]()

    def listen() -> None:
        try:
            while True:
                at_once, call = pickle.load(orders)
                pickle.loads(call)() if at_once else calls.put(call)
        finally:
            os._exit(0)

    __import__(module)
    gc.freeze()
    gc.enable()
    threading.Thread(target=listen, daemon=True).start()
    replies.write(_GREETING)
    replies.flush()
    while True:
        reply = _reply(calls.get())
        with suppress(BrokenPipeError):
            _write(replies, reply)


def _reply(pickled: bytes) -> tuple[Any, Exception | None]:
    try:
        call = pickle.loads(pickled)
    except Exception as error:
        return None, _Unsendable(repr(error))
    try:
        return call(), None
    except Exception as error:
        return None, RuntimeError(repr(error))
