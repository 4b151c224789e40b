"""Poisson, Binomial and Uniform, against SciPy, mpmath and the defining integral."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import fuzzyjax as fj

T = fj.Triangular
VALUES = np.array([-1.0, 0, 1, 2.5, 7, 12, 40])
SHARES = np.array([1e-9, 0.1, 0.5, 0.77, 0.999999, 1])
PAIRS = {
    "poisson": (fj.Poisson(6.5), stats.poisson(6.5)),
    "binomial": (fj.Binomial(12, 0.3), stats.binom(12, 0.3)),
    "uniform": (fj.Uniform(0.5, 9.0), stats.uniform(0.5, 8.5)),
}


def over_the_levels(function, number):
    """The mean over a triangle's credibility distribution."""
    a, b, c = map(float, number.corners)
    sides = (integrate.quad_vec(function, *ends, epsabs=0)[0] / np.ptp(ends) for ends in ((a, b), (b, c)))
    return sum(sides) / 2


@pytest.mark.option("Counts.sample", "shape")
@pytest.mark.parametrize(("ours", "theirs"), PAIRS.values(), ids=PAIRS)
def test_a_crisp_one_is_scipys(ours, theirs):
    assert_allclose(ours.log_prob(VALUES), (theirs.logpmf if ours.discrete else theirs.logpdf)(VALUES), 1e-12)
    assert_allclose([ours.cdf(VALUES), ours.sf(VALUES)], [theirs.cdf(VALUES), theirs.sf(VALUES)], 1e-12)
    assert_allclose(ours.ppf(SHARES), theirs.ppf(SHARES), 1e-12)
    assert_allclose([ours.mean(), ours.var()], theirs.stats(), 1e-12)
    drawn = ours.sample(jax.random.key(0), shape=4000)
    assert abs(drawn.mean() - theirs.mean()) < 4 * theirs.std() / 4000**0.5


def test_counts_stay_finite_in_the_far_tails():
    def tail(mass, values):
        return float(mpmath.log(mpmath.fsum(map(mass, values))))

    def poisson(k):
        return mpmath.exp(-2000) * mpmath.mpf(2000) ** k / mpmath.factorial(k)

    def binomial(k):
        return mpmath.binomial(5000, k) * mpmath.mpf(0.4) ** k * (1 - mpmath.mpf(0.4)) ** (5000 - k)

    for ours, mass in ((fj.Poisson(2000.0), poisson), (fj.Binomial(5000, 0.4), binomial)):
        assert ours.logcdf(3.0) == pytest.approx(tail(mass, range(4)), rel=1e-12)
        assert ours.logsf(4900.0) == pytest.approx(tail(mass, range(4901, 5001)), rel=1e-12)
    logs = fj.PoissonProcess(2.0).count_logpmf(np.array([0, 9000]), 1000.0)
    assert_allclose(logs, stats.poisson.logpmf([0, 9000], 2000), 1e-12)


def test_a_rate_or_a_probability_may_be_at_its_end():
    assert fj.Poisson(0.0).pdf(VALUES).tolist() == (VALUES == 0).tolist()
    assert fj.Binomial(7, 1.0).pdf(VALUES).tolist() == (VALUES == 7).tolist()


def test_a_fuzzy_rate():
    rate = T(2.0, 5.0, 11.0)
    count = fj.Poisson(rate)
    assert_allclose(count.pdf(VALUES), over_the_levels(lambda x: stats.poisson.pmf(VALUES, x), rate), 1e-9)
    assert_allclose(count.fuzzy_cdf(4.0).cut(0.5), stats.poisson.cdf(4, [8.0, 3.5]), 1e-12)
    second = over_the_levels(lambda x: x + x**2, rate)
    assert count.var() == pytest.approx(second - 5.75**2, rel=1e-9)


def test_the_density_of_a_fuzzy_uniform_and_its_gradient():
    def density(c):
        return fj.Uniform(0.0, T(2.0, 3.0, c)).pdf(4.0)

    # Only the falling side reaches past 4, so the density is ln(c / 4) / (2 (c - 3)).
    value, gradient = jax.value_and_grad(density)(6.0)
    assert_allclose([value, gradient], [np.log(1.5) / 6, 1 / 36 - np.log(1.5) / 18], 1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fj.Binomial(2.5, 0.3), "whole number"),
        (lambda: fj.Binomial(T(1, 2, 3), 0.3), "cannot be fuzzy"),
        (lambda: fj.Binomial(3, 1.2), "from 0 to 1"),
        (lambda: fj.Poisson(-1.0), "not negative"),
        (lambda: fj.Uniform(T(0, 1, 3), 2.0), "not below high"),
        (lambda: fj.Poisson(1.0).given(2.0), "no remaining life"),
        (lambda: fj.mixture(fj.Poisson, fj.Normal), "counts"),
        (lambda: fj.fit(fj.Binomial, fj.Observations([1, 2])), "fixed="),
        (lambda: fj.fit(fj.Uniform, fj.Observations([1, 2])), "smallest and the largest value"),
        (lambda: fj.fit(fj.Poisson, fj.Observations([1, 2.5])), "row 2.*not a count"),
        (lambda: fj.fit(fj.Poisson, fj.LifeData([1, 2])), "take Observations"),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(fj.DataError, match=words):
        call()
