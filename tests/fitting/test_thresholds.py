"""The three-parameter Weibull against a profile that SciPy works out, on made-up data."""

import numpy as np
import pytest
from scipy import optimize, stats

import fuzzyjax as fj

SHIFTED = fj.shifted(fj.Weibull)
# Flat ridges, and maxima next to the first failure, which a search from a rough start misses.
HARD_SEEDS = [1, 217, 255, 336, 400, 675, 1050]


def profile(times, failed, threshold):
    ages, failed = times[times > threshold] - threshold, failed[times > threshold]
    logs = np.log(ages / ages.max())
    shape = optimize.brentq(
        lambda k: 1 / k + logs[failed].mean() - np.average(logs, weights=np.exp(k * logs)), 1e-3, 1e6
    )
    scale = ages.max() * (np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)
    powers = (ages / scale) ** shape
    return np.log(shape * powers / ages)[failed].sum() - powers.sum()


def sample(seed):
    random = np.random.default_rng(seed)
    units, shape = int(random.choice([8, 15, 30, 100])), random.choice([0.8, 1.2, 1.5, 2, 3.5, 8])
    threshold = random.choice([0, 20, 300, 5000])
    lives = threshold + 100 * random.weibull(shape, units)
    ends = threshold + random.uniform(50, 300, units) if seed % 2 else lives + 1
    return np.minimum(lives, ends), lives <= ends


@pytest.mark.parametrize(
    "seeds",
    [HARD_SEEDS + list(range(2, 14)), pytest.param(range(1200), marks=pytest.mark.wide)],
    ids=["few", "many"],
)
def test_the_highest_maximum_is_found_or_there_is_none(seeds):
    samples = [(times, failed) for times, failed in map(sample, seeds) if failed.sum() >= 5]
    batched = fj.fit_many(SHIFTED, [fj.LifeData(*each) for each in samples], progress=False)
    for (times, failed), in_a_batch in zip(samples, batched, strict=True):
        result, first = fj.fit(SHIFTED, fj.LifeData(times, failed)), times[failed].min()
        heights = np.array([profile(times, failed, first - gap) for gap in np.geomspace(first, 1e-6, 150)])
        rises = np.diff(heights) > 0
        peaks = heights[:-1][np.append(True, rises[:-1]) & ~rises]
        assert result.log_chance == pytest.approx(profile(times, failed, result.model.threshold), abs=1e-6)
        assert (in_a_batch.status, in_a_batch.log_chance) == (result.status, pytest.approx(result.log_chance))
        held = "nears the first failure" in " ".join(result.notes)
        assert result.status != "failed"
        assert not len(peaks) or (not held and result.log_chance >= peaks.max() - 1e-6)


@pytest.mark.parametrize("age", [20, 1e6])
def test_without_an_inner_maximum_it_is_held_just_before_the_first_failure(age):
    times = age + stats.weibull_min(0.6, scale=50).ppf((np.arange(40) + 0.5) / 40)
    result = fj.fit(SHIFTED, fj.LifeData(times))
    shape, _, _ = stats.weibull_min.fit(times - result.model.threshold, floc=0)
    assert result.status == "at_limit" and 1e-3 < times[0] - result.model.threshold < 1e-2
    assert result.model.shape == pytest.approx(shape, rel=1e-4)


@pytest.mark.parametrize(
    ("threshold", "shape", "units"), [(5000, 3.5, 100), (5000, 1.5, 30), (300, 8, 60), (0.05, 1.2, 100_000)]
)
def test_a_threshold_far_beyond_the_spread_or_far_within_it(threshold, shape, units):
    times = threshold + stats.weibull_min(shape, scale=100).ppf((np.arange(units) + 0.5) / units)
    times, failed = np.random.default_rng(0).permutation(times), np.ones(units, bool)
    true_gap = np.log(times.min() - threshold)
    best = optimize.minimize_scalar(
        lambda log_gap: -profile(times, failed, times.min() - np.exp(log_gap)),
        bounds=(true_gap - 2, true_gap + 1),
    )
    result = fj.fit(SHIFTED, fj.LifeData(times))
    assert (result.status, result.log_chance) == ("converged", pytest.approx(-best.fun, abs=1e-5))


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_the_search_for_other_rows_agrees_with_the_scan(shape):
    times = 20 + stats.weibull_min(shape, scale=50).ppf((np.arange(40) + 0.5) / 40)
    scanned = fj.fit(SHIFTED, fj.LifeData(times))
    searched = fj.fit(SHIFTED, fj.LifeData(times, entry=np.full(40, 1e-3)))
    assert (searched.status, searched.notes) == (scanned.status, scanned.notes)
    assert searched.parameters == pytest.approx(scanned.parameters, rel=1e-5)
