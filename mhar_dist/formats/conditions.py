"""A table of conditions, each of which replaces some bounds of one model."""

import math
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..arguments.names import position_of
from ..errors import InputError
from .cells import Cell, Row, looks_numeric, read_numbers, text_of
from .one_table import read_one_table
from .source import Source, open_source

Bounds = dict[str, tuple[float | None, float | None]]

_LAYOUT = "Under a header such as condition,EX_o2_e.lb,PGI each line has the form anoxic,0,0:5"
_SIDES = (r"lb|low|lower([ _]?bound)?|min(imum)?", r"ub|high|upper([ _]?bound)?|max(imum)?")
_VARIABLE = re.compile(r"(variable|reaction|rxn|flux)([ _]?(id|name))?", re.IGNORECASE)
_NAME = re.compile(
    r"(condition|case|scenario|sample|member|patient)([ _]?(id|name))?|name|id", re.I
)
_REMARK = re.compile(r"(remark|note|comment|description)s?", re.IGNORECASE)


class _Entry(NamedTuple):
    """One side of one variable: 0 for the lower. Without a variable it only names a condition."""

    line: int
    condition: str
    variable: str = ""
    side: int = 0
    cell: Cell = ""


def read_conditions(path: str | os.PathLike, names: list[str]) -> dict[str, Bounds]:
    """`names` are the model's variables. A bare list of them is a knock-out of each."""
    source = open_source(Path(path).expanduser(), relax=False, model=None)
    try:
        return _conditions(source, {name: j for j, name in enumerate(names)})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _has_number(row: Row) -> bool:
    parts = (part for cell in row.cells for part in _parts(cell))
    return any(map(looks_numeric, parts))


def _parts(cell: Cell) -> list[Cell]:
    return [part.strip() for part in cell.split(":")] if isinstance(cell, str) else [cell]


def _conditions(source: Source, known: dict[str, int]) -> dict[str, Bounds]:
    rows, delimiter = read_one_table(
        source, lambda row: _has_number(row) or any(cell in known for cell in row.cells)
    )
    rows = [row for row in rows if row.length and not text_of(row.cells[0]).startswith("```")]
    rows = _with_columns(rows, sorted({j for r in rows for j, c in enumerate(r.cells) if c != ""}))
    if not any(map(_has_number, rows)):
        if rows and _NAME.fullmatch(text_of(rows[0].cells[0])) and rows[0].length > 1:
            raise InputError(f"no line holds a bound. {_LAYOUT}")
        return _knock_outs(rows, known)
    rows = _by_lines(_without_index(rows, known), known)
    # A title may stand above the header.
    top = next((i for i, row in enumerate(rows) if _is_header(row, known)), None)
    if top is None or any(_has_number(row) and row.length > 1 for row in rows[:top]):
        header = next((row for row in rows if row.length > 1), rows[0])
        if not _has_number(header):
            position_of(_column(text_of(header.cells[header.length - 1]), known)[0], known)
        raise InputError(f"line {header.line} is no header that names variables. {_LAYOUT}")
    header, *rows = _names_first(rows[top:], known)
    data = []
    for row in rows:
        if text_of(row.cells[0]).startswith("#") and not _has_number(Row(0, row.cells[1:])):
            source.warn(f"line {row.line} holds no condition, and was left out")
        elif row.cells != header.cells:
            cells = ("" if c == "NA" and c not in known else c for c in row.cells[1:])  # R's blank
            data.append(Row(row.line, [row.cells[0], *cells]))
    for row in data:
        if stray := [c for j, c in enumerate(row.cells) if j and c != "" and header.at(j) == ""]:
            raise InputError(f"line {row.line}: {text_of(stray[0])!r} stands under no title")
    is_long = _long_columns(header)
    entries = list(_long(header, data, known, source) if is_long else _wide(header, data, known))
    _warn_of_odd_names(source, list(dict.fromkeys(entry.condition for entry in entries)))
    texts = {e.cell: e.line for e in entries[::-1] if isinstance(e.cell, str) and e.cell}
    return _gathered(entries, read_numbers(texts, delimiter, source.warn))


def _with_columns(rows: list[Row], columns: list[int]) -> list[Row]:
    return [Row(row.line, [row.at(j) for j in columns]) for row in rows]


def _without_index(rows: list[Row], known: dict[str, int]) -> list[Row]:
    """pandas and R number their lines in a first column without a title."""
    header, *data = rows
    is_named = any(_NAME.fullmatch(text_of(c)) for c in header.cells if c not in known)
    if header.cells[0] == "" and is_named and all(text_of(r.cells[0]).isdigit() for r in data):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _by_lines(rows: list[Row], known: dict[str, int]) -> list[Row]:
    """With a line for each condition or bound, and the title `variable` over any variables."""
    header, *data = rows
    titles = [text_of(cell) for cell in header.cells]
    if not data or _is_header(header, known):
        return rows
    firsts = (_column(text_of(row.cells[0]), known) for row in data)
    if all(variable in known and side is not None for variable, side in firsts):
        columns = [["", *(row.cells[0] for row in data)]]
        columns += [[row.at(j) for row in rows] for j in range(1, max(r.length for r in rows))]
        return [Row(header.line, cells) for cells in columns]
    for j in range(len(titles)):
        if all(row.at(j) in known for row in data):
            titled = Row(header.line, [*titles[:j], "variable", *titles[j + 1 :]])
            if _long_columns(titled):
                return [titled, *data]
    return rows


