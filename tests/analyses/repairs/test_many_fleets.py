"""Processes in the fits that take several models or data sets. The data are made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fuzzyjax as fj

FLEETS = [[[2.0, 5, 9], [7.0]], [list(np.sqrt(np.arange(1.0, 99)))], [[1.0], [], [3.0, 4]]]


def crow(paths):
    """The shape and the log-likelihood of a power law, for systems that were all watched to the age 10."""
    times = np.concatenate(paths)
    count = len(times)
    shape = count / np.log(10 / times).sum()
    intensities = count / len(paths) * shape * (times / 10) ** shape / times
    return shape, np.log(intensities).sum() - count


def test_fleets_of_any_size_are_fitted_at_once():
    *fits, empty = fj.fit_many(fj.PowerLawProcess, [fj.EventData(x, end=10.0) for x in [*FLEETS, [[]]]])
    assert_allclose([(fit.model.shape, fit.log_chance) for fit in fits], list(map(crow, FLEETS)), 1e-6)
    assert empty.status == "failed" and "no system has an event" in empty.notes[0]
    with pytest.raises(fj.DataError, match=r"data set 1.*too few systems"):
        fj.fit_many(fj.PoissonProcess, [fj.EventData(FLEETS[0], end=10.0)], fuzzy={"rate": fj.Triangular})


def test_processes_are_ranked(tmp_path):
    fj.compare(fj.EventData(FLEETS[1], end=10.0)).save(tmp_path / "ranked.json")
    ranked = fj.load(tmp_path / "ranked.json")
    found = {fit.task.title: fit.log_chance for fit in ranked if fit.status != "failed"}
    assert found["PowerLawProcess"] == pytest.approx(crow(FLEETS[1])[1])
    assert found["PoissonProcess"] == pytest.approx(98 * np.log(9.8) - 98)
    assert ranked.best.task.family is fj.PowerLawProcess
    assert "too few systems for a fuzzy fit" in ranked.summary()
