"""Likelihood-ratio bounds whose thresholds come from data sets that are simulated from the fit.

Each simulated set is fitted twice: freely, and with the quantity held at its value in the fit. The signed
root of that likelihood ratio then takes the place of a standard normal variable.

With few failures that root's distribution can change quickly with the model, if times are vague or censored.
Each end then gets sets of its own, from the model at the plain likelihood-ratio bound.
"""

import dataclasses
import functools
import statistics
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.problem import FitProblem, ModelAt, Place
from fuzzyjax.fitting.bounds.profile import Bound
from fuzzyjax.fitting.bounds.quantities import Quantity, Statistic
from fuzzyjax.fitting.bounds.wording import ENOUGH_FAILURES
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.kernel.maximum import judge, search
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.multistart import runaway_causes
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import packed
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.optimise.minimise import Minimum
from fuzzyjax.numerics.optimise.trial import gradient_tolerance
from fuzzyjax.numerics.pytrees import element

MAX_WORK = 20_000_000  # units times data sets
BATCH_UNITS = 100_000
STIFFNESS = 30.0  # of the penalty that holds a quantity, against the curvature of its own profile
BUDGET = 80  # evaluations in one search
IN_STEP = 25  # searches that run side by side
CRISP_SETS, FUZZY_SETS = 1999, 399


class Simulated(NamedTuple):
    """A batch of data sets, ready for a search."""

    blocks: list[Terms]
    used: list[Count]
    size: Array
    usable: Array


class _Penalty(NamedTuple):
    """It pulls a function of the coordinates towards 0, where that has the standard error 1."""

    offset: Callable[[Array], Array]
    weight: Array

    def at(self, z: Array) -> Array:
        return self.weight * self.offset(z) ** 2 / 2


class _Refits(NamedTuple):
    end: Minimum
    loss: Array  # minus the log-likelihood
    offset: Array  # of the quantity that is held


def _fits(
    model_at: ModelAt,
    held: Statistic | None,
    peak: Array,
    whitening: Array,
    sets: Simulated,
    starts: Array,
) -> _Refits:
    """Only the free fits get a Hessian, which tells whether they are estimates."""
    offset: Callable[[Array], Array] = jnp.sum
    if held is not None:
        target, gradient = jax.value_and_grad(lambda z: held(model_at(z)))(peak)

        def offset(z: Array) -> Array:
            return (held(model_at(z)) - target) / jnp.linalg.norm(gradient @ whitening)

    def one(own: tuple[list[Terms], Array, Array]) -> _Refits:
        blocks, size, starts = own
        penalty = None if held is None else _Penalty(offset, STIFFNESS / size)
        chance = PackedChance(blocks, sets.used)
        objective = Objective(chance, size, model_at.builder, model_at.scaling, model_at.unknowns, penalty)
        end = search(objective, starts, len(starts), BUDGET, None, probing=held is None)
        loss = end.value if penalty is None else end.value - penalty.at(end.point)
        return _Refits(end, size * loss, offset(end.point))

    in_step = None if any(each.form for each in model_at.unknowns) else IN_STEP
    return jax.lax.map(one, (sets.blocks, sets.size, starts), batch_size=in_step)


_compiled_fits = jit(_fits, kept=True)


def _trimmed(block: Terms, used: Count) -> Terms:
    """A fit pads its rows to few sizes. Here most of the time would go into that padding."""
    room = next((size for size in (16, 64) if used <= size), None)
    return jax.tree.map(lambda x: x[:, :room], block)


@np.errstate(invalid="ignore")  # a set without a fit gives NaN, and is left out
def _signed_roots(free_loss: Array, held_loss: Array, offset: Array) -> Array:
    """The penalty leaves the quantity at an `offset`, and gives the profile's slope for that last step."""
    root = np.sqrt(2 * np.maximum(held_loss - free_loss, 0))
    step = np.abs(offset) * np.minimum(STIFFNESS * np.abs(offset) / np.maximum(root, 1e-300), 10)
    return np.sign(offset) * (root + step)


