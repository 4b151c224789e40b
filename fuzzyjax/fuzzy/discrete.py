"""Fuzzy variables that take a few values."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, Flag, is_traced, promoted, shown, stored
from fuzzyjax.numerics.special import binary_entropy


class Discrete(FuzzyNumber):
    """A fuzzy variable that takes `values` with the memberships `grades`, of which the largest is 1.

    Memberships and credibilities are those of the values themselves. Its cuts, and so arithmetic
    with it, are those of its convex hull.

    >>> round(float(Discrete([2, 3, 4], [1.0, 0.8, 0.5]).mean()), 4)
    2.65
    """

    values: Array
    grades: Array
    straight_sided: ClassVar[bool] = True

    def __init__(self, values: ArrayLike, grades: ArrayLike) -> None:
        self.values, self.grades = stored(values, "values"), stored(grades, "grades")
        if self.values.ndim != 1 or self.values.shape != self.grades.shape or not self.values.size:
            raise DataError("Discrete needs a list of values, and as many grades")
        if not is_traced(self.values, self.grades):
            values, grades = np.asarray(self.values), np.asarray(self.grades)
            refuse_where(~np.isfinite(values), "the value is {}", values)
            refuse_where(~((grades >= 0) & (grades <= 1)), "the grade {} is outside [0, 1]", grades)
            if grades.max() != 1 or len(np.unique(values)) < len(values):
                raise DataError("the values must differ, and the largest grade must be 1")

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def _valid(self) -> Flag:
        return (self.grades.max() == 1) & (self.grades.min() >= 0)

    def _knots(self) -> Array:
        return jnp.append(0, jnp.sort(self.grades))

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        inside = (self.grades >= alpha[..., None]) & (self.grades > 0)
        lower = jnp.where(inside, self.values, jnp.inf).min(-1)
        upper = jnp.where(inside, self.values, -jnp.inf).max(-1)
        return lower, upper

    def _highest_within(self, margin: Array, closed: Flag) -> Array:
        within = jnp.where(jnp.expand_dims(closed, -1), margin >= 0, margin > 0)
        return jnp.where(within, self.grades, 0).max(-1)

    def _level_reached(self, x: Array, above: Array, strict: Array) -> Array:
        excess = self.values - x[..., None]
        return self._highest_within(jnp.where(above[..., None], excess, -excess), ~strict)

    def _possibility(self, lower: Array, upper: Array, closed: Flag) -> Array:
        margin = jnp.minimum(self.values - lower[..., None], upper[..., None] - self.values)
        return self._highest_within(margin, closed)

    def membership(self, x: ArrayLike) -> Array:
        number, x = promoted(self, stored(x, "x"))
        return jnp.where(jnp.isnan(x), x, number._possibility(x, x, True))

    def var(self) -> Array:
        """The mean of the discrete variable (X - mean)^2."""
        return eqx.tree_at(lambda number: number.values, self, (self.values - self.mean()) ** 2).mean()

    def entropy(self) -> Array:
        """The sum over the values of S(Cr{X = value})."""
        (grades,) = promoted(self.grades)
        order = jnp.sort(jnp.append(0, grades))
        rivals = jnp.where(jnp.arange(len(grades)) == jnp.argmax(grades), order[-2], 1)
        return binary_entropy((grades + 1 - rivals) / 2).sum()

    def hull(self) -> Cuts:
        """The least fuzzy number that holds this variable."""
        values, grades = np.asarray(self.values), np.asarray(self.grades)
        levels = np.unique(grades[grades > 0])
        lower, upper = (
            np.repeat([end(values[grades >= level]) for level in levels], 2) for end in (np.min, np.max)
        )
        return Cuts(np.append(0, np.repeat(levels, 2)[:-1]), lower, upper)

    def to_dict(self) -> dict[float, float]:
        """The grade of each value."""
        return dict(zip(self.values.tolist(), self.grades.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"Discrete({shown(self.values)}, {shown(self.grades)})"
