"""Fuzzy times with a side that reaches below 0. Data that are not read from a file are made up."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import fuzzyjax as fj

CORNERS = np.array([[-3.0, 1, 2, 6], [-1, 4, 4, 9], [2, 3, 5, 7], [-2, 5, 6, 8], [6, 8, 8, 11]])
DATA = fj.LifeData(fj.Trapezoidal(*CORNERS.T), [1, 1, 1, 0, 1])


def by_the_definition(life):
    total = 0
    for (a, b, c, d), failed in zip(CORNERS, DATA.failed, strict=True):

        def at(level, a=a, b=b, c=c, d=d, failed=failed):
            lower, upper = life.sf([a + level * (b - a), d - level * (d - c)])
            return lower - upper if failed else (lower + upper) / 2

        total += np.log(integrate.quad(at, 0, 1, points=[max(a / (a - b), 0)], epsrel=1e-11)[0])
    return total


@pytest.mark.parametrize(
    ("model", "life"),
    [(fj.Weibull(5.0, 0.8), stats.weibull_min(0.8, scale=5)), (fj.Normal(4.0, 3.0), stats.norm(4, 3))],
)
def test_the_term_is_the_defining_integral(model, life):
    assert fj.log_chance(model, DATA) == pytest.approx(by_the_definition(life), rel=1e-7)


def test_a_fit_is_the_maximum_of_that_integral():
    result = fj.fit(fj.Weibull, DATA)
    scale, shape = map(float, result.parameters.values())

    def chance(scale, shape):
        return by_the_definition(stats.weibull_min(shape, scale=scale))

    assert result.log_chance == pytest.approx(chance(scale, shape), rel=1e-7)
    for factors in 1 + 1e-3 * np.vstack([np.eye(2), -np.eye(2)]):
        assert chance(*(factors * [scale, shape])) < result.log_chance
    assert np.isfinite(jax.tree.leaves(jax.grad(fj.log_chance)(result.model, DATA))).all()


@pytest.mark.slow
def test_the_published_incubation_time(shared):
    p, q, r, s = np.loadtxt(shared("incubation"), delimiter=",", skiprows=1).T
    windows = fj.Trapezoidal(r - q, np.minimum(r - p, s - q), np.maximum(r - p, s - q), s - p)
    model = fj.fit(fj.LogNormal, fj.LifeData(windows)).model
    assert [model.mu, model.sigma] == pytest.approx([1.620747, 0.418209], abs=1e-6)
    assert fj.fit(fj.LogNormal, fj.LifeData(fj.Interval(r - q, s - p))).model.sigma == pytest.approx(
        0.35, abs=5e-4
    )


@pytest.mark.parametrize("time", [[-1.0], fj.Interval([-2.0], [0.0]), fj.Triangular([-3.0], [-1.0], [2.0])])
def test_a_time_that_is_most_likely_negative_is_refused(time):
    with pytest.raises(fj.DataError, match="row 1.*negative"):
        fj.LifeData(time)
