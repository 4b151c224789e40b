"""Curves without a model on many intervals, and where no unit is at risk. The data are made up."""

import lifelines
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import fuzzyjax as fj
from fuzzyjax.fitting.checks.goodness import distance
from fuzzyjax.likelihood.rows import rows_of

GAP = fj.LifeData([4, 20, 30, 34, 50, 41], [1, 1, 0, 1, 0, 1], entry=[0, 10, 12, 11, 15, 9])


def reliability(estimator, data, t):
    curve = estimator(data)
    return curve.sf(t) if estimator is fj.turnbull else curve.bounds(t, 1)[0]


def intervals(units, seed, width, exact=0.0):
    random = np.random.default_rng(seed)
    life = 100 * random.weibull(2, units)
    sides = width * random.random((2, units)) * (random.random(units) > exact)
    lower, upper = np.maximum(life - sides[0], 0), np.where(life > 160, np.inf, life + sides[1])
    return lower, upper, lower * random.random(units) * (random.random(units) < 0.7)


def test_inspections_of_many_units_give_the_isotonic_regression():
    random = np.random.default_rng(0)
    seen = np.sort(random.uniform(1, 200, 20_000))
    failed = 100 * random.weibull(2, len(seen)) < seen
    data = fj.LifeData.from_intervals(np.where(failed, 0, seen), np.where(failed, seen, np.inf))
    assert_allclose(1 - fj.turnbull(data).sf(seen), optimize.isotonic_regression(failed).x, atol=1e-7)


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize(("width", "exact"), [(30, 0), (0.1, 0), (30, 0.5)])
def test_no_mass_anywhere_raises_the_likelihood_of_10000_intervals(width, exact, delayed):
    lower, upper, entry = intervals(10_000, 1, width, exact)
    curve = fj.turnbull(fj.LifeData.from_intervals(lower, upper, entry=entry * delayed))
    lower, entry = np.where(lower == upper, np.nextafter(lower, 0), lower), entry * delayed
    chances, entered = curve.sf(lower) - curve.sf(upper), curve.sf(entry)
    assert curve.log_chance == pytest.approx(np.log(chances / entered).sum(), abs=1e-6)
    for age in np.append(upper[:300], entry[entry > 0][:100]):
        assert ((lower < age) & (age <= upper)) @ (1 / chances) <= (entry < age) @ (1 / entered) * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore:No unit")
@pytest.mark.parametrize("seed", range(12))
def test_sparse_entries_against_a_search_over_every_hazard(seed):
    random = np.random.default_rng(seed)
    entry = random.integers(0, 14, 8)
    lower = entry + random.integers(0, 4, 8)
    upper = np.where(random.random(8) < 0.3, np.inf, lower + random.integers(1, 5, 8))
    lower = np.where(np.isinf(upper), lower + 1, lower)
    ages = np.arange(1, 24)[:, None]

    def loss(hazard):
        inside = (hazard @ ((ages > lower) & (ages <= upper)))[np.isfinite(upper)]
        return (hazard @ ((ages > entry) & (ages <= lower))).sum() - np.log(-np.expm1(-inside)).sum()

    best = optimize.minimize(loss, np.ones(len(ages)), bounds=[(1e-10, 40)] * len(ages), tol=1e-14)
    curve = fj.turnbull(fj.LifeData.from_intervals(lower, upper, entry=entry))
    assert curve.log_chance == pytest.approx(-best.fun, abs=1e-5)


def test_fuzzy_times_just_below_and_above_their_limit():
    life = 100 * np.random.default_rng(0).weibull(2, 817)
    data = fj.LifeData(fj.Triangular(0.8 * life, life, 1.2 * life))
    assert fj.turnbull(data[:816]).sf(100.0) == pytest.approx(np.mean(life > 100), abs=0.04)
    with pytest.raises(fj.DataError, match="past the limit of 4,000,000"):
        fj.turnbull(data)


@pytest.mark.parametrize("estimator", [fj.turnbull, fj.kaplan_meier])
@pytest.mark.parametrize(
    ("earlier", "gaps", "at_4"),
    [
        (fj.LifeData([4.0]), [[4, 9]], 0),
        (fj.LifeData([4, 5], [1, 0]), [[5, 9]], 0.5),
        (fj.LifeData([2, 4, 5], [1, 1, 0], entry=[1, 3, 3]), [[0, 1], [2, 3], [5, 9]], 0.5),
        (fj.LifeData([9.0]), [[9, 9]], 1),
        (fj.LifeData([4, 60], count=[1, 0]), [[4, 9]], 0),
        (fj.LifeData([60.0], count=0.5, failed=0, entry=55), [[0, 9], [50, 55]], 1),
    ],
)
def test_after_a_gap_the_curve_is_conditional_on_its_end(estimator, earlier, gaps, at_4):
    data = fj.LifeData.concatenate([earlier, GAP[1:]])
    with pytest.warns(UserWarning, match="No unit is known to be at risk"):
        assert_allclose(reliability(estimator, data, [4, 10, 35]), [at_4, 1, 4 / 5 * 2 / 3])
        curve = estimator(data)
    assert curve.to_dict()["gaps"] == gaps
    assert "conditional on survival" in " ".join(curve.summary().split())


@pytest.mark.filterwarnings("ignore:No unit")
def test_the_bounds_and_the_likelihood_after_a_gap():
    late = GAP[1:]
    peer = lifelines.KaplanMeierFitter().fit(late.time, late.failed, entry=late.entry)
    assert_allclose(fj.kaplan_meier(GAP).interval(35.0), peer.confidence_interval_.asof(35.0))
    assert fj.turnbull(GAP).log_chance == pytest.approx(-5.797849, abs=1e-6)
    for first in fj.Interval([2.0], [12.0]), fj.Triangular([2.0], [4.0], [6.0]):
        curve = fj.turnbull(fj.LifeData.concatenate([fj.LifeData(first), late]))
        assert (curve.sf(35.0), curve.log_chance) == pytest.approx((8 / 15, -5.797849), abs=1e-6)


@pytest.mark.parametrize("estimator", [fj.turnbull, fj.kaplan_meier])
def test_a_first_entry_after_0_is_named_and_an_unbroken_risk_is_not(estimator):
    with pytest.warns(UserWarning, match="conditional on survival to 9"):
        estimator(GAP[1:])
    assert estimator(fj.LifeData([9, 12], [0, 1], entry=[0, 9])).notes == []


def test_the_check_of_fit_and_the_pictures_compare_conditional_curves():
    life = fj.Exponential(0.05)
    times = 9 + stats.expon(scale=20).ppf((np.arange(200) + 0.5) / 200)
    data = fj.LifeData(np.append(4, times), entry=np.append(0, np.full(200, 9)))
    # Each later failure lies halfway up its step, so only the first is off the model.
    assert distance(life, rows_of(data)) == pytest.approx((np.exp(-0.2) - 0.5) / np.sqrt(201))

    result = fj.fit(fj.Exponential, data)
    t, heights = fj.plot(result, Figure().subplots()).lines[-1].get_data()
    assert np.isnan(heights[(t > 5) & (t < 9)]).all()
    assert_allclose(heights[t > 9], result.model.sf(t[t > 9]), atol=0.005)
    t, marks = fj.plot(result, Figure().subplots(), kind="probability").lines[-1].get_data()
    assert_allclose(marks[1:], np.log(result.model.rate * t[1:]), atol=0.01)
