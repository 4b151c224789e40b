"""Failures to come. Data that are not read from a file are made up."""

import io

import numpy as np
import pytest
from scipy import integrate, stats

import fuzzyjax as fj


def test_the_check_value(shared):
    result = fj.fit(fj.Weibull, fj.read_life_data(shared("bearing_cage")))
    assert result.expected_failures(300).mean == pytest.approx(5.05821, abs=5e-6)


@pytest.mark.option("ExpectedFailures.interval", "confidence side")
@pytest.mark.parametrize(("failures", "survivors"), [(20, 100_000), (100_000, 60)])
def test_the_interval_holds_the_error_of_the_fit_and_the_chance_of_the_count(failures, survivors, tmp_path):
    data = fj.LifeData([10.0, 1.0], [1, 0], count=[failures, survivors])
    rate = failures / (10 * failures + survivors)
    fj.fit(fj.Exponential, data).expected_failures(5).save(tmp_path / "coming.json")
    coming = fj.load(tmp_path / "coming.json")
    assert coming.mean == pytest.approx(survivors * -np.expm1(-5 * rate))
    # Rates drawn so that the signed root of their likelihood ratio is standard normal.
    generator, ratios = np.random.default_rng(0), np.geomspace(0.1, 5, 100_000)
    roots = np.sign(ratios - 1) * np.sqrt(2 * failures * (ratios - 1 - np.log(ratios)))
    rates = rate * np.interp(generator.normal(size=400_000), roots, ratios)
    counts = generator.binomial(survivors, -np.expm1(-5 * rates))
    assert coming.interval(confidence=0.8) == pytest.approx(np.quantile(counts, [0.1, 0.9]), abs=1)
    assert coming.interval(0.9, side="upper") == (0, coming.interval(0.8)[1])
    assert coming.interval(0.9, side="lower")[1] == survivors


def test_vague_ages_partial_failures_and_covariates():
    time = fj.Triangular([5, 8, 2, 20, 30, 9], [5, 8, 4, 20, 30, 9], [5, 8, 9, 20, 30, 9])
    data = fj.LifeData(
        time, [1, 1, 0, 1, 0.25, 1], count=[1, 1, 3, 1, 2, 1], covariates={"x": [0, 0, 0, 1, 1, 1]}
    )
    result = fj.fit(fj.Weibull, data, fixed={"shape": 2}, regression=fj.LogLinear("x"))
    near, far = (stats.weibull_min(2, scale=float(result.at(x=x).scale)) for x in (0, 1))

    def alive(later):
        return integrate.quad(lambda a: near.sf(2 + 2 * a + later) + near.sf(9 - 5 * a + later), 0, 1)[0]

    expected = 3 * (1 - alive(4) / alive(0)) + 1.5 * (1 - far.sf(34) / far.sf(30))
    assert result.expected_failures(4).mean == pytest.approx(expected)


def test_each_systems_history_tells_of_its_own_rate():
    counts = np.array([1, 2, 4, 20, 24])
    events = fj.EventData([np.linspace(0, 10, n + 1)[1:] for n in counts], end=10)
    assert fj.fit_process(fj.PoissonProcess, events).expected_failures(3).mean == pytest.approx(0.3 * 51)
    result = fj.fit_process(fj.PoissonProcess, events, fuzzy={"rate": fj.Interval})
    rates, coming = np.array(result.model.rate.corners), result.expected_failures(3)
    weights = rates ** counts[:, None] * np.exp(-10 * rates)
    assert coming.mean == pytest.approx(3 * np.sum(weights @ rates / weights.sum(1)))
    assert coming.to_dict()["mean_support"] == pytest.approx(15 * rates)
    assert coming.to_dict()["vagueness_matters"] is True


def test_what_has_no_failures_to_come():
    with pytest.raises(fj.DataError, match="still running"):
        fj.fit(fj.Exponential, fj.LifeData([1.0, 2])).expected_failures(1)
    with pytest.raises(fj.DataError, match="positive and finite"):
        fj.fit(fj.Exponential, fj.LifeData([1.0, 2], [1, 0])).expected_failures(-1)


PUMPS = "days,status\n620,failed\n790,failed\n1050,failed\n510,pm\n730,pm\n880,pm\n360,running"


def test_only_the_units_in_service_are_aged(tmp_path):
    result = fj.fit(fj.Weibull, fj.read_life_data(io.StringIO(PUMPS)))
    result.expected_failures(365).save(tmp_path / "coming.json")
    coming = fj.load(tmp_path / "coming.json")
    assert (coming.units, coming.mean) == (1, pytest.approx(0.16681543, rel=1e-5))
    summary = " ".join(coming.summary(verbose=True).split())
    assert all(x in summary for x in ["1 of the 4 units", "3 whose 'status' is 'pm'", "is not replaced"])


def test_a_fleet_with_no_unit_in_service_has_no_failures_to_come():
    coming = fj.fit(fj.Weibull, fj.datasets.cement_roller()).expected_failures(50)
    assert (coming.mean, coming.interval(), coming.to_dict()["out_of_service"]) == (0, (0, 0), 13)
    assert "no unit of these data is in service" in coming.summary()


def test_a_unit_that_failed_in_another_mode_is_not_in_service():
    data = fj.LifeData([1.0, 2, 3, 4], [1, 1, 1, 0], categories={"mode": ["seal", "seal", "shaft", ""]})
    coming = fj.fit_modes(fj.Exponential, data, "mode").modes["seal"].expected_failures(5)
    assert coming.mean == pytest.approx(-np.expm1(-5 * 2 / 10))
