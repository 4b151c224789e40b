"""Priors by parameter name: a distribution, or a function (value, alpha) -> (lower, upper) density."""

import inspect
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import ANY_MOVE, Family
from fuzzyjax.distributions.parameters import DOMAINS, Parameter
from fuzzyjax.errors import DataError, refuse_where, require_choice
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import safe_log

MASS_OUTSIDE = 1e-6


def _takes_value_and_level(given: Any) -> bool:
    try:
        inspect.signature(given).bind(1.0, 1.0)
    except (TypeError, ValueError):
        return False
    return not isinstance(given, type)


def checked_priors(prior: Any, free: dict[str, Parameter]) -> dict[str, Any]:
    if not isinstance(prior, Mapping):
        raise DataError(f"the prior must be a dict with an entry for each of {list(free)}, not {prior!r}")
    for name in prior:
        require_choice("free parameter", name, free)
    for name, declared in free.items():
        if name not in prior:
            raise DataError(
                f"the prior for {name} is missing; give one, such as Gamma(shape=2, rate=1), or fix {name}"
            )
        given, (low, high, wording) = prior[name], DOMAINS[declared.domain]
        if isinstance(given, Family) and not any(value.shape for value in given._values()):
            reaches = (given.support == "real" and low > -np.inf) or high < np.inf
            if reaches and (outside := float(given.cdf(low) + given.sf(high))) > MASS_OUTSIDE:
                raise DataError(
                    f"the prior for {name} has {outside:.3g} of its mass "
                    f"outside the domain: {name} is {wording}"
                )
        elif not _takes_value_and_level(given):
            raise DataError(
                f"the prior for {name} must be one fuzzyjax distribution, or a function (value, alpha) that "
                f"returns its lower and upper density; not {given!r}"
            )
    return {name: prior[name] for name in free}


def log_prior_bounds(name: str, prior: Any, values: Array, alpha: float) -> Array:
    """On the host, with the two bounds on a new first axis."""
    if isinstance(prior, Family):
        return np.array(prior._extended("_logpdf", values, ANY_MOVE).cut(alpha))
    lower, upper, _ = np.broadcast_arrays(*prior(values, alpha), values)
    if not ((lower >= 0) & (lower <= upper * (1 + 1e-12))).all():
        bad = np.argmin((lower >= 0) & (lower <= upper * (1 + 1e-12)))
        message = f"the prior for {name} at {{}} has the bounds [{{}}, {{}}], which are no densities in order"
        refuse_where(True, message, *(x.flat[bad] for x in (values, lower, upper)))
    with np.errstate(divide="ignore"):
        return np.log([lower, upper])


def log_prior(prior: Any, values: Array) -> Array:
    """One density for sampling: the average-chance one, or the middle of the bounds at level 1."""
    return (
        prior.logpdf(values)
        if isinstance(prior, Family)
        else safe_log(sum(map(jnp.asarray, prior(values, 1.0))) / 2)
    )