class _Simulation:
    """`n` data sets from the model at one `place`, observed as those of the fit were."""

    def __init__(self, fit: Fit, problem: FitProblem, place: Place, seed: tuple[int, ...], n: int) -> None:
        self.fit, self.problem, self.place, self.n = fit, problem, place, n
        task, rows = fit.task, fit.task.rows(fit.data)
        batches = -(-int(fit.n) * n // BATCH_UNITS)
        size = IN_STEP * -(-n // (IN_STEP * batches))

        def drawn(first: int) -> Simulated:
            sets = task.simulated(place.model, rows, np.random.default_rng([*seed, first]), size)
            usable = ~np.isin(np.arange(size), list(task.causes(sets)))
            sets = element(sets, np.where(usable, np.arange(size), usable.argmax()))
            blocks, used = packed(task.terms(sets), task.traits, problem.searcher.panels)
            usable &= np.arange(size) < n - first
            return Simulated(list(map(_trimmed, blocks, used)), used, np.maximum(task.size(sets), 1), usable)

        self.sets = in_batches(drawn, list(range(0, n, size)), "Simulating", progress=False)
        spread = problem.starts[1:4]
        self.free_fits = self._refitted(
            None, [np.broadcast_to(spread, (len(x.size), *spread.shape)) for x in self.sets]
        )
        if not task.fuzzy:  # a fuzzy fit with a loose corner still has its bounds
            for sets, free in zip(self.sets, self.free_fits, strict=True):
                verdict = judge(free.end, problem.squared, gradient_tolerance(free.loss.dtype), np)
                sets.usable[list(runaway_causes(problem.unknowns, verdict))] = False

    def _refitted(self, held: Statistic | None, others: Sequence[Array]) -> list[_Refits]:
        """From the place, and for a fuzzy fit from the `others` too, with axes (set, start, coordinate)."""
        problem, point = self.problem, self.place.point

        def work(batch: tuple[Simulated, Array]) -> _Refits:
            sets, more = batch
            own = np.broadcast_to(problem.parted(point), (len(more), 1, len(point)))
            starts = np.concatenate([own, more], 1) if self.fit.task.fuzzy else own
            return jax.device_get(
                _compiled_fits(problem.model_at, held, point, problem.whitening, sets, starts)
            )

        return in_batches(work, list(zip(self.sets, others, strict=True)), "Calibrating", progress=False)

    def roots(self, held: Statistic) -> np.ndarray:
        """Only sets with an estimate count, since only those would have been given bounds."""
        starts = [self.problem.parted(np.asarray(free.end.point))[:, None] for free in self.free_fits]
        each = zip(self.sets, self.free_fits, self._refitted(held, starts), strict=True)
        roots = np.concatenate(
            [_signed_roots(free.loss, own.loss, own.offset)[sets.usable] for sets, free, own in each]
        )
        return roots[np.isfinite(roots)]


def _held(quantity: Quantity, place: Place) -> Statistic | None:
    """None for a quantity that does not move with the model, or that has no traceable form."""
    with np.errstate(all="ignore"):
        value, gradient = quantity.at(place)
    if quantity.contour is None or not np.isfinite(value) or not (np.abs(gradient).max() > 0):
        return None
    return quantity.contour(value)


@dataclasses.dataclass(eq=False, repr=False)
class CalibratedBounds(ProfileBounds):
    seed: tuple[int, ...]
    n: int
    method: ClassVar[str] = "calibrated"

    def __post_init__(self) -> None:
        super().__post_init__()
        fit = self.result
        if fit._parts != [fit]:
            raise DataError(
                "a sum of fits has likelihood_ratio() and wald() bounds; calibrate each on its own"
            )
        require_whole("the number of simulated data sets", self.n, 39, MAX_WORK)
        if (fit.task.rows(fit.data).count % 1).any() or fit.n * self.n > MAX_WORK:
            raise DataError(
                f"calibration simulates whole units, and at most {MAX_WORK:,} in all its data sets. Take "
                "fewer sets; with many failures the likelihood-ratio bounds need no calibration"
            )

    @property
    def _fit_problem(self) -> FitProblem:
        assert isinstance(self._problem, FitProblem)
        return self._problem

    @functools.cached_property
    def _from_the_fit(self) -> _Simulation:
        return _Simulation(self.result, self._fit_problem, self._problem.peak, self.seed, self.n)

    @functools.cached_property
    def _known_roots(self) -> dict[object, np.ndarray]:
        return {}

    def _roots_at_the_bound(self, quantity: Quantity, score: float) -> np.ndarray:
        """There are none where the data leave that end open."""
        end = self._region(score).nearest(quantity, 1 if score > 0 else -1)
        if not np.isfinite(end.value) or self._problem.remoteness(end.point)[0].max() > 1:
            return np.zeros(0)
        place = self._problem.at(end.point, 0.0)
        if (held := _held(quantity, place)) is None:
            return np.zeros(0)
        return _Simulation(self.result, self._fit_problem, place, self.seed, self.n).roots(held)

    def _roots(self, quantity: Quantity, score: float) -> np.ndarray | None:
        """For the bound whose normal score this is. A score of 0 takes the sets from the fit."""
        if (held := _held(quantity, self._problem.peak)) is None:
            return None
        score *= self._problem.size < ENOUGH_FAILURES
        leaves, structure = jax.tree.flatten(held)
        key = score, structure, tuple(np.asarray(leaf).tobytes() for leaf in leaves)
        if key not in self._known_roots:
            roots = self._roots_at_the_bound(quantity, score) if score else np.zeros(0)
            self._known_roots[key] = roots if len(roots) >= self.n / 2 else self._from_the_fit.roots(held)
        if len(self._known_roots[key]) < self.n / 2:
            raise FitError("most simulated data sets have no estimate: the data hold too few failures")
        return self._known_roots[key]

    def _calibrated(self, quantity: Quantity, score: float) -> float:
        share = statistics.NormalDist().cdf(score)
        if min(share, 1 - share) * (self.n + 1) < 1 - 1e-9:
            raise DataError(f"{self.n:,} simulated data sets are too few for that confidence; raise n")
        roots = self._roots(quantity, score)
        return score if roots is None else float(np.quantile(-roots, share, method="weibull"))

    def _bound(self, quantity: Quantity, score: float) -> Bound:
        return super()._bound(quantity, self._calibrated(quantity, score))

    def _sketch(self, quantities: list[Quantity], score: float) -> list[float]:
        return [self._end(quantity, score) for quantity in quantities]

    def _p_value(self, quantity: Quantity) -> float:
        score = self._score_of_zero(quantity)
        # The bound at that score is the best model in which the quantity is 0.
        if (roots := self._roots(quantity, score)) is None:
            return super()._p_value(quantity)
        fewer = min(np.sum(-roots >= score), np.sum(-roots <= score))
        return float(min(2 * (1 + fewer) / (1 + len(roots)), 1))


def default_sets(model: Parameterised) -> int:
    """A fuzzy model's fits take far longer."""
    return FUZZY_SETS if model._has_fuzzy() else CRISP_SETS
