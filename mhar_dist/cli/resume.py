"""mhar-dist resume"""

from typing import Any

import click

from . import flags
from .results import print_result


@click.command()
@click.argument("store")
@flags.length_options
@click.option("--error", type=float, help="For a volume: a smaller standard error to reach.")
@flags.max_time_option
@flags.cluster_options
@flags.json_option
def resume(store: str, as_json: bool, **settings: Any) -> None:
    """Finish an interrupted run, or extend a finished one."""
    from ..entry.resume import resume as go_on

    print_result(go_on(store, **settings), as_json)
