"""The quick forms of vague rows, which only a fit uses, against the adaptive integrals and SciPy."""

import types

import jax
import numpy as np
import pytest

import fuzzyjax as fj
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import Traits, packed
from fuzzyjax.likelihood.rows import rows_of, terms_of
from fuzzyjax.numerics.pytrees import element
from tests.oracles import SCIPY, over_credibility, quad

measure = jax.jit(lambda chance, model: chance.measure(model))


def made_up(rows, widest, seed=0):
    """Trapezoids with some coinciding corners, and degrees of 0, 1 and in between."""
    generator = np.random.default_rng(seed)
    steps = generator.uniform(0, widest, (3, rows)) * (generator.random((3, rows)) < 0.8)
    corners = 100 * generator.weibull(2, rows) * np.vstack([np.ones(rows), np.cumprod(1 + steps, 0)])
    failed = generator.choice([0, 0.4, 1, 1], rows)
    return fj.LifeData(fj.Trapezoidal(*corners), failed, count=generator.integers(1, 4, rows))


def quickly(model, data, panels):
    traits = Traits(model.support == "positive", smooth=True, tabulated=model._has_fuzzy())
    blocks, used = packed(terms_of(rows_of(data).as_batch(), np), traits, panels)
    return measure(PackedChance(element(blocks, 0), used), model)


def by_definition(life, data):
    total = 0
    for a, b, c, d, failed, count in zip(*data.time.corners, data.failed, data.count, strict=True):
        early = quad(lambda u, a=a, b=b: life.sf(a + (b - a) * u), 0, 1)
        late = quad(lambda u, c=c, d=d: life.sf(d + (c - d) * u), 0, 1)
        failure = life.pdf(a) if a == d else early - late
        total += count * (failed * np.log(failure) + (1 - failed) * np.log((early + late) / 2))
    return total


@pytest.mark.parametrize(("name", "values"), [("Weibull", (120.0, 2.2)), ("Normal", (100.0, 60.0))])
def test_the_rule_gives_the_defining_integrals(name, values):
    data = made_up(25, 0.4)
    found = quickly(getattr(fj, name)(*values), data, 16)
    assert found.value == pytest.approx(by_definition(SCIPY[name](*values), data), rel=1e-11)
    assert found.error < 1e-10 * abs(found.value)


@pytest.mark.parametrize(
    "scale",
    [120.0, pytest.param(fj.Triangular(70, 120, 260), marks=pytest.mark.wide)],
    ids=["crisp", "fuzzy"],
)
def test_the_estimate_of_the_error_covers_the_error(scale):
    both, seen_inexact = jax.jit(jax.value_and_grad(fj.log_chance)), False
    for seed, (widest, shape) in enumerate(
        [(1e-5, 2), (0.2, 0.5), (0.2, 3), (1, 2), (1, 6), (3, 3), (0.3, 25)]
    ):
        model, data = fj.Weibull(scale, float(shape)), made_up(20, widest, seed)
        found, (exact, gradient) = quickly(model, data, 8), both(model, data)
        miss = abs(found.value - exact)
        # Once a rule sees nothing of a row its estimate levels off, far above what a fit accepts.
        assert miss <= found.error + 1e-11 * abs(exact) or found.error > 1
        seen_inexact |= bool(miss > 1e-9 * abs(exact))
        if found.error < 1e-10 * abs(exact):
            np.testing.assert_allclose(jax.tree.leaves(found.gradient), jax.tree.leaves(gradient), rtol=1e-6)
    assert seen_inexact


@pytest.mark.parametrize("shape", [0.3, 1.0, 3.5])
def test_sides_that_start_at_0_or_are_very_wide(shape):
    a, b, c = np.array([[0, 40, 60], [0, 150, 150], [1e-6, 30, 900], [2, 2, 300], [1, 80, 100]] * 2).T
    data = fj.LifeData(fj.Trapezoidal(a, b, b, c), np.repeat([0, 1], 5))
    exact = by_definition(SCIPY["Weibull"](100.0, shape), data)
    first, refined = (quickly(fj.Weibull(100.0, shape), data, panels) for panels in (16, 128))
    assert abs(first.value - exact) <= first.error + 1e-11 * abs(exact)
    assert refined.value == pytest.approx(exact, rel=1e-11)


def test_a_fit_refines_the_rule_where_the_rows_are_wide_and_the_model_sharp():
    generator = np.random.default_rng(0)
    time = 100 * generator.weibull(25, 60)
    width = np.where(np.arange(60) < 40, 1.01, 3.0)
    data = fj.LifeData(fj.Triangular(time / width, time, time * width))
    result = fj.fit(fj.Weibull, data)
    value, gradient = jax.value_and_grad(fj.log_chance)(result.model, data)
    assert result.log_chance == pytest.approx(float(value), rel=1e-10)
    assert np.abs(jax.tree.leaves(gradient)).max() < 1e-5


def test_a_fuzzy_models_table_gives_the_defining_integrals():
    data = made_up(6, 0.4)

    def averaged(formula):
        return lambda t: over_credibility(lambda rate: formula(rate, t), 0.005, 0.01, 0.01, 0.03)

    life = types.SimpleNamespace(
        pdf=averaged(lambda r, t: r * np.exp(-r * t)), sf=averaged(lambda r, t: np.exp(-r * t))
    )
    found = quickly(fj.Exponential(fj.Triangular(0.005, 0.01, 0.03)), data, 16)
    assert found.value == pytest.approx(by_definition(life, data), rel=1e-10)
