"""mhar-dist status"""

import math
from typing import Any

import click

from ..text.wording import duration
from . import flags
from .messages import print_json


@click.command()
@click.argument("store")
@flags.json_option
def status(store: str, as_json: bool) -> None:
    """Tell how a job is doing. It only reads, so it is safe while the job runs."""
    from ..entry.status import status_of

    if as_json:
        print_json(status_of(store))
        return
    for title, text in _lines(status_of(store)).items():
        click.echo(f"{title:<11}{text}")


def _lines(facts: dict[str, Any]) -> dict[str, str]:
    stage, share = facts["stage"], math.floor(1000 * facts["progress"]) / 10
    lines = {"state": facts["state"] + f" ({stage})" * bool(stage), "progress": f"{share:g}%"}
    if facts["state"] == "running":
        left = facts["seconds_left"]
        lines["time left"] = "not yet known" if left is None else f"about {duration(left / 3600)}"
    if owner := facts["owner"]:
        lines["owner"] = f"process {owner['pid']} on {owner['host']}"
        lines["last seen"] = facts["last_seen"]
    if "n_samples" in facts:
        wanted = facts["goal"]["n_samples"]
        lines["samples"] = f"{facts['n_samples']:,}" + (f" of {wanted:,}" if wanted else "")
    if "members" in facts:
        lines["members"] = ", ".join(f"{n:,} {status}" for status, n in facts["members"].items())
    if math.isfinite(facts.get("min_ess", math.nan)):
        wanted = facts.get("goal", {}).get("ess")
        lines["least ESS"] = f"{facts['min_ess']:,.0f}" + (f" of {wanted:,.0f}" if wanted else "")
    if math.isfinite(facts.get("stderr", math.nan)):
        found = f"{facts['log_volume']:.4f} +- {facts['stderr']:.2g}"
        lines["log-volume"] = f"{found}, asked for +- {facts['goal']['error']:g}"
    if "probability" in facts:
        lines["answer"] = facts["probability"]
    if facts["resume"]:
        lines["to go on"] = facts["resume"]
    return lines | {"store": facts["store"]}
