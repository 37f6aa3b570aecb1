"""mhar-dist sample"""

import sys
from typing import Any

import click

from ..errors import InputError
from . import flags
from .results import print_result
from .source import listed, load_input, load_targets


def _point(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"start must be numbers with commas between them, not {text!r}") from None


@click.command(epilog=flags.INPUT_HELP)
@flags.input_options
@flags.target_options
@flags.loops_option
@flags.keep_option
@flags.length_options
@flags.max_time_option
@flags.store_option
@flags.walk_options
@click.option("--start", metavar="X1,X2,...", help="A point strictly inside. Default: the centre.")
@flags.seed_option
@flags.cluster_options
@flags.device_option
@flags.json_option
def sample(
    given: flags.Input,
    start: str | None,
    tilt: float | None,
    measurements: str | None,
    keep: tuple[str, ...],
    as_json: bool,
    **settings: Any,
) -> None:
    """Draw samples from INPUT: uniform, or by --tilt and --measurements.

    Give -n or --ess, and -o to keep them: mhar-dist sample model.xml --ess 1000 -o run.zarr
    """
    from ..entry.sample import sample as draw

    if settings["store"] is None and sys.stderr.isatty():
        click.echo("Without -o the samples are not saved.", err=True)
    point = None if start is None else _point(start)
    polytope = load_input(given)
    settings["keep"] = listed(keep, polytope) if keep else None
    run = draw(polytope, target=load_targets(tilt, measurements)(polytope), start=point, **settings)
    print_result(run, as_json)
