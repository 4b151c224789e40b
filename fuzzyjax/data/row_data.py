"""What all data in rows share: a value and a count for each row, and columns of numbers and of text."""

import abc
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.levels import Levels, label_of
from fuzzyjax.errors import DataError, literal, refuse_where, suggestion
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp, is_fuzzy, taken
from fuzzyjax.fuzzy.shapes import Cornered, as_trapezoid
from fuzzyjax.numerics.arrays import Array, Module, Real, host_floats, in_float64, is_traced
from fuzzyjax.numerics.indexing import Index, positions_of

Categories = dict[str, np.ndarray]


def column(values: object, name: str, rows: int | None = None) -> Array:
    """One float for each row. With `rows` given, a single value stands for all of them."""
    array = jnp.asarray(values, float) if is_traced(values) else host_floats(values, name)
    if rows is not None and array.ndim == 0:
        return jnp.full(rows, array) if is_traced(array) else np.full(rows, array)
    if array.ndim != 1:
        raise DataError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if rows is not None and len(array) != rows:
        raise DataError(f"{name} has {len(array)} rows, but the data have {rows}")
    return array


def fuzzy_column(values: object, name: str, rows: int | None = None) -> Value:
    """`column` for values that may be one fuzzy number with array corners."""
    if isinstance(values, list | tuple) and any(map(is_fuzzy, values)):
        raise DataError("give one fuzzy number with array corners, not a list of fuzzy numbers")
    if not is_fuzzy(values):
        return column(values, name, rows)
    if rows is None and len(values.shape) != 1:
        raise DataError(f"a fuzzy {name} needs one-dimensional corners, not shape {values.shape}")
    if isinstance(values, Cornered):
        return type(values)(*(column(corner, name, rows or values.shape[0]) for corner in values.corners))
    return values


def covariate_columns(given: Mapping[str, ValueLike] | None, rows: int) -> dict[str, Value]:
    columns = {}
    for name, values in ({} if given is None else dict(given)).items():
        if is_fuzzy(values) and not isinstance(values, Cornered):
            raise DataError(f"the fuzzy covariate {name!r} must be an Interval, Triangular or Trapezoidal")
        columns[str(name)] = found = fuzzy_column(values, f"covariate {name!r}", rows)
        for corner in () if is_traced(found) else jax.tree.leaves(found):
            refuse_where(~np.isfinite(corner), f"covariate {literal(str(name))} is {{}}", corner)
    return columns


def category_columns(given: Mapping[str, Iterable[object]] | None, rows: int) -> Categories:
    columns = {}
    for name, values in ({} if given is None else dict(given)).items():
        if is_traced(values if isinstance(values, jax.Array) else None):
            raise DataError(f"category {name!r} is traced, and labels must be concrete; close over them")
        labels = values.tolist() if isinstance(values, np.ndarray | jax.Array) else list(values)
        if len(labels) != rows:
            raise DataError(f"category {name!r} has {len(labels)} rows, but the data have {rows}")
        texts = labels if set(map(type, labels)) == {str} else map(label_of, labels)
        columns[str(name)] = np.fromiter(texts, object, rows)
    return columns


def counts(given: object, rows: int) -> Array:
    count = column(1.0 if given is None else given, "count", rows)
    if not is_traced(count):
        refuse_where(
            ~((count >= 0) & (count < np.inf)), "count is {}; it must be finite and not negative", count
        )
        if not count.any():
            raise DataError("the data are empty: every count is 0")
    return count


def _mean(a: Array, b: Array, c: Array, d: Array) -> Array:
    return (a + b + c + d) / 4


def centres(covariates: Mapping[str, Value]) -> dict[str, Array]:
    """Each column with its fuzzy numbers at their means."""
    return {name: _mean(*as_trapezoid(x)) if is_fuzzy(x) else x for name, x in covariates.items()}


