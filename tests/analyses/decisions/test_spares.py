"""Spares against the check values and a simulation of the fleet. The data are made up."""

import dataclasses

import numpy as np
import pytest

import fuzzyjax as fj
from tests.oracles import simulated_replacements


def known(life, ages, count=1):
    """A fit that is sure of this life, with units of these ages in service."""
    lives = np.asarray(fj.Weibull(1000.0, 2.5).ppf((np.arange(20) + 0.5) / 20))
    parts = [fj.LifeData(lives, count=1e7), fj.LifeData(ages, 0, count=count)]
    return dataclasses.replace(fj.fit(fj.Weibull, fj.LifeData.concatenate(parts)), model=life)


@pytest.mark.option("FitResult.spares", "replace_at")
def test_the_check_values(tmp_path):
    result = known(fj.Weibull(1000.0, 2.5), [0.0, 400, 800])
    assert (result.spares(1400).failures, result.spares(1400).planned) == (pytest.approx(4.491, abs=5e-4), 0)
    spares = result.spares(1400, replace_at=500)
    assert (spares.failures, spares.planned) == pytest.approx((1.349, 7.357), abs=5e-4)
    spares.save(tmp_path / "spares.json")
    assert fj.load(tmp_path / "spares.json").planned == spares.planned


@pytest.mark.parametrize(
    ("shape", "horizon", "period"), [(0.6, 3000, None), (2.5, 1400, 500), (6.0, 20_000, 930)]
)
def test_the_mean_and_the_variance_of_many_ages_agree_with_a_simulation(shape, horizon, period):
    generator = np.random.default_rng(0)
    ages = generator.uniform(0, 1100, 150)
    spares = known(fj.Weibull(1000.0, shape), ages).spares(horizon, period)
    failures, planned = simulated_replacements(
        generator, 1000.0, shape, ages, horizon, period or np.inf, 4000
    )
    for found, counts in ((spares.failures, failures), (spares.planned, planned)):
        assert found == pytest.approx(counts.mean(), abs=4 * counts.std() / 4000**0.5)
    assert spares._at_the_fit[1] == pytest.approx((failures + planned).var(), 0.1)


def test_the_interval_of_a_sure_fit_is_that_of_the_count_and_a_poor_fit_widens_it():
    ages = np.array([0.0, 400, 800])
    data = known(None, ages, count=10).data
    result = fj.fit(fj.Weibull, data)
    scale, shape = map(float, result.parameters.values())
    counts = sum(
        simulated_replacements(np.random.default_rng(0), scale, shape, ages.repeat(10), 1400, 500, 20_000)
    )
    sure = result.spares(1400, 500).interval()
    assert sure == pytest.approx(np.quantile(counts, [0.025, 0.975]), abs=1)
    few = fj.LifeData(data.time, data.failed, count=np.where(data.failed, 0.3, 1), in_service=1)
    unsure = fj.fit(fj.Weibull, few).spares(14_000)
    assert np.diff(unsure.interval()) > 1.5 * 2 * 1.96 * unsure._at_the_fit[1] ** 0.5


def test_vague_ages_and_covariates_with_a_constant_hazard():
    time = fj.Triangular([8.0, 18, 4, 9, 1, 2], [10.0, 20, 5, 10, 3, 4], [12.0, 22, 6, 11, 9, 5])
    data = fj.LifeData(
        time, [1, 1, 1, 1, 0, 0], count=[1, 1, 1, 1, 2, 3], covariates={"z": [1, 1, 2, 2, 1, 2]}
    )
    result = fj.fit(fj.Exponential, data, regression=fj.PowerRule("z"))
    assert result.spares(50).failures == pytest.approx(
        50 * result.at(z=np.array([1.0, 2])).rate @ np.array([2, 3]), 1e-4
    )


@pytest.mark.slow
def test_the_fuzzy_form_has_the_crisp_counts_at_its_corners():
    ages = [0.0, 400, 800]
    spares = known(fj.Weibull(fj.Triangular(800, 1000, 1500), 2.5), ages).spares(1400, 500)
    ends = [known(fj.Weibull(scale, 2.5), ages).spares(1400, 500).failures for scale in (1500.0, 800.0)]
    assert np.asarray(spares.fuzzy_failures.cut(0.0)) == pytest.approx(ends, 1e-4)
    assert ends[0] < spares.failures < ends[1]


@pytest.mark.parametrize(
    ("horizon", "age", "cause"), [(0, 5, "horizon"), (9, -1, "age of replacement"), (1e6, 1, "500 times")]
)
def test_refusals(horizon, age, cause):
    with pytest.raises(fj.DataError, match=cause):
        known(fj.Weibull(1000.0, 2.5), [0.0]).spares(horizon, age).summary()
