"""mhar-dist summary"""

import click

from ..text.wording import shortened
from . import flags
from .messages import print_json
from .results import print_result, result_facts

_NAME_LETTERS = 40


@click.command()
@click.argument("store")
@flags.json_option
def summary(store: str, as_json: bool) -> None:
    """Show each variable's mean, spread, quantiles, ESS and R-hat."""
    from ..entry.open_run import open_run
    from ..sampling.run import Run

    run = open_run(store)
    if not isinstance(run, Run):
        print_result(run, as_json)
        return
    table = run.summary()
    if as_json:
        print_json(result_facts(run) | {"summary": table.to_dict("index")})
        return
    formats = {"ess_bulk": "{:,.0f}".format, "r_hat": "{:.3f}".format, "mcse_mean": "{:.2g}".format}
    table.index = [shortened(name, _NAME_LETTERS) for name in table.index]
    text = table.to_string(
        formatters=formats, float_format="{:.5g}".format, na_rep="-", index_names=False
    )
    click.echo(f"{text}\n\n{run}")
