"""The top's cuts, its average chance and the events' importance. Trees of like size share these programs."""

import warnings
from collections.abc import Callable, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Count, is_traced, library_for
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.quadrature import TOLERANCE, log_integral
from fuzzyjax.systems.engine.corners import Monotonicity, at_corner, extreme_corner
from fuzzyjax.systems.engine.evaluation import Tape, top_chances
from fuzzyjax.systems.leaves import Leaf, ends_of, is_vague

MEASURES = "birnbaum", "criticality", "achievement", "reduction", "vagueness"
FREE, MIDDLE = -1, 2
MAX_RECOMPUTED_WORK = 1 << 22  # events times corners times slots
MAX_RECOMPUTED_STEPS = 1 << 25  # events that need a pass of their own, times the steps of a pass
UNRESOLVED = (
    "Some values of risk achievement worth or risk reduction worth are beyond a factor of a million, and are "
    "given as NaN because too many would need a separate evaluation. Use System.with_values to set an event "
    "of interest to 0 or 1."
)


class Problem(eqx.Module):
    """`places` has each event's row in the joined `groups`. It is FREE, or `held` at 0, 1 or its MIDDLE."""

    tape: Tape
    monotonicity: Monotonicity
    groups: tuple[Leaf, ...]
    places: Array
    held: Array

    @property
    def is_vague(self) -> bool:
        return any(map(is_vague, self.groups))

    @property
    def has_fixed_corners(self) -> bool:
        """Whether each event takes the same end of its cut, whatever the others do."""
        return self.monotonicity.mixed is not None and not len(self.monotonicity.mixed)

    @property
    def can_be_recomputed(self) -> bool:
        """Whether there is time to find the corners again with each event held in turn."""
        mixed, size = self.monotonicity.mixed, len(self.held) * len(self.tape.children)
        return mixed is not None and size << len(mixed) <= MAX_RECOMPUTED_WORK

    @property
    def has_exact_importance(self) -> bool:
        return self.has_fixed_corners or self.can_be_recomputed

    def ends(self, t: Array, level: Array) -> Array:
        """With the axes (event, side, pair)."""
        by_group = [jax.vmap(ends_of, (0, None, None))(group, t, level) for group in self.groups]
        ends = jnp.concatenate([jnp.zeros((1, 2, 2), t.dtype).at[..., 1].set(1), *by_group])[self.places]
        certain = jnp.stack([self.held, 1 - self.held], 1).astype(t.dtype)
        return jnp.where(((self.held == 0) | (self.held == 1))[:, None, None], certain[:, None], ends)

    def middle(self, t: Array) -> Array:
        """Each event's pair at the middle of its core."""
        return self.ends(t, jnp.ones_like(t)).mean(1)

    def extreme(self, t: Array, level: Array, sign: Array, middle: Array) -> Array:
        """The events' pairs where sign * P is greatest."""
        ends = jnp.where(self.held[:, None, None] == MIDDLE, middle[:, None], self.ends(t, level))
        return at_corner(ends, extreme_corner(self.tape, self.monotonicity, ends, middle, sign))


def _top(problem: Problem, probabilities: Array) -> Array:
    """An event that the top does not depend on must still be valid."""
    return top_chances(problem.tape, probabilities)[0] * jnp.where(jnp.isnan(probabilities).any(), jnp.nan, 1)


def _over_rows(function: Callable[..., Array], size: int, t: Array, *others: Array) -> Array:
    """A function of single values, at each element of arrays that broadcast."""
    t = t * jnp.where((t >= 0) & (t < jnp.inf), 1, jnp.nan)
    arrays = jnp.broadcast_arrays(t, *others)

    def checked(row: Sequence[Array]) -> Array:
        return function(*row) * jnp.where(jnp.isnan(sum(row)), jnp.nan, 1)

    found = map_chunks(jax.vmap(checked), [x.ravel() for x in arrays], chunk_size(size))
    return found.reshape(arrays[0].shape + found.shape[1:])


def _signs(like: Array) -> Array:
    return jnp.array([-1, 1], like.dtype)


@jit_with(kept=True)
def cuts(problem: Problem, t: Array, level: Array) -> Array:
    """With the lower and the upper end as the last axis."""

    def cut(time: Array, level: Array) -> Array:
        if not problem.is_vague:
            return jnp.repeat(_top(problem, problem.middle(time)), 2)
        middle = problem.middle(time if t.ndim else t)
        return jax.vmap(lambda sign: _top(problem, problem.extreme(time, level, sign, middle)))(_signs(t))

    return _over_rows(cut, 256, t, level)


def _perturbed(probabilities: Array, middle: Array, changes: Array | None) -> Array:
    """Each probability shifted, scaled, and stretched from its middle, by the three rows of `changes`."""
    if changes is None:
        return probabilities
    change = changes[0] + changes[1] * probabilities[:, 0] + changes[2] * (probabilities[:, 0] - middle[:, 0])
    return probabilities + jnp.stack([change, -change], 1)


def _floor(problem: Problem, t: Array) -> Array:
    """A negligible probability. Without it one of 0 would lose its gradient in a logarithm."""
    limits = jnp.finfo(t.dtype)
    usual, least = float(limits.tiny) ** 0.4, float(limits.tiny) ** 0.9
    problem, t = jax.lax.stop_gradient((problem, t))
    size = _top(problem, problem.ends(t, jnp.zeros_like(t)).mean(1))
    return jnp.where(size > 0, jnp.clip(limits.eps * size, least, usual), usual)


