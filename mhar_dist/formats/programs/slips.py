"""Slips in an LP file that the format reads without complaint, as further variables or rows."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from .lp_words import Tokens
from .program import LOWER, Program

_INDEX = re.compile(r"(?<=\w)(\[.*\]|\([^()]*\)|\{.*\})")
_FUNCTION = re.compile(r"(?i)(abs|min|max|sqrt|log|ln|exp|sin|cos|sum|pow)\(")
# Signs of arithmetic, lists, units, comments and grouped digits.
_STRAY = re.compile(r"[,;|!%½⅓⅔¼¾²³÷±√≠]|^[#$€£'.]|^_\d{3}|\.\.|\.$")
_COMMENTED = ("#", "%", "//", "!")
_LEAST_LETTERS = 4  # of a name that is still known with one of them missing


def slips_in(program: Program, tokens: Tokens, is_typed: bool) -> Iterator[str]:
    """What a program wrote may have been edited since, but it also lists unused variables."""
    used = {*program.entry_columns, *program.costs, *program.curved}
    unused = {name for name, j in program.columns.items() if used and j not in used}
    causes = _of_typed_names(program, tokens, unused) if is_typed else _of_edits(program, unused)
    lines = dict(zip(tokens.texts[::-1], tokens.lines[::-1], strict=True)) if causes else {}
    for name, cause in causes.items():
        yield f"line {lines[name]}: {name!r} {cause}"
    if is_typed:
        yield from _in_rows(program)
        yield from _in_exponents(program, tokens)


def _of_edits(program: Program, unused: set[str]) -> dict[str, str]:
    folded = {name.lower(): name for name in program.columns if unused and name not in unused}
    return {
        name: f"is in no constraint, and was read as another variable than {folded[name.lower()]!r}"
        for name in sorted(unused)
        if name.lower() in folded
    }


def _of_typed_names(program: Program, tokens: Tokens, unused: set[str]) -> dict[str, str]:
    uses, twins, causes = Counter(tokens.texts), _twins(list(program.columns)), {}
    for name in program.columns:
        if (twin := twins.get(name)) and uses[name] == 1 and not (twin in causes or twin in unused):
            causes[name] = f"stands only here, and was read as another variable than {twin!r}"
        elif name in unused:
            causes[name] = "is in neither the objective nor a constraint, and became a new variable"
        elif _is_odd(name, program):
            causes[name] = "was read as the name of one variable; the format has only sums of terms"
    return causes


def _in_exponents(program: Program, tokens: Tokens) -> Iterator[str]:
    if {"e", "E"} & program.columns.keys():
        for k, text in enumerate(tokens.texts):
            if re.fullmatch(r"[\d.]+[eE][+-]\d+", text) and tokens.kinds[k + 1] == "name":
                yield f"line {tokens.lines[k]}: {text} was read as one number, not as a term in e"


def _is_odd(name: str, program: Program) -> bool:
    is_product = len(name) == 2 and name.isalpha() and all(c in program.columns for c in name)
    is_product |= "/" in name and name.rpartition("/")[2] in program.columns
    inner = re.fullmatch(r"\w+\((.*[-+*].*)\)", name)
    is_bracketed_sum = inner and program.columns.keys() & set(re.findall(r"[^\W\d]\w*", inner[1]))
    plain = _INDEX.sub("", name)
    return bool(is_product or is_bracketed_sum or _FUNCTION.match(name) or _STRAY.search(plain))


def _twins(names: list[str]) -> dict[str, str]:
    """For a name, another that differs only by case, by punctuation, or by one letter less."""
    spellings: dict[str, str] = {}
    twins = {}
    for name in names:
        other = spellings.setdefault(" ".join(re.findall(r"[^\W\d_]+|\d+|'", name.lower())), name)
        if other != name:
            twins[name], twins[other] = other, name
    for spelling, name in spellings.items():
        for word in re.finditer(rf"[^\W\d]{{{_LEAST_LETTERS},}}", spelling):
            for k in range(*word.span()):
                if other := spellings.get(spelling[:k] + spelling[k + 1 :], ""):
                    twins[name], twins[other] = other, name
    return twins


def _in_rows(program: Program) -> Iterator[str]:
    for label in program.labels:
        if label.startswith(_COMMENTED):
            yield f"the row {label!r} was read as a constraint, since a comment starts with \\"
    names, sizes = list(program.columns), Counter(program.entry_rows)
    for row, j, weight in zip(
        program.entry_rows, program.entry_columns, program.entries, strict=True
    ):
        is_bound = sizes[row] == 1 and row not in program.curved_rows.products
        if is_bound and weight and j not in program.bounds[LOWER]:
            least = min(limit / weight for limit in program.limits[row])
            if -math.inf < least < 0:
                yield (
                    f"{program.labels[row]} lets {names[j]!r} be negative, but in this format it "
                    "is at least 0 unless the section Bounds says otherwise"
                )
