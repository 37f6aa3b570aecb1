"""mhar-dist tune"""

import click

from . import shared
from .messages import print_json


@click.command()
@shared.input_options
@shared.rounding_option
@click.option(
    "--seconds", type=float, default=0.25, help="Time for each block size. Default: 0.25."
)
@shared.device_option
@shared.json_option
def tune(
    source: str,
    relax: bool,
    clip: float | None,
    rounding: bool,
    seconds: float,
    device: str,
    as_json: bool,
) -> None:
    """Time MHAR on INPUT at a range of block sizes z, and print the best."""
    from .. import options
    from ..entry.prepare import prepare
    from ..entry.tune import best_block, time_blocks
    from ..walks import WALKS

    options.positive(seconds, "seconds")
    region = prepare(shared.load_input(source, relax), rounding=rounding, clip=clip)._region
    rates = []
    if not as_json:
        click.echo(f"{'z':>8}  {'steps/s':>14}")
    for block, rate in time_blocks(WALKS["mhar"](), region, device, seconds):
        rates.append((block, rate))
        if not as_json:
            click.echo(f"{block:>8}  {rate:>14,.0f}")
    best = best_block(rates)
    if as_json:
        table = [{"block": block, "steps_per_second": rate} for block, rate in rates]
        print_json({"block": best, "steps_per_second": dict(rates)[best], "timings": table})
    else:
        click.echo(f"Best: --block {best} (the smallest within 5% of the fastest)")
