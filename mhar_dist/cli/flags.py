"""The arguments and flags that several commands take."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

INPUT_HELP = (
    "INPUT is a shape (cube:100, simplex:50, birkhoff:10) or a file, compressed or not: a table of "
    "constraints (.csv, .tsv, .xlsx), constraints in words (.txt), a metabolic model (.xml, .json, "
    ".yml, .mat), .ine, .ext, .mps, .lp, .npz."
)


def together(*decorators: Callable) -> Callable:
    def apply(command: Callable) -> Callable:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def whole_number(text: Any) -> int:
    """Also 1e6 and 1_000_000."""
    if re.fullmatch(r"\d+[eE]\d{1,2}", str(text)):
        digits, power = str(text).lower().split("e")
        return int(digits) * 10 ** int(power)
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a whole number") from None


def count_option(*names: str, help: str) -> Callable:
    return click.option(*names, type=whole_number, metavar="N", help=help)


def seconds(text: Any) -> float:
    """Also 90s, 30m, 12h and 2d."""
    unit = {"s": 1, "m": 60, "h": 3600, "d": 86400}.get(str(text)[-1:])
    try:
        return float(str(text)[:-1]) * unit if unit else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a time such as 90, 30m or 12h") from None


max_time_option = click.option(
    "--max-time",
    type=seconds,
    metavar="TIME",
    help="Stop with what there is by then: 90, 30m, 12h.",
)
length_options = together(
    count_option("-n", "--n-samples", help="Samples to draw, over all chains."),
    click.option("--ess", type=float, metavar="N", help="Go on until every variable has this ESS."),
)


def bound(text: str) -> tuple[str, float | None, float | None]:
    """NAME=LOW:HIGH, where an empty side stays as it is. A name may hold either sign."""
    name, _, sides = text.rpartition("=")
    try:
        low, high = (float(side) if side.strip() else None for side in sides.split(":"))
    except ValueError:
        name = ""
    if not name.strip():
        raise ValueError(f"{text!r} is not NAME=LOW:HIGH, such as PGI=0:0 or EX_o2_e=-5:")
    return name.strip(), low, high


def uptakes(text: str) -> tuple[tuple[str, float], ...]:
    """NAME=UPTAKE, with commas between them; or a file with a name and a number on each line."""
    if "=" not in text or os.path.isfile(os.path.expanduser(text)):
        from ..formats.medium import read_medium

        return tuple(read_medium(text))
    found = re.findall(r"\s*([^=]+?)\s*=([^,]*)(?:,|$)", text)
    try:
        if len(found) != text.count("=") or "=" not in text.rstrip(", ").rpartition(",")[2]:
            raise ValueError
        return tuple((name, float(amount)) for name, amount in found)
    except ValueError:
        raise ValueError(
            f"{text!r} is not NAME=UPTAKE, such as EX_glc__D_e=10,EX_o2_e=20"
        ) from None


class Input(NamedTuple):
    """INPUT, and the flags that say which set is meant by it."""

    source: str
    model: str | None
    relax: bool
    bounds: tuple[tuple[str, float | None, float | None], ...]
    fraction_of_optimum: float | None
    constraints: tuple[str, ...] = ()
    genes: tuple[str, ...] = ()
    projected: tuple[str, ...] = ()
    medium: tuple[tuple[tuple[str, float], ...], ...] = ()


def _gathering_input(command: Callable) -> Callable:
    @functools.wraps(command)
    def gathered(**settings: Any) -> None:
        given = Input(*(settings.pop(name) for name in Input._fields))
        command(given, **settings)

    return gathered


set_options = together(
    click.option("--model", metavar="NAME", help="The model or sheet, where a file holds several."),
    click.option(
        "--medium",
        type=uptakes,
        multiple=True,
        metavar="UPTAKES",
        help="Allow only these uptakes: NAME=UPTAKE with commas, or a file. May be repeated.",
    ),
    click.option(
        "--bound",
        "bounds",
        type=bound,
        multiple=True,
        metavar="NAME=LOW:HIGH",
        help="Replace a variable's bounds; an empty side stays. May be repeated.",
    ),
    click.option(
        "--constraint",
        "constraints",
        multiple=True,
        metavar="TEXT",
        help='Add a constraint, such as "cost >= 2*risk". May be repeated.',
    ),
    click.option(
        "--fraction-of-optimum",
        type=float,
        metavar="F",
        help="Hold the objective at this share of its best, such as 0.9, after the above.",
    ),
    click.option(
        "--project",
        "projected",
        multiple=True,
        metavar="NAMES",
        help="Take the set of only these: names with commas between them, a pattern such as "
        '"Generator-p_nom*", or an expression. May be repeated.',
    ),
    click.option("--relax", is_flag=True, help="Let integer variables vary continuously."),
    click.option("--clip", type=float, metavar="B", help="Box unbounded variables in [-B, B]."),
)


def gene_option(help: str) -> Callable:
    return click.option("--knock-out-gene", "genes", multiple=True, metavar="GENES", help=help)


input_options = together(
    click.argument("source", metavar="INPUT"),
    gene_option("Knock out these genes together: ids or names, with commas between them."),
    set_options,
    _gathering_input,
)
keep_option = click.option(
    "--keep",
    multiple=True,
    metavar="NAMES",
    help='Store only these: names with commas between them, a pattern such as "EX_*", or an '
    "expression. The distribution stays as it is. May be repeated.",
)
loops_option = click.option(
    "--loops",
    default="keep",
    help="keep (the default), or remove the cycles of internal reactions from each draw.",
)
target_options = together(
    click.option(
        "--tilt", type=float, metavar="BETA", help="Weight by exp(BETA times the file's objective)."
    ),
    click.option(
        "--measurements",
        metavar="FILE",
        help="Weight by the fit to a table of name, value and sd.",
    ),
)
expression_option = click.option(
    "--expression",
    "expressions",
    multiple=True,
    metavar="TEXT",
    help='Show this in place of the variables, such as "cost + risk". May be repeated.',
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed_option = count_option(
    "--seed", help="Seed of all random streams. Default: drawn and recorded."
)
store_option = click.option(
    "-o",
    "--output",
    "--store",
    "store",
    metavar="STORE",
    help="A new Zarr store: a path, or an s3://, gs:// or az:// URL.",
)
rounding_option = click.option(
    "--rounding/--no-rounding", default=True, help="Make the body round first. Default: yes."
)
walk_options = together(
    click.option(
        "--method", default="auto", help="auto (the default), mhar, coordinate, billiard or dikin."
    ),
    count_option("--chains", help="Independent chains in all."),
    count_option("--block", help="Chains that one task advances together: MHAR's z."),
    count_option("--thin", help="Steps of each walk between kept draws."),
    count_option("--warmup", help="Steps of each walk before the first kept draw."),
    rounding_option,
)
device_option = click.option("--device", default="auto", help="auto (the default), cpu or cuda.")


def _one_scheduler(command: Callable) -> Callable:
    @functools.wraps(command)
    def joined(*given: Any, scheduler_file: Path | None, client: Any, **settings: Any) -> None:
        if client and scheduler_file:
            raise click.UsageError("Give either --scheduler or --scheduler-file, and not both")
        command(*given, client=scheduler_file or client, **settings)

    return joined


scheduler_options = together(
    click.option("--scheduler", "client", metavar="ADDRESS", help="Use this Dask cluster."),
    click.option(
        "--scheduler-file",
        type=Path,
        metavar="FILE",
        help="Use the Dask cluster whose scheduler writes this file.",
    ),
    _one_scheduler,
)
cluster_options = together(
    scheduler_options,
    count_option("--workers", help="Cores or GPUs of this machine. Default: all."),
)


file_options = together(
    click.argument("store"),
    click.option("-o", "--output", required=True, type=Path, metavar="FILE", help="A new file."),
    click.option("--overwrite", is_flag=True, help="Replace FILE if it exists."),
    json_option,
)
