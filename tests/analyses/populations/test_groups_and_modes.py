"""Groups, modes and categories against check values, lifelines and enumeration. Other data are made up."""

import itertools

import jax
import lifelines
import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj

RANDOM = np.random.default_rng(0)
MAKER = np.array(["Acme", "Bolt", "Cog"])[np.arange(90) % 3]
LIFE = np.ceil(20 * RANDOM.weibull(2, 90) * np.where(MAKER == "Bolt", 2, 1))
FRAME = pd.DataFrame({"time": np.minimum(LIFE, 35), "failed": 1 * (LIFE <= 35), "maker": MAKER})
DATA = fj.read_life_data(FRAME, quiet=True)


def test_the_check_values_of_groups(shared):
    result = fj.fit_groups(fj.Weibull, fj.read_life_data(shared("insulating_fluid")), "kv")
    assert (result.statistic, result.degrees) == (pytest.approx(88.8067, abs=1e-4), 12)
    assert (result.log_rank.statistic, result.log_rank.degrees) == (pytest.approx(71.6462, abs=1e-4), 6)


def test_the_check_values_of_modes(shared):
    result = fj.fit_modes(fj.Weibull, fj.read_life_data(shared("shock_absorbers")), "mode")
    found = [list(fit.parameters.values()) for fit in result.modes.values()]
    assert_allclose(found, [[31205.80, 3.38395], [40865.86, 2.82221]], rtol=2e-6)
    assert result.model.sf(10_000.0) == pytest.approx(0.960714, abs=1e-6)


def test_the_log_rank_test_with_ties_and_counts():
    expected = lifelines.statistics.multivariate_logrank_test(FRAME.time, FRAME.maker, FRAME.failed)
    for data in (DATA, fj.read_life_data(FRAME.value_counts().reset_index(), quiet=True)):
        found = fj.log_rank(data, "maker")
        assert (found.statistic, found.p_value) == pytest.approx((expected.test_statistic, expected.p_value))
    assert "Bolt lasts longest" in " ".join(found.summary().split())


def test_a_history_cut_in_two_by_an_entry_changes_no_log_rank():
    early = fj.LifeData(DATA.time / 2 + 0.01, 0, categories=DATA.categories)
    later = fj.LifeData(DATA.time, DATA.failed, entry=early.time, categories=DATA.categories)
    found = fj.log_rank(fj.LifeData.concatenate([early, later]), "maker")
    assert found.statistic == pytest.approx(fj.log_rank(DATA, "maker").statistic)


@pytest.mark.parametrize("seed", range(6))
def test_a_fuzzy_log_rank_against_enumeration(seed):
    random, labels = np.random.default_rng(seed), {"maker": "AAABBBC" if seed % 2 else "AAAABBB"}
    middle, failed = np.sort(random.uniform(5, 30, 7)) + random.uniform(-4, 4, 7), [1, 1, 0, 1, 1, 1, 1]
    corners = itertools.product([-2.5, 2.5], repeat=7)
    each = [fj.log_rank(fj.LifeData(middle + x, failed, categories=labels), "maker").p_value for x in corners]
    vague = fj.LifeData(fj.Triangular(middle - 2.5, middle, middle + 2.5), failed, categories=labels)
    p_value = fj.log_rank(vague, "maker").p_value
    lower, upper = map(float, p_value.cut(0.0))
    assert lower == pytest.approx(min(each), rel=0.01) and upper >= max(each) - 0.01
    assert_allclose(
        p_value.cut(1.0), fj.log_rank(fj.LifeData(middle, failed, categories=labels), "maker").p_value
    )


@pytest.mark.option("fit_groups fit_modes", "fixed fuzzy")
def test_what_is_asked_of_each_fit():
    held = {"shape": 1.0}
    groups = fj.fit_groups(fj.Weibull, DATA, "maker", fixed=held)
    own = FRAME[FRAME.maker == "Cog"]
    assert (groups.groups["Cog"].model.scale, groups.degrees) == (
        pytest.approx(own.time.sum() / own.failed.sum()),
        2,
    )
    modes = fj.fit_modes(fj.Weibull, DATA, "maker", fixed=held)
    assert modes.gains["Cog"] == pytest.approx(FRAME.failed.sum() / (FRAME.failed.sum() - own.failed.sum()))
    for fit in (fj.fit_groups, fj.fit_modes):
        found = fit(fj.Exponential, DATA, "maker", fuzzy={"rate": fj.Interval})
        first = next(iter(getattr(found, "groups", None) or found.modes))
        assert isinstance((getattr(found, "groups", None) or found.modes)[first].model.rate, fj.Interval)


