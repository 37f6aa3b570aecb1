"""Choose among the forms that preparation offers, and among the walks that take them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import RunError
from ..geometry.forms.reframing import aligned
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.feasibility import Feasibility
from ..geometry.prepared.forms import Forms
from ..geometry.prepared.start import locate_start
from ..runtime.threads import single_threaded_blas
from ..targets.law import Law
from ..text.notes import note
from ..text.progress import stages
from ..walks import Walk, roles
from .adaptation import Ensemble, Proposer
from .modes import separate_modes
from .options import SPARSE, WalkOptions
from .pilot import Pilot, Tuning

_SLOWER = 1.5  # allows for the rounding itself
_DEAR_DRAW = 4e6  # nominal nanoseconds; warm-up then takes seconds


class Chosen(NamedTuple):
    """`start` holds the walk's states. They are `typical` if the pilot drew them."""

    body: PreparedBody
    tuning: Tuning
    start: np.ndarray
    typical: bool = False

    @property
    def draw_work(self) -> float:
        return self.tuning.thin * self.tuning.walk.work(self.body.region)

    @property
    def would_be_refused(self) -> bool:
        """Whether the pilot's own points miss the user's constraints by more than is borne."""
        (body, tuning, *_), ahead = self, self.tuning.head_start
        if ahead is None:
            return False
        states = ahead.states if tuning.landmarks is None else tuning.landmarks
        points = body.frame.to_user(states + tuning.walk.offset)
        try:
            Feasibility(body.polytope, body.frame.origin).enforce(points)
        except RunError:
            return True
        return False

    def with_head_start(self, options: WalkOptions) -> Chosen:
        """For many short chains, which would mostly warm up: go on from the pilot's walks."""
        ahead = self.tuning.head_start
        by_hand = options.start is not None or options.warmup is not None
        if by_hand or self.typical or self.body.form is Form.UNROUNDED or ahead is None:
            return self
        return Chosen(self.body, self.tuning._replace(warmup=ahead.warmup), ahead.states, True)

    def after_pilot(self, options: WalkOptions) -> Chosen:
        """For a few chains whose warm-up is dear: what the pilot has walked counts toward it.

        A warm-up given by hand goes on from there only for a walk that always has a trial.
        """
        tuning, ahead = self.tuning, self.tuning.head_start
        is_own = options.start is not None or self.typical or self.body.form is Form.UNROUNDED
        if is_own or ahead is None or not (options.warmup is None or tuning.walk.needs_trial):
            return self
        is_dear = ahead.parting * tuning.walk.work(self.body.region) > _DEAR_DRAW
        if not is_dear or tuning.warmup < ahead.parting:
            return self
        warmup = ahead.parting if options.warmup is None else options.warmup
        return Chosen(self.body, tuning._replace(warmup=warmup), ahead.states, True)


def choose_walk(forms: Forms, law: Law, options: WalkOptions, all_modes: bool = False) -> Chosen:
    """With `all_modes`, a start does not mean that only the mode about it is wanted."""
    body = _sparse_form(forms) if options.rounding == SPARSE else forms.preferred
    body.require_sharp_points()
    with single_threaded_blas(), stages("Tuning") as tell:
        choice = _Choice(law, options, tell)
        if law.functions and body.dim:
            kind = roles.proposer(law.walks(options.method), body)
            return choice.adapted(body, lambda pilot: kind.candidates(pilot, True)[-1], all_modes)
        # A body left sparse on a count of typical work is rounded after all if its trial is slow.
        gains = options.method == "auto" or any(k.short_steps for k in law.walks(options.method))
        dense_work = body.findings.dense_work if gains and options.rounding != SPARSE else None
        chosen, work = choice.cheapest(body, most_work := _SLOWER * (dense_work or math.inf))
    if dense_work and (work >= most_work or chosen.would_be_refused):
        return choose_walk(Forms(forms.rounded(), forms.rounded), law, options)
    return chosen


def choose_adapted(
    body: PreparedBody, law: Law, options: WalkOptions, propose: Proposer, all_modes: bool
) -> Chosen:
    """For a body that is not round for the caller's own walk, and a law of functions alone."""
    with single_threaded_blas(), stages("Tuning") as tell:
        return _Choice(law, options, tell).adapted(body, propose, all_modes)


def _sparse_form(forms: Forms) -> PreparedBody:
    if forms.fitted is None and forms.preferred.form is not Form.SCALED:
        message = f"This body has no sparse form for the method, so rounding={SPARSE!r} rounds it."
        note(message)
    return forms.fitted or forms.preferred


@dataclass(frozen=True)
class _Choice:
    law: Law
    options: WalkOptions
    tell: Callable[[str], None]

    @property
    def _kinds(self) -> list[type[Walk]]:
        return self.law.walks(self.options.method)

    def _start_in(self, body: PreparedBody) -> np.ndarray:
        return locate_start(body, self.options.start, self.options.chains)

    def cheapest(self, body: PreparedBody, most_work: float) -> tuple[Chosen, float]:
        """With the work of a draw, at the pilot's own thinning. Trials end at `most_work`."""
        options, kinds, rival = self.options, self._kinds, None
        if density := self.law.within(body):
            body, density, _ = aligned(body, density)
        if body.also_fitted and not density and not options.is_by_hand:
            least, most = roles.round_draw_work(body)
            rival = self._by_short_steps(body.also_fitted, most)
            if rival and rival.draw_work < least:
                return rival, rival.draw_work
        start = self._start_in(body) - (density.offset if density else 0.0)
        pilot = Pilot(body, density, start, options.seed, self.tell, most_work=most_work)
        taking = [kind for kind in kinds if kind.takes(body.form, options.is_by_hand)]
        tuning = pilot.choose(taking or kinds, options.thin, options.warmup)
        if rival and rival.draw_work < pilot.least_work:
            return rival, rival.draw_work
        return Chosen(body, tuning, start), pilot.least_work

    def _by_short_steps(self, body: PreparedBody, most_work: float) -> Chosen | None:
        """None if no walk has any, their trial was cut short, or its draws would be refused."""
        start, seed = self._start_in(body), self.options.seed
        pilot = Pilot(body, None, start, seed, self.tell, most_work=most_work)
        for kind in self._kinds:
            if kind.short_steps and kind.takes(Form.FITTED):
                pilot.try_out(kind)
        if (tuning := pilot.best) is None or tuning.head_start is None:
            return None
        chosen = Chosen(body, tuning, start)
        return chosen if chosen.draw_work < most_work and not chosen.would_be_refused else None

    def adapted(self, body: PreparedBody, propose: Proposer, all_modes: bool) -> Chosen:
        options, seed, first = self.options, self.options.seed, self._start_in(body)
        ensemble, functions = Ensemble(body, self.law, propose, seed, self.tell), self.law.functions
        walk = ensemble.adapt(None if options.start is None else first, all_modes)
        # The ensemble has done the warm-up from one start, unless the user has set their own.
        typical = options.start is None or (len(first) == 1 and options.warmup is None)
        body = ensemble.body
        start = ensemble.states if typical else self._start_in(body) - walk.offset
        pilot = Pilot(body, walk.inner.density, start, seed, self.tell, typical)
        tuning = pilot.tune(walk if functions else walk.inner).by_hand(options.thin, options.warmup)
        if not all(function._is_log_concave for function in functions):
            self.tell("looking for other modes")
            known = ensemble.states, ensemble.scattered
            modes = separate_modes(walk, body, *known, tuning.thin, seed)
            tuning = tuning._replace(doubts=tuning.doubts._replace(modes=modes))
        return Chosen(body, tuning, start, typical)
