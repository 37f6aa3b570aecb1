"""mhar-dist summary"""

from typing import Any

import click

from ..errors import InputError
from ..text.wording import shortened
from . import flags
from .messages import print_json
from .results import print_result, result_facts

_NAME_LETTERS = 40


@click.command()
@click.argument("store")
@flags.expression_option
@click.option(
    "--probability",
    "events",
    multiple=True,
    metavar="EVENT",
    help='Estimate how likely this is, such as "cost > risk or risk < 0.1". May be repeated.',
)
@click.option(
    "--given", "condition", metavar="EVENT", help="Count only the draws where this holds."
)
@flags.scheduler_options
@flags.json_option
def summary(
    store: str,
    expressions: tuple[str, ...],
    events: tuple[str, ...],
    condition: str | None,
    client: Any,
    as_json: bool,
) -> None:
    """Show each variable's mean, spread, quantiles, ESS and R-hat, or answer questions."""
    from ..entry.open_run import open_run
    from ..sampling.run import Run

    if condition and not events:
        raise InputError("--given goes with --probability")
    run = open_run(store)
    if not isinstance(run, Run):
        if expressions or events:
            raise InputError(
                f"--expression and --probability need one run of samples, and {store} is none"
            )
        print_result(run, as_json)
        return
    with run._read_by(client):
        chances = [run.probability(event, condition) for event in dict.fromkeys(events)]
        table = run.summary(list(dict.fromkeys(expressions)) if expressions or events else None)
        _ = run.converged
    if as_json:
        answers = {
            p.event: {"value": p.value, "stderr": p.stderr, "ess": p.ess, "interval": p.interval()}
            for p in chances
        }
        asked = {"probabilities": answers} if events else {}
        print_json(
            result_facts(run) | {"summary": table.to_dict("index"), **run._marks._asdict()} | asked
        )
        return
    if marks := run._marks.by_name():
        table["mark"] = [marks.get(name, "") for name in table.index]
    parts = [_as_text(table)] if len(table) else []
    click.echo("\n\n".join(filter(None, [*parts, "\n".join(map(str, chances)), str(run)])))


def _as_text(table: Any) -> str:
    formats = {"ess_bulk": "{:,.0f}".format, "r_hat": "{:.3f}".format, "mcse_mean": "{:.2g}".format}
    table.index = [shortened(name, _NAME_LETTERS) for name in table.index]
    return table.to_string(
        formatters=formats, float_format="{:.5g}".format, na_rep="-", index_names=False
    )
