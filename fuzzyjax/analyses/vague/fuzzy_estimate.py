"""The maximum-likelihood estimator carried to fuzzy lifetimes (Viertl 2)."""

import dataclasses
from collections.abc import Callable
from typing import ClassVar, cast

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.vague.box_search import BoxStatistic, search_box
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
    COORDINATE,
    LOG_RELIABILITY,
    QUANTILE,
    Derived,
    Estimator,
    UsualFigure,
    WaldLimit,
    estimator_for,
    unit_rows,
)
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, FitError, refuse_where, require_choice, require_fraction
from fuzzyjax.files.saved.codecs import NOTES, Named
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.fit import fit_task
from fuzzyjax.fitting.kernel.coordinates import Frame
from fuzzyjax.fitting.kernel.starts import DISPERSIONS, PLACES
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.request import Held, checked_request
from fuzzyjax.fuzzy.number import crisp, is_fuzzy, unit_interval
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.numerics.compiled import kept_jit
from fuzzyjax.summaries.figures import Record, Section, cut_table
from fuzzyjax.summaries.summary import Summary

MAX_ARGUMENTS = 1000
SHOWN = np.array([0.0, 0.5, 1.0])


def crisp_task(family: type[Family] | Family, fixed: Held | None) -> LifeTask:
    task = LifeTask(**vars(checked_request(family, Family, None, fixed)))
    if task.fuzzy or any(map(is_fuzzy, task.fixed.values())) or not task.free():
        raise DataError(
            "here the data are fuzzy and the family's parameters crisp, with at least one not fixed"
        )
    return task


def _mean(model: Family) -> Array:
    return model.crisp_mean()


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

    def _frame(self) -> Frame:
        task = self.centre.task
        units = task.guess(task.rows(self.centre.data)).unit
        origin = [each.link(crisp(self.centre.parameters[name]), np) for name, each in task.free().items()]
        return Frame(np.array(origin), np.array([units[name][0] for name in task.free()]))

    def _estimator(self) -> Estimator:
        return estimator_for(cast(LifeTask, self.centre.task), self.data, self._frame())

    def _usual(self, which: int, arguments: Array) -> Array:
        return self._search(UsualFigure(self._estimator(), np.int32(which)), np.asarray(arguments, float))

    def _derived(self, function: Callable[[Family], Array]) -> Cuts:
        return nested(self.levels, *self._search(Derived(self._estimator(), function), np.zeros(())))

    def _search(self, statistic: BoxStatistic, arguments: Array) -> Array:
        if arguments.size > MAX_ARGUMENTS:
            raise DataError(f"each value needs its own search, so at most {MAX_ARGUMENTS:,} fit in one call")
        lower, upper = (ends[:, unit_rows(self.data)[0]] for ends in cuts_of(self.data, self.levels))
        ends: Array
        if np.array_equal(lower, upper):
            ends = np.repeat(_without_search(statistic, lower[0], arguments.ravel())[:, None], len(lower), 1)
        else:
            ends = search_box(statistic, lower, upper, arguments.ravel())[0]
        return finite_ends(ends).reshape(2, len(lower), *arguments.shape)

    def _collapsing(self) -> Array:
        """The levels at which all failures could fall at one moment, with no survivor older."""
        roles = {each.role for each in self.centre.task.free().values()}
        counted = self.data.count > 0
        lower, upper = cuts_of(self.data, self.levels)
        shared = lower[:, counted].max(1) <= upper[:, counted & (self.data.failed > 0)].min(1)
        return shared & bool(roles & set(PLACES) and roles & set(DISPERSIONS))

    def _limits(self, names: list[str], reach: float | None) -> dict[str, Cuts]:
        task, frame = self.centre.task, self._frame()
        numbers = np.array([list(task.free()).index(name) for name in names])
        if reach is None:
            coordinates = self._usual(COORDINATE, numbers)
        else:
            coordinates = self._search(WaldLimit(self._estimator(), reach), numbers)
        linked = frame.origin[numbers] + frame.unit[numbers] * coordinates
        found = {}
        for i, name in enumerate(names):
            declared = task.free()[name]
            lower, upper = np.array(declared.unlink(linked[..., i], np))
            if declared.role == "sharpness" or (task.stages and declared.role == "rate"):
                upper[self._collapsing()] = np.inf
            elif declared.role in DISPERSIONS:
                lower[self._collapsing()] = 0
            found[name] = nested(self.levels, lower, upper)
        return found

    @in_float64
    def sf(self, t: ArrayLike) -> Cuts:
        """The reliability at `t`."""
        t = host_floats(t, "t")
        refuse_where(~np.isfinite(t), "t is {}", t)
        return nested(self.levels, *np.exp(self._usual(LOG_RELIABILITY, t)))

    @in_float64
    def ppf(self, q: ArrayLike) -> Cuts:
        """The time by which a share `q` has failed. `ppf(0.1)` is the B10 life."""
        return nested(self.levels, *self._usual(QUANTILE, unit_interval(q, "probability")))

    @in_float64
    def mean(self) -> Cuts:
        """The mean life."""
        return self._derived(_mean)

    @in_float64
    def statistic(self, function: Callable[[Family], Array]) -> Cuts:
        """Any differentiable `function` of the fitted model."""
        # A new function has no compiled code, in which what it refers to could have gone stale.
        return self._derived(lambda model: function(model))

    @in_float64
    def confidence_set(self, name: str, confidence: float = 0.95) -> Cuts:
        """At each level, the union of the Wald intervals, taken on the log scale for a positive parameter."""
        from scipy.special import ndtri

        require_choice("estimated parameter", name, self.parameters)
        require_fraction("confidence", confidence)
        return self._limits([name], ndtri((1 + confidence) / 2))[name]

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

    def sections(self) -> list[Section]:
        return [cut_table(self.numbers, SHOWN)]

    def _record(self) -> Record:
        return dict(self.numbers)


@kept_jit
def _without_search(statistic: BoxStatistic, times: Array, arguments: Array) -> Array:
    """With axes (side, argument)."""
    each_argument = jax.vmap(lambda x, sign: statistic(times, x, sign), (0, None))
    return jax.vmap(each_argument, (None, 0))(arguments, np.array([1.0, -1.0]))


@in_float64
def fuzzy_estimate(
    family: type[Family] | Family, data: LifeData, *, fixed: Held | None = None, levels: Levels = 21
) -> FuzzyEstimate:
    """The estimates as fuzzy numbers: each cut is the range of the crisp estimator over the data's cuts.

    `levels` is their number, or a list that rises from 0 to 1.
    """
    task, levels = crisp_task(family, fixed), checked_levels(levels)
    require_bounded(data, task, np.isfinite)
    unit_rows(data)
    lower, upper = cuts_of(data, np.ones(1))
    middles = LifeData((lower + upper)[0] / 2, data.failed, count=data.count, entry=data.entry)
    with rows_of_file(reading_of(data)):
        centre = fit_task(task, middles, Options())
    if centre.status != "converged":
        raise FitError(f"{task.title} has no estimate at the middle of the data. {' '.join(centre.notes)}")
    result = FuzzyEstimate({}, centre, data, levels, [])
    result.parameters = result._limits(list(task.free()), None)
    if (collapsing := result._collapsing()).any():
        result.notes.append(
            f"Up to level {levels[collapsing].max():g} all failures could fall at one moment, so the spread "
            "has no lower bound there, and other figures' cuts may be a little too narrow."
        )
    return result
