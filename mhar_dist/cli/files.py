"""mhar-dist export and mhar-dist report"""

from pathlib import Path

import click

from ..errors import InputError
from . import shared
from .messages import print_json

_file_options = shared.together(
    click.argument("store"),
    click.option("-o", "--output", required=True, type=Path, metavar="FILE", help="A new file."),
    click.option("--overwrite", is_flag=True, help="Replace FILE if it exists."),
    shared.json_option,
)


def _print_written(output: Path, as_json: bool) -> None:
    if as_json:
        print_json({"output": str(output)})
    else:
        click.echo(f"Wrote {output}")


@click.command()
@_file_options
def export(store: str, output: Path, overwrite: bool, as_json: bool) -> None:
    """Write the samples as .csv, .parquet or .npy."""
    from ..display import bar
    from ..entry.resume import open_run
    from ..results.export import export as write
    from ..results.run import Run

    if not isinstance(run := open_run(store), Run):
        raise InputError(f"{store} holds a volume, which has no samples; try summary or report")
    with bar("Exporting") as progress:
        write(run, output, overwrite, progress)
    _print_written(output, as_json)


@click.command()
@_file_options
def report(store: str, output: Path, overwrite: bool, as_json: bool) -> None:
    """Write one self-contained HTML page about a run."""
    from ..entry.resume import open_run
    from ..results.report import write_report

    write_report(open_run(store), output, overwrite)
    _print_written(output, as_json)
