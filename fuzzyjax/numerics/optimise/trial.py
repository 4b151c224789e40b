"""What a descent knows of its objective."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.derivatives import first_order_change
from fuzzyjax.numerics.pytrees import choose


class Trial(NamedTuple):
    """An objective at one point. The true value lies within `error` of `value - error`."""

    value: Array
    gradient: Array
    error: Array


class End(NamedTuple):
    """Where one descent stopped."""

    point: Array
    trial: Trial


TrialAt = Callable[[Array], Trial]


def gradient_tolerance(dtype: DTypeLike) -> float:
    return 1e-8 if dtype == jnp.float64 else 3e-5


def rounding_noise(dtype: DTypeLike) -> float:
    return 200 * float(jnp.finfo(dtype).eps)


def worst_trial(point: Array) -> Trial:
    """A trial that any other beats."""
    return Trial(jnp.array(jnp.inf, point.dtype), jnp.zeros_like(point), jnp.zeros((), point.dtype))


def finite_or_worst(trial: Trial) -> Trial:
    finite = jnp.isfinite(trial.value) & jnp.isfinite(trial.gradient).all()
    return choose(finite, trial, worst_trial(trial.gradient))


def as_function(objective: TrialAt) -> Callable[[Array], Array]:
    """The objective's value, for optax to differentiate."""

    def value_fn(point: Array) -> Array:
        trial = finite_or_worst(objective(jax.lax.stop_gradient(point)))
        return trial.value + first_order_change(trial.gradient, point)

    return value_fn
