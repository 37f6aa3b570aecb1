"""The frame of the report: a page that has no script, and loads nothing."""

import base64
import io
import os
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..errors import InputError
from ..text.presentation import facts_table
from .fit import Fit
from .output import new_file
from .result import Result

_LISTED = 200  # measurements
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2430; background: #fff;
       max-width: 1160px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { margin: 1.6em 0 0.4em } img { max-width: 100% } figure { margin: 0 }
.verdict { padding: 0.7em 1em; border-left: 6px solid #b8402e; background: #fbeeec }
.verdict.good { border-color: #2d7d46; background: #ecf7ef }
.verdict.partial { border-color: #b7791f; background: #fdf6e7 }
.grid { display: grid; gap: 1em;
        grid-template-columns: repeat(auto-fill, minmax(min(100%, 480px), 1fr)) }
.wide { overflow-x: auto; font-size: 13px }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.15em 0.7em; border-bottom: 1px solid #e3e6ea; text-align: right }
th, .wide td { white-space: nowrap } th:first-child { text-align: left }
figcaption span { white-space: nowrap }
.heat th, .heat td { padding: 0.1em 0.3em; border: 1px solid #fff; font-size: 11px }
.heat td { min-width: 1.9em; text-align: center }
.heat thead th { writing-mode: vertical-rl; transform: rotate(180deg); text-align: left }
.wide td.text, .wide th.text { text-align: left; white-space: normal }
</style>"""


def write_page(path: Any, overwrite: bool, store: str | None, parts: Iterable[str]) -> None:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise InputError("The report is a web page, so its name must end in .html")
    title = escape(Path(store or "run").name)
    with new_file(Path(path).expanduser(), overwrite) as stream:
        text = "\n".join([_HEAD, f"<title>{title}</title><h1>{title}</h1>", *parts])
        stream.write(text.encode(errors="backslashreplace"))


def image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    data, width = base64.b64encode(png.getvalue()).decode(), round(100 * figure.get_figwidth())
    return f'<img alt="{escape(description)}" width="{width}" src="data:image/png;base64,{data}">'


def opening(result: Result, passed: str, advice: str) -> Iterator[str]:
    """The verdict, then the facts that it does not already give."""
    if result.partial:
        yield f'<p class="verdict partial"><b>Unfinished:</b> {escape(result._unfinished())}</p>'
    if not result.converged:
        problems = escape(f"{result._diagnosis}. {advice}")
        yield f'<p class="verdict"><b>Not converged:</b> {problems}</p>'
    elif not result._misfit:
        yield f'<p class="verdict good"><b>Converged{" so far" * result.partial}.</b> {passed}</p>'
    told = ["PARTIAL", "MISFIT"] + ["state"] * (not (result.converged and result._misfit))
    if result._misfit:
        yield f'<p class="verdict"><b>Misfit.</b> {escape(result._misfit)}</p>'
    facts = {k: v for k, v in result._facts().items() if k not in told}
    yield f"<h2>The run</h2>{facts_table(facts)}"
    if result._fit:
        yield from _residuals(result._fit)


def _residuals(fit: Fit) -> Iterator[str]:
    columns, count = fit.columns(), len(fit.residuals)
    yield "<h2>Measurements, the worst first</h2><p>A residual is measured less fitted, in standard"
    yield f"deviations. Their squares add up to a chi-square of {fit.chi_square:,.1f}."
    yield f"These are {_LISTED} of {count:,}." * (count > _LISTED) + "</p>"
    yield '<div class="wide"><table><tr><th>measurement' + "".join(f"<th>{c}" for c in columns)
    for i in fit.worst_first[:_LISTED]:
        cells = "".join(f"<td>{values[i]:.5g}" for values in columns.values())
        yield f"<tr><th>{escape(fit.measured.labels[i])}{cells}</tr>"
    yield "</table></div>"
