"""mhar-dist scan"""

from __future__ import annotations

import os
import sys
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import flags
from .results import print_result
from .source import listed, load_targets, shape_in

if TYPE_CHECKING:
    from ..scans.scan import Scan

_OWN_TABLE = "table.csv"
_WALK_OPTIONS = (
    "method",
    "rounding",
    "clip",
    "seed",
    "device",
    "chains",
    "block",
    "thin",
    "warmup",
)


@click.command(epilog=flags.INPUT_HELP)
@click.argument("sources", metavar="INPUT...", nargs=-1, required=True)
@click.option(
    "--knock-out",
    "knocked",
    multiple=True,
    metavar="NAMES",
    help="Fix each of these at 0 in turn: all, names with commas between them, or a file.",
)
@flags.gene_option(
    "Knock out each of these genes in turn: all, ids or names with commas, or a file."
)
@click.option(
    "--conditions",
    multiple=True,
    metavar="FILE",
    help="A table of bounds with a row for each condition, under titles such as EX_o2_e.lb.",
)
@click.option("--cross", is_flag=True, help="Also make each knock-out in each condition.")
@flags.set_options
@flags.target_options
@flags.loops_option
@flags.keep_option
@flags.length_options
@flags.max_time_option
@flags.store_option
@click.option("--table", type=Path, metavar="FILE", help="Write the table here: .csv or .parquet.")
@click.option("--overwrite", is_flag=True, help="Replace that FILE if it exists.")
@flags.walk_options
@flags.seed_option
@flags.cluster_options
@flags.device_option
@flags.json_option
def scan(**given: Any) -> None:
    """Sample many polytopes: variants of one INPUT, or several INPUTs.

    \b
    mhar-dist scan model.xml --knock-out all -n 1000 -o scan.zarr
    mhar-dist scan patients/*.xml --ess 500 --table fluxes.csv

    The table goes to --table, or else to table.csv in the store, or else to standard output.
    The same command again skips what the store already holds.
    """
    own = ("store", "table", "overwrite", "as_json", "max_time", "client", "workers")
    session = {name: given.pop(name) for name in own}
    run_command(_anchored(given), **session)


def _anchored(command: dict[str, Any]) -> dict[str, Any]:
    """So that `mhar-dist resume` finds the files from any folder."""

    def whole(text: str) -> str:
        is_file = os.path.exists(os.path.expanduser(text)) and not shape_in(text)
        return os.path.abspath(os.path.expanduser(text)) if is_file else text

    lists = {name: [*map(whole, command[name])] for name in ("sources", "conditions")}
    measurements = command["measurements"] and whole(command["measurements"])
    # Only the model can tell whether a knock-out names a variable or a file.
    return command | lists | {"measurements": measurements, "folder": os.getcwd()}


def run_command(
    command: dict[str, Any],
    store: str | None,
    as_json: bool,
    max_time: float | None,
    client: str | None,
    workers: int | None,
    table: Path | None = None,
    overwrite: bool = False,
    earlier: Sequence[dict[str, Any]] = (),
) -> None:
    """`command` holds the options that say what is drawn. The store keeps it.

    The members of `earlier` commands are sampled too.
    """
    from ..planning.options import WalkOptions
    from ..results.output import require_new
    from ..runs.request import Resources
    from ..sampling.goal import Goal
    from ..scans.request import ScanRequest
    from ..scans.scanning import run_scan
    from ..scans.table import TABLE_ENDINGS, require_table_name

    resources = Resources.read(client, workers, max_time)
    if store and table is None and store.lower().endswith(TABLE_ENDINGS):
        table, store = Path(store), None
    if table:  # before hours of work
        require_table_name(table)
        require_new(table, overwrite)
        if not os.access(table.parent, os.W_OK):
            raise InputError(f"Cannot write {table}: its folder is missing or not writable")
    goal = Goal.read(command["n_samples"], command["ess"])
    options = WalkOptions.read(
        **{name: command[name] for name in _WALK_OPTIONS}, loops=command.get("loops", "keep")
    )
    target_on = load_targets(command["tilt"], command["measurements"])
    request = ScanRequest(
        options, goal, command["seed"] is None, partial(_for_all, target_on), command=command
    )
    if keep := command.get("keep"):
        request = request._replace(keep_on=partial(listed, keep))
    members = ChainMap(*map(_members, (command, *earlier)))
    result = run_scan(members, request, store, resources)
    _present(result, table, overwrite, as_json)


def _for_all(target_on: Callable[[Any], Any], _: str, polytope: Any) -> Any:
    return target_on(polytope)


def _members(command: dict[str, Any]) -> Any:
    from .members import InputFiles, variants_of

    shared = [command.get(name, ()) for name in flags.Input._fields[1:]]  # an old store lacks some
    inputs = [flags.Input(source, *shared) for source in command["sources"]]
    if not (command["knocked"] or command["conditions"] or inputs[0].genes):
        return InputFiles(inputs)
    if len(inputs) > 1:
        raise InputError(
            "Knock-outs and --conditions go with one INPUT. Put commas between names, as in "
            "--knock-out PGI,PFK"
        )
    return variants_of(
        inputs[0],
        command["knocked"],
        command["conditions"],
        command["folder"],
        command.get("cross", False),
    )


def _present(result: Scan, table: Path | None, overwrite: bool, as_json: bool) -> None:
    from ..entry.open_run import scan_in
    from ..scans.table import stream_table, write_table

    if table is None and result.store and os.path.isdir(result.store):
        table = Path(result.store, _OWN_TABLE)
        write_table(scan_in(result._store), table, overwrite=True)  # with earlier calls' members
    elif table:
        write_table(result, table, overwrite)
    if table or as_json:
        print_result(result, as_json, table=str(table) if table else None)
    else:
        sys.stdout.flush()
        stream_table(result, sys.stdout.buffer)
        click.echo(result, err=True)
