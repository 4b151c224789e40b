"""`jit` that builds small programs quickly, and can keep programs in a folder for later processes.

JAX's own cache spares the compilation but not the tracing, which is half of a short run, and
`jax.export` makes the first run half as long again. Entries are code, as in JAX's cache, so the folder
must be the user's own.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pathlib
import pickle
import platform
import re
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax.extend.core import find_top_trace, take_current_trace

from fuzzyjax.numerics.arrays import Array, Returned, is_traced, is_under_jit
from fuzzyjax.numerics.derivatives import Arrays, moving_of, with_rule
from fuzzyjax.numerics.devices import default_device, on_cpu

SMALL = 16384  # numbers in the arguments, up to which compiling takes far longer than running
# The first halves the compiling, and the others take off a fifth. With no optimising, runs are far slower.
QUICK_BUILD: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}

_folder: pathlib.Path | None = None
_loaded: dict[str, Callable[..., object]] = {}
_locks: dict[str, threading.Lock] = {}


class _Signature(NamedTuple):
    """The static arguments by their places, and the structure of the others."""

    static: tuple[tuple[int, object], ...]
    structure: jax.tree_util.PyTreeDef

    def arguments(self, leaves: Sequence[object]) -> list[object]:
        arguments = jax.tree.unflatten(self.structure, leaves)
        for place, value in self.static:
            arguments.insert(place, value)
        return arguments


def _is_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: ()).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def _quick_build() -> dict[str, Any]:
    """XLA drops options from one release to the next, and refuses those it does not know."""
    if _is_known(QUICK_BUILD):
        return QUICK_BUILD
    return {name: value for name, value in QUICK_BUILD.items() if _is_known({name: value})}


def _builds_quickly(leaves: Sequence[object]) -> bool:
    if not on_cpu() or jax.config.read("jax_disable_most_optimizations"):
        return False
    return sum(getattr(leaf, "size", 1) for leaf in leaves) <= SMALL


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


def keep_programs_in(folder: pathlib.Path) -> None:
    """For a process that uses only the built-in classes, whose names and sources identify their code."""
    global _folder
    _folder = folder


@functools.cache
def processor() -> str:
    """A digest of the processor's features, since code built for one may not run on another."""
    try:
        listing = pathlib.Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
        features = re.findall(r"^(?:model name|flags|features|cpu part|isa)\s*:.*", listing, re.I | re.M)
    except OSError:
        features = []
    known = features or [platform.processor(), platform.node()]
    return hashlib.sha256(repr([platform.machine(), *known]).encode()).hexdigest()[:16]


@functools.cache
def _fingerprint() -> str:
    import equinox
    import optax

    sources = hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(pathlib.Path(__file__).parents[1].rglob("*.py")))
    )
    settings = sorted(pair for pair in os.environ.items() if pair[0].startswith(("JAX_", "XLA_")))
    versions = [module.__version__ for module in (jax, jax.lib, optax, equinox, np)]
    return repr(
        [
            sources.hexdigest(),
            settings,
            versions,
            platform.system(),
            platform.release(),
            processor(),
            platform.python_version(),
        ]
    )


def _program(
    function: Callable[..., object], path: pathlib.Path, leaves: Sequence[object]
) -> Callable[..., object]:
    from jax.experimental import serialize_executable

    with contextlib.suppress(Exception):  # absent or damaged, so it is built anew
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            code, output = pickle.loads(content[32:])
            if b"lapack" in code:  # JAX links it only when it lowers a call, and without it the process dies
                jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1, dtype="float32"))
            inputs, outputs = map(jax.tree.structure, [(tuple(leaves), {}), output])
            return serialize_executable.deserialize_and_load(code, inputs, outputs, default_device().client)
    # A program that came out of JAX's own cache cannot be saved again, and a new name keeps it from there.
    renamed = functools.partial(function)
    vars(renamed)["__name__"] = f"kept_{os.urandom(8).hex()}"
    program = jax.jit(renamed).lower(*leaves).compile(_quick_build() if _builds_quickly(leaves) else None)
    with contextlib.suppress(Exception):  # a read-only or full folder only costs time
        code, _, output = serialize_executable.serialize(program)
        content = pickle.dumps((code, output.unflatten([0] * output.num_leaves)))
        with tempfile.NamedTemporaryFile(
            dir=path.parent, prefix="jit_", suffix="-cache", delete=False
        ) as draft:
            draft.write(hashlib.sha256(content).digest() + content)
        os.replace(draft.name, path)
    return program


def _kept_program(
    flat: Callable[..., object], signature: _Signature, leaves: Sequence[object]
) -> Callable[..., object] | None:
    """None where no folder keeps programs, or where the arguments have no lasting description."""
    if _folder is None or jax.device_count() > 1:
        return None
    device, types = default_device(), list(map(jax.typeof, leaves))
    target = device, device.device_kind, device.client.platform_version
    key = repr([flat.__module__, flat.__name__, signature, types, jax.enable_x64.value, target])
    if " at 0x" in key:
        return None
    with _locks.setdefault(key, threading.Lock()):  # or two threads would build the same program
        if key not in _loaded:
            digest = hashlib.sha256((key + _fingerprint()).encode()).hexdigest()
            _loaded[key] = _program(
                functools.partial(flat, signature), _folder / f"jit_{digest}-cache", leaves
            )
    return _loaded[key]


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
    quick = functools.cache(lambda: jax.jit(flat, static_argnums=0, compiler_options=_quick_build()))

    @functools.wraps(function)
    def call(*arguments: object) -> Returned:
        leaves, structure = jax.tree.flatten([x for place, x in enumerate(arguments) if place not in static])
        signature = _Signature(tuple((place, arguments[place]) for place in static), structure)
        if _is_transformed():
            with _collection_paused():
                if implicit and _builds_quickly(leaves) and not is_under_jit():
                    return _with_quick_derivatives(usual, signature)(*leaves)
                return usual(signature, *leaves)
        if kept and (program := _kept_program(flat, signature, leaves)):
            return cast(Returned, program(*leaves))
        return (quick() if _builds_quickly(leaves) else usual)(signature, *leaves)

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
