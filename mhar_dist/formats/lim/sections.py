"""The statements of a LIM file, by the section that they stand in."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError

PARAMETERS, COMPONENTS, EXTERNALS, RATES, MARKERS, FLOWS = range(6)
REACTIONS, VARIABLES, COSTS, PROFITS, EQUALITIES, INEQUALITIES = range(6, 12)
# Only the first four letters of a heading count.
_HEADINGS = {"PARA": PARAMETERS, "EXTE": EXTERNALS, "RATE": RATES, "MARK": MARKERS, "FLOW": FLOWS}
_HEADINGS |= {"REAC": REACTIONS, "VARI": VARIABLES, "COST": COSTS, "MINI": COSTS, "PROF": PROFITS}
_HEADINGS |= {"MAXI": PROFITS, "EQUA": EQUALITIES, "CONS": INEQUALITIES, "INEQ": INEQUALITIES}
_HEADINGS |= dict.fromkeys(("STOC", "COMP", "DECI", "STAT", "UNKN"), COMPONENTS)


class Statement(NamedTuple):
    """`text` has no spaces, which mean nothing in this format. `words` are as they were written."""

    line: int
    text: str
    words: str

    @property
    def label(self) -> str:
        return f"{self.words} (line {self.line})"

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}:\n  {self.words}")


def _statements(text: str) -> list[Statement]:
    found: list[Statement] = []
    goes_on = False
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub(r"\{[^}]*\}|[{}]", "", line.partition("!")[0])  # comments and units
        if not (words := " ".join(line.replace("&", " ").split())) and "&" not in line:
            continue
        if goes_on and "#" not in line:
            number, _, before = found.pop()
            words = f"{before} {words}".strip()
        found.append(Statement(number, words.replace(" ", ""), words))
        goes_on = "&" in line and "#" not in line
    return found


def sections_of(text: str, warn: Callable[[str], None]) -> dict[int, list[Statement]]:
    """What stands outside all sections is prose."""
    sections: dict[int, list[Statement]] = defaultdict(list)
    current, rule, unknown = None, None, ""
    for statement in _statements(text):
        if "#" not in statement.text:
            if current is not None and statement.text:
                sections[current].append(statement)
                if rule:
                    warn(f"line {rule} holds a #, so R's LIM would miss the rest of its section")
                rule = None
            continue
        title = statement.text.replace("#", "").upper()
        if current is not None and "#" not in (
            statement.text[0],
            statement.text[-1] * title.isalpha(),
        ):
            raise statement.error("a # marks a heading in this format, and a comment starts with !")
        if title.startswith("END"):
            if current is None and unknown and title[3:7] == unknown[:4]:
                warn(f"line {statement.line}: the section {unknown} is unknown, and was left out")
            current = rule = None
        elif title[:4] in _HEADINGS and (title.isalpha() or current is None):
            current, rule = _HEADINGS[title[:4]], None
        elif current is None:
            unknown = title
        else:
            rule = statement.line
    if current is not None:
        raise InputError("the last section has no line '## END', so the file may be cut short")
    return sections
