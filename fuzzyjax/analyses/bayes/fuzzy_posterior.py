"""Bayes' theorem for fuzzy data and fuzzy priors (Viertl 3)."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.bayes.grid import Level, log_stretch
from fuzzyjax.analyses.bayes.highest_density import Regions
from fuzzyjax.analyses.bayes.predictive import Predictive
from fuzzyjax.analyses.bayes.priors import Prior, checked_priors
from fuzzyjax.analyses.vague.data_box import LEVEL_LIST, Levels, checked_levels, nested, require_bounded
from fuzzyjax.analyses.vague.fuzzy_estimate import SHOWN, crisp_task
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, refuse_where, require_choice, require_fraction
from fuzzyjax.files.saved.codecs import NOTES, Named
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.tasks.choice import Start
from fuzzyjax.fitting.tasks.request import Held
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.credibility import Event, intervals_of
from fuzzyjax.fuzzy.number import ValueLike, is_fuzzy, unit_interval
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.models.stress.laws import Law, require_columns
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.summaries.formatting import Record, Section, cut_table
from fuzzyjax.summaries.summary import Summary

MAX_ROWS = {1: 1_000_000, 2: 50_000}


@dataclasses.dataclass(eq=False, repr=False)
class FuzzyPosterior(Summary):
    """Bounds on the posterior density at each level, and the fuzzy numbers that follow from them.

    The bounds of different levels need not be nested. Fuzzy numbers made of them are, at `levels`.
    """

    task: RowTask
    data: LifeData
    prior: dict[str, Prior]
    levels: Array
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "fuzzy posterior",
        {
            "request": Entry(RowTask),
            "data": Entry(LifeData),
            "prior": Named(Entry(Family)),
            "levels": LEVEL_LIST,
            "notes": NOTES,
        },
        paths={"request": "task"},
        build=lambda kind, request, **rest: kind(task=request.unwhitened(), **rest),
    )

    @functools.cached_property
    def _known(self) -> dict[float, Level]:
        return {}

    @functools.cached_property
    def _known_hpd(self) -> dict[float, dict[str, Cuts]]:
        return {}

    def _at(self, alpha: float) -> Level:
        vague = is_fuzzy(self.data.time) or any(callable(x) or x._has_fuzzy() for x in self.prior.values())
        alpha = max(float(unit_interval(alpha, "level")), float(not vague))
        return self._known.setdefault(alpha, Level(self.task, self.data, self.prior, alpha, list(self.prior)))

    def _fuzzy(self, bounds: Callable[[Level], Array | tuple[Array, Array]]) -> Cuts:
        found = functools.cache(bounds)
        return nested(self.levels, *np.stack([found(self._at(alpha)) for alpha in self.levels], 1))

    def _points(self, values: Mapping[str, ArrayLike]) -> tuple[dict[str, Array], Array]:
        """Broadcast values, with a stand-in where they lie outside the domain, and where they do not."""
        if not isinstance(values, Mapping) or set(values) != set(self.prior):
            raise DataError(f"values must be a dict with an entry for each of {list(self.prior)}")
        columns = np.broadcast_arrays(*(host_floats(values[name], name) for name in self.prior))
        refuse_where(np.isnan(columns).any(0), "a value is NaN")
        inside = np.all(
            [each.holds(x) for each, x in zip(self.task.free().values(), columns, strict=True)], 0
        )
        return {name: np.where(inside, x, 0.5) for name, x in zip(self.prior, columns, strict=True)}, inside

    @in_float64
    def density_bounds(self, values: Mapping[str, ArrayLike], alpha: float) -> tuple[Array, Array]:
        """The (lower, upper) posterior density at the parameters' `values`, which broadcast."""
        columns, inside = self._points(values)
        level = self._at(alpha)
        logs = level.log_bounds(columns)
        lower, upper = np.exp(logs - level.grid[2]) * inside
        return lower, upper

    @in_float64
    def marginal_bounds(self, name: str, values: ArrayLike, alpha: float) -> tuple[Array, Array]:
        """The (lower, upper) density of one parameter, with the other integrated out."""
        require_choice("free parameter", name, self.prior)
        values = host_floats(values, name)
        declared, level = self.task.free()[name], self._at(alpha)
        level = level if level.names[0] == name else dataclasses.replace(level, names=level.names[::-1])
        linked = declared.link(np.where(declared.holds(values), values, 0.5), np)
        lower, upper = (
            level.marginal(linked) * np.exp(-log_stretch(declared, linked)) * declared.holds(values)
        )
        return lower, upper

    def _linked_box(self, event: Mapping[str, Event]) -> Array:
        """Each parameter's ends on its link scale."""
        within = np.tile([-np.inf, np.inf], (2, 1))
        for name, ends in dict(event).items():
            require_choice("free parameter", name, self.prior)
            declared, intervals = self.task.free()[name], intervals_of(ends)
            if len(intervals) != 1:
                raise DataError("give one interval for each parameter, or a function of the parameters")
            edges = declared.unlink(np.array([-np.inf, np.inf]), np)
            with np.errstate(divide="ignore"):
                within[list(self.prior).index(name)] = declared.link(np.clip(intervals[0], *edges), np)
        return np.clip(within, -1e300, 1e300)

    @in_float64
    def probability(self, event: Mapping[str, Event] | Callable[..., Array]) -> Cuts:
        """The probability of {name: (lower, upper)} or, more roughly, of a function of the parameters."""

        def bounds(level: Level) -> tuple[Array, Array]:
            if callable(event):
                points, masses, _ = level.grid
                masses = masses * event(**level.natural(points))
            else:
                masses = level.masses_on(*level.window.nodes(within=self._linked_box(event)))
            return level.probability(masses.reshape(2, -1).sum(1))

        return self._fuzzy(bounds)

    @in_float64
    def predictive_bounds(self, t: ArrayLike, alpha: float, **covariates: ValueLike) -> tuple[Array, Array]:
        """The (lower, upper) predictive density of a new lifetime at `t`, and at any covariates."""
        lower, upper = Predictive(self._at(alpha), covariates).expected("pdf", t)
        return lower, upper

    @in_float64
    def pdf(self, t: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The predictive density at `t`, as a fuzzy number."""
        return self._fuzzy(lambda level: Predictive(level, covariates).expected("pdf", t))

    @in_float64
    def sf(self, t: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The predictive reliability: the fuzzy probability that a new unit outlives `t`."""
        return self._fuzzy(lambda level: Predictive(level, covariates).sf(t))

    @in_float64
    def ppf(self, q: float, **covariates: ValueLike) -> Cuts:
        """The time by which a new unit has failed with the predictive probability `q`."""
        require_fraction("probability", q)
        return self._fuzzy(lambda level: Predictive(level, covariates).ppf(q))

    @in_float64
    def hpd(self, probability: float = 0.95) -> dict[str, Cuts]:
        """For each parameter, the union of its marginal HPD intervals over the box of the data's cuts.

        A fuzzy prior enters by the middle of its bounds at each level.
        """
        require_fraction("probability", probability)
        if probability not in self._known_hpd:
            regions = Regions(list(map(self._at, self.levels)))
            self._known_hpd[probability] = regions.intervals(self.levels, probability)
        return dict(self._known_hpd[probability])

    @in_float64
    def hpd_membership(self, values: Mapping[str, ArrayLike], probability: float = 0.95) -> Array:
        """The highest of `levels` at which the point lies in the joint HPD region of some data in the box."""
        require_fraction("probability", probability)
        columns, inside = self._points(values)
        regions = Regions(list(map(self._at, self.levels)))
        reached = regions.levels_reached({name: x.ravel() for name, x in columns.items()}, probability)
        return np.append(0, self.levels)[reached].reshape(inside.shape) * inside

    def update(self, data: LifeData) -> "FuzzyPosterior":
        """The posterior after more data. It equals the one from both batches at once."""
        task, columns = self.task, self.task.columns()
        require_columns(columns, require_life_data(data).covariates)
        both = LifeData.concatenate(
            LifeData(
                x.time,
                x.failed,
                count=x.count,
                entry=x.entry,
                covariates={c: x.covariates[c] for c in columns if c in x.covariates},
                categories=x.categories,
                in_service=x._in_service,
            )
            for x in (self.data, data)
        )
        law = task.regression
        return fuzzy_posterior(
            task.given, both, self.prior, fixed=task.fixed, levels=self.levels, regression=law
        )

    def sections(self) -> list[Section]:
        head = f"Fuzzy posterior of {self.task.title}, from {self.data.describe()}."
        return [head, "95% highest-density intervals:", cut_table(self.hpd(), SHOWN), *self.notes]

    def _record(self) -> Record:
        return {"model": self.task.family.__name__, "n": self.data.n, "hpd": self.hpd(), "notes": self.notes}

    def __repr__(self) -> str:
        return f"FuzzyPosterior({self.task.title}, {self.data.describe()})"


@untraced
@in_float64
def fuzzy_posterior(
    family: Start,
    data: LifeData,
    prior: Mapping[str, Prior],
    *,
    fixed: Held | None = None,
    levels: Levels = 11,
    regression: Law | None = None,
) -> FuzzyPosterior:
    """The fuzzy posterior of one or two parameters, on a grid that finds its own range.

    `family` is a family or a `Model`. `prior` maps each free parameter to a distribution, whose own
    parameters may be fuzzy, or to a function (value, alpha) that returns the lower and the upper density.
    The coefficients of a `regression` count among the two parameters.
    """
    task = crisp_task(family, data, fixed, regression).unwhitened()
    data = data._coded_for(task.levels())
    if len(task.free()) > 2:
        raise DataError(
            f"too many parameters for the grid: {list(task.free())}. Fix all but two, or use sample_posterior"
        )
    require_bounded(data, task, lambda log_density: log_density < np.inf)
    if len(data) > (most := MAX_ROWS[len(task.free())]):
        raise DataError(f"the grid takes at most {most:,} rows for this model; use sample_posterior")
    posterior = FuzzyPosterior(task, data, checked_priors(prior, task.free()), checked_levels(levels), [])
    if (error := max(level.integration_error() for level in {posterior._at(0), posterior._at(1)})) > 1e-3:
        posterior.notes.append(
            f"The grid's integrals may be off by {error:.1%}: the posterior has sharp edges or long tails."
        )
    return posterior
