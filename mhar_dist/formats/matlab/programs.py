"""Linear programs in MATLAB: the arguments of linprog, or a SuiteSparse problem."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arguments.arrays import as_numbers
from ...errors import InputError
from ...polytope import ARGUMENTS, Polytope
from ...text.wording import listing
from ..source import Source
from .fields import Fields, is_numeric

SPELLINGS = {name.lower(): name for name in ARGUMENTS} | {
    "aineq": "A_ub",
    "bineq": "b_ub",
    "a": "A_ub",
    "b": "b_ub",
    "aeq": "A_eq",
    "beq": "b_eq",
}
CONSTRAINT_KEYS = {key for key, name in SPELLINGS.items() if name in ("A_ub", "A_eq", "lb", "ub")}
_COSTS = ("f", "df", "c")
_ASIDES = {*_COSTS, "objective", "osense", "osensestr", "ddf", "x0", "solver", "options"}
# With these, A and b no longer mean A x <= b.
_SENSES = {"csense", "sense", "rl", "ru", "intcon"}
_NO_BOUND = 1e20  # as in the MPS files that the collection was made from


def read_program(fields: Fields, source: Source) -> Polytope:
    if "A" in fields and ("aux" in fields or "kind" in fields):
        return _suitesparse(fields)
    keys = [key for key in fields.names if key in fields]
    arguments: dict[str, Any] = {}
    for key in keys:
        name, value = SPELLINGS.get(key.lower()), fields[key]
        if key.lower() in _SENSES:
            raise InputError(f"{key} is not supported; state the rows as Aineq and Aeq")
        if name in arguments:
            raise InputError(f"{key} is a second entry for {name}")
        if name == "names":
            arguments[name] = fields.texts(key)
        elif name and not is_numeric(value):
            raise InputError(f"{key} must hold real numbers")
        elif name:
            scalar = name in ("lb", "ub") and value.shape == (1, 1) and len(keys) > 2
            arguments[name] = as_numbers(value, key).item() if scalar else value
    if "A" in fields and "A_eq" not in arguments:
        source.warn("A and b were read as A x <= b; name them Aeq and beq if they are equalities")
    if unused := [key for key in keys if key.lower() not in {*SPELLINGS, *_ASIDES}]:
        source.warn(f"{listing(unused)} not used")
    polytope = Polytope(**arguments)
    with source.reading_objective():
        polytope._aimed(_objective(fields, len(polytope.names), source))
    return polytope


def _objective(fields: Fields, n: int, source: Source) -> np.ndarray | None:
    if "objective" in fields and is_numeric(fields["objective"]):
        return fields.vector("objective", n)
    if "H" in fields or "ddf" in fields:  # the cost is not linear
        return None
    for key in _COSTS:
        if key in fields and is_numeric(fields[key]) and math.prod(fields[key].shape) == n:
            cost, sign = fields.vector(key, n), stated_sign(fields)
            if key == "c" and sign is None and cost.any():
                source.warn("c was read as a cost to minimise; name it 'objective' to maximise it")
            return (sign or -1) * cost
    return None


def stated_sign(fields: Fields) -> int | None:
    """1 if the struct says that it maximises, -1 if it minimises."""
    for key in ("osenseStr", "osense"):
        if key in fields:
            word = "".join(fields.texts(key)).lower()[:3] or fields.vector(key, 1).item()
            if word not in ("max", "min", -1, 1):
                raise InputError(f"{key} must be 'max' (-1) or 'min' (1)")
            return 1 if word in ("max", -1) else -1
    return None


def _suitesparse(fields: Fields) -> Polytope:
    """Minimise c x + z0 where A x = b and lo <= x <= hi."""
    aux = Fields(fields["aux"] if "aux" in fields and isinstance(fields["aux"], Mapping) else {})
    if "lo" not in aux or "hi" not in aux:
        raise InputError("this SuiteSparse problem is no linear program: it lacks aux.lo or aux.hi")
    matrix = fields.matrix("A")
    count, n = matrix.shape
    lower, upper = aux.vector("lo", n), aux.vector("hi", n)
    lower[lower <= -_NO_BOUND], upper[upper >= _NO_BOUND] = -np.inf, np.inf
    polytope = Polytope(A_eq=matrix, b_eq=fields.vector("b", count), lb=lower, ub=upper)
    constant = aux.vector("z0", 1).item() if "z0" in aux else 0.0
    return polytope._aimed(-aux.vector("c", n) if "c" in aux else None, constant)
