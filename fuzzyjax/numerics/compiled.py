"""`jit` that makes a first call quick."""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

import jax
from jax.extend.core import find_top_trace, take_current_trace

from fuzzyjax.numerics.arrays import Array, Returned, is_traced, is_under_jit
from fuzzyjax.numerics.derivatives import Arrays, moving_of, with_rule
from fuzzyjax.numerics.programs.folder import kept_program
from fuzzyjax.numerics.programs.options import builds_quickly, quick_build


class _Signature(NamedTuple):
    """The static arguments by their places, and the structure of the others."""

    static: tuple[tuple[int, object], ...]
    structure: jax.tree_util.PyTreeDef

    def arguments(self, leaves: Sequence[object]) -> list[object]:
        arguments = jax.tree.unflatten(self.structure, leaves)
        for place, value in self.static:
            arguments.insert(place, value)
        return arguments


def _is_transformed() -> bool:
    """Whether the caller is under `jit`, `grad` or the like, where JAX refuses options for the compiler."""
    with take_current_trace() as current:
        return current is not find_top_trace(())


@contextlib.contextmanager
def _collection_paused() -> Iterator[None]:
    """Tracing makes millions of objects that live on, and searching them for cycles takes a fifth of it."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def jit(
    function: Callable[..., Returned],
    static: tuple[int, ...] = (),
    kept: bool = False,
    implicit: bool = False,
) -> Callable[..., Returned]:
    """`jax.jit`, with the arguments at the places `static`, which rise, as static ones.

    A `kept` program may go into the folder, so its name and its arguments' text must identify it.
    An `implicit` one is a search whose derivatives are a small linear map, so it is built quickly under
    `grad` too.
    """

    def flat(signature: _Signature, *leaves: object) -> Returned:
        # JAX sets the mesh when it transforms a program. An unset one is the same, but misses its caches.
        with jax.sharding.use_abstract_mesh(jax.sharding.get_abstract_mesh()), _collection_paused():
            return function(*signature.arguments(leaves))

    flat.__module__, flat.__name__ = function.__module__, function.__name__
    usual = jax.jit(flat, static_argnums=0)
    quick = functools.cache(lambda: jax.jit(flat, static_argnums=0, compiler_options=quick_build()))

    @functools.wraps(function)
    def call(*arguments: object) -> Returned:
        leaves, structure = jax.tree.flatten([x for place, x in enumerate(arguments) if place not in static])
        signature = _Signature(tuple((place, arguments[place]) for place in static), structure)
        if _is_transformed():
            with _collection_paused():
                if implicit and is_traced(leaves) and builds_quickly(leaves) and not is_under_jit():
                    with contextlib.suppress(jax.errors.UnexpectedTracerError):  # in a user's closure
                        return _with_quick_derivatives(usual, signature)(*leaves)
                return usual(signature, *leaves)
        if kept and (program := kept_program(flat, signature, leaves)):
            return cast(Returned, program(*leaves))
        return (quick() if builds_quickly(leaves) else usual)(signature, *leaves)

    return call


def jit_with(
    static: tuple[int, ...] = (), kept: bool = False, implicit: bool = False
) -> Callable[[Callable[..., Returned]], Callable[..., Returned]]:
    """`jit` as a decorator with options."""
    return functools.partial(jit, static=static, kept=kept, implicit=implicit)


@jit_with(static=(0, 1, 2))
def _linearised(
    flat: Callable[..., Returned], signature: _Signature, active: tuple[int, ...], *leaves: Array
) -> tuple[Returned, Callable[..., Returned]]:
    def of_active(*moving: Array) -> Returned:
        given = dict(zip(active, moving, strict=True))
        return flat(signature, *(given.get(i, leaf) for i, leaf in enumerate(leaves)))

    return jax.linearize(of_active, *(leaves[i] for i in active))


@jax.jit
def _applied(linear: Callable[..., Returned], *changes: Array) -> Returned:
    return linear(*changes)


def _with_quick_derivatives(flat: Callable[..., Returned], signature: _Signature) -> Callable[..., Returned]:
    """A plain `grad` knows the values, so they and the linear map can be found outside it, with options."""

    def rule(primals: Arrays, tangents: Arrays) -> tuple[Returned, Returned]:
        active = moving_of(tangents)
        with contextlib.nullcontext() if is_traced(primals) else take_current_trace():
            found, linear = _linearised(flat, signature, active, *primals)
        return found, _applied(linear, *(tangents[i] for i in active))

    return with_rule(functools.partial(flat, signature), rule)
