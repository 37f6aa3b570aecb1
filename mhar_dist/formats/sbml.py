"""SBML metabolic models, through cobrapy."""

import io
import re

from ..errors import InputError
from ..polytope import Polytope
from ..runtime.extras import import_extra
from .cobra_model import load_model
from .source import Source


def read(source: Source) -> Polytope:
    declared = re.search(rb"encoding\s*=\s*[\"']([\w.-]+)", source.data[:200])
    text = source.text(declared[1].decode() if declared else None)
    if "<sbml" not in text:
        raise InputError("this is not SBML: there is no <sbml> element")
    if re.search(r"<(\w+:)?userDefinedConstraint\b", text):
        raise InputError("the model has FBC user-defined constraints, which cobrapy would drop")
    cobra_io = import_extra("cobra.io", "sbml", "Reading SBML")
    # The text is decoded, and libSBML takes nothing but UTF-8.
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    return load_model(source, lambda: cobra_io.read_sbml_model(io.StringIO(text)), "SBML")
