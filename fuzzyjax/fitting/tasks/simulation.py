"""Lifetimes drawn from a crisp model and observed the way the real ones were.

The test of fuzziness needs them. Censoring follows the conditional bootstrap: a survivor keeps its
censoring age, and a failure gets a later one from the product-limit estimate of the censoring ages.
"""

import jax
import numpy as np

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.errors import DataError
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import Response
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import batch_of_one

MAX_UNITS = 2_000_000


def censoring_ages(time: Array, failed: Array, generator: np.random.Generator) -> Array:
    """The age up to which each unit was watched, or could have been had it not failed."""
    order = np.lexsort((~failed, time))
    hazard = ~failed[order] / np.arange(len(time), 0, -1)
    uncensored = np.cumprod(1 - hazard)
    drawn = np.searchsorted(-uncensored, -uncensored * generator.random(len(time)))
    ages = np.empty_like(time)
    ages[order] = np.append(time[order], np.inf)[np.maximum(drawn, np.arange(len(time)))]
    return np.where(failed, ages, time)


def _reported(units: Rows, life: Array, dead: Array, failed: Array, ages: Array) -> Rows:
    """Each simulated failure takes the vagueness of the nearest real one."""
    assert units.upper is not None
    middle = units.middle()
    if (units.lower[failed] == 0).all() and (units.upper[failed] > 0).all() and units.ends is None:
        return units._replace(lower=np.where(dead, 0, ages), upper=ages, failed=dead * 1.0)
    donors = np.flatnonzero(failed)[np.argsort(middle[failed], kind="stable")]
    right = np.minimum(np.searchsorted(middle[donors], life), len(donors) - 1)
    pair = donors[np.stack([np.maximum(right - 1, 0), right])]
    distance = np.maximum(units.lower[pair] - life, life - units.upper[pair])
    donor = np.where(distance[0] < distance[1], pair[0], pair[1])
    # An inspection interval that holds the life is kept; any other report is stretched to it.
    kept = (distance.min(0) <= 0) & (units.ends is None)
    exact = (units.lower[donor] == units.upper[donor]) | (life <= 0)
    stretch = np.where(kept | exact, 1, life / np.where(exact, 1, middle[donor]))
    point = np.where(dead, life, ages)

    def moved(times: Array) -> Array:
        return np.where(dead & ~exact, times[donor].T * stretch, point).T

    return units._replace(
        lower=moved(units.lower),
        upper=moved(units.upper),
        ends=None if units.ends is None else moved(units.ends),
        failed=dead * 1.0,
    )


def _simulated_values(distributions: Family, units: Rows, generator: np.random.Generator) -> Rows:
    """Each drawn value keeps the vagueness of its row."""
    if units.upper is not None and not np.isfinite([units.lower, units.upper]).all():
        raise DataError("the test of fuzziness cannot simulate censored observations; pass test=False")
    key = jax.random.key(generator.integers(2**62))
    drawn = distributions.sample(key, () if distributions._batch_shape() else len(units.count))
    middle = np.round(units.middle()) if distributions.discrete else units.middle()
    shift = np.asarray(drawn) - middle
    lower, upper, ends = jax.tree.map(lambda x: (x.T + shift).T, (units.lower, units.upper, units.ends))
    return units._replace(lower=lower, upper=upper, ends=ends)


def simulate_rows(model: RowModel, rows: Rows, generator: np.random.Generator) -> Rows:
    counts = rows.count[0].astype(int)
    if counts.sum() > MAX_UNITS:
        raise DataError(f"the test of fuzziness simulates at most {MAX_UNITS:,} units; pass test=False")
    units = jax.tree.map(lambda x: np.repeat(x[0], counts, 0), rows)._replace(count=np.ones(counts.sum()))
    lives = model._given(units.covariates)
    if rows.response is Response.OBSERVATIONS:
        return batch_of_one(_simulated_values(lives, units, generator))
    entered = 0 if units.entry is None else np.where(units.entry > 0, np.asarray(lives.cdf(units.entry)), 0)
    chance = entered + (1 - entered) * generator.uniform(1e-16, 1, len(units.count))
    life = np.asarray(lives.ppf(np.minimum(chance, 1 - 1e-16)))
    failed = generator.random(len(life)) < units.failed
    inspected_once = (
        units.upper is not None and units.ends is None and (units.lower[units.failed > 0] == 0).all()
    )
    ages = units.upper if inspected_once else censoring_ages(units.middle(), failed, generator)
    dead = (life <= ages) & np.isfinite(life)
    ages = np.where(np.isinf(ages) & ~dead, max(units.middle().max(), life[dead].max(initial=0)), ages)
    life = np.where(np.isfinite(life), life, ages)
    if units.upper is None:
        drawn = units._replace(lower=np.where(dead, life, ages), failed=dead * 1.0)
    else:
        drawn = _reported(units, life, dead, units.failed > 0, ages)
    return batch_of_one(drawn)
