"""NumPy's indexing for containers whose arrays broadcast against each other."""

import itertools
import math
from collections.abc import Sequence
from types import EllipsisType

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Shape, is_traced, library_for

_Axis = int | slice | EllipsisType | Sequence[int] | Array | None
Index = _Axis | tuple[_Axis, ...]


def positions_of(shape: Shape, index: Index) -> Array:
    """The flat positions that `index` picks. One that is traced and out of range lies past the end."""
    size = math.prod(shape)
    if is_traced(index):
        return jnp.arange(size).reshape(shape).at[index].get(mode="fill", fill_value=size)
    return np.asarray(np.arange(size).reshape(shape)[index])  # type: ignore[index]


def at_positions(values: Array, shape: Shape, positions: Array) -> Array:
    """The elements of `values`, broadcast to `shape`. Past the end they are NaN."""
    if is_traced(positions):
        return jnp.take(jnp.broadcast_to(values, shape), positions, mode="fill")
    flat = library_for(values).broadcast_to(values, shape).ravel()
    return flat[positions]


class Place(eqx.Module):
    """Where an array of this shape lies in a flat vector."""

    start: int = eqx.field(static=True)
    shape: Shape = eqx.field(static=True)

    def within(self, vector: Array) -> Array:
        return vector[..., self.start : self.start + math.prod(self.shape)].reshape(
            vector.shape[:-1] + self.shape
        )


def places_of(shapes: Sequence[Shape]) -> list[Place]:
    return list(map(Place, itertools.accumulate(map(math.prod, shapes), initial=0), shapes))
