"""Derivatives that are gathered in the same pass as the value."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array, Returned, Tree, is_traced, with_usual_promotion

Arrays = tuple[Array, ...]
Jacobians = Sequence[Arrays | Array]  # for each output; those of a single one need no nesting

FORWARD_UP_TO = 64  # numbers to differentiate in; forward mode leaks no NaN from an unused branch
NO_DERIVATIVE = (TypeError, ValueError, NotImplementedError)  # what JAX raises for a mode that is missing


def slope_of(function: Callable[[Array], Array], x: Array) -> Array:
    """The derivative of a function that acts element by element."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def jacobian(function: Callable[..., Array], active: tuple[int, ...], *args: Array) -> tuple[Array, Arrays]:
    """The value, and its Jacobian in each `active` argument, in whichever mode the function has.

    `odeint` has reverse derivatives only, and a `while_loop` forward ones only.
    """

    def twice(*args: Array) -> tuple[Array, Array]:
        value = function(*args)
        return value, value

    few = sum(jnp.size(args[i]) for i in active) <= FORWARD_UP_TO
    preferred, other = (jax.jacfwd, jax.jacrev) if few else (jax.jacrev, jax.jacfwd)
    try:
        jacobians, value = preferred(twice, active, has_aux=True)(*args)
    except NO_DERIVATIVE:
        jacobians, value = other(twice, active, has_aux=True)(*args)
    return value, jacobians


def value_and_gradient(function: Callable[[Tree], tuple[Array, Returned]], at: Tree) -> tuple[Returned, Tree]:
    """The second result of `function`, and the gradient of its first, in whichever mode it has."""
    try:
        gradient, other = jax.grad(function, has_aux=True)(at)
    except NO_DERIVATIVE:
        gradient, other = jax.jacfwd(function, has_aux=True)(at)
    return other, gradient


def with_rule(
    function: Callable[..., Returned], rule: Callable[..., Any], static: tuple[int, ...] = ()
) -> Callable[..., Returned]:
    """`function` with `rule` for its derivatives, which sees a tangent that is known to be 0 as a symbol."""
    wrapped = jax.custom_jvp(lambda *args: function(*args), nondiff_argnums=static)
    wrapped.defjvp(with_usual_promotion(rule), symbolic_zeros=True)
    return wrapped


def refuse_closures(constants: Sequence[object], *others: object) -> None:
    """Raise when a traced one among a function's `constants` is differentiated, or with it any of `others`.

    A rule sees only the arguments, and JAX would take the derivative in the rest to be 0.
    """

    def refuse(*_: object) -> NoReturn:
        raise DataError(
            "this derivative cannot be taken while a formula of your own uses a traced value from outside. "
            "Make that value a parameter of the model, and for `solve` name it in `fixed`"
        )

    if traced := list(filter(is_traced, constants)):
        with_rule(lambda *values: values, refuse)(traced, others)


def _with_checked_rule(traced: Callable[..., Any], rule: Callable[..., Any]) -> Callable[..., Any]:
    """`with_rule` for a `jit` function that may run a user's formula."""
    wrapped = with_rule(traced, rule)

    def checked(*args: Array) -> object:
        refuse_closures(jax.make_jaxpr(traced)(*args).consts)
        return wrapped(*args)

    return checked


def first_order_change(gradients: Tree, moving: Tree) -> Array:
    """A value of 0 that has these gradients with respect to the leaves of `moving`."""
    changes = jax.tree.map(
        lambda gradient, x: jnp.sum(gradient * (x - jax.lax.stop_gradient(x))), gradients, moving
    )
    return functools.reduce(jnp.add, jax.tree.leaves(changes))


def with_partials(
    function: Callable[..., Arrays], partials: Callable[..., tuple[Arrays, Jacobians]] | None = None
) -> Callable[..., Arrays]:
    """Make a function of a few small arrays differentiable to any order, `while_loop`s included.

    `partials(active, *args)` returns the outputs and, for each, its Jacobians in the arguments
    numbered `active`. The default is forward mode. Reverse mode then stores only those Jacobians.
    """

    traced = jax.jit(function)

    def forward_mode(active: tuple[int, ...], *args: Array) -> tuple[Arrays, Jacobians]:
        jacobians, outputs = jax.jacfwd(lambda *a: (traced(*a),) * 2, active, has_aux=True)(*args)
        return outputs, jacobians

    def flat_partials(active: tuple[int, ...], *args: Array) -> Arrays:
        return tuple(jax.tree.leaves((partials or forward_mode)(active, *args)))

    @functools.cache  # JAX asks for a rule again at each pass over an enclosing loop
    def next_order(active: tuple[int, ...]) -> Callable[..., Arrays]:
        return with_partials(functools.partial(flat_partials, active))

    def rule(primals: Arrays, tangents: Arrays) -> tuple[Arrays, Arrays]:
        active = moving_of(tangents)
        if not active:
            outputs = wrapped(*primals)
            return outputs, tuple(jnp.zeros_like(output) for output in outputs)
        flat = next_order(active)(*primals)
        count = len(flat) // (1 + len(active))
        return flat[:count], _changes(flat[count:], [tangents[i] for i in active])

    wrapped = _with_checked_rule(traced, rule)
    return wrapped


