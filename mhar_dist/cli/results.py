"""A result, as lines for people or as one JSON object."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from .messages import print_json

if TYPE_CHECKING:
    from ..run import Run

_RUN = (
    *("n_samples", "dim", "method", "device", "chains", "draws", "block", "thin", "warmup"),
    *("seed", "store", "min_ess", "max_rhat", "converged"),
)


def run_facts(run: Run) -> dict[str, Any]:
    return {name: getattr(run, name) for name in _RUN}


def print_run(run: Run, as_json: bool) -> None:
    if as_json:
        print_json(run_facts(run))
    else:
        click.echo(run)
