"""Light pytrees, and what is done to all leaves at once."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Generic, cast, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from fuzzyjax.numerics.arrays import Array, Flag, Returned, Shape, Tree


def static(**options: object) -> Any:
    """A field that is part of the pytree's structure."""
    return dataclasses.field(metadata={"static": True}, **options)  # type: ignore[call-overload]


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static,))
def pytree(kind: type[Tree]) -> type[Tree]:
    """A frozen dataclass. An Equinox module costs about as much to build as a small fit to run."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(kind))


def choose(condition: Flag, chosen: Tree, other: Tree) -> Tree:
    """`where` for pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def element(batch: Tree, index: int | slice | Array) -> Tree:
    """The same part of every leaf's first axis."""
    return jax.tree.map(lambda leaf: leaf[index], batch)


def batch_of_one(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: leaf[None], tree)


@pytree
class Bundle(Generic[Tree]):
    """A pytree of floats in one array, which reaches the host far sooner than many small ones."""

    flat: Array
    structure: PyTreeDef = static()
    shapes: tuple[Shape, ...] = static()

    def opened(self) -> Tree:
        """On the host, in float64. Leading axes that the bundle has gained go to each leaf."""
        flat, leaves, start = np.asarray(self.flat, np.float64), [], 0
        for shape in self.shapes:
            stop = start + math.prod(shape)
            leaves.append(flat[..., start:stop].reshape(flat.shape[:-1] + shape))
            start = stop
        return jax.tree.unflatten(self.structure, leaves)

    def __reduce__(self) -> tuple[Callable[..., "Bundle"], tuple[object, ...]]:
        """The structure of an Equinox module does not survive pickling, though the module does."""
        return _unpickled, (self.flat, self.structure.unflatten([0] * len(self.shapes)), self.shapes)


def _unpickled(flat: Array, example: object, shapes: tuple[Shape, ...]) -> Bundle:
    return Bundle(flat, jax.tree.structure(example), shapes)


def bundled(tree: Tree) -> Bundle[Tree]:
    leaves, structure = jax.tree.flatten(tree)
    flat = jnp.concatenate([jnp.ravel(leaf) for leaf in leaves])
    return Bundle(flat, structure, tuple(map(jnp.shape, leaves)))


def per_instance(method: Callable[[Any], Returned]) -> Returned:
    """A property in the place of what other classes state as a class variable."""
    return cast(Returned, property(method))
