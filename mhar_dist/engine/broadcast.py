"""How every worker comes to hold a run's job, and lets go of it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pickle import PicklingError
from typing import Any

from distributed import WorkerPlugin

from ..errors import InputError, RunError
from ..store.files import Files
from ..store.layout import Layout
from .asking import answer, needs_same_release
from .cluster import Cluster
from .job import Job, Shelf

_LEAST_SECONDS = 60.0  # for a broadcast, or short slices of a large job would never get past it


@dataclass(frozen=True, eq=False)
class Assignment:
    """All that is broadcast. `files` is None for a store that only the coordinator can reach."""

    token: str
    job: Job
    layout: Layout
    files: Files | None
    shelf: Shelf = field(default_factory=dict)

    @property
    def is_wanted(self) -> bool:
        """Once it is withdrawn, running segments stop after their present leg."""
        return self.token in _assignments


# This process's state, by token.
_assignments: dict[str, Assignment] = {}
_holders: dict[str, set[str]] = {}  # several workers may live in one process
_busy: list[str] = []
_idle = threading.Condition()


@contextmanager
def working_on(token: str) -> Iterator[Assignment]:
    """The worker's side."""
    with _idle:
        _busy.append(token)
    try:
        yield _assignments[token]
    finally:
        with _idle:
            _busy.remove(token)
            _idle.notify_all()


@contextmanager
def broadcast(
    cluster: Cluster, assignment: Assignment, name: str, deadline: float
) -> Iterator[Callable[[], None]]:
    """The coordinator's side, which gets a function to withdraw it early.

    It replaces an earlier broadcast of the same name.
    """
    token, client = assignment.token, cluster.client

    @cache
    def withdraw() -> None:
        _assignments.pop(token, None)
        if client.status == "running" and not cluster.shares_memory:
            with suppress(OSError, ValueError, CancelledError):
                answer(lambda: client.unregister_worker_plugin(name), 0.0)

    try:
        if cluster.shares_memory:
            _assignments[token] = assignment
        else:
            _register(cluster, assignment, name, deadline)
        yield withdraw
    finally:
        withdraw()
        with _idle:  # the process is left with no thread of ours at work
            _idle.wait_for(lambda: token not in _busy)


def _register(cluster: Cluster, assignment: Assignment, name: str, deadline: float) -> None:
    deadline = max(deadline, time.monotonic() + _LEAST_SECONDS)
    try:
        answer(lambda: cluster.client.register_plugin(_Plugin(assignment), name=name), deadline)
    except TimeoutError:
        raise RunError(
            "A worker did not take the job within max_time, so nothing was run"
        ) from None
    except (TypeError, PicklingError) as error:
        raise InputError(
            f"inside= and a log density must be functions that can be sent to workers: {error}"
        ) from None
    except (ImportError, AttributeError, RuntimeError) as error:
        raise needs_same_release(error) from None
    except OSError:
        pass  # a worker died meanwhile; the scheduler keeps the plugin for its successor


class _Plugin(WorkerPlugin):
    """The scheduler hands a plugin once to each worker, also to those that join later."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment

    def setup(self, worker: Any) -> None:
        _assignments.setdefault(self.assignment.token, self.assignment)
        _holders.setdefault(self.assignment.token, set()).add(worker.id)

    def teardown(self, worker: Any) -> None:
        holders = _holders.get(self.assignment.token, set())
        holders.discard(worker.id)
        if not holders:
            _holders.pop(self.assignment.token, None)
            _assignments.pop(self.assignment.token, None)
