"""The defining formulas and integrals in SciPy and mpmath, sharing no code with the library."""

import mpmath as mp
import numpy as np
from scipy import integrate, stats

SCIPY = {
    "Exponential": lambda rate: stats.expon(scale=1 / rate),
    "Weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "Normal": lambda loc, scale: stats.norm(loc, scale),
    "Gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "LogLogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "ExtremeValue": lambda loc, scale: stats.gumbel_l(loc, scale),
    "SmithBain": lambda rate, shape: stats.exponpow(shape, scale=1 / rate),
}


def quad(function, low, high, **options):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11, limit=300, **options)[0]


def over_credibility(function, a, b, c, d):
    """The mean of a function over a trapezoid's credibility distribution."""
    return quad(lambda u: function(a + (b - a) * u) + function(d + (c - d) * u), 0, 1) / 2


def weibull_logs(corners, shape, t):
    """ln pdf, ln sf and ln cdf for a trapezoidal scale, from incomplete gamma functions at 80 digits."""
    with mp.workdps(80):
        k, t = mp.mpf(shape), mp.mpf(t)

        def side(low, high):
            x, y = (t / high) ** k, (t / low) ** k
            if low == high:
                return k / t * x * mp.exp(-x), mp.exp(-x)
            width = mp.mpf(high) - mp.mpf(low)
            pdf = (mp.gammainc(1 - 1 / k, x) - mp.gammainc(1 - 1 / k, y)) / width
            return pdf, t / k * (mp.gammainc(-1 / k, x) - mp.gammainc(-1 / k, y)) / width

        pdf, sf = (sum(pair) / 2 for pair in zip(side(*corners[:2]), side(*corners[2:]), strict=True))
        return [float(mp.log(value)) for value in (pdf, sf, 1 - sf)]


def central_differences(function, x, step=1e-6):
    x = np.asarray(x, float)
    moves = step * np.diag(np.where(x == 0, 1, np.abs(x)))
    return np.stack([(function(x + move) - function(x - move)) / (2 * move.sum()) for move in moves], -1)


def simulated_replacements(generator, scale, shape, ages, horizon, period, runs):
    """The failures and the planned swaps of a fleet of Weibull units in each run, unit by unit."""
    age = np.tile(ages, (runs, 1)).astype(float)
    now, failures, planned = np.zeros((3, *age.shape))
    while (now <= horizon).any():
        life = scale * ((age / scale) ** shape + generator.exponential(size=age.shape)) ** (1 / shape)
        now += np.maximum(np.minimum(life, period) - age, 0)
        failures += (now <= horizon) & (life < period)
        planned += (now <= horizon) & (life >= period)
        age = 0 * age
    return failures.sum(1), planned.sum(1)
