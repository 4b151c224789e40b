"""The maximum-likelihood estimator carried to fuzzy lifetimes (Viertl 2)."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, cast

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.ranges import MOST_IN_CONCLUSION, cuts_table, support_text
from fuzzyjax.analyses.vague.box_search import BoxStatistic, search_box
from fuzzyjax.analyses.vague.collapse import agreeing_levels, collapsing_levels
from fuzzyjax.analyses.vague.data_box import (
    LEVEL_LIST,
    Levels,
    checked_levels,
    cuts_of,
    finite_ends,
    nested,
    require_bounded,
)
from fuzzyjax.analyses.vague.estimator import (
    PARAMETER,
    Derived,
    Estimator,
    StandardQuantity,
    WaldLimit,
    estimator_for,
    unit_rows,
)
from fuzzyjax.analyses.vague.hypothesis import FuzzyTest, p_values
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, FitError, refuse_where, require_fraction
from fuzzyjax.files.saved.codecs import NOTES, Named
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.caveats import few_failures
from fuzzyjax.fitting.bounds.quantities import (
    QUANTILE,
    SURVIVAL,
    coded,
    life_of,
    life_quantity_named,
    life_scale,
)
from fuzzyjax.fitting.bounds.scales import PLAIN, Scale, normal_score, scale_of, tail_shares
from fuzzyjax.fitting.bounds.wording import conditions_text, listed
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.kernel.coordinates import Scaling
from fuzzyjax.fitting.kernel.model_builder import has_known_roles
from fuzzyjax.fitting.kernel.starts import DISPERSIONS
from fuzzyjax.fitting.result import FitResult, fit_task
from fuzzyjax.fitting.tasks.choice import Start, row_task
from fuzzyjax.fitting.tasks.request import Held
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp, is_fuzzy, unit_interval
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.rounding import percent, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

MAX_ARGUMENTS = 1000
SHOWN = np.array([0.0, 0.5, 1.0])


def crisp_task(family: Start, data: LifeData, fixed: Held | None, regression: Law | None) -> RowTask:
    task = row_task(family, [require_life_data(data)], None, fixed, regression)
    if not task.has_bounds:
        raise DataError("a network's weights have no single estimate; use fit or sample_posterior")
    if any(is_fuzzy(data.covariates.get(name)) for name in task.columns()):
        raise DataError(
            "this analysis takes fuzzy times only; for fuzzy covariates use fit or sample_posterior"
        )
    if task.all_fuzzy() or not task.free():
        raise DataError("this analysis needs crisp parameters, of which at least one is not fixed")
    return task


def _mean(model: Family) -> Array:
    return model.crisp_mean()


class _Quantity(NamedTuple):
    kind: int
    argument: float
    scale: Scale
    conditions: list[Value] | None


@dataclasses.dataclass(eq=False, repr=False)
class FuzzyEstimate(Summary):
    """Maximum likelihood estimates as fuzzy numbers, as `fuzzy_estimate` returns them.

    Every quantity is searched over the cuts of the times, and not over the cuts of the parameters. It is
    computed at `levels`, with straight sides in between. Only `confidence_set` and `test` allow for
    sampling error.

    Attributes:
        parameters: The estimate of each free parameter as a fuzzy number, by name.
        centre: The ordinary fit to the middles of the times' cores.
        data: The lifetimes.
        levels: The membership levels at which cuts are computed.
        notes: Caveats, such as a spread that has no lower bound.

    Example:
        The made-up data have 8 failures in a total time of 1147 to 1550.

        >>> estimate = fj.fuzzy_estimate(fj.Exponential, fj.datasets.vague_lives(), levels=2)
        >>> def show(number):
        ...     print(*(f"{float(end):.3g}" for end in number.cut(0.0)))
        >>> show(estimate.mean())
        143 194
        >>> show(estimate.sf(100.0))
        0.498 0.597
        >>> show(estimate.ppf(0.1))
        15.1 20.4
        >>> show(estimate.statistic(lambda model: 1000 * model.rate))
        5.16 6.97
        >>> show(estimate.confidence_set("rate"))
        0.00258 0.0139
        >>> estimate.test("rate", at_least=0.02).verdict
        'reject'
    """

    parameters: dict[str, Cuts]
    centre: FitResult
    data: LifeData
    levels: Array
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "fuzzy estimate",
        {
            "parameters": Named(Entry(Cuts)),
            "centre": Entry(FitResult),
            "data": Entry(LifeData),
            "levels": LEVEL_LIST,
            "notes": NOTES,
        },
    )

    @property
    def _task(self) -> RowTask:
        return cast(RowTask, self.centre.task.as_fitted(self.centre.model))

    def _estimator(self) -> Estimator:
        task = self._task
        units, values = task.guess(task.rows(self.centre.data)).unit, task.values_of(self.centre.model)
        origin = [each.link(crisp(values[name]), np) for name, each in task.free().items()]
        scaling = Scaling(np.array(origin), np.array([units[name][0] for name in task.free()]))
        return estimator_for(task, self.data, scaling)

    def _conditions(self, covariates: Mapping[str, ValueLike]) -> list[Value]:
        life_of(self.centre.model, covariates)
        given = list(map(coded(self.centre.model, covariates).__getitem__, self._task.columns()))
        if any(value.shape for value in given):
            raise DataError("each covariate takes one number, which may be fuzzy")
        return given

    def _search(self, statistic: BoxStatistic, arguments: ArrayLike, conditions: list[Value] | None) -> Array:
        """Fuzzy conditions of use are further sides of the box. A parameter has none."""
        arguments = np.asarray(arguments, float)
        if arguments.size > MAX_ARGUMENTS:
            raise DataError(f"each value needs its own search, so one call takes at most {MAX_ARGUMENTS:,}")
        if conditions is None:
            conditions = [self.data.covariates[name][0] for name in self._task.columns()]
        box = np.array(cuts_of(self.data, self.levels))[..., unit_rows(self.data)[0]]
        for value in conditions:
            cuts = value.cut(self.levels) if is_fuzzy(value) else np.full(box.shape[:2], value)
            box = np.dstack([box, np.asarray(cuts)])
        lower, upper = box
        ends: Array
        if np.array_equal(lower, upper):
            ends = np.repeat(_without_search(statistic, lower[0], arguments.ravel())[:, None], len(lower), 1)
        else:
            ends = search_box(statistic, lower, upper, arguments.ravel())[0]
        return finite_ends(ends).reshape(2, len(lower), *arguments.shape)

    def _standard(self, which: int, arguments: ArrayLike, conditions: list[Value] | None) -> Array:
        return self._search(StandardQuantity(self._estimator(), np.int32(which)), arguments, conditions)

    def _collapsing(self) -> Array:
        return collapsing_levels(self._task, self.data, self.levels)

    def _parameter(self, name: str, linked: Array) -> Cuts:
        task = self._task
        declared = task.declared(name)
        lower, upper = np.array(declared.unlink(linked, np))
        if declared.role == "sharpness" or (task.stages and declared.role == "rate"):
            upper[self._collapsing()] = np.inf
        elif declared.role in DISPERSIONS:
            lower[self._collapsing()] = 0
        return nested(self.levels, lower, upper)

    def _quantity(self, name: str, covariates: Mapping[str, ValueLike]) -> _Quantity:
        task = self._task
        if name in task.free():
            if covariates:
                raise DataError(f"the parameter {name} is the same at any covariates; leave them out")
            declared = task.declared(name)
            scale = PLAIN if declared.domain == "nonnegative" else scale_of(declared)
            return _Quantity(PARAMETER, list(task.free()).index(name), scale, None)
        kind, argument = life_quantity_named(name, list(task.free()))
        return _Quantity(kind, argument, life_scale(kind, task.positive), self._conditions(covariates))

    def _wald(self, quantity: _Quantity, z_score: float, null: float = np.nan) -> Array:
        statistic = WaldLimit(self._estimator(), np.float64(z_score), np.float64(null), quantity.kind)
        return self._search(statistic, quantity.argument, quantity.conditions)

    @in_float64
    def sf(self, t: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The estimated reliability at an age.

        Args:
            t: An age, or an array of up to 1,000.
            covariates: One value for each covariate of the model, by name. It may be fuzzy.

        Returns:
            The reliability as a fuzzy number, in the shape of `t`.

        Raises:
            DataError: An age is not finite, there are too many, or a covariate is missing.
        """
        t = host_floats(t, "t")
        refuse_where(~np.isfinite(t), "t is {}", t)
        return nested(self.levels, *np.exp(self._standard(SURVIVAL, t, self._conditions(covariates))))

    @in_float64
    def ppf(self, q: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The estimated age by which a given fraction has failed.

        Args:
            q: The fraction failed, or an array of up to 1,000. 0.1 gives the B10 life.
            covariates: One value for each covariate of the model, by name. It may be fuzzy.

        Returns:
            The age as a fuzzy number, in the shape of `q`.

        Raises:
            DataError: A fraction is outside [0, 1], there are too many, or a covariate is missing.
        """
        fractions = unit_interval(q, "probability")
        return nested(self.levels, *self._standard(QUANTILE, fractions, self._conditions(covariates)))

    @in_float64
    def mean(self, **covariates: ValueLike) -> Cuts:
        """The estimated mean life.

        Args:
            covariates: One value for each covariate of the model, by name. It may be fuzzy.

        Returns:
            The mean life as a fuzzy number.
        """
        statistic = Derived(self._estimator(), _mean, in_use=True)
        return nested(self.levels, *self._search(statistic, 0.0, self._conditions(covariates)))

    @in_float64
    def statistic(self, function: Callable[..., Array]) -> Cuts:
        """The estimate of any function of the model.

        Args:
            function: A differentiable function, written with JAX, from the fitted model to one number.

        Returns:
            Its value as a fuzzy number.
        """
        # A new function has no compiled code, in which what it refers to could have gone stale.
        statistic = Derived(self._estimator(), lambda model: function(model), in_use=False)
        return nested(self.levels, *self._search(statistic, 0.0, None))

    @in_float64
    def confidence_set(self, name: str, confidence: float = 0.95, **covariates: ValueLike) -> Cuts:
        """A fuzzy confidence interval, which allows for both the vagueness and the sampling error.

        Each cut is the union of the Wald intervals of all the data within the cuts of the times.

        Args:
            name: A free parameter, or "mean", "median", a B-life such as "B10", or a reliability such as
                "R(100)".
            confidence: The two-sided confidence level, between 0 and 1.
            covariates: One value for each covariate of the model, by name. It may be fuzzy. A parameter
                takes none.

        Returns:
            The interval as a fuzzy number. Its `cut(0.0)` is the widest.

        Raises:
            DataError: The name is unknown, the confidence is out of range, or the covariates do not suit.
        """
        quantity = self._quantity(name, covariates)
        linked = self._wald(quantity, normal_score(tail_shares(confidence, "both")[1]))
        if quantity.kind == PARAMETER:
            return self._parameter(name, linked)
        return nested(self.levels, *np.asarray(quantity.scale.natural(linked)))

    @in_float64
    def test(
        self,
        name: str,
        /,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        equal_to: float | None = None,
        significance: float = 0.05,
        **covariates: ValueLike,
    ) -> FuzzyTest:
        """The Wald test of one hypothesis, with a fuzzy p-value (Filzmoser and Viertl).

        To show that the B10 life exceeds 500, reject `test("B10", at_most=500)`.

        Args:
            name: A free parameter, or "mean", "median", a B-life such as "B10", or a reliability such as
                "R(100)".
            at_least, at_most, equal_to: The null hypothesis. Give exactly one.
            significance: The level of the test.
            covariates: One value for each covariate of the model, by name. It may be fuzzy. A parameter
                takes none.

        Returns:
            The test, with its `p_value` and its `verdict`.

        Raises:
            DataError: The name is unknown, there is not exactly one hypothesis, or a value is out of range.
        """
        require_fraction("significance", significance)
        given = {"at least": at_least, "at most": at_most, "equal to": equal_to}
        stated = {relation: host_floats(x, relation) for relation, x in given.items() if x is not None}
        if len(stated) != 1:
            raise DataError("state the hypothesis with exactly one of at_least, at_most and equal_to")
        ((relation, value),), quantity = stated.items(), self._quantity(name, covariates)
        if value.ndim or not quantity.scale.least < value < quantity.scale.most:
            ends = f"{quantity.scale.least:g} and {quantity.scale.most:g}"
            raise DataError(f"a hypothesis on {name} needs one number strictly between {ends}, not {value}")
        scores = self._wald(quantity, 0.0, float(quantity.scale.linked(value, np)))
        where = f" at {conditions_text(covariates)}" if covariates else ""
        failures = float(self.data.count @ self.data.failed)
        notes = self.notes + few_failures(failures, "The p-values are too small likewise, so allow a margin.")
        hypothesis = f"{name}{where} is {relation} {float(value):.12g}"
        return FuzzyTest(hypothesis, p_values(self.levels, scores, relation), significance, notes)

    def sections(self) -> list[Section]:
        estimates = listed([f"{support_text(x)} for {name}" for name, x in self.parameters.items()])
        is_vague = not np.array_equal(*self.data.bounds(0.0))
        return [
            Conclusion(
                f"The maximum likelihood estimate is {estimates}"
                f"{', depending on where the vague times lie' * is_vague}."
            ),
            f"{self.centre.task.title}, estimated from {self.data.describe()}. These values leave out the "
            "sampling error, which confidence_set (--confidence) adds.",
            cuts_table(self.parameters, SHOWN),
            *map(Note, self.notes),
            Detail(
                "Each row is the range of the estimate while every time moves within its own cut at that "
                "membership level. Level 0 allows every possible time, and level 1 only the most plausible."
            ),
        ]

    def _record(self) -> Record:
        own = {
            "parameters": self.parameters,
            "n": self.data.n,
            "status": self.centre.status,
            "notes": self.notes,
        }
        cuts = {name: {"lower": x.lower, "upper": x.upper} for name, x in self.parameters.items()}
        return {"model": self.centre.task.family.__name__, **own, "levels": self.levels, "cuts": cuts}

    def __repr__(self) -> str:
        return f"FuzzyEstimate({self.centre.task.title}, {self.parameters})"


@dataclasses.dataclass(eq=False, repr=False)
class FuzzyQuantities(Summary):
    """Derived fuzzy numbers by name."""

    numbers: dict[str, Cuts]
    conditions: Mapping[str, ValueLike]
    confidence: float | None = None  # if they are confidence sets
    time_unit: str | None = None

    def _support_text(self, name: str) -> str:
        is_reliability = name.startswith("reliability")
        text = support_text(self.numbers[name], probability=is_reliability)
        return with_unit(text, self.time_unit if name.endswith(" life") else None)

    def sections(self) -> list[Section]:
        where = f" at {conditions_text(self.conditions)}" if self.conditions else ""
        table, names = cuts_table(self.numbers, SHOWN), list(self.numbers)[:MOST_IN_CONCLUSION]
        if self.confidence:
            values = listed([f"{self._support_text(name)} for the {name}" for name in names])
            extent = ", at its widest over the fuzzy inputs," * (len(table) > 2)
            text = f"The {percent(self.confidence)} confidence interval{where}{extent} is {values}."
            return [Conclusion(text), f"{percent(self.confidence)} confidence intervals{where}:", table]
        text = listed([f"the {name} is {self._support_text(name)}" for name in names])
        text = f"At {conditions_text(self.conditions)}, {text}" if where else f"T{text[1:]}"
        if any(" to " in self._support_text(name) for name in names):
            text += ", depending on where the fuzzy inputs lie"
        says_more = len(table) > 2 or len(names) < len(self.numbers)
        return [Conclusion(f"{text}."), *[table] * says_more]

    def _record(self) -> Record:
        return dict(self.numbers)


@jit_with(kept=True)
def _without_search(statistic: BoxStatistic, times: Array, arguments: Array) -> Array:
    """With axes (side, argument)."""
    each_argument = jax.vmap(lambda x, sign: statistic(times, x, sign), (0, None))
    return jax.vmap(each_argument, (None, 0))(arguments, np.array([1.0, -1.0]))


@untraced
@in_float64
def fuzzy_estimate(
    family: Start,
    data: LifeData,
    *,
    fixed: Held | None = None,
    levels: Levels = 21,
    regression: Law | None = None,
) -> FuzzyEstimate:
    """Carry the vagueness of lifetimes through to the maximum likelihood estimates (Viertl).

    Each cut of an estimate is the range of the ordinary estimator while every time moves within its own
    cut. The range is found by a search, so it may be too narrow but is never too wide. It leaves out the
    sampling error. For one best estimate from vague data, use `fit`.

    Args:
        family: A family or a `Model`, with crisp parameters.
        data: The lifetimes. Times may be fuzzy, for up to 5,000 units, and covariates must be crisp.
        fixed: The values of the parameters to hold, by name.
        levels: The number of membership levels, or a list of them that rises from 0 to 1.
        regression: A stress law, as for `fit`.

    Returns:
        The fuzzy `parameters`, with methods for reliabilities, B-lives, confidence intervals and tests.

    Raises:
        DataError: A parameter or a covariate is fuzzy, no parameter is free, there are too many units, or a
            failure time is so vague that the estimates may be unbounded.
        FitError: The fit to the most plausible times does not converge.

    Example:
        >>> estimate = fj.fuzzy_estimate(fj.Exponential, fj.datasets.vague_lives(), levels=2)
        >>> [round(float(end), 5) for end in estimate.parameters["rate"].cut(0.0)]
        [0.00516, 0.00697]
    """
    task, levels = crisp_task(family, data, fixed, regression), checked_levels(levels)
    data = data._coded_for(task.levels())
    require_bounded(data, task, np.isfinite)
    unit_rows(data)
    lower, upper = cuts_of(data, np.ones(1))
    covariates = {name: data.covariates[name] for name in task.columns()}
    middles = LifeData(
        (lower + upper)[0] / 2,
        data.failed,
        count=data.count,
        entry=data.entry,
        covariates=covariates,
        categories=data.categories,
    )
    with rows_of_file(reading_of(data)):
        centre = fit_task(task, middles, Options())
    if centre.status != "converged":
        raise FitError(f"{task.title} has no estimate at the most plausible times. {' '.join(centre.notes)}")
    result = FuzzyEstimate({}, centre, data, levels, [])
    linked = result._standard(PARAMETER, np.arange(len(task.free())), None)
    result.parameters = {name: result._parameter(name, linked[..., i]) for i, name in enumerate(task.free())}
    if (collapsing := result._collapsing()).any():
        where = "on the stress law's line" if covariates else "at the same age"
        result.notes.append(
            f"Up to the membership level {levels[collapsing].max():g} all failures could fall {where}, so "
            "the spread has no lower bound there, and the cuts of other quantities may be a little too "
            "narrow. Fix the spread parameter, or narrow the vague times."
        )
    elif not has_known_roles(family, ()) and (agreeing := agreeing_levels(task, data, levels)).any():
        result.notes.append(
            f"The model might pass through every failure's cut up to the membership level "
            f"{levels[agreeing].max():g}. If it can, its spread has no lower bound there, and the cuts shown "
            "are too narrow. Fix any spread parameter, or narrow the vague times."
        )
    return result
