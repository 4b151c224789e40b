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
    """Any real or whole values, one for each row.

    `values` is an array, or a fuzzy number with array corners. An `Interval` is censored, includes its ends,
    and may reach infinity. `covariates` maps names to columns of numbers, which may be fuzzy too.
    `categories` are columns of labels, such as the unit for `shared_by`. `count` is how often a row was seen.

    >>> Observations([0.4, -1.2, 3.0], covariates={"dose": [1, 2, 4]})
    Observations(3 rows)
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
        """How many observations there are, in words."""
        return f"{self.n:,.12g} observation{'s' * (self.n != 1)}"

    def __repr__(self) -> str:
        return f"Observations({len(self):,} rows)"
