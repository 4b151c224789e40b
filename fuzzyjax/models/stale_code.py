"""JAX compiles a user's formula once, with the values that its global variables had at that time."""

import contextlib
import hashlib
import weakref
from collections.abc import Hashable, Iterator

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from fuzzyjax.numerics.arrays import is_traced

_digests: weakref.WeakKeyDictionary[type, dict[Hashable, bytes]] = weakref.WeakKeyDictionary()


def _contents(part: object) -> Iterator[object]:
    """The operations and the numbers in a traced formula."""
    if isinstance(part, ClosedJaxpr):
        yield from _contents([part.consts, part.jaxpr])
    elif isinstance(part, Jaxpr):
        for step in part.eqns:
            yield from _contents([step.primitive.name, step.invars, list(step.params.values())])
        yield from _contents(part.outvars)
    elif isinstance(part, list | tuple):
        for own in part:
            yield from _contents(own)
    elif isinstance(part, Literal):
        yield from _contents(part.val)
    elif isinstance(part, str | int | float):
        yield part
    elif hasattr(part, "__array__") and not is_traced(part):
        with contextlib.suppress(TypeError):  # a random key has no plain form
            yield np.asarray(part).tobytes()


def drop_stale_code(kind: type, inputs: Hashable, formula: object) -> None:
    """Have everything compiled anew if this class gave another formula for the same kind of `inputs`."""
    digest = hashlib.sha256(repr(list(_contents(formula))).encode()).digest()
    if _digests.setdefault(kind, {}).setdefault(inputs, digest) != digest:
        _digests[kind] = {inputs: digest}
        jax.clear_caches()
