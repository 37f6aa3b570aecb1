"""One self-contained page about a run. It has no script, and loads nothing."""

import base64
import io
import warnings
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..diagnostics.summary import COLUMNS
from ..diagnostics.verdict import RADIAL_ALARM
from . import plots
from .output import new_file
from .result import Result
from .run import Run
from .volume import Volume

_PLOTTED, _PAIRED, _LISTED, _PLOTTED_DRAWS = 12, 5, 200, 400
_FORMATS = {"mcse_mean": ".2g", "ess_bulk": ",.0f", "r_hat": ".3f"}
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
.grid { display: grid; gap: 1em;
        grid-template-columns: repeat(auto-fill, minmax(min(100%, 480px), 1fr)) }
.wide { overflow-x: auto; font-size: 13px }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.15em 0.7em; border-bottom: 1px solid #e3e6ea; text-align: right }
th, .wide td { white-space: nowrap } th:first-child { text-align: left }
</style>"""


def write_report(result: Run | Volume, path: Path, overwrite: bool) -> None:
    with new_file(path, overwrite) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        title = escape(Path(result.store or "run").name)
        parts = _volume(result) if isinstance(result, Volume) else _samples(result)
        stream.write("\n".join([_HEAD, f"<title>{title}</title><h1>{title}</h1>", *parts]).encode())


def _image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    data, width = base64.b64encode(png.getvalue()).decode(), round(100 * figure.get_figwidth())
    return f'<img alt="{escape(description)}" width="{width}" src="data:image/png;base64,{data}">'


def _verdict(result: Result, passed: str) -> Iterator[str]:
    problems = result._problems
    unfinished = " The run is unfinished; this is what it holds so far." * result.partial
    text = (
        f"<b>Not converged:</b> {escape('; '.join(problems))}."
        if problems
        else f"<b>Converged.</b> {passed}"
    )
    yield f'<p class="verdict{"" if problems else " good"}">{text}{unfinished}</p>'
    yield f"<h2>The run</h2>{result._repr_html_()}"


def _samples(run: Run) -> Iterator[str]:
    yield from _verdict(run, "None of the checks found anything wrong.")
    if not run.draws:
        return
    table = run._judged_table
    ess, r_hat, sd = (table[:, COLUMNS.index(name)] for name in ("ess_bulk", "r_hat", "sd"))
    # Chains that disagree come first, then the least ESS; constants come last.
    order = np.lexsort(
        (
            np.nan_to_num(ess, nan=np.inf),
            -np.where(r_hat > run._verdict.r_hat_limit, r_hat, 0),
            ~(sd > 0),
        )
    )
    worst = [int(j) for j in order[: min(_PLOTTED, int((sd > 0).sum()))]]
    shown = run._draws().every(-(-run.draws // _PLOTTED_DRAWS))
    values = [shown.whole(range(j, j + 1))[0] for j in worst]
    if worst:
        yield '<h2>Marginals and traces, the worst variables first</h2><div class="grid">'
        for j, chains in zip(worst, values, strict=True):
            caption = f"<b>{escape(run.names[j])}</b> &ensp;ESS {ess[j]:,.0f}, R-hat {r_hat[j]:.3f}"
            picture = _image(
                plots.marginal(chains, shown.draws), f"Histogram and traces of {run.names[j]}"
            )
            yield f"<figure><figcaption>{caption}</figcaption>{picture}</figure>"
        yield "</div>"
    if len(worst) > 1:
        columns = np.array([chains.ravel() for chains in values[:_PAIRED]])
        yield "<h2>Pairs</h2>" + _image(
            plots.pairs(columns, [run.names[j] for j in worst[:_PAIRED]]), "Pair plot"
        )
    yield "<h2>Uniformity</h2>"
    if (shares := run._radial()) is None:
        yield "<p>The radial check applies only to the uniform law on more than a point.</p>"
    else:
        p = run._verdict.radial_p
        yield f"<p>The radial check {'failed' if p < RADIAL_ALARM else 'passed'} (p = {p:.2g}). "
        yield "Uniform draws give a flat histogram.</p>" + _image(
            plots.radial(shares), "Radial check"
        )
    yield from _variables(run, order)


def _variables(run: Run, order: np.ndarray) -> Iterator[str]:
    yield "<h2>Variables, the worst first</h2>"
    if len(order) > _LISTED or run._stride > 1:
        spacing = f", from one draw in {run._stride:,}" * (run._stride > 1)
        yield f"<p>{min(len(order), _LISTED)} of {len(order):,}{spacing}. "
        yield "<code>mhar-dist summary</code> gives all variables from all draws.</p>"
    yield '<div class="wide"><table><tr>' + "".join(
        f"<th>{name}</th>" for name in ("variable", *COLUMNS)
    )
    for j in order[:_LISTED]:
        cells = zip(COLUMNS, run._judged_table[j], strict=True)
        numbers = ("" if np.isnan(x) else format(x, _FORMATS.get(name, ".5g")) for name, x in cells)
        yield f"<tr><th>{escape(run.names[j])}</th>" + "".join(
            f"<td>{text}</td>" for text in numbers
        )
    yield "</table></div>"


def _volume(volume: Volume) -> Iterator[str]:
    yield from _verdict(volume, "The error asked for was reached, with even weights.")
    if volume.walks > 1:
        walks = np.unique(np.geomspace(min(16, volume.walks), volume.walks, 80).round().astype(int))
        low, high = np.transpose([volume._interval_after(count, 0.95) for count in walks])
        yield "<h2>The estimate over time</h2>"
        yield _image(plots.running_estimate(walks, low, high), "The estimate and its interval")
        yield f"<h2>Weights</h2><p>Their logarithms have variance {volume._estimate.variance:.2g}. "
        yield "The error bar can be trusted up to about 1.</p>"
        yield _image(plots.weights(volume._log_weights), "Histogram of log-weights")