def _names_first(rows: list[Row], known: dict[str, int]) -> list[Row]:
    """And without columns of remarks. The first row is the header."""
    titles = ["" if cell in known else text_of(cell) for cell in rows[0].cells]
    kept = [j for j, title in enumerate(titles) if not _REMARK.fullmatch(title)]
    return _with_columns(rows, sorted(kept, key=lambda j: not _NAME.fullmatch(titles[j])))


def _warn_of_odd_names(source: Source, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(plain, name) != name:
            source.warn(f"{seen[plain]!r} and {name!r} were read as two conditions")
        if plain in ("total", "sum"):
            source.warn(f"{name!r} was read as a condition")


def _knock_outs(rows: list[Row], known: dict[str, int]) -> dict[str, Bounds]:
    words = [w for row in rows for c in row.cells for w in _words(text_of(c), known) if w]
    if words and words[0] not in known and _VARIABLE.fullmatch(words[0].removesuffix("s")):
        words.pop(0)
    if not words:
        raise InputError(f"no line holds a condition. {_LAYOUT}")
    return knock_outs(words, known)


def _words(text: str, known: dict[str, int]) -> list[str]:
    return [text] if text in known else re.split(r"[\s,;]+", text)


def knock_outs(texts: list[str], known: dict[str, int]) -> dict[str, Bounds]:
    """Each text is a name, or several with commas between them."""
    names = [word for text in texts for word in _words(text, known) if word]
    for name in names:
        position_of(name, known)
    return {name: {name: (0.0, 0.0)} for name in names}


def _is_header(row: Row, known: dict[str, int]) -> bool:
    named = (_column(text_of(cell), known)[0] in known for cell in row.cells)
    return bool(_long_columns(row)) or (any(named) and not _has_number(row))


def _column(title: str, known: dict[str, int]) -> tuple[str, int | None]:
    """The variable that a title names, and its side if it has one, as in PGI.lb or 'lower PGI'."""
    for side, words in enumerate(_SIDES if title not in known else ()):
        for form in (rf"(?P<name>.+?)[\s._:-]+\(?({words})\)?", rf"({words})[\s._:-]+(?P<name>.+)"):
            if found := re.fullmatch(form, title, re.IGNORECASE):
                return found["name"], side
    return title, None


def _wide(header: Row, data: list[Row], known: dict[str, int]) -> Iterator[_Entry]:
    columns = {j: _column(text_of(c), known) for j, c in enumerate(header.cells) if c != ""}
    is_named = 0 not in columns or (columns[0][0] not in known and columns[0][1] is None)
    columns = {j: column for j, column in columns.items() if j or not is_named}
    for variable, _ in columns.values():
        position_of(variable, known)
    lines: dict[str, int] = {}
    for number, row in enumerate(data, 1):
        name = text_of(row.cells[0]) if is_named else f"condition {number}"
        if lines.setdefault(name, row.line) != row.line:
            raise InputError(f"lines {lines[name]} and {row.line} both have the name {name!r}")
        yield _Entry(row.line, name)
        for j, (variable, side) in columns.items():
            parts = _parts(row.at(j))
            if len(parts) > (2 if side is None else 1):
                raise InputError(f"line {row.line}: {row.at(j)!r} is no bound. {_LAYOUT}")
            for own in (0, 1) if side is None else (side,):
                yield _Entry(row.line, name, variable, own, parts[own % len(parts)])


def _long_columns(header: Row) -> dict[int | None, int]:
    """Those of the variable, under None, and of each side; if the header has them."""
    found: dict[int | None, int] = {}
    for j, title in enumerate(map(text_of, header.cells)):
        sides = [side for side, words in enumerate(_SIDES) if re.fullmatch(words, title, re.I)]
        if sides or _VARIABLE.fullmatch(title):
            found.setdefault(sides[0] if sides else None, j)
    return found if None in found and len(found) > 1 else {}


def _long(header: Row, data: list[Row], known: dict[str, int], source: Source) -> Iterator[_Entry]:
    """A line for each variable of a condition. Without a column of names, each is its own."""
    columns = _long_columns(header)
    others = [j for j in range(header.length) if j not in columns.values()]
    if len(others) > 1:
        titles = ", ".join(repr(text_of(header.cells[j])) for j in others)
        raise InputError(f"line {header.line}: which of {titles} names the condition? Keep one")
    if not others and len(data) > 1:
        source.warn("each line was read as a condition. A column of names would group them")
    if others and any(row.at(others[0]) == "" for row in data[1:]):
        source.warn("a line without a condition's name was read as part of the one above")
    name = ""
    for row in data:
        variable = text_of(row.at(columns[None]))
        name = (text_of(row.at(others[0])) or name) if others else variable
        cells = [(side, row.at(j)) for side, j in columns.items() if side is not None]
        if not variable:
            raise InputError(f"line {row.line} names no variable")
        position_of(variable, known)
        yield from (_Entry(row.line, name, variable, side, cell) for side, cell in cells)


def _gathered(entries: list[_Entry], numbers: dict[str, float]) -> dict[str, Bounds]:
    conditions: dict[str, Bounds] = {}
    for line, name, variable, side, cell in entries:
        if not name:
            raise InputError(f"line {line}: the condition has no name")
        bounds = conditions.setdefault(name, {})
        if cell != "":
            value, pair = numbers[cell] if isinstance(cell, str) else cell, bounds.get(variable)
            if math.isnan(value):
                raise InputError(f"line {line}: {cell!r} is not a number")
            if pair and pair[side] not in (None, value):
                raise InputError(f"line {line}: {name!r} sets a bound of {variable} twice")
            low, high = pair or (None, None)
            bounds[variable] = (low, value) if side else (value, high)
    if not conditions:
        raise InputError(f"no line holds a condition. {_LAYOUT}")
    return conditions
