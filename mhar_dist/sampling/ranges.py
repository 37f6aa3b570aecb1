"""The exact ranges of a run's variables, as far as they are cheap to find."""

from contextlib import suppress

import numpy as np

from ..errors import PolytopeError
from ..expressions.rows import read_expressions
from ..geometry.curving import ranging_on
from ..runtime.deadline import Deadline
from ..runtime.stopping import OutOfTime
from ..runtime.threads import in_threads
from ..store.inputs import kept_from, polytope_from
from ..store.run_store import RunStore
from ..text.notes import unattended

_SECONDS, _MOST_ENTRIES = 12.0, 200_000


def exact_ranges(store: RunStore, variables: list[int]) -> np.ndarray:
    """As (variables, 2), with NaN for what is not known. The first get their turn first."""
    polytope, kept = polytope_from(entries := store.read_inputs()), kept_from(entries)
    _, matrix, constants = kept or read_expressions(None, polytope.names)
    matrix, found = matrix[variables], np.full((len(variables), 2), np.nan)
    if "projection" in store.attributes:  # its outer polytope has the ranges for its bounds
        is_plain = np.diff(matrix.indptr) == 1
        found[is_plain] = np.sort(matrix[is_plain] @ np.c_[polytope.lb, polytope.ub])
    elif polytope.A_ub.size + polytope.A_eq.size <= _MOST_ENTRIES:
        with suppress(OutOfTime, PolytopeError), Deadline(_SECONDS).enforced(), unattended():
            ranging = ranging_on(polytope)
            found = np.vstack(list(in_threads(ranging.of_part, ranging.parts(matrix))))
    return found + constants[variables, None]
