import json
import os
import pathlib

import jax
import numpy as np
import pytest

import fuzzyjax as fj

SAVED = pathlib.Path(__file__).with_name("saved")
HEADLINES = json.loads((SAVED / "v1.json").read_text())  # what each result said when it was saved
CEMENT = fj.datasets.cement_roller()


@pytest.mark.parametrize("name", HEADLINES)
def test_each_kind_opens_whole_and_saves_to_the_same_bytes(name, tmp_path):
    result = fj.load(SAVED / "v1" / f"{name}.json")
    (found, shape), (expected, expected_shape) = map(jax.tree.flatten, (result.to_dict(), HEADLINES[name]))
    assert shape == expected_shape
    assert found == [pytest.approx(x, rel=1e-4) if isinstance(x, float) else x for x in expected]
    result.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (SAVED / "v1" / f"{name}.json").read_text()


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
        ('"version": 1', '"version": 2', "format version 2"),
        ('"Weibull"', '"os.system"', "needs the class"),
        ('"stderr"', '"other"', "damaged"),
        ("}}\n", "", "damaged"),
        ('"format"', '"model"', "not a saved result"),
    ],
)
def test_a_bad_file_is_refused(old, new, cause, tmp_path):
    (tmp_path / "bad.json").write_text((SAVED / "v1" / "fit.json").read_text().replace(old, new))
    with pytest.raises(fj.DataError, match=cause):
        fj.load(tmp_path / "bad.json")


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fj.load(SAVED / "v1" / "fit.json").save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
