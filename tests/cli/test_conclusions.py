"""A summary opens with what the data contradict, and its advice says what the data leave open."""

import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.analyses.mean_life.constant_hazard import constant_hazard_rejection, laplace_score

EVEN = (np.arange(40) + 0.5) / 40
WEAR_OUT = 1000 * stats.weibull_min(3).ppf(EVEN)
COSTS = "--planned", 100, "--unplanned", 1000


@pytest.fixture
def summary(cli_json, tmp_path):
    def of(command, hours, *options, running=()):
        rows = [f"{x},failed" for x in hours] + [f"{x},running" for x in running]
        (tmp_path / "lives.csv").write_text("\n".join(["hours,state", *rows]))
        return cli_json(command, tmp_path / "lives.csv", *options)["summary"]

    return of


def test_a_decision_from_a_wrong_model_opens_with_its_rejection(summary):
    early = 100 * stats.weibull_min(2).ppf(EVEN[::3])
    assert "does not fit the data" in summary("fit", [*early, *5 * WEAR_OUT], *COSTS)["conclusions"][0]
    assert summary("fit", WEAR_OUT, *COSTS)["conclusions"][0].startswith("Replace each unit")


def test_a_saving_that_may_be_a_loss_is_no_plain_advice(summary):
    first = summary("fit", [500, 900, 1400, 2100], "--planned", 100, "--unplanned", 400)["conclusions"][0]
    assert first.startswith("The data do not show that planned replacement pays")


def test_swapped_costs_get_a_note(summary):
    assert "swapped" in summary("fit", WEAR_OUT, "--planned", 500, "--unplanned", 100)["notes"][0]


def test_spares_name_the_overdue_units_and_keep_the_users_age(summary):
    found = summary("fit", WEAR_OUT, "--horizon", 100, "--replace-at", 695, running=[100, 695, 800])
    assert "planned at 695 hours. Units that are already that old need 2 of" in found["conclusions"][0]


def test_a_mean_life_of_units_that_wear_out_opens_with_a_warning(summary):
    assert "the hazard rises" in summary("mttf", WEAR_OUT, "--required", 500)["conclusions"][0]
    assert (
        "is demonstrated"
        in summary("mttf", 1000 * stats.expon.ppf(EVEN), "--required", 500)["conclusions"][0]
    )


def test_the_laplace_score_by_hand():
    """The totals on test are 3 and 5 of 7 at the failures."""
    data = fj.LifeData([1.0, 2, 4], [1, 1, 0])
    assert laplace_score(data, data.time) == pytest.approx((8 / 7 - 1) / np.sqrt(2 / 12))


@pytest.mark.parametrize("end", [0.5, np.inf])
def test_a_constant_hazard_is_rejected_once_in_twenty_times(end):
    generator, rejections = np.random.default_rng(0), 0
    for _ in range(1000):
        entry, lived = generator.uniform(0, 1, 30), generator.exponential(size=30)
        data = fj.LifeData(entry + np.minimum(lived, end), lived < end, entry=entry)
        rejections += len(constant_hazard_rejection(data))
    assert 30 <= rejections <= 70


@pytest.mark.parametrize("runs_at_once", [False, True])
def test_a_warranty_chart_with_uniform_periods_recovers_the_truth(runs_at_once, cli_json, tmp_path):
    """The cells are the expected returns from a Weibull, for lots of a million."""
    served = np.arange(7)[:, None] + ((np.arange(400) + 0.5) / 400 if runs_at_once else 0)
    returns = np.diff(1e6 * stats.weibull_min(1.5, scale=30).cdf(served).mean(1), prepend=0)
    cells = [f"{x:.0f}" if x else "" for x in returns]
    months = [f"2024-{month:02}" for month in range(1, 8)]
    rows = [[months[lot], "1000000", *[""] * lot, *cells[: 7 - lot]] for lot in range(6)]
    (path := tmp_path / "chart.csv").write_text(
        "\n".join(map(",".join, [["Month", "Shipped", *months], *rows]))
    )
    fitted = cli_json("fit", path, "--rough-dates", "uniform")
    assert fitted["parameters"] == pytest.approx({"scale": 30, "shape": 1.5}, rel=1e-3)
    assert "warnings" not in fitted and "overstates" in cli_json("fit", path)["warnings"][0]


def test_groups_open_with_their_estimates(cli_json, tmp_path):
    """The mean lives are 2 and 20 hours, so the reliabilities are exp(-1) and exp(-0.1)."""
    (tmp_path / "lives.csv").write_text("hours,maker\n1,A\n3,A\n10,B\n30,B")
    found = cli_json("fit", tmp_path / "lives.csv", "--by", "maker", "--model", "exponential", "--age", 2)
    expected = "The estimated reliability at 2 hours is 0.905 for B and 0.368 for A."
    assert found["summary"]["conclusions"][0] == expected
