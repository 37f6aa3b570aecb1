"""Ride out a store's outage."""

import functools
import math
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ..errors import UnreachableError
from ..text.progress import logger

OUTAGE_SECONDS = 600.0
BRIEF_SECONDS = 3.0  # for whoever can try again later, or is on the way out
_PAUSES, _NOTICE_SECONDS = (0.05, 2.0), (2.0, 60.0)
_SMALL_BYTES, _SLOW_LINK, _LEAST_TRANSFER = 2**14, 4000, 300  # bytes, bytes a second, and seconds

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_jitter = random.Random()


@contextmanager
def patience_until(deadline: float) -> Iterator[None]:
    """After this monotonic time, an outage is waited for only briefly."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def is_small(data: bytes) -> bool:
    """Whether a client's usual time limit is enough to send it."""
    return len(data) <= _SMALL_BYTES


def transfer_seconds(data: bytes) -> int:
    """What sending it may take on a slow link. It is rounded, as each figure needs a client."""
    return int(
        _LEAST_TRANSFER
        * 2 ** math.ceil(math.log2(max(1, len(data) / _SLOW_LINK / _LEAST_TRANSFER)))
    )


def impatient() -> Any:
    return patience_until(-math.inf)


def patient(method: Callable[..., Any]) -> Callable[..., Any]:
    """For a method of `Files` that makes one attempt."""

    @functools.wraps(method)
    def attempts(files: Any, *arguments: Any) -> Any:
        began, pause, notice = time.monotonic(), _PAUSES[0], _NOTICE_SECONDS[0]
        while True:
            try:
                result = method(files, *arguments)
            except UnreachableError as error:
                waited, late = time.monotonic() - began, time.monotonic() > _deadline.get()
                if waited > min(OUTAGE_SECONDS, BRIEF_SECONDS if late else math.inf):
                    raise UnreachableError(
                        f"{error}, for {waited:.0f} seconds now. Nothing finished is lost: when "
                        "the store answers again, resume the run, or start it if it had not begun."
                    ) from None
                if waited > notice and not late:
                    logger.warning(
                        f"{error}. Trying again for up to {OUTAGE_SECONDS / 60:.2g} minutes."
                    )
                    notice = waited + _NOTICE_SECONDS[1]
                time.sleep(pause * _jitter.uniform(0.5, 1))
                pause = min(2 * pause, _PAUSES[1])
                continue
            if notice > _NOTICE_SECONDS[0]:
                logger.warning(f"{files.location} answers again.")
            return result

    return attempts
