"""mhar-dist volume"""

from typing import Any

import click

from . import flags
from .results import print_result
from .source import load_input, load_targets


@click.command(epilog=flags.INPUT_HELP)
@flags.input_options
@flags.target_options
@click.option(
    "--error", type=float, default=0.05, help="Standard error of the log-volume. Default: 0.05."
)
@flags.max_time_option
@flags.store_option
@flags.seed_option
@flags.cluster_options
@flags.device_option
@flags.json_option
def volume(
    given: flags.Input, tilt: float | None, measurements: str | None, as_json: bool, **settings: Any
) -> None:
    """Estimate the volume of INPUT or the integral of its weights, with an error bar."""
    from ..entry.volume import volume as estimate

    polytope = load_input(given)
    target = load_targets(tilt, measurements)(polytope)
    print_result(estimate(polytope, target=target, **settings), as_json)
