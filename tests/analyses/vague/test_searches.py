"""Searches of a box against all its corners, or a dense grid. A cut that is too narrow claims too much."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fuzzyjax as fj
from fuzzyjax.analyses.bayes.likelihood_bounds import cut_rows, log_likelihood_bounds
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.fitting.tasks.lives import LifeTask

T = fj.Triangular
LOWER = np.array([130.0, 26, 96, 100, 45, 47, 90, 81, 108, 58, 41, 16])
UPPER = np.array([257.0, 63, 124, 218, 93, 106, 164, 206, 174, 86, 77, 28])
FAILED = np.array([1, 1, 1, 0, 1, 1, 0, 1, 0, 0, 1, 0])


def corners_of(lower, upper):
    return np.array(list(itertools.product(*zip(lower, upper, strict=True))))


def weibull_estimates(times, failed):
    """The scale and shape for each row of times, by bisection of the shape's equation."""
    logs, low, high = np.log(times / times.max()), np.full(len(times), 0.05), np.full(len(times), 200.0)
    for _ in range(45):
        shape = np.sqrt(low * high)
        powers = np.exp(shape[:, None] * logs)
        steep = (powers * logs).sum(1) / powers.sum(1) - 1 / shape > logs @ failed / failed.sum()
        low, high = np.where(steep, low, shape), np.where(steep, shape, high)
    return times.max() * (powers.sum(1) / failed.sum()) ** (1 / shape), shape


def random_box(seed, rows=12):
    generator = np.random.default_rng(seed)
    middle = 100 * generator.weibull(1.8, rows) + 10
    failed = generator.permutation(FAILED[:rows])
    return middle * generator.uniform(0.55, 0.95, rows), middle * generator.uniform(1.05, 1.5, rows), failed


@pytest.mark.heavy
@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 400), marks=pytest.mark.wide)], ids=str)
def test_estimates_reach_the_extremes_of_all_corners(seeds):
    def estimated(lower, upper, failed):
        return fj.fuzzy_estimate(
            fj.Weibull, fj.LifeData(fj.Interval(lower, upper), failed), levels=2
        ).parameters

    assert estimated(LOWER, UPPER, FAILED)["shape"].lower[0] == pytest.approx(1.20460, abs=1e-5)
    for lower, upper, failed in map(random_box, seeds):
        found = estimated(lower, upper, failed)
        for name, values in zip(found, weibull_estimates(corners_of(lower, upper), failed), strict=True):
            assert found[name].lower[0] <= values.min() * (1 + 1e-7)
            assert found[name].upper[0] >= values.max() * (1 - 1e-7)


@pytest.mark.heavy
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.wide)], ids=str)
def test_the_hpd_union_holds_that_of_every_corner(seeds):
    shape = np.linspace(0.02, 12, 6000)
    for lower, upper, failed in (random_box(seed, 8) for seed in seeds):
        z = np.log(corners_of(lower, upper) / 100)[:, None] * shape[:, None]
        density = np.exp((failed * (z + np.log(shape)[:, None]) - np.exp(z)).sum(-1)) * stats.gamma.pdf(
            shape, 2
        )
        ranked = -np.sort(-density)
        edge = ranked[np.arange(256), (ranked.cumsum(1) < 0.95 * ranked.sum(1, keepdims=True)).sum(1)]
        held = shape[(density >= edge[:, None]).any(0)]
        data, prior = fj.LifeData(fj.Interval(lower, upper), failed), {"shape": fj.Gamma(2.0, 1.0)}
        found = fj.fuzzy_posterior(fj.Weibull, data, prior, fixed={"scale": 100.0}, levels=2).hpd()["shape"]
        assert found.lower[0] <= held.min() + 0.003 and found.upper[0] >= held.max() - 0.003


class Rippled(fj.Family):
    """Its density turns many times."""

    rate: float = fj.parameter("rate")

    def crisp_cumulative_hazard(self, t):
        return self.rate * (t + 0.3 * jnp.sin(3 * t))


@pytest.mark.parametrize(
    "family",
    [Rippled, fj.SmithBain, *(pytest.param(x, marks=pytest.mark.wide) for x in FAMILIES.values())],
    ids=lambda family: family.__name__,
)
def test_likelihood_bounds_match_a_dense_grid(family):
    generator, task = np.random.default_rng(0), LifeTask(family, {}, {})
    lower = np.array([0.01, 0.3, 1.0, 0.2, 2.0])
    upper, failed = lower + [3, 0.5, 6, 1, 0.3], np.array([1, 1, 1, 0.5, 0])
    values = {name: each.unlink(generator.normal(0, 0.5, 30), np) for name, each in task.free().items()}
    model, t = family(**values), np.linspace(lower, upper, 3000)[..., None]
    terms = np.where(failed[:, None] > 0, failed[:, None] * model.logpdf(t), 0) + (
        1 - failed[:, None]
    ) * model.logsf(t)
    rows = cut_rows(fj.LifeData(fj.Interval(lower, upper), failed), 0.0, ())
    least, most = np.exp(log_likelihood_bounds(task.builder(), values, rows))
    assert_allclose([least, most], np.exp([terms.min(0).sum(0), terms.max(0).sum(0)]), rtol=1e-3, atol=1e-200)


@pytest.mark.heavy
def test_a_function_with_many_extremes_has_exact_and_nested_cuts():
    number = fj.extend(lambda *values: sum(x * jnp.sin(x) for x in values), *[T(0, 3, 12)] * 6)
    levels = np.linspace(0, 1, 66)
    x = np.linspace(3 * levels, 12 - 9 * levels, 40_001)
    # Separate calls, so that the cuts are nested without knowing of each other.
    lower, upper = np.stack([number.cut(levels[first::3]) for first in range(3)], -1).reshape(2, -1)
    assert_allclose([lower, upper], [6 * (x * np.sin(x)).min(0), 6 * (x * np.sin(x)).max(0)], atol=1e-5)
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 0).all()


def test_a_pole_makes_a_cut_unbounded_and_a_peak_does_not():
    def hill(x, floor):
        return jnp.where(floor > 0, 1 / (x * x + floor), 1 / x)

    lower, upper = fj.extend(hill, T(-1, 0.5, 2), np.array([0, 1e-12])).cut(np.array([[0.0], [0.8]]))
    assert_allclose([lower[:, 0], upper[:, 0]], [[-np.inf, 1.25], [np.inf, 5]])
    assert_allclose([lower[0, 1], upper[0, 1]], [0.25, 1e12], rtol=1e-9)


def test_open_ends():
    endless = fj.Interval(0, np.inf)
    assert_allclose((endless * fj.Interval(0, 1)).cut(0.5), [0, np.inf])
    assert_allclose(((endless + 1) / (endless + 1)).cut(0.5), [0, np.inf])
    assert_allclose(((endless + 1) * fj.Interval(2, 3)).cut(0.5), [2, np.inf])
    assert (endless * 0).corners == (0, 0)
    assert_allclose(fj.extend(lambda x: (x - 70) ** 2, endless).cut(0.5), [0, np.inf], atol=1e-12)
