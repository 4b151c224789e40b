"""JAX compiles a user's formula once, with the values that its global variables had at that time."""

import hashlib
import weakref
from collections.abc import Hashable

import jax

from fuzzyjax.fuzzy.functions.programs import contents_of

_digests: weakref.WeakKeyDictionary[type, dict[Hashable, bytes]] = weakref.WeakKeyDictionary()


def drop_stale_code(kind: type, inputs: Hashable, formula: object) -> None:
    """Clear JAX's caches if this class earlier gave a different formula for the same kind of `inputs`."""
    digest = hashlib.sha256(repr(list(contents_of(formula))).encode()).digest()
    if _digests.setdefault(kind, {}).setdefault(inputs, digest) != digest:
        _digests[kind] = {inputs: digest}
        jax.clear_caches()
