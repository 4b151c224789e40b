"""The extension principle: a function of fuzzy numbers."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fuzzy.number import FuzzyNumber, is_fuzzy
from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, stored
from fuzzyjax.numerics.box import MAX_CORNER_DIMENSIONS, box_argmin
from fuzzyjax.numerics.chunks import chunk_size, map_chunks


def _ends(value_at: Callable[[Array], Array], searched: tuple[bool, ...], dtype: Any, **effort: int) -> Array:
    """The least and greatest on the unit box. By the envelope theorem the points need no derivative."""

    def extreme(sign: Array) -> Array:
        return value_at(box_argmin(lambda point: sign * value_at(point), searched, dtype, **effort))

    return jax.vmap(extreme)(jnp.array([1, -1], dtype))


def _each(function: Callable[..., Array], arguments: Any, size: int) -> tuple[Array, Array]:
    """The two ends that `function` gives for each element of the broadcast arguments."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(arguments)))
    rows = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), arguments)
    ends = map_chunks(jax.vmap(function), rows, chunk_size(size))
    return ends[:, 0].reshape(shape), ends[:, 1].reshape(shape)


class Extended(FuzzyNumber):
    """`function` of fuzzy and crisp operands. Each cut is worked out when it is asked for.

    `searched` says for each fuzzy operand whether the function may turn inside its cut. A `gentle`
    function turns once or twice at most, so a light search will do.
    """

    function: Any
    operands: tuple[Any, ...]
    searched: tuple[bool, ...] = eqx.field(static=True)
    gentle: bool = eqx.field(static=True, default=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(operand.shape for operand in self.operands))

    def _valid(self) -> Array:
        valid = True
        for operand in filter(is_fuzzy, self.operands):
            valid = valid & operand._valid()
        return valid

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        def ends(operands: list[Any]) -> Array:
            def value_at(point: Array) -> Array:
                shares = iter(point)
                return self.function(
                    *(between(x[0], x[1], next(shares)) if isinstance(x, tuple) else x for x in operands)
                )

            effort = (
                {"budget": 9 ** min(sum(self.searched), 3), "starts": 1, "steps": 40} if self.gentle else {}
            )
            return _ends(value_at, self.searched, alpha.dtype, **effort)

        operands = [tuple(x._cut(alpha)) if is_fuzzy(x) else x for x in self.operands]
        return _each(ends, operands, 64 if any(self.searched) and not self.gentle else 1024)


class ProductExtended(Extended):
    """The same under the product t-norm: the operands share the level out, alpha = prod(alpha_i)."""

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        count = len(self.searched)

        def ends(level: Array) -> Array:
            def value_at(point: Array) -> Array:
                left = jnp.concatenate([jnp.ones(1, level.dtype), jnp.cumprod(1 - point[count:])])
                powers = left * jnp.append(point[count:], 1)
                levels = jnp.where(level > 0, jnp.where(level > 0, level, 1) ** powers, 0)
                places = iter(zip(levels, point[:count], strict=True))

                def placed(number: FuzzyNumber) -> Array:
                    own_level, share = next(places)
                    return between(*number._cut(own_level), share)

                return self.function(*(placed(x) if is_fuzzy(x) else x for x in self.operands))

            return _ends(value_at, (True,) * (2 * count - 1), level.dtype)

        return _each(ends, alpha, 64)


class _Traced(eqx.Module):
    """A user's function as it stood when it was extended, with what it closed over as leaves."""

    constants: list[Array]
    program: Any = eqx.field(static=True)

    def __call__(self, *values: Array) -> Array:
        variables = [*self.program.constvars, *self.program.invars]
        given = [
            jnp.asarray(x, v.aval.dtype) for x, v in zip([*self.constants, *values], variables, strict=True)
        ]
        count = len(self.constants)
        return jax.core.eval_jaxpr(self.program, given[:count], *given[count:])[0].astype(values[0].dtype)


def extend(f: Callable[..., Any], *numbers: Any, tnorm: str = "min") -> FuzzyNumber:
    """The fuzzy number f(X1, ..., Xn). `f` maps scalars to a scalar and is written with `jax.numpy`.

    Under the minimum t-norm a cut is the range of `f` over the box of the arguments' cuts. The box
    is searched, so `f` need not be monotone. `tnorm="product"` multiplies memberships instead.

    >>> from fuzzyjax import Triangular
    >>> [round(float(end), 4) for end in extend(lambda x: x * (1 - x), Triangular(0, 0.3, 1)).cut(0.5)]
    [0.1275, 0.25]
    """
    require_choice("t-norm", tnorm, ["min", "product"])
    operands = tuple(x if is_fuzzy(x) else stored(x, "an argument of extend") for x in numbers)
    count = sum(map(is_fuzzy, operands))
    most = MAX_CORNER_DIMENSIONS if tnorm == "min" else (MAX_CORNER_DIMENSIONS + 1) // 2
    if not 1 <= count <= most:
        raise DataError(f"extend takes from 1 to {most} fuzzy numbers with this t-norm, not {count}")
    if tnorm == "product" and any(x.shape for x in operands):
        raise DataError("the product t-norm takes single numbers; use jax.vmap for arrays of them")
    scalar = jnp.zeros((), jax.tree.leaves(promoted(operands))[0].dtype)
    try:
        traced = jax.make_jaxpr(f)(*[scalar] * len(operands))
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise DataError("extend needs a function written with jax.numpy, with jnp.where for `if`") from error
    if [value.shape for value in traced.out_avals] != [()]:
        raise DataError("the function given to extend must return one number; pass arrays as its arguments")
    kind = Extended if tnorm == "min" else ProductExtended
    number = kind(_Traced(list(map(jnp.asarray, traced.consts)), traced.jaxpr), operands, (True,) * count)
    support = number.cut(0.0)
    if not is_traced(support) and np.isnan(support).any():
        raise DataError("the function given to extend is NaN somewhere on its arguments' support")
    return number
