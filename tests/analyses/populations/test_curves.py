"""Curves and checks of fit, against check values, lifelines and SciPy. Other data are made up."""

import jax
import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import fuzzyjax as fj

KEY = jax.random.key(0)


def test_the_check_values(shared):
    cosmesis = fj.read_life_data(shared("breast_cosmesis"))
    for label, expected in {"Rad": (-58.06002, 0.76087), "RadChem": (-65.63696, 0.44199)}.items():
        curve = fj.turnbull(cosmesis[cosmesis.labels("treatment") == label])
        assert (curve.log_chance, curve.sf(20.0)) == pytest.approx(expected, abs=1e-5)
    shocks = fj.kaplan_meier(fj.read_life_data(shared("shock_absorbers")))
    assert shocks.interval(20_000.0) == pytest.approx((0.573634, 0.898680), abs=1e-6)
    valves, days = fj.read_event_data(shared("valve_seats")), [377.0, 653]
    errors = np.log(valves.mean_count_interval(days)[1] / valves.mean_count(days)) * valves.mean_count(days)
    assert_allclose(errors / stats.norm.ppf(0.975), [0.131842, 0.311656], atol=1e-6)


@pytest.mark.option("KaplanMeier.interval", "confidence")
@pytest.mark.filterwarnings("ignore:No unit is at risk before")
def test_greenwoods_bounds_with_late_entry_and_vague_times():
    random, t = np.random.default_rng(0), np.array([6.0, 9, 12])
    times, failed, entry = (
        np.ceil(random.uniform(4, 20, 40)),
        random.random(40) < 0.7,
        random.uniform(0, 3, 40),
    )
    peer = lifelines.KaplanMeierFitter(alpha=0.2).fit(times, failed, entry=entry).confidence_interval_
    found = fj.kaplan_meier(fj.LifeData(times, failed, entry=entry)).interval(t, confidence=0.8)
    assert_allclose(np.transpose(found), peer.asof(t), rtol=1e-9)
    lower, upper = fj.kaplan_meier(fj.LifeData(fj.Interval(times, times + 2), failed)).interval(t)
    crisp = fj.kaplan_meier(fj.LifeData(times, failed))
    assert_allclose([lower, upper], [crisp.interval(t)[0], crisp.interval(t - 2)[1]])


@pytest.mark.option("EventData.mean_count_interval", "confidence")
def test_the_mean_counts_bounds_where_all_systems_are_observed():
    counts = np.array([0, 2, 3, 7])
    events = fj.EventData([np.linspace(0, 9, n) for n in counts], 10)
    factor = np.exp(stats.norm.ppf(0.9) * counts.std() / 2 / 3)
    assert events.mean_count_interval(10.0, confidence=0.8) == pytest.approx((3 / factor, 3 * factor))


@pytest.mark.parametrize("seed", range(6))
def test_turnbull_against_a_search_over_a_fine_grid(seed):
    random = np.random.default_rng(seed)
    a, b, c, d = np.sort(random.integers(2, 16, (4, 12)), 0) + np.array([[0], [0], [1], [1]])
    b, c = (b, c) if seed % 2 else (a, d)
    failed, entry = (
        random.choice([0, 1, 1, 0.6], 12),
        (seed > 2) * random.integers(3, size=12) * (np.arange(12) > 3),
    )
    x = np.unique(np.arange(1, 18)[:, None] + [0, 1e-9, 0.5])[:, None]
    left, right = (
        np.where(hi > lo, (x - lo) / np.maximum(hi - lo, 1), x > lo).clip(0, 1) for lo, hi in ((a, b), (c, d))
    )

    def loss(z):
        masses = special.softmax(z)
        terms = special.xlogy(failed, masses @ (left - right)) + special.xlogy(
            1 - failed, masses @ (left + right) / 2
        )
        return np.log(masses @ (x > entry)).sum() - terms.sum()

    best = -optimize.minimize(loss, np.zeros(len(x)), method="BFGS", tol=1e-10).fun
    found = fj.turnbull(fj.LifeData(fj.Trapezoidal(a, b, c, d), failed, entry=entry)).log_chance
    assert best - 1e-6 <= found <= best + 2e-3


