import jax
import matplotlib
import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.inference.draws import load_arviz

matplotlib.use("Agg")
az, CEMENT, KEY = load_arviz(), fj.datasets.cement_roller(), jax.random.key(0)
PRIOR = {"rate": fj.Gamma(shape=2.0, rate=300.0)}


@pytest.fixture(scope="module")
def crisp():
    return fj.sample_posterior(fj.Exponential, CEMENT, PRIOR, key=KEY)


def test_the_conjugate_posterior_and_its_groups(crisp):
    rate = crisp.posterior["rate"].values
    assert stats.kstest(rate[:, ::4].ravel(), stats.gamma(20, scale=1 / 3303).cdf).pvalue > 0.01
    np.testing.assert_allclose(
        crisp.log_likelihood["time"][1, 7], CEMENT.failed * np.log(rate[1, 7]) - rate[1, 7] * CEMENT.time
    )
    assert crisp.posterior_predictive["time"].values.mean() == pytest.approx(3303 / 19, rel=0.02)
    np.testing.assert_array_equal(crisp.observed_data["time"], CEMENT.time)


def test_fuzzy_corners_match_importance_sampling_and_arviz_takes_them(crisp):
    fuzzy = fj.sample_posterior(fj.Exponential, CEMENT, PRIOR, key=KEY, fuzzy={"rate": fj.Interval})
    corners = np.sort(np.random.default_rng(0).gamma(2, 1 / 300, (100_000, 2, 1)), 1)
    weight = (corners**CEMENT.failed * np.exp(-corners * CEMENT.time)).mean(1).prod(1)
    np.testing.assert_allclose(
        fuzzy.posterior["rate"].values.mean((0, 1)), np.average(corners[..., 0], 0, weight), rtol=0.04
    )
    assert len(az.summary(fuzzy)) == 2 and az.plot_trace(fuzzy) is not None and az.loo(fuzzy) is not None
    assert set(az.compare({"crisp": crisp, "fuzzy": fuzzy}).index) == {"crisp", "fuzzy"}


def test_regression_coefficients_match_a_grid():
    prior, d = {"rate": fj.LogNormal(-5.0, 3.0), "D": fj.Normal(0.0, 0.2)}, CEMENT.covariates["D"]
    found = fj.sample_posterior(
        fj.Exponential, CEMENT, prior, key=KEY, regression=fj.ProportionalHazards("D")
    )
    log_rate, w = np.meshgrid(np.linspace(-14, 3, 400), np.linspace(-0.7, 0.7, 400))
    linear = log_rate[..., None] + w[..., None] * d
    weight = np.exp(
        (CEMENT.failed * linear - np.exp(linear) * CEMENT.time).sum(-1)
        - (log_rate + 5) ** 2 / 18
        - w**2 / 0.08
    )
    draws = found.posterior["D"].values
    assert draws.mean() == pytest.approx(np.average(w, weights=weight), abs=0.1 * draws.std())


def test_poor_sampling_warns():
    with pytest.warns(UserWarning) as caught:
        fj.sample_posterior(fj.Exponential, CEMENT, PRIOR, key=KEY, draws=50, warmup=20, target_accept=0.02)
    assert all(any(word in str(each.message) for each in caught) for word in ("diverged", "R-hat"))


def test_bootstrap_draws_convert():
    resamples = fj.fit(fj.Exponential, CEMENT).bootstrap(KEY, 100)
    np.testing.assert_array_equal(resamples.to_arviz().posterior["rate"][0], resamples.draws["rate"])