def _side_mean(problem: Problem, t: Array, sign: Array, changes: Array | None) -> Array:
    """The mean over the levels of one end of the top's cut."""
    middle = problem.middle(t)
    if not problem.is_vague:
        return _top(problem, _perturbed(middle, middle, changes))
    floor = _floor(problem, t)

    def integrand(
        level: Array,
        problem: Problem,
        t: Array,
        sign: Array,
        middle: Array,
        changes: Array | None,
        floor: Array,
    ) -> Array:
        probabilities = _perturbed(problem.extreme(t, level, sign, middle), middle, changes)
        return jnp.log(floor + _top(problem, probabilities))

    # Each change of corner is a kink, which is not worth resolving where the search is not exhaustive.
    wanted = 1e-5 if problem.monotonicity.mixed is None else TOLERANCE
    total = jnp.exp(log_integral(integrand, problem, t, sign, middle, changes, floor, wanted=wanted)) - floor
    without_rounding = jnp.where(total < 1e3 * jnp.finfo(t.dtype).eps * floor, 0, jnp.minimum(total, 1))
    return total + jax.lax.stop_gradient(without_rounding - total)


@jit_with(kept=True)
def _means(problem: Problem, t: Array) -> Array:
    """The average chance and the mean width of the cuts, as the last axis."""

    def at(time: Array) -> Array:
        signs = _signs(t)[: 1 + problem.is_vague]
        sides = jax.vmap(lambda sign: _side_mean(problem, time, sign, None))(signs)
        return jnp.stack([sides.mean(), sides[-1] - sides[0]])

    return _over_rows(at, 8 if problem.is_vague else 1024, t)


def on_the_host(array: Array) -> Array:
    """Unless it is traced. There, taking a part of it compiles nothing."""
    return array if is_traced(array) else np.asarray(array)


def average(problem: Problem, t: Array) -> Array:
    return on_the_host(_means(problem, t))[..., 0][()]


@jit_with(kept=True)
def middles(problem: Problem, t: Array) -> Array:
    return problem.middle(t)[:, 0]


@jit_with(kept=True)
def _gradients(problem: Problem, t: Array) -> Array:
    """Rows of: the average chance, the mean width, dP/dp, p dP/dp, and the width that each event adds."""

    def at(time: Array) -> Array:
        def side(sign: Array) -> tuple[Array, Array]:
            return jax.value_and_grad(_side_mean, 3)(
                problem, time, sign, jnp.zeros((3, len(problem.held)), t.dtype)
            )

        means, gradient = jax.vmap(side)(_signs(t)[: 1 + problem.is_vague])
        ones = jnp.ones(len(problem.held), t.dtype)
        whole = [means.mean() * ones, (means[-1] - means[0]) * ones]
        return jnp.stack([*whole, *gradient[:, :2].mean(0), gradient[-1, 2] - gradient[0, 2]])

    return _over_rows(at, 2 if problem.is_vague else 256, t)


def _recomputed(problem: Problem, t: Array, state: int, rough: Array, inexact: Array) -> Array:
    """`rough`, but for each inexact event the top's value with it held in this state.

    That is the mean width for the MIDDLE, and otherwise the average chance.
    """

    def recompute(event: Count) -> Array:
        held = jnp.where(np.arange(len(problem.held)) == event, state, problem.held)
        means = on_the_host(_means(eqx.tree_at(lambda x: x.held, problem, held), t))
        return means[..., int(state == MIDDLE)]

    if is_traced(rough):

        def where_inexact(event: Array) -> Array:
            return jax.lax.cond(inexact[..., event].any(), recompute, lambda i: rough[..., i], event)

        return jnp.moveaxis(jax.lax.map(where_inexact, jnp.arange(rough.shape[-1])), 0, -1)
    exact = np.array(rough)
    events = np.flatnonzero(inexact.reshape(-1, rough.shape[-1]).any(0))
    if len(events) * int(problem.tape.used) > MAX_RECOMPUTED_STEPS:
        warnings.warn(UNRESOLVED, stacklevel=2)
        return np.where(inexact, np.nan, rough)
    for event in events:
        exact[..., event] = recompute(event)
    return exact


def importances(problem: Problem, t: Array, required: np.ndarray) -> dict[str, Array]:
    """By measure, with the events as the last axis.

    P is linear in each event, so one pass gives them all, unless a difference cancels or the corners move.
    P is 0 unless each event is in its `required` state, if it has one.
    """
    rows = on_the_host(_gradients(problem, t))
    xp, eps = library_for(rows), jnp.finfo(rows.dtype).eps
    top, width, birnbaum, removed, narrowed = (rows[..., i, :] for i in range(5))
    corners_move = problem.can_be_recomputed and not problem.has_fixed_corners
    moving = xp.broadcast_to((problem.places > 0) & corners_move, top.shape)
    always, never = top + birnbaum - removed, top - removed
    always_inexact = (moving | (always < eps**0.4 * top)) & (required != 0)
    never_inexact = (moving | (never < eps**0.4 * top)) & (required != 1)
    always = xp.where(required == 0, 0 * top, _recomputed(problem, t, 1, always, always_inexact))
    never = xp.where(required == 1, 0 * top, _recomputed(problem, t, 0, never, never_inexact))
    if corners_move:
        removed = top - never
        narrowed = width - _recomputed(problem, t, MIDDLE, width, moving)
    has_width = width > 100 * eps * top
    vagueness = xp.where(has_width, narrowed, 0 * width) / xp.where(has_width, width, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return dict(
            zip(MEASURES, [birnbaum, removed / top, always / top, top / never, vagueness], strict=True)
        )
