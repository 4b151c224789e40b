"""The container for measurements and counts."""

from collections.abc import Iterable, Mapping

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.row_data import (
    Categories,
    RowData,
    category_columns,
    counts,
    covariate_columns,
    fuzzy_column,
)
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import Value, ValueLike
from fuzzyjax.numerics.arrays import Array, is_traced


class _Labels:
    """Categories as a part of a pytree's structure, which must be hashable."""

    def __init__(self, columns: Categories) -> None:
        self.columns = columns
        self.key = tuple((name, "\0".join(labels)) for name, labels in columns.items())

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Labels) and self.key == other.key


class Observations(RowData):
    """Measurements or counts, with one value in each row.

    Unlike lifetimes, the values may be any real or whole numbers. The data are a pytree. `len(data)` is
    the number of rows, and `data[index]` selects rows by a number, a slice, a mask or a list of numbers.

    Args:
        values: A one-dimensional array, or one fuzzy number with array corners. An `Interval` is a censored
            value: it includes its ends, and may reach infinity.
        covariates: Columns of numbers by name. A column may be an `Interval`, `Triangular` or `Trapezoidal`
            with array corners.
        categories: Columns of labels by name, such as the unit for the option `shared_by` of `fit`.
        count: How often each row was observed, which need not be whole. The default is 1.

    Raises:
        DataError: There is no row, a column has the wrong length, a count is negative, or a crisp value or
            a covariate is not finite. The message names the row. Traced values are not checked.

    Example:
        >>> data = fj.Observations([0.4, -1.2], covariates={"dose": [1, 2]}, categories={"rig": ["A", "B"]})
        >>> data
        Observations(2 rows)
        >>> data.describe(), data.categories["rig"].tolist()
        ('2 observations', ['A', 'B'])
    """

    values: Value
    count: Array
    covariates: dict[str, Value]
    _labels: _Labels = eqx.field(static=True)

    def __init__(
        self,
        values: ValueLike,
        *,
        covariates: Mapping[str, ValueLike] | None = None,
        categories: Mapping[str, Iterable[object]] | None = None,
        count: ArrayLike | None = None,
    ) -> None:
        self.values = fuzzy_column(values, "value")
        rows = self.values.shape[0]
        if rows == 0:
            raise DataError("the data are empty: there is no row")
        self.count = counts(count, rows)
        self.covariates = covariate_columns(covariates, rows)
        self._labels = _Labels(category_columns(categories, rows))
        if not is_traced(self.values) and not is_traced(ends := self.bounds(0.0)):
            message = "the value is {}; a censored one is an Interval with one infinite end"
            refuse_where(~((ends[0] < np.inf) & (ends[1] > -np.inf)), message, ends[0])

    @property
    def _response(self) -> Value:
        return self.values

    @property
    def categories(self) -> Categories:
        """Each column of labels by its name, as an array of strings."""
        return dict(self._labels.columns)

    def _with_columns(self, covariates: dict[str, Value], categories: Categories) -> "Observations":
        return Observations(self.values, covariates=covariates, categories=categories, count=self.count)

    def describe(self) -> str:
        """Say how many observations there are.

        Returns:
            A phrase such as "3 observations", which adds up the rows' counts.
        """
        return f"{self.n:,.12g} observation{'s' * (self.n != 1)}"

    def __repr__(self) -> str:
        return f"Observations({len(self):,} rows)"