class RowData(Module):
    """The base of `LifeData` and `Observations`: a value, a count, covariates and categories for each row.

    Example:
        >>> data = fj.LifeData([54, 133], count=[1, 5], covariates={"volts": [20, 30]})
        >>> data.n, len(data)
        (6, 2)
    """

    count: eqx.AbstractVar[Array]
    covariates: eqx.AbstractVar[dict[str, Value]]

    @property
    @abc.abstractmethod
    def _response(self) -> Value:
        """What the model describes."""

    @property
    @abc.abstractmethod
    def categories(self) -> Categories:
        """Each column of text by its name, as an array of strings."""

    @abc.abstractmethod
    def _with_columns(self, covariates: dict[str, Value], categories: Categories) -> Self: ...

    @abc.abstractmethod
    def describe(self) -> str: ...

    def labels(self, column: str) -> np.ndarray:
        """The label of each row in a column.

        Args:
            column: The name of a category, or of a crisp covariate whose numbers are then written as text.

        Returns:
            An array with a string for each row.

        Raises:
            DataError: The data have no such column, or it is a fuzzy or traced covariate.

        Example:
            >>> fj.LifeData([54, 133], covariates={"volts": [20, 30]}).labels("volts").tolist()
            ['20', '30']
        """
        if column in self.categories:
            return self.categories[column]
        if column not in self.covariates:
            known = [*self.categories, *self.covariates]
            lost = "; LifeData that JAX traces have no categories, so close over them" * is_traced(self)
            others = suggestion(column, known) if known else "they have none"
            raise DataError(f"the data have no column {column!r}; {others}{lost}")
        values = self.covariates[column]
        if is_fuzzy(values) or is_traced(values):
            raise DataError(f"{column!r} is fuzzy or traced, so it cannot label rows; give it as a category")
        distinct, which = np.unique(values, return_inverse=True)
        return np.array(list(map(label_of, distinct.tolist())), object)[which]

    def _coded_for(self, levels: Sequence[Levels]) -> Self:
        """The same rows, with the codes of a model's categories among the covariates."""
        if not levels or is_traced(self):
            return self
        labels = {each.column: self.labels(each.column) for each in levels}
        codes = {each.column: column(crisp(each.codes(labels[each.column])), each.column) for each in levels}
        return self._with_columns(self.covariates | codes, self.categories | labels)

    def bounds(self, alpha: float) -> tuple[Array, Array]:
        """The cut of each row's time or value at a membership level. It is not a confidence interval.

        Args:
            alpha: The level, from 0 for the support to 1 for the core.

        Returns:
            The lower ends and the upper ends, in float64. For crisp data both are the values themselves.

        Example:
            >>> fj.LifeData(fj.Triangular([90, 180], [100, 200], [120, 210])).bounds(0.0)
            (array([ 90., 180.]), array([120., 210.]))
        """
        values = self._response
        if not is_fuzzy(values):
            return values, values
        if isinstance(values, Cornered) and alpha in (0, 1):
            a, b, c, d = values.trapezoid
            return (b, c) if alpha else (a, d)
        lower, upper = in_float64(values.cut)(alpha)
        return (lower, upper) if is_traced(lower) else (np.asarray(lower), np.asarray(upper))

    def _reaches_zero(self) -> bool:
        return not RowData.bounds(self, 0.0)[0].all()  # unbound, since fit_many asks it of every data set

    @property
    def n(self) -> Real:
        """The number of units: the sum of the counts."""
        total = self.count.sum()
        return total if is_traced(total) or total % 1 else int(total)

    def __len__(self) -> int:
        return self.count.shape[0]

    def __getitem__(self, index: Index) -> Self:
        """Some rows, by a number, a slice, a mask or a list of numbers."""
        shape = (len(self),)
        positions = positions_of(shape, index)
        if positions.ndim > 1:
            raise IndexError(f"rows take a one-dimensional index, not one of shape {positions.shape}")
        if positions.size == 0:
            raise DataError("the data are empty: the index picks no row")
        rows = positions.reshape(-1)
        part = jax.tree.map(lambda values: taken(values, shape, rows), self, is_leaf=is_fuzzy)
        labels = {} if is_traced(rows) else {name: x[np.asarray(rows)] for name, x in self.categories.items()}
        return part._with_columns({name: part.covariates[name] for name in self.covariates}, labels)
