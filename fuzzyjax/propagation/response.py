"""A user's function, seen as a function of fuzzy quantities and of standard normal scores."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp

from fuzzyjax.fuzzy.functions.programs import TracedFunction
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.derivatives import with_differences
from fuzzyjax.numerics.indexing import Place, places_of
from fuzzyjax.numerics.special import largest_score
from fuzzyjax.propagation.inputs import Input, Tables


def _is_place(node: object) -> bool:
    return isinstance(node, Place)


class Response(eqx.Module):
    """The function, and its inputs with a `Place` where each fuzzy quantity stood."""

    function: TracedFunction
    inputs: tuple[Input, ...]
    factor: Array | None
    scores: tuple[Place, ...]  # of each input

    @classmethod
    def of(cls, function: TracedFunction, inputs: tuple[Input, ...], factor: Array | None) -> "Response":
        numbers = filter(is_fuzzy, jax.tree.leaves(inputs, is_leaf=is_fuzzy))
        places = iter(places_of([x.shape for x in numbers]))
        blank = jax.tree.map(lambda x: next(places) if is_fuzzy(x) else x, inputs, is_leaf=is_fuzzy)
        return cls(function, blank, factor, tuple(places_of([x.score_shape for x in inputs])))

    @property
    def size(self) -> int:
        """The number of random inputs."""
        return sum(math.prod(place.shape) for place in self.scores)

    def filled(self, values: Array) -> tuple[Input, ...]:
        """The inputs at these crisp values of the fuzzy quantities."""
        return jax.tree.map(lambda x: x.within(values) if _is_place(x) else x, self.inputs, is_leaf=_is_place)

    def tables(self, values: Array, only_crisp: bool = False) -> Tables:
        """Without a gradient. With `only_crisp` they serve for any values."""
        is_crisp = [not any(map(_is_place, jax.tree.leaves(x, is_leaf=_is_place))) for x in self.inputs]
        pairs = zip(self.filled(values), is_crisp, strict=True)
        return tuple(each.table() if own or not only_crisp else None for each, own in pairs)

    def with_gradient(self, tables: Tables, values: Array) -> Tables:
        """The same tables, with their gradient."""
        return tuple(
            table and each.table(table) for each, table in zip(self.filled(values), tables, strict=True)
        )

    def __call__(self, values: Array, scores: Array, tables: Tables) -> Array:
        """The outputs, as a flat vector."""
        if self.factor is not None:
            scores = jnp.dot(self.factor, scores, precision="highest")
        scores = jnp.clip(scores, -largest_score(scores.dtype), largest_score(scores.dtype))
        rows = zip(self.filled(values), self.scores, tables, strict=True)
        arrays = [each.at(place.within(scores), table) for each, place, table in rows]
        if self.function.program.has_derivatives:
            return self.function(*arrays).ravel()
        constants, count = self.function.constants, len(arrays)

        def plain(*given: Array) -> Array:
            return TracedFunction(list(given[count:]), self.function.program)(*given[:count])

        return with_differences(plain)(*arrays, *constants).ravel()
