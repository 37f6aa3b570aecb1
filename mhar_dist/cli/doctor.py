"""mhar-dist doctor"""

import click

from ..errors import RunError
from . import flags
from .messages import print_json


@click.command()
@flags.cluster_options
@flags.device_option
@click.option(
    "--store",
    metavar="STORE",
    default=".",
    help="The folder or bucket's prefix to try. Default: here.",
)
@flags.json_option
def doctor(client: str | None, workers: int | None, device: str, store: str, as_json: bool) -> None:
    """Check each worker's device, versions and store access."""
    from ..arguments import options
    from .examining import examine

    report = examine(client, options.count(workers, "workers"), device, store)
    if as_json:
        print_json(report)
    else:
        click.echo("coordinator: " + ", ".join(f"{k} {v}" for k, v in report["versions"].items()))
        for address, worker in report["workers"].items():
            click.echo(f"\n{address}")
            for title in ("device", "self_check", "store"):
                click.echo(f"  {title:<11} {worker[title]}")
            click.echo(
                "  versions    " + ", ".join(f"{k} {v}" for k, v in worker["versions"].items())
            )
    if report["problems"]:
        raise RunError("; ".join(report["problems"]))
    if not as_json:
        click.echo("\nNo problem found.")
