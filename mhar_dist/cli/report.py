"""mhar-dist report"""

from pathlib import Path

import click

from . import flags
from .results import print_written


@click.command()
@flags.file_options
def report(store: str, output: Path, overwrite: bool, as_json: bool) -> None:
    """Write one self-contained HTML page about a run."""
    from ..entry.open_run import open_run
    from ..results.report import write_report

    write_report(open_run(store), output, overwrite)
    print_written(output, as_json)
