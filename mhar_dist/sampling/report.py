"""The body of the report on samples."""

from collections.abc import Iterator
from html import escape

import numpy as np

from ..diagnostics.summary import COLUMNS, Draws
from ..diagnostics.verdict import RADIAL_ALARM
from ..results import plots
from ..results.page import image, opening
from ..text.wording import listing, shortened
from .judging import draws_in
from .ranges import exact_ranges
from .run import Run

_PLOTTED, _PAIRED, _LISTED, _PLOTTED_DRAWS, _NAME_LETTERS = 12, 5, 200, 400, 32
# Of the worst variables, this many are searched for some that are not multiples of one another.
_CANDIDATES = 60
_NARROW = 0.25
_FORMATS = {"mcse_mean": ".2g", "ess_bulk": ",.0f", "r_hat": ".3f"}


def _column(run: Run, name: str) -> np.ndarray:
    return run._summary(run._stride).table[:, COLUMNS.index(name)]


def describe_samples(run: Run, chosen: list[int]) -> Iterator[str]:
    yield from opening(run, "None of the checks found anything wrong.", run._advice())
    if not run.draws:
        return
    r_hat, constant = _column(run, "r_hat"), ~(_column(run, "sd") > 0)
    # Chains that disagree come first, then the least ESS; constants come last.
    disagreement = np.where(r_hat > run._verdict.r_hat_limit, r_hat, 0)
    ess = np.nan_to_num(_column(run, "ess_bulk"), nan=np.inf)
    order = np.lexsort((ess, -disagreement, constant))
    shown = draws_in(run._store).every(-(-run.draws // _PLOTTED_DRAWS))
    worst = order[~constant[order]][:_CANDIDATES].tolist()
    yield from _pictures(run, shown.draws, _distinct(shown, chosen, worst))
    yield "<h2>Radial check</h2>"
    if (shares := run._radial()) is None:
        yield "<p>There is no radial check for a single point, a Dirichlet law, a function, or "
        yield "draws that were picked from those of a larger set.</p>"
    else:
        p = run._verdict.radial_p
        yield f"<p>The radial check {'failed' if p < RADIAL_ALARM else 'passed'} (p = {p:.2g}). "
        yield "Draws that follow their law give a flat histogram.</p>"
        yield image(plots.radial(shares), "Radial check")
    yield from _variables(run, order)


def _distinct(shown: Draws, chosen: list[int], worst: list[int]) -> dict[int, np.ndarray]:
    """(chain, draw) values by variable. The fluxes along one pathway would all give one picture."""
    values = {j: shown.whole(range(j, j + 1))[0] for j in chosen}
    for j in worst:
        if len(values) >= max(_PLOTTED, len(chosen)):
            break
        new = shown.whole(range(j, j + 1))[0]
        if not any(_are_multiples(new, old) for old in values.values()):
            values[j] = new
    return values


def _are_multiples(a: np.ndarray, b: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) > 1 - 1e-9)


def _pictures(run: Run, draws: range, values: dict[int, np.ndarray]) -> Iterator[str]:
    if not values:
        return
    yield "<h2>Marginals and traces, the worst variables first</h2>"
    yield f"<p>{len(values)} of {len(run.names):,} variables, without constants and without those "
    yield "that only repeat another; <code>--variable NAME</code> puts your own first. The traces "
    yield f"are of {min(run.chains, plots.TRACED_CHAINS)} of the {run.chains:,} chains.</p>"
    ranges = dict(zip(values, exact_ranges(run._store, list(values)), strict=True))
    yield from _about_ranges(run, values, ranges)
    yield '<div class="grid">'
    ess, r_hat = _column(run, "ess_bulk"), _column(run, "r_hat")
    for number, (j, chains) in enumerate(values.items(), 1):
        figures = {"ESS {:,.0f}": ess[j], "R-hat {:.3f}": r_hat[j]}
        known = ", ".join(text.format(x) for text, x in figures.items() if not np.isnan(x))
        known += ", in a loop" * any(run.names[j] in group for group in run._marks.loops)
        known += ", limited only by a stand-in bound" * (run.names[j] in run._marks.open)
        if not np.isnan(ranges[j]).any():
            known += ", range {:.5g} to {:.5g}".format(*ranges[j])
        caption = f"{number}. <b>{escape(run.names[j])}</b> &ensp;<span>{known}</span>"
        figure = plots.marginal(chains, draws, ranges[j])
        picture = image(figure, f"Histogram and traces of {run.names[j]}")
        yield f"<figure><figcaption>{caption}</figcaption>{picture}</figure>"
    yield "</div>"
    if len(paired := list(values)[:_PAIRED]) > 1:
        columns = np.array([values[j].ravel() for j in paired])
        yield "<h2>Pairs</h2><p>The numbers are those of the marginals.</p>"
        yield image(plots.pairs(columns, [run.names[j] for j in paired]), "Pair plot")


def _about_ranges(
    run: Run, values: dict[int, np.ndarray], ranges: dict[int, np.ndarray]
) -> Iterator[str]:
    spans = {j: np.ptp(ends) for j, ends in ranges.items() if not np.isnan(ends).any()}
    if spans:
        yield "<p>The bar above a histogram is the variable's exact range, "
        yield "with the part that the draws cover in blue.</p>"
    if len(spans) < len(ranges):
        yield "<p>Where no range is given it was too dear to find; <code>mhar-dist ranges</code> "
        yield "finds it.</p>"
    narrow = [run.names[j] for j, span in spans.items() if np.ptp(values[j]) < _NARROW * span]
    if narrow and not run._target() and "projection" not in run._store.attributes:
        yield f"<p>The draws of {escape(listing(narrow))} cover under {_NARROW:.0%} of the range. "
        yield "Each whole point counts once here, so values that leave the other variables most "
        yield "room count most. To count each possible combination of a few variables once, sample "
        yield "their projection, with <code>--project</code>.</p>"


def _variables(run: Run, order: np.ndarray) -> Iterator[str]:
    yield "<h2>Variables, the worst first</h2>"
    if len(order) > _LISTED or run._stride > 1:
        spacing = f", from one draw in {run._stride:,}" * (run._stride > 1)
        yield f"<p>{min(len(order), _LISTED)} of {len(order):,}{spacing}. "
        yield "<code>mhar-dist summary</code> gives all variables from all draws.</p>"
    loops = run._marks.by_name()
    titles = "".join(f"<th>{name}" for name in (*COLUMNS, *["mark"] * bool(loops)))
    yield f'<div class="wide"><table><tr><th>variable{titles}'
    for j in order[:_LISTED]:
        cells = zip(COLUMNS, run._summary(run._stride).table[j], strict=True)
        numbers = ("" if np.isnan(x) else format(x, _FORMATS.get(name, ".5g")) for name, x in cells)
        whole, short = escape(run.names[j]), escape(shortened(run.names[j], _NAME_LETTERS))
        mark = f"<td>{loops.get(run.names[j], '')}" * bool(loops)
        yield f'<tr><th title="{whole}">{short}<td>' + "<td>".join(numbers) + f"{mark}</tr>"
    yield "</table></div>"
