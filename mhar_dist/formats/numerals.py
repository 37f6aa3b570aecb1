"""Numbers as text files spell them."""

import math
import re
from fractions import Fraction

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_RATIO = re.compile(r"[+-]?\d{1,4000}/0*[1-9]\d{0,4000}", re.ASCII)
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011", "-"))


def parse_float(word: str) -> float | None:
    """A decimal or an infinity, as programs write them; None for anything else, NaN included."""
    return float(word) if _DECIMAL.fullmatch(word) or _INFINITY.fullmatch(word) else None


def parse_number(word: str) -> float | None:
    """A finite decimal or a ratio of integers of any length; None for anything else."""
    word = word if word.isascii() else word.translate(_MINUS_SIGNS)
    if _DECIMAL.fullmatch(word):
        return value if math.isfinite(value := float(word)) else None
    try:
        return float(Fraction(word)) if _RATIO.fullmatch(word) else None
    except OverflowError:
        return None
