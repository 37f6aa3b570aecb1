"""The report of a scan: which variables moved most against the baseline, and in which members."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from ..planning.options import REMOVE
from ..results import plots
from ..results.page import image
from ..sampling.judging import draws_in
from ..sampling.marks import OPEN
from ..sampling.run import Run
from ..store.scan_store import CONVERGED, EMPTY, UNBOUNDED
from ..text.presentation import facts_table
from ..text.wording import counted, listing, shortened
from .comparison import NOISE, Comparison
from .scan import Scan

_COLUMNS, _ROWS, _PLOTTED, _PLOTTED_DRAWS, _NAME_LETTERS = 32, 100, 12, 4000, 28
_OVERLAID = 3  # members in one plot, beside the baseline
_FULL_COLOUR = 30.0  # the effect size at which the scale ends


def compare_members(scan: Scan, baseline: str | None, first: Sequence[str]) -> Iterator[str]:
    yield from _opening(scan)
    if (found := Comparison.of(scan, baseline)) and found.members:
        variables = found.most_moved(list(dict.fromkeys(first)), _COLUMNS)
        yield from _sampled(scan, found)
        yield f"<h2>What changed most against {_member(scan, found.baseline)}</h2>"
        yield from _ranking(found)
        is_apart = np.isnan(found.sizes).all(axis=1)
        if apart := [str(found.members[i]) for i in np.flatnonzero(is_apart)]:
            yield '<p class="verdict"><b>Not compared, as they share no variable\'s name with the '
            yield f"baseline:</b> {escape(listing(apart))}</p>"
        if found.moves[:, variables].any():
            yield from _heat_map(scan, found, variables)
            yield from _largest(scan, found, variables)
        elif not is_apart.all():
            yield "<p><b>No shared variable moved beyond its Monte Carlo error.</b></p>"
        yield from _marginals(scan, found, variables[: max(_PLOTTED, len(first))])
    else:
        yield "<p>A comparison needs two members with draws.</p>"
    yield from _members(scan)


def _opening(scan: Scan) -> Iterator[str]:
    if scan.partial:
        yield f'<p class="verdict partial"><b>Unfinished:</b> {escape(scan._unfinished())}</p>'
    doubted = sum(r.status not in (CONVERGED, EMPTY, UNBOUNDED) for r in scan._records.values())
    if doubted:
        yield f'<p class="verdict"><b>{counted(doubted, "member")} without a converged run.</b> '
        yield "Those that have draws are marked with *, and their errors cannot be trusted.</p>"
    elif not scan._misfits:
        yield '<p class="verdict good"><b>Every member that has points has converged.</b></p>'
    facts = {name: text for name, text in scan._facts().items() if name != "PARTIAL"}
    if misfit := facts.pop("MISFIT", ""):
        yield f'<p class="verdict"><b>Misfit.</b> {escape(misfit)}. The last table says how.</p>'
    yield facts_table(facts)


def _sampled(scan: Scan, found: Comparison) -> Iterator[str]:
    about, is_removed = found.about, scan._store.attributes["settings"].get("loops") == REMOVE
    facts = {"baseline": f"{found.baseline}: {about.source}"}
    if about.is_metabolic and "of the optimum" not in about.source:
        facts["optimum"] = "the baseline is not held near it"
    yield "<h2>What was sampled</h2>" + facts_table(facts | about.marks.facts(is_removed))


def _ranking(found: Comparison) -> Iterator[str]:
    yield "<p>A variable ranks by how far its mean moved, as a share of its size and spread. "
    if found.about.is_metabolic:
        yield "A flux ranks low if it only keeps step with growth, or is a trace beside the "
        yield "main fluxes. "
    yield "An effect size is the change in the mean over the pooled standard deviation. A change "
    yield f"counts only if it exceeds {NOISE:g} Monte Carlo errors.</p>"
    yield "<p>A positive effect, in red, means that the value is higher in the member than in the "
    yield "baseline. A negative one, in blue, means that it is lower. "
    if found.about.is_metabolic:
        yield "A flux is negative where its reaction runs backward, and an exchange is negative "
        yield "where the cell takes a substance up. So a positive effect on an uptake means that "
        yield "the member takes up less."
    if any(found.marks):
        yield "</p><p>A flux marked \u21bb is in a loop. One marked \u221e is stopped only by a "
        yield "stand-in bound such as 1,000. The size of either tells little about the cell."
    yield "</p>"


def _variable(found: Comparison, j: int) -> str:
    mark = found.marks[j]
    return _name(found.variables[j]) + (
        "" if not mark else " \u221e" if mark == OPEN else " \u21bb"
    )


def _name(name: Any) -> str:
    return f'<span title="{escape(str(name))}">{escape(shortened(str(name), _NAME_LETTERS))}</span>'


def _member(scan: Scan, member: Any) -> str:
    return _name(member) + "*" * (scan._records[member].status != CONVERGED)


def _effect(size: float, error: float) -> str:
    if not math.isfinite(size):
        return "not in this member" if math.isnan(size) else "fixed at another value"
    digits = int(np.clip(1 - math.floor(math.log10(error)), 0, 6)) if error > 0 else 2
    return f"{size:+.{digits}f} \u00b1 {error:.{digits}f}"


def _cell(size: float, error: float, is_real: bool, about: str) -> str:
    title = f'title="{escape(about)}: {_effect(size, error)}"'
    if not is_real:
        return f'<td {title} style="background:#f3f4f6">' + "\u00d7" * math.isnan(size)
    depth = min(1.0, math.log1p(abs(size)) / math.log1p(_FULL_COLOUR))
    colour = f"{plots.RED if size > 0 else plots.BLUE}{round(30 + 225 * depth):02x}"
    text = f"{size:.{int(abs(size) < 9.95)}f}" if abs(size) < 999.5 else "+-"[int(size < 0)] * 2
    return (
        f'<td {title} style="background:{colour};color:{"#fff" if depth > 0.6 else "#000"}">{text}'
    )


def _heat_map(scan: Scan, found: Comparison, variables: list[int]) -> Iterator[str]:
    members = found.movers(variables, _ROWS)
    yield "<p>The table shows the effect sizes of "
    yield f"{len(variables)} of {len(found.variables):,} variables, "
    yield "without those that only "
    yield f"repeat another, in {len(members)} of {len(found.members):,} members. "
    yield "A grey cell is "
    yield "within noise, and \u00d7 means that the member lacks the variable. The signs ++ and -- "
    yield "stand for an effect beyond 1,000. Point at a cell to see its error.</p>"
    yield '<div class="wide"><table class="heat"><thead><tr><td>'
    yield "".join(f"<th>{_variable(found, j)}" for j in variables) + "</thead>"
    for i in members:
        member = found.members[i]
        cells = (
            _cell(
                found.sizes[i, j],
                found.errors[i, j],
                found.is_real[i, j],
                f"{found.variables[j]} in {member}",
            )
            for j in variables
        )
        yield f"<tr><th>{_member(scan, member)}{''.join(cells)}</tr>"
    yield "</table></div>"


def _moments(scan: Scan, member: Any, variable: str) -> str:
    names, rows = scan._table(member) or ([], np.empty(0))
    mean, sd = rows[names.index(variable), :2]
    return f"{mean:.4g}<td>{sd:.3g}"


def _largest(scan: Scan, found: Comparison, variables: list[int]) -> Iterator[str]:
    yield '<h2>Each variable\'s largest move</h2><div class="wide"><table><tr><th>variable'
    yield "<th>member<th>effect size<th>mean<th>sd<th>the baseline's mean<th>sd"
    yield '<th class="text">name<th class="text">subsystem' * bool(found.about.described)
    for j in variables:
        for i in found.movers([j], 1):
            name, member = found.variables[j], found.members[i]
            yield f"<tr><th>{_variable(found, j)}<td>{_member(scan, member)}"
            yield f"<td>{_effect(found.sizes[i, j], found.errors[i, j])}"
            yield "".join(f"<td>{_moments(scan, m, name)}" for m in (member, found.baseline))
            for text in found.about.described.get(name, ()):
                yield f'<td class="text">{escape(text)}'
    yield "</table></div>"


def _values(scan: Scan, member: Any, variable: str) -> np.ndarray:
    run = scan[member]
    assert isinstance(run, Run)
    j, stride = run.names.index(variable), -(-run.chains * run.draws // _PLOTTED_DRAWS)
    return draws_in(run._store).every(stride).whole(range(j, j + 1)).ravel()


def _marginals(scan: Scan, found: Comparison, variables: list[int]) -> Iterator[str]:
    if not variables:
        return
    yield "<h2>Marginals</h2><p>The baseline, and the members that moved each variable most. Every "
    yield 'curve is scaled to one height; a pin is a fixed value.</p><div class="grid">'
    shown = {
        j: [found.baseline, *(found.members[i] for i in found.movers([j], _OVERLAID))]
        for j in variables
    }
    everyone = list(dict.fromkeys(member for members in shown.values() for member in members))
    colours = dict(zip(everyone, plots.colours(len(everyone)), strict=True))
    for j, members in shown.items():
        name, own = found.variables[j], [colours[member] for member in members]
        legend = (
            f'<span style="color:{colours[m]}">\u25a0 {_member(scan, m)}</span>' for m in members
        )
        picture = plots.overlaid([_values(scan, member, name) for member in members], own)
        caption = " &ensp;".join([f"<b>{_variable(found, j)}</b>", *legend])
        yield f"<figure><figcaption>{caption}</figcaption>"
        yield image(picture, f"Histograms of {name}") + "</figure>"
    yield "</div>"


def _members(scan: Scan) -> Iterator[str]:
    yield '<h2>Members</h2><div class="wide"><table><tr><th>member<th>status<th>dimension'
    yield "<th>least ESS<th>"
    for member, record in scan._records.items():
        figures = ("" if x is None else f"{x:,.0f}" for x in (record.dim, record.min_ess))
        remarks = escape(" ".join([record.message, *record.notes]))
        yield f"<tr><th>{_name(member)}<td>{record.status}<td>{'<td>'.join(figures)}"
        yield f'<td class="text">{remarks}</tr>'
    yield "</table></div>"
