"""Fits and analyses that run on the host, and so cannot take the arrays that JAX traces."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Arguments, Returned, is_traced


def _holds_a_tracer(value: object) -> bool:
    """Arguments need be no pytrees: JAX cannot flatten every table, iterator or dict."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(_holds_a_tracer(item) for item in value if type(item) is not float)
    return isinstance(value, jax.core.Tracer | eqx.Module) and is_traced(value)


def _refusal(name: str) -> DataError:
    return DataError(
        f"{name} needs concrete numbers, but it was given an array that jax.jit, jax.grad or jax.vmap is "
        "tracing. Call it outside those, or use fuzzyjax.solve(model, data), which works under all three"
    )


def refuse_traced(name: str, *arguments: object) -> None:
    """Raise if any array within the `arguments` of the call `name` is traced."""
    if _holds_a_tracer(arguments):
        raise _refusal(name)


def untraced(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Refuse traced arguments. Concrete ones are worked at once, even while a caller is being traced."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        refuse_traced(function.__name__, args, kwargs)
        try:
            with jax.core.eval_context():
                return function(*args, **kwargs)
        except jax.errors.UnexpectedTracerError:  # a function or an iterator among the arguments held it
            raise _refusal(function.__name__) from None

    return wrapped
