"""Precision and tracing: what containers store and what pure functions compute in."""

import contextlib
import functools
import inspect
import types
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, ParamSpec, TypeVar, TypeVarTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError

Array = jax.Array | np.ndarray  # a tracer counts as a JAX array
Real = Array | float
Flag = Array | np.bool_ | bool
Count = Array | np.integer | int
Shape = tuple[int, ...]
Tree = TypeVar("Tree")  # any pytree, where the same kind comes back
Trees = TypeVarTuple("Trees")
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

if TYPE_CHECKING:

    class Stored:
        """A field that takes numbers or lists, and holds an array."""

        def __get__(self, instance: object, owner: type) -> Array: ...
        def __set__(self, instance: object, value: ArrayLike) -> None: ...
else:
    Stored = Array


def is_traced(*trees: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def is_under_jit() -> bool:
    """Whether the caller is being compiled, so that even concrete input gives traced results."""
    return is_traced(jax.device_put(0))


def host_floats(value: object, name: str) -> np.ndarray:
    """A read-only float64 copy, so that later changes to the caller's array cannot reach it."""
    if np.ma.is_masked(value):
        raise DataError(f"{name} has masked entries; fill or remove them first")
    if isinstance(value, eqx.Module) or callable(value):
        raise DataError(f"{name} must be real numbers, not {value!r}")
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind in "cmM":
            raise TypeError(f"got {'None' if value is None else array.dtype}")
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be real numbers: {error}") from None
    array.flags.writeable = False
    return array


def stored(value: object, name: str) -> Array:
    """What a container keeps: JAX floats as they are, anything else as NumPy float64."""
    if isinstance(value, jax.Array) or (isinstance(value, list | tuple) and is_traced(value)):
        value = jnp.asarray(value)
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    return host_floats(value, name)[()]


def promoted(*trees: *Trees) -> tuple[*Trees]:
    """The trees with all leaves in one float dtype. Plain scalars follow the arrays among them."""
    leaves, structure = jax.tree.flatten(trees)
    typed = [x for x in leaves if not isinstance(x, float | int)]
    dtype = jnp.result_type(float, *typed)
    if dtype.itemsize < 4:
        dtype = jnp.dtype("float32")
    return jax.tree.unflatten(structure, [jnp.asarray(leaf, dtype) for leaf in leaves])


def _usual_promotion() -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    if jax.numpy_dtype_promotion.value != "standard" or jax.numpy_rank_promotion.value != "allow":
        stack.enter_context(jax.numpy_dtype_promotion("standard"))
        stack.enter_context(jax.numpy_rank_promotion("allow"))
    return stack


def with_usual_promotion(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run under JAX's default rules for mixing dtypes and ranks, which a caller may have made strict."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with _usual_promotion():
            return function(*args, **kwargs)

    return wrapped


class Module(eqx.Module):
    """Equinox makes a pytree of each bound method, which takes longer than most private ones run."""

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> object:
            found = object.__getattribute__(self, name)
            is_public_method = type(found) is types.MethodType and not name.startswith("_")
            return super().__getattribute__(name) if is_public_method else found


class Traceable(Module):
    """A pytree whose public methods work under a caller's strict promotion rules."""

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith(("_", "crisp_")):
                setattr(cls, name, with_usual_promotion(member))


def in_float64(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run a host-level call in float64 whatever the caller's JAX settings."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with jax.enable_x64(True), _usual_promotion():
            return function(*args, **kwargs)

    return wrapped


def exact_unless_traced(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Concrete input is worked in float64, since a reliability of 0.99999 has few digits in float32."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if is_traced(args, kwargs) or is_under_jit():
            return with_usual_promotion(function)(*args, **kwargs)
        return jax.tree.map(lambda x: np.asarray(x)[()], in_float64(function)(*args, **kwargs))

    return wrapped


def for_other_threads(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A host-level call that keeps this thread's JAX settings, which a new thread would not inherit."""
    names = "default_device", "default_matmul_precision", "threefry_partitionable"
    settings = [(getattr(jax, name), getattr(jax, name).value) for name in names]

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with contextlib.ExitStack() as stack:
            for setting, value in settings:
                stack.enter_context(setting(value))
            return function(*args, **kwargs)

    return in_float64(wrapped)


def shown(value: object) -> str:
    """A number or an array, short enough for a repr."""
    if is_traced(value) or not isinstance(value, float | int | np.ndarray | np.generic | jax.Array):
        return repr(value)
    if np.ndim(value) == 0:
        return f"{float(value):.6g}"
    return np.array2string(np.asarray(value), precision=6, threshold=6, edgeitems=2, separator=", ")


def library_for(*trees: object) -> ModuleType:
    """jax.numpy if any leaf is JAX's, and otherwise NumPy, which keeps float64 under any setting."""
    return jnp if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees)) else np
