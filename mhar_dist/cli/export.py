"""mhar-dist export"""

from pathlib import Path

import click

from ..errors import InputError
from . import flags
from .results import print_written


@click.command()
@flags.file_options
def export(store: str, output: Path, overwrite: bool, as_json: bool) -> None:
    """Write the samples as .csv, .parquet or .npy."""
    from ..entry.open_run import open_run
    from ..results.export import export as write
    from ..results.run import Run
    from ..text.progress import bar

    if not isinstance(run := open_run(store), Run):
        raise InputError(f"{store} holds a volume, which has no samples; try summary or report")
    with bar("Exporting") as progress:
        write(run, output, overwrite, progress)
    print_written(output, as_json)
