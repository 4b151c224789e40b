"""The kinds of input that a user's function may have, and their checks."""

import abc
import inspect
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import Slots, join_batch, split_batch
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.functions.programs import Function
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, crisp, is_fuzzy
from fuzzyjax.models.numpyro_family import is_numpyro
from fuzzyjax.numerics.arrays import Array, Flag, Real, Returned, Shape, is_traced, stored
from fuzzyjax.numerics.special import ndtr
from fuzzyjax.propagation.quantile_tables import QuantileTable, quantile_table, with_gradient

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


class Input(eqx.Module):
    """One argument of the function."""

    @property
    @abc.abstractmethod
    def shape(self) -> Shape: ...

    @property
    def score_shape(self) -> Shape:
        return self.shape

    @abc.abstractmethod
    def at(self, scores: Array, table: QuantileTable | None) -> Array:
        """Its values at these standard normal scores, once it is crisp."""

    def table(self, plain: QuantileTable | None = None) -> QuantileTable | None:
        """A row for each element, if it needs any. Given a `plain` table, it adds the gradient."""
        return None

    def resolution(self) -> Real:
        """The rounding of its crisp values, in standard deviations."""
        if not math.prod(self.score_shape) or jax.eval_shape(lambda: self.table()) is not None:
            return 0.0
        like = jnp.ones(self.shape, jnp.result_type(*jax.tree.leaves(self)))
        low, high = self.at(-like, None), self.at(like, None)
        return jnp.max(
            jnp.finfo(like.dtype).eps * jnp.abs(low / 2 + high / 2) / jnp.maximum((high - low) / 2, 1e-30)
        )

    def is_valid(self) -> Flag:
        return True

    def loses_its_upper_tail(self) -> bool:
        return False


class Given(Input):
    """An input that is not random."""

    value: Value

    @property
    def shape(self) -> Shape:
        return self.value.shape

    @property
    def score_shape(self) -> Shape:
        return (0,)

    def at(self, scores: Array, table: QuantileTable | None) -> Array:
        return crisp(self.value)


class OfFamily(Input):
    distribution: Family

    @property
    def shape(self) -> Shape:
        return self.distribution._batch_shape()

    def _each(self, function: Callable[..., Returned], *rows: object) -> Returned:
        """function(a single distribution, *rows) for each element."""
        shared, own = split_batch(self.distribution, self.shape)

        def one(own: Slots, *rows: object) -> Returned:
            return function(join_batch(self.distribution, shared, own), *rows)

        return jax.vmap(one, axis_size=math.prod(self.shape))(own, *rows)

    def at(self, scores: Array, table: QuantileTable | None) -> Array:
        if table is not None:
            return jax.vmap(QuantileTable.at)(table, scores.ravel()).reshape(scores.shape)
        return self._each(lambda family, z: family._at_score(z), scores.ravel()).reshape(scores.shape)

    def table(self, plain: QuantileTable | None = None) -> QuantileTable | None:
        if plain is not None:
            return self._each(lambda family, table: with_gradient(table, family), plain)
        return self._each(lambda family: None if family._has_closed_quantiles else quantile_table(family))

    def is_valid(self) -> Flag:
        return jnp.all(self.distribution._valid())

    def loses_its_upper_tail(self) -> bool:
        return not self.distribution._has_exact_tails


class OfNumpyro(Input):
    distribution: "Distribution"

    @property
    def shape(self) -> Shape:
        return self.distribution.batch_shape

    def at(self, scores: Array, table: QuantileTable | None) -> Array:
        return jnp.asarray(
            self.distribution.icdf(jnp.minimum(ndtr(scores), 1 - jnp.finfo(scores.dtype).epsneg))
        )

    def loses_its_upper_tail(self) -> bool:
        return True


Tables = tuple[QuantileTable | None, ...]  # one for each input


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
        return OfFamily(given)
    if is_numpyro(given):
        return _with_an_inverse_cdf(given, name)
    if is_fuzzy(given):
        return Given(given)
    if isinstance(given, RowModel):
        raise DataError(f"{name} depends on covariates; give its distribution at them, as in model.at(x=1.0)")
    if isinstance(given, type):
        raise DataError(f"{name} is the class {given.__name__}; give it with its parameters")
    if hasattr(given, "ppf"):
        raise DataError(
            f"the input {name} must be a distribution of fuzzyjax or NumPyro; JAX cannot trace any other"
        )
    if hasattr(type(given), "life") or hasattr(given, "model"):
        raise DataError(f"{name} is not a distribution; give a fit's `model`, or a system's `life`")
    if isinstance(given, list | tuple) and any(isinstance(x, Family | FuzzyNumber) for x in given):
        raise DataError(
            f"{name} is a list; give its members as inputs of their own, or give array parameters"
        )
    value = stored(given, name)
    if not is_traced(value):
        refuse_where(np.isnan(value), f"{name} is NaN")
    return Given(value)


def argument_names(function: Function, count: int) -> list[str]:
    """The names of the function's arguments, with numbered ones where it has none."""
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
    if size < 2:
        raise DataError(f"correlation needs two or more random inputs, and there are {size}")
    if matrix.shape not in ((), (size, size)):
        raise DataError(
            f"correlation must be one number or a {size} by {size} matrix, not of the shape {matrix.shape}"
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
