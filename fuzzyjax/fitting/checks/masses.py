"""The nonparametric maximum of the log-likelihood: masses on a few ages (Turnbull 1976).

A row's likelihood is linear in the masses, and between two corners it is linear in the age. So the maximum
puts mass only on corners, or just after them. It is found by Wang's (2007) constrained Newton method.
Without fuzzy times there is a far quicker way, in `interval_hazards`.
"""

from typing import NamedTuple

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.fitting.checks.interval_hazards import interval_masses
from fuzzyjax.fitting.checks.product_limit import Weights, weight_from
from fuzzyjax.fitting.checks.risk_periods import at_risk_after, just_before
from fuzzyjax.numerics.arrays import Array

MAX_CELLS = 4_000_000  # distinct rows times possible ages
GAP = 1e-10  # for each unit, the most by which the log-likelihood may fall short of its maximum
_MOST_STEPS, _ROUGH_STEPS = 2000, 60


class Masses(NamedTuple):
    ages: Array
    masses: Array
    log_chance: float
    converged: bool = True

    def sf(self, t: Array) -> Array:
        return np.minimum(weight_from(self.ages, self.masses, t, "right"), 1)


def _ramp(x: Array, start: Array, stop: Array) -> Array:
    """It rises from 0 at `start` to 1 at `stop`. An upright one is still 0 there."""
    with np.errstate(all="ignore"):
        return np.where(x <= start, 0.0, np.where(x >= stop, 1.0, (x - start) / (stop - start)))


def _likelihoods(rows: Array, x: Array) -> Array:
    """Each row's likelihood at the lifetime x: its membership, or if censored Cr(its age < x)."""
    a, b, c, d, failed, entry = (column[:, None] for column in rows.T)
    membership = np.where(a == d, x == a, _ramp(x, a, b) - _ramp(x, c, d))
    likelihoods = np.where(failed > 0, membership, (_ramp(x, a, b) + _ramp(x, c, d)) / 2)
    return likelihoods * (x > entry)


def _possible_ages(rows: Array) -> Array:
    corners = np.unique(np.append(rows[:, :4], rows[:, 5]))
    ages = np.unique(np.concatenate([corners, np.nextafter(corners, np.inf), [np.inf]]))
    return ages[(ages > rows[:, 5].min()) & (ages >= 0)]


def _latest_of_like_ages(ages: Array, terms: Array) -> Array:
    """A mask. `terms` has a column for each age, and neighbours that no row tells apart count as one."""
    like_next = np.append(np.abs(np.diff(terms)).max(0) < 1e-12, False)
    just_after = np.append(False, ages[1:] == np.nextafter(ages[:-1], np.inf))
    needless = np.roll(like_next, 1) & just_after & ~like_next
    return (~like_next & ~needless) | np.roll(needless, -1)


def _distinct_rows(corners: Array, weights: Weights) -> tuple[Array, Array]:
    entry = at_risk_after(corners[:, 3], np.zeros(len(corners)) if weights.entry is None else weights.entry)
    both = [np.column_stack([corners, np.full(len(corners), failed), entry]) for failed in (1, 0)]
    count = np.concatenate([weights.died, weights.lived])
    rows, which = np.unique(np.concatenate(both)[count > 0], axis=0, return_inverse=True)
    return rows, np.bincount(which.ravel(), count[count > 0])


class _Problem(NamedTuple):
    """`entered` is 1 where a life lasts to one of the entries, which so many units have."""

    likelihoods: Array
    units: Array
    entered: Array
    entering: Array

    def log_chance(self, masses: Array) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            value = self.units @ np.log(self.likelihoods @ masses) - self.entering @ np.log(
                self.entered @ masses
            )
        return float(np.nan_to_num(value, nan=-np.inf, posinf=-np.inf))

    def gradient_terms(self, masses: Array) -> tuple[Array, Array]:
        """The gradient is the first less the second."""
        towards = self.units / (self.likelihoods @ masses) @ self.likelihoods
        return towards, self.entering / (self.entered @ masses) @ self.entered


