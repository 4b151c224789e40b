"""Likelihood-ratio bounds whose thresholds come from data sets that are simulated from the fit.

Each simulated set is fitted twice: freely, and with the quantity held at its value in the fit. The signed
root of that likelihood ratio then takes the place of a standard normal variable.
"""

import dataclasses
import functools
import statistics
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.bounds.methods import ProfileBounds
from fuzzyjax.fitting.bounds.problem import FitProblem, ModelAt
from fuzzyjax.fitting.bounds.profile import Bound
from fuzzyjax.fitting.bounds.quantities import Quantity, Statistic
from fuzzyjax.fitting.kernel.maximum import search
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import packed
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.compiled import jit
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


def _fits(
    model_at: ModelAt,
    held: Statistic | None,
    peak: Array,
    whitening: Array,
    sets: Simulated,
    starts: Array,
) -> tuple[Array, Array, Array]:
    """For each data set: the best point, minus its log-likelihood, and the offset of `held` there."""
    offset: Callable[[Array], Array] = jnp.sum
    if held is not None:
        target, gradient = jax.value_and_grad(lambda z: held(model_at(z)))(peak)

        def offset(z: Array) -> Array:
            return (held(model_at(z)) - target) / jnp.linalg.norm(gradient @ whitening)

    def one(own: tuple[list[Terms], Array, Array]) -> tuple[Array, Array, Array]:
        blocks, size, starts = own
        penalty = None if held is None else _Penalty(offset, STIFFNESS / size)
        chance = PackedChance(blocks, sets.used)
        objective = Objective(chance, size, model_at.builder, model_at.scaling, model_at.unknowns, penalty)
        end = search(objective, starts, len(starts), BUDGET, None, probing=False)
        loss = end.value if penalty is None else end.value - penalty.at(end.point)
        return end.point, size * loss, offset(end.point)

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
    def _sets(self) -> list[Simulated]:
        """Only sets with an estimate count, since only those would have been given bounds."""
        task, searcher = self.result.task, self._fit_problem.searcher
        rows, model = task.rows(self.result.data), self.result.model._literal()
        batches = -(-int(self.result.n) * self.n // BATCH_UNITS)
        size = IN_STEP * -(-self.n // (IN_STEP * batches))

        def drawn(first: int) -> Simulated:
            sets = task.simulated(model, rows, np.random.default_rng([*self.seed, first]), size)
            usable = ~np.isin(np.arange(size), list(task.causes(sets)))
            sets = element(sets, np.where(usable, np.arange(size), usable.argmax()))
            blocks, used = packed(task.terms(sets), task.traits, searcher.panels)
            usable &= np.arange(size) < self.n - first
            return Simulated(list(map(_trimmed, blocks, used)), used, np.maximum(task.size(sets), 1), usable)

        return in_batches(drawn, list(range(0, self.n, size)), "Simulating", progress=False)

    def _refitted(self, held: Statistic | None, starts: list[Array]) -> list[tuple[Array, Array, Array]]:
        problem = self._fit_problem

        def work(batch: tuple[Simulated, Array]) -> tuple[Array, Array, Array]:
            model_at, peak = problem.model_at, problem.peak.point
            return jax.device_get(_compiled_fits(model_at, held, peak, problem.whitening, *batch))

        return in_batches(work, list(zip(self._sets, starts, strict=True)), "Calibrating", progress=False)

    def _starts(self, others: Array) -> Array:
        """The fit itself, and for a fuzzy one also the `others`, with axes (data set, start, coordinate)."""
        problem = self._fit_problem
        own = np.broadcast_to(problem.parted(problem.peak.point), (len(others), 1, len(problem.peak.point)))
        return np.concatenate([own, others], 1) if self.result.task.fuzzy else own

    @functools.cached_property
    def _free_fits(self) -> list[tuple[Array, Array, Array]]:
        spread = self._fit_problem.starts[1:4]
        starts = [self._starts(np.broadcast_to(spread, (len(x.size), *spread.shape))) for x in self._sets]
        return self._refitted(None, starts)

    @functools.cached_property
    def _known_roots(self) -> dict[object, np.ndarray]:
        return {}

    def _roots(self, quantity: Quantity) -> np.ndarray | None:
        """None for a quantity that does not move with the model, or that has no traceable form."""
        problem = self._problem
        with np.errstate(all="ignore"):
            value, gradient = quantity.at(problem.peak)
        if quantity.contour is None or not np.isfinite(value) or not (np.abs(gradient).max() > 0):
            return None
        held = quantity.contour(value)
        leaves, structure = jax.tree.flatten(held)
        key = structure, tuple(np.asarray(leaf).tobytes() for leaf in leaves)
        if key not in self._known_roots:
            starts = [
                self._starts(problem.parted(np.asarray(points))[:, None]) for points, _, _ in self._free_fits
            ]
            each = zip(self._sets, self._free_fits, self._refitted(held, starts), strict=True)
            roots = np.concatenate(
                [_signed_roots(free[1], *own[1:])[sets.usable] for sets, free, own in each]
            )
            if np.isfinite(roots).sum() < self.n / 2:
                raise FitError("most simulated data sets have no estimate: the data hold too few failures")
            self._known_roots[key] = roots[np.isfinite(roots)]
        return self._known_roots[key]

    def _calibrated(self, quantity: Quantity, score: float) -> float:
        if (roots := self._roots(quantity)) is None:
            return score
        share = statistics.NormalDist().cdf(score)
        if min(share, 1 - share) * (self.n + 1) < 1 - 1e-9:
            raise DataError(f"{self.n:,} simulated data sets are too few for that confidence; raise n")
        return float(np.quantile(-roots, share, method="weibull"))

    def _bound(self, quantity: Quantity, score: float) -> Bound:
        return super()._bound(quantity, self._calibrated(quantity, score))

    def _sketch(self, quantities: list[Quantity], score: float) -> list[float]:
        return [self._end(quantity, score) for quantity in quantities]

    def _p_value(self, quantity: Quantity) -> float:
        score, roots = self._score_of_zero(quantity), self._roots(quantity)
        if roots is None:
            return super()._p_value(quantity)
        fewer = min(np.sum(-roots >= score), np.sum(-roots <= score))
        return float(min(2 * (1 + fewer) / (1 + len(roots)), 1))


def default_sets(model: Parameterised) -> int:
    """A fuzzy model's fits take far longer."""
    return FUZZY_SETS if model._has_fuzzy() else CRISP_SETS
