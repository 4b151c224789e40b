import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import fuzzyjax as fj
from fuzzyjax.analyses.mean_life.requirement import verdict_for

DEGREES = [0, 0.5, 0.1, 0, 0, 0.8, 1, 0.1, 0, 1]
LEVELS = np.linspace(0, 1, 6)


def test_the_worked_counts():
    crisp = {"optimistic": 2, "pessimistic": 6, "threshold": 3, "cardinality": 3.5}
    assert {way: fj.count_failures(DEGREES, way) for way in crisp} == pytest.approx(crisp)
    assert fj.count_failures(DEGREES, "fuzzy_optimistic").to_dict() == {2: 1, 3: 0.8, 4: 0.5, 6: 0.1}
    assert fj.count_failures(DEGREES, "fuzzy_pessimistic").to_dict() == pytest.approx(
        {2: 0.2, 3: 0.5, 4: 0.9, 6: 1}
    )


def test_the_cement_grey_bounds():
    assert_allclose(fj.mttf(fj.datasets.cement_roller(grey=True)).cut(0.5), [165.8099, 169.1510], atol=5e-5)


def test_a_fuzzy_count_divides_level_by_level():
    estimate = fj.mttf(
        fj.LifeData(fj.Triangular(*np.full((10, 3), [9, 10, 12.0]).T), DEGREES), "fuzzy_optimistic"
    )
    assert_allclose(estimate.cut(np.array([0.05, 0.5, 0.9])), [[90.5 / 6, 95 / 4, 99 / 2], [119 / 2, 55, 51]])


@pytest.mark.parametrize("attitude", ["optimistic", "pessimistic"])
def test_crisp_data_give_the_chi_square_limits_and_test(attitude):
    data = fj.datasets.cement_roller()
    assert_allclose(
        fj.mttf_limits(data, attitude=attitude).cut(0.3), 6006 / chi2.ppf([0.975, 0.025], [38, 37])
    )
    edge = 6006 / chi2.ppf(0.05, 37)
    verdicts = [fj.mttf_test(data, edge * factor, attitude=attitude).verdict for factor in (0.999, 1.001)]
    assert verdicts == ["shall be accepted", "must be rejected"]


@pytest.mark.parametrize("seed", range(10))
def test_the_pessimists_interval_lies_inside_the_optimists(seed):
    generator = np.random.default_rng(seed)
    data = fj.LifeData(
        fj.Trapezoidal(*np.sort(generator.uniform(1, 99, (4, 12)), 0)), generator.choice(DEGREES, 12)
    )
    wide, narrow = (fj.mttf_limits(data, side="upper", attitude=x) for x in ("optimistic", "pessimistic"))
    assert (narrow.cut(LEVELS)[0] >= wide.cut(LEVELS)[0]).all() and (
        narrow.cut(LEVELS)[1] <= wide.cut(LEVELS)[1]
    ).all()
    for limits in [each for each in (wide, narrow) if each.failures]:
        assert fj.mttf_test(data, limits.cut(0.35)[1], attitude=limits.attitude).accept == pytest.approx(0.35)


def test_partial_failures_fit_to_the_cardinality_estimate():
    data = fj.LifeData(np.arange(1.0, 11), DEGREES)
    assert 1 / fj.fit(fj.Exponential, data).model.rate == pytest.approx(float(fj.mttf(data).mean()), rel=1e-8)


def test_no_failure_still_has_a_lower_limit():
    data = fj.LifeData([400, 600], [0, 0])
    assert fj.mttf_limits(data, side="lower").cut(1.0) == (pytest.approx(2000 / chi2.ppf(0.95, 2)), np.inf)
    with pytest.raises(fj.FitError, match="lower limit"):
        fj.mttf(data)


@pytest.mark.parametrize("attitude", ["optimistic", "pessimistic"])
def test_no_failure_has_no_upper_limit_and_refutes_nothing(attitude):
    data = fj.LifeData([1000], 0, count=20)
    limits = fj.mttf_limits(data, confidence=0.8, attitude=attitude)
    assert limits.cut(0.5) == (pytest.approx(8685.89), np.inf)
    test = fj.mttf_test(data, 1e12, attitude=attitude)
    assert test.accept == 1 and not test.demonstrated and "not demonstrated" in test.summary()[:80]


def test_a_complete_sample_has_the_exact_lower_limit():
    limits = fj.mttf_limits(fj.LifeData([100, 300, 5], [1, 1, 0], count=[1, 1, 0]), side="lower")
    assert limits.cut(0.0)[0] == pytest.approx(800 / chi2.ppf(0.95, 4))


def test_both_is_a_spelling_of_two_sided(tmp_path):
    data = fj.datasets.field_reports()
    found = [fj.mttf_limits(data, **side) for side in ({"side": "both"}, {"side": "two-sided"}, {})]
    for number, limits in enumerate(found):
        limits.save(tmp_path / f"{number}.json")
        assert limits.to_dict() == found[0].to_dict() and limits.side == "two-sided"
    assert len({path.read_text() for path in tmp_path.iterdir()}) == 1
    with pytest.raises(fj.DataError, match="unknown side 'bth'.*both"):
        fj.mttf_limits(data, side="bth")


def test_a_limit_near_the_requirement_has_the_digits_to_tell_them_apart():
    data = fj.LifeData([1000], 0, count=20)
    far, near = (fj.mttf_test(data, x, significance=0.1).sections()[0] for x in (8000, 8690))
    assert far.endswith("is demonstrated: the lower 90% confidence bound is 8690.")
    assert near.endswith("is not demonstrated: the lower 90% confidence bound is 8685.9.")


def test_the_nine_verdicts():
    found = [
        verdict_for(accept).split()[0] for accept in (0.09, 0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9, 0.91)
    ]
    assert found == [
        "must",
        "should",
        "may",
        "might",
        "undecided",
        "undecided",
        "might",
        "may",
        "should",
        "shall",
    ]


def test_an_inconsistent_pair_warns():
    with pytest.warns(UserWarning, match="inconsistent"):
        fj.mttf_limits(fj.datasets.field_reports(), attitude="optimistic", counting="pessimistic")
