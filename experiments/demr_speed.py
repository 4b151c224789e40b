"""1,000 made-up crisp series under `jit(vmap(solve_demr))` against a loop of `fit_demr`.

The goal is a ratio of 1/50 or less. Both sides give the coefficients and three forecasts, which must agree.
"""

import functools

import jax
import numpy as np
from numpy.testing import assert_allclose

import fuzzyjax as fj
from experiments.timing import in_turns, seconds, show

SERIES, LENGTH, AHEAD = 1000, 30, 3
CASES = {"order 1": {}, "order 2": {"order": 2}, "GM(1,1)": {"accumulate": True}}


def wear(count, seed=0):
    """Made-up series that rise and level off."""
    shocks = np.random.default_rng(seed).normal(0, 0.3, (count, LENGTH))
    series = np.ones_like(shocks)
    for k in range(1, LENGTH):
        series[:, k] = 3 + 0.9 * series[:, k - 1] + shocks[:, k]
    return series


def figures(function, options, series):
    found = function(series, fuzzy=False, **options)
    return found.coefficients, found.forecast(AHEAD)


def checked_works(batch, options):
    """The batched call and the loop, and the time of the former's first call."""
    program = jax.jit(jax.vmap(functools.partial(figures, fj.solve_demr, options)))

    def batched():
        return program(batch)

    def looped():
        return [figures(fj.fit_demr, options, series) for series in batch]

    first = seconds(batched)
    for ours, theirs in zip(batched(), zip(*looped(), strict=True), strict=True):
        assert_allclose(ours, theirs, rtol=1e-7)
    return (batched, looped), first


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for name, options in CASES.items():
        works, first = checked_works(wear(SERIES), options)
        show(f"{SERIES:,} series of {LENGTH} values, {name}", *in_turns(works, 3), "fit_demr", first)
