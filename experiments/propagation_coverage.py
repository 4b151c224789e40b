"""How often two standard errors of `propagate` cover the truth, which here comes from quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats

import fuzzyjax as fj
from experiments.structural_reliability import integral

TAIL, CHI2 = stats.norm.sf, stats.chi2


def four_regions(x):
    u, v = (x[0] + x[1]) / 2**0.5, (x[0] - x[1]) / 2**0.5
    return jnp.minimum(3 + 0.2 * v**2 - abs(u), 3 - abs(v))


# Functions of two and of thirty standard normal inputs, each with the probability that it is at most 0.
OF_TWO = {
    "four regions": (four_regions, 4.457331e-3),
    "a product, two regions": (lambda x: 25 - x[0] * x[1], integral(special.k0, 25, 100) / np.pi),
    "outside a circle": (lambda x: 55 - x @ x, CHI2.sf(55, 2)),
    "a small disc": (lambda x: (x[0] - 4) ** 2 + (x[1] - 1) ** 2 - 0.01, stats.ncx2.cdf(0.01, 2, 17)),
    "a thin band": (lambda x: abs(x[0] + x[1] - 5) - 1e-3, TAIL(4.999 / 2**0.5) - TAIL(5.001 / 2**0.5)),
    "yes or no": (lambda x: jnp.where(x[0] + x[1] > 9, -1.0, 1.0), TAIL(9 / 2**0.5)),
}
OF_THIRTY = {
    "30 inputs, curved": (
        lambda x: 6 - x[0] - 0.05 * x[1:] @ x[1:],
        integral(lambda r: CHI2.pdf(r, 29) * TAIL(6 - 0.05 * r), 0, 300),
    ),
    "30 inputs, any of 30 fails": (lambda x: 6 - x.max(), -np.expm1(30 * np.log1p(-TAIL(6)))),
    "30 inputs, all of 5 fail": (lambda x: 2.5 - x[:5].min(), TAIL(2.5) ** 5),
    "30 inputs, outside a sphere": (lambda x: 120 - x @ x, CHI2.sf(120, 30)),
}
FUZZY = {
    "a fuzzy Weibull strength": (
        lambda r, s: r - s,
        [fj.Weibull(fj.Triangular(250, 300, 400), 8.0), fj.LogNormal(np.log(100), 0.2)],
        7.032386e-4,
    ),
    "an extreme inside the box": (
        lambda x, y: 7 - x**2 - y,
        [fj.Normal(fj.Interval(-1, 2), 1.0), fj.Normal(fj.Interval(-2, 1), 2.0)],
        (5.069745e-3 + 0.3508491) / 2,
    ),
}


def among(problems, size):
    """Each by name as (function, inputs, truth). They share one function, so that it is compiled once."""

    def chosen(number, x):
        return jax.lax.switch(number.astype(int), [g for g, _ in problems.values()], x)

    standard = fj.Normal(np.zeros(size), 1.0)
    return {name: (chosen, [i, standard], truth) for i, (name, (_, truth)) in enumerate(problems.items())}


def repeated(function, inputs, keys):
    """The chances and their errors for so many keys."""
    chances = [fj.propagate(function, *inputs, key=jax.random.key(i))._chance(0.0) for i in range(keys)]
    return np.array([(x.cdf, x.error) for x in chances], float).T


if __name__ == "__main__":
    for name, (function, inputs, truth) in (among(OF_TWO, 2) | among(OF_THIRTY, 30) | FUZZY).items():
        found, errors = repeated(function, inputs, 200)
        misses = np.abs(found - truth)
        figures = f"stderr {np.median(errors) / truth:.2%}, actual {np.sqrt(np.mean(misses**2)) / truth:.2%}"
        print(f"{name:30}{truth:.2g}: {figures}, covered {np.mean(misses <= 2 * errors):.1%}", flush=True)
