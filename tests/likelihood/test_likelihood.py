import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from tests.oracles import central_differences, over_credibility, quad

# corners, failed, count, entry
MIXED = [
    ((30, 30, 30, 30), 1, 1, 0),
    ((80, 80, 80, 80), 0, 4, 0),
    ((0, 0, 25, 25), 1, 2, 0),
    ((20, 20, 70, 70), 1, 1, 35),
    ((40, 50, 55, 90), 1, 1, 0),
    ((40, 50, 55, 90), 0, 3, 0),
    ((10, 30, 30, 45), 0.3, 2, 20),
    ((60, 60, 60, 60), 0.8, 1, 15),
    ((0, 0, 50, 50), 1, 1, 10),
]


def mixed_data():
    corners, failed, count, entry = map(np.array, zip(*MIXED, strict=True))
    return fj.LifeData(fj.Trapezoidal(*corners.T), failed, count=count, entry=entry)


def by_definition(pdf, sf):
    total = 0
    for (a, b, c, d), failed, count, entry in MIXED:

        def over_cuts(sign, a=a, b=b, c=c, d=d, entry=entry):
            def integrand(u):
                return sf(max(a + (b - a) * u, entry)) + sign * sf(max(d + (c - d) * u, entry))

            return quad(integrand, 0, 1, points=[0.5])

        failure = pdf(a) if a == d else over_cuts(-1)
        total += count * (
            failed * np.log(failure) + (1 - failed) * np.log(over_cuts(1) / 2) - np.log(sf(entry))
        )
    return total


def test_every_kind_of_row_matches_its_definition():
    life = stats.weibull_min(1.7, scale=60)
    assert fj.log_chance(fj.Weibull(60.0, 1.7), mixed_data()) == pytest.approx(
        by_definition(life.pdf, life.sf), rel=1e-10
    )


def test_every_kind_of_row_with_a_fuzzy_parameter():
    def averaged(formula):
        return lambda t: over_credibility(lambda rate: formula(rate, t), 0.01, 0.02, 0.02, 0.05)

    expected = by_definition(averaged(lambda r, t: r * np.exp(-r * t)), averaged(lambda r, t: np.exp(-r * t)))
    model = fj.Exponential(fj.Triangular(0.01, 0.02, 0.05))
    assert fj.log_chance(model, mixed_data()) == pytest.approx(expected, rel=1e-10)


def test_the_fit_maximises_the_same_sum():
    data = mixed_data()
    result = fj.fit(fj.Weibull, data)
    value, gradient = jax.value_and_grad(fj.log_chance)(result.model, data)
    assert value == pytest.approx(result.log_chance, rel=1e-10)
    assert_allclose(jax.tree.leaves(gradient), 0, atol=1e-6)


def test_jit_vmap_grad_and_hessian():
    data = fj.datasets.cement_roller()

    def total(x):
        return fj.log_chance(fj.Weibull(fj.Triangular(*x[:3]), x[3]), data)

    x, gradient_at = np.array([80.0, 120, 200, 2.5]), jax.jit(jax.grad(total))
    assert_allclose(gradient_at(x), central_differences(total, x), rtol=1e-6)
    assert_allclose(
        jax.jit(jax.hessian(total))(x), central_differences(gradient_at, x), rtol=1e-5, atol=1e-10
    )
    assert_allclose(jax.vmap(total)(np.stack([x, 1.1 * x])), [total(x), total(1.1 * x)], rtol=1e-12)


@pytest.mark.heavy
def test_many_rows_are_tabulated_without_loss():
    generator = np.random.default_rng(0)
    time, failed = 100 * generator.weibull(2, 9001), generator.random(9001) < 0.7
    both = jax.jit(jax.value_and_grad(fj.log_chance))
    for shape in (2.5, 40.0):  # the second is too sharp for the table
        model = fj.Weibull(fj.Triangular(50, 100, 400), shape)
        value, gradient = both(model, fj.LifeData(time, failed))
        assert value == pytest.approx(
            np.where(failed, model.logpdf(time), model.logsf(time)).sum(), rel=1e-10
        )
        nearby = [
            both(fj.Weibull(model.scale, shape + h), fj.LifeData(time, failed))[0] for h in (1e-4, -1e-4)
        ]
        assert gradient.shape == pytest.approx(float(nearby[0] - nearby[1]) / 2e-4, rel=1e-6)


def test_far_and_narrow_intervals_keep_their_digits():
    data = fj.LifeData.from_intervals([900.0, 1.0], [901.0, 1 + 2**-40])
    expected = -900 + np.log1p(-np.exp(-1)) - 1 + np.log(-np.expm1(-(2**-40)))
    assert fj.log_chance(fj.Exponential(1.0), data) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fj.LifeData([]), "empty"),
        (lambda: fj.LifeData([1, np.nan]), "row 2.*NaN"),
        (lambda: fj.LifeData([1, 2, -3]), "row 3.*negative"),
        (lambda: fj.LifeData([1, 2], [1, 2]), "row 2.*degree"),
        (lambda: fj.LifeData([1, 2], entry=[0, 3]), "row 2.*entry"),
        (lambda: fj.LifeData.from_intervals([1, 5], [2, 4]), "row 2.*out of order"),
        (lambda: fj.fit(fj.Weibull, fj.LifeData([3, 0, 5])), "row 2.*time 0"),
    ],
)
def test_bad_data_name_their_row(build, message):
    with pytest.raises(fj.DataError, match=message):
        build()
