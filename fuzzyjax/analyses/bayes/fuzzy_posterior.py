"""Bayes' theorem for fuzzy data and fuzzy priors (Viertl 3)."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.bayes.grid import Level, log_jacobian
from fuzzyjax.analyses.bayes.highest_density import Regions
from fuzzyjax.analyses.bayes.predictive import Predictive
from fuzzyjax.analyses.bayes.priors import Prior, checked_priors
from fuzzyjax.analyses.ranges import cuts_table, support_text
from fuzzyjax.analyses.vague.data_box import LEVEL_LIST, Levels, checked_levels, nested, require_bounded
from fuzzyjax.analyses.vague.fuzzy_estimate import SHOWN, crisp_task
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, refuse_where, require_choice, require_fraction
from fuzzyjax.files.saved.codecs import NOTES, Named
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.wording import listed
from fuzzyjax.fitting.tasks.choice import Start
from fuzzyjax.fitting.tasks.request import Held
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.credibility import Event, intervals_of
from fuzzyjax.fuzzy.number import ValueLike, is_fuzzy, unit_interval
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.models.stress.laws import Law, require_columns
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

MAX_ROWS = {1: 1_000_000, 2: 50_000}
FUZZY_PRIOR = Note(
    "A fuzzy prior enters by the middle of its density bounds, so the interval need not hold that of each "
    "prior within it. To see those, run the extreme priors one at a time."
)


@dataclasses.dataclass(eq=False, repr=False)
class FuzzyPosterior(Summary):
    """A lower and an upper posterior density at each membership level, as `fuzzy_posterior` returns them.

    The density bounds of different levels need not be nested. The fuzzy numbers made from them are: each
    cut, at `levels`, is widened to hold those above it.

    Attributes:
        task: The family, the fixed parameters and the stress law that were asked for.
        data: The lifetimes.
        prior: The prior of each free parameter, by name.
        levels: The membership levels at which fuzzy numbers are computed.
        notes: A caveat if the integrals on the grid may be off by more than 0.1%.

    Example:
        Exact times and a gamma prior give the ordinary posterior, here Gamma(4, 1000), so every lower bound
        equals its upper bound.

        >>> data, prior = fj.LifeData([100, 250, 350], failed=[1, 1, 0]), {"rate": fj.Gamma(2.0, 300.0)}
        >>> posterior = fj.fuzzy_posterior(fj.Exponential, data, prior, levels=2)
        >>> def show(ends):
        ...     print(*(f"{float(end):.3g}" for end in ends))
        >>> show(posterior.density_bounds({"rate": 0.004}, 0.0))
        195 195
        >>> show(posterior.marginal_bounds("rate", 0.004, 0.0))
        195 195
        >>> show(posterior.probability({"rate": (0, 0.004)}).cut(0.0))
        0.567 0.567
        >>> show(posterior.hpd(0.95)["rate"].cut(0.0))
        0.000713 0.00795
        >>> posterior.hpd_membership({"rate": [0.004, 0.01]}).tolist()
        [1.0, 0.0]

        The predictions for a new unit, before and after one more failure:

        >>> show(posterior.sf(100.0).cut(0.0))
        0.683 0.683
        >>> show(posterior.ppf(0.1).cut(0.0))
        26.7 26.7
        >>> show(posterior.pdf(100.0).cut(0.0))
        0.00248 0.00248
        >>> show(posterior.predictive_bounds(100.0, 0.0))
        0.00248 0.00248
        >>> show(posterior.update(fj.LifeData([500])).sf(100.0).cut(0.0))
        0.724 0.724
    """

    task: RowTask
    data: LifeData
    prior: dict[str, Prior]
    levels: Array
    notes: list[str]
    _known: dict[float, Level] = dataclasses.field(default_factory=dict, init=False)
    _known_hpd: dict[float, dict[str, Cuts]] = dataclasses.field(default_factory=dict, init=False)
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

    def _at(self, alpha: float) -> Level:
        vague = is_fuzzy(self.data.time) or any(callable(x) or x._has_fuzzy() for x in self.prior.values())
        alpha = max(float(unit_interval(alpha, "level")), float(not vague))
        return self._known.setdefault(alpha, Level(self.task, self.data, self.prior, alpha, list(self.prior)))

    def _fuzzy(self, bounds: Callable[[Level], Array | tuple[Array, Array]]) -> Cuts:
        found = functools.cache(bounds)
        return nested(self.levels, *np.stack([found(self._at(alpha)) for alpha in self.levels], 1))

    def _points(self, values: Mapping[str, ArrayLike]) -> tuple[dict[str, Array], Array]:
        """Broadcast values, with a placeholder outside the domain, and a mask of those inside it."""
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
        """The bounds on the joint posterior density at a membership level.

        Args:
            values: A value or an array for each free parameter, by name. They broadcast together.
            alpha: The membership level, from 0 to 1.

        Returns:
            The lower and the upper density. Both are 0 outside a parameter's domain.

        Raises:
            DataError: `values` does not name exactly the free parameters, or holds NaN.
        """
        columns, inside = self._points(values)
        level = self._at(alpha)
        logs = level.log_bounds(columns)
        lower, upper = np.exp(logs - level.grid[2]) * inside
        return lower, upper

    @in_float64
    def marginal_bounds(self, name: str, values: ArrayLike, alpha: float) -> tuple[Array, Array]:
        """The bounds on the posterior density of one parameter, with any other integrated out.

        Args:
            name: A free parameter.
            values: A value of it, or an array.
            alpha: The membership level, from 0 to 1.

        Returns:
            The lower and the upper density.

        Raises:
            DataError: No free parameter has this name.
        """
        require_choice("free parameter", name, self.prior)
        values = host_floats(values, name)
        declared, level = self.task.free()[name], self._at(alpha)
        level = level if level.names[0] == name else dataclasses.replace(level, names=level.names[::-1])
        linked = declared.link(np.where(declared.holds(values), values, 0.5), np)
        lower, upper = (
            level.marginal(linked) * np.exp(-log_jacobian(declared, linked)) * declared.holds(values)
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
        """The posterior probability of an event in the parameters.

        Args:
            event: An interval (lower, upper) for one or both parameters, by name. Or a function that takes
                the parameters as keywords and returns where the event holds. A function is only evaluated at
                the points of the grid, so it is less accurate.

        Returns:
            The probability as a fuzzy number.

        Raises:
            DataError: A name is unknown, or has more than one interval.
        """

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
        """The bounds on the predictive density of a new unit's lifetime, at a membership level.

        Args:
            t: An age or an array of ages.
            alpha: The membership level, from 0 to 1.
            covariates: One crisp value for each covariate of the model, by name.

        Returns:
            The lower and the upper density.
        """
        lower, upper = Predictive(self._at(alpha), covariates).expected("pdf", t)
        return lower, upper

    @in_float64
    def pdf(self, t: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The predictive density of a new unit's lifetime.

        Args:
            t: An age or an array of ages.
            covariates: One crisp value for each covariate of the model, by name.

        Returns:
            The density as a fuzzy number, in the shape of `t`.
        """
        return self._fuzzy(lambda level: Predictive(level, covariates).expected("pdf", t))

    @in_float64
    def sf(self, t: ArrayLike, **covariates: ValueLike) -> Cuts:
        """The predictive reliability, which is the probability that a new unit outlives an age.

        Args:
            t: An age or an array of ages.
            covariates: One crisp value for each covariate of the model, by name.

        Returns:
            The reliability as a fuzzy number, in the shape of `t`.
        """
        return self._fuzzy(lambda level: Predictive(level, covariates).sf(t))

    @in_float64
    def ppf(self, q: float, **covariates: ValueLike) -> Cuts:
        """The age by which a new unit has failed with a given predictive probability.

        Args:
            q: One probability, strictly between 0 and 1. 0.1 gives the B10 life.
            covariates: One crisp value for each covariate of the model, by name.

        Returns:
            The age as a fuzzy number.

        Raises:
            DataError: `q` is not one number between 0 and 1.
        """
        require_fraction("probability", q)
        return self._fuzzy(lambda level: Predictive(level, covariates).ppf(q))

    @in_float64
    def hpd(self, probability: float = 0.95) -> dict[str, Cuts]:
        """The highest posterior density (HPD) credible interval of each parameter.

        Each cut is the union of the marginal HPD intervals of all the data within the cuts of the times.
        A fuzzy prior enters by the middle of its density bounds at each level.

        Args:
            probability: The posterior probability that an interval holds.

        Returns:
            A fuzzy interval for each free parameter, by name.

        Raises:
            DataError: `probability` is not between 0 and 1.
        """
        require_fraction("probability", probability)
        if probability not in self._known_hpd:
            regions = Regions(list(map(self._at, self.levels)))
            self._known_hpd[probability] = regions.intervals(self.levels, probability)
        return dict(self._known_hpd[probability])

    @in_float64
    def hpd_membership(self, values: Mapping[str, ArrayLike], probability: float = 0.95) -> Array:
        """The membership of parameter values in the fuzzy joint HPD region.

        Args:
            values: A value or an array for each free parameter, by name. They broadcast together.
            probability: The posterior probability that the region holds.

        Returns:
            For each point, the highest of `levels` at which it lies in the HPD region of some data within the
            cuts of the times, or 0 if there is none.

        Raises:
            DataError: `values` or `probability` is invalid, or the times are fuzzy and there are over 1,000
                points.
        """
        require_fraction("probability", probability)
        columns, inside = self._points(values)
        regions = Regions(list(map(self._at, self.levels)))
        reached = regions.levels_reached({name: x.ravel() for name, x in columns.items()}, probability)
        return np.append(0, self.levels)[reached].reshape(inside.shape) * inside

    def update(self, data: LifeData) -> "FuzzyPosterior":
        """The posterior after more data. It equals the one from both batches at once.

        Args:
            data: The new lifetimes, with the covariates that the model uses.

        Returns:
            A new posterior, with the same prior and levels.

        Raises:
            DataError: The data are not `LifeData`, or lack a covariate.
        """
        task, columns = self.task, self.task.columns()
        require_columns(columns, require_life_data(data).covariates)
        both = LifeData.concatenate(
            x._with(covariates={c: x.covariates[c] for c in columns if c in x.covariates})
            for x in (self.data, data)
        )
        law = task.regression
        return fuzzy_posterior(
            task.given, both, self.prior, fixed=task.fixed, levels=self.levels, regression=law
        )

    def sections(self) -> list[Section]:
        intervals = self.hpd()
        widest = listed([f"{support_text(interval)} for {name}" for name, interval in intervals.items()])
        table = cuts_table(intervals, SHOWN)
        extent = ", at its widest membership level," * (len(table) > 2)
        return [
            Conclusion(f"The 95% credible interval{extent} is {widest}."),
            f"95% highest posterior density intervals of {self.task.title}, from {self.data.describe()}:",
            table,
            *map(Note, self.notes),
            *[FUZZY_PRIOR] * any(callable(x) or x._has_fuzzy() for x in self.prior.values()),
            Detail(
                "Each row is the union of the intervals of all the data within the cuts of the times at that "
                "membership level."
            ),
        ]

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
    """Apply Bayes' theorem to fuzzy lifetimes and fuzzy priors, for one or two parameters (Viertl).

    At each membership level, with the least and the greatest likelihood over the cuts of the times::

        lower posterior = lower prior * least likelihood / Z
        upper posterior = upper prior * greatest likelihood / Z

    Z is the integral of the mean of the two numerators, on a grid that finds its own range. Crisp data
    and a crisp prior give the ordinary posterior. With many vague rows the two bounds lie far apart.

    Args:
        family: A family or a `Model`, with crisp parameters.
        data: The lifetimes. Times may be fuzzy, and covariates must be crisp. There may be 1,000,000 rows
            for one free parameter, and 50,000 for two.
        prior: A prior for each free parameter, by name. It is a distribution, whose own parameters may be
            fuzzy, one of NumPyro's, or a function (value, alpha) that returns the lower and the upper
            density.
        fixed: The values of the parameters to hold, by name.
        levels: The number of membership levels, or a list of them that rises from 0 to 1.
        regression: A stress law. Its coefficients count among the two parameters.

    Returns:
        The fuzzy posterior, with its credible intervals and predictions.

    Raises:
        DataError: There are too many free parameters or rows, a prior is missing or reaches outside its
            parameter's domain, or a failure time is so vague that the likelihood is unbounded.
        FitError: The posterior is improper.

    Example:
        >>> data = fj.LifeData([100, 250, 350], failed=[1, 1, 0])
        >>> prior = {"rate": fj.Gamma(shape=fj.Triangular(1.5, 2, 2.5), rate=300.0)}
        >>> reliability = fj.fuzzy_posterior(fj.Exponential, data, prior, levels=2).sf(100.0)
        >>> [round(float(end), 2) for end in reliability.cut(0.0)]
        [0.63, 0.75]
        >>> [round(float(end), 2) for end in reliability.cut(1.0)]
        [0.68, 0.68]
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
            f"The numerical integrals may be off by {error:.1%}, because the posterior has sharp edges or "
            "long tails. Use a smoother or more informative prior, or check with sample_posterior."
        )
    return posterior
