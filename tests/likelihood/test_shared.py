"""A parameter with one value for each group. Data are made up, but for the kidneys and the lasers."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import fuzzyjax as fj
from tests.user_models import Exposed, Frail, Wear

T = fj.Triangular
COUNTS = fj.Observations([0, 2, 5, 9], covariates={"exposure": [1, 2, 2, 4]}, categories={"pair": "aabb"})


def units(sizes, seed=0, spread=0.5, noise=0.2):
    generator = np.random.default_rng(seed)
    unit = generator.permutation(np.repeat(np.arange(len(sizes)), sizes))
    hours = generator.uniform(200, 4000, len(unit))
    values = generator.normal(2, spread, len(sizes))[unit] * hours / 1000 + generator.normal(
        0, noise, len(unit)
    )
    return fj.Observations(values, covariates={"hours": hours}, categories={"unit": unit})


def normal_effect(data, mean, spread, noise):
    """The closed form: each unit's values are jointly normal."""
    total, labels = 0.0, data.labels("unit")
    for label in set(labels):
        x, y = data.covariates["hours"][labels == label] / 1000, data.values[labels == label]
        slope, stretch = x @ y / (x @ x), 1 + (spread / noise) ** 2 * (x @ x)
        squares = np.sum((y - slope * x) ** 2) + (slope - mean) ** 2 * (x @ x) / stretch  # nothing cancels
        total -= (len(x) * np.log(2 * np.pi * noise**2) + np.log(stretch) + squares / noise**2) / 2
    return total


@pytest.mark.option("log_chance", "shared_by")
def test_the_check_values_for_counts():
    model = Exposed(T(0.5, 1, 3))
    assert fj.log_chance(model, COUNTS) == pytest.approx(-8.36914841)
    shared = jax.jit(lambda model, data: fj.log_chance(model, data, shared_by="pair"))
    assert shared(model, COUNTS) == pytest.approx(-7.56950757)


@pytest.mark.parametrize("noise", [0.2, 1e-4])
@pytest.mark.parametrize("mean", [2.0, -40.0])
def test_a_normal_effect_in_groups_of_very_unlike_sizes(mean, noise):
    data = units([1] * 40 + [2, 3, 900], noise=noise)
    model = Wear(fj.Induced(fj.Normal(mean, 0.5)), noise)
    assert fj.log_chance(model, data, shared_by="unit") == pytest.approx(
        normal_effect(data, mean, 0.5, noise), 1e-7
    )


@pytest.mark.parametrize("spread", [1e-7, 1e-9, 1e-30])
def test_an_effect_too_narrow_for_floats_is_no_effect(spread):
    data = units([1] * 40 + [2, 3, 900])
    found = fj.log_chance(Wear(fj.Induced(fj.Normal(2.0, spread)), 0.2), data, shared_by="unit")
    assert found == pytest.approx(normal_effect(data, 2.0, spread, 0.2), 1e-7)


def test_a_gamma_frailty_with_censoring_entry_and_counts_and_its_gradient():
    times, failed, count = np.array([3.0, 8, 2, 9, 4]), np.array([1, 0, 1, 1, 0]), np.array([1, 2, 3, 1, 1])
    entry, batch = np.array([0, 1.0, 0, 2, 0]), np.array([0, 0, 1, 1, 2])
    data = fj.LifeData(times, failed, count=count, entry=entry, categories={"batch": batch})
    events, exposure = np.bincount(batch, count * failed), np.bincount(batch, count * (times - entry))

    def exact(shape, rate):
        terms = special.gammaln(shape + events) - special.gammaln(shape) + shape * np.log(rate)
        return np.sum(terms - (shape + events) * np.log(rate + exposure))

    def ours(shape):
        return fj.log_chance(fj.Exponential(fj.Induced(fj.Gamma(shape, 4.0))), data, shared_by="batch")

    value, gradient = jax.value_and_grad(ours)(0.4)
    assert_allclose([value, gradient], [exact(0.4, 4), (exact(0.40001, 4) - exact(0.39999, 4)) / 2e-5], 1e-7)


def test_vague_rows_in_a_group():
    lower, upper = np.array([2.0, 5, 1]), np.array([4.0, 5, 3])
    data = fj.LifeData.from_intervals(lower, upper, categories={"batch": "aab"})

    def mean(chance):
        return sum(integrate.quad(chance, *side)[0] / np.ptp(side) for side in ([0.1, 0.2], [0.2, 0.6])) / 2

    first = mean(lambda r: (np.exp(-2 * r) - np.exp(-4 * r)) * stats.expon.pdf(5, scale=1 / r))
    expected = np.log(first * mean(lambda r: np.exp(-r) - np.exp(-3 * r)))
    assert fj.log_chance(fj.Exponential(T(0.1, 0.2, 0.6)), data, shared_by="batch") == pytest.approx(expected)


