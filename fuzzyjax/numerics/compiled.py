"""`jit` whose programs can be kept in a folder, so that a later process need not even trace them.

JAX's own cache spares the compilation but not the tracing, which is half of a short run, and
`jax.export` makes the first run half as long again. Entries are code, as in JAX's cache, so the folder
must be the user's own.
"""

import contextlib
import functools
import hashlib
import os
import pathlib
import pickle
import platform
import re
import tempfile
import threading
from collections.abc import Callable
from typing import Any, cast

import jax
import numpy as np

from fuzzyjax.numerics.arrays import Returned, is_traced

_folder: pathlib.Path | None = None
_loaded: dict[str, Callable[..., object]] = {}
_locks: dict[str, threading.Lock] = {}
# It builds sooner, and runs as fast.
_QUICK_BUILD: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
# For small inputs: about a fifth less compiling. With no optimising at all, the runs take twice as long.
_LIGHT_BUILD: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}
SMALL = 16384  # numbers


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
            jax.devices(),
        ]
    )


def _program(
    function: Callable[..., object], path: pathlib.Path, arguments: tuple[object, ...]
) -> Callable[..., object]:
    from jax.experimental import serialize_executable

    with contextlib.suppress(Exception):  # absent or damaged, so it is built anew
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            code, output = pickle.loads(content[32:])
            if b"lapack" in code:  # JAX links it only when it lowers a call, and without it the process dies
                jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1, dtype="float32"))
            trees = map(jax.tree.structure, [(arguments, {}), output])
            return serialize_executable.deserialize_and_load(code, *trees)
    # A program that came out of JAX's own cache cannot be saved again, and a new name keeps it from there.
    renamed = functools.partial(function)
    vars(renamed)["__name__"] = f"kept_{os.urandom(8).hex()}"
    lowered = jax.jit(renamed).lower(*arguments)
    small = sum(map(np.size, jax.tree.leaves(arguments))) <= SMALL
    try:
        program = lowered.compile(_QUICK_BUILD | (_LIGHT_BUILD if small else {}))
    except Exception:  # this XLA does not know the option
        program = lowered.compile()
    with contextlib.suppress(Exception):  # a read-only or full folder only costs time
        code, _, output = serialize_executable.serialize(program)
        content = pickle.dumps((code, output.unflatten([0] * output.num_leaves)))
        with tempfile.NamedTemporaryFile(
            dir=path.parent, prefix="jit_", suffix="-cache", delete=False
        ) as draft:
            draft.write(hashlib.sha256(content).digest() + content)
        os.replace(draft.name, path)
    return program


def kept_jit(function: Callable[..., Returned], static: int = 0) -> Callable[..., Returned]:
    """`jit`, with the first `static` arguments static."""
    jitted = jax.jit(function, static_argnums=range(static))

    @functools.wraps(function)
    def call(*arguments: object) -> Returned:
        if _folder is None or jax.device_count() > 1 or is_traced(arguments[static:], jax.device_put(0)):
            return jitted(*arguments)
        leaves, structure = jax.tree.flatten(arguments[static:])
        name = function.__module__, function.__name__
        key = repr([name, arguments[:static], structure, list(map(jax.typeof, leaves)), jax.enable_x64.value])
        if " at 0x" in key:
            return jitted(*arguments)
        with _locks.setdefault(key, threading.Lock()):  # or two threads would build the same program
            if key not in _loaded:
                digest = hashlib.sha256((key + _fingerprint()).encode()).hexdigest()
                bound = functools.partial(function, *arguments[:static])
                _loaded[key] = _program(bound, _folder / f"jit_{digest}-cache", arguments[static:])
        return cast(Returned, _loaded[key](*arguments[static:]))

    return call


@functools.cache
def _known_light_build() -> dict[str, Any]:
    options = _QUICK_BUILD | _LIGHT_BUILD if jax.default_backend() == "cpu" else {}
    try:
        jax.jit(lambda: ()).lower().compile(options)
    except Exception:  # this XLA does not know an option
        return {}
    return options


def light_jit(function: Callable[..., Returned], static: int = 0) -> Callable[..., Returned]:
    """`jit` for a long program of small arrays, which optimising would slow to build and hardly speed up."""
    nested = jax.jit(function, static_argnums=range(static))

    @functools.cache
    def alone() -> Callable[..., Returned]:
        return jax.jit(function, static_argnums=range(static), compiler_options=_known_light_build())

    @functools.wraps(function)
    def call(*arguments: object) -> Returned:
        is_nested = is_traced(arguments[static:], jax.device_put(0))
        is_lighter = jax.config.read("jax_disable_most_optimizations")
        return (nested if is_nested or is_lighter else alone())(*arguments)

    return call
