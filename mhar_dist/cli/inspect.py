"""mhar-dist inspect"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..text.wording import listing
from . import flags
from .messages import print_json
from .source import load_input

if TYPE_CHECKING:
    from ..body import Body
    from ..geometry.prepared.body import PreparedBody


def _facts(body: PreparedBody) -> dict[str, Any]:
    import numpy as np

    from ..cycles.finding import named_loops
    from ..linear.matrices import matrix_bytes

    p, frame, findings = body.polytope, body.frame, body.findings
    values = np.clip(frame.origin, p.lb, p.ub)
    return {
        "status": "bounded",
        "input": p._source,
        "variables": len(p.names),
        "inequalities": len(p.b_ub),
        "equalities": len(p.b_eq),
        "bounds": p._bounds,
        "curved_constraints": len(p._curves or ()),
        "dim": body.dim,
        "fixed_variables": {p.names[j]: float(values[j]) for j in np.flatnonzero(~frame.varying)},
        "hidden_equalities": findings.hidden_equalities,
        "loops": named_loops(p) if p._genes else None,
        "genes": len(p.genes),
        "axis_ratio_before": findings.axis_ratio_before,
        "axis_ratio_after": findings.axis_ratio_after,
        "shaping": body.form.shaping,
        "route": findings.route,
        "walls": len(body.region.lower) - body.region.terms,
        "memory_bytes": body.region.nbytes + matrix_bytes(frame.transform),
        "notes": findings.notes,
        "clipped": findings.clipped or None,
    }


def _listed(names: list[str]) -> str:
    return f"{len(names):,}: {listing(names)}" if names else "none"


def _inspect_projection(body: Body, as_json: bool) -> None:
    assert body._outlined
    attributes, outer = body._outlined.attributes, body._prepared.polytope
    own = attributes.get("projection", {"route": "ranges"})
    route = {
        "ranges": "its ranges alone give the set",
        "cuts": f"draws within {own.get('cuts', 0):,} cuts are kept if they lie in it",
        "flights": "a billiard finds each wall as it comes",
    }[own["route"]]
    fixed = {
        name: low
        for name, low, high in zip(outer.names, outer.lb, outer.ub, strict=True)
        if low == high
    }
    if as_json:
        found = {"variables": len(outer.names), "dim": body.dim, "fixed_variables": fixed}
        assumed = {"notes": attributes["notes"], "clipped": attributes["about"].get("clipped")}
        about = {"status": "bounded", "input": body.polytope._source, "route": [route]}
        print_json(about | found | assumed)
        return
    constants = _listed([f"{name} = {value:g}" for name, value in fixed.items()])
    for title, text in (body._facts() | {"fixed variables": constants, "route": route}).items():
        click.echo(f"{title:<18} {text}")


@click.command(epilog=flags.INPUT_HELP)
@flags.input_options
@flags.json_option
def inspect(given: flags.Input, clip: float | None, as_json: bool) -> None:
    """Show the size, dimension and shape of INPUT."""
    import numpy as np

    from ..entry.prepare import prepare, prepared_as
    from ..polytope import Polytope
    from ..runs.preparing import set_of
    from ..runtime.memory import format_bytes

    if not isinstance(polytope := set_of(load_input(given)), Polytope):
        _inspect_projection(prepare(polytope, clip=clip), as_json)
        return
    facts = _facts(body := prepared_as(polytope, True, clip))
    if as_json:
        print_json(facts)
        return
    before, after = facts["axis_ratio_before"], facts["axis_ratio_after"]
    hidden = facts["hidden_equalities"]
    as_given = f"{before:,.3g} as given, " if before else ""
    roundness = f"{as_given}about {after:.2g} when prepared" if after else f"at least {before:,.3g}"
    form = body.form.value
    if facts["shaping"] == "scaled" and isinstance(body.frame.transform, np.ndarray):
        form = "restated: the values of its ill-conditioned rows are the variables"
    lines = {
        "input": facts["input"],
        "variables": f"{facts['variables']:,}",
        "constraints": body.polytope._facts()["constraints"],
        "dim": f"{facts['dim']:,}",
        "fixed variables": _listed([f"{k} = {v:g}" for k, v in facts["fixed_variables"].items()]),
        "hidden equalities": _listed(hidden) + " (always tight)" * bool(hidden),
        "roundness": f"longest over shortest axis: {roundness}",
        "form": f"{form} ({facts['walls']:,} two-sided walls)",
        "route": f"\n{'':<19}".join(facts["route"]),
        "memory": f"{format_bytes(facts['memory_bytes'])} for the prepared body, on each worker",
    }
    if (groups := facts["loops"]) is not None:
        lines["genes"] = f"{facts['genes']:,}"
        lines["loops"] = _listed([f"({listing(group)})" for group in groups])
    for title, text in lines.items():
        click.echo(f"{title:<18} {text}")
