"""Weibayes limits and demonstration tests. All data are made up."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj

option = pytest.mark.option
UNFAILED = fj.LifeData([1000], failed=[0], count=[20])


def test_the_check_values_of_weibayes():
    scales = [fj.weibayes(UNFAILED, shape).scale for shape in (1.5, 2, 3)]
    assert_allclose(scales, [4225.48, 2947.183, 2055.60], atol=5e-3)
    with pytest.raises(fj.FitError, match="weibayes"):
        fj.fit(fj.Weibull, UNFAILED)


@option("weibayes", "confidence")
@option("Weibayes.answering", "ages b_lives")
def test_failures_and_late_entry(tmp_path):
    data = fj.LifeData([3.0, 5, 9, 0], [1, 0.5, 0, 0], count=[2, 1, 4, 1], entry=[0, 1, 2, 0])
    fj.weibayes(data, 2, confidence=0.8).save(tmp_path / "limits.json")
    limits = fj.load(tmp_path / "limits.json")
    known = stats.weibull_min(2, scale=np.sqrt(2 * (18 + 24 + 4 * 77) / stats.chi2.ppf(0.8, 7)))
    assert_allclose(limits.sf([0, 4]), known.sf([0, 4]))
    assert_allclose(limits.ppf([0, 0.1, 1]), known.ppf([0, 0.1, 1]))
    record = limits.answering(ages=[4], b_lives=[1]).to_dict()["limits"]
    assert_allclose([record["reliability at 4"], record["B1 life"]], [known.sf(4), known.ppf(0.01)])


def test_a_b_life_turns_within_a_fuzzy_shape():
    times, count = np.array([100.0, 1000]), np.array([300, 2])
    data = fj.LifeData(fj.Interval(times, 1.1 * times), [0, 0], count=count)
    limit = fj.weibayes(data, fj.Triangular(1, 2, 6)).ppf(0.1)
    for level in (0, 0.37):
        shapes = np.linspace(1 + level, 6 - 4 * level, 100_001)
        lives = (times ** shapes[:, None] @ count * np.log(0.9) / np.log(0.1)) ** (1 / shapes)
        assert 0 < lives.argmin() < 100_000
        assert_allclose(limit.cut(level), [lives.min(), 1.1 * lives.max()], rtol=1e-8)


@option("demonstration_plan", "shape units failures")
def test_the_check_values_of_a_test(tmp_path):
    assert [fj.demonstration_plan(0.9, 1000, failures=x).units for x in (0, 1)] == [22, 38]
    times = [fj.demonstration_plan(0.9, 1000, units=10, shape=x).time for x in (1.5, 2, 3)]
    assert_allclose(times, [1684.06, 1478.32, 1297.71], atol=5e-3)
    fj.demonstration_plan(0.9, 1000, units=10, shape=fj.Triangular(1.5, 2, 3)).save(tmp_path / "plan.json")
    assert_allclose(fj.load(tmp_path / "plan.json").to_dict()["time_support"], times[::-2])


def test_the_summary_rounds_a_test_time_up():
    plan = fj.demonstration_plan(0.9, 1000, units=10, shape=1.5)  # 1684.06
    assert plan.summary().startswith("Test 10 units to the age 1690. If none fails")
    assert "Note" in plan.summary() and "Note" not in fj.demonstration_plan(0.9, 1000).summary()


def test_weibayes_leads_with_the_b10_life():
    assert fj.weibayes(UNFAILED, 2).summary().startswith("With 90% confidence the B10 life is at least 957,")


def test_a_test_shorter_than_the_age_fears_the_greatest_shape():
    plan = fj.demonstration_plan(0.9, 1000, units=100, shape=fj.Interval(1.5, 3))
    assert plan.time == pytest.approx(1000 * (np.log(0.1) / 100 / np.log(0.9)) ** (1 / 3))


@option("demonstration_plan", "confidence")
def test_seeded_plans_are_the_least():
    generator = np.random.default_rng(0)
    cases = [(0.5, 0.75, 0), (0.5, 0.5, 2), (0.01, 0.5, 0)]  # two that are just met, and one unit
    cases += zip(
        1 - 10 ** generator.uniform(-7, -0.5, 30), generator.uniform(0.5, 0.999, 30), [0, 2] * 15, strict=True
    )
    for reliability, confidence, failures in cases:
        with jax.enable_x64(False):
            units = fj.demonstration_plan(reliability, 1, confidence=confidence, failures=failures).units
        fewer, enough = stats.binom.cdf(failures, [units - 1, units], 1 - reliability)
        assert fewer > 1 - confidence >= enough - 1e-15
        plan = fj.demonstration_plan(
            reliability, 1, confidence=confidence, failures=failures, units=7, shape=2
        )
        assert stats.binom.cdf(failures, 7, 1 - reliability**plan.time**2) == pytest.approx(1 - confidence)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: fj.weibayes(UNFAILED, 0), "shape must be positive"),
        (lambda: fj.weibayes(UNFAILED, 2, confidence=90), "write 0.9"),
        (lambda: fj.weibayes(UNFAILED, 2).sf(np.inf), "finite"),
        (lambda: fj.demonstration_plan(90, 1000), "write 0.9"),
        (lambda: fj.demonstration_plan(0.9, np.inf), "finite"),
        (lambda: fj.demonstration_plan(0.9, 1000, units=10), "needs a Weibull shape"),
        (lambda: fj.demonstration_plan(0.9, 1000, units=2, failures=2, shape=2), "exceed the failures"),
        (lambda: fj.demonstration_plan(0.9, 1000, units=1, shape=1e-3), "range of floats"),
        (lambda: fj.demonstration_plan(1 - 1e-15, 1000), "would need over"),
    ],
)
def test_bad_input(ask, cause):
    with pytest.raises(fj.DataError, match=cause):
        ask()
