"""The scripts of the gallery, run as a user would run them, against independent answers."""

import itertools
import pathlib

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from docs.site.outputs import write_example

EXAMPLES = pathlib.Path(__file__).parents[1] / "examples"


def maximise(log_likelihood, start):
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 10_000, "maxiter": 10_000}
    found = optimize.minimize(lambda x: -log_likelihood(*x), start, method="Nelder-Mead", options=options)
    assert found.success
    return found.x, -found.fun


def cheapest_design(area, **_):
    assert area == pytest.approx(1.495905, abs=1e-3)


def portfolio(weights, returns, **_):
    levels = (np.arange(2000) + 0.5) / 2000

    def loss(weights):
        a, b, c = np.array(returns.corners) @ weights
        mean, lower, upper = (a + 2 * b + c) / 4, a + (b - a) * levels, c - (c - b) * levels
        nearest, farthest = np.clip(mean, lower, upper) - mean, np.maximum(mean - lower, upper - mean)
        return 1.5 * np.mean(nearest**2 + farthest**2) - mean + 20 * max(-a - 0.1 * (b - a) - 0.05, 0) ** 2

    whole = optimize.LinearConstraint(np.ones(4), 1, 1)
    best = optimize.minimize(loss, np.full(4, 0.25), bounds=[(0, 1)] * 4, constraints=whole, tol=1e-12)
    assert_allclose(weights, best.x, atol=2e-3)


def fuzzy_ode(ax, hours, **_):
    uptake, clearing, t = (
        np.linspace(0.4, 1.5, 2001)[:, None],
        np.array([0.3, 0.15])[:, None, None],
        np.array(hours),
    )
    exact = uptake / (uptake - clearing) * (np.exp(-clearing * t) - np.exp(-uptake * t))
    outline = ax.collections[0].get_paths()[0].vertices
    drawn = [[end(outline[outline[:, 0] == x, 1]) for x in t] for end in (min, max)]
    assert_allclose(drawn, [exact[0].min(0), exact[1].max(0)], atol=1e-5)


def own_model(model, stress, cycles, failed, shortest, plausible, longest, **_):
    def log_likelihood(intercept, exponent, limit, sigma):
        z = (np.log(cycles) - intercept + exponent * np.log(stress - limit)) / sigma
        return np.where(failed, stats.norm.logpdf(z) - np.log(sigma), stats.norm.logsf(z)).sum()

    (intercept, exponent, limit, sigma), _ = maximise(log_likelihood, [21, 2, 250, 0.3])
    b10 = np.exp(intercept + sigma * special.ndtri(0.1)) / (np.array([350, 310, 290]) - limit) ** exponent
    assert_allclose([model.limit, shortest, plausible, longest], [limit, *b10], rtol=1e-4)


def shared_parameter(data, b10, b50, **_):
    """A normal random slope makes all the measurements jointly normal."""
    distance, pad = np.asarray(data.covariates["km"]) / 1e4, np.asarray(data.labels("pad"))
    together = np.outer(distance, distance) * (pad[:, None] == pad)

    def log_likelihood(new, rate, spread, noise):
        covariance = spread**2 * together + noise**2 * np.eye(len(pad))
        factor = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
        return stats.multivariate_normal.logpdf(data.values, new - rate * distance, factor)

    (new, rate, spread, _), _ = maximise(log_likelihood, [12, 2, 0.4, 0.1])
    assert_allclose([b10, b50], 1e4 * (new - 3) / stats.norm.ppf([0.9, 0.5], rate, spread), rtol=1e-4)


def demr_under_vmap(readings, forecasts, **_):
    """Each step is regressed on its own midpoint, and that difference equation is continued."""
    for series, found in zip(readings, forecasts, strict=True):
        b, a = np.polyfit((series[1:] + series[:-1]) / 2, np.diff(series), 1)
        growth = ((2 + b) / (2 - b)) ** np.arange(1, 9)
        assert_allclose(found, (series[-1] + a / b) * growth - a / b, rtol=1e-4)


def entropy_bandwidth(hours, entropy, rule_of_thumb, grid, truth, ratio, **_):
    """The entropy rises with the bandwidth, so the best one just reaches the tolerance."""

    def excess(width):
        smoothed = stats.cramervonmises(hours, lambda x: special.ndtr((x[:, None] - hours) / width).mean(1))
        return smoothed.statistic - 0.05

    def squared_error(width):
        return np.trapezoid((stats.norm.pdf(grid[:, None], hours, width).mean(1) - truth) ** 2, grid)

    width = optimize.brentq(excess, 0.01, 5)
    assert float(entropy.bandwidth) == pytest.approx(width, rel=1e-5)
    assert float(ratio) == pytest.approx(squared_error(rule_of_thumb) / squared_error(width), rel=1e-3)


