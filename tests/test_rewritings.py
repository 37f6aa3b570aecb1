"""Every public call, walk and target gives the same answer however its set is written."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import known_sets, questions
from tests.questions import BY_CHANCE, BY_PROGRAMS
from tests.rewritings import REWRITINGS, as_given, other_units, rewritten, some_ways

pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
every_way = pytest.mark.parametrize("way", REWRITINGS, ids=lambda way: way.__name__)


def wrong_answers(asked, known, ways, seed):
    written = rewritten(known.polytope, ways, np.random.default_rng(seed))
    errors = {name: questions.QUESTIONS[name](known, written, seed) for name in asked}
    return {name: error for name, error in errors.items() if not error < 1}


@every_way
@settings(max_examples=max(1, settings().max_examples // 10))
@given(st.integers(0, 2**32))
def test_programs_on_small_sets(way, seed):
    assert not wrong_answers(BY_PROGRAMS, known_sets.small(seed), [way], seed)


@every_way
@pytest.mark.parametrize("build", known_sets.WITHOUT_LAWS)
def test_programs_on_models(build, way):
    seed, asked = REWRITINGS.index(way), ("dimension", "ranges", "near_optimum")
    assert not wrong_answers(asked, build(seed), [way], seed)


@every_way
@pytest.mark.parametrize("third", [0, *(pytest.param(k, marks=pytest.mark.long) for k in (1, 2))])
def test_walks_targets_and_volumes(way, third):
    """The questions take turns, so that each meets a third of the ways even without `long`."""
    seed = REWRITINGS.index(way)
    asked = list(BY_CHANCE)[(seed + third) % 3 :: 3]
    assert not wrong_answers(asked, known_sets.small(seed), [way], seed)


@given(st.integers(0, 2**32))
def test_several_ways_at_once(seed):
    rng = np.random.default_rng(seed)
    asked = ["dimension", "ranges", *rng.choice(list(questions.QUESTIONS), 2).tolist()]
    assert not wrong_answers(asked, known_sets.small(seed), some_ways(rng), seed)


@pytest.mark.parametrize("name", questions.QUESTIONS)
def test_each_question_rejects_another_set(name):
    """The wrong twin has lost the part with the largest weights, and the best of the objective."""
    known = known_sets.ranked(0, 4)
    known.polytope.objective = np.array([1.0, 0, 0, 0])
    cut = "x0 = 0.45" if name == "dimension" else "x0 <= 0.45"
    twin = rewritten(known.polytope.with_constraints(cut), [as_given], None)
    assert questions.QUESTIONS[name](known, twin, 0) > 1


def test_exact_draws_pass_and_shrunken_ones_do_not():
    known = known_sets.small(0)
    written = rewritten(known.polytope, [other_units], np.random.default_rng(0))
    draws = known.draw(np.random.default_rng(1), questions.CHAINS * 100)
    draws = written.first_points(draws @ written.forth.T).reshape(questions.CHAINS, 100, -1)
    shrunken = 0.9 * draws + 0.1 * draws.mean(axis=(0, 1))
    assert questions.law_error(known, draws) < 1 < questions.law_error(known, shrunken)
