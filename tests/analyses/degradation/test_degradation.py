"""Degradation paths. All data but the lasers are made up."""

import io

import numpy as np
import pytest
from scipy import optimize, special, stats

import fuzzyjax as fj
from fuzzyjax.files.measurement_reader import read_measurements

AGES = np.arange(1.0, 7)
COLUMNS = {"age": "age", "unit": "unit"}
PATHS = {
    "linear": (lambda rate, t: 10 - rate * t, 4.0, lambda rate: 6 / rate),
    "power": (lambda rate, t: 1 + rate * t**0.6, 4.0, lambda rate: (3 / rate) ** (1 / 0.6)),
    "exponential": (lambda rate, t: 2 * np.exp(rate * t / 5), 6.0, lambda rate: 5 * np.log(3) / rate),
}


def measured(values, ages=AGES):
    values = np.asarray(values)
    units = np.repeat(np.arange(len(values)), len(AGES))
    ages = ages if np.shape(ages) == units.shape else np.tile(ages, len(values))
    return fj.Observations(values.ravel(), covariates={"age": ages}, categories={"unit": units})


def drawn(path, units=60, ages=AGES):
    generator = np.random.default_rng(0)
    rates = np.exp(-0.5 + 0.3 * stats.norm.ppf((np.arange(units) + 0.5) / units))
    return PATHS[path][0](rates[:, None], ages) + generator.normal(0, 0.05, (units, len(AGES)))


@pytest.mark.option("fit_degradation", "rate fixed")
@pytest.mark.slow
def test_the_lasers(shared):
    unit, hours, increase = np.loadtxt(shared("lasers"), delimiter=",", skiprows=1).T
    data = fj.Observations(increase, covariates={"hours": hours}, categories={"unit": unit})
    options = {"age": "hours", "unit": "unit", "fixed": {"initial": 0.0}}
    normal = fj.fit_degradation(data, 10.0, rate=fj.Normal, **options)
    assert normal.log_chance == pytest.approx(-6.407298, abs=1e-5)
    assert normal.life.cdf(4000.0) == pytest.approx(stats.norm.sf(2.5, 2.046652, 0.446436), 1e-4)
    vague = fj.fit_degradation(data, 10.0, rate=fj.Triangular, **options)
    assert vague.log_chance > -1.03170
    assert vague.life.cdf(4000.0) == pytest.approx(1 - vague.model.rate.cdf(0.0025))


def test_a_linear_path_agrees_with_scipy_and_its_life_goes_into_decisions_and_trees(tmp_path):
    values = drawn("linear", 12)
    result = fj.fit_degradation(measured(values), 4.0, **COLUMNS)
    scores = np.linspace(-6, 6, 6001)

    def loss(x):
        paths = x[0] - np.exp(x[1] + x[2] * scores)[:, None, None] * AGES
        logs = stats.norm.logpdf(values, paths, x[3]).sum(-1) + stats.norm.logpdf(scores)[:, None]
        return -special.logsumexp(logs + np.log(0.002), 0).sum()

    ours = np.array([float(x) for x in result._reported.values()])
    assert result.log_chance == pytest.approx(-loss(ours))
    assert np.abs(optimize.approx_fprime(ours, loss, 1e-8)).max() < 0.01
    life = fj.LogNormal(np.log(ours[0] - 4) - ours[1], ours[2])
    found, wanted = (np.array([x.sf(9.0), x.pdf(9.0), x.mean()]) for x in (result.life, life))
    assert found == pytest.approx(wanted)
    lower, upper = result.likelihood_ratio().ppf(0.1)
    assert lower < result.life.ppf(0.1) < upper
    assert result.replacement(1, 5).age == pytest.approx(fj.replacement_age(life, 1, 5).age)
    result.save(tmp_path / "pads.json")
    assert fj.load(tmp_path / "pads.json").life.sf(9.0) == result.life.sf(9.0)
    (tmp_path / "tree.toml").write_text(
        'top = "worn"\n[gates]\nworn = { any_of = ["pad"] }\n[events]\npad = { fit = "pads.json" }'
    )
    assert fj.systems.read_system(tmp_path / "tree.toml").probability(9.0) == pytest.approx(life.cdf(9.0))
    assert fj.plot(result).get_title() == "Degradation along linear paths"


@pytest.mark.option("fit_degradation", "path")
@pytest.mark.parametrize("path", ["power", "exponential"])
def test_other_paths_recover_the_life(path):
    life = fj.fit_degradation(measured(drawn(path)), PATHS[path][1], path=path, **COLUMNS).life
    wanted = PATHS[path][2](np.exp(-0.5 + 0.3 * stats.norm.ppf([0.9, 0.5])))
    assert life.ppf(np.array([0.1, 0.5])) == pytest.approx(wanted, 0.04)


