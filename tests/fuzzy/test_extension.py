"""`extend` with awkward functions, and the moments of numbers with curved sides. All data are made up."""

import math
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.ode import odeint
from jax.scipy.stats import norm
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

import fuzzyjax as fj
from fuzzyjax.fuzzy.functions import programs

T = fj.Triangular


@pytest.mark.slow
def test_the_gradient_of_a_mean_sees_a_spike():
    def probability(demand, noise):
        return fj.extend(lambda m: norm.cdf((demand - m) / noise), T(0.0, 1.0, 2.0)).mean()

    derivative = jax.jit(jax.grad(probability))
    for point in [(0.3, 1e-3), (1.77, 1e-4)]:
        assert derivative(*point) == pytest.approx(0.5, abs=1e-7)  # the credibility density


@pytest.mark.slow
def test_the_derivatives_of_a_mean_see_a_kink():
    def profit(stock):
        return fj.extend(lambda d: 10 * jnp.minimum(d, stock) - 4 * stock, T(50, 100, 200)).mean()

    derivatives = jax.jit(lambda stock: jax.jvp(jax.grad(profit), (stock,), (1.0,)))
    for stock, cdf, density in [(119.0, 0.595, 0.005), (75.0, 0.25, 0.01)]:
        assert_allclose(derivatives(stock), [10 * (1 - cdf) - 4, -10 * density], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
def test_moments_of_curved_sides_and_their_gradients(x64):
    def moments(shift):
        number = abs(T(1.0, 2.0, 4.0) * T(1.0, 2.0, 3.0) - shift)
        return jnp.stack([number.mean(), number.var(), number.entropy()])

    def exact(shift):
        level = (np.arange(400_000) + 0.5) / 400_000
        low, high = (1 + level) ** 2 - shift, (4 - 2 * level) * (3 - level) - shift
        ends = np.array([np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)])
        distances = np.abs([np.clip(ends.mean(), *ends), *ends] - ends.mean())
        variance = np.mean(distances[0] ** 2 + distances[1:].max(0) ** 2) / 2
        areas = np.diff(special.entr(p := np.linspace(0, 0.5, 400_001)) + special.entr(1 - p))
        return np.array([ends.mean(), variance, (ends[1] - ends[0]) @ areas])

    with jax.enable_x64(x64), jax.numpy_dtype_promotion("strict"):
        values, derivatives = jax.jit(lambda shift: jax.jvp(moments, (shift,), (1.0,)))(5.3)
    assert_allclose(values, exact(5.3), rtol=1e-6 if x64 else 1e-4)
    assert_allclose(derivatives, (exact(5.3001) - exact(5.2999)) / 2e-4, atol=1e-5 if x64 else 1e-3)


def test_each_number_of_an_array_has_its_own_moments():
    spreads = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
    # Each cut holds the mean, so only its farthest value counts.
    assert_allclose(fj.Induced(fj.Normal(7.0, spreads)).var(), spreads**2 / 2, rtol=1e-7)


