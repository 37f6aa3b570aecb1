"""JSON: a COBRA model, or the arguments of `Polytope`."""

import json
from typing import Any

from ..errors import InputError
from ..polytope import Polytope
from ..runtime.extras import import_extra
from .arguments import from_arguments
from .cobra_model import load_model
from .source import Source


def read(source: Source) -> Polytope:
    try:
        document = json.loads(source.text(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON ({error.msg})") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number is too long") from None
    if not isinstance(document, dict):
        raise InputError("expected a JSON object: a COBRA model, or A_ub, b_ub, A_eq, b_eq, lb, ub")
    if "reactions" not in document:
        return from_arguments(document)
    cobra_io = import_extra("cobra.io", "sbml", "Reading a COBRA model")
    return load_model(source, lambda: cobra_io.model_from_dict(document), "COBRA JSON")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {key!r} is given twice")
        entries[key] = value
    return entries