@pytest.mark.slow
def test_vague_ages_and_a_fuzzy_threshold_recover_the_life():
    true_ages = AGES + np.random.default_rng(1).uniform(-0.3, 0.3, (12, 6))
    ages = np.tile(AGES, 12)
    data = measured(drawn("linear", 12, true_ages), fj.Interval(ages - 0.3, ages + 0.3))
    result = fj.fit_degradation(data, fj.Interval(3.9, 4.1), **COLUMNS)
    assert result.life.ppf(0.5) == pytest.approx(6 / np.exp(-0.5), 0.04)
    lower, upper = result.life.fuzzy_ppf(0.5).cut(0.0)
    assert upper / lower == pytest.approx((result.model.initial - 3.9) / (result.model.initial - 4.1))


def test_a_common_baseline_is_the_initial_value_and_unlike_starts_are_noted():
    values = drawn("linear", 12, AGES - 1)
    values[:, 0] = 10
    assert fj.fit_degradation(measured(values, AGES - 1), 4.0, **COLUMNS).model.initial == 10
    unlike = drawn("linear", 12) + np.random.default_rng(0).normal(0, 0.5, (12, 1))
    assert "from one initial value" in fj.fit_degradation(measured(unlike), 4.0, **COLUMNS).notes[-1]
    misprinted = drawn("linear", 12)
    assert not any("far off" in x for x in fj.fit_degradation(measured(misprinted), 4.0, **COLUMNS).notes)
    misprinted[2, 3] -= 1
    assert "Row 16, of the unit '2'" in " ".join(
        fj.fit_degradation(measured(misprinted), 4.0, **COLUMNS).notes
    )


@pytest.mark.parametrize(
    ("change", "threshold", "cause"),
    [
        (lambda x: x, 12.0, r"row \d+ .*unit '\d' in 'unit' moves away"),
        (lambda x: np.vstack([20 - x[:1], x[1:]]), 4.0, "row 6 .*unit '0' in 'unit' moves away.*normal rate"),
        (lambda x: x, -1e5, "row 36 .*unit '5' in 'unit' has gone farthest"),
        (lambda x: np.random.default_rng(0).normal(10, 1, x.shape), 4.0, r"row \d+ .*never nears"),
        (lambda x: np.vstack([0 * x[:1] + 10, x[1:]]), 4.0, "row 6 .*unit '0' in 'unit' shows no trend"),
        (lambda x: x[:2], 4.0, "needs 3 units"),
        (lambda x: x, np.nan, "finite"),
    ],
)
def test_paths_that_never_near_the_threshold_are_named(change, threshold, cause):
    with pytest.raises(fj.DataError, match=cause):
        fj.fit_degradation(measured(change(drawn("linear", 6))), threshold, **COLUMNS)


def test_the_command_answers_as_the_function_does(cli_json, tmp_path):
    values, file = drawn("linear", 12), tmp_path / "pads.csv"
    rows = [
        f"{age:g};P{unit};{x:.12f};{x + 1:.3f}"
        for unit, own in enumerate(values)
        for age, x in zip(AGES, own, strict=True)
    ]
    file.write_text("\n".join(["run (days);name;depth;other", *rows, "7;P0;;1"]))
    flags = (
        "--threshold 4 --time run_(days) --unit-id name --value depth --time-unit hours --age 200 --b-life 1"
    )
    more = "--confidence 0.9 --side lower --bounds wald --survived 100 --planned 1 --unplanned 5"
    found = cli_json("degrade", file, *flags.split(), *more.split())
    result = fj.fit_degradation(measured(values, 24 * AGES), 4.0, **COLUMNS)
    figures = found["bounds"]["intervals"]
    assert figures["B1 life"]["lower"] == pytest.approx(result.wald().ppf(0.01, 0.9, side="lower")[0], 1e-4)
    assert figures["reliability at 200"]["estimate"] == pytest.approx(result.life.sf(200.0))
    assert found["replacement"]["age"] == pytest.approx(result.replacement(1, 5).age)
    assert found["remaining"]["intervals"]["mean life left"]["estimate"] == pytest.approx(
        result.life.given(100.0).mean()
    )
    assert "no measurement, so left out" in " ".join(found["reading"]["notes"])


def test_ages_that_start_anew_and_names_that_two_units_share_are_questioned():
    with pytest.raises(fj.DataError, match="from the measurement before"):
        read_measurements(io.StringIO("unit,hours since last check,wear\nA,400,1\nA,400,2"))
    with pytest.warns(UserWarning, match="Row 4 measures the unit '1' again"):
        read_measurements(io.StringIO("lot,unit,hours,wear\nA,1,5,1\nA,2,5,2\nB,1,5,3"), quiet=True)