@pytest.mark.option("LifeData.from_intervals", "categories")
def test_turnbulls_open_steps_are_late_also_with_an_entry():
    ends, labels = ([0, 100, 200, 300], [100, 200, 300, np.inf]), {"lot": ["a", None, np.nan, "nan"]}
    data = fj.LifeData.from_intervals(*ends, entry=[0, 0, 0, 10], categories=labels)
    curve = fj.turnbull(data)
    assert_allclose(curve.sf([100.0, 150, 200, 250, 300, 1e9]), np.array([6, 6, 4, 4, 2, 2]) / 9, atol=1e-7)
    assert data.labels("lot").tolist() == ["a", "", "", "nan"]


def test_turnbull_of_crisp_times_is_kaplan_meier():
    curve = fj.turnbull(fj.LifeData([1, 2, 3, 4], [1, 0, 1, 1]))
    assert (curve.sf(3.0), curve.log_chance) == pytest.approx((0.375, np.log(0.25 * 0.75 * 0.375**2)))


@pytest.mark.option("FitResult.goodness_of_fit", "n progress")
def test_the_distance_is_cramer_von_mises_and_finds_a_wrong_family():
    times = stats.weibull_min(3, scale=50).rvs(60, random_state=0)
    result = fj.fit(fj.Exponential, fj.LifeData(times))
    check = result.goodness_of_fit(KEY, n=39, progress=False)
    statistic = stats.cramervonmises(times, stats.expon(scale=times.mean()).cdf).statistic
    assert (check.distance, check.p_value) == pytest.approx((((statistic - 1 / 720) / 60) ** 0.5, 1 / 40))
    inspected = fj.LifeData.from_intervals(times // 10 * 10, times // 10 * 10 + 10)
    assert fj.fit(fj.Exponential, inspected).goodness_of_fit(KEY, 39, progress=False).p_value == 1 / 40


def test_the_p_value_agrees_with_scipys_bootstrap():
    times = stats.expon(scale=5).rvs(30, random_state=3)
    peer = stats.goodness_of_fit(stats.expon, times, known_params={"loc": 0}, statistic="cvm", random_state=0)
    found = fj.fit(fj.Exponential, fj.LifeData(times)).goodness_of_fit(KEY, 999, progress=False)
    assert found.p_value == pytest.approx(peer.pvalue, abs=0.05)


def test_laplaces_test_by_hand():
    assert fj.trend_test(fj.EventData([6.0, 8, 9, 10])).statistic == pytest.approx(8 / 5)
    assert fj.trend_test(fj.EventData([[16.0, 18, 19]], 20, entry=10)).statistic == pytest.approx(8 / 5)
    assert fj.trend_test(fj.EventData([[10.0, 20, 30]] * 10, end=30)).statistic == 0
    counted = fj.trend_test(fj.EventData.from_counts([5, 10], [2, 14]))
    assert counted.p_value == pytest.approx(stats.chisquare([2, 14]).pvalue)


def test_order_statistics_of_both_parameters_of_the_linear_process():
    paths = [
        10 * ((np.arange(n) + 0.5) / n) ** power for n, power in [(8, 0.6), (20, 0.7), (14, 0.9), (30, 0.8)]
    ]

    def own(times):
        def loss(p):
            return 10 * p[0] + 50 * p[1] - np.log(p[0] + p[1] * times).sum()

        return optimize.minimize(loss, [1, 0.1], bounds=[(1e-9, None)] * 2, tol=1e-14).x

    both = dict.fromkeys(["intercept", "slope"], fj.Triangular)
    model = fj.fit_process(
        fj.LinearPoissonProcess, fj.EventData(paths, 10), fuzzy=both, method="order_statistics"
    ).model
    pairs = np.array(list(map(own, paths)))
    ends = [[model.intercept.a, model.slope.a], [model.intercept.c, model.slope.c]]
    assert_allclose(ends, [pairs.min(0), pairs.max(0)], rtol=1e-4)
