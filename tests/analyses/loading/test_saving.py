import json
import os
import pathlib
import re

import jax
import numpy as np
import pytest
from scipy import stats

import fuzzyjax as fj

SAVED = pathlib.Path(__file__).parents[2] / "released" / "5364d86" / "saved"  # in format version 1
CEMENT = fj.datasets.cement_roller()


def test_saved_limits_that_claimed_too_much_are_corrected():
    with pytest.warns(UserWarning, match="coverage below nominal"):
        limits, review = (fj.load(SAVED / f"{name}.json").to_dict() for name in ("limits", "mean_life"))
    expected = 2 * np.array([13397, 13659.5]) / stats.chi2.ppf(0.975, 20)
    np.testing.assert_allclose([limits["lower"], review["optimistic"]["two_sided"]["lower"]], [expected] * 2)
    assert review["demonstrated"] is False


def test_a_saved_running_sum_at_unequal_steps_is_fitted_again(tmp_path):
    saved = json.loads((SAVED / "demr.json").read_text())
    fields = saved["result"]["fields"]
    fields["steps"]["array"] = [1.0, 2.0, 1.0, 3.0, 1.0]
    (tmp_path / "old.json").write_text(json.dumps(saved))
    with pytest.warns(UserWarning, match="unequal steps"):
        loaded = fj.load(tmp_path / "old.json")
    fresh = fj.fit_demr(fields["series"]["array"], step=fields["steps"]["array"], accumulate=True)
    assert loaded.forecast(2) == pytest.approx(fresh.forecast(2))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("fit", r'("scale": .*?"array": \[)[^\]]+', r'\1"nan"', "NaN"),
        ("fit", r'("shape": {"array": \[)', r"\1-", "shape must be positive"),
        ("fit", r'("failed": {"array": \[)[^,]+', r"\g<1>2", "not a degree"),
        ("fit", r'"converged"', '"fine"', "status"),
        ("limits", r'("confidence": )[^,]+', r"\g<1>95", "confidence"),
        ("limits", r'("a": {"array": \[)', r"\g<1>9", "out of order"),
        ("process", r'("events": {"array": \[)', r"\g<1>1", "numbers of events"),
    ],
)
@pytest.mark.filterwarnings("ignore:the saved limits")
def test_values_that_no_result_can_have_are_refused(name, old, new, cause, tmp_path):
    (tmp_path / "bad.json").write_text(re.sub(old, new, (SAVED / f"{name}.json").read_text(), count=1))
    with pytest.raises(fj.DataError, match=f"damaged.*{cause}"):
        fj.load(tmp_path / "bad.json")


def test_a_loaded_fit_is_exact_and_still_works(tmp_path):
    result = fj.fit(fj.Weibull(100.0, 1.0), CEMENT, regression=fj.ProportionalHazards("D"))
    result.save(tmp_path / "fit.json")
    loaded = fj.load(tmp_path / "fit.json")
    assert loaded.parameters == result.parameters and loaded.summary() == result.summary()
    first, second = (each.bootstrap(jax.random.key(0), 5).draws["D"] for each in (result, loaded))
    np.testing.assert_array_equal(first, second)


class Rayleigh(fj.Family):
    scale: float = fj.parameter("scale")

    def crisp_cumulative_hazard(self, t):
        return (t / self.scale) ** 2


@pytest.mark.option("load", "classes")
def test_a_users_family_must_be_handed_back(tmp_path):
    fj.fit(Rayleigh, CEMENT).save(tmp_path / "own.json")
    with pytest.raises(fj.DataError, match="classes="):
        fj.load(tmp_path / "own.json")
    assert fj.load(tmp_path / "own.json", classes=[Rayleigh]).model.scale == pytest.approx(
        np.sqrt((CEMENT.time**2).sum() / 18)
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3', "format version 3"),
        ('"Weibull"', '"os.system"', "needs the class"),
        ('"stderr"', '"other"', "damaged"),
        ("}}\n", "", "damaged"),
        ('"format"', '"model"', "not a saved result"),
    ],
)
def test_a_bad_file_is_refused(old, new, cause, tmp_path):
    (tmp_path / "bad.json").write_text((SAVED / "fit.json").read_text().replace(old, new))
    with pytest.raises(fj.DataError, match=cause):
        fj.load(tmp_path / "bad.json")


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fj.load(SAVED / "fit.json").save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
