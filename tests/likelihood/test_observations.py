"""Values that are no lifetimes. All data are made up."""

import pickle

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import fuzzyjax as fj

T, INF = fj.Triangular, np.inf


def test_zero_and_negative_values_are_like_any_other():
    lower, upper = np.array([0, -2, -INF, 1, -1.5]), np.array([0.5, 0, -1, INF, -1.5])
    normal = stats.norm(0.2, 1.3)
    expected = [*np.log(np.diff(normal.cdf([lower[:4], upper[:4]]), axis=0)[0]), normal.logpdf(-1.5)]
    data = fj.Observations(fj.Interval(lower, upper), count=[1, 2, 3, 4, 5])
    value, gradient = jax.value_and_grad(fj.log_chance)(fj.Normal(0.2, 1.3), data)
    assert value == pytest.approx(np.dot(expected, [1, 2, 3, 4, 5]), rel=1e-12)
    assert np.isfinite(jax.tree.leaves(gradient)).all()


@pytest.mark.option("Observations", "count")
def test_a_fit_to_censored_and_vague_values_is_scipys():
    exact, spans = [-1.2, -1.2, 0.4, 2.0], [[0.0, 0.5], [-3.0, 0.0]]
    theirs = stats.norm.fit(stats.CensoredData(exact, left=[-2.0], right=[1.0], interval=spans))
    lower, upper = [-1.2, 0.4, 2.0, -INF, 1.0, 0.0, -3.0], [-1.2, 0.4, 2.0, -2.0, INF, 0.5, 0.0]
    result = fj.fit(fj.Normal, fj.Observations(fj.Interval(lower, upper), count=[2, 1, 1, 1, 1, 1, 1]))
    assert list(result.parameters.values()) == pytest.approx(theirs, abs=2e-4)
    assert "8 observations" in result.summary() and "life" not in result.summary()


def test_a_vague_value_across_zero():
    def weighted(x):
        return np.interp(x, [-1, 0, 2], [0, 1, 0]) * stats.norm.pdf(x, 0.3, 0.8)

    expected = np.log(integrate.quad(weighted, -1, 2, points=[0])[0])
    assert fj.log_chance(fj.Normal(0.3, 0.8), fj.Observations(T([-1.0], 0.0, 2.0))) == pytest.approx(expected)


def test_vague_and_censored_counts():
    assert fj.log_chance(fj.Poisson(8.0), fj.Observations(T([7.0], 10, 13))) == pytest.approx(-1.22868432)
    corners = np.array([[-2.5, 0.5, 1.5, 4.2], [3, 3, 5, 5], [9, 9, INF, INF], [4, 4, 4, 4]])
    k, mass = np.arange(200), stats.poisson.pmf(np.arange(200), 8.0)
    grades = [np.interp(k, corners[0], [0, 1, 1, 0]), (k >= 3) & (k <= 5), k >= 9, k == 4]
    found = fj.log_chance(fj.Poisson(8.0), fj.Observations(fj.Trapezoidal(*corners.T)))
    assert found == pytest.approx(np.log(np.dot(grades, mass)).sum(), rel=1e-12)


@pytest.mark.option("Observations", "covariates categories")
def test_they_are_a_pytree_that_keeps_its_labels():
    data = fj.Observations([1, -2, 3], covariates={"x": T(0, [1, 2, 3], 4)}, categories={"unit": [7, 7, 9]})
    for same in (jax.jit(lambda x: x)(data), pickle.loads(pickle.dumps(data))):
        assert same.labels("unit").tolist() == ["7", "7", "9"] and same.values.tolist() == [1, -2, 3]
    assert data[1:].covariates["x"].b.tolist() == [2, 3] and data[1:].labels("unit").tolist() == ["7", "9"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fj.Observations([1, np.nan]), "row 2.*nan"),
        (lambda: fj.Observations([1, INF]), "Interval with one infinite end"),
        (lambda: fj.Observations([]), "empty"),
        (lambda: fj.Observations([1, 2], covariates={"x": [1, 2, 3]}), "3 rows"),
        (lambda: fj.Observations([1, 2], covariates={"x": fj.Interval(0, INF)}), "'x' is inf"),
        (lambda: fj.Observations([1, 2], count=[1, -1]), "not negative"),
        (lambda: fj.fit(fj.Weibull, fj.Observations([1, -2])), "row 2.*negative"),
    ],
)
def test_bad_ones_are_refused(call, words):
    with pytest.raises(fj.DataError, match=words):
        call()