def _newton_step(problem: _Problem, masses: Array, towards: Array, away: Array) -> Array:
    """The best masses under a quadratic model, among those in use and the gradient's peaks."""
    from scipy.optimize import nnls

    gain = np.pad(towards / away, 1)
    active = (masses > 0) | ((gain[1:-1] >= np.maximum(gain[:-2], gain[2:])) & (gain[1:-1] > 1))
    root = np.sqrt(problem.units)
    scaled = problem.likelihoods[:, active] * (root / (problem.likelihoods @ masses))[:, None]
    # The likelihood ignores the masses' sum, so a heavy last row may fix it, with the entries made linear.
    heavy = 1e3 * np.sqrt(problem.units.sum())
    matrix = np.vstack([scaled, heavy * away[active] / (away @ masses)])
    new = np.zeros(len(masses))
    new[active] = nnls(matrix, np.append(2 * root, heavy), maxiter=50 * len(matrix) + 50 * len(masses))[0]
    return new / new.sum()


def _maximised(problem: _Problem, rough: bool) -> tuple[Array, bool]:
    masses = np.full(problem.likelihoods.shape[1], 1 / problem.likelihoods.shape[1])
    for step in range(_ROUGH_STEPS if rough else _MOST_STEPS):
        towards, away = problem.gradient_terms(masses)
        if not rough and (towards / away).max() < 1 + 100 * GAP:
            return masses, True
        before, masses = masses, masses * towards / away  # self-consistency, which never loses
        masses /= masses.sum()
        if rough or step < 5:
            continue
        value, target = (
            problem.log_chance(masses),
            _newton_step(problem, masses, *problem.gradient_terms(masses)),
        )
        trials = (masses + share * (target - masses) for share in 0.5 ** np.arange(20))
        masses = next((trial for trial in trials if problem.log_chance(trial) >= value), masses)
        if problem.log_chance(masses) - problem.log_chance(before) < GAP * 1e-4 * problem.units.sum():
            return masses, bool((towards / away).max() < 1 + 1e-4)
    return masses, False


def _of_fuzzy_rows(rows: Array, count: Array, rough: bool) -> Masses:
    ages = _possible_ages(rows)
    if len(rows) * len(ages) > MAX_CELLS:
        raise DataError(
            f"with fuzzy times, {len(rows):,} distinct rows times {len(ages):,} possible ages is past the "
            f"limit of {MAX_CELLS:,}; round the times, or give them as intervals"
        )
    entries, which = np.unique(rows[:, 5], return_inverse=True)
    entered = 1.0 * (ages > entries[:, None])
    likelihoods = _likelihoods(rows, ages)
    kept = _latest_of_like_ages(ages, np.vstack([likelihoods, entered]))
    ages, problem = (
        ages[kept],
        _Problem(likelihoods[:, kept], count, entered[:, kept], np.bincount(which, count)),
    )
    masses, converged = _maximised(problem, rough)
    return Masses(ages, masses, problem.log_chance(masses), converged)


def masses_of(corners: Array, weights: Weights, rough: bool = False) -> Masses:
    """For the rows of one risk period, with four `corners` each.

    For fuzzy times, a `rough` answer takes a fixed number of simple steps.
    """
    rows, count = _distinct_rows(corners, weights)
    a, b, c, d, failed, entry = rows.T
    if ((a < b) | (c < d) | (failed == 0) & (a < d)).any():
        found = _of_fuzzy_rows(rows, count, rough)
    else:
        lower = np.where((failed > 0) & (a == d), just_before(a), np.maximum(a, entry))
        found = Masses(*interval_masses(entry, lower, np.where(failed > 0, d, np.inf), count))
    held = found.masses > 0
    return found._replace(ages=found.ages[held], masses=found.masses[held])
