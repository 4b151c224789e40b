"""Parameters in which the cdf turns, at values where two local extremes are nearly level."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import fuzzyjax as fj
from fuzzyjax.numerics.box import box_argmin


def cumulative_hazard(rate, s, t):
    early = (1 - s) * ((rate * t + s) ** s - s**s) / (s * rate)
    return s * t + early + s * t * (rate * t) ** s / (s + 1)


def defining_density(x):
    """With one parameter, an extreme is at an end of the cut or at a turning point that no level moves."""
    a, b, c, s, t = x
    grid = np.geomspace(a, c, 400)

    def slope(rate):
        return cumulative_hazard(rate + 1e-30j, s, t).imag / 1e-30

    turns = [
        optimize.brentq(slope, *grid[i : i + 2], xtol=1e-15) for i in np.flatnonzero(np.diff(slope(grid) > 0))
    ]

    def candidates(level):
        lower, upper = a + (b - a) * level, c + (b - c) * level
        return np.array([lower, upper, *np.clip(turns, lower, upper)])

    def places(level):
        hazards = cumulative_hazard(candidates(level), s, t)
        return hazards.argmin(), hazards.argmax()

    def density(level):
        rate = candidates(level)[list(places(level))]
        hazard = s + (1 - s) * (rate * t + s) ** (s - 1) + s * (rate * t) ** s
        return np.mean(hazard * np.exp(-cumulative_hazard(rate, s, t)))

    def switch(low, high):
        first = places(low)
        return optimize.bisect(lambda level: 0.5 - (places(level) == first), low, high, xtol=1e-15)

    levels = np.linspace(0, 1 - 1e-6, 200)
    switches = [
        switch(*pair) for pair in zip(levels, levels[1:], strict=False) if places(pair[0]) != places(pair[1])
    ]
    return integrate.quad(density, 0, 1, points=switches, epsabs=0, epsrel=1e-12)[0]


def derivative(function, x, direction, step=1e-4):
    far_before, before, after, far_after = (function(x + k * step * direction) for k in (-2, -1, 1, 2))
    return float(8 * (after - before) - (far_after - far_before)) / (12 * step)


def test_the_density_and_its_gradient_with_a_turning_point_in_the_cut():
    def density(x):
        return fj.AdditiveBathtub(fj.Triangular(*x[:3]), x[3]).pdf(x[4])

    both, generator = jax.jit(jax.value_and_grad(density)), np.random.default_rng(0)
    for x in np.array(
        [
            [0.056578, 0.082593, 0.293373, 0.462975, 3.229074],
            [0.142887, 2.943417, 6.132186, 0.269215, 3.453917],
            [0.260496, 0.529905, 25.251913, 0.427927, 0.080037],
        ]
    ):
        (value, gradient), direction = both(x), x * generator.normal(size=5) / 3
        assert value == pytest.approx(defining_density(x), rel=1e-10)
        assert gradient @ direction == pytest.approx(derivative(defining_density, x, direction), rel=1e-7)


@pytest.mark.slow
def test_the_density_is_the_derivative_of_the_cdf_with_two_such_parameters():
    def model(x):
        return fj.AdditiveBathtub(fj.Triangular(*x[:3]), fj.Triangular(*x[3:6]))

    density, cdf = (
        jax.jit(jax.value_and_grad(lambda x: model(x).pdf(x[6]))),
        jax.jit(lambda x: model(x).cdf(x[6])),
    )
    for x in np.array(
        [
            [0.068566, 1.171401, 13.413093, 0.063473, 0.075888, 0.881774, 0.286547],
            [0.232072, 2.161376, 6.393114, 0.071066, 0.093618, 0.738457, 2.018144],
            [0.089826, 0.200384, 8.532266, 0.092243, 0.096316, 0.691869, 0.345192],
        ]
    ):
        value, gradient = density(x)
        assert value == pytest.approx(derivative(cdf, x, np.eye(7)[6]), rel=1e-8)
        assert gradient @ x == pytest.approx(derivative(lambda x: density(x)[0], x, x), rel=1e-6)


def test_a_minimum_between_the_points_of_the_lattice_beats_a_nearly_level_corner():
    def function(point):
        return jax.numpy.minimum(point[0], 9 * (point[0] - 0.55) ** 2 - 0.001)

    assert_allclose(box_argmin(function, (True,), np.float64, budget=9, starts=2, steps=40), 0.55, atol=1e-3)


def test_one_process_can_search_in_both_precisions():
    model = fj.AdditiveBathtub(rate=fj.Triangular(1, 5, 20), shape=0.3)
    for is_double in (True, False):
        with jax.enable_x64(is_double):
            assert float(model.sf(2.0)) == pytest.approx(0.11322561, abs=1e-8 if is_double else 1e-6)
