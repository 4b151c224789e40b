"""The profile likelihood of a shifted Weibull's threshold, for crisp rows.

At each threshold the best scale has a closed form, and the best shape is the root of one equation. So the
whole scan takes about as long as one of the fits that it spares.
"""

from typing import NamedTuple

import numpy as np

from fuzzyjax.distributions.combinations.single import shifted
from fuzzyjax.distributions.families.standard import Weibull
from fuzzyjax.fitting.combined.starts import Sample, Starts
from fuzzyjax.fitting.estimates import chosen
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array

SPACING = 0.25  # of the scan, in ln of the gap between the threshold and the first failure
CELLS = 4_000  # rows times thresholds, worked out at once
MERGED_FROM = 64  # rows, from which equal times are worth merging


class _Profile(NamedTuple):
    """The best fits at some gaps. Each field has the axes (data set, gap)."""

    gap: Array
    shape: Array
    log_scale: Array
    log_chance: Array
    rise: Array  # of the log-likelihood, as ln of the gap falls


def _best_shapes(logs: Array, weight: Array, mean_failure: Array, shape: Array) -> tuple[Array, Array]:
    """With each row's weight * age**shape. Where the steps do not converge the shape is NaN."""
    for _ in range(60):
        powers = weight * np.exp(shape[..., None] * logs)
        total, weighted = powers.sum(-1), powers * logs
        mean = weighted.sum(-1) / total
        variance = np.einsum("ijk,ijk->ij", weighted, logs) / total - mean**2
        excess = mean - mean_failure
        unconverged = np.abs(shape * excess - 1) > 1e-8
        if not unconverged.any():
            break
        # The root of shape * excess = 1, with the excess taken as linear in the shape.
        base = excess - variance * shape
        shape = 2 / (base + np.sqrt(base**2 + 4 * np.maximum(variance, 0)))
    return np.where(unconverged, np.nan, shape), powers


def _profile(sample: Sample, gap: Array, shape: Array | None = None) -> _Profile:
    """For times that count from the first failure. `shape` is a guess."""
    ages = sample.time[:, None] + gap[..., None]
    longest = sample.time.max(1, keepdims=True) + gap
    weight = sample.units[:, None] * (ages > 0)
    ages = np.where(ages > 0, ages / longest[..., None], 1)
    logs = np.log(ages)
    failures = sample.failures.sum(1, keepdims=True)
    mean_failure = np.einsum("ijk,ik->ij", logs, sample.failures) / failures
    guess = -2 / mean_failure if shape is None else shape
    shape, powers = _best_shapes(logs, weight, mean_failure, guess)

    exposure = powers.sum(-1) / failures
    log_scale = np.log(longest) + np.log(exposure) / shape
    log_chance = failures * (np.log(shape / (exposure * longest)) + (shape - 1) * mean_failure - 1)
    gained = shape * (powers / ages).sum(-1) / exposure
    lost = (shape - 1) * np.einsum("ijk,ik->ij", 1 / ages, sample.failures)
    return _Profile(gap, shape, log_scale, log_chance, (gained - lost) * gap / longest)


def _scan(sample: Sample, first: Array) -> _Profile:
    """The profile from a threshold of 0 on, until no further maximum can come.

    A maximum lies at a gap of at least (1 - 1 / shape) times the wait. With a shape below 1 the likelihood
    only rises.
    """
    mean_age = (sample.units * np.maximum(sample.time, 0)).sum(1) / sample.units.sum(1)
    wait = mean_age / sample.failures.sum(1)
    nearest = 1e-3 * np.minimum(wait, first)
    steps = np.arange(np.log(first / nearest).max() / SPACING + 1)
    gaps = np.maximum(first[:, None] * np.exp(-SPACING * steps), nearest[:, None])

    parts, width = [], np.clip(CELLS // sample.time.size, 1, 32)
    shape = None
    for start in range(0, len(steps), width):
        parts.append(_profile(sample, gaps[:, start : start + width], shape))
        gap, shape, _, _, rise = (field[:, -1:] for field in parts[-1])
        # So near, the first failure alone lowers the likelihood, until the shape falls to 1.
        held_down = (rise < 0) & (gap < 0.2 * wait[:, None])
        if (held_down | (shape < 1)).all():
            break
    return _Profile(*(np.concatenate(field, 1) for field in zip(*parts, strict=True)))


def _columns(profile: _Profile, index: Array) -> _Profile:
    sets = np.arange(len(index))
    return _Profile(*(field[sets, index, None] for field in profile))


def _between(before: _Profile, after: _Profile) -> _Profile:
    """The maximum between two gaps, by false position, or `before` if the likelihood falls from there."""
    crossed = (before.rise > 0) & (after.rise <= 0)
    share = np.where(crossed, before.rise / (before.rise - after.rise), 0)
    return _Profile(*(a + share * (b - a) for a, b in zip(before, after, strict=True)))


def _merged(rows: Rows) -> Sample:
    sample = Sample(rows.lower, rows.count * rows.failed, rows.count)
    if len(rows.count) > 1 or rows.count.size < MERGED_FROM:
        return sample
    time, inverse = np.unique(sample.time, return_inverse=True)
    return Sample(time[None], *(np.bincount(inverse.ravel(), x[0])[None] for x in sample[1:]))


def weibull_maximum(task: LifeTask, rows: Rows, ceiling: Array) -> tuple[Starts, Array, Array] | None:
    """What `highest_maximum` gives, and the log-likelihood at a threshold of 0. None if it does not apply."""
    plain = rows.upper is None and rows.entry is None and not rows.covariates
    if task.family is not shifted(Weibull) or task.fixed or not plain:
        return None
    sample = _merged(rows)
    first = sample.first_failure()
    sample = sample._replace(time=np.where(sample.units > 0, sample.time - first[:, None], 0))
    with np.errstate(all="ignore"):
        scan = _scan(sample, first)
        if not np.isfinite(scan.rise).all():
            return None
        rose = np.insert(scan.rise[:, :-1] > 0, 0, True, 1)
        just_past = rose & (scan.rise <= 0)
        peaked = np.asarray(just_past.any(1))
        index = np.where(just_past, scan.log_chance, -np.inf).argmax(1)
        best = _between(_columns(scan, np.maximum(index - 1, 0)), _columns(scan, index))
        if not peaked.all():
            best = chosen(peaked, best, _profile(sample, (first - ceiling)[:, None], scan.shape[:, -1:]))
    threshold = np.maximum(first[:, None] - best.gap, 0)
    starts = {"scale": best.log_scale, "shape": np.log(best.shape), "threshold": threshold}
    return starts, peaked, scan.log_chance[:, 0]
