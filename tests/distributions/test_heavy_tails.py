"""Moments where a fuzzy parameter reaches towards a pole. A gamma rate gives Lomax's distribution."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj

SHAPES = np.array([0.8, 1.0, 1.1, 1.5, 2.1, 2.5, 6.0])


def frail(shape):
    return fj.Exponential(fj.Induced(fj.Gamma(shape, 100.0)))


def test_the_mean():
    assert_allclose([frail(k).mean() for k in SHAPES], stats.lomax.mean(SHAPES, scale=100), 1e-6)


@pytest.mark.slow
def test_the_variance_and_a_gradient():
    exact = np.where(SHAPES > 2, stats.lomax.var(SHAPES, scale=100), np.inf)
    assert_allclose([frail(k).var() for k in SHAPES], exact, 1e-6)
    assert jax.grad(lambda k: frail(k).mean())(1.1) == pytest.approx(-100 / 0.1**2, rel=1e-5)


def test_a_function_with_a_pole_at_the_end_of_the_support():
    def mean(power):
        return fj.extend(lambda x: x**-power, fj.Triangular(0.0, 1.0, 2.0)).mean()

    assert mean(1.0) == np.inf
    assert mean(0.9) == pytest.approx(2**0.1 / 0.2, rel=1e-7)