@pytest.mark.slow
def test_a_mean_life_whose_extreme_jumps_between_corners():
    def crisp(shape):
        return special.gamma(1 + 1 / shape)

    least = optimize.minimize_scalar(crisp, bracket=(2, 2.2, 3)).x

    def exact(a, b, c):
        def ends(level):
            low, high = a + (b - a) * level, c - (c - b) * level
            return crisp(np.clip(least, low, high)) + max(crisp(low), crisp(high))

        return integrate.quad(ends, 0, 1, epsabs=1e-13, epsrel=1e-13, limit=500)[0] / 2

    corners = np.array([1.5, 2.6, 4.0])
    expected = [(exact(*corners + step) - exact(*corners - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
    assert_allclose(jax.grad(lambda p: fj.Weibull(1.0, T(*p)).mean())(corners), expected, atol=1e-8)


def by_odeint(rate, time):
    return odeint(lambda y, t, k: k * (1 - time * k) + 0 * y, 0.0, jnp.array([0.0, 1.0]), rate)[-1]


def by_diffrax(rate, time):
    import diffrax

    term = diffrax.ODETerm(lambda t, y, k: k * (1 - time * k))
    return diffrax.diffeqsolve(term, diffrax.Euler(), 0.0, 1.0, 0.5, 0.0, rate, max_steps=4).ys[-1]


def by_a_loop(rate, time):
    def add(state):
        return state[0] + 1, state[1] + rate * (1 - time * rate) / 2

    return jax.lax.while_loop(lambda state: state[0] < 2, add, (0, 0.0))[1]


@pytest.mark.slow
@pytest.mark.parametrize("function", [by_odeint, by_diffrax, by_a_loop])
def test_a_function_with_one_mode_of_derivatives(function):
    def ends(time):
        return jnp.stack(fj.extend(lambda rate: function(rate, time), T(0.0, 0.3, 1.0)).cut(0.5))

    derivatives, values = jax.jit(jax.jacrev(lambda time: (ends(time),) * 2, has_aux=True))(1.0)
    assert_allclose([values, derivatives], [[0.1275, 0.25], [-(0.15**2), -0.25]], atol=1e-6)


@pytest.mark.slow
def test_a_callback_without_a_rule_for_vmap():
    def on_the_host(times):
        return jax.pure_callback(lambda x: np.asarray(x) * (1 - np.asarray(x)), times, times).sum()

    number = fj.fuzzy_statistic(on_the_host, fj.Interval([0.1], 0.7), levels=2)
    assert_allclose(number.cut(0.0), [0.09, 0.25], atol=1e-9)


def test_a_count_of_draws_from_a_key_has_no_derivatives():
    key = jax.random.key(2**31 - 5)

    def count(x):
        return jnp.sum(jax.random.uniform(key, (50,)) < jnp.nextafter(x, 0.0))  # JAX cannot differentiate it

    number = fj.extend(count, T(0.0, 0.5, 1.0))
    assert_allclose(number.cut(0.5), [count(0.25), count(0.75)])
    assert jax.eval_shape(number.membership, np.ones(2)).shape == (2,)  # it asks for none either


def test_the_mean_of_sides_with_many_jumps():
    values = np.sort(np.random.default_rng(0).uniform(1, 9, 30))
    steps = fj.Discrete(values, np.linspace(1, 0.1, 30))
    # The lower side stays at the first value, and the upper one falls at each grade.
    exact = (values[0] + values @ -np.diff(np.append(steps.grades, 0))) / 2
    assert_allclose((steps * fj.Interval(2, 2)).mean(), 2 * exact, rtol=1e-6)


NUMBERS = T([0.0, 0.0, 0.0], 1.0, 2.0)


@pytest.mark.parametrize(
    "function",
    [jnp.sum, lambda x: jnp.dot(x, x), lambda x: x - x.mean(), lambda x: jnp.sum(np.arange(3) * x)],
)
def test_a_function_of_whole_arrays_gets_a_warning(function):
    with pytest.warns(UserWarning, match="one element of each array at a time"):
        fj.extend(function, NUMBERS)


@pytest.mark.parametrize("function", [jnp.cumsum, jnp.sort, lambda x: x[0], lambda x: x @ x])
def test_a_function_that_needs_whole_arrays_is_refused(function):
    with pytest.raises(fj.DataError, match="one element of each array at a time"):
        fj.extend(function, NUMBERS)


@pytest.mark.parametrize(
    "function",
    [jnp.sin, lambda x: jnp.array([x, 1 - x]).max(), lambda x: jnp.mean(x * np.arange(5.0))],
)
def test_a_function_of_single_numbers_gets_no_warning(function):
    with warnings.catch_warnings(action="error"):
        assert fj.extend(function, NUMBERS).shape == (3,)


@pytest.mark.slow
def test_a_mean_over_many_samples_needs_little_memory():
    samples = np.random.default_rng(0).normal(size=20_000)

    def cut(peak):
        def loss(a, b, c, d):
            return jnp.mean(jnp.maximum(a * samples + b, c * samples**2 - d))

        return fj.extend(loss, *[T(0.0, peak, 2.0)] * 4).cut(0.5)

    assert jax.jit(cut).lower(1.0).compile().memory_analysis().temp_size_in_bytes < 2e8


@pytest.mark.slow
def test_batches_find_the_same_extremes(monkeypatch):
    monkeypatch.setattr(programs, "ARRAY_LIMIT", 400)  # 50 points at a time
    samples = np.random.default_rng(0).normal(size=8)
    number = fj.extend(lambda a, b: jnp.mean((samples - a) ** 2) + b, T(-2, 0.5, 3), T(0, 1, 2))
    assert_allclose(number.cut(0.5), [samples.var() + 0.5, np.mean((samples - 1.75) ** 2) + 1.5])


@pytest.mark.slow
def test_the_most_numbers_that_extend_takes():
    squares = fj.extend(lambda *x: jnp.sum((jnp.stack(x) - 0.8) ** 2), *[T(0, 1, 2)] * 12)
    assert_allclose(squares.cut(0.5), [0, 12 * 0.7**2], atol=1e-9)
    total = fj.extend(lambda *x: sum(x), *[T(0, 1, 2)] * 6, tnorm="product")
    least = 6 * math.pow(0.5, 1 / 6)
    assert_allclose(total.cut(0.5), [least, 12 - least], atol=1e-6)


@pytest.mark.parametrize(("tnorm", "most"), [("min", 12), ("product", 6)])
def test_one_number_too_many(tnorm, most):
    with pytest.raises(fj.DataError, match=f"from 1 to {most} fuzzy numbers"):
        fj.extend(lambda *x: sum(x), *[T(0, 1, 2)] * (most + 1), tnorm=tnorm)


@pytest.mark.option("extend", "whole")
def test_a_hundred_fuzzy_inputs():
    centres = np.linspace(-1, 4, 100)
    number = fj.extend(lambda x: jnp.sum((x - centres) ** 2), T(np.zeros(100), 1.0, 3.0), whole=True)
    nearest, farthest = np.clip(centres, 0.5, 2) - centres, np.maximum(centres - 0.5, 2 - centres)
    assert_allclose(number.cut(0.5), [nearest @ nearest, farthest @ farthest], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.option("extend", "monotone")
def test_each_point_of_a_path_has_its_own_extremes_and_gradient():
    times = np.array([0.2, 1.0, 5.0])

    def ends(top):
        numbers = T(0.5, 1.0, top), T(1.0, 2.0, 3.0)
        path = fj.extend(lambda k, a: a * k * jnp.exp(-k * times), *numbers, whole=True, monotone=(None, 1))
        return jnp.stack(path[1:].cut(0.0))

    values, derivatives = jax.jit(lambda top: jax.jvp(ends, (top,), (1.0,)))(2.0)
    assert_allclose(values, [[2 / np.e**2, 2 / np.e**10], [3 / np.e, 1.5 / np.e**2.5]], rtol=1e-9)
    assert_allclose(derivatives, [[-1 / np.e**2, -9 / np.e**10], [0, 0]], atol=1e-7)


def test_a_monotone_function_needs_no_search():
    many = fj.extend(
        lambda *x: sum(x[1:]) - x[0], *[T(0, 1, np.array([2.0, 4.0]))] * 20, monotone=[-1] + [1] * 19
    )
    assert_allclose(many.cut(0.5), [[8, 7], [28, 47]])
    sums = fj.extend(jnp.cumsum, T(np.zeros(2000), 1.0, 3.0), whole=True, monotone=1)
    assert_allclose(
        sums[-2:].cut(np.array([[0.0], [0.5]])), np.multiply.outer([[0, 0.5], [3, 2]], [1999, 2000])
    )


@pytest.mark.slow
def test_only_the_arguments_without_a_direction_are_searched():
    number = fj.extend(lambda x, y: x * (1 - x) - y, T(0, 0.3, 1), T(0, 1, 2), monotone=(None, -1))
    assert_allclose(number.cut(0.5), [0.1275 - 1.5, 0.25 - 0.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotone": 1}, "rises with argument 1, but it falls"),
        ({"monotone": [-1], "whole": True}, "falls with argument 1, but it rises"),
        ({"monotone": [1, 1]}, "for each of the 1 arguments"),
        ({"monotone": "up"}, "-1 or None"),
        ({"whole": True, "tnorm": "product"}, "does not apply"),
    ],
)
def test_a_wrong_statement_about_a_function_is_refused(options, message):
    with pytest.raises(fj.DataError, match=message):
        fj.extend(lambda x: x * (1.9 - x), T(0, 0.3, 1), **options)


@pytest.mark.option("FuzzyNumber.sum", "axis")
def test_sums_and_matrix_products_are_those_of_the_elements():
    generator = np.random.default_rng(0)
    x, y = (T(*np.sort(generator.normal(size=(3, *shape)), 0)) for shape in [(2, 3), (3, 4)])
    matrix = generator.normal(size=(4, 2))
    assert len(x) == 2 and isinstance(x.sum(), T) and isinstance(matrix @ x, T) and x[0, 0]
    assert_allclose(x.sum(axis=1).corners, np.sum(x.corners, 2))
    assert_allclose(abs(x).sum((0, 1)).cut(0.3), np.sum(abs(x).cut(0.3), (1, 2)))
    weighted = np.array(x.cut(0.3))[:, None] * matrix[..., None]
    assert_allclose((matrix @ x).cut(0.3), [weighted.min(0).sum(1), weighted.max(0).sum(1)])
    products = np.einsum("aij,bjk->abijk", x.cut(0.3), y.cut(0.3))
    expected = np.array([products.min((0, 1)).sum(1), products.max((0, 1)).sum(1)])
    assert_allclose((x @ y).cut(0.3), expected)
    assert_allclose([(x[1] @ y)[2].cut(0.3), (x @ y[:, 2])[1].cut(0.3)], [expected[:, 1, 2]] * 2)
    for wrong in (lambda: x @ x, lambda: x.sum(2), lambda: x[0, 0] @ x):
        with pytest.raises(fj.DataError, match="shape"):
            wrong()
