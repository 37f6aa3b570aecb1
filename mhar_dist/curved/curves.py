"""Curved constraints in their one form, in any coordinates.

A curve says that a sum of groups is at most zero. A group is a function of some consecutive terms,
``matrix @ x + offsets``. A curve's first group is its one linear term: its right side, negated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..linear.matrices import Matrix, exact_product, rescale

# A group is the sum of its terms, of their positive parts, of their sizes or of their squares, or
# the root of the last. curves.cuh has the same numbers.
LINEAR, POSITIVE, ABSOLUTE, SQUARES, NORM = range(5)
FIELDS = ("matrix", "offsets", "kinds", "starts", "firsts", "labels", "by_bounds")


class Shape(NamedTuple):
    """Curves without their matrix, as kernels take them."""

    offsets: np.ndarray
    kinds: np.ndarray
    starts: np.ndarray
    firsts: np.ndarray


@dataclass(frozen=True, eq=False)
class Curves:
    """Group g has the terms from ``starts[g]``, and curve c the groups from ``firsts[c]``.

    A cone that was written in squares is one piece only `by_bounds`, which keep its side positive.
    """

    matrix: Any  # CSR, or in a dense form an array
    offsets: np.ndarray
    kinds: np.ndarray
    starts: np.ndarray
    firsts: np.ndarray
    labels: list[str]
    by_bounds: np.ndarray

    @classmethod
    def one(
        cls,
        label: str,
        matrix: sparse.csr_array,
        offsets: np.ndarray,
        groups: Sequence[tuple[int, int]],
    ) -> Curves:
        """`groups` has the kind and the length of each after the first."""
        kinds, lengths = np.array([(LINEAR, 1), *groups]).T
        starts, firsts = np.r_[0, lengths.cumsum()], np.array([0, len(kinds)])
        return cls(matrix, offsets, kinds, starts, firsts, [label], np.zeros(1, bool))

    @classmethod
    def joined(cls, parts: Sequence[Curves | None]) -> Curves | None:
        if not (given := [part for part in parts if part]):
            return None

        def pointers(name: str) -> np.ndarray:
            return np.r_[0, np.concatenate([np.diff(getattr(p, name)) for p in given]).cumsum()]

        return cls(
            matrix=sparse.csr_array(sparse.vstack([part.matrix for part in given], format="csr")),
            offsets=np.concatenate([part.offsets for part in given]),
            kinds=np.concatenate([part.kinds for part in given]),
            starts=pointers("starts"),
            firsts=pointers("firsts"),
            labels=[label for part in given for label in part.labels],
            by_bounds=np.concatenate([part.by_bounds for part in given]),
        )

    def checked(self) -> Curves:
        """For those that were read. Kernels index with the pointers unchecked."""
        terms, groups = len(self.offsets), len(self.kinds)
        pointers = (self.starts, groups, terms), (self.firsts, len(self), groups)
        for places, count, end in pointers:
            is_whole = len(places) == count + 1 and (places[0], places[-1]) == (0, end)
            if not (is_whole and (np.diff(places) > 0).all() and self.matrix.shape[0] == terms):
                raise ValueError("the curved constraints are damaged")
        return self

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def shape(self) -> Shape:
        whole = (np.array(part, np.int64) for part in (self.kinds, self.starts, self.firsts))
        return Shape(np.array(self.offsets, np.float64), *whole)

    @cached_property
    def group_of(self) -> np.ndarray:
        """For each term."""
        return np.repeat(np.arange(len(self.kinds)), np.diff(self.starts))

    @cached_property
    def curve_of(self) -> np.ndarray:
        """For each term."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts[self.firsts]))

    @property
    def kind_of(self) -> np.ndarray:
        """For each term."""
        return self.kinds[self.group_of]

    @property
    def sides(self) -> np.ndarray:
        """Each curve's linear term."""
        return self.starts[self.firsts[:-1]]

    def only(self, chosen: np.ndarray) -> Curves | None:
        """Those where the mask is true."""
        terms, groups = chosen[self.curve_of], np.repeat(chosen, np.diff(self.firsts))
        found = Curves(
            matrix=self.matrix[np.flatnonzero(terms)],
            offsets=self.offsets[terms],
            kinds=self.kinds[groups],
            starts=np.r_[0, np.diff(self.starts)[groups].cumsum()],
            firsts=np.r_[0, np.diff(self.firsts)[chosen].cumsum()],
            labels=[label for label, is_in in zip(self.labels, chosen, strict=True) if is_in],
            by_bounds=self.by_bounds[chosen],
        )
        return found if len(found) else None

    def about(self, origin: np.ndarray, transform: Matrix) -> Curves:
        """The same curves in y, where ``x = origin + transform @ y``."""
        is_dense = isinstance(self.matrix, np.ndarray)
        values = self.matrix @ origin if is_dense else exact_product(self.matrix, origin)
        matrix = self.matrix @ transform
        matrix = (
            sparse.csr_array(matrix) if sparse.issparse(matrix) else np.ascontiguousarray(matrix)
        )
        return replace(self, matrix=matrix, offsets=(values + self.offsets).astype(np.float64))

    def divided(self, sizes: np.ndarray) -> Curves:
        """The same sets, with each curve's value over its size."""
        factors = sizes[self.curve_of] ** np.where(self.kind_of == SQUARES, -0.5, -1.0)
        return replace(
            self, matrix=rescale(self.matrix, factors, None), offsets=self.offsets * factors
        )

    def terms(self, points: np.ndarray) -> np.ndarray:
        """(count, size) points to (count, terms)."""
        return points @ self.matrix.T + self.offsets

    def group_sums(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def curve_sums(self, of_groups: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_groups, self.firsts[:-1], axis=-1)

    def excess(self, terms: np.ndarray) -> np.ndarray:
        """Each curve's value at these terms. It is negative inside."""
        kinds = self.kind_of
        leaks = np.select([kinds == LINEAR, kinds == POSITIVE], [1.0, 0.0], -1.0)
        each = terms * np.where(kinds >= SQUARES, terms, np.where(terms > 0, 1.0, leaks))
        sums = self.group_sums(each)
        np.sqrt(sums, out=sums, where=self.kinds == NORM)
        return self.curve_sums(sums)

    def slopes(self, terms: np.ndarray) -> np.ndarray:
        """Of each term's curve in that term, at one point. At a kink it is a subgradient."""
        kinds, norms = self.kind_of, np.sqrt(self.group_sums(terms**2))[self.group_of]
        choices: Any = (
            1.0,
            terms > 0,
            np.sign(terms),
            2 * terms,
            terms / np.where(norms > 0, norms, 1),
        )
        return np.choose(kinds, choices)

    def rounding(self, points: np.ndarray, share: float) -> np.ndarray:
        """How far each curve's value moves if each term is off by this share of its own terms."""
        errors = share * (np.abs(points) @ abs(self.matrix).T + np.abs(self.offsets))
        sizes = np.abs(self.terms(points))
        return self.excess(sizes + errors) - self.excess(sizes)

    def side_ranges(self, bounds: np.ndarray) -> np.ndarray:
        """(2, curves): how far each right side can range within these (2, variables) bounds."""
        return ranges_within(-self.matrix[self.sides], -self.offsets[self.sides], bounds)


def ranges_within(rows: sparse.csr_array, constants: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    rising, falling = rows.maximum(0), rows.minimum(0)
    with np.errstate(over="ignore", invalid="ignore"):
        ends = [rising @ bounds[side] + falling @ bounds[1 - side] for side in (0, 1)]
    return np.where(np.isnan(ends), [[-np.inf], [np.inf]], ends) + constants
