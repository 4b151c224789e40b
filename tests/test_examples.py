"""The scripts of the gallery, run as a user would run them, against answers from SciPy."""

import pathlib
import runpy

import jax
import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

EXAMPLES = pathlib.Path(__file__).parents[1] / "examples"


def cheapest_design(area, **_):
    assert area == pytest.approx(1.495905, abs=1e-3)


def portfolio(weights, returns, **_):
    levels = (np.arange(2000) + 0.5) / 2000

    def loss(weights):
        a, b, c = np.array(returns.corners) @ weights
        mean, lower, upper = (a + 2 * b + c) / 4, a + (b - a) * levels, c - (c - b) * levels
        nearest, farthest = np.clip(mean, lower, upper) - mean, np.maximum(mean - lower, upper - mean)
        return 1.5 * np.mean(nearest**2 + farthest**2) - mean + 20 * max(-a - 0.1 * (b - a) - 0.05, 0) ** 2

    whole = optimize.LinearConstraint(np.ones(4), 1, 1)
    best = optimize.minimize(loss, np.full(4, 0.25), bounds=[(0, 1)] * 4, constraints=whole, tol=1e-12)
    assert_allclose(weights, best.x, atol=2e-3)


def fuzzy_ode(ax, hours, **_):
    uptake, clearing, t = (
        np.linspace(0.4, 1.5, 2001)[:, None],
        np.array([0.3, 0.15])[:, None, None],
        np.array(hours),
    )
    exact = uptake / (uptake - clearing) * (np.exp(-clearing * t) - np.exp(-uptake * t))
    outline = ax.collections[0].get_paths()[0].vertices
    drawn = [[end(outline[outline[:, 0] == x, 1]) for x in t] for end in (min, max)]
    assert_allclose(drawn, [exact[0].min(0), exact[1].max(0)], atol=1e-5)


@pytest.mark.slow
@pytest.mark.heavy
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_gives_the_right_answer(script, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    with jax.enable_x64(False):
        names = runpy.run_path(str(script))
    globals()[script.stem](**names)
