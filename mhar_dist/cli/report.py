"""mhar-dist report"""

from pathlib import Path

import click

from ..errors import InputError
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
    from ..sampling.probability import Probability
    from ..sampling.run import Run
    from ..scans.scan import Scan

    if isinstance(result := open_run(store), Scan):
        result.report(output, baseline=baseline, variables=variable, overwrite=overwrite)
    elif isinstance(result, Probability):
        raise InputError(f"{store} holds one probability, which mhar-dist summary shows")
    elif baseline is not None:
        raise InputError("--baseline is for a scan, and this store holds a single run")
    elif isinstance(result, Run):
        result.report(output, variables=variable, overwrite=overwrite)
    elif variable:
        raise InputError(f"A volume has no variable {variable[0]} to plot")
    else:
        result.report(output, overwrite=overwrite)
    print_written(result, output, as_json)