def test_a_process_takes_a_gamma_rate_through_the_same_integral():
    events = fj.EventData([[1.0, 4], [], [2.0]], end=[5, 3, 6])
    counts, ends = np.array([2, 0, 1]), np.array([5, 3, 6])
    expected = np.sum(special.gammaln(2 + counts) + 2 * np.log(3) - (2 + counts) * np.log(3 + ends))
    assert fj.log_chance(fj.PoissonProcess(fj.Induced(fj.Gamma(2.0, 3.0))), events) == pytest.approx(expected)


@pytest.mark.heavy
@pytest.mark.option("fit solve", "shared_by")
def test_a_random_effect_is_fitted_bounded_resampled_and_saved(tmp_path):
    data = units([8] * 12, spread=0.5, noise=0.02)  # under a tenth of the crisp fit's noise
    start = Wear(fj.Induced(fj.Normal(1.0, 1.0)), 1.0)
    result = fj.fit(start, data, shared_by="unit")
    best = np.array([*result.model.slope.distribution.parameters.values(), result.model.noise])
    assert result.status == "converged" and result.log_chance == pytest.approx(normal_effect(data, *best))
    assert all(
        normal_effect(data, *best * (1 + step)) < result.log_chance
        for step in np.vstack([np.eye(3), -np.eye(3)]) / 1000
    )
    assert fj.solve(start, data, shared_by="unit").log_chance == pytest.approx(result.log_chance)
    # Units are resampled, and not rows, which would give a far smaller error.
    resamples = result.bootstrap(jax.random.key(0), 24)
    assert resamples.stderr["slope.loc"] == pytest.approx(best[1] / 12**0.5, rel=0.4)
    result.save(tmp_path / "fit.json")
    loaded = fj.load(tmp_path / "fit.json", classes=[Wear])
    assert loaded.summary() == result.summary() and "shared by 'unit'" in result.summary()


@pytest.mark.heavy
def test_the_lasers(shared):
    table = pd.read_csv(shared("lasers"))
    data = fj.Observations(table.increase, covariates=table[["hours"]], categories=table[["unit"]])
    normal = fj.fit(Wear(fj.Induced(fj.Normal(2.0, 1.0)), 0.5), data, shared_by="unit")
    found = [*normal.model.slope.distribution.parameters.values(), normal.model.noise, normal.log_chance]
    assert_allclose(found, [2.046652, 0.446436, 0.205433, -6.407298], atol=1e-6)
    triangle = fj.fit(Wear(T(1, 2, 3), 0.5), data, shared_by="unit")
    assert triangle.log_chance >= -1.03169
    assert_allclose(triangle.model.slope.corners, [1.5448, 2.0200, 3.0582], atol=1e-4)


@pytest.mark.heavy
def test_the_kidneys(shared):
    table = pd.read_csv(shared("kidney"))
    data = fj.LifeData(
        table.days, table.failed, covariates=table[["age", "female"]], categories=table[["patient"]]
    )
    result = fj.fit(Frail(fj.Induced(fj.LogNormal(0.0, 1.0)), 1.0, np.zeros(2)), data, shared_by="patient")
    found = [
        result.model.shape,
        *result.model.effects,
        result.model.rate.distribution.sigma,
        result.log_chance,
    ]
    assert_allclose(found, [1.177564, 0.0059597, -1.628477, 0.769827, -333.030184], atol=2e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fj.log_chance(Exposed(T(1, 2, 3)), COUNTS, shared_by="pairs"), "did you mean 'pair'"),
        (lambda: fj.log_chance(Wear(T(1, 2, 3), T(1, 2, 3)), units([2]), shared_by="unit"), "only one"),
        (lambda: fj.fit(fj.Poisson, COUNTS, shared_by="pair"), "needs a fuzzy parameter"),
        (lambda: fj.fit(Exposed(fj.Induced(fj.Gamma(2.0, 1.0))), COUNTS), "needs shared_by"),
        (lambda: Exposed(fj.Induced(fj.Normal(2.0, 0.1))), "must be positive"),
        (lambda: fj.fit(fj.PoissonProcess, fj.datasets.fleet(), shared_by="x"), "each system"),
        (
            lambda: fj.log_chance(
                fj.Normal(T(1, 2, 3), 1.0), fj.Observations([1], categories={"x": [None]}), shared_by="x"
            ),
            "no group",
        ),
    ],
)
def test_what_cannot_be_shared_is_refused(call, words):
    with pytest.raises(fj.DataError, match=words):
        call()
