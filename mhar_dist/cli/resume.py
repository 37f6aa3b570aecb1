"""mhar-dist resume"""

import math
import time
from typing import Any

import click

from . import flags
from .results import print_result
from .scan import run_command


@click.command()
@click.argument("store")
@flags.length_options
@click.option("--error", type=float, help="For a volume or a probability: a smaller error.")
@flags.max_time_option
@flags.cluster_options
@flags.json_option
def resume(store: str, as_json: bool, **settings: Any) -> None:
    """Finish an interrupted run, or extend a finished one."""
    from ..entry.resume import resume as go_on
    from ..store.locations import files_at
    from ..store.patience import patience_until
    from ..store.scan_store import ScanStore

    with patience_until(time.monotonic() + (settings["max_time"] or math.inf)):
        scan = ScanStore.at(files_at(store))
    if scan and scan.attributes["commands"] and settings["error"] is None:
        del settings["error"]
        goal = {name: settings.pop(name) for name in ("n_samples", "ess")}
        is_new = any(value is not None for value in goal.values())
        latest, *earlier = scan.attributes["commands"]
        run_command(latest | (goal if is_new else {}), store, as_json, earlier=earlier, **settings)
        return
    print_result(go_on(store, **settings), as_json)
