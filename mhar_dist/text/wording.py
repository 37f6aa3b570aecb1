"""Pieces of messages."""

import math
import shlex
from collections.abc import Sequence

_LISTED = 12


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def shortened(name: str, letters: int) -> str:
    """Both ends stay, since long names tend to differ in one of them."""
    half = (letters - 3) // 2
    return name if len(name) <= letters else f"{name[:half]}...{name[-half:]}"


def resume_command(store: str) -> str:
    return f"mhar-dist resume {shlex.quote(store)}"


def duration(hours: float) -> str:
    if hours < 1:
        return counted(max(1, round(60 * hours)), "minute")
    return f"{hours:.2g} hours" if hours < 48 else f"{hours / 24:,.0f} days"


def scientific(log_value: float) -> str:
    """A mantissa and an exponent, for numbers that no float can hold."""
    if not math.isfinite(log_value):
        return str(math.exp(log_value))
    exponent = math.floor(log_value / math.log(10))
    mantissa, carry = f"{math.exp(log_value - exponent * math.log(10)):.3e}".split("e")
    return f"{mantissa}e{exponent + int(carry):+d}"
