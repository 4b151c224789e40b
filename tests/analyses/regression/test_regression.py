import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj


def test_a_crisp_error_is_ordinary_least_squares():
    generator = np.random.default_rng(0)
    x = generator.uniform(0, 9, 25)
    y = 2 - 3 * x + generator.normal(size=25)
    result, line = fj.fit_regression(x, y, fuzzy=False), stats.linregress(x, y)
    assert_allclose(result.coefficients, [line.intercept, line.slope], rtol=1e-9)
    assert_allclose(
        [result.stderr["intercept"], result.stderr["x1"]], [line.intercept_stderr, line.stderr], rtol=1e-6
    )
    spread = np.sqrt((result.residuals**2).sum() / 23 * (1 + 1 / 25 + (12 - x.mean()) ** 2 / x.var() / 25))
    assert_allclose(
        result.interval(12.0), stats.t(23, line.intercept + 12 * line.slope, spread).interval(0.95)
    )
    assert result.predict(12.0).mean() == pytest.approx(line.intercept + 12 * line.slope)
    assert result.bootstrap(jax.random.key(0), 400).stderr["x1"] == pytest.approx(line.stderr, rel=0.3)
    assert fj.fit_regression(x, y).log_chance >= result.log_chance - 1e-9


@pytest.mark.heavy
@pytest.mark.wide
def test_known_coefficients_and_a_known_triangle_are_recovered():
    x = np.random.default_rng(0).normal(size=(4000, 2))
    error = fj.Normal(loc=fj.Triangular(-2, -1, 4), scale=0.4).sample(jax.random.key(0), 4000)
    result = fj.fit_regression(x, 5 + x @ [2, -1] + error)
    assert_allclose(result.coefficients, [5, 2, -1], atol=0.08)
    assert_allclose([*result.model.error.corners, result.model.scale], [-2, -1, 4, 0.4], atol=0.2)
    assert result.model.error.mean() == pytest.approx(0, abs=1e-12)
    rescaled = fj.fit_regression(x * [1e6, 1], 5 + x @ [2, -1] + error)
    assert_allclose(rescaled.coefficients * [1, 1e6, 1], result.coefficients, rtol=1e-6)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"a": [1, 2, 3, 4, 5], "b": [3, 5, 7, 9, 11]}, "'b' is collinear with.*'a'"),
        ({"a": [7] * 5}, "constant"),
    ],
)
def test_useless_columns_are_refused(x, message):
    with pytest.raises(fj.DataError, match=message):
        fj.fit_regression(x, [1, 4, 2, 8, 5])


T = np.arange(0, 4, 0.01)
EQUATIONS = {
    "first order": (lambda t: 3 - 2 * np.exp(-0.7 * t), [2.1, -0.7]),
    "a last coefficient near 0": (lambda t: 1 + 2 * np.expm1(1e-9 * t) / 1e-9, [2, 0]),
    "complex roots": (lambda t: 1 + np.exp(-0.2 * t) * np.cos(2 * t), [4.04, -0.4, -4.04]),
    "a repeated root": (lambda t: (1 + 3 * t) * np.exp(-t), [0, -2, -1]),
    "third order": (lambda t: np.exp(-t) + np.sin(t), [0, -1, -1, -1]),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_equation_is_recovered_from_its_solution(name):
    solution, coefficients = EQUATIONS[name]
    result = fj.fit_demr(solution(T), order=len(coefficients) - 1, step=0.01, fuzzy=False)
    assert_allclose(result.coefficients, coefficients, atol=1e-3)
    assert_allclose(result.fitted, solution(T), atol=1e-3)
    assert_allclose(result.forecast(50), solution(T[-1] + 0.01 * np.arange(1, 51)), atol=1e-3)


def test_unequal_steps():
    t = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.03, 200))
    assert_allclose(
        fj.fit_demr(3 - 2 * np.exp(-0.7 * t), step=np.diff(t), fuzzy=False).coefficients,
        [2.1, -0.7],
        atol=1e-3,
    )
    with pytest.raises(fj.DataError, match="only for order 1"):
        fj.fit_demr(np.sin(t), order=2, step=np.diff(t))


def test_forecast_intervals_hold_the_next_value():
    hits = []
    for seed in range(60):
        series = [0.0]
        for shock in np.random.default_rng(seed).normal(size=40):
            series.append(2 + 0.8 * series[-1] + shock)
        lower, upper = fj.fit_demr(series[:-1], fuzzy=False).forecast_interval(1)
        hits.append(lower[0] <= series[-1] <= upper[0])
    assert np.mean(hits) >= 0.9


def test_a_wild_forecast_of_level_noise_always_has_a_note():
    noted = []
    for seed in range(200):
        result = fj.fit_demr(np.random.default_rng(seed).normal(10, 1, 12), fuzzy=False)
        noted.append("Do not rely" in " ".join(result.notes))
        assert noted[-1] or np.abs(result.forecast(3) - 10).max() < 5
    assert (
        np.mean(noted) > 0.9
        and not fj.fit_demr(1.2 ** np.arange(12) + np.arange(12) % 2 / 50, fuzzy=False).notes
    )


def test_level_noise_at_a_higher_order_has_a_note():
    series = [49.0, 52.5, 49.0, 49.6, 50.9, 49.2, 49.5, 50.0, 47.0]
    assert "Do not rely" in fj.fit_demr(series, order=3, fuzzy=False).notes[-1]


def test_a_running_sum_weights_each_value_by_its_step():
    t = np.array([0.0, 1, 3, 4, 7, 8, 12, 13, 15])
    means = np.diff(100 * np.exp(0.03 * t) / 0.03) / np.diff(t)  # of a growing rate, over each step
    for anchor in ("first", "last"):
        result = fj.fit_demr(means[:-2], step=np.diff(t)[1:-2], accumulate=True, fuzzy=False, anchor=anchor)
        assert_allclose(result.forecast([1, 2]), means[-2:], rtol=2e-3)


def test_short_series():
    with pytest.raises(fj.DataError, match="too short for order 2"):
        fj.fit_demr([1, 2, 4, 7, 12], order=2)
    assert "too few for a fuzzy error" in fj.fit_demr([1, 2, 4, 7, 12, 21]).notes[0]
