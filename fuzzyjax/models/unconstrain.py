"""A model as a vector without constraints, for an optimiser or a sampler of the user's own."""

import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from fuzzyjax.distributions.parameters import Fitted, Parameter, Parameterised
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.models.components import components, declarations, with_components
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, with_usual_promotion


def _free(value: Value, declared: Parameter) -> Array:
    """A fuzzy number gives its first corner, and the square roots of the gaps to the next ones."""
    corners = jnp.stack(jnp.broadcast_arrays(*jax.tree.leaves(value)))
    linked = declared.link(corners)
    first = jnp.sqrt(linked[:1]) if declared.domain == "nonnegative" else linked[:1]
    return jnp.concatenate([first, jnp.sqrt(jnp.diff(linked, axis=0))])


def _restored(free: Array, like: Value, declared: Parameter) -> Value:
    """The inverse of `_free`."""
    first = free[:1] ** 2 if declared.domain == "nonnegative" else free[:1]
    linked = jnp.cumsum(jnp.concatenate([first, free[1:] ** 2]), 0)
    # Past these the value would round to an end of its domain.
    largest, nearest_to_one = (
        0.9 * jnp.log(jnp.finfo(free.dtype).max),
        -jnp.log(2 * jnp.finfo(free.dtype).eps),
    )
    if declared.domain in ("positive", "unit"):
        linked = jnp.clip(linked, -largest, largest if declared.domain == "positive" else nearest_to_one)
    return jax.tree.unflatten(jax.tree.structure(like), list(declared.unlink(linked)))


@with_usual_promotion
def unconstrain(model: Fitted) -> tuple[jax.Array, Callable[[Array], Fitted]]:
    """Map a model's parameters to an unconstrained vector, for an optimiser or a sampler of your own.

    Positive parameters are on a log scale, fractions on a logit scale, and nonnegative ones are square roots.
    A fuzzy number gives its first corner and the square roots of the gaps between its corners. Corners that
    coincide therefore have no gradient, and a warning says so: start them apart. Whole numbers, a spline's
    knots, and fuzzy numbers that have neither corners nor a distribution stay fixed.

    Args:
        model: A distribution, a `Model` or a process, with values for its parameters.

    Returns:
        The vector, and a differentiable function that turns any vector of that length into a valid model.

    Raises:
        DataError: If `model` is none of those.

    Example:
        >>> vector, restore = fj.unconstrain(fj.Weibull(100.0, 2.0))
        >>> print(f"{vector[0]:.3f} {vector[1]:.3f}")  # ln 100 and ln 2
        4.605 0.693
        >>> restore(0 * vector)
        Weibull(scale=1, shape=1)
    """
    if not isinstance(model, Parameterised):
        raise DataError(f"unconstrain takes a distribution, a Model or a process, not {model!r}")
    (start,) = promoted(model._in_range())
    declared = declarations(start)
    values = {
        name: value
        for name, value in components(start, weights=True).items()
        if not declared[name].is_given and (isinstance(value, Cornered) or not is_fuzzy(value))
    }
    for name, value in values.items():
        if not is_traced(value) and not np.diff(np.broadcast_arrays(*jax.tree.leaves(value)), axis=0).all():
            warnings.warn(f"Corners of {name} coincide, and no gradient will move them apart.", stacklevel=3)
    vector, unravel = ravel_pytree([_free(value, declared[name]) for name, value in values.items()])

    @with_usual_promotion
    def restore(given: Array) -> Fitted:
        if jnp.shape(given) != vector.shape:
            raise DataError(
                f"this model takes a vector of {len(vector)} numbers, not the shape {jnp.shape(given)}"
            )
        parts = zip(values.items(), unravel(jnp.asarray(given, vector.dtype)), strict=True)
        restored = {name: _restored(free, like, declared[name]) for (name, like), free in parts}
        return with_components(start, restored)._made_valid()

    return vector, restore
