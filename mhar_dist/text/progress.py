"""Progress on standard error. Off a terminal there is no bar, and only notices are shown."""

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
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from ..runtime.pulse import pulse

logger = logging.getLogger("mhar_dist")


def _progress(*columns: Any) -> Progress:
    console = Console(stderr=True)
    return Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=120,
        disable=not (console.is_jupyter or sys.stderr.isatty()),
    )


@contextmanager
def stages(title: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown length: gives a function that names the present stage."""
    with _progress(TimeElapsedColumn()) as progress:
        task = progress.add_task(title, total=None)

        def tell(stage: str) -> None:
            progress.update(task, description=f"{title}: {stage}")
            pulse()

        yield tell


@contextmanager
def bar(title: str) -> Iterator[Callable[..., None]]:
    """Gives a function that takes the share done and, if it has changed, a new title."""
    left = (TimeRemainingColumn(), TextColumn("left"))
    with _progress(BarColumn(), TaskProgressColumn(), *left) as progress:
        task = progress.add_task(title, total=1.0)
        yield lambda share, title=None: progress.update(task, completed=share, description=title)
