"""A user's function, traced once, and what its program shows about it."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array, Shape, is_traced
from fuzzyjax.numerics.chunks import batchable, map_chunks
from fuzzyjax.numerics.derivatives import NO_DERIVATIVE, value_and_gradient

Function = Callable[..., Array]
Recipe = tuple[Function, tuple[Shape, ...], np.dtype]  # with the shapes of its arguments, and their dtype

ARRAY_LIMIT = 2**20  # elements in any one array of a batch of evaluations
ELEMENT_BY_ELEMENT = "without whole=True, extend gives its function one element of each array at a time"


def _trace(function: Function, shapes: tuple[Shape, ...], dtype: np.dtype) -> ClosedJaxpr:
    def as_one_array(*arrays: Array) -> Array:
        output = function(*arrays)
        if isinstance(output, eqx.Module):
            raise DataError("the function uses a fuzzy number or a distribution; pass that as one more input")
        if output is None or isinstance(output, dict) or jnp.iscomplexobj(jnp.asarray(output)):
            raise DataError(
                f"the function must return a real number or an array of them, not {type(output).__name__}"
            )
        return jnp.asarray(output)

    examples = [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]
    with jax.enable_x64(dtype == np.float64 or jax.enable_x64.value):
        return jax.make_jaxpr(batchable(as_one_array, *examples))(*examples)


def contents_of(part: object) -> Iterator[object]:
    """The operations and the numbers in a traced formula."""
    if isinstance(part, ClosedJaxpr | Jaxpr):  # newer releases of JAX have one class for both
        yield from contents_of(getattr(part, "consts", []))
        part = getattr(part, "jaxpr", part)
        for step in part.eqns:
            yield from contents_of([step.primitive.name, step.invars, list(step.params.values())])
        yield from contents_of(part.outvars)
    elif isinstance(part, list | tuple):
        for own in part:
            yield from contents_of(own)
    elif isinstance(part, Literal):
        yield from contents_of(part.val)
    elif isinstance(part, str | int | float):
        yield part
    elif hasattr(part, "__array__") and not is_traced(part):
        is_key = isinstance(part, jax.Array) and jax.dtypes.issubdtype(part.dtype, jax.dtypes.prng_key)
        yield np.asarray(
            jax.random.key_data(part) if is_key and isinstance(part, jax.Array) else part
        ).tobytes()


def _equations(jaxpr: Jaxpr) -> Iterator[JaxprEqn]:
    """Those inside calls, branches and loops too."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in jax.tree.leaves(equation.params):
            if isinstance(inner, ClosedJaxpr):
                yield from _equations(inner.jaxpr)
            elif isinstance(inner, Jaxpr):
                yield from _equations(inner)


def _largest_array(jaxpr: Jaxpr) -> int:
    sizes = (getattr(x.aval, "size", 1) for equation in _equations(jaxpr) for x in equation.outvars)
    return max([1, *sizes])


class _Program:
    """A user's function as it stood when it was extended. A pickle holds the `recipe` for tracing it anew."""

    def __init__(self, recipe: Recipe, jaxpr: Jaxpr | None = None) -> None:
        self.recipe = recipe
        self.jaxpr = _trace(*recipe).jaxpr if jaxpr is None else jaxpr

    @functools.cached_property
    def batch(self) -> int:
        """How many evaluations may run at once."""
        return max(ARRAY_LIMIT // _largest_array(self.jaxpr), 1)

    @property
    def shape(self) -> Shape:
        """The shape of its output."""
        return getattr(self.jaxpr.outvars[0].aval, "shape", ())

    @functools.cached_property
    def has_derivatives(self) -> bool:
        arguments = [x.aval for x in self.jaxpr.constvars]
        examples = [jax.ShapeDtypeStruct(shape, self.recipe[2]) for shape in self.recipe[1]]

        def gradient(constants: list[Array], arrays: list[Array]) -> object:
            def total(arrays: list[Array]) -> tuple[Array, None]:
                return jax.core.eval_jaxpr(self.jaxpr, constants, *arrays)[0].astype(
                    self.recipe[2]
                ).sum(), None

            return value_and_gradient(total, arrays)

        try:
            jax.eval_shape(gradient, arguments, examples)
        except NO_DERIVATIVE:
            return False
        return True

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        """Equal programs share their compiled code. A callback can be told apart only by its owner."""
        text = re.sub(" at 0x[0-9a-f]+", "", str(self.jaxpr))
        calls_back = any(step.primitive.name.endswith("callback") for step in _equations(self.jaxpr))
        return text, repr(list(contents_of(self.jaxpr))), id(self.recipe[0]) if calls_back else None

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self._identity == other._identity

    def __reduce__(self) -> tuple[type, tuple[Recipe]]:
        return _Program, (self.recipe,)

    def __deepcopy__(self, memo: dict[int, object]) -> "_Program":
        return self


def _as_leaf(constant: Array) -> Array:
    """Leaves are promoted to floats, which would round a key or a large integer. Its bytes survive."""
    if jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key):
        constant = jax.random.key_data(constant)
    if jnp.issubdtype(constant.dtype, jnp.integer):
        return jax.lax.bitcast_convert_type(constant, jnp.uint8)
    return constant


