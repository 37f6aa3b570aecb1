"""All that a resume needs, as an .npz archive of plain arrays. Nothing is pickled."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from ..curved.curves import FIELDS, Curves
from ..expressions.genes import Genes
from ..expressions.rows import Expressions
from ..geometry.prepared.body import Findings, Form, PreparedBody
from ..geometry.prepared.frame import Frame
from ..geometry.prepared.region import Region
from ..linear.optimality import Program
from ..linear.projection import Projector
from ..polytope import ARGUMENTS, Polytope
from ..projection import Projection

_CURVES, _REGION_CURVES = "curves", "region_curves"
_CSR_PARTS = ("data", "indices", "indptr")


def pack(entries: Mapping[str, Any]) -> bytes:
    """Each entry is an array, a CSR matrix, or anything that JSON holds."""
    arrays: dict[str, Any] = {}
    plain, shapes = {}, {}
    for name, value in entries.items():
        if sparse.issparse(value):
            shapes[name] = [int(length) for length in value.shape]
            arrays |= {f"{name}:{part}": getattr(value, part) for part in _CSR_PARTS}
        elif isinstance(value, np.ndarray):
            arrays[name] = value
        else:
            plain[name] = value
    manifest = json.dumps({"plain": plain, "csr": shapes}).encode()
    stream = io.BytesIO()
    np.savez(stream, manifest=np.frombuffer(manifest, np.uint8), **arrays)
    return stream.getvalue()


def unpack(data: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        arrays = dict(archive)
    manifest = json.loads(arrays.pop("manifest").tobytes())
    for name, shape in manifest["csr"].items():
        parts = tuple(arrays.pop(f"{name}:{part}") for part in _CSR_PARTS)
        arrays[name] = sparse.csr_array(parts, shape=tuple(shape))
        arrays[name].check_format()  # kernels index with these unchecked
    return manifest["plain"] | arrays


def fingerprint_of(entries: dict[str, Any]) -> str:
    """Of the numbers, whatever form their matrices have."""
    digest = hashlib.sha256()
    for name, value in sorted(entries.items()):
        parts = [value]
        if sparse.issparse(value) or (np.ndim(value) == 2 and isinstance(value, np.ndarray)):
            matrix = sparse.csr_array(value, copy=True)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            parts = [matrix.indptr, matrix.indices, matrix.data]
        for part in parts:
            data = (
                (part + 0.0).astype("<f8").tobytes()
                if isinstance(part, np.ndarray)
                else ascii(part).encode()
            )
            digest.update(f"{name} {len(data)} ".encode() + data)
    return digest.hexdigest()


def section(entries: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    start = f"{prefix}."
    return {name.removeprefix(start): v for name, v in entries.items() if name.startswith(start)}


def polytope_entries(polytope: Polytope) -> dict[str, Any]:
    own = {f"polytope.{name}": getattr(polytope, name) for name in ARGUMENTS}
    return own | _curve_entries(polytope._curves, _CURVES)


def _curve_entries(curves: Curves | None, prefix: str) -> dict[str, Any]:
    return {f"{prefix}.{name}": getattr(curves, name) for name in FIELDS} if curves else {}


def _curves_from(entries: Mapping[str, Any], prefix: str) -> Curves | None:
    return Curves(**own).checked() if (own := section(entries, prefix)) else None


def network_entries(polytope: Polytope) -> dict[str, Any]:
    """What tells a metabolic model's loops, beyond its constraints."""
    entries = {
        "network.further": list(polytope._further),
        "network.loose": list(polytope._loose),
        "network.exchanges": polytope._exchange_positions(),
        "network.is_metabolic": polytope._genes is not None,
    }
    return {name: value for name, value in entries.items() if value}


def polytope_from(entries: Mapping[str, Any]) -> Polytope:
    polytope = Polytope(**section(entries, "polytope"))
    polytope._curves = _curves_from(entries, _CURVES)
    polytope._further = tuple(entries.get("network.further", ()))
    polytope._loose = tuple(entries.get("network.loose", ()))
    polytope._genes = Genes({}, {}) if "network.is_metabolic" in entries else None
    return polytope._with_exchanges(entries.get("network.exchanges", ()))


def projection_entries(projection: Projection) -> dict[str, Any]:
    whole = {f"whole.{name}": getattr(projection._whole, name) for name in ARGUMENTS}
    own = {"shown": projection._shown, "lifted": projection._lifted, "source": projection._source}
    return whole | {f"projection.{name}": value for name, value in own.items()}


def set_from(entries: Mapping[str, Any]) -> Polytope | Projection:
    polytope = polytope_from(entries)._frozen()
    if not (own := section(entries, "projection")):
        return polytope
    whole = Polytope(**section(entries, "whole"))._named(own["source"])
    return Projection(whole, own["shown"], polytope.names, own["lifted"])


def sampled_set(entries: Mapping[str, Any], is_clipped: bool) -> Polytope | Projection:
    """A projection's clip is among the bounds of its outer polytope."""
    if isinstance(found := set_from(entries), Projection) and is_clipped:
        outer = polytope_from(entries)
        return found._within(Polytope(lb=outer.lb, ub=outer.ub))
    return found


def kept_entries(kept: Expressions | None) -> dict[str, Any]:
    return {f"kept.{name}": value for name, value in kept._asdict().items()} if kept else {}


def kept_from(entries: Mapping[str, Any]) -> Expressions | None:
    own = section(entries, "kept")
    return Expressions(*(own[name] for name in Expressions._fields)) if own else None


def program_entries(program: Program) -> dict[str, Any]:
    return {f"program.{name}": value for name, value in program._asdict().items()}


def program_from(entries: Mapping[str, Any]) -> Program:
    """That of a run's set. Its first variables are the run's own."""
    own = section(entries, "program")
    return Program(**own) if own else polytope_from(entries)._as_program()


def body_entries(body: PreparedBody) -> dict[str, Any]:
    region, frame, findings = body.region.without_curves(), body.frame, asdict(body.findings)
    del findings["route"], findings["solve_work"]
    return {
        **polytope_entries(body.polytope),
        **network_entries(body.polytope),
        **_curve_entries(body.region.curves, _REGION_CURVES),
        "region.matrix": region.matrix,
        "region.lower": region.lower,
        "region.upper": region.upper,
        "region.boxed": region.boxed,
        "region.dim": region.dim,
        "projector.equalities": region.projector.equalities,
        "projector.cholesky": region.projector.cholesky,
        "frame.origin": frame.origin,
        "frame.transform": frame.transform,
        "frame.log_jacobian": frame.log_jacobian,
        "findings": findings | {"shaping": body.form.shaping},
    }


def body_from(entries: Mapping[str, Any]) -> PreparedBody:
    region = Region(
        projector=Projector(**section(entries, "projector")), **section(entries, "region")
    ).with_curves(_curves_from(entries, _REGION_CURVES))
    polytope, frame = polytope_from(entries), Frame(**section(entries, "frame"))
    findings = dict(entries["findings"])
    form = Form.stored(findings.pop("shaping"), findings.get("iterations", 0))
    return PreparedBody(polytope, form, region, frame, Findings(**findings))
