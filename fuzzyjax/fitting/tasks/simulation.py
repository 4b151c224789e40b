"""Rows drawn from a model and observed the way the real ones were.

Censoring follows the conditional bootstrap. A right censored unit keeps its censoring age, and a failure gets
a later one from the product-limit estimate of the censoring ages. A test that stopped at a failure stops at
the same number of failures.
"""

import jax
import numpy as np

from fuzzyjax.distributions.family import RowModel
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.likelihood.row_life import row_life
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import Response
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.pytrees import element

MAX_UNITS = 2_000_000
PLACES_IN_A_REPORT = 64
WITHOUT_SIMULATION = "use likelihood-ratio bounds, or a bootstrap with test=False"


def censoring_ages(time: Array, failed: Array, generator: np.random.Generator) -> Array:
    """The age up to which each unit was watched, or could have been had it not failed."""
    order = np.lexsort((~failed, time))
    hazard = ~failed[order] / np.arange(len(time), 0, -1)
    uncensored = np.cumprod(1 - hazard)
    drawn = np.searchsorted(-uncensored, -uncensored * generator.random(len(time)))
    ages = np.empty_like(time)
    ages[order] = np.append(time[order], np.inf)[np.maximum(drawn, np.arange(len(time)))]
    return np.where(failed, ages, time)


