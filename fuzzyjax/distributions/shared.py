"""The mean over a fuzzy parameter that keeps one value for a whole group of observations."""

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.average import Formula, log_average, log_mean_over
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameterised, straightened
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.quadrature import log_integral

MAX_DISTANCE = 1e5  # interquartile ranges from the median
NEGLIGIBLE = -200.0  # a log density, below which an overflow in the formula counts as probability 0


def _smooth_distribution(value: object) -> Family | None:
    """The distribution that induces a fuzzy number, if it has a density that can be integrated as it is."""
    distribution = value.distribution if isinstance(value, Induced) else None
    if isinstance(distribution, Family) and not (
        distribution._has_fuzzy() or distribution._has_a_kink or distribution.discrete
    ):
        return distribution
    return None


def log_shared(model: Parameterised, formula: Formula, *args: object) -> Array:
    """ln of the mean of exp(formula(crisp model, *args)) over the model's credibility distribution.

    Several fuzzy parameters are drawn at one level, so they must each move the cdf one way.
    """
    fuzzy = {name: x for name, x in model.parameters.items() if is_fuzzy(x)}
    if len(fuzzy) != 1:
        return log_average(straightened(model), formula, *args) if fuzzy else formula(model, *args)
    ((name, value),) = fuzzy.items()
    rest = model._with_parameters({name: None})

    def at(x: Array, rest: Parameterised, args: tuple[object, ...]) -> Array:
        return formula(rest._with_parameters({name: x}), *args)

    if distribution := _smooth_distribution(value):
        return _log_mean_under(distribution, at, rest, args)
    return log_mean_over(value, model._declarations()[name].domain == "positive", at, rest, args)


def _log_mean_under(distribution: Family, formula: Formula, *args: object) -> Array:
    """The integral against the density, on a scale that is linear near the median and logarithmic far out."""
    positive = distribution.support == "positive"
    quartiles = distribution._rough_quartiles()
    lower, centre, upper = jax.lax.stop_gradient(jnp.log(quartiles) if positive else quartiles)
    # Floats cannot resolve a narrower density, so then the formula is taken at the median.
    too_narrow = upper - lower < jnp.finfo(centre.dtype).eps ** 0.5 * (jnp.abs(centre) + positive)
    unit = jnp.where(too_narrow, 1, upper - lower)
    ends = jnp.where(too_narrow, 0, MAX_DISTANCE * jnp.array([-1, 1], unit.dtype))
    if positive:
        largest_log = 0.8 * float(np.log(jnp.finfo(unit.dtype).max))
        ends = jnp.clip(ends, (-largest_log - centre) / unit, (largest_log - centre) / unit)

    def integrand(
        u: Array, distribution: Family, median: Array, scale: tuple[Array, ...], args: tuple
    ) -> Array:
        centre, unit, first, last = scale
        position = first + u * (last - first)
        linked = centre + unit * jnp.sinh(position)
        x = jnp.exp(linked) if positive else linked
        log_stretch = jnp.log(unit * jnp.cosh(position) * (last - first)) + positive * linked
        log_density = jnp.where(first == last, 0, distribution.crisp_logpdf(x) + log_stretch)
        value = log_density + formula(jnp.where(first == last, median, x), *args)
        return jnp.where(~(log_density > NEGLIGIBLE) & ~jnp.isfinite(value), -jnp.inf, value)

    return log_integral(integrand, distribution, quartiles[1], (centre, unit, *jnp.arcsinh(ends)), args)
