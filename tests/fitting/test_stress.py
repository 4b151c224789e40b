import jax
import lifelines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.distributions.catalogue import FAMILIES
from tests.oracles import over_credibility

CEMENT, K = fj.datasets.cement_roller(), 8.617333262e-5
LAWS = [
    (fj.PowerRule("volts"), [2.5], lambda T, z: z**2.5),
    (fj.Arrhenius("heat"), [0.7], lambda T, z: np.exp(-0.7 / K / T)),
    (fj.ArrheniusPower("heat", "volts"), [0.7, 2.5], lambda T, z: z**2.5 * np.exp(-0.7 / K / T)),
    (fj.Jurkov("heat", "volts"), [0.7, 0.01], lambda T, z: np.exp(-(0.7 - 0.01 * z) / K / T)),
    (
        fj.Eyring("heat", "volts"),
        [0.7, 0.1, 90],
        lambda T, z: T * np.exp(-0.7 / K / T + 0.1 * z + 90 * z / T),
    ),
    (fj.LogLinear("heat", "volts"), [0.02, 0.3], lambda T, z: np.exp(0.02 * (T - 273.15) + 0.3 * z)),
]


def accelerated_sample(factor, life):
    generator = np.random.default_rng(0)
    heat, volts = generator.choice([40, 80, 120], len(life)), generator.choice([2, 5, 9], len(life))
    time = life / factor(heat + 273.15, volts)
    end = np.quantile(time, 0.9)
    return fj.LifeData(np.minimum(time, end), time < end, covariates={"heat": heat, "volts": volts})


@pytest.mark.parametrize(("law", "truth", "factor"), LAWS, ids=[type(law).__name__ for law, *_ in LAWS])
def test_each_law_is_recovered_in_the_users_units(law, truth, factor):
    data = accelerated_sample(factor, 1e-3 * np.random.default_rng(1).weibull(3, 1000))
    result = fj.fit(fj.Weibull, data, regression=law)
    errors = np.array([result.stderr[name] for name in law.names])
    assert (
        result.status == "converged"
        and (np.abs(np.subtract(result.model.coefficients, truth)) < 4 * errors).all()
    )
    hot, mild = (
        {name: level[name] for name in law.columns}
        for level in ({"heat": 100, "volts": 6}, {"heat": 50, "volts": 3})
    )
    assert result.acceleration_factor(hot, mild) == pytest.approx(
        factor(373.15, 6) / factor(323.15, 3), rel=0.1
    )
    assert result.at(**mild).scale == pytest.approx(1e-3 / factor(323.15, 3), rel=0.1)


def test_the_cement_covariates_match_lifelines_in_any_unit():
    frame = pd.DataFrame({"t": CEMENT.time, "e": CEMENT.failed, **CEMENT.covariates})
    peer = lifelines.WeibullAFTFitter().fit(frame, "t", "e").summary.loc["lambda_"].loc[list("DBW")]
    result = fj.fit(fj.Weibull, CEMENT, regression=fj.LogLinear(*"DBW"))
    assert result.log_chance == pytest.approx(-94.80186, abs=1e-5)
    assert_allclose(result.model.coefficients, -peer["coef"], rtol=2e-3)
    assert_allclose([result.stderr[name] for name in "DBW"], peer["se(coef)"], rtol=2e-3)
    scaled = fj.LifeData(
        CEMENT.time, CEMENT.failed, covariates=CEMENT.covariates | {"W": CEMENT.covariates["W"] * 1e6}
    )
    hazards = fj.fit(fj.Weibull, scaled, regression=fj.ProportionalHazards(*"DBW"))
    assert hazards.log_chance == pytest.approx(result.log_chance, abs=1e-9)
    assert pytest.approx(result.model.W * result.model.shape, rel=1e-5) == hazards.model.W * 1e6


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("law", [fj.LogLinear("D"), fj.ProportionalHazards("D")], ids=["time", "hazard"])
def test_every_family_takes_both_kinds_of_law(name, law):
    data = fj.LifeData(CEMENT.time / 100, CEMENT.failed, covariates={"D": CEMENT.covariates["D"] - 13})
    result = fj.fit(FAMILIES[name], data, regression=law)
    assert result.status != "failed"
    base, g = result.model.baseline, np.exp(result.model.D * data.covariates["D"] - result.model.reference)
    if law.accelerates:
        terms = np.where(data.failed, base.logpdf(data.time * g) + np.log(g), base.logsf(data.time * g))
    else:
        terms = data.failed * (base.logpdf(data.time) - base.logsf(data.time) + np.log(g)) + g * base.logsf(
            data.time
        )
    assert result.log_chance == pytest.approx(float(terms.sum()), abs=1e-8)


def test_a_fuzzy_stress_at_prediction():
    model = fj.StressModel(fj.LogNormal(-13.5, 1.0), fj.Arrhenius("celsius"), [0.63])

    def reliability(celsius):
        return stats.lognorm(1.0, scale=np.exp(-13.5 + 0.63 / K / (celsius + 273.15))).sf(9000)

    life = model.at(celsius=fj.Triangular(35, 40, 50))
    assert life.sf(9000.0) == pytest.approx(over_credibility(reliability, 35, 40, 40, 50), rel=1e-9)
    assert_allclose(life.fuzzy_sf(9000.0).cut(0.0), [reliability(50), reliability(35)])


@pytest.mark.wide
def test_a_fuzzy_baseline_is_recovered_from_interval_rows():
    truth = fj.LogNormal(mu=fj.Interval(1.0, 3.0), sigma=0.4)
    data = accelerated_sample(LAWS[0][2], np.asarray(truth.sample(jax.random.key(0), 600)))
    vague = fj.LifeData(
        fj.Interval(0.97 * data.time, 1.03 * data.time), data.failed, covariates=data.covariates
    )
    result = fj.fit(fj.LogNormal, vague, fuzzy={"mu": fj.Interval}, regression=fj.PowerRule("volts"))
    assert_allclose(
        [*result.model.mu.corners, result.model.sigma, result.model.exponent], [1, 3, 0.4, 2.5], atol=0.15
    )


@pytest.mark.parametrize(
    ("heat", "law", "message"),
    [
        ([50, 50, 50, 50], fj.Arrhenius("heat"), "only one level"),
        ([50, 80, -273.15, 90], fj.Arrhenius("heat"), "row 3.*absolute zero"),
        ([50, 80, 0, 90], fj.Arrhenius("heat", unit="K"), "absolute zero"),
        ([2, 4, 6, 8], fj.LogLinear("heat", "load"), "collinear"),
        ([2, 4, 6, 8], fj.PowerRule("haet"), "did you mean 'heat'"),
    ],
)
def test_bad_stresses_are_refused(heat, law, message):
    with pytest.raises(fj.DataError, match=message):
        fj.fit(
            fj.Weibull,
            fj.LifeData([5, 3, 9, 2], covariates={"heat": heat, "load": [1, 2, 3, 4]}),
            regression=law,
        )


def test_inspections_that_each_level_could_meet_at_one_moment_have_no_estimate():
    windows = fj.Interval([0.0, 100, 400, 500], [100.0, 200, 500, 600])
    data = fj.LifeData(windows, count=[5, 5, 4, 6], covariates={"z": [1, 1, 0, 0]})
    with pytest.raises(fj.FitError, match="do not identify"):
        fj.fit(fj.Weibull, data, regression=fj.LogLinear("z"))
