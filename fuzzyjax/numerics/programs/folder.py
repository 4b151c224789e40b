"""Compiled programs kept in a folder for later processes.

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
from collections.abc import Callable, Hashable, Sequence

import jax
import numpy as np

from fuzzyjax.numerics.devices import default_device
from fuzzyjax.numerics.programs.options import builds_quickly, quick_build

_folder: pathlib.Path | None = None
_loaded: dict[str, Callable[..., object]] = {}
_locks: dict[str, threading.Lock] = {}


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
        b"".join(path.read_bytes() for path in sorted(pathlib.Path(__file__).parents[2].rglob("*.py")))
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
    program = jax.jit(renamed).lower(*leaves).compile(quick_build() if builds_quickly(leaves) else None)
    with contextlib.suppress(Exception):  # a read-only or full folder only costs time
        code, _, output = serialize_executable.serialize(program)
        content = pickle.dumps((code, output.unflatten([0] * output.num_leaves)))
        with tempfile.NamedTemporaryFile(
            dir=path.parent, prefix="jit_", suffix="-cache", delete=False
        ) as draft:
            draft.write(hashlib.sha256(content).digest() + content)
        os.replace(draft.name, path)
    return program


def kept_program(
    flat: Callable[..., object], signature: Hashable, leaves: Sequence[object]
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
