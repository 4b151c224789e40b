"""A user's function of its inputs, seen as a function of fuzzy quantities and standard normal scores."""

import inspect
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import join_batch, split_batch
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.programs import Function, TracedFunction
from fuzzyjax.models.numpyro_family import is_numpyro
from fuzzyjax.numerics.arrays import Array, Flag, Shape, is_traced, stored
from fuzzyjax.numerics.derivatives import with_differences
from fuzzyjax.numerics.indexing import Place, places_of
from fuzzyjax.numerics.special import largest_score, ndtr

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


class Given(eqx.Module):
    """An input that is not random."""

    value: Value

    @property
    def shape(self) -> Shape:
        return self.value.shape

    @property
    def score_shape(self) -> Shape:
        return (0,)

    def at(self, scores: Array) -> Array:
        return jnp.asarray(self.value)

    def is_valid(self) -> Flag:
        return True

    def loses_its_upper_tail(self) -> bool:
        return False


class Ours(eqx.Module):
    distribution: Family

    @property
    def shape(self) -> Shape:
        return self.distribution._batch_shape()

    score_shape = shape

    def at(self, scores: Array) -> Array:
        shared, own = split_batch(self.distribution, scores.shape)
        quantile = jax.vmap(lambda z, own: join_batch(self.distribution, shared, own)._at_score(z))
        return quantile(scores.ravel(), own).reshape(scores.shape)

    def is_valid(self) -> Flag:
        return jnp.all(self.distribution._valid())

    def loses_its_upper_tail(self) -> bool:
        return not self.distribution._has_exact_tails


class OfNumpyro(eqx.Module):
    distribution: "Distribution"

    @property
    def shape(self) -> Shape:
        return self.distribution.batch_shape

    score_shape = shape

    def at(self, scores: Array) -> Array:
        return self.distribution.icdf(jnp.minimum(ndtr(scores), 1 - jnp.finfo(scores.dtype).epsneg))

    def is_valid(self) -> Flag:
        return True

    def loses_its_upper_tail(self) -> bool:
        return True


Input = Given | Ours | OfNumpyro


def _with_an_inverse_cdf(distribution: "Distribution", name: str) -> OfNumpyro:
    kind = f"{name} is NumPyro's {type(distribution).__name__}"
    if distribution.event_shape:
        raise DataError(f"{kind}, whose elements depend on each other; give its marginals and `correlation`")
    try:
        jax.eval_shape(distribution.icdf, jnp.full(distribution.batch_shape, 0.5))
    except (NotImplementedError, ImportError, AttributeError):
        raise DataError(f"{kind}, which has no inverse cdf here; use a distribution of fuzzyjax") from None
    return OfNumpyro(distribution)


def input_of(given: object, name: str) -> Input:
    """What a user gave, or a refusal that says what to give."""
    if isinstance(given, Family):
        given._require_a_cdf("_ppf")
        return Ours(given)
    if is_numpyro(given):
        return _with_an_inverse_cdf(given, name)
    if is_fuzzy(given):
        return Given(given)
    if isinstance(given, RowModel):
        raise DataError(f"{name} depends on covariates; give its distribution at them, as in model.at(x=1.0)")
    if hasattr(given, "model") or hasattr(given, "life") or hasattr(given, "ppf") or isinstance(given, type):
        raise DataError(
            f"{name} must be a number, a fuzzy number, or a distribution of fuzzyjax or NumPyro with its "
            f"parameters, not a {type(given).__name__}. A fit has its `model`, and a system its `life`"
        )
    if isinstance(given, list | tuple) and any(isinstance(x, Family | FuzzyNumber) for x in given):
        raise DataError(
            f"{name} is a list; give its members as inputs of their own, or give array parameters"
        )
    value = stored(given, name)
    if not is_traced(value):
        refuse_where(np.isnan(value), f"{name} is NaN")
    return Given(value)


def argument_names(function: Function, count: int) -> list[str]:
    """As the function calls them, where it does."""
    try:
        declared = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        declared = []
    names = [x.name for x in declared if x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD)]
    rest = next((x.name for x in declared if x.kind == x.VAR_POSITIONAL), "input")
    return (names + [f"{rest}[{i}]" for i in range(count - len(names))])[:count]


def fuzzy_quantities(inputs: Sequence[Input], names: Sequence[str]) -> dict[str, FuzzyNumber]:
    """Each fuzzy number among the inputs and their parameters, in the order of their leaves."""
    found: dict[str, FuzzyNumber] = {}
    for name, each in zip(names, inputs, strict=True):
        parameters = getattr(getattr(each, "distribution", None), "parameters", {})
        for number in filter(is_fuzzy, jax.tree.leaves(each, is_leaf=is_fuzzy)):
            labels = [f"{name}.{key}" for key, value in parameters.items() if value is number]
            found[next(x for x in [*labels, name, f"{name}.{len(found)}"] if x not in found)] = number
    return found


def correlation_factor(correlation: ArrayLike | None, size: int) -> Array | None:
    """The Cholesky factor of a matrix, or of one number for all pairs."""
    if correlation is None:
        return None
    matrix = stored(correlation, "correlation")
    if size < 2 or matrix.shape not in ((), (size, size)):
        raise DataError(
            f"correlation must be one number or a matrix with a row for each of two or more random inputs; "
            f"there are {size}, and its shape is {matrix.shape}"
        )
    xp = jnp if is_traced(matrix) else np
    matrix = matrix if matrix.shape else xp.where(np.eye(size, dtype=bool), 1, matrix)
    is_valid = xp.allclose(matrix, matrix.T, atol=1e-6) & xp.allclose(xp.diag(matrix), 1, atol=1e-6)
    if xp is jnp:
        return jnp.where(is_valid, jnp.linalg.cholesky(matrix), jnp.nan)
    if not is_valid or not np.linalg.eigvalsh(matrix).min() > 1e-12:
        raise DataError(
            "correlation must be symmetric and positive definite, with 1 on its diagonal. "
            "For a correlation of 1 or -1, give one input and use it twice in the function"
        )
    return np.linalg.cholesky(matrix)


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

        def is_place(node: object) -> bool:
            return isinstance(node, Place)

        return jax.tree.map(lambda x: x.within(values) if is_place(x) else x, self.inputs, is_leaf=is_place)

    def __call__(self, values: Array, scores: Array) -> Array:
        """The outputs, as a flat vector."""
        if self.factor is not None:
            scores = jnp.dot(self.factor, scores, precision="highest")
        scores = jnp.clip(scores, -largest_score(scores.dtype), largest_score(scores.dtype))
        pairs = zip(self.filled(values), self.scores, strict=True)
        arrays = [each.at(place.within(scores)) for each, place in pairs]
        if self.function.program.has_derivatives:
            return self.function(*arrays).ravel()
        constants, count = self.function.constants, len(arrays)

        def plain(*given: Array) -> Array:
            return TracedFunction(list(given[count:]), self.function.program)(*given[:count])

        return with_differences(plain)(*arrays, *constants).ravel()
