"""Late entry and counts by period, against SciPy. All data are made up."""

import jax
import matplotlib
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fuzzyjax as fj

ENDS, COUNTS = np.array([62.0, 100, 187, 210, 350, 500]), np.array([12, 6, 15, 3, 18, 16])
LATE = fj.EventData([[14.0, 21, 26], [53.0, 59], []], [30, 65, 20], entry=[10, 50, 0])
MEANS = {
    fj.PowerLawProcess: lambda t, scale, shape: (t / scale) ** shape,
    fj.LinearPoissonProcess: lambda t, intercept, slope: intercept * t + slope * t**2 / 2,
}


def best(log_chance, start):
    tight = {"xatol": 1e-10, "fatol": 1e-13}
    found = optimize.minimize(
        lambda z: -log_chance(*np.exp(z)), np.log(start), method="Nelder-Mead", options=tight
    )
    return np.exp(found.x), -found.fun


@pytest.mark.option("EventData.from_counts", "entry")
@pytest.mark.parametrize(
    ("kind", "counts"), [(fj.PowerLawProcess, COUNTS), (fj.LinearPoissonProcess, COUNTS**2)]
)
def test_counts_by_period(kind, counts):
    def log_chance(*values):
        return stats.poisson.logpmf(counts, np.diff(MEANS[kind](np.append(20, ENDS), *values))).sum()

    result = fj.fit_process(kind, fj.EventData.from_counts(ENDS, counts, entry=20))
    values, most = best(log_chance, [1.0, 0.5])
    assert result.log_chance == pytest.approx(most, abs=1e-7)
    assert list(result.parameters.values()) == pytest.approx(values, rel=1e-5)


def test_late_entry():
    def log_chance(scale, shape):
        exposure = ((LATE.end / scale) ** shape - (LATE.entry / scale) ** shape).sum()
        return np.log(shape / scale * (LATE.time / scale) ** (shape - 1)).sum() - exposure

    result = fj.fit_process(fj.PowerLawProcess, LATE)
    assert list(result.parameters.values()) == pytest.approx(best(log_chance, [10.0, 1.0])[0], rel=1e-5)
    assert LATE.mean_count([15, 30, 60]).tolist() == [0.5, 2.5, 4.5]
    assert np.transpose(LATE.unobserved()).tolist() == [[30, 50]]


@pytest.mark.option("EventData", "periods entry")
def test_a_fuzzy_rate_averages_the_chance_of_the_counts():
    data = fj.EventData([[12.0, 25, 26]], entry=10, periods=[20, 30, 45])

    def chance(rate):
        return stats.poisson.pmf([1, 2, 0], rate * np.array([10, 10, 15])).prod()

    expected = integrate.quad(chance, 0.05, 0.1)[0] / 0.1 + integrate.quad(chance, 0.1, 0.3)[0] / 0.4
    assert fj.log_chance(fj.PoissonProcess(fj.Triangular(0.05, 0.1, 0.3)), data) == pytest.approx(
        np.log(expected)
    )


@pytest.mark.parametrize(
    ("data", "events", "exposure"),
    [(LATE, 5, 55), (fj.EventData.from_counts(ENDS, COUNTS, entry=20), 70, 480)],
)
def test_all_that_follows_a_fit(data, events, exposure, tmp_path):
    matplotlib.use("Agg")
    fj.fit_process(fj.PoissonProcess, data).save(tmp_path / "fit.json")
    result = fj.load(tmp_path / "fit.json")
    assert result.model.rate == pytest.approx(events / exposure) and result.data.describe() == data.describe()
    assert result.expected_failures(10).mean == pytest.approx(10 * events / exposure * data.n)
    drawn = np.asarray(result.bootstrap(jax.random.key(0), 400, progress=False).models.rate) * exposure
    assert (drawn.mean(), drawn.var()) == pytest.approx((events, events), rel=0.2)
    assert ("by the model alone" in " ".join(result.summary().split())) == (data is not LATE)
    assert "unobserved" in str(fj.plot(result).get_legend().texts)


def test_one_period_cannot_give_a_shape():
    for counts in ([5, 0], [0, 5]):
        with pytest.raises(fj.FitError, match="Fix the shape"):
            fj.fit_process(fj.PowerLawProcess, fj.EventData.from_counts([10, 20], counts))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fj.EventData([5.0], 9, entry=6), "before the entry"),
        (lambda: fj.EventData([[]], 9, entry=9), "entry age of 0 or more"),
        (lambda: fj.EventData([5.0], 9, periods=[4, 8]), "periods that rise"),
        (lambda: fj.EventData.from_counts([4, 8], [1, 0.5]), "whole count"),
    ],
)
def test_bad_histories(make, cause):
    with pytest.raises(fj.DataError, match=cause):
        make()
