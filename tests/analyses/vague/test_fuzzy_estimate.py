import itertools

import jax.numpy as jnp
import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import fuzzyjax as fj
from fuzzyjax.distributions.catalogue import FAMILIES

CEMENT, GREY = fj.datasets.cement_roller(), fj.datasets.cement_roller(grey=True)
MIDDLE = np.array([40.0, 65, 80, 100, 120, 170])
SIX = fj.LifeData(fj.Triangular(MIDDLE - [8, 20, 25, 30, 15, 40], MIDDLE, MIDDLE + [20, 25, 30, 10, 35, 20]))


def weibull(t):
    logs = np.log(t / t.max())
    shape = optimize.brentq(
        lambda k: np.average(logs, weights=np.exp(k * logs)) - 1 / k - logs.mean(), 0.1, 1e3, xtol=1e-13
    )
    return t.max() * np.exp(shape * logs).mean() ** (1 / shape), shape


def searched(statistic, lower, upper):
    box = list(zip(lower, upper, strict=True))
    starts = [*np.random.default_rng(0).uniform(lower, upper, (4, 6))]
    corners = [statistic(np.array(corner)) for corner in itertools.product(*box)]
    inner = [
        sign * optimize.minimize(lambda t, s: s * statistic(t), x, (sign,), bounds=box, tol=1e-14).fun
        for sign in (1, -1)
        for x in starts
    ]
    return min(corners + inner), max(corners + inner)


@pytest.mark.slow
def test_weibull_cuts_match_an_independent_search():
    result = fj.fuzzy_estimate(fj.Weibull, SIX, levels=5)
    shape, reliability = result.parameters["shape"], result.sf(70.0)
    for level in (0.0, 0.5):
        assert_allclose(shape.cut(level), searched(lambda t: weibull(t)[1], *SIX.bounds(level)), atol=1e-4)
        expected = searched(lambda t: np.exp(-((70 / weibull(t)[0]) ** weibull(t)[1])), *SIX.bounds(level))
        assert_allclose(reliability.cut(level), expected, atol=1e-5)
    assert (np.diff(shape.lower) > 0).all() and (np.diff(shape.upper) < 0).all()


def test_cuts_that_share_a_point_have_no_upper_shape():
    result = fj.fuzzy_estimate(
        fj.Weibull, fj.LifeData(fj.Triangular(MIDDLE / 3, MIDDLE, 2 * MIDDLE)), levels=5
    )
    assert np.isinf(result.parameters["shape"].upper).tolist() == [True] + [False] * 4 and result.notes


def test_crisp_data_give_the_fit_and_its_wald_interval():
    result, fit = fj.fuzzy_estimate(fj.Weibull, CEMENT), fj.fit(fj.Weibull, CEMENT)
    assert_allclose(result.parameters["scale"].cut(0.0), fit.model.scale, rtol=1e-7)
    reach = 1.959963985 * fit.stderr["shape"] / fit.model.shape
    assert_allclose(
        result.confidence_set("shape").cut(0.3), fit.model.shape * np.exp([-reach, reach]), rtol=1e-6
    )


def test_the_exponential_mean_of_trapezoids_and_its_confidence_set():
    corners = np.sort(np.random.default_rng(0).uniform(1, 50, (4, 9)), 0)
    result = fj.fuzzy_estimate(fj.Exponential, fj.LifeData(fj.Trapezoidal(*corners)), levels=3)
    assert_allclose(
        result.mean().cut([0, 0.5, 1]), fj.Trapezoidal(*corners.mean(1)).cut([0, 0.5, 1]), rtol=1e-8
    )
    limits = np.exp(np.array([-1, 1]) * 1.959963985 / 3) / corners.mean(1)[[3, 0]]
    assert_allclose(result.confidence_set("rate").cut(0.0), limits, rtol=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        "lognormal",
        *(pytest.param(x, marks=pytest.mark.wide) for x in ["gamma", "extreme-value", "smith-bain"]),
    ],
)
@pytest.mark.slow
def test_censored_estimates_hold_those_of_data_in_the_box(name):
    result = fj.fuzzy_estimate(FAMILIES[name], GREY, levels=2)
    for share in (0, 1, np.random.default_rng(0).random(31).round()):
        inside = fj.LifeData(GREY.time.lower + share * (GREY.time.upper - GREY.time.lower), GREY.failed)
        for parameter, value in fj.fit(FAMILIES[name], inside).parameters.items():
            lower, upper = result.parameters[parameter].cut(0.0)
            assert lower * (1 - 1e-7) <= value <= upper * (1 + 1e-7) and upper < 1.2 * lower


def test_a_users_own_statistic():
    assert_allclose(
        fj.fuzzy_statistic(jnp.var, SIX.time).cut(0.0), searched(np.var, *SIX.bounds(0.0)), rtol=1e-7
    )


def test_kaplan_meier_is_lifelines_on_crisp_data():
    t = np.arange(6.0, 300)
    for entry in (None, np.floor(CEMENT.time / 20) * 6):
        peer = lifelines.KaplanMeierFitter().fit(CEMENT.time, CEMENT.failed, entry=entry).predict(t)
        assert_allclose(
            fj.kaplan_meier(fj.LifeData(CEMENT.time, CEMENT.failed, entry=entry)).sf(t).cut(0.0),
            [peer] * 2,
            atol=1e-12,
        )


@pytest.mark.parametrize("seed", range(4))
def test_kaplan_meier_bounds_are_the_extremes_of_the_box(seed):
    generator = np.random.default_rng(seed)
    lower, failed, t = generator.integers(1, 6, 5), generator.integers(2, size=5), np.arange(1, 9)
    upper = lower + generator.integers(3, size=5)
    curves = []
    for times in map(np.array, itertools.product(*map(range, lower, upper + 1))):
        curves.append(np.cumprod([1 - failed[times == x].sum() / max((times >= x).sum(), 1) for x in t]))
    found = fj.kaplan_meier(fj.LifeData(fj.Interval(lower, upper), failed)).bounds(t, 0.5)
    assert_allclose(found, [np.min(curves, 0), np.max(curves, 0)], atol=1e-12)


def test_the_command(cli, cli_json):
    lower, *_, upper = cli_json(
        "estimate",
        "cement_roller",
        "--lower",
        "grey_lower",
        "--upper",
        "grey_upper",
        "--model",
        "exponential",
    )["parameters"]["rate"]
    assert_allclose([1 / upper, 1 / lower], [165.8099, 169.1510], atol=1e-4)
    assert (
        "reliability at 500" in cli("estimate", "field_reports", "--model", "kaplan-meier", "--age", 500)[1]
    )


def test_a_failure_that_reaches_down_to_zero():
    data = fj.datasets.field_reports()
    assert_allclose(fj.fuzzy_estimate(fj.Exponential, data, levels=3).mean().cut(0.0), fj.mttf(data).cut(0.0))
    with pytest.raises(fj.DataError, match="row 10 .* unbounded"):
        fj.fuzzy_estimate(fj.Weibull, data)
