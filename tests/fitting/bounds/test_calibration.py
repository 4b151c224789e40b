"""Calibrated bounds against exact ones. The data are made up."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import fuzzyjax as fj
from fuzzyjax.fitting.tasks.simulation import _cut_off

KEY = jax.random.key(0)
FIVE = np.array([41.0, 87, 120, 156, 260])


@pytest.mark.option("FitResult.calibrated", "n")
@pytest.mark.heavy
def test_the_exact_bounds_of_five_lognormal_lives(tmp_path):
    """The tolerances are three standard errors of the simulated quantiles."""
    result = fj.fit(fj.LogNormal, fj.LifeData(FIVE))
    bounds, logs = result.calibrated(KEY, n=19_999), np.log(FIVE)
    pivots = 4 * logs.var(ddof=1) / np.square(bounds.interval("sigma"))
    assert stats.chi2.cdf(pivots, 4) == pytest.approx([0.975, 0.025], abs=0.0035)
    pivots = np.sqrt(5) * (logs.mean() - np.log(bounds.ppf(0.1))) / logs.std(ddof=1)
    assert stats.nct.cdf(pivots, 4, np.sqrt(5) * stats.norm.ppf(0.9)) == pytest.approx(
        [0.975, 0.025], abs=0.0035
    )
    assert (*bounds.ppf(0.1), *bounds.interval("sigma")) == pytest.approx(
        (6.33464, 85.4455, 0.412648, 1.97914), 0.08
    )
    assert "result.calibrated" in result.summary() and "may be larger" not in bounds.summary()
    bounds.save(tmp_path / "bounds.json")
    assert fj.load(tmp_path / "bounds.json").ppf(0.1) == bounds.ppf(0.1)


@pytest.mark.heavy
def test_a_test_that_stops_at_its_third_failure_has_the_chi_square_bounds():
    data = fj.LifeData([10.0, 25, 60, 60], [1, 1, 1, 0], count=[1, 1, 1, 9])
    bounds = fj.fit(fj.Exponential, data).calibrated(KEY, 19_999)
    assert stats.chi2.cdf(2 * 635 * np.array(bounds.interval("rate")), 6) == pytest.approx(
        [0.025, 0.975], abs=0.0035
    )
    assert bounds.bounds(lambda model: 1 / model.rate)[0] == pytest.approx(
        1 / bounds.interval("rate")[1], 1e-2
    )


def test_each_signed_root_is_that_of_two_fits_by_scipy():
    result = fj.fit(fj.Weibull, fj.LifeData(FIVE))
    bounds = result.calibrated(KEY, 39)
    roots = bounds._roots(bounds._parameter("shape"), 0.0)
    for times, root in zip(bounds._from_the_fit.sets[0].blocks[0].time[:10, :5], roots, strict=False):

        def profile(shape, times=times):
            return stats.weibull_min.logpdf(times, shape, scale=np.mean(times**shape) ** (1 / shape)).sum()

        best = optimize.minimize_scalar(lambda shape: -profile(shape), bounds=(0.1, 50))
        wanted = np.sign(best.x - result.model.shape) * np.sqrt(2 * (-best.fun - profile(result.model.shape)))
        assert root == pytest.approx(wanted, abs=0.005)


@pytest.mark.heavy
def test_a_test_that_stops_at_a_set_time_is_simulated_at_the_bound():
    """At the upper bound on the rate, 2.5% of the tests that see a failure give a lower estimate."""
    data = fj.LifeData([10.0, 35, 50], [1, 1, 0], count=[1, 1, 18])
    rate = fj.fit(fj.Exponential, data).calibrated(KEY, 19_999).interval("rate")[1]
    lives = np.random.default_rng(0).exponential(1 / rate, (100_000, 20))
    estimates = (lives < 50).sum(1) / lives.clip(0, 50).sum(1)
    assert np.mean(estimates[estimates > 0] <= 2 / 945) == pytest.approx(0.025, abs=0.008)


def test_a_simulated_life_lies_anywhere_in_its_vague_report():
    result = fj.fit(fj.Weibull, fj.LifeData(fj.Triangular(0.5 * FIVE, FIVE, 1.6 * FIVE)))
    drawn = result.task.simulated(
        fj.Weibull(100.0, 1e6), result.task.rows(result.data), np.random.default_rng(0), 2000
    )
    places = np.linspace(0.5, 1.6, 10_001)
    density = np.interp(places, [0.5, 1, 1.6], [0, 1, 0]) / places
    assert (100 / drawn.middle()).mean() == pytest.approx(np.average(places, weights=density), abs=0.01)
    assert (100 / drawn.middle()).std() > 0.2


def test_a_simulated_report_ends_with_the_test():
    time = fj.Triangular([20.0, 50, 100], [40.0, 80, 100], [60.0, 100, 100])
    result = fj.fit(fj.Weibull, fj.LifeData(time, [1, 1, 0], count=[1, 1, 8]))
    drawn = result.task.simulated(result.model, result.task.rows(result.data), np.random.default_rng(0), 200)
    assert drawn.upper.max() == drawn.ends.max() == 100
    # Of the triangle (0, 2, 6), the area 1 + 1.5 lies below 4.
    cut = _cut_off(np.array([[[[0.0, 2], [6, 2]]]]), np.array([4.0]))
    assert np.diff(cut.mean(-1)).item() == 2.5


def test_a_report_near_the_end_of_a_test_does_not_stop_it():
    time = fj.Triangular([20.0, 70, 100], [40.0, 100, 100], [60.0, 100, 100])
    result = fj.fit(fj.Weibull, fj.LifeData(time, [1, 1, 0], count=[1, 1, 8]))
    rows, life = result.task.rows(result.data), fj.Weibull(100.0, 2.0)
    failures = result.task.simulated(life, rows, np.random.default_rng(0), 2000).failed.sum(1)
    assert failures.mean() == pytest.approx(10 * (1 - np.exp(-1)), abs=0.1)


def test_what_cannot_be_calibrated_is_refused():
    result = fj.fit(fj.Weibull, fj.LifeData(FIVE))
    with pytest.raises(fj.DataError, match="too few for that confidence"):
        result.calibrated(KEY, 39).interval("shape", 0.99)
    with pytest.raises(fj.DataError, match="whole units"):
        fj.fit(fj.Weibull, fj.LifeData(FIVE, count=1.5)).calibrated(KEY)
    with pytest.raises(fj.DataError, match="key must be"):
        result.calibrated(0)


def test_simulated_lives_are_rounded_as_the_real_ones_were():
    """A life of 27 lies between the reports 'about 20' and 'about 30', with the memberships 0.3 and 0.7."""
    named = np.array([10.0, 20, 20, 30, 40])
    result = fj.fit(fj.Weibull, fj.LifeData(fj.Triangular(named - 10, named, named + 10)))
    rows = result.task.rows(result.data)
    drawn = result.task.simulated(fj.Weibull(27.0, 1e6), rows, np.random.default_rng(0), 2000).middle()
    assert set(drawn.ravel()) == {20, 30}
    assert np.mean(drawn == 30) == pytest.approx(0.7, abs=0.015)
