"""Vague accelerated tests, confidence sets and fuzzy tests. All data are made up.

With a constant hazard at each of two levels, every figure has a closed form in the total times.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import fuzzyjax as fj

option = pytest.mark.option
TIMES, LAW = np.array([1.0, 2, 3, 10, 20, 30]), fj.LogLinear("x")
GROUPS = fj.LifeData(fj.Triangular(0.9 * TIMES, TIMES, 1.2 * TIMES), covariates={"x": [0, 0, 0, 1, 1, 1]})


@option("fuzzy_estimate", "regression")
def test_a_fuzzy_life_in_use(tmp_path):
    fj.fuzzy_estimate(fj.Exponential, GROUPS, regression=LAW, levels=2).save(tmp_path / "estimate.json")
    estimate = fj.load(tmp_path / "estimate.json")
    assert_allclose(estimate.parameters["x"].cut(0.0), -np.log([12 / 0.9, 9 / 1.2]))
    assert_allclose(estimate.parameters["rate"].cut(0.0), [0.5 / 1.2, 0.5 / 0.9])
    # The mean life at x is that at 1 to the power x, times that at 0 to the power 1 - x.
    means = np.array([18**1.5 / 2.4**0.5, 24**3 / 1.8**2])
    assert_allclose(estimate.ppf(0.5, x=fj.Triangular(1.5, 2, 3)).cut(0.0), np.log(2) * means)
    assert_allclose(estimate.sf(100, x=2).cut(1.0), np.exp([-0.5, -0.5]))
    with pytest.raises(fj.DataError, match="give a value for 'x'"):
        estimate.ppf(0.5)


def test_failures_that_could_lie_on_the_laws_line():
    time = fj.Triangular([1, 1.5, 9, 15], [2, 3, 12, 25], [3, 4, 20, 30])
    data = fj.LifeData(time, covariates={"x": [0, 0, 1, 1]})
    estimate = fj.fuzzy_estimate(fj.LogNormal, data, regression=LAW, levels=2)
    assert estimate.parameters["sigma"].lower[0] == 0 < estimate.parameters["sigma"].lower[1]
    assert "on the stress law's line" in estimate.notes[0]


@option("FuzzyEstimate.test", "at_least at_most equal_to significance")
def test_confidence_sets_and_verdicts(tmp_path):
    estimate = fj.fuzzy_estimate(fj.Exponential, GROUPS, levels=2)
    means, reach = 11 * np.array([0.9, 1.2]), np.exp(stats.norm.ppf([0.05, 0.95]) / 6**0.5)
    assert_allclose(estimate.confidence_set("B10", 0.9).cut(0.0), -np.log(0.9) * means * reach)
    assert_allclose(estimate.confidence_set("R(5)", 0.9).cut(0.0), np.exp(-5 / (means * reach)))

    def scores(median):
        return np.log(np.log(2) * means / median) * 6**0.5

    for median, verdict in [(2, "reject"), (4, "undecided"), (6, "accept")]:
        test = estimate.test("median", at_most=median)
        assert_allclose(test.p_value.cut(0.0), stats.norm.sf(scores(median))[::-1])
        assert test.verdict == verdict
    assert estimate.test("median", at_most=4, significance=0.2).verdict == "reject"
    assert_allclose(estimate.test("median", at_least=20).p_value.cut(0.0), stats.norm.cdf(scores(20)))
    estimate.test("median", equal_to=8).save(tmp_path / "test.json")
    assert_allclose(fj.load(tmp_path / "test.json").p_value.cut(0.0), [2 * stats.norm.cdf(scores(8)[0]), 1])
    with pytest.raises(fj.DataError, match="exactly one"):
        estimate.test("rate")
    with pytest.raises(fj.DataError, match="between 0 and 1"):
        estimate.test("R(5)", at_least=90)


@option("fuzzy_posterior", "regression")
def test_a_posterior_under_a_law():
    # With the coefficient known, the times at x = 1 count a tenth, and the posterior is a gamma.
    held, prior = {"x": -np.log(10)}, {"rate": fj.Gamma(2.0, 3.0)}
    crisp = fj.LifeData(TIMES, covariates=GROUPS.covariates)
    posterior = fj.fuzzy_posterior(fj.Exponential, crisp[:4], prior, fixed=held, regression=LAW).update(
        crisp[4:]
    )
    assert_allclose(posterior.sf(500, x=2).cut(0.0), [(15 / 20) ** 8] * 2)
    assert_allclose(posterior.ppf(0.1, x=2).cut(0.0), [1500 * (0.9 ** (-1 / 8) - 1)] * 2)

    def height(rate, exposure):
        return rate**7 * np.exp(-rate * (3 + exposure))

    total = integrate.quad(lambda rate: height(rate, 12 * 0.9) + height(rate, 12 * 1.2), 0, 20)[0] / 2
    vague = fj.fuzzy_posterior(fj.Exponential, GROUPS, prior, fixed=held, regression=LAW, levels=2)
    assert_allclose(vague.density_bounds({"rate": 0.5}, 0.0), height(0.5, 12 * np.array([1.2, 0.9])) / total)


def test_a_posterior_of_a_coefficient_too():
    crisp = fj.LifeData(TIMES, covariates={"x": GROUPS.covariates["x"] + 20})
    prior = {"rate": fj.LogNormal(40.0, 30.0), "x": fj.Normal(-2.0, 3.0)}
    posterior = fj.fuzzy_posterior(fj.Exponential, crisp, prior, regression=LAW)
    near, far = np.meshgrid(np.linspace(-8, 3, 700), np.linspace(-10, 1, 700))  # the two log rates
    logs = 3 * (near + far) - 6 * np.exp(near) - 60 * np.exp(far)
    logs += stats.norm.logpdf(near - 20 * (far - near), 40, 30) + stats.norm.logpdf(far - near, -2, 3)
    expected = np.average(np.exp(-100 * np.exp(2 * far - near)), weights=np.exp(logs))
    assert float(posterior.sf(100, x=22).cut(1.0)[0]) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(fj.DataError, match="too many parameters"):
        fj.fuzzy_posterior(fj.Weibull, crisp, prior, regression=LAW)
