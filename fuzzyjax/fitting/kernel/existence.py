"""Data that show without a search that no maximum exists.

The likelihood can then level off so fast that the end of a search looks like a maximum.
"""

from collections.abc import Iterable
from types import ModuleType

import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.fitting.kernel.starts import DISPERSIONS, PLACES
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import Response
from fuzzyjax.numerics.arrays import Array


def last_seen_and_first_failure(rows: Rows, xp: ModuleType) -> tuple[Array, Array]:
    """The latest age that a unit surely reached, and the earliest by which one failed."""
    counted = rows.count > 0
    failure = counted & (rows.failed > 0)
    lower, upper = rows.core()
    if rows.upper is not None:
        lower = xp.where(rows.failed < 1, rows.upper, lower)
        failure &= xp.isfinite(upper)
    return xp.where(counted, lower, -np.inf).max(-1), xp.where(failure, upper, np.inf).min(-1)


def has_no_maximum(rows: Rows, free: Iterable[Parameter]) -> Array:
    """No failure; or no lifetime past 0; or all failures could coincide, with no censored unit older."""
    after, before = last_seen_and_first_failure(rows, jnp)
    no_life = (after == 0) & (rows.response is Response.LIFETIMES)
    roles = {each.role for each in free}
    free_place, free_dispersion = bool(roles & set(PLACES)), bool(roles & set(DISPERSIONS))
    return jnp.isinf(before) | (free_place & (no_life | (free_dispersion & (after <= before))))


def only_failing_level(rows: Rows, column: str, xp: ModuleType) -> Array:
    """The stress of every failure, if that is one and the least or greatest tested; otherwise NaN."""

    def extremes(among: Array) -> tuple[Array, Array]:
        stress = centres(rows.covariates)[column]
        return xp.where(among, stress, np.inf).min(-1), xp.where(among, stress, -np.inf).max(-1)

    lowest, highest = extremes(rows.count > 0)
    least, most = extremes(rows.count * rows.failed > 0)
    return xp.where((least == most) & ((least == lowest) | (most == highest)), least, np.nan)
