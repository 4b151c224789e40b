"""What a fit's summary says of its bounds. Data that are not bundled are made up."""

import re

import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.summaries.rounding import Bounded, rounded_row

CEMENT = fj.datasets.cement_roller()
SHARES = (np.arange(40) + 0.5) / 40


def said(result):
    return " ".join(result.summary(verbose=True).split())


@pytest.mark.parametrize(
    ("row", "share", "expected"),
    [
        ((3903.13, 2094.28, 22144.43), False, "3900 2100 22000"),
        ((100.12345, 100.11111, 100.13579), False, "100.123 100.111 100.136"),
        ((0.99987, 0.98, 0.9999987), True, "0.99987 0.980 0.9999987"),
        ((2.04e-7, 0.0, np.inf), False, "2.0e-07 0 infinite"),
        ((-0.00321, -1.52, 1.5), False, "-0.0032 -1.5 1.5"),
        ((99.97, 60.0, 996.0), False, "100 60 1000"),
    ],
)
def test_numbers_keep_the_digits_that_their_bounds_support(row, share, expected):
    assert " ".join(rounded_row(Bounded(*row), share=share)) == expected


@pytest.mark.parametrize(
    ("family", "shape", "fixed", "direction", "words"),
    [
        (fj.Weibull, 3.0, None, "rises", "The hazard rises with age, at 95%"),
        (fj.Weibull, 0.5, None, "falls", "The hazard falls with age, at 95%"),
        (fj.Weibull, 1.1, None, "unknown", "cannot tell"),
        (fj.Weibull, 0.5, {"shape": 2}, "rises", "This model assumes"),
        (fj.Exponential, 3.0, None, "constant", "This model assumes"),
        (fj.LogLogistic, 3.0, None, "rises", "is higher from"),
        (fj.LogLogistic, 0.4, None, "falls", "is lower from"),
    ],
)
def test_the_trend_of_the_hazard(family, shape, fixed, direction, words):
    result = fj.fit(family, fj.LifeData(stats.weibull_min.ppf(SHARES, shape)), fixed=fixed)
    assert result.to_dict()["bounds"]["hazard"] == direction and words in said(result)


@pytest.mark.option("FitResult.answering", "ages b_lives confidence side at")
def test_further_questions_and_warnings():
    result = fj.fit(fj.Weibull, CEMENT)
    assert "beyond" not in said(result) and "optimistic" not in said(result)
    asked = result.answering(ages=[50, 1000], b_lives=[0.01], confidence=0.9, side="lower")
    figures = asked.to_dict()["bounds"]["intervals"]
    assert figures["reliability at 50"]["lower"] == pytest.approx(result.likelihood_ratio().sf(50, 0.8)[0])
    assert figures["B0.01 life"]["estimate"] == pytest.approx(float(result.model.ppf(1e-4)))
    assert "reliability at 1000 lies far beyond" in said(asked) and "by the B0.01 life" in said(asked)
    assert "upper" not in said(asked).replace("grey_upper", "") and "B0.01" not in said(result)

    groups = fj.LifeData([1.0, 2, 3, 10, 20, 30], covariates={"x": [0, 0, 0, 1, 1, 1]})
    under_law = fj.fit(fj.Exponential, groups, regression=fj.LogLinear("x"))
    in_use = under_law.answering(at={"x": 2})
    assert in_use.to_dict()["bounds"]["intervals"]["mean life"]["estimate"] == pytest.approx(200)
    assert "x = 2 lies beyond the data" in said(in_use) and "only 6 failures" in said(in_use)
    with pytest.raises(fj.DataError, match="conditions of use"):
        under_law.answering(ages=[1])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--confidence 95", "write 0.95"),
        ("--age 1e999", "finite"),
        ("--age -1", "not negative"),
        ("--b-life 100", "between 0 and 100"),
        ("--side left", "unknown side"),
        ("--planned 1", "--unplanned"),
        ("--planned -1 --unplanned 3", "positive"),
        ("--horizon 0", "positive"),
        ("--survived 1e300", "range of floats"),
        ("--law log-linear --stress D --survived 3", "--at D="),
    ],
)
def test_bad_questions_on_the_command_line(flags, cause, cli):
    status, output, errors = cli("fit", "cement_roller", *flags.split())
    assert (status, output) == (2, "") and cause in errors


def test_a_one_sided_bound_and_the_trend_agree():
    result = fj.fit(fj.Weibull, fj.LifeData(stats.weibull_min.ppf(SHARES, 1.25)))
    both, lower = (result.answering(side=x).to_dict()["bounds"] for x in ("both", "lower"))
    assert both["intervals"]["shape"]["lower"] < 1 < lower["intervals"]["shape"]["lower"]
    assert (both["hazard"], lower["hazard"]) == ("unknown", "rises")


def test_a_cautious_side_plans_for_the_most_failures_and_a_repeat_is_named(cli):
    _, output, errors = cli(
        "fit", "cement_roller", "--in-service=all", "--side=lower", "--horizon", "9", "--horizon=50"
    )
    assert "plan for at most" in " ".join(output.split()) and "--horizon takes one value" in errors


@pytest.mark.option("Summary.summary", "verbose")
def test_a_summary_leads_with_its_answer_and_has_at_most_three_notes():
    data = fj.LifeData([10.0, 25, 60, 60], [1, 1, 1, 0], count=[1, 1, 1, 9])
    result = fj.fit(fj.Weibull, data).answering(ages=[500], b_lives=[0.01])
    result.notes.append("A note of the fit.")
    short, full = result.summary(), result.summary(verbose=True)
    assert short.startswith("The B0.01 life is") and short.count("Note: ") == 3
    assert short.endswith("shows 1 more note and the details.") and "likelihood-ratio" not in short
    assert full.count("Note: ") == 4 and "likelihood-ratio bounds" in full


def test_the_command_gives_units_one_account_of_the_file_and_all_notes_as_json(cli, cli_json):
    _, output, errors = cli("fit", "pumps")
    assert re.match(r"One unit in ten fails by the B10 life of \d+ hours \(95% confidence interval", output)
    assert (output + errors).count("Read pumps.csv") == 1
    said = cli_json("fit", "pumps")["summary"]
    assert said["conclusions"][0] == output.splitlines()[0] and "likelihood-ratio" in said["details"][0]


def test_an_accelerated_test_shows_one_interval_for_its_b10_life(cli, cli_json):
    arguments = [
        "fit",
        "oven_test",
        "--model",
        "lognormal",
        "--law",
        "arrhenius",
        "--stress",
        "celsius",
        "--at",
        "celsius=40",
    ]
    rows = [line.split() for line in cli(*arguments)[1].splitlines() if line.startswith("  B10")]
    assert len(rows) == 1 and "bootstrap" in cli_json(*arguments)


def test_both_sides_have_two_spellings():
    result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
    assert result.wald().ppf(0.1, side="two-sided") == result.wald().ppf(0.1)
    assert result.answering(side="two-sided").to_dict() == result.to_dict()
