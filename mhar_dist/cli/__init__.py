"""The command line. Heavy libraries load inside each command, so that --help is instant."""

import atexit
import gc
import io
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from ..errors import PolytopeError
from ..runtime.garbage import seldom_collected
from ..runtime.stopping import listening
from ..runtime.version import __version__
from .compare import compare
from .doctor import doctor
from .export import export
from .inspect import inspect
from .messages import plain_messages
from .probability import probability
from .ranges import ranges
from .report import report
from .resume import resume
from .sample import sample
from .scan import scan
from .status import status
from .summary import summary
from .tune import tune
from .volume import volume


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="mhar-dist")
def commands() -> None:
    """Sample convex polytopes uniformly and estimate their volumes.

    \b
    mhar-dist sample model.xml --ess 1000 -o run.zarr
    mhar-dist report run.zarr -o report.html
    mhar-dist volume simplex:50
    """


for command in (
    sample,
    scan,
    volume,
    probability,
    resume,
    status,
    inspect,
    ranges,
    summary,
    compare,
    export,
    report,
    tune,
    doctor,
):
    commands.add_command(command)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # the last collections would take a tenth of a second
    # A batch system's SIGTERM gets the same orderly stop as Ctrl-C.
    handlers = {number: signal.signal(number, _stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with plain_messages(), _importing():
            commands(arguments, prog_name="mhar-dist")
    except (PolytopeError, MemoryError) as error:
        click.echo(f"error: {str(error) or 'out of memory'}", err=True)
        sys.exit(2)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def _importing() -> Iterator[None]:
    """A command's first seconds are imports. Later, garbage may hold large arrays."""
    with ExitStack() as stack:
        stack.enter_context(seldom_collected())
        with listening(stack.close):
            yield


def _stop(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
    sys.exit(128 + number)
