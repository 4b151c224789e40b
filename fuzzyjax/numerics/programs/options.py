"""The options with which XLA builds a program for small inputs quickly."""

import functools
from collections.abc import Sequence
from typing import Any

import jax

from fuzzyjax.numerics.devices import on_cpu

SMALL = 16384  # numbers in the arguments, up to which compiling takes far longer than running
# The first halves the compiling, and the others take off a fifth. With no optimising, runs are far slower.
QUICK_BUILD: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}


def _is_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: ()).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def quick_build() -> dict[str, Any]:
    """XLA drops options from one release to the next, and refuses those it does not know."""
    if _is_known(QUICK_BUILD):
        return QUICK_BUILD
    return {name: value for name, value in QUICK_BUILD.items() if _is_known({name: value})}


def builds_quickly(leaves: Sequence[object]) -> bool:
    if not on_cpu() or jax.config.read("jax_disable_most_optimizations"):
        return False
    return sum(getattr(leaf, "size", 1) for leaf in leaves) <= SMALL
