"""MPS and CPLEX LP files, through HiGHS."""

import re
import tempfile
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..polytope import Polytope, from_ranges
from ..text.wording import listing
from .numerals import parse_number
from .source import Source

_Type = highspy.HighsVarType
_MPS_SECTIONS = re.compile(
    r"^(name|objsense|rows|columns|rhs|ranges|bounds|endata)\b", re.IGNORECASE | re.MULTILINE
)
# HiGHS misses MAXIMIZE on the line of OBJSENSE, and the comment in which PuLP states the sense.
_MPS_MAXIMISES = re.compile(r"^(OBJSENSE\s+|\*SENSE:)MAX", re.IGNORECASE | re.MULTILINE)


def read(source: Source) -> Polytope:
    text = source.text().replace("\xa0", " ").replace("\u2212", "-")
    last = "endata" if source.ending == ".mps" else "end"
    if not re.search(rf"^\s*{last}\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(f"there is no line '{last.upper()}', so the file may be cut short")
    if source.ending == ".mps":
        text = _MPS_SECTIONS.sub(lambda found: found[0].upper(), text)
        _check_numbers(text)
        text = _with_named_objective_first(text)
    elif comma := re.search(r"(?m)^[^\\\n]*?(?<![^\s=<>+-])(\d+,\d+)", text):
        line = text.count("\n", 0, comma.start()) + 1
        raise InputError(f"line {line}: {comma[1]!r} is not a number")
    loaded = _load(text, source)
    model = loaded.lp_
    n, m = model.num_col_, model.num_row_
    names = list(model.col_names_) or [f"x{j}" for j in range(n)]
    for name in names if source.ending == ".lp" else ():
        # The format has no arithmetic, and allows these signs in a name.
        if name.startswith("(") or name.count("(") != name.count(")"):
            raise InputError(f"{name!r} would be read as a name; multiply out the parentheses")
    bounds = np.array([model.col_lower_, model.col_upper_])
    discrete = [j for j, kind in enumerate(model.integrality_) if kind != _Type.kContinuous]
    if discrete and not source.relax:
        raise InputError(
            f"{listing([names[j] for j in discrete])} must be integer (or semi-continuous), so the "
            "set is not convex. Pass --relax (relax=True) to let them vary continuously"
        )
    for j in discrete:
        if model.integrality_[j] in (_Type.kSemiContinuous, _Type.kSemiInteger):  # may also be 0
            bounds[:, j] = min(bounds[0, j], 0), max(bounds[1, j], 0)
    entries = model.a_matrix_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (m, n), float)
    labels = list(model.row_names_) or [f"row {i + 1}" for i in range(m)]
    limits = np.array([model.row_lower_, model.row_upper_])
    polytope = from_ranges(matrix.tocsr(), limits, bounds, names, labels)
    if np.any(loaded.hessian_.value_):  # the objective is not linear
        return polytope
    sign = 1 if model.sense_ == highspy.ObjSense.kMaximize or _MPS_MAXIMISES.search(text) else -1
    return polytope._aimed(sign * np.array(model.col_cost_), sign * model.offset_)


def _with_named_objective_first(text: str) -> str:
    """HiGHS takes the first row of type N, whichever OBJNAME names."""
    named = re.search(r"(?mi)^OBJNAME\s+(\S+) *\n", text)
    row = named and re.search(rf"(?m)^[ \t]+N[ \t]+{re.escape(named[1])}[ \t]*\n", text)
    if not named or not row:
        return text
    rest = text.replace(row[0], "", 1).replace(named[0], "", 1)
    return re.sub(r"(?m)^ROWS.*\n", lambda title: title[0] + row[0], rest, count=1)


def _check_numbers(text: str) -> None:
    """HiGHS reads as much of a word as looks like a number, so '1,5' would quietly be 1."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        if not line[0].isspace() and len(words) <= 2:
            section = words[0]
        elif section in ("COLUMNS", "RHS", "RANGES", "BOUNDS") and "'MARKER'" not in line.upper():
            if section == "BOUNDS" and words[0].upper() in ("FR", "MI", "PL", "BV"):
                continue
            # Five words are two pairs of row and value, unless fixed columns hold spaced names.
            paired = len(words) == 5 and section != "BOUNDS" and not _is_number(line[24:36].strip())
            for word in words[2::2] if paired else words[-1:]:
                if not _is_number(word):
                    raise InputError(f"line {number}: {word!r} is not a number")


def _is_number(word: str) -> bool:
    word = word.lower()
    return (
        word.lstrip("+-") in ("inf", "infinity") or parse_number(word.replace("d", "e")) is not None
    )


def _load(text: str, source: Source) -> highspy.HighsModel:
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("large_matrix_value", np.inf)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model{source.ending}")
        copy.write_text(text + "\n", "utf-8")
        highs.setOptionValue("log_file", str(Path(folder, "log")))
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
    complaints = [
        " ".join(line.replace(str(copy), "the file").split()[1:])
        for line in log
        if line.startswith(("WARNING", "ERROR"))
    ]
    # Whatever HiGHS skips would change the set, and so would a variable that it splits in two.
    skipped = [line for line in complaints if re.search("(?i)ignored|variables.*same name", line)]
    if status == highspy.HighsStatus.kError or skipped:
        cause = (skipped or complaints or ["no cause given"])[0]
        raise InputError(f"HiGHS cannot read this as {source.ending[1:].upper()}: {cause}")
    for line in complaints:
        source.warn(line)
    return highs.getModel()
