"""Precision and tracing: what containers store and what pure functions compute in."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError

# A NumPy or JAX array, or a tracer. The two libraries' own types do not mix under a type checker.
Array = Any
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def host_floats(value: Any, name: str) -> Array:
    """A read-only float64 copy, so that later changes to the caller's array cannot reach it."""
    if np.ma.is_masked(value):
        raise DataError(f"{name} has masked entries; fill or remove them first")
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind in "cmM":
            raise TypeError(f"got {'None' if value is None else array.dtype}")
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be real numbers: {error}") from None
    array.flags.writeable = False
    return array


def stored(value: Any, name: str) -> Array:
    """What a container keeps: JAX floats as they are, anything else as NumPy float64."""
    if isinstance(value, jax.Array) or (isinstance(value, list | tuple) and is_traced(value)):
        value = jnp.asarray(value)
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    return host_floats(value, name)[()]


def promoted(*trees: Any) -> Any:
    """The trees with all leaves in one float dtype. Plain scalars follow the arrays among them."""
    leaves, structure = jax.tree.flatten(trees)
    typed = [x for x in leaves if not isinstance(x, float | int)]
    dtype = jnp.result_type(float, *typed)
    if dtype.itemsize < 4:
        dtype = jnp.dtype("float32")
    return jax.tree.unflatten(structure, [jnp.asarray(leaf, dtype) for leaf in leaves])


def in_float64(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run a host-level call in float64 whatever the caller's JAX setting."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def shown(value: Any) -> str:
    """A number or an array, short enough for a repr."""
    if is_traced(value) or not isinstance(value, float | int | np.ndarray | np.generic | jax.Array):
        return repr(value)
    if np.ndim(value) == 0:
        return f"{float(value):.6g}"
    return np.array2string(np.asarray(value), precision=6, threshold=6, edgeitems=2, separator=", ")
