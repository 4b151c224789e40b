"""Sums over whole numbers, in log space."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.derivatives import Arrays, with_partials
from fuzzyjax.numerics.special import log_sum_exp

TERMS_PER_STEP = 16
MAX_TERMS = 10_000_000


def log_sum(log_term: Callable[..., Array], first: Array, last: Array, *args: object) -> Array:
    """ln of the sum of exp(log_term(k, *args)) over k = first, first + 1, ..., last, for one scalar sum.

    It has derivatives in `args`, which may be pytrees. Past `MAX_TERMS` it is NaN.
    """
    leaves, structure = jax.tree.flatten(args)

    def total(first: jax.Array, last: Array, *values: Array) -> Arrays:
        given = jax.tree.unflatten(structure, values)

        def step(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            start, so_far = state
            k = start + jnp.arange(TERMS_PER_STEP, dtype=start.dtype)
            terms = jax.vmap(lambda k: log_term(k, *given))(jnp.minimum(k, last))
            terms = jnp.where(k <= last, terms, -jnp.inf)
            return start + TERMS_PER_STEP, jnp.asarray(log_sum_exp(jnp.append(terms, so_far)))

        feasible = (last - first < MAX_TERMS) & (last + TERMS_PER_STEP > last)
        empty = jnp.full_like(first, -jnp.inf)
        found = jax.lax.while_loop(lambda state: feasible & (state[0] <= last), step, (first, empty))[1]
        return (jnp.where(feasible | (last < first), found, jnp.nan),)

    return with_partials(total)(*jax.lax.stop_gradient((first, last)), *leaves)[0]