@np.errstate(divide="ignore", invalid="ignore")
def _membership(time: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    return np.fmin(np.fmin((time - a) / (b - a), (d - time) / (d - c)), 1).clip(0)


def _true_times(real: Rows, donor: Array, generator: np.random.Generator) -> Array:
    """Where in each donor's report the life lay. A report that is stretched makes that even in the log."""
    assert real.upper is not None
    (a, d), (b, c) = (real.lower, real.upper), real.core()
    bounded = (a > 0) & (a < d) & np.isfinite(d)
    a, b, c, d = (
        np.where(bounded, x, other)[:, None] for x, other in zip((a, b, c, d), (1, 1, 2, 2), strict=True)
    )
    places = a * (d / a) ** ((np.arange(PLACES_IN_A_REPORT) + 0.5) / PLACES_IN_A_REPORT)
    shares = np.cumsum(_membership(places, a, b, c, d), 1)
    rising = (shares / shares[:, -1:] + np.arange(len(shares))[:, None]).ravel()
    drawn = places.ravel()[np.searchsorted(rising, donor + generator.uniform(1e-9, 1 - 1e-9, len(donor)))]
    return np.where(bounded[donor], drawn, real.middle()[donor])


def _cut_off(ends: Array, last: Array) -> Array:
    """Sides with axes (row, piece, side, end) that stop at `last`. Up to there they keep their area."""
    foot, top, last = ends[..., 1, 0], ends[..., 1, 1], last[:, None]
    crosses = (top < last) & (last < foot) & np.isfinite(foot)
    ends = np.minimum(ends, last[..., None, None])
    with np.errstate(all="ignore"):
        ends[..., 1, 1] = np.where(crosses, last - (last - top) ** 2 / (foot - top), ends[..., 1, 1])
    return ends


def _donors(real: Rows, life: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """The row whose report each life takes, and whether it takes it unchanged.

    It does where it lies in an inspection interval, or between two reports whose memberships add up to 1, as
    rounded ages do. Each of those two is then chosen with its membership, as the likelihood assumes.
    """
    assert real.upper is not None
    failed = np.flatnonzero(real.failed * real.count > 0)
    reports = np.stack([real.middle(), real.lower, real.upper], 1)[failed]
    reports, first = np.unique(reports, axis=0, return_index=True)
    right = np.minimum(np.searchsorted(reports[:, 0], life), len(first) - 1)
    pair = failed[first][np.stack([np.maximum(right - 1, 0), right])]
    distance = np.maximum(real.lower[pair] - life, life - real.upper[pair])
    nearest = np.where(distance[0] < distance[1], *pair)
    if real.ends is None:
        return nearest, distance.min(0) <= 0
    memberships = _membership(life, *(x[pair] for x in (real.lower, *real.core(), real.upper)))
    rounded = np.isclose(memberships.sum(0), 1, 1e-6) & (pair[0] != pair[1])
    chosen = np.where(generator.random(len(life)) < memberships[0], *pair)
    return np.where(rounded, chosen, nearest), rounded


def _reported(
    real: Rows, units: Rows, life: Array, dead: Array, ages: Array, generator: np.random.Generator
) -> Rows:
    """Each simulated failure takes a real report near it, stretched to it unless it fits as it is."""
    assert real.upper is not None
    failed = real.failed * real.count > 0
    if (real.lower[failed] == 0).all() and (real.upper[failed] > 0).all() and real.ends is None:
        return units._replace(lower=np.where(dead, 0, ages), upper=ages, failed=dead * 1.0)
    donor, kept = _donors(real, life, generator)
    exact = (real.lower[donor] == real.upper[donor]) | (life <= 0)
    stretch = np.where(kept | exact, 1, life / np.where(exact, 1, _true_times(real, donor, generator)))
    point = np.where(dead, life, ages)
    inspected = kept & (real.ends is None)
    last = np.where(inspected | ~dead, np.inf, ages)  # a unit that was seen to fail is not reported as later

    def moved(times: Array) -> Array:
        return np.where(dead & ~exact, times[donor].T * stretch, point).T

    return units._replace(
        lower=moved(real.lower),
        upper=np.minimum(moved(real.upper), last),
        ends=None if real.ends is None else _cut_off(moved(real.ends), last),
        shares=None if real.shares is None else real.shares[donor],
        failed=dead * 1.0,
    )


@jit_with(static=(0,))
def _with_own_values(
    method: str, model: RowModel, shared: dict[str, Array], covariates: dict[str, Value], x: Array
) -> Array:
    def one(shared: dict[str, Array], covariates: dict[str, Value], x: Array) -> Array:
        return getattr(row_life(model._with_parameters(shared), covariates), method)(x)

    return jax.vmap(one)(shared, covariates, x)


def _drawn(model: RowModel, units: Rows, generator: np.random.Generator) -> Array:
    """A value for each unit, after its entry. The units of a group share one value of a fuzzy parameter."""
    fuzzy = {name: x for name, x in model.parameters.items() if is_fuzzy(x)}
    shared: dict[str, Array] = {}
    if units.group is not None:
        levels = generator.uniform(1e-16, 1, units.group.max() + 1)
        shared = {name: np.asarray(x.ppf(levels))[units.group] for name, x in fuzzy.items()}
    if units.response is Response.OBSERVATIONS:
        key, count = jax.random.key(generator.integers(2**62)), len(units.count)
        if shared:
            keys = jax.random.split(key, count)
            return np.asarray(_with_own_values("sample", model, shared, units.covariates, keys))
        lives = row_life(model, units.covariates)
        return np.asarray(lives.sample(key, () if lives._batch_shape() else count))

    def at_each(method: str, x: Array) -> Array:
        if shared:
            return np.asarray(_with_own_values(method, model, shared, units.covariates, x))
        return np.asarray(getattr(row_life(model, units.covariates), method)(x))

    entered = 0 if units.entry is None else np.where(units.entry > 0, at_each("cdf", units.entry), 0)
    probability = entered + (1 - entered) * generator.uniform(1e-16, 1, len(units.count))
    return at_each("ppf", np.minimum(probability, 1 - 1e-16))


def _observed_values(units: Rows, drawn: Array, discrete: bool) -> Rows:
    """Each drawn value keeps the vagueness of its row."""
    shift = drawn - (np.round(units.middle()) if discrete else units.middle())
    lower, upper, ends = jax.tree.map(lambda x: (x.T + shift).T, (units.lower, units.upper, units.ends))
    return units._replace(lower=lower, upper=upper, ends=ends)


def _stopped_at_a_failure(real: Rows) -> bool:
    """Whether all right censored units have the time of the last failure, and its vagueness too.

    A failure that is only reported as near the end of a test does not show that the test ended with it.
    """
    counted = real.count > 0
    times = np.stack([real.middle(), real.lower, real.lower if real.upper is None else real.upper], 1)
    failures, censored = times[counted & (real.failed == 1)], times[counted & (real.failed == 0)]
    whole = len(failures) + len(censored) == counted.sum() and len(failures) and len(censored)
    return bool(whole and real.entry is None and (censored == failures[failures[:, 0].argmax()]).all())


def _observed_lives(real: Rows, units: Rows, life: Array, size: int, generator: np.random.Generator) -> Rows:
    failed = generator.random(len(life)) < units.failed
    if units.upper is not None and units.ends is None and (units.lower[units.failed > 0] == 0).all():
        ages = units.upper  # each unit was inspected once
    elif _stopped_at_a_failure(real):
        last = np.sort(life.reshape(size, -1))[:, int(real.count @ real.failed) - 1]
        ages = np.repeat(last, len(life) // size)
    else:
        ages = censoring_ages(units.middle(), failed, generator)
    dead = (life <= ages) & np.isfinite(life)
    latest = np.where(dead, life, 0).reshape(size, -1).max(1).clip(real.middle().max())
    ages = np.where(np.isinf(ages) & ~dead, np.repeat(latest, len(life) // size), ages)
    life = np.where(np.isfinite(life), life, ages)
    if units.upper is None:
        return units._replace(lower=np.where(dead, life, ages), failed=dead * 1.0)
    return _reported(real, units, life, dead, ages, generator)


def simulate_rows(model: RowModel, rows: Rows, generator: np.random.Generator, size: int = 1) -> Rows:
    """So many data sets like the one in `rows`, with a row for each unit."""
    real = element(rows, 0)._replace(alive=None)
    if real.count.sum() > MAX_UNITS:
        raise DataError(f"a simulation takes at most {MAX_UNITS:,} units; {WITHOUT_SIMULATION}")
    values = real.response is Response.OBSERVATIONS
    if values and real.upper is not None and not np.isfinite([real.lower, real.upper]).all():
        raise DataError(f"censored observations cannot be simulated; {WITHOUT_SIMULATION}")
    index = np.tile(np.repeat(np.arange(len(real.count)), real.count.astype(int)), size)
    units = apart = element(real, index)._replace(count=np.ones(len(index)))
    if real.group is not None:
        sets = np.repeat(np.arange(size), len(index) // size)
        apart = units._replace(group=real.group[index] + (real.group.max() + 1) * sets)
    drawn = _drawn(model, apart, generator)
    if values:
        found = _observed_values(units, drawn, model._signature(real.covariates).discrete)
    else:
        found = _observed_lives(real, units, drawn, size, generator)
    return jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), found)
