"""A model of the COBRA Toolbox or of RAVEN, as a MATLAB struct."""

from collections import Counter

import numpy as np
from scipy import sparse

from ...arguments.annotations import Annotations, Reaction
from ...errors import InputError
from ...expressions.genes import Genes
from ...polytope import Polytope, from_ranges
from ...text.wording import listing
from ..source import Source
from .fields import Fields, is_numeric
from .genes import read_genes
from .programs import SPELLINGS, stated_sign


def is_cobra(fields: Fields) -> bool:
    """The Toolbox's linear programs and its older coupled models call their matrix A."""
    return "S" in fields or all(key in fields for key in ("A", "csense", "lb", "ub"))


def read_cobra(fields: Fields, source: Source) -> Polytope:
    """[S E; C D] times the fluxes and any extra variables, within the limits of b and d."""
    key = _matrix_key(fields, source)
    matrix = fields.matrix(key)
    count, n = matrix.shape
    extra = fields["evarlb"].size if "evarlb" in fields and is_numeric(fields["evarlb"]) else 0
    blocks = [_widened(matrix, fields, "E", extra)]
    limits, labels = _balance_limits(fields, count, source), _labels(fields, "mets", key, count)
    if "C" in fields:
        if "d" not in fields or "dsense" not in fields:
            raise InputError("the COBRA model has C without d and dsense")
        coupling = fields.matrix("C")
        if coupling.shape[1] != n:
            raise InputError(f"the shapes of C and {key} disagree")
        blocks.append(_widened(coupling, fields, "D", extra))
        limits = np.c_[limits, _limits(fields, fields.vector("d", coupling.shape[0]), "dsense")]
        labels += _labels(fields, "ctrs", "C", coupling.shape[0])
    bounds, names = _bounds(fields, n, source), _names(fields, "rxns", "x", n, source)
    if extra:
        bounds = np.c_[bounds, [fields.vector(side, extra) for side in ("evarlb", "evarub")]]
        names += _names(fields, "evars", "e", extra, source)
    _refuse_integers(fields, source)
    stacked = sparse.csr_array(sparse.vstack(blocks))
    is_balance = [row < count for row in range(len(labels))]
    polytope = from_ranges(
        stacked, limits, bounds, _distinct(names, source), labels, None, is_balance
    )
    polytope._genes = Genes({}, {})
    texts = (fields.texts(key) for key in ("rxnNames", "subSystems", "rxnSBOTerms"))
    about = map(Reaction.of, *(own if len(own) == n else [""] * n for own in texts))
    polytope._annotations = Annotations(dict(zip(polytope.names, about, strict=False)))
    try:
        polytope._genes = read_genes(fields, polytope.names[:n], source)
    except InputError as error:
        source.warn(f"the gene rules were left out: {error}")
    with source.reading_objective():
        sizes = {"c": n, "evarc": extra}
        parts = [fields.vector(k, size) if k in fields else [0] * size for k, size in sizes.items()]
        polytope._aimed((stated_sign(fields) or 1) * np.concatenate(parts))
    return polytope


def _matrix_key(fields: Fields, source: Source) -> str:
    stated = [
        k for k in fields.names if SPELLINGS.get(k.lower(), "").startswith("A_") and k in fields
    ]
    if others := [key for key in stated if key != "A"]:
        raise InputError(f"the COBRA model also has {listing(others)}; give such rows as C and d")
    if "S" not in fields or "A" not in fields:
        return "S" if "S" in fields else "A"
    S, A = fields.matrix("S"), fields.matrix("A")
    if S.shape == A.shape:
        if (S != A).nnz:
            source.warn("S was used, though A differs from it")
        return "S"
    if "C" in fields or "b" not in fields or A.shape[0] not in getattr(fields["b"], "shape", ()):
        raise InputError("the COBRA model also has A; give such rows as C and d")
    source.warn("A was used in place of S, since b has an entry for each of its rows")
    return "A"


def _widened(matrix: sparse.csr_array, fields: Fields, key: str, extra: int) -> sparse.csr_array:
    shape = matrix.shape[0], extra
    more = fields.matrix(key) if key in fields else sparse.csr_array(shape)
    if more.shape != shape:
        raise InputError(f"the shape of {key} disagrees with its rows, or with evarlb")
    return sparse.hstack([matrix, more], "csr")


def _balance_limits(fields: Fields, count: int, source: Source) -> np.ndarray:
    if "dxdt" in fields:  # the Toolbox puts it in the place of b
        side = fields.vector("dxdt", count)
        if "b" in fields and not np.array_equal(side, fields.vector("b", count)):
            source.warn("dxdt was used as the right side, though b differs from it")
        limits = _limits(fields, side, "csense")
    elif "b" in fields and getattr(fields["b"], "shape", None) == (count, 2):
        limits = fields.matrix("b").toarray().T  # RAVEN's lower and upper limits
    else:
        side = fields.vector("b", count) if "b" in fields else np.zeros(count)
        limits = _limits(fields, side, "csense")
    if "unconstrained" in fields:
        limits[:, fields.vector("unconstrained", count) != 0] = [[-np.inf], [np.inf]]
    return limits


def _limits(fields: Fields, side: np.ndarray, key: str) -> np.ndarray:
    letters = "".join(fields.texts(key)).upper() if key in fields else "E" * len(side)
    if set(letters) - set("ELG"):
        raise InputError(f"{key} may hold only E, L and G")
    if len(letters) != len(side):
        raise InputError(f"the shapes disagree: {key} has {len(letters)} letters, not {len(side)}")
    sense = np.array(list(letters))
    return np.array([np.where(sense == "L", -np.inf, side), np.where(sense == "G", np.inf, side)])


def _bounds(fields: Fields, n: int, source: Source) -> np.ndarray:
    if "lb" in fields or "rev" not in fields:
        lower = fields.vector("lb", n)
    else:
        lower = np.where(fields.vector("rev", n) != 0, -np.inf, 0.0)
        source.warn("there is no lb, so only reactions that rev calls irreversible have one: 0")
    if "ub" in fields or "rev" not in fields:
        return np.array([lower, fields.vector("ub", n)])
    source.warn("there is no ub, so no flux has an upper bound")
    return np.array([lower, np.full(n, np.inf)])


def _refuse_integers(fields: Fields, source: Source) -> None:
    for key in ("vartype", "vartypes"):
        if set("".join(fields.texts(key)).upper()) - {"C"} and not source.relax:
            raise InputError(f"{key} asks for integers. Pass --relax (relax=True) to let them vary")


def _labels(fields: Fields, key: str, matrix: str, count: int) -> list[str]:
    given = fields.texts(key)
    return given if len(given) == count else [f"{matrix} row {i + 1}" for i in range(count)]


def _names(fields: Fields, key: str, letter: str, count: int, source: Source) -> list[str]:
    given = fields.texts(key)
    if given and len(given) != count:
        raise InputError(f"the shapes disagree: {key} has {len(given):,} names, not {count:,}")
    if not given and key in fields:
        source.warn(f"{key} is not a cell array of text, so the variables were numbered")
    return [name or f"{letter}{j}" for j, name in enumerate(given or [""] * count)]


def _distinct(names: list[str], source: Source) -> list[str]:
    """MATLAB's tools go by position, so they allow two columns of one name."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    if renamed := [new for new, old in zip(distinct, names, strict=True) if new != old]:
        source.warn(f"repeated reaction names were numbered: {listing(renamed)}")
    return distinct
