"""JSON: a COBRA model, or the arguments of `Polytope`."""

import json

from ..errors import InputError
from ..polytope import Polytope
from .arguments import from_arguments
from .cobra_document import entry, from_cobra_document, marking_repeats
from .source import Source


def read(source: Source) -> Polytope:
    text = source.text()
    try:
        document = json.loads(text, object_pairs_hook=marking_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number is too long") from None
    if not isinstance(document, dict):
        raise InputError("expected a JSON object: a COBRA model, or A_ub, b_ub, A_eq, b_eq, lb, ub")
    if "reactions" in document:
        return from_cobra_document(document, source)
    return from_arguments({key: entry(document, key, "the file") for key in document})
