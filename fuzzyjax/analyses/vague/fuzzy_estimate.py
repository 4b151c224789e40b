"""The maximum-likelihood estimator carried to fuzzy lifetimes (Viertl 2)."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, cast

import jax
import numpy as np
from numpy.typing import ArrayLike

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
    UsualFigure,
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
from fuzzyjax.fitting.bounds.wording import conditions_text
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
from fuzzyjax.summaries.formatting import Record, Section, cut_table
from fuzzyjax.summaries.rounding import percent
from fuzzyjax.summaries.summary import Summary

MAX_ARGUMENTS = 1000
SHOWN = np.array([0.0, 0.5, 1.0])


def crisp_task(family: Start, data: LifeData, fixed: Held | None, regression: Law | None) -> RowTask:
    task = row_task(family, [require_life_data(data)], None, fixed, regression)
    if not task.has_bounds:
        raise DataError("a network's weights have no single estimate; use fit or sample_posterior")
    if any(is_fuzzy(data.covariates.get(name)) for name in task.columns()):
        raise DataError("here only the times may be fuzzy; for fuzzy covariates use fit or sample_posterior")
    if task.all_fuzzy() or not task.free():
        raise DataError(
            "here the data are fuzzy and the family's parameters crisp, with at least one not fixed"
        )
    return task


def _mean(model: Family) -> Array:
    return model.crisp_mean()


class _Figure(NamedTuple):
    kind: int
    argument: float
    scale: Scale
    conditions: list[Value] | None


@dataclasses.dataclass(eq=False, repr=False)
class FuzzyEstimate(Summary):
    """`parameters` by name as fuzzy numbers. `centre` is the crisp fit to the middles of the cores.

    Every figure is searched from the data's cuts, at `levels`, with straight sides in between.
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
            raise DataError(f"each value needs its own search, so at most {MAX_ARGUMENTS:,} fit in one call")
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

    def _usual(self, which: int, arguments: ArrayLike, conditions: list[Value] | None) -> Array:
        return self._search(UsualFigure(self._estimator(), np.int32(which)), arguments, conditions)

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

    def _figure(self, name: str, covariates: Mapping[str, ValueLike]) -> _Figure:
        task = self._task
        if name in task.free():
            if covariates:
                raise DataError(f"the parameter {name} is the same at any covariates; leave them out")
            declared = task.declared(name)
            scale = PLAIN if declared.domain == "nonnegative" else scale_of(declared)
            return _Figure(PARAMETER, list(task.free()).index(name), scale, None)
        kind, argument = life_quantity_named(name, list(task.free()))
        return _Figure(kind, argument, life_scale(kind, task.positive), self._conditions(covariates))

    def _wald(self, figure: _Figure, reach: float, null: float = np.nan) -> Array:
        statistic = WaldLimit(self._estimator(), np.float64(reach), np.float64(null), figure.kind)
        return self._search(statistic, figure.argument, figure.conditions)

    @in_float64
    def sf(self, t: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The reliability at `t`. A regression needs its covariates, which may be fuzzy."""
        t = host_floats(t, "t")
        refuse_where(~np.isfinite(t), "t is {}", t)
        return nested(self.levels, *np.exp(self._usual(SURVIVAL, t, self._conditions(covariates))))

    @in_float64
    def ppf(self, q: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The time by which a share `q` has failed. `ppf(0.1)` is the B10 life."""
        shares = unit_interval(q, "probability")
        return nested(self.levels, *self._usual(QUANTILE, shares, self._conditions(covariates)))

    @in_float64
    def mean(self, **covariates: ValueLike) -> Cuts:
        """The mean life."""
        statistic = Derived(self._estimator(), _mean, in_use=True)
        return nested(self.levels, *self._search(statistic, 0.0, self._conditions(covariates)))

    @in_float64
    def statistic(self, function: Callable[..., Array]) -> Cuts:
        """Any differentiable `function` of the fitted model."""
        # A new function has no compiled code, in which what it refers to could have gone stale.
        statistic = Derived(self._estimator(), lambda model: function(model), in_use=False)
        return nested(self.levels, *self._search(statistic, 0.0, None))

    @in_float64
    def confidence_set(self, name: str, confidence: float = 0.95, **covariates: ValueLike) -> Cuts:
        """At each level, the union of the Wald intervals of all the data in the box.

        `name` is a parameter, or a figure: "mean", "median", "B10", "R(100)" and the like.
        """
        figure = self._figure(name, covariates)
        linked = self._wald(figure, normal_score(tail_shares(confidence, "both")[1]))
        if figure.kind == PARAMETER:
            return self._parameter(name, linked)
        return nested(self.levels, *np.asarray(figure.scale.natural(linked)))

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
        """The Wald test of one hypothesis on a parameter or a figure, named as for `confidence_set`.

        To show that the B10 life exceeds 500, reject `test("B10", at_most=500)`.
        """
        require_fraction("significance", significance)
        given = {"at least": at_least, "at most": at_most, "equal to": equal_to}
        stated = {relation: host_floats(x, relation) for relation, x in given.items() if x is not None}
        if len(stated) != 1:
            raise DataError("state the hypothesis with exactly one of at_least, at_most and equal_to")
        ((relation, value),), figure = stated.items(), self._figure(name, covariates)
        if value.ndim or not figure.scale.least < value < figure.scale.most:
            ends = f"{figure.scale.least:g} and {figure.scale.most:g}"
            raise DataError(f"a hypothesis on {name} needs one number strictly between {ends}, not {value}")
        scores = self._wald(figure, 0.0, float(figure.scale.linked(value, np)))
        where = f" at {conditions_text(covariates)}" if covariates else ""
        notes = self.notes + few_failures(float(self.data.count @ self.data.failed), "p-values")
        hypothesis = f"{name}{where} is {relation} {float(value):.12g}"
        return FuzzyTest(hypothesis, p_values(self.levels, scores, relation), significance, notes)

    def sections(self) -> list[Section]:
        head = (
            f"{self.centre.task.title}, estimated from {self.data.describe()}. Each cut is the range of the "
            "estimate while the times move within their own cuts; it holds no sampling error."
        )
        return [head, cut_table(self.parameters, SHOWN), *self.notes]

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
class FuzzyFigures(Summary):
    """Derived fuzzy numbers by name."""

    numbers: dict[str, Cuts]
    conditions: Mapping[str, ValueLike]
    confidence: float | None = None  # if they are confidence sets

    def sections(self) -> list[Section]:
        where = f" at {conditions_text(self.conditions)}" if self.conditions else ""
        table = cut_table(self.numbers, SHOWN)
        if self.confidence:
            return [
                f"{percent(self.confidence)} confidence sets{where}, which add the sampling error:",
                table,
            ]
        return [f"The life{where}:", table] if where else [table]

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
    """The estimates as fuzzy numbers: each cut is the range of the crisp estimator over the data's cuts.

    `family` is a family or a `Model`. `levels` is their number, or a list that rises from 0 to 1.
    `regression` is a stress law, as for `fit`.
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
        raise FitError(f"{task.title} has no estimate at the middle of the data. {' '.join(centre.notes)}")
    result = FuzzyEstimate({}, centre, data, levels, [])
    linked = result._usual(PARAMETER, np.arange(len(task.free())), None)
    result.parameters = {name: result._parameter(name, linked[..., i]) for i, name in enumerate(task.free())}
    if (collapsing := result._collapsing()).any():
        where = "on the law's line" if covariates else "at one moment"
        result.notes.append(
            f"Up to level {levels[collapsing].max():g} all failures could fall {where}, so the spread "
            "has no lower bound there, and other figures' cuts may be a little too narrow."
        )
    elif not has_known_roles(family, ()) and (agreeing := agreeing_levels(task, data, levels)).any():
        result.notes.append(
            f"Up to level {levels[agreeing].max():g} the model might pass through every failure's cut. If it "
            "can, its spread has no lower bound there, and the cuts shown are too narrow."
        )
    return result
