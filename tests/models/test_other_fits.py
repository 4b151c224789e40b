"""A user's model in the fits that take vague times or batches. The data are made up."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from tests.user_models import Wear

LOAD = np.array([1.0, 1, 1, 2, 2, 2])
LOWER, UPPER = np.array([[8.0, 15, 30, 3, 6, 14], [11.0, 21, 36, 5, 9, 16]])
VAGUE = fj.LifeData(fj.Interval(LOWER, UPPER), covariates={"load": LOAD})


class Proportional(fj.Model):
    rate: float = fj.parameter()

    def distribution(self, x):
        return fj.Exponential(self.rate * x["load"])


def test_a_fuzzy_estimate_of_an_array():
    class Each(fj.Model):
        logs: np.ndarray = fj.parameter(domain="real")

        def distribution(self, x):
            return fj.Exponential(jnp.exp(self.logs[0] + self.logs[1] * (x["load"] - 1)))

    found = fj.fuzzy_estimate(Each(np.zeros(2)), VAGUE, levels=2)
    ratios = LOWER[:3].sum() / UPPER[3:].sum(), UPPER[:3].sum() / LOWER[3:].sum()
    assert_allclose(found.parameters["logs[1]"].cut(0.0), np.log(ratios), 1e-6)
    assert_allclose(found.mean(load=2).cut(0.0), [LOWER[3:].mean(), UPPER[3:].mean()], 1e-6)
    assert not found.notes


@pytest.mark.slow
def test_a_spread_that_may_have_no_lower_bound_is_noted(tmp_path):
    data = fj.LifeData(fj.Interval([8.0, 3], [11.0, 5]), covariates={"load": [1, 2]})
    found = fj.fuzzy_estimate(Proportional, data, levels=2)
    assert_allclose(found.parameters["rate"].cut(0.0), [2 / 21, 2 / 14], 1e-6)
    assert "might pass through every failure's cut" in found.summary()
    found.save(tmp_path / "estimate.json")
    assert fj.load(tmp_path / "estimate.json", classes=[Proportional]).summary() == found.summary()
    with pytest.raises(fj.DataError, match="may be unbounded"):
        fj.fuzzy_estimate(Proportional, fj.LifeData(fj.Interval([0, 3], [2, 5]), covariates={"load": [1, 2]}))


@pytest.mark.slow
def test_a_fuzzy_posterior_is_updated_and_saved(tmp_path):
    data, prior = fj.LifeData(LOWER, covariates={"load": LOAD}), {"rate": fj.Gamma(2.0, 30.0)}
    fj.fuzzy_posterior(Proportional, data[:2], prior, levels=2).update(data[2:]).save(tmp_path / "bayes.json")
    found = fj.load(tmp_path / "bayes.json", classes=[Proportional])
    exact = stats.lomax(8, scale=(30 + LOWER @ LOAD) / 3)  # the gamma prior is conjugate
    assert found.sf(5.0, load=3).mean() == pytest.approx(exact.sf(5))


def test_batches_of_observations(tmp_path):
    hours = np.random.default_rng(0).uniform(500, 4000, 60)
    values = hours / 500 + np.random.default_rng(1).normal(0, 0.5, 60)
    data = fj.Observations(values, covariates={"hours": hours})
    found = fj.fit_minibatch(Wear, [data[:20], data[20:40], data[40:]], epochs=1)
    (slope,), (squares,), *_ = np.linalg.lstsq(hours[:, None] / 1000, values)
    assert_allclose([found.model.slope, found.model.noise], [slope, (squares / 60) ** 0.5], 1e-6)
    found.save(tmp_path / "fit.json")
    assert "60 observations in 3 batches" in fj.load(tmp_path / "fit.json", classes=[Wear]).summary()
    with pytest.raises(fj.DataError, match="all batches must be Observations"):
        fj.fit_minibatch(Wear, [data[:20], fj.LifeData(hours, covariates=data.covariates)])
