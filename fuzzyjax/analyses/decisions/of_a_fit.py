"""Decisions from a fitted model, with the bounds that its data give them."""

import dataclasses
from typing import cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.decisions.renewal import Costs, best_replacement, both_rates
from fuzzyjax.analyses.decisions.replacement import Replacement, mean_costs, replacement_age
from fuzzyjax.analyses.decisions.wording import remaining_vagueness
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.quantities import (
    MEAN,
    QUANTILE,
    SURVIVAL,
    LifeQuantity,
    Quantity,
    life_of,
    life_quantity,
    statistic_quantities,
)
from fuzzyjax.fitting.bounds.questions import Questions, questions_of, spelt
from fuzzyjax.fitting.bounds.scales import PLAIN, POSITIVE
from fuzzyjax.fitting.bounds.wording import (
    FAR,
    beyond_the_data,
    bound_headings,
    bounded_cells,
    oldest_age,
    vague_times,
)
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import Value, ValueLike
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.figures import Record, Section, Table, figure
from fuzzyjax.summaries.rounding import Bounded
from fuzzyjax.summaries.summary import Summary

SAVING, MEDIAN_LEFT = "saving, in %", "median life left"


def _table(heading: str, rows: dict[str, Bounded], questions: Questions) -> Table:
    table = [[heading, "estimate", *bound_headings(questions.side, questions.confidence)]]
    return table + [
        [x, *bounded_cells(row, questions.side, x.startswith("chance"))] for x, row in rows.items()
    ]


def _bounded(bounds: ProfileBounds, figures: dict[str, Quantity], questions: Questions) -> dict[str, Bounded]:
    return {name: bounds._bounded(x, questions.confidence, questions.side) for name, x in figures.items()}


def _intervals(rows: dict[str, Bounded]) -> Record:
    return {name: row._asdict() for name, row in rows.items()}


@dataclasses.dataclass(eq=False, repr=False)
class RemainingLife(Summary):
    age: float
    life: Family
    rows: dict[str, Bounded]
    questions: Questions
    notes: list[str]

    def _support(self) -> tuple[float, float] | None:
        if not self.life._has_fuzzy() or MEDIAN_LEFT not in self.rows:
            return None
        least, most = self.life.fuzzy_ppf(0.5).cut(0.0)
        return float(least), float(most)

    def _matters(self) -> bool:
        if (support := self._support()) is None:
            return False
        median = self.rows[MEDIAN_LEFT]
        return support[0] < median.lower or support[1] > median.upper

    def sections(self) -> list[Section]:
        head = f"The remaining life of a unit that has reached the age {figure(self.age)}:"
        vagueness = [remaining_vagueness(self._support(), self._matters())] * (MEDIAN_LEFT in self.rows)
        return [head, _table("figure", self.rows, self.questions), *vagueness, *self.notes]

    def _record(self) -> Record:
        own = {"median_support": self._support(), "vagueness_matters": self._matters(), "notes": self.notes}
        return {"age": self.age, "intervals": _intervals(self.rows)} | own


def remaining_life(fit: Fit, age: float) -> RemainingLife:
    questions, bounds = questions_of(fit), ProfileBounds(fit)
    life = life_of(fit.model, questions.conditions).given(age)
    asked = {"B10 life left": LifeQuantity(QUANTILE, 0.1), MEDIAN_LEFT: LifeQuantity(QUANTILE, 0.5)}
    if not fit.task.family._may_last_for_ever:
        asked["mean life left"] = LifeQuantity(MEAN)
    elif not life.cdf(1e300) > 0.5:
        asked = {name: x for name, x in asked.items() if x.argument < life.cdf(1e300)}
        asked[f"chance of reaching {spelt(2 * age, [])}"] = LifeQuantity(SURVIVAL, age)
    later = [t for t in questions.ages if t > age]
    asked |= {f"chance of reaching {spelt(t, later)}": LifeQuantity(SURVIVAL, t - age) for t in later}
    figures = {
        name: life_quantity(bounds._problem, x, questions.conditions, age) for name, x in asked.items()
    }
    rows, oldest = _bounded(bounds, figures, questions), oldest_age(fit)
    late = MEDIAN_LEFT in rows and age + rows[MEDIAN_LEFT].estimate > FAR * oldest
    notes = beyond_the_data(["end of this life"] * late, oldest) + vague_times(fit)
    return RemainingLife(age, life, rows, questions, notes)


class _BestAge(eqx.Module):
    conditions: dict[str, Value]
    costs: Costs

    def __call__(self, model: Parameterised) -> Array:
        return best_replacement(cast(Family, model._given(self.conditions)), self.costs).age


class _Outcome(eqx.Module):
    """The cost rate at an age, and the percentage that it saves."""

    conditions: dict[str, Value]
    costs: Costs
    age: Array

    def __call__(self, model: Parameterised) -> Array:
        life = cast(Family, model._given(self.conditions))
        rate, without = both_rates(life, self.costs, self.age)
        return jnp.stack([rate, 100 * (1 - rate / without)])


@dataclasses.dataclass(eq=False, repr=False)
class ReplacementAdvice(Summary):
    replacement: Replacement
    rows: dict[str, Bounded]
    questions: Questions
    notes: list[str]

    def _verdict(self) -> list[str]:
        if SAVING not in self.rows:
            may_pay = "best age" in self.rows and 0 < self.rows["best age"].lower < np.inf
            return ["The data do not rule out that some age of replacement would pay."] * may_pay
        if self.rows[SAVING].lower > 0:
            return ["Replacing at that age pays for every model within the bounds."]
        return ["The data do not show that replacing at that age pays: within the bounds it could cost more."]

    def sections(self) -> list[Section]:
        table = _table("replacement", self.rows, self.questions)
        return [*self.replacement.sections(), table, *self._verdict(), *self.notes]

    def _record(self) -> Record:
        return self.replacement._record() | {"intervals": _intervals(self.rows), "notes": self.notes}


def replacement_advice(fit: Fit, planned: ValueLike, unplanned: ValueLike) -> ReplacementAdvice:
    """Its bounds are always two-sided, since the cautious end differs from figure to figure."""
    questions, bounds = questions_of(fit)._replace(side="both"), ProfileBounds(fit)
    conditions, problem = dict(questions.conditions), bounds._problem
    best = replacement_age(life_of(fit.model, conditions), planned, unplanned)
    costs = mean_costs(best.planned, best.unplanned)
    outcome = statistic_quantities(problem, _Outcome(conditions, costs, best.age))[1]
    figures = {}
    if not best.life._has_fuzzy():  # a search within a search within an integral would take minutes
        figures["best age"] = statistic_quantities(problem, _BestAge(conditions, costs))[1](0, POSITIVE)
    figures["cost rate"] = outcome(0, POSITIVE)
    if np.isfinite(best.age):
        figures[SAVING] = outcome(1, PLAIN)
    oldest = oldest_age(fit)
    notes = beyond_the_data(["best age"] * bool(FAR * oldest < best.age < np.inf), oldest) + vague_times(fit)
    return ReplacementAdvice(best, _bounded(bounds, figures, questions), questions, notes)
