"""The log-likelihood around a fit's maximum, from the program that the fit has compiled already."""

import abc
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.fitting.batch_search import corners_of
from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.combined.structure import parts_of, threshold_of
from fuzzyjax.fitting.estimates import outcome_of
from fuzzyjax.fitting.fitted import Fit, Tally
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.coordinates import (
    Scaling,
    Unknown,
    Unknowns,
    coordinates_of,
    squared_mask,
    values_at,
)
from fuzzyjax.fitting.kernel.maximum import default_budget
from fuzzyjax.fitting.kernel.starts import PLACES
from fuzzyjax.fitting.multistart import space_of
from fuzzyjax.fitting.pilot_runs import distinct_ends
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.optimise.minimise import Minimum
from fuzzyjax.numerics.pytrees import element, pytree, static

ENOUGH_FAILURES = 15  # for the likelihood ratio to be near its chi-square distribution
FLATTEST = 1 / 16  # the least curvature that a first step assumes
FAR_CORNER = 0.04  # of the way to its edge: for a scale, a factor of e^16
MOST_PUSHED = 3  # of the highest maxima
PILOT_BUDGET = 30  # evaluations
HIGHER = 1e-3  # in a log-likelihood
PARTED = 0.3  # a square at 0 would never move


class Place(NamedTuple):
    """One point of the fit's coordinates."""

    point: np.ndarray
    drop: float  # of the log-likelihood from its maximum
    drop_gradient: np.ndarray
    model: Parameterised
    jacobian: Array  # of the corners of the reported numbers


def require_likelihood(fit: Fit) -> None:
    if fit.status == "failed":
        raise FitError("a failed fit has no confidence intervals: " + " ".join(fit.notes))
    if isinstance(fit.data, Tally):
        raise DataError(
            "a fit in batches keeps no rows, so it has only `stderr`; use `fit` for confidence intervals"
        )
    if not fit.task.maximises_chance:
        raise DataError(
            "this method does not maximise the likelihood, so only the bootstrap has confidence intervals "
            "for it"
        )


def has_no_smooth_maximum(fit: Fit) -> bool:
    """A combination at a limit has estimates, but no maximum from which to search for intervals."""
    return any(part.status == "at_limit" and _has_parts_or_a_threshold(part.task) for part in fit._parts)


def _has_parts_or_a_threshold(task: Task) -> bool:
    thresholds = [name for name, declared in task.free().items() if declared.role == "threshold"]
    family = cast(type[Family], task.family)
    return bool(parts_of(family)) or (bool(thresholds) and threshold_of(family) in thresholds)


def _require_a_maximum(fit: Fit, converged: bool, height: float) -> None:
    """A combination may be constrained to lie below this `height`, at which a free search from it ends."""
    held_back = not converged or height > fit.log_chance + HIGHER
    if held_back and has_no_smooth_maximum(fit):
        raise FitError(
            "this fit is held at a limit and is not a smooth maximum, so it has no confidence intervals; "
            "fix the parameter that its notes name, or use the bootstrap"
        )


def _linked_corners(unknown: Unknown, value: Value) -> Array:
    return unknown.declared.link(np.array(corners_of(value), float), np)[None, None]


def _edge(unknown: Unknown, unit: Real, error: float) -> Real:
    """How far a coordinate may move before it counts as diverging. Floats end at exp(709)."""
    domain, role = unknown.declared.domain, unknown.declared.role
    if role in PLACES and domain == "positive":
        return 400 / unit
    if domain in ("positive", "unit"):
        return 20 / unit
    return max(40 / min(float(unit), 1), 50 * error) if role == "other" else 1e6


@pytree
class ModelAt:
    """From a fit's coordinates to its model."""

    builder: Builder
    scaling: Scaling
    unknowns: Unknowns = static()

    def __call__(self, z: Array) -> Parameterised:
        return self.builder(values_at(self.unknowns, self.scaling, z))._literal()


