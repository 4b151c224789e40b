import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fuzzyjax as fj

TIME = np.array([3.0, 1.0, 4.0, 1.5, 9.0])
LIFE = fj.Exponential(0.3)
TIMES = {
    "crisp": TIME,
    "interval": fj.Interval(TIME, TIME + 1),
    "triangle": fj.Triangular(0.9 * TIME, TIME, TIME + 2),
    "cuts": fj.Cuts([0, 0.3, 1], np.outer([0.7, 0.95, 1], TIME), np.outer([2, 1.1, 1], TIME)),
}


def data_with(time):
    columns = {"count": [1, 2, 3, 4, 5], "entry": TIME / 2, "covariates": {"z": -TIME, "a": TIME}}
    return fj.LifeData(time, [1, 0, 0.5, 1, 0], **columns)


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("index", [2, -1, slice(1, None, 2), [4, 0, 0], TIME > 2], ids=str)
def test_an_index_picks_whole_rows(kind, index):
    data, rows = data_with(TIMES[kind]), np.atleast_1d(np.arange(5)[index])
    part = data[index]
    assert list(part.covariates) == ["z", "a"]
    assert_array_equal([part.count - 1, part.covariates["a"], 2 * part.entry], [rows, TIME[rows], TIME[rows]])
    assert_allclose(part.bounds(0.4), np.array(data.bounds(0.4))[:, rows])


def test_joined_parts_of_any_kinds_keep_their_log_chance():
    parts = [data_with(time) for time in TIMES.values()]
    joined = fj.LifeData.concatenate(parts)
    assert_allclose(joined.bounds(0.2), np.concatenate([part.bounds(0.2) for part in parts], 1))
    both = fj.LifeData.concatenate([fj.LifeData([2.0]), fj.LifeData(fj.Interval([3.0], [4.0]), entry=1.0)])
    assert_allclose(fj.log_chance(LIFE, both), np.log(0.3) - 0.6 + np.log(np.exp(-0.6) - np.exp(-0.9)))


def test_a_traced_index_out_of_range_gives_nan():
    chance = jax.jit(lambda rows: fj.log_chance(LIFE, fj.LifeData(TIME)[rows]))
    assert_allclose([chance(np.array(rows)) for rows in ([0, -1], [0, 5])], [2 * np.log(0.3) - 3.6, np.nan])


def test_refusals():
    data = data_with(TIME)
    with pytest.raises(IndexError):
        data[5]
    with pytest.raises(fj.DataError, match="picks no row"):
        data[TIME > 10]
    with pytest.raises(fj.DataError, match="part 2 has the covariates"):
        fj.LifeData.concatenate([data, fj.LifeData(TIME)])
