"""mhar-dist compare"""

from pathlib import Path

import click

from ..errors import InputError
from . import flags
from .messages import print_json

_SHOWN = 30


@click.command()
@click.argument("store")
@click.option("--baseline", metavar="MEMBER", help="Default: the first member.")
@click.option(
    "--per", metavar="FLUX", help="Divide each member's fluxes by this one, such as growth."
)
@click.option("-o", "--output", type=Path, metavar="FILE", help="Write all rows: .csv or .parquet.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@flags.json_option
def compare(
    store: str,
    baseline: str | None,
    per: str | None,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Show what changed in each member of a scan against its baseline, the largest change first."""
    from ..entry.open_run import open_run
    from ..scans.scan import Scan
    from ..scans.table import write_frame

    if not isinstance(scan := open_run(store), Scan):
        raise InputError(f"compare needs a scan, and {store} is none")
    table = scan.compare(baseline, per)
    if output:
        write_frame(table, output, overwrite)
    if as_json:
        print_json({"output": str(output)} if output else {"changes": table.to_dict("records")})
    elif output:
        click.echo(f"Wrote {output}")
    else:
        shown = table.head(_SHOWN).loc[:, (table != "").any()]
        click.echo(shown.to_string(index=False, float_format="{:.4g}".format, max_colwidth=32))
        if len(table) > _SHOWN:
            click.echo(f"These are {_SHOWN} of {len(table):,} rows; -o FILE.csv writes them all.")
