"""Possibility, necessity and credibility of events, and the hazards of a fuzzy variable.

An event is a closed interval `(lower, upper)`, a list of them for their union, or a single value.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where, require_whole
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy, open_uniform
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.fuzzy.shapes import Interval, between
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, stored, with_usual_promotion
from fuzzyjax.numerics.compiled import jit_with

MAX_INTERVALS = 1000
MAX_SIMULATED = 100_000_000

Event = ArrayLike
Variable = FuzzyNumber | Profile


class Measures(NamedTuple):
    """The three measures of one event, each from 0 to 1.

    Attributes:
        possibility: The greatest membership inside the event.
        necessity: 1 minus the greatest membership outside the event.
        credibility: The mean of the possibility and the necessity.
    """

    possibility: Array
    necessity: Array
    credibility: Array


def intervals_of(event: Event, name: str = "the event") -> Array:
    """The event as rows of (lower, upper)."""
    if isinstance(event, Variable):
        raise DataError(f"{name} must be crisp, not {event!r}; at_most compares two fuzzy numbers")
    ends = stored(event, name)
    if ends.ndim > 2 or (ends.ndim and ends.shape[-1] != 2 and ends.size) or ends.size > 2 * MAX_INTERVALS:
        raise DataError(
            f"an event is a value, (lower, upper), or a list of up to {MAX_INTERVALS:,} such pairs"
        )
    ends = (ends * np.ones(2) if ends.ndim == 0 else ends).reshape(-1, 2)
    if not is_traced(ends):
        refuse_where(~(ends[:, 0] <= ends[:, 1]), name + " [{}, {}] is not an interval", *ends.T)
    return ends


def nan_unless_ordered(intervals: Array) -> Array:
    """A factor of 1, or NaN for traced intervals that would have been refused had they been concrete."""
    return jnp.where(jnp.all(intervals[:, 0] <= intervals[:, 1]), 1, jnp.nan)


def covers(intervals: Array, lower: Array, upper: Array) -> Array:
    """Whether each piece from `lower` to `upper` lies in one of the intervals."""
    within = (intervals[:, :1] <= lower) & (upper <= intervals[:, 1:])
    return within.sum(0) > 0


def _advice(given: object) -> str:
    """How to make a fuzzy number of what was given in place of one."""
    if isinstance(given, type):
        return "call the class with its parameters"
    if isinstance(given, Profile):
        return "its hull() is a fuzzy number"
    if hasattr(given, "logsf"):
        return "a distribution has cdf(t) for a probability, and Induced(distribution) is a fuzzy number"
    return "make one with Interval, Triangular or Trapezoidal"


def _require_variable(variable: object) -> None:
    if not isinstance(variable, Variable):
        raise DataError(f"expected a fuzzy variable, not {variable!r}; {_advice(variable)}")


def _require_broadcasting(first: Variable | Array, second: Variable | Array) -> None:
    try:
        np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise DataError(f"the shapes {first.shape} and {second.shape} do not broadcast") from None


def _compared(value: ValueLike, name: str) -> Value:
    """One side of `at_most`."""
    if is_fuzzy(value):
        return value
    if isinstance(value, type) or hasattr(value, "cdf"):
        raise DataError(f"{name} must be a number or a fuzzy number, not {value!r}; {_advice(value)}")
    number = stored(value, name)
    if not is_traced(number):
        refuse_where(np.isnan(number), f"{name} is NaN")
    return number


@jit_with(implicit=True)
def _conditioned(variable: Variable, event: Array, condition: Array) -> tuple[Measures, Array]:
    """The measures, and the possibility of the condition.

    The ends of the events cut the line into points and open gaps, each wholly in or out of them.
    """
    points = jnp.sort(jnp.concatenate([event.ravel(), condition.ravel(), jnp.array([-jnp.inf, jnp.inf])]))
    spread = (slice(None),) + (None,) * len(variable.shape)
    real = jnp.append(jnp.isfinite(points), points[:-1] < points[1:])
    lower, upper = jnp.append(points, points[:-1]), jnp.append(points, points[1:])
    is_point = np.arange(len(lower)) < len(points)
    grades = variable._possibility(lower[spread], upper[spread], is_point[spread])
    grades = jnp.where((real & covers(condition, lower, upper))[spread], grades, 0)
    inside = covers(event, lower, upper)[spread]
    height = grades.max(0)
    unit = height * nan_unless_ordered(jnp.concatenate([event, condition]))
    possible = jnp.where(inside, grades, 0).max(0) / unit
    certain = 1 - jnp.where(inside, 0, grades).max(0) / unit
    return Measures(possible, certain, (possible + certain) / 2), height


@with_usual_promotion
def _measures(variable: Variable, event: Event, given: Event | None) -> Measures:
    _require_variable(variable)
    condition = intervals_of((-np.inf, np.inf) if given is None else given, "the condition")
    measures, height = _conditioned(*promoted(variable, intervals_of(event), condition))
    if not is_traced(height):
        refuse_where(height == 0, "the condition is impossible: every value in it has membership 0")
    return measures


def possibility(variable: Variable, event: Event, *, given: Event | None = None) -> Array:
    """The possibility of an event: the greatest membership of any value in it.

    Args:
        variable: A fuzzy number, an array of them, or a `Profile`.
        event: A value, a closed interval `(lower, upper)`, or a list of up to 1,000 intervals for their
            union. The ends may be infinite.
        given: An event to condition on. Only the values in it count, and their memberships are divided by
            its possibility.

    Returns:
        The possibility, from 0 to 1, with the shape of `variable`.

    Raises:
        DataError: `variable` is not fuzzy, an event has none of these forms, or `given` is impossible.

    Example:
        >>> print(fj.possibility(fj.Triangular(0, 2, 4), (0, 1)))
        0.5
    """
    return _measures(variable, event, given).possibility


def necessity(variable: Variable, event: Event, *, given: Event | None = None) -> Array:
    """The necessity of an event: 1 minus the greatest membership of any value outside it.

    Args:
        variable: A fuzzy number, an array of them, or a `Profile`.
        event: A value, a closed interval `(lower, upper)`, or a list of up to 1,000 intervals for their
            union. The ends may be infinite.
        given: An event to condition on. Only the values in it count, and their memberships are divided by
            its possibility.

    Returns:
        The necessity, from 0 to 1, with the shape of `variable`.

    Raises:
        DataError: `variable` is not fuzzy, an event has none of these forms, or `given` is impossible.

    Example:
        >>> print(fj.necessity(fj.Triangular(0, 2, 4), (0.5, 3.5)))
        0.75
    """
    return _measures(variable, event, given).necessity


def credibility(variable: Variable, event: Event, *, given: Event | None = None) -> Array:
    """The credibility of an event: the mean of its possibility and its necessity.

    As with probabilities, the credibilities of an event B and of its complement add up to 1::

        Cr{B} = (Pos{B} + 1 - Pos{not B}) / 2

    Args:
        variable: A fuzzy number, an array of them, or a `Profile`.
        event: A value, a closed interval `(lower, upper)`, or a list of up to 1,000 intervals for their
            union. The ends may be infinite.
        given: An event to condition on (Thesis 2.21). Only the values in it count, and their memberships
            are divided by its possibility.

    Returns:
        The credibility, from 0 to 1, with the shape of `variable`.

    Raises:
        DataError: `variable` is not fuzzy, an event has none of these forms, or `given` is impossible.

    Example:
        >>> x = fj.Triangular(0, 2, 4)
        >>> print(fj.credibility(x, (0, 1)), fj.credibility(x, (0, 3.5), given=(3, 4)))
        0.25 0.75
    """
    return _measures(variable, event, given).credibility


@with_usual_promotion
def at_most(x: ValueLike, y: ValueLike) -> Measures:
    """Compare two fuzzy numbers: the possibility, necessity and credibility that `x` is at most `y`.

    These are the measures of the event that the fuzzy difference x - y is at most 0.

    Args:
        x: A fuzzy or crisp number, or an array of them.
        y: The same. Its shape must broadcast against that of `x`.

    Returns:
        A named tuple of the `possibility`, the `necessity` and the `credibility`.

    Raises:
        DataError: An argument is NaN or is not a crisp or fuzzy number, or the shapes do not broadcast.

    Example:
        >>> load, strength = fj.Triangular(0, 2, 4), fj.Triangular(1, 3, 5)
        >>> print(*fj.at_most(load, strength))
        1.0 0.25 0.625
    """
    x, y = _compared(x, "x"), _compared(y, "y")
    _require_broadcasting(x, y)
    difference = (x if is_fuzzy(x) else Interval(x, x)) - y
    possible, exceeds = difference._reaches(0.0, 0.0, False, True)
    certain = 1 - exceeds
    return Measures(possible, certain, (possible + certain) / 2)


@with_usual_promotion
def _density_and_survival(variable: Variable, x: ArrayLike) -> tuple[Array, Array]:
    _require_variable(variable)
    variable, x = promoted(variable, stored(x, "x"))
    _require_broadcasting(variable, x)

    def survival(x: Array) -> Array:
        at_most, above = variable._reaches(x, x, False, True)
        return (above + (1 - at_most)) / 2

    left, derivative = jax.jvp(survival, (x,), (jnp.ones_like(x),))
    return jnp.abs(derivative), left


def credibility_hazard(variable: Variable, x: ArrayLike) -> Array:
    """The hazard rate of a fuzzy variable's credibility distribution.

    With the density as the derivative of `cdf`, it is (Thesis 3.22)::

        density(x) / (1 - cdf(x))

    Args:
        variable: A fuzzy number, an array of them, or a `Profile`.
        x: A crisp value, or an array that broadcasts against `variable`.

    Returns:
        The hazard rate, per unit of `x`. It is infinite beyond the upper end of the support.

    Raises:
        DataError: `variable` is not fuzzy, `x` is not crisp, or their shapes do not broadcast.

    Example:
        >>> print(f"{fj.credibility_hazard(fj.Triangular(0, 2, 4), 1.0):.3f}")
        0.333
    """
    density, survival = _density_and_survival(variable, x)
    return jnp.where(survival == 0, jnp.inf, density / jnp.where(survival == 0, 1, survival))


def capped_hazard(variable: Variable, x: ArrayLike) -> Array:
    """The thesis's other hazard of a fuzzy variable, in which the density and the survival are capped.

    It is (Thesis 3.10)::

        min(2 density(x), 1) / (2 min(2 - 2 cdf(x), 1))

    A density has a unit, so the cap makes the shape of this hazard depend on the unit of time. Prefer
    `credibility_hazard`.

    Args:
        variable: A fuzzy number, an array of them, or a `Profile`.
        x: A crisp value, or an array that broadcasts against `variable`.

    Returns:
        The hazard at each value. It is infinite beyond the upper end of the support.

    Raises:
        DataError: `variable` is not fuzzy, `x` is not crisp, or their shapes do not broadcast.

    Example:
        >>> print(fj.capped_hazard(fj.Triangular(0, 2, 4), 1.0))
        0.25
    """
    density, survival = (jnp.minimum(2 * part, 1) for part in _density_and_survival(variable, x))
    return jnp.where(survival == 0, jnp.inf, density / 2 / jnp.where(survival == 0, 1, survival))


@with_usual_promotion
def simulate_credibility(
    f: Callable[..., ArrayLike], *numbers: FuzzyNumber, event: Event, key: Array, n: int = 10_000
) -> Array:
    """Estimate the credibility that f(X1, ..., Xk) lies in an event, by fuzzy simulation.

    It draws points from the supports, and gives each the least of its coordinates' memberships. The estimate
    is (Thesis 4.38)::

        (greatest membership with f in the event + 1 - greatest membership with f outside it) / 2

    Args:
        f: A function that takes an array of `n` values for each number, and returns `n` values. It need not
            be continuous, or written in JAX.
        *numbers: One or more single fuzzy numbers.
        event: A value, a closed interval `(lower, upper)`, or a list of intervals for their union.
        key: A JAX random key, such as `jax.random.key(0)`.
        n: The number of points, from 2. Times the count of `numbers`, it may be at most 100 million.

    Returns:
        The estimated credibility, or NaN if `f` is NaN at any of the points.

    Raises:
        DataError: An argument is of the wrong kind, or `f` does not return one value for each point.

    Example:
        >>> x = fj.Triangular(0, 2, 4)
        >>> print(f"{fj.simulate_credibility(np.square, x, event=(0, 1), key=jax.random.key(0)):.2f}")
        0.25
    """
    if not callable(f) or isinstance(f, type):
        raise DataError(f"simulate_credibility takes a function first, not {f!r}")
    if not isinstance(key, Array):
        raise DataError(f"key must be a JAX key such as jax.random.key(0), not {key!r}")
    for number in numbers:
        if not is_fuzzy(number):
            raise DataError(
                f"simulate_credibility takes single fuzzy numbers, not {number!r}; {_advice(number)}"
            )
    if not numbers or any(number.shape for number in numbers):
        raise DataError("simulate_credibility takes single fuzzy numbers after the function")
    require_whole("n", n, 2, MAX_SIMULATED // len(numbers))
    levels, *shares = open_uniform(key, (len(numbers) + 1, n), (), numbers)
    # The greatest memberships in and outside the event lie at the ends of a cut, so many points go there.
    points = [
        between(*number.cut(levels.at[0].set(1)), jnp.clip(2 * share - 0.5, 0, 1))
        for number, share in zip(numbers, shares, strict=True)
    ]
    grades = jnp.stack([number.membership(x) for number, x in zip(numbers, points, strict=True)]).min(0)
    values = jnp.asarray(f(*points))
    if values.shape != (n,):
        raise DataError(
            f"the function must return one value for each of {n:,} points, not the shape {values.shape}"
        )
    intervals = intervals_of(event)
    hit = covers(intervals, values, values)
    found = (jnp.where(hit, grades, 0).max() + 1 - jnp.where(hit, 0, grades).max()) / 2
    return jnp.where(jnp.isnan(values).any(), jnp.nan, found) * nan_unless_ordered(intervals)
