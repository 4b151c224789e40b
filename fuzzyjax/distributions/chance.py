"""The chance measure of an event under a random fuzzy variable (Thesis 5.2)."""

from collections.abc import Sequence
from typing import Protocol

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.credibility import Event, covers, intervals_of, nan_unless_ordered
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.functions.extension import extend
from fuzzyjax.fuzzy.number import is_fuzzy, unit_interval
from fuzzyjax.numerics.arrays import Array, with_usual_promotion


class HasCdf(Protocol):
    """A distribution of this library or of SciPy."""

    def cdf(self, x: Array, /) -> ArrayLike: ...


@with_usual_promotion
def chance_measure(model: Family | Sequence[tuple[HasCdf, float]], event: Event, level: ArrayLike) -> Array:
    """The chance measure of an event under a random fuzzy variable (Thesis 5.2).

    With fuzzy parameters the probability of an event is itself fuzzy. Its chance at a level is the largest p
    such that "the probability is at least p" has a credibility of at least that level.

    Args:
        model: A continuous distribution, usually with fuzzy parameters. Or a list of pairs (distribution,
            membership grade), in which each distribution is continuous and may be one of SciPy's.
        event: An interval (lower, upper), or a list of intervals for their union.
        level: The credibility required, from 0 to 1, or an array of such levels.

    Returns:
        The probability p for each level. For a crisp distribution it is the event's ordinary probability.

    Raises:
        DataError: If the model is a distribution of counts or has neither form, or if the event or the level
            is invalid.

    Example:
        >>> candidates = [(fj.Uniform(1.0, 3.0), 1.0), (fj.Uniform(3.0, 5.0), 0.8)]
        >>> print(np.round(fj.chance_measure(candidates, (1, 4), [0.55, 0.65]), 3))
        [1.  0.5]
    """
    intervals, level = intervals_of(event), unit_interval(level, "level")
    points = jnp.sort(intervals.ravel())
    inside = covers(intervals, points[:-1], points[1:])

    def probability(distribution: HasCdf) -> Array:
        return jnp.sum(jnp.diff(jnp.asarray(distribution.cdf(points))) * inside) * nan_unless_ordered(
            intervals
        )

    if isinstance(model, Family):
        if model.discrete:
            raise DataError("chance_measure takes a continuous distribution; for a count use fuzzy_cdf")
        if not model._has_fuzzy():
            return probability(model) + 0 * level

        def of_single_values(*values: Array) -> Array:
            given = (value.reshape(()) for value in values)
            return probability(
                model._with_values([next(given) if is_fuzzy(x) else x for x in model._values()])
            )

        fuzzy_probability = extend(of_single_values, *filter(is_fuzzy, model._values()))
    elif isinstance(model, list | tuple) and model and all(isinstance(x, list | tuple) for x in model):
        grades = Discrete(np.arange(len(model)), [grade for _, grade in model]).grades
        fuzzy_probability = unchecked(
            Discrete, values=jnp.stack([probability(x) for x, _ in model]), grades=grades
        )
    else:
        raise DataError(f"expected a distribution, or a list of (distribution, grade), not {model!r}")
    just_above = jnp.minimum(2 - 2 * level + 4 * jnp.finfo(points.dtype).eps, 1)
    lower, upper = fuzzy_probability.cut(jnp.where(level <= 0.5, 2 * level, just_above))
    return jnp.where(level <= 0.5, upper, lower)
