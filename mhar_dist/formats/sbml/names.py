"""SBML ids as the names that modellers know from cobrapy."""

import re
import sys
from collections import Counter

from ...text.wording import listing
from ..source import Source


def readable(id_: str, prefix: str) -> str:
    """R_EX_glc__40__e__41__ is EX_glc(e)."""
    return re.sub(r"__(\d{1,7})__", _letter, id_).removeprefix(prefix) or id_


def _letter(escape: re.Match) -> str:
    code = int(escape[1])
    return chr(code) if code <= sys.maxunicode and chr(code).isprintable() else escape[0]


def variable_names(ids: list[str], source: Source) -> list[str]:
    names = {id_: readable(id_, "R_") for id_ in ids}
    kept: list[str] = []
    while True:  # an id that is put back may collide in its turn
        counts = Counter(names.values())
        colliding = [id_ for id_, name in names.items() if counts[name] > 1 and name != id_]
        if not colliding:
            break
        names |= {id_: id_ for id_ in colliding}
        kept += colliding
    if kept:
        source.warn(f"the ids {listing(kept)} stay as written, since their names would collide")
    return list(names.values())
