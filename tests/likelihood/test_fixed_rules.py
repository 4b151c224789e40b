"""The quick forms of vague rows, which only a fit uses, against the adaptive integrals and SciPy."""

import jax
import numpy as np
import pytest

import fuzzyjax as fj
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import Traits, packed
from fuzzyjax.likelihood.rows import rows_of, terms_of
from fuzzyjax.numerics.pytrees import element
from tests.oracles import SCIPY, quad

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


@pytest.mark.parametrize("scale", [120.0, fj.Triangular(70, 120, 260)], ids=["crisp", "fuzzy"])
def test_the_estimate_of_the_error_covers_the_error(scale):
    both, seen_inexact = jax.jit(jax.value_and_grad(fj.log_chance)), False
    for seed, (widest, shape) in enumerate(
        [(1e-9, 2), (0.2, 0.5), (0.2, 3), (1, 2), (1, 6), (3, 3), (0.3, 25)]
    ):
        model, data = fj.Weibull(scale, float(shape)), made_up(40, widest, seed)
        found, (exact, slopes) = quickly(model, data, 8), both(model, data)
        miss = abs(found.value - exact)
        assert miss <= found.error + 1e-11 * abs(exact)
        seen_inexact |= bool(miss > 1e-9 * abs(exact))
        if found.error < 1e-10 * abs(exact):
            np.testing.assert_allclose(jax.tree.leaves(found.slopes), jax.tree.leaves(slopes), rtol=1e-6)
    assert seen_inexact


def test_a_fit_refines_the_rule_where_the_rows_are_wide_and_the_model_sharp():
    generator = np.random.default_rng(0)
    time = 100 * generator.weibull(25, 60)
    width = np.where(np.arange(60) < 40, 1.01, 3.0)
    data = fj.LifeData(fj.Triangular(time / width, time, time * width))
    result = fj.fit(fj.Weibull, data)
    value, slopes = jax.value_and_grad(fj.log_chance)(result.model, data)
    assert result.log_chance == pytest.approx(float(value), rel=1e-10)
    assert np.abs(jax.tree.leaves(slopes)).max() < 1e-5
