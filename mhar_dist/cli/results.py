"""A result, as lines for people or as one JSON object."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .messages import print_json

if TYPE_CHECKING:
    from ..sampling.probability import Probability
    from ..sampling.run import Run
    from ..scans.scan import Scan
    from ..volumes.volume import Volume

_SHARED = ("dim", "seed", "device", "store", "converged", "partial")
_RUN = ("n_samples", "method", "chains", "draws", "block", "thin", "warmup", "min_ess", "max_rhat")
_PROBABILITY = ("event", "value", "stderr", "log_value", "converged")
_VOLUME = ("log_volume", "stderr", "walks")
_SCAN, _MEMBER = (
    ("seed", "store", "partial"),
    ("status", "dim", "min_ess", "message", "notes", "lethal", "same_as"),
)


def _about(result: Run | Volume) -> dict[str, str]:
    return dict(result._store.attributes.get("about", {}))


def assumptions(result: Run | Volume | Scan) -> dict[str, Any]:
    """What was assumed, clipped or not met. A scan has the notes of its members."""
    from ..scans.scan import Scan

    if isinstance(result, Scan):
        records = result._records.items()
        return {"notes": [f"{name}: {text}" for name, record in records for text in record.notes]}
    about = _about(result)
    # Older stores have the notes only as one text.
    notes = result._store.attributes.get("notes", [about["assumed"]] if "assumed" in about else [])
    return {
        "notes": notes + [result._misfit] * bool(result._misfit),
        "clipped": about.get("clipped"),
    }


def _fit(result: Run | Volume) -> dict[str, Any]:
    """The residuals are a list, since a variable may be measured twice."""
    if (table := result.residuals) is None:
        return {}
    return {"chi_square": result.chi_square, "residuals": table.reset_index().to_dict("records")}


def result_facts(result: Run | Volume | Scan | Probability) -> dict[str, Any]:
    from ..sampling.probability import Probability
    from ..scans.scan import Scan
    from ..text.wording import scientific
    from ..volumes.volume import Volume

    if isinstance(result, Probability):
        return {name: getattr(result, name) for name in _PROBABILITY} | {
            "interval": result.interval()
        }
    if isinstance(result, Scan):
        members = {
            str(name): {key: getattr(record, key) for key in _MEMBER}
            | {"store": result._location(name)}
            for name, record in result._records.items()
        }
        facts = {name: getattr(result, name) for name in _SCAN}
        return facts | assumptions(result) | {"members": members}
    about = {"input": _about(result).get("input"), **assumptions(result), **_fit(result)}
    if not isinstance(result, Volume):
        return about | {name: getattr(result, name) for name in _RUN + _SHARED}
    facts = about | {name: getattr(result, name) for name in _VOLUME + _SHARED}
    return facts | {"interval": result.interval(0.95), "volume": scientific(result.log_volume)}


def print_result(
    result: Run | Volume | Scan | Probability, as_json: bool, **written: str | None
) -> None:
    if as_json:
        print_json(result_facts(result) | written)
    else:
        click.echo("\n".join([str(result), *(f"Wrote {path}" for path in written.values())]))


def print_written(result: Run | Volume | Scan, output: Path, as_json: bool) -> None:
    if as_json:
        print_json({"output": str(output)} | assumptions(result))
    else:
        click.echo(f"Wrote {output}")
