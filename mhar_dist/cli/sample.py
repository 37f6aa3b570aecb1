"""mhar-dist sample"""

from typing import Any

import click

from ..errors import InputError
from . import shared
from .results import print_result


def _point(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"start must be numbers with commas between them, not {text!r}") from None


@click.command()
@shared.input_options
@shared.length_options
@shared.max_time_option
@shared.store_option
@click.option("--method", default="auto", help="auto (the default), mhar, coordinate or billiard.")
@shared.count_option("--chains", help="Walks in all.")
@shared.count_option("--block", help="Walks that one task advances together: MHAR's z.")
@shared.count_option("--thin", help="Steps of each walk between kept draws.")
@shared.count_option("--warmup", help="Steps of each walk before the first kept draw.")
@shared.rounding_option
@click.option("--start", metavar="X1,X2,...", help="A point strictly inside. Default: the centre.")
@shared.seed_option
@shared.cluster_options
@shared.device_option
@shared.json_option
def sample(source: str, relax: bool, start: str | None, as_json: bool, **settings: Any) -> None:
    """Draw uniform samples from INPUT."""
    from ..entry.sample import sample as draw

    point = None if start is None else _point(start)
    run = draw(shared.load_input(source, relax), start=point, **settings)
    print_result(run, as_json)