def nuts_with_arviz(data, wears_out, median, r_hat, **_):
    """On a grid. The tolerances are about four standard errors of 700 effective draws."""
    log_scale, log_shape = np.linspace(3.5, 8, 300)[:, None], np.linspace(-1.5, 1.6, 300)
    log_posterior = stats.norm.logpdf(log_scale, np.log(100), 1.5) + stats.norm.logpdf(log_shape)
    for time, failed in zip(data.time, data.failed, strict=True):
        log_hazard = np.exp(log_shape) * (np.log(time) - log_scale)
        log_posterior += failed * (log_shape + log_hazard) - np.exp(log_hazard)
    cdf = integrate.cumulative_trapezoid(special.softmax(log_posterior).sum(0), initial=0)
    assert wears_out == pytest.approx(1 - np.interp(0, log_shape, cdf), abs=0.02)
    assert median == pytest.approx(np.exp(np.interp(0.5, cdf, log_shape)), abs=0.06)
    assert r_hat < 1.02


def field_file(data, best, **_):
    a, b, c, d = np.array([*data.time.cut(0.0), *data.time.cut(1.0)], float)[[0, 2, 3, 1]]
    days = 30.4375 * np.array([a, b, c, d]).T
    assert_allclose(days[[0, 1, 18]], [[777] * 4, [637, 637, 666, 666], [427] * 4], rtol=1e-6)
    assert_allclose(days[2], 3 * 365.25 * np.array([0.95, 1, 1, 1.05]), rtol=1e-6)
    assert np.flatnonzero(data.failed == 0).tolist() == [12, 17, 18]
    levels = (np.arange(200)[:, None] + 0.5) / 200

    def log_likelihood(scale, shape):
        def sf(t):
            return np.exp(-((t / scale) ** shape))

        rough = np.mean(sf(a + (b - a) * levels) - sf(d - (d - c) * levels), axis=0)
        exact = shape / scale * (a / scale) ** (shape - 1) * sf(a)
        return np.log(np.select([data.failed == 0, a == d], [sf(a), exact], rough)).sum()

    (scale, shape), _ = maximise(log_likelihood, [30, 3])
    life = stats.weibull_min(shape, scale=scale)
    cheapest = optimize.minimize_scalar(
        lambda age: (1000 + 4000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0], bounds=(1, 40)
    )
    assert_allclose([best.age, best.cost_rate], [cheapest.x, cheapest.fun], rtol=1e-4)


def step_stress(data, b10, lower, upper, **_):
    """With the B10 life at 15 volts as a parameter, its profile likelihood gives the confidence interval."""
    unit = np.unique(data.labels("unit"), return_inverse=True)[1]
    volts, failures = np.asarray(data.covariates["volts"]), data.failed == 1

    def log_likelihood(log_b10, exponent, log_shape):
        rate, shape = (volts / 15) ** exponent / np.exp(log_b10), np.exp(log_shape)
        exposure = np.bincount(unit, rate * (data.time - data.entry))
        cumulative_hazard = -np.log(0.9) * exposure**shape
        hazard = rate * (shape * cumulative_hazard / exposure)[unit]
        return np.log(hazard[failures]).sum() - cumulative_hazard.sum()

    (log_b10, *others), highest = maximise(log_likelihood, [8, 5, 0.5])
    assert float(b10[0]) == pytest.approx(np.exp(log_b10), rel=1e-4)
    assert lower[0] < b10[0] < upper[0]
    for end in np.log([lower[0], upper[0]]):
        _, profile = maximise(lambda *others, end=end: log_likelihood(end, *others), others)
        assert 2 * (highest - profile) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def fault_tree(power, valve, main, standby, least, greatest, average, narrowing, **_):
    """By listing the 16 states. The tree has no negation, so the ends of the cuts go together."""
    states = np.array(list(itertools.product([False, True], repeat=4)))
    lost = states[states[:, 0] | states[:, 1] | (states[:, 2] & states[:, 3])]
    a, b, c = np.array([event.value.corners for event in (power, valve, main, standby)], float).T

    def cuts(a, c, levels):
        ends = np.array([a + (b - a) * levels, c - (c - b) * levels])[..., None, :]
        return np.where(lost, ends, 1 - ends).prod(-1).sum(-1)

    levels, is_standby = (np.arange(1000)[:, None] + 0.5) / 1000, np.arange(4) == 3
    vague, known = cuts(a, c, levels), cuts(np.where(is_standby, b, a), np.where(is_standby, b, c), levels)
    assert_allclose([least, greatest, average], [*cuts(a, c, 0.0), vague.mean()], rtol=1e-5)
    narrower = 1 - np.ptp(known, axis=0).mean() / np.ptp(vague, axis=0).mean()
    assert float(narrowing["standby pump"]) == pytest.approx(narrower, rel=1e-4)


@pytest.mark.manual
@pytest.mark.heavy
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_gives_the_right_answer(script, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    text, names = write_example(script)
    assert "![" in text and ":class: output" in text
    globals()[script.stem](**names)
