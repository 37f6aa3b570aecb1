"""mhar-dist probability"""

from typing import Any

import click

from . import flags
from .results import print_result
from .source import load_input, load_targets


@click.command(epilog=flags.INPUT_HELP)
@flags.input_options
@click.argument("event")
@click.option("--given", "condition", metavar="EVENT", help="Take this as known to hold.")
@flags.target_options
@click.option("--error", type=float, default=0.05, help="Relative standard error. Default: 0.05.")
@flags.max_time_option
@flags.store_option
@flags.seed_option
@flags.cluster_options
@flags.device_option
@flags.json_option
def probability(
    given: flags.Input,
    event: str,
    condition: str | None,
    tilt: float | None,
    measurements: str | None,
    clip: float | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Find how likely EVENT is in INPUT, such as "x0 > x1 > x2", however rare it is."""
    from ..entry.prepare import prepare
    from ..entry.probability import probability as estimate

    polytope = load_input(given)
    polytope = polytope if clip is None else prepare(polytope, clip=clip).polytope
    target = load_targets(tilt, measurements)(polytope) or None
    print_result(estimate(polytope, event, condition, target=target, **settings), as_json)
