"""Put a question to workers, some of which may be frozen or run another release."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from distributed import Client

from ..errors import RunError
from ..text.progress import logger

_SLOW_SECONDS = 6.0


def answer(ask: Callable[[], Any], deadline: float) -> Any:
    """A frozen worker holds up whatever asks all of them. Raises TimeoutError at the deadline."""
    replies: Future = Future()

    def wait_for_it() -> None:
        try:
            replies.set_result(ask())
        except BaseException as error:
            replies.set_exception(error)

    threading.Thread(target=wait_for_it, name="mhar-dist question", daemon=True).start()
    if not wait([replies], _SLOW_SECONDS).done:
        logger.warning("Some worker does not answer; waiting for it.")
    left = max(0.0, deadline - time.monotonic())
    return replies.result(None if left == math.inf else left)


def ask_workers(
    client: Client, workers: list[str], question: Callable, deadline: float
) -> dict[str, Any]:
    """A worker that has died meanwhile has no say."""
    try:
        replies = answer(lambda: client.run(question, workers=workers, on_error="return"), deadline)
    except TimeoutError:
        raise RunError("A worker did not answer within max_time") from None
    except (ImportError, AttributeError, RuntimeError) as error:
        raise needs_same_release(error) from None
    answers = {a: reply for a, reply in replies.items() if not isinstance(reply, OSError)}
    for reply in answers.values():
        if isinstance(reply, Exception):
            raise needs_same_release(reply)
    return answers


def needs_same_release(error: Exception) -> RunError:
    return RunError(
        f"The cluster cannot load the job ({error}). The scheduler and every worker need the "
        "same release of mhar-dist as this process, and whatever your own functions import."
    )
