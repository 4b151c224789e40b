"""Priors by parameter name: a distribution, or a function (value, alpha) -> (lower, upper) density."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.family import ANY_MOVE, Family
from fuzzyjax.distributions.parameters import DOMAINS, Parameter
from fuzzyjax.errors import DataError, refuse_where, require_choice
from fuzzyjax.models.numpyro_family import is_numpyro, log_density, support_ends
from fuzzyjax.numerics.arrays import Array, Shape
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.special import safe_log

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

MASS_OUTSIDE = 1e-6

Prior: TypeAlias = "Family | Distribution | Callable[[Array, float], tuple[ArrayLike, ArrayLike]]"


def _takes_value_and_level(given: object) -> bool:
    if not callable(given):
        return False
    try:
        inspect.signature(given).bind(1.0, 1.0)
    except (TypeError, ValueError):
        return False
    return not isinstance(given, type)


def _require_within_domain(name: str, prior: Family, domain: str) -> None:
    low, high, wording = DOMAINS[domain]
    may_reach_out = (prior.support == "real" and low > -np.inf) or high < np.inf
    outside = float(prior.cdf(low) + prior.sf(high)) if may_reach_out else 0.0
    if outside > MASS_OUTSIDE:
        raise DataError(
            f"the prior for {name} has {outside:.3g} of its mass outside the domain: {name} is {wording}"
        )


def _require_numpyro_within(name: str, prior: "Distribution", domain: str) -> None:
    low, high, wording = DOMAINS[domain]
    least, most = support_ends(prior)
    if prior.support.is_discrete:
        raise DataError(f"the prior for {name} must be continuous, and {type(prior).__name__} is not")
    if np.any(least < low) or np.any(most > high):
        raise DataError(f"the prior for {name} reaches outside the domain: {name} is {wording}; truncate it")


def checked_priors(prior: Mapping[str, Prior], free: dict[str, Parameter]) -> dict[str, Prior]:
    if not isinstance(prior, Mapping):
        raise DataError(f"the prior must be a dict with an entry for each of {list(free)}, not {prior!r}")
    for name in prior:
        require_choice("free parameter", name, free)
    for name, declared in free.items():
        if name not in prior:
            raise DataError(
                f"the prior for {name} is missing; give one, such as Gamma(shape=2, rate=1), or fix {name}"
            )
        given = prior[name]
        if is_numpyro(given):
            _require_numpyro_within(name, given, declared.domain)
        elif isinstance(given, Family) and not given._batch_shape() and not given.discrete:
            _require_within_domain(name, given, declared.domain)
        elif not _takes_value_and_level(given):
            raise DataError(
                f"the prior for {name} must be one fuzzyjax distribution, one of NumPyro's, or a function "
                f"(value, alpha) that returns its lower and upper density; not {given!r}"
            )
    return {name: prior[name] for name in free}


@jit_with(kept=True)
def _log_density_cut(prior: Family, values: Array, alpha: Array) -> Array:
    return jnp.stack(prior._extended("_logpdf", values, ANY_MOVE).cut(alpha))


def log_prior_bounds(name: str, prior: Prior, values: Array, alpha: float) -> Array:
    """For concrete values, with the two bounds on a new first axis."""
    if isinstance(prior, Family):
        return _log_density_cut(prior, values, np.float64(alpha))
    if is_numpyro(prior):
        return np.array([log_density(prior, values)] * 2)
    lower, upper, _ = np.broadcast_arrays(*prior(values, alpha), values)
    in_order = (lower >= 0) & (lower <= upper * (1 + 1e-12))
    if not in_order.all():
        bad = np.argmin(in_order)
        message = (
            f"the prior for {name} at {{}} gives the densities {{}} and {{}}; they need 0 <= lower <= upper"
        )
        refuse_where(True, message, *(x.ravel()[bad] for x in (values, lower, upper)))
    with np.errstate(divide="ignore"):
        return np.log([lower, upper])


def log_prior(prior: Prior, values: Array) -> Array:
    """One density for sampling: the average-chance one, or the middle of the bounds at level 1."""
    if isinstance(prior, Family):
        return prior.logpdf(values)
    if is_numpyro(prior):
        return log_density(prior, values)
    lower, upper = map(jnp.asarray, prior(values, 1.0))
    return safe_log((lower + upper) / 2)


def prior_draws(prior: Prior, key: Array, shape: Shape) -> Array | None:
    """None for a function, which has only a density."""
    if is_numpyro(prior):
        return jnp.asarray(prior.sample(key, shape[: len(shape) - len(prior.shape())]), float)
    return prior.sample(key, shape) if isinstance(prior, Family) else None
