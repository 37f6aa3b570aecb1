"""mhar-dist volume"""

from typing import Any

import click

from . import shared
from .results import print_result


@click.command()
@shared.input_options
@click.option(
    "--error", type=float, default=0.05, help="Standard error of the log-volume. Default: 0.05."
)
@shared.max_time_option
@shared.store_option
@shared.seed_option
@shared.cluster_options
@shared.device_option
@shared.json_option
def volume(source: str, relax: bool, as_json: bool, **settings: Any) -> None:
    """Estimate the volume of INPUT, with an error bar."""
    from ..entry.volume import volume as estimate

    print_result(estimate(shared.load_input(source, relax), **settings), as_json)
