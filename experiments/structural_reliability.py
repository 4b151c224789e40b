"""`propagate` on public benchmark problems of structural reliability, whose inputs are crisp.

The problems are those of the Black-box Reliability Challenge (Rozsas and Slobbe, TNO, 2019), with the
probabilities that otbenchmark (Baudin and others) lists for them. Failure is g <= 0.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import integrate, special, stats

import fuzzyjax as fj


def normal(means, spreads=1.0):
    return fj.Normal(np.array(means, float), np.array(spreads, float))


def lognormal(means, spreads):
    variance = np.log1p((np.array(spreads) / means) ** 2)
    return fj.LogNormal(np.log(means) - variance / 2, np.sqrt(variance))


def four_branches(x):
    u, v = (x[0] + x[1]) / 2**0.5, x[0] - x[1]
    return jnp.minimum(3 + 0.1 * v**2 - abs(u), 7 / 2**0.5 - abs(v))


def shaft(strength, x, less_load):
    """The load is a largest extreme value, so its negative is a smallest one."""
    return strength - 32 / (np.pi * x[0] ** 3) * jnp.sqrt((less_load * x[1]) ** 2 / 16 + x[2] ** 2)


def problem_38(x):
    a, b, c, d, e, f, g = x
    ratio = (d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)) / (d * e * (d + f + 2 * f * g))
    return 155_900 - a * b**3 / (2 * c**3) * ratio


def problem_55(x):
    gap = abs(x[0] - x[1])
    return jnp.minimum(0.2 + 0.6 * gap**4 - gap / 2**0.5, 5 / 2**0.5 - 2.2 - gap)


def problem_57(x):
    return jnp.minimum(jnp.maximum(3 - x[0] ** 2 + x[1] ** 3, 2 - x[0] - 8 * x[1]), jnp.sum((x + 3) ** 2) - 4)


def problem_60(x):
    pair = jnp.maximum(x[3], x[1:3].min()) - x[4]
    return jnp.minimum(x[0] - x[4], jnp.maximum(x[1:4].min() - x[4] / 2, pair))


def problem_91(x):
    a, b, c, d, e = x
    first = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d + 0.077 * b**2 + 0.11 * c**2 + 7 / 378 * d**2
    first -= c * b + 0.106 * b * d + 0.11 * c * d
    stress = jnp.maximum(jnp.sqrt(c**2 + d**2 - c * d + 3 * e**2), abs(d))
    return jnp.minimum(first, 84_000 * a / stress - 1)


def problem_110(x):
    return jnp.minimum(
        jnp.where(x[0] <= 3.5, 0.85 - 0.1 * x[0], 4 - x[0]),
        jnp.where(x[1] <= 2, 2.3 - x[1], 0.5 - 0.1 * x[1]),
    )


GUMBEL_SCALE = 350 * 6**0.5 / np.pi
SHAFT = (
    fj.Uniform(70, 80),
    normal([39, 400, 250_000], [0.1, 0.1, 35_000]),
    fj.ExtremeValue(np.euler_gamma * GUMBEL_SCALE - 1500, GUMBEL_SCALE),
)
MEANS_38 = np.array([350, 50.8, 3.81, 173, 9.38, 33.1, 0.036])
# These have two standard normal inputs.
PLANAR = {
    "four branches": (four_branches, 2.2228e-3),
    "RP22": (lambda x: 2.5 - x.sum() / 2**0.5 + 0.1 * (x[0] - x[1]) ** 2, 4.2073e-3),
    "RP24": (lambda x: 2.5 - 0.7071 * (x[0] - x[1]) + 0.00463 * (3 * x.sum()) ** 4, 2.86e-3),
    "RP25": (lambda x: jnp.maximum(x[0] ** 2 - 8 * x[1] + 16, 32 - 16 * x[0] + x[1]), 4.1486e-5),
    "RP28": (lambda x: (78_064 + 11_710 * x[0]) * (0.0104 + 0.00156 * x[1]) - 146.14, 1.4533e-7),
    "RP31": (lambda x: 2 - x[1] + 256 * x[0] ** 4, 3.2267e-3),
    "RP35": (
        lambda x: jnp.minimum(2 - x[1] + jnp.exp(-0.1 * x[0] ** 2) + (0.2 * x[0]) ** 4, 4.5 - x[0] * x[1]),
        3.4789e-3,
    ),
    "RP53": (lambda x: jnp.sin(2.5 * x[0] + 3.75) + 2 - ((x[0] + 1.5) ** 2 + 4) * (x[1] + 1.5) / 20, 3.13e-2),
    "RP57": (problem_57, 2.84e-2),
    "RP75": (lambda x: 3 - x[0] * x[1], 9.8193e-3),
    "RP89": (lambda x: jnp.minimum(8 - x[0] ** 2, 6 - x[0] / 5) - x[1], 5.43e-3),
    "RP110": (problem_110, 3.19e-5),
    "RP111": (lambda x: 12.5 - abs(x[0] * x[1]), 7.65e-7),
}
PROBLEMS = {name: (g, [normal([0, 0])], value) for name, (g, value) in PLANAR.items()} | {
    "RP8": (
        lambda x: x @ np.array([1.0, 2, 2, 1, -5, -5]),
        [lognormal([120, 120, 120, 120, 50, 40], [12, 12, 12, 12, 10, 8])],
        7.8979e-4,
    ),
    "RP14": (shaft, SHAFT, 7.7285e-4),
    "RP33": (lambda x: jnp.minimum(3 * 3**0.5 - x.sum(), 3 - x[2]), [normal([0, 0, 0])], 2.57e-3),
    "RP38": (problem_38, [normal(MEANS_38, MEANS_38 / 10)], 8.1e-3),
    "RP54": (lambda x: x.sum() - 8.951, [fj.Exponential(np.ones(20))], 9.98e-4),
    "RP55": (problem_55, [fj.Uniform(-np.ones(2), 1.0)], 0.56001),
    "RP60": (problem_60, [lognormal([2200, 2100, 2300, 2000, 1200], [220, 210, 230, 200, 480])], 4.56e-2),
    "RP63": (lambda x: 0.1 * x[1:] @ x[1:] - 4.5 - x[0], [normal(np.zeros(100))], 3.79e-4),
    "RP77": (
        lambda x: jnp.where(x[2] <= 5, x[0] - x[2], x[2]) - x[1],
        [normal([10, 0, 4], [0.5, 1, 1])],
        2.87e-7,
    ),
    "RP91": (problem_91, [normal([0.07433, 0.1, 13, 4751, -684], [0.005, 0.01, 60, 48, 11])], 6.97e-4),
    "RP107": (lambda x: 5 * 10**0.5 - x.sum(), [normal(np.zeros(10))], 2.92e-7),
}


def integral(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-9, limit=500)[0]


def exact_values():
    """By quadrature, for the problems whose listed probability came from a simulation and is off."""
    tail, density = stats.norm.sf, stats.norm(4).pdf
    return {
        "RP77": integral(lambda c: density(c) * tail((10 - c) / 1.25**0.5), -9, 5)
        + integral(lambda c: density(c) * tail(c), 5, 15),
        "RP107": tail(5),
        "RP111": 2 / np.pi * integral(special.k0, 12.5, 100),
    }


if __name__ == "__main__":
    exact = exact_values()
    for name, (g, inputs, listed) in PROBLEMS.items():
        margin = fj.propagate(g, *inputs, key=jax.random.key(0))
        found, error = float(margin.cdf(0.0)), float(margin.stderr(0.0))
        note = f"; exact {exact[name]:.4g}, {found / exact[name] - 1:+.1%}" if name in exact else ""
        print(f"{name:14}{found:.4g} +- {error / found:.1%}", end="; ")
        print(f"listed {listed:.4g}, {found / listed - 1:+.1%}{note}")
