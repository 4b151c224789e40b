"""Each kind of input, and what is refused."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as numpyro
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.fuzzy.functions.programs import function_of_arrays
from fuzzyjax.numerics.arrays import promoted
from fuzzyjax.propagation.quantile_tables import quantile_table, with_gradient
from tests.user_models import Wear

T, KEY, NORMAL = fj.Triangular, jax.random.key(0), fj.Normal(0, 1)
SCORES = np.linspace(-8, 8, 161)


def scores_of(reference, x):
    return np.where(SCORES < 0, stats.norm.ppf(reference.cdf(x)), stats.norm.isf(reference.sf(x)))


class Doubled(fj.Exponential):
    """It must not inherit its parent's quantiles."""

    def crisp_logsf(self, t):
        return -2 * self.rate * t


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        (fj.Exponential(0.5), stats.expon(0, 2)),
        (Doubled(0.5), stats.expon()),
        (fj.Weibull(3.0, 0.7), stats.weibull_min(0.7, 0, 3)),
        (fj.LogNormal(0.0, 2.0), stats.lognorm(2)),
        (fj.LogLogistic(2.0, 3.0), stats.burr12(3, 1, 0, 2)),
        (fj.ExtremeValue(1.0, 2.0), stats.gumbel_l(1, 2)),
        (fj.shifted(fj.Weibull)(3.0, 4.0, 1.0), stats.weibull_min(4, 1, 3)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_quantiles_keep_both_tails(family, reference):
    values = jax.jit(lambda family: jax.vmap(family._at_score)(SCORES))(*promoted(family))
    assert_allclose(scores_of(reference, values), SCORES, atol=1e-8)


def test_a_table_of_quantiles_and_its_gradient():
    def quantiles(shape):
        (family,) = promoted(fj.Gamma(shape, 2.0))
        return jax.vmap(with_gradient(quantile_table(family), family).at)(SCORES)

    def exact(shape):
        return stats.gamma.isf(stats.norm.sf(SCORES[50:]), shape) / 2

    values, derivatives = jax.jit(lambda shape: jax.jvp(quantiles, (shape,), (1.0,)))(0.7)
    assert_allclose(scores_of(stats.gamma(0.7, 0, 0.5), values), SCORES, atol=1e-5)
    assert_allclose(derivatives[50:], (exact(0.70001) - exact(0.69999)) / 2e-5, rtol=2e-3)


def test_a_table_across_a_gap_and_of_counts():
    two_modes, counts = promoted(fj.mixture(fj.Normal, fj.Normal)(0.0, 1.0, 100.0, 0.5, 0.3), fj.Poisson(3.0))
    table = jax.jit(lambda family: jax.vmap(quantile_table(family).at)(SCORES))
    reference = stats.Mixture([stats.Normal(), stats.Normal(mu=100, sigma=0.5)], weights=[0.3, 0.7])
    assert_allclose(reference.cdf(np.asarray(table(two_modes))), stats.norm.cdf(SCORES), rtol=1e-4)
    edges = stats.norm.isf(stats.poisson.sf(np.arange(60), 3))
    assert table(counts).tolist() == np.searchsorted(edges, SCORES).tolist()


@pytest.mark.slow
def test_each_output_has_the_distribution_of_its_own_input():
    parts = [fj.systems.Event(name, fj.Exponential(rate)) for name, rate in [("a", T(1, 2, 4)), ("b", 1.0)]]
    inputs = (
        fj.systems.System(fj.systems.any_of(*parts)).life,
        Wear(T(1, 2, 3), 0.5).at(hours=1000.0),
        numpyro.Gumbel(np.array([0.0, 1.0]), 1.0),
    )
    outputs = fj.propagate(lambda *x: jnp.hstack(x), *inputs, key=KEY, levels=3)
    lower, upper = outputs.fuzzy_sf(np.array([5.0, 4.0, 20.0, 0.5])).cut(0.0)
    gumbel = stats.gumbel_r.sf([20, -0.5])
    assert_allclose(lower, [np.exp(-25), stats.norm.sf(6), *gumbel], rtol=1e-3)
    assert_allclose(upper, [np.exp(-10), stats.norm.sf(2), *gumbel], rtol=1e-3)


@pytest.mark.slow
def test_a_function_without_derivatives():
    def margin(x):
        return jax.pure_callback(lambda x: x[..., 0] - x[..., 1], x[0], x, vmap_method="expand_dims")

    def probability(means):
        return fj.propagate(margin, fj.Normal(means, 1.0), key=KEY).cdf(0.0)

    assert probability(np.array([7.0, 0.0])) == pytest.approx(stats.norm.sf(7 / 2**0.5), rel=1e-4)
    with pytest.raises(fj.DataError, match="no derivatives"):
        jax.grad(probability)(np.zeros(2))


def test_only_functions_that_do_the_same_share_their_code():
    def program(function):
        return function_of_arrays("propagate", function, [(), ()], np.dtype(float)).program

    def calling(k):
        return lambda a, b: jax.pure_callback(lambda a: k * a, a, a, vmap_method="sequential")

    assert program(lambda a, b: a - 2 * b) == program(lambda x, y: x - 2 * y)
    others = lambda a, b: b - 2 * a, lambda a, b: a - (2 + 1e-15) * b, calling(1), calling(2)
    assert len({program(lambda a, b: a - 2 * b), *map(program, others)}) == 5


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ([], {}, "at least one input"),
        ([fj.Weibull], {}, "with its parameters"),
        ([stats.norm()], {}, "fuzzyjax or NumPyro"),
        ([Wear(1.0, 0.5)], {}, "depends on covariates"),
        ([[NORMAL, NORMAL]], {}, "is a list"),
        ([fj.Discrete([-2, 2], [1, 1])], {}, "Give its hull"),
        ([np.nan], {}, "is NaN"),
        ([fj.Interval(0, np.inf)], {}, "unbounded cut"),
        ([numpyro.Poisson(1.0)], {}, "no inverse cdf"),
        ([numpyro.Dirichlet(np.ones(2))], {}, "give its marginals"),
        ([fj.Normal(np.zeros(1001), 1)], {}, "random inputs must be .* to 1,000"),
        ([T(np.zeros(1001), 1, 2)], {}, "fuzzy quantities must be .* to 1,000"),
        ([NORMAL], {"key": 0}, "one random key"),
        ([NORMAL], {"samples": 10}, "from 256"),
        ([NORMAL], {"levels": 10}, "must be an odd number"),
        ([NORMAL], {"correlation": 0.5}, "two or more random inputs"),
        ([NORMAL, NORMAL], {"correlation": 1.0}, "use it twice"),
        ([NORMAL, NORMAL], {"correlation": [[2, 0], [0, 2]]}, "1 on its diagonal"),
    ],
)
def test_bad_input_is_refused(inputs, options, message):
    with pytest.raises(fj.DataError, match=message):
        fj.propagate(lambda *x: sum(x), *inputs, **{"key": KEY} | options)


def test_bad_questions_are_refused():
    outputs = fj.propagate(jnp.sin, fj.Normal(np.zeros(3), 1), key=KEY)
    for call, message in [
        (lambda: outputs.cdf([0, 1]), "the output"),
        (lambda: outputs.ppf(1.0), "strictly between"),
        (lambda: outputs.cdf(np.zeros((4000, 1))), "10,000 values"),
        (lambda: fj.propagate(np.sin, NORMAL, key=KEY), "written with jax.numpy"),
        (lambda: fj.propagate(lambda x: {"y": x}, NORMAL, key=KEY), "a real number or an array"),
    ]:
        with pytest.raises(fj.DataError, match=message):
            call()
    with pytest.raises(TypeError, match="propagate"):
        NORMAL - NORMAL