def with_differences(function: Callable[..., Array]) -> Callable[..., Array]:
    """A function without derivatives, with central differences in their place."""

    def partials(active: tuple[int, ...], *args: Array) -> tuple[Arrays, Jacobians]:
        def jacobian_in(i: int) -> Array:
            def column(place: Array) -> Array:
                x = args[i].ravel()[place]
                step = float(jnp.finfo(x.dtype).eps) ** (1 / 3) * jnp.where(x == 0, 1, jnp.abs(x))
                offset = jnp.where(jnp.arange(args[i].size) == place, step, 0).reshape(args[i].shape)
                sides = jax.vmap(lambda x: function(*args[:i], x, *args[i + 1 :]))(
                    args[i] + jnp.stack([-offset, offset])
                )
                return (sides[1] - sides[0]) / (2 * step)

            columns = jnp.moveaxis(jax.lax.map(column, jnp.arange(args[i].size)), 0, -1)
            return columns.reshape(columns.shape[:-1] + args[i].shape)

        return (function(*args),), tuple(map(jacobian_in, active))

    return lambda *args: with_partials(lambda *args: (function(*args),), partials)(*args)[0]


def moving_of(tangents: Arrays) -> tuple[int, ...]:
    """The places of the tangents that are not known to be 0."""
    return tuple(
        i
        for i, tangent in enumerate(tangents)
        if not isinstance(tangent, SymbolicZero) and jax.typeof(tangent).dtype != jax.dtypes.float0
    )


def _changes(jacobians: Arrays, tangents: list[Array]) -> Arrays:
    """The tangent of each output, from its run of Jacobians."""

    def contracted(jacobian: Array, tangent: Array) -> Array:
        return jnp.sum(jacobian * tangent, axis=tuple(range(-jnp.ndim(tangent), 0)))

    runs = (jacobians[first : first + len(tangents)] for first in range(0, len(jacobians), len(tangents)))
    return tuple(functools.reduce(jnp.add, map(contracted, run, tangents)) for run in runs)


def at_zero_weight(function: Callable[..., Array], weights: object, others: object) -> Array:
    """The scalar `function(weights, others)`, which is linear in weights that are all 0.

    Its value and its derivatives in `others` are 0, so only a derivative in a weight has it traced.
    """
    leaves, structure = jax.tree.flatten((weights, others))
    count = len(jax.tree.leaves(weights))

    def flat(*args: Array) -> Arrays:
        return (function(*jax.tree.unflatten(structure, args)),)

    def lazy(outputs: Callable[..., Arrays], shapes: list[tuple[int, ...]]) -> Callable[..., Arrays]:
        def rule(primals: Arrays, tangents: Arrays) -> tuple[Arrays, Arrays]:
            active, zeros = moving_of(tangents), wrapped(*primals)

            def changes(places: tuple[int, ...], in_weights: bool) -> Arrays:
                def jacobians(*args: Array) -> Arrays:
                    mode = jax.jacrev if outputs is flat else jax.jacfwd
                    return tuple(jax.tree.leaves(mode(outputs, places)(*args)))

                if not places:
                    return tuple(map(jnp.zeros_like, zeros))
                sizes = [shape + jnp.shape(primals[i]) for shape in shapes for i in places]
                found = jacobians(*primals) if in_weights else lazy(jacobians, sizes)(*primals)
                return _changes(found, [tangents[i] for i in places])

            by_weights = changes(tuple(i for i in active if i < count), True)
            by_others = changes(tuple(i for i in active if i >= count), False)
            return zeros, tuple(map(jnp.add, by_weights, by_others))

        wrapped = with_rule(lambda *args: tuple(jnp.zeros(shape, args[0].dtype) for shape in shapes), rule)
        return wrapped

    return lazy(flat, [()])(*leaves)[0]


def with_eager_gradient(function: Callable[..., Array]) -> Callable[..., Array]:
    """A scalar function of pytrees whose gradient is taken while its intermediates are in cache."""

    def wrapped(*trees: object) -> Array:
        leaves, structure = jax.tree.flatten(trees)

        @jax.jit  # traced once, however many derivatives are taken
        def flat(*args: Array) -> Array:
            return function(*jax.tree.unflatten(structure, args))

        # Not `with_partials`, whose second derivatives would be a matrix of each row against every other.
        def rule(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
            active = moving_of(tangents)
            if not active:
                value = flat(*primals)
                return value, jnp.zeros_like(value)
            value, gradient = jax.value_and_grad(flat, active)(*primals)
            return value, _changes(gradient, [tangents[i] for i in active])[0]

        return _with_checked_rule(flat, rule)(*leaves)

    return wrapped
