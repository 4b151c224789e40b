"""Extends a formula for single crisp values to arrays and to fuzzy numbers."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp

from fuzzyjax.distributions.parameters import (
    Parameterised,
    Slots,
    Whole,
    join_batch,
    split_batch,
    straightened,
)
from fuzzyjax.fuzzy.functions.extension import Extended
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Interval
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit_with

Method = str | tuple[str, int]  # a name, optionally with the index of the wanted output
_INTERVAL = jax.tree.structure(Interval(0.0, 0.0))


class Call(eqx.Module):
    method: Method = eqx.field(static=True)

    def __call__(self, model: Parameterised, x: Array) -> Array:
        if isinstance(self.method, str):
            return getattr(model, self.method)(x)
        name, index = self.method
        return getattr(model, name)(x)[index]


def _is_blank_or_whole(value: object) -> bool:
    return value is None or isinstance(value, Whole)


class _OfCrispModel(eqx.Module):
    function: Callable[..., Array]
    blank: Parameterised  # with None for each value that is to come

    def __call__(self, *values: Array) -> Array:
        leaves, structure = jax.tree.flatten(self.blank, is_leaf=_is_blank_or_whole)
        given = iter(values)
        model = jax.tree.unflatten(structure, [next(given) if x is None else x for x in leaves])
        return jnp.where(model._valid(), self.function(model, *given), jnp.nan)


def without_width(value: Array) -> FuzzyNumber:
    return jax.tree.unflatten(_INTERVAL, (value, value))


def over_cuts(
    function: Callable[..., Array],
    model: Parameterised,
    others: tuple[Value, ...],
    searched: tuple[bool, ...],
    gentle: bool,
) -> FuzzyNumber:
    """The range of function(crisp model, *others), a pytree. `searched` is for the model's fuzzy values.

    The function is monotone in the `others`.
    """
    values = [x for x in model._values() if not isinstance(x, Whole)]
    searched += (False,) * sum(map(is_fuzzy, others))
    blank = model._with_values([x if isinstance(x, Whole) else None for x in model._values()])
    return Extended(_OfCrispModel(function, blank), (*values, *others), searched, gentle=gentle)


def rows_per_chunk(model: Parameterised) -> int:
    """Fuzzy chunks are small: each row needs 64 nodes, and a chunk takes as long as its slowest row."""
    return chunk_size(32 if model._has_fuzzy() else 4096)


@jit_with(static=(0,), kept=True)
def at_each(method: Method, model: Parameterised, x: Array) -> Array:
    """A method for single values, at each element of the broadcast parameters and argument."""
    valid = model._valid() & ~jnp.isnan(x)
    model = straightened(model)
    shape = jnp.broadcast_shapes(x.shape, *(value.shape for value in model._values()))
    shared, own = split_batch(model, shape)

    def one(row: tuple[Array, Slots]) -> Array:
        argument, values = row
        return Call(method)(join_batch(model, shared, values), argument)

    flat = map_chunks(jax.vmap(one), (jnp.broadcast_to(x, shape).ravel(), own), rows_per_chunk(model))
    return jax.tree.map(lambda values: jnp.where(valid, values.reshape(shape), jnp.nan), flat)