def _from_leaf(leaf: Array, dtype: np.dtype) -> jax.Array:
    if jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key):
        kind = jax.random.key_impl(jnp.zeros((), dtype))
        return jax.random.wrap_key_data(_from_leaf(leaf, np.dtype("uint32")), impl=kind)
    if jnp.issubdtype(dtype, jnp.integer):
        return jax.lax.bitcast_convert_type(jnp.asarray(leaf, jnp.uint8), dtype)
    return jnp.asarray(leaf, dtype)


class TracedFunction(eqx.Module):
    """A program, with what it closed over as leaves."""

    constants: list[Array]
    program: _Program = eqx.field(static=True)

    def __call__(self, *values: Array) -> Array:
        jaxpr = self.program.jaxpr
        dtypes = [x.aval.dtype for x in jaxpr.constvars if isinstance(x.aval, jax.core.ShapedArray)]
        constants = list(map(_from_leaf, self.constants, dtypes))
        arguments = [jnp.asarray(value, self.program.recipe[2]) for value in values]
        return jax.core.eval_jaxpr(jaxpr, constants, *arguments)[0].astype(values[0].dtype)


def function_of_arrays(
    caller: str, function: Function, shapes: Sequence[Shape], dtype: np.dtype, hint: str = ""
) -> TracedFunction:
    """`function` of arrays of these shapes. It is refused if it does not take them, with the `hint`."""
    if not callable(function):
        raise DataError(f"{caller} takes a function and then its arguments, not {function!r} first")
    try:
        traced = _trace(function, tuple(shapes), dtype)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise DataError(
            f"{caller} needs a function written with jax.numpy, with jnp.where for `if`. Wrap one from "
            "NumPy or SciPy in jax.pure_callback"
        ) from error
    except DataError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        failure = hint or f"the function failed on arrays of floats with the shapes {list(shapes)}"
        raise DataError(f"{failure}: {error}") from error
    constants = [_as_leaf(jnp.asarray(constant)) for constant in traced.consts]
    return TracedFunction(constants, _Program((function, tuple(shapes), dtype), traced.jaxpr))


def function_of_numbers(function: Function, arguments: int, dtype: np.dtype) -> TracedFunction:
    """`function` of so many single numbers. It is refused if it does not take them, or return one."""
    hint = f"{ELEMENT_BY_ELEMENT}, and it failed on single numbers"
    traced = function_of_arrays("extend", function, [()] * arguments, dtype, hint)
    if traced.program.shape:
        raise DataError(f"the function must return one number; {ELEMENT_BY_ELEMENT}")
    return traced


def _trace_on_arrays(program: _Program, shapes: list[tuple[int, ...]]) -> ClosedJaxpr | None:
    function, _, dtype = program.recipe
    try:
        return jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct(shape, dtype) for shape in shapes))
    except Exception:  # whatever the cause, it does not accept such arrays
        return None


def _is_written_for_single_numbers(program: _Program, shapes: list[tuple[int, ...]]) -> bool:
    """As `jnp.array([x, y]).max()` is, and as `x.max()` and `(weights * x).sum()` are not."""
    equations = list(_equations(program.jaxpr))
    if any(equation.primitive.name.endswith("callback") for equation in equations):
        return True
    reduces_a_scalar = any(equation.params.get("axes") == () for equation in program.jaxpr.eqns)
    if reduces_a_scalar or _largest_array(program.jaxpr) == 1:
        return False
    longer = [tuple(length + (length > 1) for length in shape) for shape in shapes]
    return _trace_on_arrays(program, longer) is not None


def mixes_elements(function: TracedFunction, arrays: list[Array]) -> bool:
    """Whether the function gives something else for these whole arrays than for each element in turn.

    Where values are traced or the arrays are huge, only the shape of its result can tell.
    """
    program, shapes = function.program, [array.shape for array in arrays]
    whole = _trace_on_arrays(program, shapes)
    if whole is None or _is_written_for_single_numbers(program, shapes):
        return False
    if [value.shape for value in whole.out_avals] != [np.broadcast_shapes(*shapes)]:
        return True
    if is_traced(function, arrays) or _largest_array(whole.jaxpr) > 16 * ARRAY_LIMIT:
        return False

    @jax.jit
    def both(function: TracedFunction, arrays: list[Array]) -> tuple[Array, Array]:
        rows = [array.ravel() for array in jnp.broadcast_arrays(*arrays)]
        in_turn = map_chunks(jax.vmap(lambda row: function(*row)), rows, program.batch)
        return in_turn, jax.core.eval_jaxpr(whole.jaxpr, whole.consts, *arrays)[0].ravel()

    in_turn, at_once = np.array(both(function, arrays), float)
    size = np.abs(in_turn[np.isfinite(in_turn)]).max(initial=0)
    return not np.allclose(at_once, in_turn, rtol=1e-4, atol=1e-5 * size, equal_nan=True)
