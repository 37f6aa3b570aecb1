"""A text file: constraints in words, or else a table."""

import re
from itertools import islice

from ..errors import InputError
from ..polytope import Polytope
from . import delimited
from .source import Source

_SAMPLED_LINES = 200
# A table has its numbers side by side, or its operators between delimiters.
_TABULAR = re.compile(r"(?<![\w.])[\d.]+\s+[-+]?[\d.]|[,;|\"]\s*[<>=≤≥]|[<>=≤≥]\s*[,;|\"]")
_ROW = re.compile(r"\s*\w+\s+[-+]?[\d.]+\s+[<>=≤≥].*")  # its name, and one number


def read(source: Source) -> Polytope:
    """No table is a valid text of constraints, so that is tried first."""
    try:
        return Polytope.from_text(source.text())
    except InputError:
        if _is_in_words(source.text()):
            raise
    return delimited.read(source)


def _is_in_words(text: str) -> bool:
    """Whether most lines compare names, and do not look like a table's."""
    lines = (re.sub(r"`[^`]*`", "x", line).partition("#")[0] for line in text.split("\n"))
    first = list(islice(filter(str.strip, lines), _SAMPLED_LINES))
    comparing = [line for line in first if re.search("[<>=≤≥]", line)]
    named = [line for line in comparing if re.search(r"(?<![\w.])[^\W\d]", line)]
    worded = [line for line in named if not (_TABULAR.search(line) or _ROW.fullmatch(line))]
    return 2 * len(worded) > len(first)
