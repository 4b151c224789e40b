"""The signed roots of the likelihood ratio in simulated data sets.

Each set is fitted twice: freely, and with a quantity held at its value in the model that the sets come from.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.fitting.batches import in_batches
from fuzzyjax.fitting.bounds.problem import FitProblem, ModelAt, Place
from fuzzyjax.fitting.bounds.quantities import Statistic
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.kernel.maximum import judge, search
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.multistart import divergence_causes
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import packed
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.optimise.minimise import Minimum
from fuzzyjax.numerics.optimise.trial import gradient_tolerance
from fuzzyjax.numerics.pytrees import element

BATCH_UNITS = 100_000
STIFFNESS = 30.0  # of the penalty that holds a quantity, against the curvature of its own profile
BUDGET = 80  # evaluations in one search
IN_STEP = 25  # searches that run side by side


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
    maximum: Array,
    whitening: Array,
    sets: Simulated,
    starts: Array,
) -> _Refits:
    """Only the free fits get a Hessian, which tells whether they are estimates."""
    offset: Callable[[Array], Array] = jnp.sum
    if held is not None:
        target, gradient = jax.value_and_grad(lambda z: held(model_at(z)))(maximum)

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
    """The penalty leaves the quantity at an `offset`, and gives the profile's gradient for that last step."""
    root = np.sqrt(2 * np.maximum(held_loss - free_loss, 0))
    step = np.abs(offset) * np.minimum(STIFFNESS * np.abs(offset) / np.maximum(root, 1e-300), 10)
    return np.sign(offset) * (root + step)


class Simulation:
    """`n` data sets from the model at one `place`, observed as those of the fit were."""

    def __init__(self, fit: Fit, problem: FitProblem, place: Place, seed: tuple[int, ...], n: int) -> None:
        self.fit, self.problem, self.place = fit, problem, place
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
                sets.usable[list(divergence_causes(problem.unknowns, verdict))] = False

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
