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
from fuzzyjax.summaries.sections import Detail, Note
from fuzzyjax.summaries.summary import Summary

LATTICE_POINTS = 49


class BestAgeRange(NamedTuple):
    """The best ages over all the crisp distributions and costs that the fuzzy ones allow."""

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
    """The best age of preventive replacement for a known lifetime distribution, from `replacement_age`.

    It is a pytree, so it can be returned from `jax.jit` and `jax.vmap`.

    Attributes:
        life: The lifetime distribution.
        planned: The cost of a replacement before failure.
        unplanned: The whole cost of a replacement after a failure.
        age: The age of replacement with the least cost rate. It is infinite if running to failure is best.
        cost_rate: The long-run cost per unit of time if units are replaced at `age`, or on failure before it.
        run_to_failure: The cost rate if units are replaced only on failure. It equals `cost_rate` if `age` is
            infinite.

    Example:
        >>> best = fj.replacement_age(fj.Weibull(1000.0, 2.5), 1000, fj.Triangular(4000, 5000, 6000))
        >>> round(float(best.age)), round(float(best.cost_rate), 2), round(float(best.run_to_failure), 2)
        (493, 3.46, 5.64)
        >>> [round(float(end), 2) for end in best.fuzzy_cost_rate.cut(0.0)]
        [3.13, 3.8]
        >>> [round(float(rate), 2) for rate in best.cost_curve([300.0, 600.0])]
        [4.03, 3.55]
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
        """The cost rate at `age` as a fuzzy number, over the cuts of the fuzzy parameters and costs."""
        if not self._is_fuzzy():
            return without_width(self.cost_rate)
        searched = (True,) * sum(map(is_fuzzy, self.life._values()))
        return over_cuts(CostRate(), self.life, (self.age, self.planned, self.unplanned), searched, True)

    def cost_curve(self, ages: ArrayLike) -> Array:
        """The long-run cost per unit of time at other ages of replacement.

        Args:
            ages: A positive age, or an array of them. An infinite age means running to failure.

        Returns:
            The cost rates, in the shape of `ages`. A fuzzy cost counts with its mean.

        Raises:
            DataError: If a concrete age is not positive. A traced one gives NaN.
        """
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
        planned, unplanned = map(float, mean_costs(self.planned, self.unplanned))
        means = f"A fuzzy cost counts with its mean, so the costs are {planned:.6g} and {unplanned:.6g}."
        swapped = "The planned cost is not below the cost of a failure. Check that the two are not swapped."
        return [
            replacement_line(float(self.age), shown_age, *rates, unit),
            *[means] * (is_fuzzy(self.planned) or is_fuzzy(self.unplanned)),
            *[Note(swapped)] * (planned >= unplanned),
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
    """Find the age of preventive replacement with the least long-run cost per unit of time.

    This is the age replacement policy. A unit is replaced by a new one at the age T, or on failure before it.
    The cost rate is::

        (planned sf(T) + unplanned cdf(T)) / (the integral of sf from 0 to T)

    It may have several minima, so 129 quantiles are scanned, and the best three minima are refined. The
    function works under `jax.jit`, `jax.vmap` and `jax.grad`, and outside them computes in float64. For a
    fit, `FitResult.replacement` adds a confidence interval.

    Args:
        life: A continuous lifetime distribution with single parameters, such as a fit's `model`. With fuzzy
            parameters its average chance is used. A lifetime below 0 counts as a failure at 0.
        planned: The cost of a replacement before failure. It is positive. A fuzzy cost counts with its mean.
        unplanned: The whole cost of a replacement after a failure, and not only the extra cost. It is
            positive, and may be fuzzy too.

    Returns:
        A `Replacement`, with the best `age` and its `cost_rate`. The age is infinite if none is cheaper than
        running to failure.

    Raises:
        DataError: If `life` is not one continuous distribution, or if a cost is not one positive, finite
            number.

    Example:
        >>> round(float(fj.replacement_age(fj.Weibull(1000.0, 2.5), planned=1, unplanned=5).age), 1)
        493.0
    """
    if not isinstance(life, Family):
        raise DataError(f"life must be a distribution, such as a fit's `model` or `at(...)`; not {life!r}")
    if life.discrete:
        raise DataError("an age of replacement needs a lifetime distribution, and not a count")
    if life._batch_shape():
        raise DataError("replacement_age takes single parameters; use jax.vmap for a batch of distributions")
    costs = positive_value(planned, "the planned cost"), positive_value(unplanned, "the unplanned cost")
    return Replacement(life, *costs, *best_replacement(*promoted(life, mean_costs(*costs))))