def test_a_group_or_a_mode_with_no_estimate_stops_no_other(tmp_path):
    matplotlib.use("Agg")
    more = fj.LifeData([40.0, 50], [0, 0], categories={"maker": ["Dyn"] * 2})
    result = fj.fit_groups(fj.Weibull, fj.LifeData.concatenate([DATA, more]), "maker")
    assert result.groups["Dyn"].status == "failed" and result.log_rank.degrees == 3
    assert result.statistic == pytest.approx(fj.fit_groups(fj.Weibull, DATA, "maker").statistic)
    result.save(tmp_path / "groups.json")
    assert fj.load(tmp_path / "groups.json").summary() == result.summary() and fj.plot(result).lines
    last = fj.LifeData([40.0], categories={"maker": ["Dyn"]})
    modes = fj.fit_modes(fj.Weibull, fj.LifeData.concatenate([DATA, last]), "maker")
    assert modes.modes["Dyn"].model.rate == pytest.approx(1 / (DATA.time.sum() + 40))


@pytest.mark.option("read_life_data", "mode categories")
def test_a_column_of_modes_can_be_the_state():
    frame = pd.DataFrame(
        {"hours": [1, 2, 3, 4], "cause": ["seal", None, "shaft", "none"], "lot": [0, 1, 0, 1]}
    )
    data = fj.read_life_data(frame, mode="cause", categories=["lot"], quiet=True)
    assert (data.failed.tolist(), data.categories["lot"].tolist()) == ([1, 0, 1, 0], ["0", "1", "0", "1"])


@pytest.mark.option("LogLinear ProportionalHazards", "base")
def test_categories_as_covariates(tmp_path):
    dummies = FRAME[["time", "failed"]].assign(acme=1 * (MAKER == "Acme"), cog=1 * (MAKER == "Cog"))
    peer = lifelines.WeibullAFTFitter().fit(dummies, "time", "failed")
    result = fj.fit(fj.Weibull, DATA, regression=fj.LogLinear("maker", base={"maker": "Bolt"}))
    assert result.log_chance == pytest.approx(peer.log_likelihood_)
    assert result.parameters["maker[Cog]"] == pytest.approx(-peer.params_["lambda_", "cog"], rel=1e-4)
    hazards = fj.fit(fj.Weibull, DATA, regression=fj.ProportionalHazards("maker", base={"maker": "Cog"}))
    assert_allclose(
        hazards.at(maker=["Acme", "Bolt"]).sf(9.0), result.at(maker=["Acme", "Bolt"]).sf(9.0), rtol=1e-6
    )
    assert fj.log_chance(result.model, DATA) == pytest.approx(
        jax.jit(fj.log_chance)(result.model, result.data)
    )
    lower, upper = result.wald().ppf(0.5, maker="Cog")
    assert (lower * upper) ** 0.5 == pytest.approx(result.at(maker="Cog").ppf(0.5))
    result.answering(at={"maker": "Cog"}).save(tmp_path / "fit.json")
    assert "at maker = Cog" in fj.load(tmp_path / "fit.json").summary()
    with pytest.raises(fj.DataError, match="no level 'Acne' of 'maker'; did you mean 'Acme'"):
        result.at(maker="Acne")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fj.log_rank(DATA, "makr"), "did you mean 'maker'"),
        (lambda: fj.log_rank(DATA[::3], "maker"), "only one group"),
        (
            lambda: fj.fit_modes(fj.Weibull, fj.LifeData([1, 2], categories={"x": ["a", ""]}), "x"),
            "row 2.*empty",
        ),
        (lambda: fj.fit_modes({"Acme": fj.Weibull}, DATA, "maker"), "a family for each"),
        (lambda: fj.fit(fj.Weibull, DATA, regression=fj.PowerRule("maker")), "holds text"),
        (
            lambda: fj.fit(fj.Weibull, DATA, regression=fj.LogLinear("maker", base={"maker": "Z"})),
            "no level 'Z'",
        ),
    ],
)
def test_bad_columns(call, cause):
    with pytest.raises(fj.DataError, match=cause):
        call()


def test_a_note_of_every_group_is_printed_once():
    data = fj.LifeData([1, 2, 3, 10, 20, 30], categories={"maker": list("AAABBB")})
    fits = fj.fit_groups(fj.Exponential, data, "maker")
    fits.notes[:] = ["A: Look again.", "B: Look again.", "B: Count again."]
    assert [x for x in fits.sections() if "again" in x] == ["Look again.", "B: Count again."]
