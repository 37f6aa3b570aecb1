"""mhar-dist summary"""

import click

from . import shared
from .messages import print_json
from .results import run_facts


@click.command()
@click.argument("store")
@shared.json_option
def summary(store: str, as_json: bool) -> None:
    """Show each variable's mean, spread, quantiles, ESS and R-hat."""
    from ..resuming import open_run

    run = open_run(store)
    table = run.summary()
    if as_json:
        print_json(run_facts(run) | {"summary": table.to_dict("index")})
        return
    formats = {"ess_bulk": "{:,.0f}".format, "r_hat": "{:.3f}".format, "mcse_mean": "{:.2g}".format}
    text = table.to_string(
        formatters=formats, float_format="{:.5g}".format, na_rep="-", index_names=False
    )
    click.echo(f"{text}\n\n{run}")
