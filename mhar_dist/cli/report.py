"""mhar-dist report"""

from pathlib import Path

import click

from . import flags
from .results import print_written


@click.command()
@flags.file_options
@click.option("--variable", multiple=True, metavar="NAME", help="Plot this first. May be repeated.")
@click.option("--baseline", metavar="MEMBER", help="For a scan. Default: its first member.")
def report(
    store: str,
    output: Path,
    overwrite: bool,
    variable: list[str],
    baseline: str | None,
    as_json: bool,
) -> None:
    """Write one self-contained HTML page about a run, or one that compares a scan's members."""
    from ..entry.open_run import open_run
    from ..entry.report import write_report

    write_report(result := open_run(store), output, overwrite, variable, baseline)
    print_written(result, output, as_json)
