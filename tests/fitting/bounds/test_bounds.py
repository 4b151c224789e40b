"""Likelihood-ratio and Wald bounds. Data that are not read from a file are made up."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import fuzzyjax as fj
from tests.profiles import Profile

option = pytest.mark.option
CEMENT = fj.datasets.cement_roller()  # 18 failures in 3,003 hours
GROUPS = fj.LifeData([1.0, 2, 3, 10, 20, 30], covariates={"side": [0, 0, 0, 1, 1, 1]})


def rate_bounds(failures, exposure, confidence=0.95):
    """Where the log-likelihood of a constant rate has fallen far enough."""

    def excess(ratio):
        return 2 * failures * (ratio - 1 - np.log(ratio)) - stats.chi2.ppf(confidence, 1)

    ends = optimize.brentq(excess, 1e-9, 1, xtol=1e-15), optimize.brentq(excess, 1, 99, xtol=1e-15)
    return np.array(ends) * failures / exposure


def test_the_check_values_of_the_bearing_cage(shared):
    bounds = fj.fit(fj.Weibull, fj.read_life_data(shared("bearing_cage"))).likelihood_ratio()
    assert_allclose(bounds.interval("shape"), [0.97093, 3.57954], atol=5e-6)
    assert_allclose(bounds.ppf(0.1), [2094.28, 22144.43], atol=5e-3)
    assert_allclose(bounds.ppf(0.1, 0.9), [2237.96, 14428.41], atol=5e-3)
    assert_allclose(bounds.sf(2000), [0.913397, 0.992267], atol=5e-7)


def test_the_check_values_of_device_a(shared):
    data = fj.read_life_data(shared("device_a"), covariates=["celsius"])
    bounds = fj.fit(fj.LogNormal, data, regression=fj.Arrhenius("celsius")).likelihood_ratio()
    assert_allclose(bounds.interval("activation_energy"), [0.483718, 0.819842], atol=5e-7)
    assert_allclose(bounds.ppf(0.1, celsius=10), [27854.5, 165721.4], atol=0.05)


@option("Intervals.interval Intervals.sf Intervals.ppf Bounds.bounds", "confidence side")
@pytest.mark.parametrize("kind", ["likelihood_ratio", "wald"])
def test_a_constant_rate_on_either_side(kind):
    bounds = getattr(fj.fit(fj.Exponential, CEMENT), kind)()
    low, high = rate_bounds(18, 3003, 0.8)
    if kind == "wald":
        low, high = 18 / 3003 * np.exp(stats.norm.ppf([0.1, 0.9]) / 18**0.5)
    assert_allclose(bounds.interval("rate", confidence=0.8), [low, high], rtol=1e-8)
    assert_allclose(bounds.interval("rate", confidence=0.9, side="upper"), [0, high], rtol=1e-8)
    assert_allclose(bounds.interval("rate", confidence=0.1, side="lower"), [high, np.inf], rtol=1e-8)
    assert_allclose(bounds.interval("mean", 0.8), [1 / high, 1 / low], rtol=1e-8)
    assert_allclose(bounds.interval("R(1e2)", 0.8), np.exp([-100 * high, -100 * low]), rtol=1e-8)
    assert_allclose(bounds.sf(100, confidence=0.9, side="lower"), [np.exp(-100 * high), 1], rtol=1e-8)
    assert_allclose(bounds.ppf(0.5, confidence=0.9, side="upper"), [0, np.log(2) / low], rtol=1e-8)
    assert_allclose(bounds.sf([0, 1e300]), [[1, 0], [1, 0]])
    assert_allclose(bounds.ppf([0, 1]), [[0, np.inf], [0, np.inf]])

    def figures(model):
        return jnp.stack([model.mean(), model.sf(100.0), jnp.log(model.rate) + 6, 7 + 0 * model.rate])

    lower, upper = bounds.bounds(figures, confidence=0.9, side="lower")
    assert_allclose(lower - [0, 0, 6, 0], [1 / high, np.exp(-100 * high), np.log(low), 7], rtol=1e-8)
    assert upper.tolist() == [np.inf, 1, np.inf, np.inf]


@option("Intervals.interval Intervals.sf Intervals.ppf Bootstrap.bounds", "side")
def test_the_sides_of_a_bootstrap():
    resamples = fj.fit(fj.Exponential, CEMENT).bootstrap(jax.random.key(0), 99)
    low, high = np.sort(resamples.draws["rate"])[[9, 89]]
    assert_allclose(resamples.interval("rate", 0.9, side="upper"), [0, high])
    assert_allclose(resamples.sf(100.0, 0.9, side="lower"), [np.exp(-100 * high), 1])
    assert_allclose(resamples.ppf(0.5, 0.9, side="upper"), [0, np.log(2) / low])
    assert_allclose(resamples.bounds(lambda model: model.rate, 0.9, side="lower"), [low, np.inf])


def random_rows(seed):
    """Complete, heavily censored, inspected once, entered late, or known within intervals."""
    generator, kind = np.random.default_rng(seed), seed % 5
    size = generator.choice([8, 20])
    t = 100 * generator.weibull(generator.choice([0.5, 1, 3, 12]), size)
    lower, upper, count, entry = t, t, np.ones(size), 0 * t
    if kind == 1:
        stop = np.sort(t)[2] * 0.999
        lower, upper, count = np.minimum(t, stop), np.where(t < stop, t, np.inf), np.where(t < stop, 1, 1000)
    if kind == 2:
        seen = np.median(t) * np.exp(0.6 * generator.normal(size=size))
        lower, upper = np.where(t < seen, 0, seen), np.where(t < seen, seen, np.inf)
    if kind == 3:
        entry = t * generator.uniform(0, 0.5, size)
    if kind == 4:
        lower, upper = t * generator.uniform(0.7, 1, size), t * generator.uniform(1, 1.05, size)
    return lower, upper, count, entry


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(x, marks=pytest.mark.wide) for x in range(5, 60))]
)
def test_bounds_agree_with_nested_searches(seed):
    family, (lower, upper, count, entry) = ["Weibull", "LogNormal"][seed // 5 % 2], random_rows(seed)
    try:
        result = fj.fit(
            getattr(fj, family), fj.LifeData.from_intervals(lower, upper, count=count, entry=entry)
        )
    except fj.FitError:
        pytest.skip("these data have no estimate")
    profile, score = Profile(family, lower, upper, count, entry), Profile(family, 1, 1).standard.ppf(0.1)
    centre = float(jnp.log(result.model.ppf(0.1)))
    expected = profile.ends(lambda x: profile.through(x, score), centre, result.log_chance, 0.95, 300)
    with np.errstate(divide="ignore"):
        assert_allclose(np.log(result.likelihood_ratio().ppf(0.1)), expected, atol=1e-5)


def test_ends_that_the_data_do_not_hold():
    # One inspection of each unit, and the shares failed at the two ages hardly differ.
    data = fj.LifeData.from_intervals([0, 100, 0, 200], [100, np.inf, 200, np.inf], count=[2, 8, 3, 7])
    result = fj.fit(fj.Weibull, data)
    bounds = result.likelihood_ratio()
    assert (bounds.interval("shape")[0], bounds.interval("scale")[1], bounds.ppf(0.1)[0]) == (0, np.inf, 0)
    # As the shape goes to 0 the reliability levels off at one value for all ages.
    drop = stats.chi2.ppf(0.95, 1) / 2
    flat = optimize.brentq(
        lambda r: 15 * np.log(r) + 5 * np.log1p(-r) - result.log_chance + drop, 0.75, 0.999
    )
    assert bounds.sf(1000)[1] == pytest.approx(flat, abs=2e-3)
    assert "no upper bound on scale" in " ".join(result.summary(verbose=True).split())
    assert {"figure": "shape", "side": "lower"} in result.to_dict()["bounds"]["open_ends"]


@pytest.mark.parametrize("power", [1.0, 1.9])
def test_a_mean_that_may_be_infinite(power):
    times = np.array([1.0, 2, 3, 5, 8, 13, 30, 60]) ** (power * 0.9)
    result = fj.fit(fj.LogLogistic, fj.LifeData(times))
    lower, upper = result.likelihood_ratio().interval("mean")
    shape, scale = np.meshgrid(np.linspace(1.001, 4, 600), np.geomspace(0.3, 300, 600))
    heights = stats.fisk.logpdf(times[:, None, None], shape, scale=scale).sum(0)
    means = scale * np.pi / shape / np.sin(np.pi / shape)
    assert upper == np.inf and np.isinf(result.model.mean()) == (power > 1)
    assert lower == pytest.approx(means[heights > result.log_chance - 1.92073].min(), rel=0.01)


def test_a_family_of_ones_own():
    class Rayleigh(fj.Family):
        width: float = fj.parameter("scale")

        def crisp_cumulative_hazard(self, t):
            return (t / self.width) ** 2

    rates = rate_bounds(18, np.sum(CEMENT.time**2))
    assert_allclose(
        fj.fit(Rayleigh, CEMENT).likelihood_ratio().sf(80), np.exp(-6400 * rates[::-1]), rtol=1e-7
    )


def test_a_normal_mean_may_be_negative():
    values = np.array([0.1, 0.2, 0.4, 9.0])
    result = fj.fit(fj.Normal, fj.LifeData(values))
    reach = values.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 4))
    assert_allclose(result.likelihood_ratio().interval("loc"), values.mean() + reach * np.array([-1, 1]))
    assert_allclose(
        result.wald().interval("median"), stats.norm.interval(0.95, values.mean(), values.std() / 2), 1e-5
    )


def test_each_level_of_a_law_even_if_its_column_is_called_side():
    result = fj.fit(fj.Exponential, GROUPS, regression=fj.LogLinear("side"))
    expected = np.log(2) / np.transpose([rate_bounds(3, 6), rate_bounds(3, 60)])[::-1]
    assert_allclose(result.likelihood_ratio().ppf(0.5, side=[0, 1]), expected, rtol=1e-7)
    resamples = result.bootstrap(jax.random.key(0), 20)
    assert resamples.sf(1.0, side=1.0) == resamples.bounds(lambda model: model.at(side=1.0).sf(1.0))


def test_processes():
    events = fj.EventData([[1.0, 4, 6], [2.0, 3]], end=10)
    bounds = fj.fit_process(fj.PoissonProcess, events).likelihood_ratio()
    assert_allclose(bounds.bounds(lambda model: model.mean_count(3.0)), 3 * rate_bounds(5, 20), rtol=1e-7)
    linear = fj.fit_process(fj.LinearPoissonProcess, events)

    def best_at(slope):
        found = optimize.minimize_scalar(
            lambda x: 20 * x + 100 * slope - np.log(x + slope * events.time).sum(), bounds=(0, 2)
        )
        return -found.fun - linear.log_chance + 1.920729

    assert_allclose(
        linear.likelihood_ratio().interval("slope"), [0, optimize.brentq(best_at, 0, 1)], rtol=1e-5
    )


def test_a_line():
    x, y = np.arange(6.0), np.array([1.1, 2.9, 5.2, 6.8, 9.3, 10.7])
    line = stats.linregress(x, y)
    reach = line.stderr * np.sqrt(4 * np.expm1(stats.chi2.ppf(0.95, 1) / 6))
    found = fj.fit_regression(x, y, fuzzy=False).likelihood_ratio().interval("x1")
    assert_allclose(found, [line.slope - reach, line.slope + reach], rtol=1e-7)


def test_a_fuzzy_fit_agrees_with_a_constrained_search():
    times = np.array([1.0, 1.5, 0.7, 1.2, 40, 90, 150, 0.2, 60, 2.0, 5, 8, 0.1, 20, 3, 0.5])
    result = fj.fit(fj.Exponential, fj.LifeData(times), fuzzy={"rate": fj.Interval})

    def room(logs):
        rates = np.exp(logs)[:, None]
        return np.log((rates * np.exp(-rates * times)).mean(0)).sum() - result.log_chance + 1.920729

    def extreme(sign):
        def signed(logs):
            return sign * np.exp(-10 * np.exp(logs)).mean()

        start, within = np.log(result.model.rate.corners), {"type": "ineq", "fun": room}
        return sign * optimize.minimize(signed, start, constraints=within, tol=1e-12).fun

    assert_allclose(result.likelihood_ratio().sf(10), [extreme(1), extreme(-1)], rtol=1e-5)
    with pytest.raises(fj.DataError, match="bootstrap"):
        result.likelihood_ratio().interval("rate")


@pytest.mark.heavy
def test_a_corner_that_the_data_do_not_hold_beyond_a_dip():
    result = fj.fit(fj.Weibull, CEMENT, fuzzy={"scale": fj.Triangular})
    far = fj.Weibull(fj.Triangular(34.0, 152.0, 1e9), 4.15)
    assert fj.log_chance(far, CEMENT) > result.log_chance - 1.92
    bounds = result.likelihood_ratio()
    assert bounds.ppf(0.5)[1] >= far.ppf(0.5) and bounds.sf(1000)[1] >= far.sf(1000.0)
    assert bounds.ppf(0.9)[1] == np.inf


def test_wald_bounds_on_a_chance_of_failure_mirror_the_reliability():
    bounds = fj.fit(fj.Weibull, CEMENT).wald()
    assert_allclose(bounds.bounds(lambda model: model.cdf(20.0)), 1 - np.array(bounds.sf(20.0))[::-1])


def test_bounds_are_saved_and_work_in_float32(tmp_path):
    with jax.enable_x64(False):
        fj.fit(fj.Exponential, CEMENT).likelihood_ratio().save(tmp_path / "bounds.json")
        assert_allclose(fj.load(tmp_path / "bounds.json").interval("rate"), rate_bounds(18, 3003), rtol=1e-9)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda b: b.interval("rate", 95), "for 95% write 0.95"),
        (lambda b: b.interval("rate", side="left"), "unknown side"),
        (lambda b: b.interval("rat"), "did you mean 'rate'"),
        (lambda b: b.interval("B100"), "between 0 and 1"),
        (lambda b: b.sf(np.inf), "finite"),
        (lambda b: b.ppf(10), "outside"),
        (lambda b: b.sf(1.0, heat=3), "no covariates"),
        (lambda b: b.sf(np.ones(10_001)), "at most 10,000"),
        (lambda b: b.bounds(lambda model: jnp.log(model.rate - 0.005)), "NaN for some models"),
        (lambda b: b.bounds("rate"), "function of the model"),
        (lambda b: b.bounds(lambda model: float(model.rate)), "jax.numpy"),
        (lambda b: b.bounds(lambda model: jnp.floor(1000 * model.rate)), "no gradient"),
    ],
)
def test_bad_questions(ask, cause):
    with pytest.raises(fj.DataError, match=cause):
        ask(fj.fit(fj.Exponential, CEMENT).likelihood_ratio())
