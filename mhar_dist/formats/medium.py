"""A medium as a file: an exchange and its largest uptake on each line, or a JSON object."""

import json
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .numerals import parse_float
from .source import open_source

_LINE = re.compile(r"""["']?([^\s,;=:"']+)["']?\s*[\s,;=:]\s*["']?([^\s,;"']+)["']?[\s,;]*""")


def read_medium(path: str) -> list[tuple[str, float]]:
    text = open_source(Path(path).expanduser(), False, None).text()
    with suppress(ValueError, TypeError, AttributeError):
        return [(name, float(amount)) for name, amount in json.loads(text).items()]
    lines = [(k, s.partition("#")[0].strip()) for k, s in enumerate(text.split("\n"), 1)]
    lines, found = [(k, line) for k, line in lines if line.strip(",; ")], []
    for number, line in lines:
        if (pair := _LINE.fullmatch(line)) and (amount := parse_float(pair[2])) is not None:
            found.append((pair[1], amount))
        elif number != lines[0][0] or (
            re.search(r"[\s,;=:][-+.]?\d[\d.,]*\W*$", line) and line != ",0"
        ):
            raise InputError(f"{path}: line {number} must hold an exchange and one number: {line}")
    if not found:
        raise InputError(f"{path} holds no exchange with its uptake")
    return found
