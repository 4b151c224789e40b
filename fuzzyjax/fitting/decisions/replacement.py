"""The best age at which to replace a unit that still works."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.evaluation import over_cuts, without_width
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.codecs import NOT_NEGATIVE, NUMBER
from fuzzyjax.files.saved.entries import VALUE, Entry, Form
from fuzzyjax.fitting.decisions.inputs import positive_value
from fuzzyjax.fitting.decisions.renewal import CostRate, Costs, best_replacement, cost_rates
from fuzzyjax.fitting.decisions.wording import REGRET, replacement_line, replacement_vagueness
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy
from fuzzyjax.numerics.arrays import (
    Array,
    Traceable,
    exact_unless_traced,
    in_float64,
    is_traced,
    promoted,
    shown,
    stored,
)
from fuzzyjax.numerics.box import lattice
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import rounded
from fuzzyjax.summaries.sections import Detail
from fuzzyjax.summaries.summary import Summary

LATTICE_POINTS = 49


class BestAgeRange(NamedTuple):
    """Over all the crisp lives and costs that the fuzzy ones allow."""

    earliest: float  # of the best ages
    latest: float
    regret: float  # the most by which the chosen age exceeds the least cost rate, as a share of it
    matters: bool


def mean_costs(planned: Value, unplanned: Value) -> Costs:
    return Costs(*(cost.mean() if is_fuzzy(cost) else cost for cost in (planned, unplanned)))


@jit_with(kept=True)
def _alternatives(lives: Family, costs: Costs, age: Array) -> tuple[Array, Array]:
    def one(case: tuple[Family, Costs]) -> tuple[Array, Array]:
        best = best_replacement(*case)
        return best.age, CostRate()(case[0], age, *case[1]) / best.cost_rate - 1

    return jax.lax.map(one, (lives, costs))


class Replacement(Traceable, Summary):
    """The best `age`, its `cost_rate` for each unit of time, and the rate if units `run_to_failure`.

    Where no age pays, `age` is infinite and the two rates are equal. It is a pytree.
    """

    life: Family
    planned: Value
    unplanned: Value
    age: Array
    cost_rate: Array
    run_to_failure: Array
    saved_as: ClassVar[Form] = Form(
        "replacement",
        {
            "life": Entry(Family),
            "planned": VALUE,
            "unplanned": VALUE,
            "age": NUMBER,
            "cost_rate": NOT_NEGATIVE,
            "run_to_failure": NOT_NEGATIVE,
        },
    )

    def _is_fuzzy(self) -> bool:
        return self.life._has_fuzzy() or is_fuzzy(self.planned) or is_fuzzy(self.unplanned)

    @property
    def fuzzy_cost_rate(self) -> FuzzyNumber:
        """The cost rate at `age`, over the cuts of the fuzzy parameters and costs."""
        if not self._is_fuzzy():
            return without_width(self.cost_rate)
        searched = (True,) * sum(map(is_fuzzy, self.life._values()))
        return over_cuts(CostRate(), self.life, (self.age, self.planned, self.unplanned), searched, True)

    def cost_curve(self, ages: ArrayLike) -> Array:
        """The cost rate if units are replaced at these ages."""
        ages = stored(ages, "ages")
        if not is_traced(ages):
            refuse_where(~(np.asarray(ages) > 0), "an age of replacement must be positive, not {}", ages)
        return cost_rates(*promoted(self.life, mean_costs(self.planned, self.unplanned), ages))

    @in_float64
    def _age_range(self) -> BestAgeRange | None:
        if not self._is_fuzzy():
            return None
        whole = self.life, (self.planned, self.unplanned)
        values, structure = jax.tree.flatten(whole, is_leaf=is_fuzzy)
        searched = tuple(i < len(values) - 2 for i, value in enumerate(values) if is_fuzzy(value))
        points = lattice(searched, LATTICE_POINTS)
        shares = iter(points.T)

        def column(value: Value) -> Array:
            if not is_fuzzy(value):
                return np.broadcast_to(value, (len(points), *np.shape(value)))
            lower, upper = np.asarray(value.cut(1e-14))
            return lower + next(shares) * (upper - lower)

        lives, costs = jax.tree.unflatten(structure, list(map(column, values)))
        ages, regrets = map(np.asarray, _alternatives(lives, Costs(*costs), jnp.asarray(self.age)))
        regret = float(np.fmax.reduce(regrets, initial=0))
        flips = bool((np.isinf(ages) != np.isinf(self.age)).any())
        return BestAgeRange(float(ages.min()), float(ages.max()), regret, flips or regret > REGRET)

    def _sections(self, shown_age: str, unit: str | None) -> list[Section]:
        rates = float(self.cost_rate), float(self.run_to_failure)
        spread = self._age_range()
        costs = f"{as_text(self.planned)} when it is planned, and {as_text(self.unplanned)} after a failure"
        return [
            replacement_line(float(self.age), shown_age, *rates, unit),
            *([replacement_vagueness(*spread, unit)] if spread else []),
            Detail(f"A replacement costs {costs}. Running to failure has the cost rate {rounded(rates[1])}."),
        ]

    def sections(self) -> list[Section]:
        return self._sections(rounded(float(self.age)), None)

    def _record(self) -> Record:
        spread = self._age_range()
        return {
            "planned": self.planned,
            "unplanned": self.unplanned,
            "replace": bool(np.isfinite(self.age)),
            "age": self.age,
            "cost_rate": self.cost_rate,
            "run_to_failure": self.run_to_failure,
            "fuzzy_cost_rate": self.fuzzy_cost_rate,
            "age_support": spread[:2] if spread else [self.age, self.age],
            "regret": spread.regret if spread else 0.0,
            "vagueness_matters": bool(spread and spread.matters),
        }

    def __repr__(self) -> str:
        return f"Replacement(age={shown(self.age)}, cost_rate={shown(self.cost_rate)})"


@exact_unless_traced
def replacement_age(life: Family, planned: ValueLike, unplanned: ValueLike) -> Replacement:
    """The age T with the least (planned sf(T) + unplanned cdf(T)) / (the integral of sf up to T).

    `planned` and `unplanned` are the whole costs of a replacement before and after a failure. Fuzzy costs
    count with their means, and a fuzzy life with its average chance.

    >>> from fuzzyjax import Weibull
    >>> round(float(replacement_age(Weibull(1000.0, 2.5), planned=1, unplanned=5).age), 3)
    493.047
    """
    if not isinstance(life, Family):
        raise DataError(f"life must be a distribution, such as a fit's `model` or `at(...)`; not {life!r}")
    if life.discrete:
        raise DataError("an age of replacement needs a life, and not a count")
    if life._batch_shape():
        raise DataError("replacement_age takes single parameters; use jax.vmap for a batch of lives")
    costs = positive_value(planned, "the planned cost"), positive_value(unplanned, "the unplanned cost")
    return Replacement(life, *costs, *best_replacement(*promoted(life, mean_costs(*costs))))
