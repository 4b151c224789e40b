"""Means along a side in closed form, against the defining integrals."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj


def gamma_means(a, low, high):
    """The log density, survival and cdf at the time 1, from antiderivatives in many digits."""

    def antiderivatives(x):
        lower, upper = (
            [mpmath.gammainc(s, *ends, regularized=True) for s in (a, a + 1)] for ends in [(0, x), (x,)]
        )
        return (
            a * (lower[1] if low < a else -upper[1]),
            x * upper[0] - a * upper[1],
            x * lower[0] - a * lower[1],
        )

    pairs = zip(antiderivatives(low), antiderivatives(high), strict=True)
    return [mpmath.log((last - first) / (high - low)) for first, last in pairs]


def gamma_cases(count):
    generator = np.random.default_rng(0)
    a = np.exp(generator.uniform(-3, 6, count))
    low = a * np.exp(generator.normal(size=count) * generator.choice([0.05, 0.5, 3], count))
    return np.column_stack([a, low, low * (1 + np.exp(generator.uniform(-8, 3, count)))])


def test_a_gamma_with_a_fuzzy_rate():
    cases = gamma_cases(60)
    life = fj.Gamma(cases[:, 0], fj.Triangular(cases[:, 1], cases[:, 1], cases[:, 2]))
    crisp = fj.Gamma(cases[:, 0], cases[:, 1])
    found = np.array([[x.logpdf(1.0), x.logsf(1.0), x.logcdf(1.0)] for x in (life, crisp)])
    with mpmath.workdps(80):
        sides = np.array([gamma_means(*map(mpmath.mpf, case)) for case in cases], float).T
    assert_allclose(found[0], np.logaddexp(sides, found[1]) - np.log(2), rtol=1e-12, atol=1e-12)


@pytest.mark.slow
def test_its_gradient_is_that_of_the_quadrature():
    class Integrated(fj.Gamma):
        def crisp_mean(self):
            return self.shape / self.rate

    def gradients(family):
        def value(logs):
            a, low, high = jax.numpy.exp(logs)
            life = family(a, fj.Triangular(low, low, high))
            return life.logpdf(1.0), life.logcdf(1.0) - life.logsf(1.0)

        return jax.jit(jax.vmap(jax.jacfwd(value)))(np.log(gamma_cases(30)))

    assert_allclose(gradients(fj.Gamma), gradients(Integrated), rtol=1e-8, atol=1e-9)


def test_a_subclass_with_its_own_formulas_inherits_no_closed_form():
    class Doubled(fj.Exponential):
        def crisp_logsf(self, t):
            return -2 * self.rate * t

    wanted = (np.exp(-2) - np.exp(-6)) / 4
    assert Doubled(fj.Triangular(1.0, 2.0, 3.0)).sf(1.0) == pytest.approx(wanted)
