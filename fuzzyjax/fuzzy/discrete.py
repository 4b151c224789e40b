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
    """A fuzzy variable that takes finitely many values, each with its own membership.

    Memberships and credibilities are those of the values themselves. The cuts are those of the convex hull,
    so arithmetic and `extend` also use the values in between.

    Args:
        values: A list of distinct, finite values, in any order.
        grades: The membership of each value, from 0 to 1. The largest must be 1.

    Raises:
        DataError: The lists are empty or differ in length, or a value or a grade breaks the rules above.

    Example:
        >>> count = fj.Discrete([2, 3, 4], [1.0, 0.8, 0.5])
        >>> print(f"{count.membership(3.0):.1f} {count.membership(3.5):.1f}")
        0.8 0.0
        >>> print(f"{count.mean():.2f} {count.var():.4f} {count.entropy():.3f}")
        2.65 0.6525 1.908
        >>> print(*count.hull().cut(0.7))
        2.0 3.0
        >>> count.to_dict()
        {2.0: 1.0, 3.0: 0.8, 4.0: 0.5}
    """

    values: Array
    grades: Array
    straight_sided: ClassVar[bool] = True

    def __init__(self, values: ArrayLike, grades: ArrayLike) -> None:
        self.values, self.grades = stored(values, "values"), stored(grades, "grades")
        if self.values.ndim != 1 or self.values.shape != self.grades.shape or not self.values.size:
            raise DataError("Discrete needs a list of values, and one grade for each of them")
        if not is_traced(self.values, self.grades):
            values, grades = np.asarray(self.values), np.asarray(self.grades)
            refuse_where(~np.isfinite(values), "the value is {}", values)
            refuse_where(~((grades >= 0) & (grades <= 1)), "the grade {} is outside [0, 1]", grades)
            if grades.max() != 1 or len(np.unique(values)) < len(values):
                raise DataError("the values must be distinct, and the largest grade must be 1")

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
        """The membership function, which is the grade at each of the `values` and 0 elsewhere.

        Args:
            x: A crisp value, or an array of them.

        Returns:
            The membership at each value.
        """
        number, x = promoted(self, stored(x, "x"))
        return jnp.where(jnp.isnan(x), x, number._possibility(x, x, True))

    def var(self) -> Array:
        """The variance: the expected value of the discrete fuzzy variable (X - mean)^2.

        Returns:
            A crisp number.
        """
        return eqx.tree_at(lambda number: number.values, self, (self.values - self.mean()) ** 2).mean()

    def entropy(self) -> Array:
        """The credibility entropy: the sum over the values of S(Cr{X = value}).

        Here S(p) = -p ln p - (1 - p) ln(1 - p).

        Returns:
            A crisp number without a unit.
        """
        (grades,) = promoted(self.grades)
        order = jnp.sort(jnp.append(0, grades))
        best_other = jnp.where(jnp.arange(len(grades)) == jnp.argmax(grades), order[-2], 1)
        return binary_entropy((grades + 1 - best_other) / 2).sum()

    def hull(self) -> Cuts:
        """The convex hull: the narrowest fuzzy number whose cuts contain those of this variable.

        Returns:
            A `Cuts` whose sides jump at each grade.
        """
        values, grades = np.asarray(self.values), np.asarray(self.grades)
        levels = np.unique(grades[grades > 0])
        lower, upper = (
            np.repeat([end(values[grades >= level]) for level in levels], 2) for end in (np.min, np.max)
        )
        return Cuts(np.append(0, np.repeat(levels, 2)[:-1]), lower, upper)

    def to_dict(self) -> dict[float, float]:
        """The variable as a plain dict.

        Returns:
            The grade of each value, with the value as its key.
        """
        return dict(zip(self.values.tolist(), self.grades.tolist(), strict=True))

    def __repr__(self) -> str:
        return f"Discrete({shown(self.values)}, {shown(self.grades)})"
