"""Fits of combinations against the check values of the methods, and against SciPy on made-up data."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import fuzzyjax as fj

W, RANDOM = fj.Weibull, np.random.default_rng(0)
TWO = np.append(10 * RANDOM.weibull(2, 40), 100 * RANDOM.weibull(4, 60))


@pytest.mark.parametrize(
    ("name", "family", "parameters", "log_chance"),
    [
        ("aarset", fj.mixture(W, W), {}, -217.5154),
        ("shock_absorbers", fj.shifted(W), {"threshold": 1732.2, "shape": 2.8076}, -123.98520),
        (
            "turbine_cracks",
            fj.defective(W),
            {"share": 0.76902, "scale": 1634.98, "shape": 1.64742},
            -309.39870,
        ),
    ],
)
def test_the_check_values(name, family, parameters, log_chance, shared):
    result = fj.fit(family, fj.read_life_data(shared(name)))
    assert (result.status, result.log_chance) == ("converged", pytest.approx(log_chance, abs=1e-4))
    assert {x: result.parameters[x] for x in parameters} == pytest.approx(parameters, rel=3e-5)


def polished(log_density, start):
    found = optimize.minimize(
        lambda z: -log_density(*np.exp(z)).sum(), np.log(start), method="BFGS", tol=1e-8
    )
    return -found.fun


@pytest.mark.parametrize("seed", range(6))
def test_a_mixture_is_found_at_any_scale_and_put_in_order(seed):
    random = np.random.default_rng(seed)
    unit, ratio, shapes = 10 ** random.uniform(-6, 9), random.uniform(4, 1000), random.uniform(2, 12, 2)
    times = unit * np.append(ratio * random.weibull(shapes[1], 70), random.weibull(shapes[0], 30))

    def log_density(a, b, c, d, odds):
        parts = stats.weibull_min.pdf(times[:, None], [b, d], scale=[a, c])
        return np.log(parts @ [odds, 1] / (1 + odds))

    result = fj.fit(fj.mixture(W, W), fj.LifeData(times))
    with np.errstate(all="ignore"):
        assert (
            result.log_chance >= polished(log_density, [unit, shapes[0], unit * ratio, shapes[1], 0.4]) - 1e-6
        )
    assert (result.status, result.notes) == ("converged", []) and result.model.scale_1 < result.model.scale_2


def test_it_says_when_the_parts_cannot_be_told_apart():
    plain = fj.LifeData(stats.weibull_min(2, scale=50).ppf((np.arange(60) + 0.5) / 60))
    assert "cannot tell the parts apart" in " ".join(fj.fit(fj.mixture(W, W), plain).notes)


def test_a_part_on_a_few_equal_times_stays_at_its_limit():
    data = fj.LifeData([*stats.weibull_min(1.2, scale=50).ppf((np.arange(30) + 0.5) / 30), *[70.0] * 6])
    result, plain = fj.fit(fj.mixture(W, W), data), fj.fit(W, data)
    assert result.status == "at_limit" and "no confidence bounds" not in result.summary()
    with pytest.raises(fj.FitError, match="held at a limit"):  # or they would be a sharper model's
        result.likelihood_ratio().ppf(0.1)
    assert max(result.model.shape_1, result.model.shape_2) == pytest.approx(10 * plain.model.shape)


def test_a_cause_on_the_last_two_failures_is_found_and_warned_of():
    times = np.append(stats.weibull_min(3, scale=50).ppf((np.arange(58) + 0.5) / 60), [80.0, 80.5])

    def log_density(a, b, c, d):
        parts = stats.weibull_min([b, d], scale=[a, c])
        log_sf = parts.logsf(times[:, None])
        return np.log(np.exp(parts.logpdf(times[:, None]) - log_sf).sum(1)) + log_sf.sum(1)

    result = fj.fit(fj.competing(W, W), fj.LifeData(times))
    assert result.log_chance == pytest.approx(polished(log_density, [50, 3, 80.4, 400]), abs=1e-6)
    assert result.status == "at_limit" and "fewer than 5 failure times" in result.notes[0]


def test_hjorths_family():
    times = np.asarray(fj.Hjorth(1e-4, 0.05, 0.5).ppf((np.arange(100) + 0.5) / 100))

    def log_density(slope, rate, decay):
        spent = slope * times**2 / 2 + rate / decay * np.log1p(decay * times)
        return np.log(slope * times + rate / (1 + decay * times)) - spent

    assert fj.fit(fj.Hjorth, fj.LifeData(times)).log_chance == pytest.approx(
        polished(log_density, [1e-4, 0.05, 0.5])
    )


def test_hjorth_on_pure_wear_out_ends_at_rayleighs_model():
    times = stats.weibull_min(4).ppf((np.arange(60) + 0.5) / 60)
    result = fj.fit(fj.Hjorth, fj.LifeData(times))
    assert (result.status, result.model.slope) == ("at_limit", pytest.approx(2 / np.mean(times**2), rel=1e-5))


def test_a_small_part_on_the_first_failures_is_found():
    late = stats.weibull_min(3.6, scale=0.9).ppf((np.arange(57) + 0.5) / 57)
    result = fj.fit(fj.mixture(W, W), fj.LifeData([0.055, 0.068, 0.08, *late]))
    shape, _, scale = stats.weibull_min.fit([0.055, 0.068, 0.08], floc=0)
    assert (result.model.scale_1, result.model.shape_1) == pytest.approx((scale, shape), rel=0.01)


@pytest.mark.slow
def test_bounds_laws_vague_rows_and_saving_need_nothing_of_their_own(tmp_path):
    kind, hot = fj.mixture(fj.Exponential, fj.Exponential), np.arange(100) % 2
    plain = fj.fit(kind, fj.LifeData(TWO**2))
    lower, upper = plain.likelihood_ratio().interval("weight_1")
    for end in (lower, upper):
        held = fj.fit(kind, fj.LifeData(TWO**2), fixed={"weight_1": end})
        assert 2 * (plain.log_chance - held.log_chance) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    data = fj.LifeData(TWO**2 / (1 + 4 * hot), covariates={"hot": hot})
    held = fj.fit(kind, data, regression=fj.LogLinear("hot"), fixed={"hot": np.log(5)})
    assert float(held.at(hot=0).sf(500.0)) == pytest.approx(float(plain.model.sf(500.0)), rel=1e-5)
    narrow = fj.fit(kind, fj.LifeData(fj.Triangular(0.999 * TWO**2, TWO**2, 1.001 * TWO**2)))
    assert np.allclose(list(narrow.parameters.values()), list(plain.parameters.values()), 1e-4, 0)
    held.save(tmp_path / "fit.json")
    assert fj.load(tmp_path / "fit.json").at(hot=1).sf(9.0) == held.at(hot=1).sf(9.0)
    assert plain.bootstrap(jax.random.key(0), 40, progress=False).draws["weight_1"].mean() == pytest.approx(
        plain.model.weight_1, abs=0.05
    )


@pytest.mark.slow
@pytest.mark.option("compare", "combinations")
def test_compare_takes_combinations_and_does_not_praise_a_bad_best(cli_json, tmp_path):
    data = fj.LifeData(np.append(TWO[:40], 10 * TWO[40:]))
    plain = fj.compare(data, [W], fuzzy=False, progress=False)
    assert plain.summary().startswith("Goodness of fit: Weibull does not fit")
    mixed = fj.compare(data, [W], fuzzy=False, combinations=True, progress=False)
    assert mixed.best.task.family is fj.mixture(W, W) and mixed.to_dict()["goodness_of_fit"]["p_value"] > 0.05
    (tmp_path / "lives.csv").write_text("\n".join(["time", *map(str, data.time)]))
    found = cli_json("compare", tmp_path / "lives.csv", "--model=weibull", "--fuzzy=none", "--combinations")
    assert found["results"][0]["log_chance"] == pytest.approx(mixed.best.log_chance)


@pytest.mark.slow
def test_every_decision_and_picture_of_a_life_that_may_never_end(cli, tmp_path):
    (tmp_path / "lives.csv").write_text(
        "\n".join(["time,failed,count", *(f"{t},1,1" for t in TWO[:40]), "60,0,90"])
    )
    flags = [
        "--model",
        "defective-exponential",
        "--survived",
        "5",
        "--planned",
        "1",
        "--unplanned",
        "9",
        "--horizon",
        "50",
        "--plot",
    ]
    status, summary, errors = cli("fit", tmp_path / "lives.csv", *flags, tmp_path / "all.png")
    assert (status, "warning" in errors) == (0, False) and "some units never fail" in summary
    assert "median" not in summary and "Run each unit to failure" in summary


def test_the_limit_on_a_dispersion_is_the_same_from_any_start():
    times = [5, 52, 61, 68, 74, 80, 85, 91, 97, 104, 112, 125, 140]
    data, family = fj.LifeData(times), fj.mixture(W, W)
    limit = 10 * stats.weibull_min.fit(times, floc=0)[0]
    first = fj.fit(family, data)
    for result in first, fj.fit(first.model, data), fj.fit(family(5.0, 3000.0, 100.0, 4.0, 0.1), data):
        assert (result.status, result.model.shape_1) == ("at_limit", pytest.approx(limit, rel=1e-4))


def test_a_sharp_maximum_on_many_failures_survives_a_restart(shared):
    data = fj.read_life_data(shared("aarset"))
    result = fj.fit(fj.mixture(W, W)(35.0, 0.8, 85.0, 70.0, 0.75), data)
    assert (result.log_chance, result.model.shape_2) == pytest.approx((-212.932, 77.44), abs=5e-3)


@pytest.mark.slow
def test_a_fuzzy_fit_keeps_the_limit_at_which_the_crisp_one_is_held():
    times = [5, 52, 61, 68, 74, 80, 85, 91, 97, 104, 112, 125, 140]
    result = fj.fit(fj.mixture(W, W), fj.LifeData(times), fuzzy={"scale_2": fj.Interval})
    assert result.model.shape_1 == pytest.approx(10 * stats.weibull_min.fit(times, floc=0)[0], rel=1e-4)
