"""Systems just inside their limits, and just past them. All are made up."""

import math

import pytest

import fuzzyjax as fj
from fuzzyjax.systems import Event, System, all_of, answers, any_of, at_least, negation, review
from fuzzyjax.systems import system as system_module
from fuzzyjax.systems.engine.logic import MAX_EVENTS, Logic, Rule
from fuzzyjax.systems.structure import Structure


@pytest.mark.slow
def test_the_diagrams_of_the_widest_gate():
    names = tuple(map(str, range(MAX_EVENTS)))
    structure = Structure(Logic.under("top", {"top": Rule(len(names), names)}, set(names)))
    for diagram in (structure.diagram, structure.cut_sets):
        tested = diagram.test[diagram.test < diagram.first_node]
        assert len(set(tested)) == len(tested) == MAX_EVENTS and not diagram.low.any()


@pytest.mark.wide
def test_the_answers_of_the_widest_gate():
    system = System(all_of(*(Event(str(i), 1 - 1e-6) for i in range(MAX_EVENTS))))
    assert system.probability() == pytest.approx((1 - 1e-6) ** MAX_EVENTS, rel=1e-9)
    assert list(map(len, system.cut_sets())) == [MAX_EVENTS]


def test_a_vote_that_cannot_fit_is_refused_before_it_is_built():
    with pytest.raises(fj.DataError, match="'top', 3,000 of 6,000, takes the decision diagram past"):
        System(at_least(3000, *(Event(str(i), 0.5) for i in range(6000)))).probability()


def test_long_cut_sets_are_limited_by_their_events(monkeypatch):
    monkeypatch.setattr(system_module, "MAX_EVENTS_IN_CUT_SETS", 30)
    events = [Event(str(i), 0.5) for i in range(13)]
    system = System(all_of(*events[:9], any_of(*events[9:])))
    assert list(map(len, system.cut_sets(leading=3))) == [10, 10, 10]
    with pytest.raises(fj.DataError, match="over 30 events in them"):
        system.cut_sets()


def test_events_that_the_top_requires_need_no_pass_of_their_own(monkeypatch):
    monkeypatch.setattr(answers, "MAX_RECOMPUTED_STEPS", 0)
    a, b, c, d = (Event(name, 0.3) for name in "abcd")
    found = System(all_of(a, negation(any_of(b, negation(c))), d)).importance()
    assert found["reduction"] == {"a": math.inf, "b": pytest.approx(0.7), "c": math.inf, "d": math.inf}
    assert found["achievement"] == pytest.approx(
        {"a": 1 / 0.3, "b": 0, "c": 1 / 0.3, "d": 1 / 0.3}, abs=0, rel=1e-12
    )


def test_importances_past_the_limit_are_unknown_and_say_so(monkeypatch):
    system = System(any_of(Event("likely", 0.5), Event("rare", 1e-20)))
    assert system.importance()["reduction"]["likely"] == pytest.approx(0.5e20)
    monkeypatch.setattr(answers, "MAX_RECOMPUTED_STEPS", 0)
    result = review(system)
    assert math.isnan(result.importance["reduction"]["likely"]) and answers.UNRESOLVED in result.notes
    assert result.importance["reduction"]["rare"] == pytest.approx(1)