class Problem(abc.ABC):
    """A model and its data around their maximum: the model and its log-likelihood at any coordinates."""

    unknowns: Unknowns
    model_at: Callable[[Array], Parameterised]  # a pytree
    maximum: Place
    size: float  # the number of failures, events or observations
    covariance: np.ndarray  # of the coordinates
    whitening: np.ndarray  # axes along which the drop is about half a square
    edges: np.ndarray  # how far each coordinate may travel
    positive: bool

    @functools.cached_property
    def squared(self) -> np.ndarray:
        return squared_mask(self.unknowns)

    @functools.cached_property
    def gaps(self) -> np.ndarray:
        """The coordinates that are distances between corners."""
        return np.array([i != each.anchor for each in self.unknowns for i in range(each.size)])

    @property
    def longer_life(self) -> np.ndarray:
        """A direction in which every reliability grows."""
        signs = {"falls": 1.0, "rises": -1.0}
        each = [(x, i) for x in self.unknowns for i in range(x.size)]
        return np.array([signs.get(x.declared.cdf, 0.0) * (i == x.anchor) * (x.limit or 1) for x, i in each])

    def parted(self, point: np.ndarray) -> np.ndarray:
        """A point nearby from which every coordinate can move."""
        least = PARTED * np.minimum(np.linalg.norm(self.whitening, axis=1), 1)
        return np.where(self.squared & (np.abs(point) < least), least, point)

    @abc.abstractmethod
    def at(self, point: np.ndarray, matters_below: float) -> Place:
        """Evaluate a point. The table is refined only if the drop may be below `matters_below`."""

    @property
    @abc.abstractmethod
    def local_maxima(self) -> list[Place]: ...

    @property
    def _far_gaps(self) -> np.ndarray:
        return np.sqrt(FAR_CORNER * np.minimum(self.edges, 4000))

    def is_far_out(self, point: np.ndarray) -> bool:
        return bool((self.gaps & (np.abs(point) > 0.8 * self._far_gaps)).any())

    def relative_distance(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each coordinate's distance from the maximum over that of its edge, and the derivative."""
        travel = np.where(self.squared, point**2 - self.maximum.point**2, point - self.maximum.point)
        gradient = np.sign(travel) * np.where(self.squared, 2 * point, 1)
        return np.abs(travel) / self.edges, gradient / self.edges


class FitProblem(Problem):
    def __init__(self, fit: Fit) -> None:
        model = fit.model._literal()
        task = fit.task.as_fitted(model)
        self.builder, self.positive = task.builder(), fit._positive
        self.searcher, self.unknowns, self.scalings, self.starts, self.profile = space_of(
            task, task.rows(fit.data)
        )
        self.scaling, self.size = element(self.scalings, 0), float(self.searcher.size[0])
        self.model_at = ModelAt(self.builder, self.scaling, self.unknowns)

        values = task.values_of(model)
        corners = [_linked_corners(each, values[each.name]) for each in self.unknowns]
        start = coordinates_of(self.unknowns, self.scalings, corners)
        ends = self.searcher.ends(self.unknowns, self.scalings, start, default_budget(None))
        self.verdict = element(outcome_of(ends, self.unknowns, self.searcher.size).verdict, 0)
        self.least_loss = float(ends.minimum.value[0])
        _require_a_maximum(fit, bool(self.verdict.converged), -self.least_loss * self.size)
        point = np.asarray(ends.minimum.point[0])
        self.maximum = Place(point, 0.0, 0 * point, element(ends.model, 0), ends.jacobian[0])

        curvatures, axes = np.linalg.eigh(np.nan_to_num(self.size * ends.minimum.hessian[0]))
        self.whitening = axes / np.sqrt(np.maximum(curvatures, FLATTEST))
        sizes = [each.size for each in self.unknowns]
        free = ~np.asarray(self.verdict.at_bound)  # corners that coincide are held together
        self.covariance = np.asarray(self.verdict.inverse) * np.outer(free, free) / self.size
        estimated = [name for name in fit._reported if not task.is_fixed(name) and name not in task.fuzzy]
        self.crisp_parameters = {name: task.declared(name) for name in estimated}
        self.rows_of = ends.layout.index()
        errors = np.sqrt(self.covariance.diagonal()) * (fit.status == "converged")
        each = zip(np.repeat(np.arange(len(sizes)), sizes), errors, strict=True)
        self.edges = np.array([_edge(self.unknowns[i], self.scaling.unit[i], error) for i, error in each])

    def at(self, point: np.ndarray, matters_below: float) -> Place:
        loss_limit = self.least_loss + matters_below / self.size
        ends = element(self.searcher.measured(self.unknowns, self.scalings, point, loss_limit), 0)
        drop = self.size * (float(ends.minimum.value) - self.least_loss)
        return Place(point, drop, self.size * np.asarray(ends.minimum.gradient), ends.model, ends.jacobian)

    def _maxima_from(self, starts: Iterable[np.ndarray]) -> list[np.ndarray]:
        """The distinct maxima that these starts lead to."""

        def search_from(start: np.ndarray) -> Minimum:
            return self.searcher.measured(self.unknowns, self.scalings, start, -np.inf, PILOT_BUDGET).minimum

        ends = in_batches(search_from, list(starts), "Pilot runs", progress=False)
        return list(distinct_ends(ends, self.squared))

    @functools.cached_property
    def local_maxima(self) -> list[Place]:
        """A fuzzy fit's other maxima, and the limits that each approaches as one corner diverges."""
        if not len(self.starts):
            return []
        near = self._maxima_from(self.starts)
        axes = np.eye(len(self.gaps), dtype=bool)[self.gaps]
        pushed = [np.where(axis, self._far_gaps, point) for point in near[:MOST_PUSHED] for axis in axes]
        return [self.at(point, 0.0) for point in near + self._maxima_from(pushed)]


@pytree
class _JoinedAt:
    parts: list[Callable[[Array], Parameterised]]
    joined: Callable[..., Parameterised]
    stops: tuple[int, ...] = static()

    def __call__(self, z: Array) -> Parameterised:
        points = jnp.split(z, self.stops)
        return self.joined([model_at(own) for model_at, own in zip(self.parts, points, strict=True)])


class SumProblem(Problem):
    """Problems on separate data, whose log-likelihoods add up. `joined` makes one model of theirs."""

    def __init__(self, parts: list[Problem], joined: Callable[..., Parameterised]) -> None:
        from scipy.linalg import block_diag

        self.parts = parts
        self.stops = tuple(itertools.accumulate(len(part.maximum.point) for part in parts[:-1]))
        self.unknowns = tuple(each for part in parts for each in part.unknowns)
        self.model_at = _JoinedAt([part.model_at for part in parts], joined, self.stops)
        point = np.concatenate([part.maximum.point for part in parts])
        self.maximum = Place(
            point, 0.0, 0 * point, joined([part.maximum.model for part in parts]), np.empty(0)
        )
        self.size = min(part.size for part in parts)
        self.covariance = block_diag(*(part.covariance for part in parts))
        self.whitening = block_diag(*(part.whitening for part in parts))
        self.edges = np.concatenate([part.edges for part in parts])
        self.positive = all(part.positive for part in parts)

    def at(self, point: np.ndarray, matters_below: float) -> Place:
        pairs = zip(self.parts, np.split(point, self.stops), strict=True)
        places = [part.at(own, matters_below) for part, own in pairs]
        gradient = np.concatenate([place.drop_gradient for place in places])
        return self.maximum._replace(
            point=point, drop=sum(place.drop for place in places), drop_gradient=gradient
        )

    @functools.cached_property
    def local_maxima(self) -> list[Place]:
        """The local maxima of each part, with the other parts at their estimates."""
        best = [part.maximum.point for part in self.parts]
        others = [(i, place.point) for i, part in enumerate(self.parts) for place in part.local_maxima]
        return [self.at(np.concatenate([*best[:i], point, *best[i + 1 :]]), 0.0) for i, point in others]


def problem_of(fit: Fit) -> Problem:
    if fit._parts == [fit]:
        return FitProblem(fit)
    return SumProblem(list(map(problem_of, fit._parts)), fit._joined())
