import csv
import dataclasses
import pathlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from tests.oracles import SCIPY, central_differences, over_credibility, weibull_logs

ROWS = list(csv.DictReader(pathlib.Path(__file__).with_name("average_chance.csv").read_text().splitlines()))


@pytest.mark.parametrize("name", dict.fromkeys(row["family"] for row in ROWS))
def test_reference_values_and_their_gradients(name):
    rows = [row for row in ROWS if row["family"] == name]
    for fuzzy, other in {(row["fuzzy"], row["other"]) for row in rows}:

        def logs(x, fuzzy=fuzzy, other=other):
            given = {fuzzy: fj.Trapezoidal(*x[:4])} | ({other: x[4]} if other else {})
            model = getattr(fj, name)(**given)
            return jnp.stack([model.logpdf(x[5]), model.logsf(x[5]), model.logcdf(x[5])])

        both = jax.jit(lambda x, logs=logs: (logs(x), jax.jacrev(logs)(x)))
        for row in (row for row in rows if (row["fuzzy"], row["other"]) == (fuzzy, other)):
            x = np.array([float(row[key] or 1) for key in ("a", "b", "c", "d", "value", "t")])
            expected = np.array([float(row[key]) for key in ("logpdf", "logsf", "logcdf")])
            values, gradients = both(x)
            assert (np.abs(values - expected) <= 1e-9 * np.maximum(1, np.abs(expected))).all(), row
            assert np.isfinite(gradients).all(), row
            # These directions keep coinciding corners in order: each moves a corner and all above it.
            for direction in [*np.triu(np.ones((4, 4))) @ np.eye(4, 6), *np.eye(6)[4:]]:
                first = int(direction.argmax())
                move = 1e-6 * (abs(x[first]) or 1) * direction
                one, two = (np.asarray(both(x + k * move)[0]) for k in (1, 2))
                difference = (4 * one - two - 3 * values) / 2
                assert_allclose(
                    gradients @ move, difference, rtol=1e-4, atol=1e-11 * (1 + np.abs(expected).max())
                )


def test_random_hard_weibull_cases_match_mpmath():
    generator = np.random.default_rng(1)
    sides = np.array([0, 1e-12, 1e-6, 0.3, 30, 1e4])
    corners = np.cumprod(1 + generator.choice(sides, (60, 4)), 1)
    shape = generator.choice([0.3, 1.3, 5.5, 20.0, 80.0], 60)
    t = corners[np.arange(60), generator.integers(4, size=60)] * np.exp(generator.uniform(-15, 7, 60) / shape)
    model = fj.Weibull(scale=fj.Trapezoidal(*corners.T), shape=shape)
    found = np.stack([model.logpdf(t), model.logsf(t), model.logcdf(t)], 1)
    expected = np.array([weibull_logs(*case) for case in zip(corners, shape, t, strict=True)])
    known = expected > -120
    known[:, :2] = True  # the oracle's cdf is 1 - sf, which runs out of digits
    assert_allclose(found[known], expected[known], rtol=1e-9, atol=1e-9)


def test_the_check_values_with_one_fuzzy_parameter():
    life = fj.Exponential(rate=fj.Trapezoidal(0.10, 0.15, 0.25, 0.30))
    assert_allclose([life.sf(5.0), life.pdf(1.0)], [0.395077487366758, 0.159442789037619], rtol=1e-13)
    assert life.fuzzy_sf(5.0).mean() == pytest.approx(0.395077487366758, rel=1e-8)
    assert life.mean() == pytest.approx(over_credibility(lambda rate: 1 / rate, 0.10, 0.15, 0.25, 0.30))
    normal = fj.Normal(loc=fj.Triangular(-1, 0.5, 3), scale=0.7)
    assert_allclose([normal.cdf(0.3), normal.pdf(0.3)], [0.410801623812202, 0.271100258469272], rtol=1e-13)


def test_two_fuzzy_parameters():
    def model(x):
        return fj.Weibull(scale=fj.Triangular(*x[:3]), shape=fj.Triangular(*x[3:]))

    x, t = np.array([80, 100, 150, 1.5, 2, 3]), np.array([50.0, 110, 250])
    assert_allclose(model(x).sf(t), [0.79528733, 0.33720732, 0.02170139], atol=1e-8)
    assert_allclose(model(x).pdf(t), -central_differences(model(x).sf, t, 1e-5).diagonal(), rtol=1e-6)
    gradients = jax.jit(jax.jacfwd(lambda x: model(x).logpdf(t)))(x)
    assert_allclose(
        gradients, central_differences(lambda x: model(x).logpdf(t), x, 1e-5), rtol=1e-4, atol=1e-7
    )


def test_a_parameter_in_which_the_cdf_is_not_monotone():
    model = fj.AdditiveBathtub(rate=fj.Triangular(1, 5, 20), shape=0.3)
    assert model.sf(2.0) == pytest.approx(0.11322561, abs=1e-8)


def test_samples_and_quantiles_follow_the_average_chance():
    model = fj.Weibull(scale=fj.Triangular(10, 20, 90), shape=3.0)
    assert stats.kstest(model.sample(jax.random.key(0), 3000), model.cdf).pvalue > 0.01
    q = np.array([1e-9, 0.3, 1 - 1e-9])
    assert_allclose(model.cdf(model.ppf(q)), q, rtol=1e-9)


def test_a_model_is_an_immutable_pytree():
    model = fj.Weibull(scale=fj.Triangular(10, 20, 90), shape=3.0)
    assert repr(jax.tree.map(lambda x: 2 * x, model)) == "Weibull(scale=Triangular(20, 40, 180), shape=6)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.shape = 1.0


@pytest.mark.parametrize(
    ("name", "place", "dispersion"),
    [
        ("Weibull", (60, 90, 110, 170), (0.7, 2, 2, 4)),
        ("LogLogistic", (60, 100, 100, 170), (1.5, 2, 3, 6)),
        ("Normal", (60, 90, 110, 170), (15, 30, 30, 70)),
        ("ExtremeValue", (60, 60, 110, 170), (15, 30, 40, 70)),
        ("LogNormal", (4.1, 4.5, 4.7, 5.1), (0.2, 0.5, 0.5, 0.9)),
        ("SmithBain", (1 / 170, 1 / 110, 1 / 90, 1 / 60), (0.5, 1, 1, 2)),
    ],
)
def test_a_fuzzy_location_and_dispersion_take_the_extremes_of_all_corners(name, place, dispersion):
    t, levels = np.array([30.0, 60, 75, 100, 110, 140, 200]), np.linspace(0, 1, 20_001)[:, None]
    cuts = [(a + (b - a) * levels, d + (c - d) * levels) for a, b, c, d in (place, dispersion)]
    corners = np.array([SCIPY[name](x, y).sf(t) for x in cuts[0] for y in cuts[1]])
    expected = np.trapezoid(corners.min(0) + corners.max(0), levels, axis=0) / 2
    model = getattr(fj, name)(fj.Trapezoidal(*place), fj.Trapezoidal(*dispersion))
    assert_allclose(model.sf(t), expected, rtol=1e-7)
