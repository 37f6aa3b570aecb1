"""Choose between counting draws and a ratio of volumes, and do it.

An event is a union of convex pieces. Its volume is the sum of theirs, each times the mean over the
piece of 1 / the number of pieces that hold the point (Karp and Luby 1983).
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from ..diagnostics.summary import COLUMNS
from ..errors import EmptyPolytopeError, InputError, NoInsideError
from ..expressions.atoms import PRODUCT, RATIO
from ..expressions.events import AND, Events, Joined, Tree, read_events
from ..expressions.formulas import name_of
from ..sampling.cancellation import sharpened
from ..sampling.derived import evaluated, mapped, table_of
from ..sampling.probability import NeverGiven, Probability, probability_of, title_of
from ..sampling.run import Run
from .clauses import Clause, TooManyPieces, clauses_of, piece_of
from .parts import Parts, Set, Unfinished

_PILOT, _LEAST_HITS, _MOST_DRAWS, _MOST_NUMBERS = 4096, 16, 2**23, 2**28
_DRAWS_PER_VOLUME = 4.0  # for each dimension, over the squared error
_ROUGH = 0.2  # the error of a piece's volume that only tells how much it counts
_OVERLAP_SHARE = 0.1  # of the variance


class Estimate:
    """`best` is the answer so far."""

    def __init__(self, whole: Set, event: Any, given: Any, error: float, parts: Parts) -> None:
        self._base, self._event, self._given = whole, event, given
        self._error, self._parts, self._whole = error, parts, whole
        self._assumed: list[tuple[int, bool]] = []  # the comparisons that made `_base` of it
        self._title = title_of(event, given)
        self.best = Probability(self._title, math.nan, math.inf, 0.0, _doubt="it has not begun")
        texts = [each for each in (event, given) if not (each is None or callable(each))]
        self._events = read_events(texts or [event] * (event is None), whole.names)
        used = [whole.names[j] for j in np.unique(self._events.rows.matrix.indices)]
        self._keep = None if callable(event) or callable(given) else used or whole.names[:1]

    def run(self) -> Probability:
        try:
            self._answer()
        except Unfinished:
            return replace(self.best, _doubt="max_time ended it early", _is_partial=True)
        doubts = [text for text in (self.best._doubt, *self._parts.doubts.values()) if text]
        return replace(self.best, _doubt=next(iter(doubts), ""))

    def _answer(self) -> None:
        pilot = self._pilot()
        needed, pieces = self._draws_needed(pilot), self._pieces(pilot)
        is_seen = self.best.value * self.best.ess >= _LEAST_HITS
        if pieces is None:
            return self._count(needed, pilot.dim or 0)
        dim, (above, below) = pilot.dim or 0, pieces
        if not below:
            raise NeverGiven(name_of(self._given), is_sure=True)
        if is_seen and needed < _DRAWS_PER_VOLUME * dim * len(above + below) / self._error**2:
            return self._count(needed, dim)
        self._parts.doubts.pop("pilot")
        error = self._error / math.sqrt(2)
        if (part := self._measure("event", above, error, dim))[0] == -math.inf and below == [()]:
            self.best = Probability._of_volumes(self._title, -math.inf, 0.0)
        elif (whole := self._measure("given", below, error, dim))[0] == -math.inf:
            raise NeverGiven(name_of(self._given), is_sure=True)
        else:
            logs, errors = zip(part, whole, strict=True)
            self.best = Probability._of_volumes(self._title, logs[0] - logs[1], math.hypot(*errors))

    def _pilot(self) -> Run:
        """What holds in all of a condition's pieces joins the set, however rare it is."""
        parts, comparisons, clauses = self._parts, self._events.comparisons, []
        if isinstance(self._given, str):
            with suppress(TooManyPieces):
                clauses = clauses_of(self._events.trees[-1], {})
        shared = sorted(set.intersection(*map(set, clauses))) if clauses else []
        shared = [(k, holds) for k, holds in shared if holds or comparisons[k].relation != "="]
        with suppress(InputError):
            self._base = self._piece(tuple(shared)) if shared else self._base
        if self._base is self._whole:
            return parts.samples("pilot", self._base, _PILOT, self._keep)
        self._assumed = shared
        whole = partial(parts.samples, "whole", self._whole, 1, self._keep)
        try:
            pilot = parts.samples("pilot", self._base, _PILOT, self._keep)
        except (EmptyPolytopeError, NoInsideError):
            whole()  # which says so if it is empty itself
            raise NeverGiven(self._given, is_sure=True) from None
        is_slice = any(comparisons[k].relation == "=" for k, _ in shared)
        if not is_slice and pilot.dim != whole().dim:
            raise NeverGiven(self._given, is_sure=True)
        parts.doubts.pop("whole", None)
        return pilot

    def _piece(self, clause: Clause) -> Set:
        return piece_of(self._base, self._events, clause, self._title)

    def _draws_needed(self, run: Run) -> float:
        """By what this run shows, which also becomes the best answer."""
        try:
            found = probability_of(run._store, self._event, self._given, run.names)
        except NeverGiven:
            return math.inf
        self.best = replace(found, event=self._title)
        return (
            run.n_samples * (found.stderr / self._error / found.value) ** 2
            if found.value
            else math.inf
        )

    def _count(self, needed: float, dim: int) -> None:
        """In a run of its own, so that the pilot's luck has no part in the answer."""
        most = min(_MOST_DRAWS, _MOST_NUMBERS // max(1, dim))
        self._parts.doubts.pop("pilot")
        count = _PILOT
        while True:
            count = math.ceil(min(max(1.15 * needed, count), most, 64 * count))
            needed = self._draws_needed(
                run := self._parts.samples("count", self._base, count, self._keep)
            )
            if needed <= run.n_samples:
                return
            if run.n_samples >= most:
                break
            count = math.ceil(1.2 * run.n_samples)
        if math.isnan(self.best.value):
            raise NeverGiven(name_of(self._given))
        doubt = f"{run.n_samples:,} draws are too few for that error"
        doubt += ", and only a union of a few convex pieces can be measured instead"
        self.best = replace(self.best, _doubt=doubt)

    def _values_in(self, run: Run) -> tuple[Events, Any]:
        """The events in the run's own variables, and the draws of their rows."""
        texts = [self._event, self._given][: 1 + (self._given is not None)]
        events = read_events(texts, run.names)
        return events, evaluated(run._store, sharpened(run._store, events.rows))

    def _pieces(self, pilot: Run) -> tuple[list[Clause], list[Clause]] | None:
        """Those of the event within the condition, and of the condition. None unless convex."""
        if self._keep is None:
            return None
        events, draws = self._values_in(pilot)
        values, known = draws.whole(range(draws.variables)).transpose(1, 2, 0), {}
        for number, (comparison, difference) in enumerate(
            zip(events.comparisons, events.differences, strict=True)
        ):
            own, held = difference(values), events.holds(number, values)
            has_kinks = any(atom.kind not in (PRODUCT, RATIO) for atom in comparison.atoms)
            if (own == own.flat[0]).all() and not has_kinks:
                known[number] = bool(held.flat[0])
            elif comparison.relation == "=":
                if has_kinks:  # such as max(x, 0) = 0, which is no surface
                    return None
                known[number] = False
            elif has_kinks and (own == 0).any():
                return None
        known = dict(self._assumed) | known
        condition: Tree = Joined(AND, events.trees[1:])
        try:
            found = clauses_of(Joined(AND, events.trees), known), clauses_of(condition, known)
            for clause in (*found[0], *found[1]):
                self._piece(clause)
        except (TooManyPieces, InputError):
            return None
        return found

    def _volume(self, name: str, clause: Clause, error: float, dim: int) -> tuple[float, float]:
        with suppress(EmptyPolytopeError, NoInsideError):
            if (found := self._parts.volume(name, self._piece(clause), error)).dim == dim:
                # Its error is itself an estimate, which its interval allows for.
                low, high = found.interval(0.95)
                return found.log_volume, (high - low) / 2 / ndtri(0.975)
        self._parts.doubts.pop(name, None)
        return -math.inf, 0.0

    def _measure(
        self, name: str, clauses: list[Clause], error: float, dim: int
    ) -> tuple[float, float]:
        """The logarithm of the volume of their union, and its error."""
        if len(clauses) == 1:
            return self._volume(name, clauses[0], error, dim)
        rough = [
            self._volume(f"{name}-rough-{k}", c, _ROUGH, dim)[0] for k, c in enumerate(clauses)
        ]
        if not (solid := [k for k, log in enumerate(rough) if log > -math.inf]):
            return -math.inf, 0.0
        shares, others = softmax(rough), [clauses[k] for k in solid]
        aim = error * math.sqrt(1 - 2 * _OVERLAP_SHARE)
        while True:  # overlaps may shift the shares, and the rough volumes be off
            logs, variances = np.transpose(
                [
                    self._own_part(
                        f"{name}-{k}",
                        clauses[k],
                        others,
                        min(_ROUGH, aim / math.sqrt(shares[k] + 1e-9)),
                        dim,
                    )
                    for k in solid
                ]
            )
            if (reached := math.sqrt(softmax(logs) ** 2 @ variances)) <= error or aim < error / 8:
                return float(logsumexp(logs)), reached
            aim *= 0.9 * error / reached

    def _own_part(
        self, name: str, clause: Clause, solid: list[Clause], error: float, dim: int
    ) -> tuple[float, float]:
        """The logarithm of what it adds to the union, and the variance of that."""
        log, stderr = self._volume(name, clause, error, dim)
        if len(solid) == 1:
            return log, stderr**2
        count = max(512, math.ceil(0.3 / _OVERLAP_SHARE / error**2))
        run = self._parts.samples(f"{name}-overlap", self._piece(clause), count, self._keep)
        (events, draws), others = self._values_in(run), [c for c in solid if c != clause]

        def shares(values: np.ndarray) -> np.ndarray:
            held = (np.all([events.holds(k, values) == on for k, on in c], axis=0) for c in others)
            return 1 / (1 + sum(held, np.zeros(values.shape[:2])))[..., None]

        row = dict(zip(COLUMNS, table_of(mapped(draws, shares, 1))[0], strict=True))
        return log + math.log(row["mean"]), stderr**2 + np.nan_to_num(
            row["mcse_mean"] / row["mean"]
        ) ** 2
