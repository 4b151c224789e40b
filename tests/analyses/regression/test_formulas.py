"""Formulas, splines, residuals and tests of a law, against lifelines and SciPy. Other data are made up."""

import json

import numpy as np
import pytest
from lifelines import CoxPHFitter, WeibullAFTFitter, datasets
from scipy import integrate, interpolate, stats

import fuzzyjax as fj

ROSSI = datasets.load_rossi().assign(site=lambda x: np.array(list("abc"))[x.prio % 3])


def lives(frame):
    numbers = {name: frame[name] for name in ("fin", "age", "prio", "wexp", "race")}
    return fj.LifeData(frame.week, frame.arrest, covariates=numbers, categories={"site": frame.site})


@pytest.mark.option("LogLinear", "formula")
@pytest.mark.parametrize(
    "formula",
    [
        "fin + age * prio",
        "site * np.log(age) + I(prio**2)",
        "C(wexp):age + site:fin",
        "bs(age, df=4) + poly(prio, 2) + center(fin)",
    ],
)
def test_a_formula_agrees_with_lifelines_and_opens_without_being_read_again(formula, tmp_path):
    result = fj.fit(fj.Weibull, lives(ROSSI), regression=fj.LogLinear(formula=formula))
    peer = WeibullAFTFitter().fit(ROSSI, "week", "arrest", formula=formula)
    assert result.log_chance == pytest.approx(peer.log_likelihood_, abs=1e-4)
    wanted = -peer.params_["lambda_"].drop("Intercept")
    assert sorted(result.model.coefficients) == pytest.approx(sorted(wanted), rel=0.02, abs=2e-4)
    hazards = np.diag(
        peer.predict_cumulative_hazard(ROSSI[:40], times=ROSSI.week[:40])
        .loc[ROSSI.week[:40]]
        .drop_duplicates()
        .loc[ROSSI.week[:40]]
    )
    assert result.residuals("cox-snell")[:40] == pytest.approx(hazards, 5e-3)
    result.save(path := tmp_path / "fit.json")
    path.write_text(path.read_text().replace(json.dumps(formula)[1:-1] + '"', 'I(1 / 0)"'))
    assert fj.load(path).residuals() == pytest.approx(result.residuals())


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("agee + fin", "no covariate 'agee'; did you mean 'age'"),
        ("I(__import__('os').getcwd() + age)", "cannot hold"),
        ("age.real", "cannot hold|no covariate"),
        ("week ~ age", "only the right side"),
        *(
            (text, "go within I")
            for text in ("age + age^2", "log(age)**2", "(age)^2", "1/age", "(age/prio) + fin")
        ),
        ("age - 1", "intercept"),
        ("age +* fin", "cannot read"),
        ("log(prio)", r"row \d+ .*'log\(prio\)' has no value"),
        ("log(site)", "'site' is a category"),
        ("age + I(2 * age)", "collinear"),
    ],
)
def test_a_bad_formula_is_named(formula, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.fit(fj.Weibull, lives(ROSSI), regression=fj.LogLinear(formula=formula))


def test_a_saved_term_holds_only_known_operations(tmp_path):
    fj.fit(fj.Weibull, lives(ROSSI), regression=fj.LogLinear(formula="log(age)")).save(
        path := tmp_path / "fit.json"
    )
    path.write_text(path.read_text().replace('"log"', '"load"'))
    with pytest.raises(fj.DataError, match="unknown operation"):
        fj.load(path)


@pytest.mark.option("ProportionalHazards", "formula")
def test_a_fuzzy_covariate_finds_the_turn_of_a_formula():
    model = fj.StressModel(fj.Exponential(1.0), fj.ProportionalHazards(formula="I(`a b`**2)"), [1.0])
    assert model.at(**{"a b": fj.Interval(-1, 0.5)}).fuzzy_sf(1.0).cut(0.0) == pytest.approx(
        np.exp([-np.e, -1]), 1e-4
    )


def test_each_p_value_is_that_of_a_fit_without_its_coefficient():
    law = fj.LogLinear("fin", "age", "prio")
    result = fj.fit(fj.Weibull, lives(ROSSI), regression=law)
    without = fj.fit(fj.Weibull, lives(ROSSI), regression=law, fixed={"fin": 0.0})
    assert result.p_values["fin"] == pytest.approx(
        stats.chi2.sf(2 * (result.log_chance - without.log_chance), 1), 1e-3
    )
    peer = WeibullAFTFitter().fit(ROSSI, "week", "arrest", formula="fin + age + prio").summary.p["lambda_"]
    assert result.wald().p_values == pytest.approx(peer.drop("Intercept").to_dict(), 0.01)
    assert f"ln g = {float(result.model.fin):.6g} * fin - " in result.summary()


def test_the_check_values_of_lung(shared):
    data = fj.read_life_data(shared("lung"), time="days", quiet=True)
    interaction = fj.fit(fj.Weibull, data, regression=fj.LogLinear(formula="age * female + ecog"))
    assert interaction.log_chance == pytest.approx(-1131.601253, abs=1e-6)

    def misses(inner_knots):
        law = fj.ProportionalHazards("age", "female", "ecog")
        found = fj.fit(fj.spline(inner_knots), data, regression=law).model.coefficients
        return np.subtract(found, [0.011067, -0.55261, 0.463728]) / [0.00927, 0.168, 0.114]

    assert np.abs(misses(1)).max() < 0.1  # three knots in all
    # Newton's method on SciPy's natural spline gives these, with the same five knots.
    assert misses(3) == pytest.approx([-0.1063, 0.0157, 0.0534], abs=2e-4)


def test_a_spline_is_scipys_natural_spline_and_its_density_integrates():
    knots = np.array([2.0, 5, 9, 30])
    life, t = fj.spline(2)(10.0, 0.7, 3.0, 1.2, *knots), np.geomspace(2, 30, 40)
    natural = interpolate.CubicSpline(np.log(knots), np.log(-life.logsf(knots)), bc_type="natural")
    assert np.log(-life.logsf(t)) == pytest.approx(natural(np.log(t)))
    t = np.geomspace(0.5, 60, 4001)
    assert integrate.simpson(np.asarray(life.pdf(t)), x=t) == pytest.approx(life.sf(0.5) - life.sf(60.0))
    assert life.sf(10.0) == pytest.approx(np.exp(-1))
    with pytest.raises(fj.DataError, match="must rise"):
        fj.spline(1)(1.0, 1.0, 1.0, 3.0, 2.0, 4.0)
    with pytest.raises(fj.DataError, match="needs 5 different failure times"):
        fj.fit(fj.spline(3), fj.LifeData([1, 2, 2, 3]))


@pytest.mark.option("FitResult.residuals", "kind")
def test_residuals_under_a_spline_are_near_those_of_coxs_model(tmp_path):
    frame = ROSSI.assign(week=ROSSI.week - np.random.default_rng(0).random(len(ROSSI)) * ROSSI.arrest)
    result = fj.fit(fj.spline(3), lives(frame), regression=fj.ProportionalHazards("fin", "age", "prio"))
    frame = frame[["week", "arrest", "fin", "age", "prio"]]
    peer = CoxPHFitter().fit(frame, "week", "arrest")
    for kind in ("martingale", "deviance"):  # Cox's baseline is a step function, so the two cannot be equal
        theirs = peer.compute_residuals(frame, kind)[kind].sort_index()
        assert np.abs(result.residuals(kind=kind) - theirs).mean() < 0.01
    result.save(tmp_path / "spline.json")
    assert fj.load(tmp_path / "spline.json").parameters == result.parameters


def test_the_residual_of_a_vague_failure_is_its_expected_cumulative_hazard():
    result = fj.fit(
        fj.Weibull, fj.LifeData(fj.Triangular([1.0, 4, 2], [3.0, 6, 2], [4.0, 12, 2]), entry=[0, 2, 1])
    )
    life, t = result.model, np.linspace(4, 12, 8001)
    weights = np.interp(t, [4, 6, 12], [0, 1, 0]) * life.pdf(t)
    wanted = [np.average(life.logsf(2.0) - life.logsf(t), weights=weights), life.logsf(1.0) - life.logsf(2.0)]
    assert result.residuals()[1:] == pytest.approx(np.array(wanted), 1e-5)
    with pytest.raises(fj.DataError, match="kind of residual"):
        result.residuals("schoenfeld")


def test_the_tests_of_a_law_are_likelihood_ratios_against_a_changing_shape():
    generator, z = np.random.default_rng(0), np.repeat([0.0, 1.0], 300)
    times = np.exp(-z) * generator.weibull(1.5 + 0.5 * z)
    result = fj.fit(
        fj.Weibull, fj.LifeData(times, covariates={"z": z}), regression=fj.ProportionalHazards("z")
    )
    apart = sum(
        stats.weibull_min.logpdf(x, *stats.weibull_min.fit(x, floc=0)).sum() for x in np.split(times, 2)
    )
    tests = result.diagnostics()
    for test in (tests.proportional_hazards["z"], tests.common_shape["z"]):
        assert test.statistic == pytest.approx(2 * (apart - result.log_chance), 0.01) and test.p_value < 0.01
    assert "do not keep the hazards proportional" in tests.summary()
    titles = [fj.plot(result, kind=kind).get_title() for kind in ("cox-snell", "martingale", "deviance")]
    assert titles == ["Cox-Snell residuals", "Martingale residuals", "Deviance residuals"]


@pytest.mark.parametrize(
    "formula", ["(a + b)**2", "(a + log(b / 2))^2", "I((a / b)**2)", "{1 / a}", "`km/h` * a"]
)
def test_powers_of_sums_and_arithmetic_within_calls_are_taken(formula):
    assert fj.LogLinear(formula=formula).columns


def test_levels_that_differ_only_in_their_case_are_noted():
    data = fj.LifeData(np.arange(1.0, 9), categories={"maker": ["Acme", "acme"] * 4})
    assert "['Acme', 'acme']" in fj.fit(fj.Weibull, data, regression=fj.LogLinear("maker")).notes[0]
