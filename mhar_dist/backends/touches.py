"""Which terms of which curves each move of a walk changes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..curved.curves import Curves


class Touches(NamedTuple):
    """A move has a piece for each curve that it touches. A piece has a part for each such group,
    and a part an entry for each such term. `moves`, `pieces` and `parts` point to those in turn.

    A walk carries each group's sum and then each curve's value, so that a chord costs only its
    move's entries. `groups` and `curves` are places among those sums.
    """

    moves: np.ndarray
    pieces: np.ndarray
    curves: np.ndarray
    parts: np.ndarray
    groups: np.ndarray
    kinds: np.ndarray
    rows: np.ndarray  # among the coordinates and then the region's rows
    offsets: np.ndarray
    rates: np.ndarray


def touches_of(curves: Curves, moves: sparse.csr_array) -> Touches:
    """The last columns of `moves` are the terms."""
    first = moves.shape[1] - len(curves.offsets)
    own = sparse.csr_array(moves[:, first:]).sorted_indices()
    move, terms = np.repeat(np.arange(own.shape[0]), np.diff(own.indptr)), own.indices
    group, curve, is_new = curves.group_of[terms], curves.curve_of[terms], np.diff(move, prepend=-1)
    parts, pieces = (np.flatnonzero(is_new | np.diff(k, prepend=-1)) for k in (group, curve))
    whole = (
        np.searchsorted(pieces, own.indptr),
        np.r_[np.searchsorted(parts, pieces), len(parts)],
        len(curves.kinds) + curve[pieces],
        np.r_[parts, len(terms)],
        group[parts],
        curves.kinds[group[parts]],
        first + terms,
    )
    places = (np.array(each, np.int64) for each in whole)
    return Touches(*places, curves.offsets[terms], own.data)  # type: ignore[call-arg]


def whole_touches(curves: Curves, height: int) -> Touches:
    """Of one move that touches every term, among so many coordinates and rows."""
    return touches_of(curves, sparse.csr_array(np.ones((1, height))))
