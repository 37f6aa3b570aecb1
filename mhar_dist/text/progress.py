"""Progress on standard error. Off a terminal there is no bar, only a line now and then."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    ProgressColumn,
    SpinnerColumn,
    Task,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.text import Text

from ..runtime.compiling import is_compiling
from ..runtime.stopping import check_stop
from .notes import is_unattended
from .wording import duration

logger = logging.getLogger("mhar_dist")
# Before the first such line. The pauses then double, up to the second.
_QUIET_SECONDS, _MOST_QUIET_SECONDS = 60.0, 900.0


class _Description(ProgressColumn):
    def render(self, task: Task) -> Text:
        return Text(task.description + " (compiling; only a first run does)" * is_compiling())


def _progress(*columns: Any) -> Progress:
    console = Console(stderr=True)
    return Progress(
        SpinnerColumn(),
        _Description(),
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=120,
        disable=is_unattended() or not (console.is_jupyter or sys.stderr.isatty()),
    )


@contextmanager
def stages(title: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown length: gives a function that names the present stage."""
    with _progress(TimeElapsedColumn()) as progress:
        task = progress.add_task(title, total=None)

        def tell(stage: str) -> None:
            progress.update(task, description=f"{title}: {stage}")
            check_stop()

        yield tell


@contextmanager
def bar(title: str) -> Iterator[Callable[..., None]]:
    """Gives a function that takes the share done and, if it has changed, a new title."""
    left = (TimeRemainingColumn(), TextColumn("left"))
    with _progress(BarColumn(), TaskProgressColumn(), *left) as progress:
        task = progress.add_task(title, total=1.0)
        first: tuple[float, float] | None = None  # a resumed run does not begin at nothing
        told = _QUIET_SECONDS / 2

        def update(share: float, title: str | None = None) -> None:
            nonlocal first, told
            progress.update(task, completed=share, description=title)
            first = first or (progress.get_time(), share)
            taken, gained = progress.get_time() - first[0], share - first[1]
            is_due = taken > told + min(told, _MOST_QUIET_SECONDS) and gained > 0
            if is_due and progress.disable and not is_unattended():
                told, hours = taken, taken * (1 - share) / gained / 3600
                name = progress.tasks[0].description
                logger.info(f"{name}: {share:.0%} done, about {duration(hours)} left")

        yield update
