"""The linear model with a normal error, and its data."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import ClassVar, cast

import equinox as eqx
import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.row_data import column
from fuzzyjax.distributions.families.standard import Normal
from fuzzyjax.distributions.family import RowModel, Signature
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError, literal, refuse_where
from fuzzyjax.files.saved.codecs import ARRAY, FINITE, TEXT, Numbers, TupleOf
from fuzzyjax.files.saved.entries import VALUE, Form
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp, is_fuzzy
from fuzzyjax.models.model import Model
from fuzzyjax.models.stress.laws import require_columns
from fuzzyjax.numerics.arrays import Array, Flag, Shape, host_floats, stored

_RESERVED = ("intercept", "error", "scale")
SPREAD = Numbers("positive", lambda x: x > 0)


class LinearModel(Model):
    """y = intercept + slopes . x + e, with e normal of mean `error` and standard deviation `scale`."""

    intercept: Array
    slopes: tuple[Array, ...]
    error: Value
    scale: Array
    names: tuple[str, ...] = eqx.field(static=True)
    saved_as: ClassVar[Form] = Form(
        "linear model",
        {
            "intercept": ARRAY,
            "slopes": TupleOf(ARRAY),
            "error": VALUE,
            "scale": SPREAD,
            "names": TupleOf(TEXT),
        },
    )

    def _store_fields(self) -> None:
        if len(self.slopes) != len(self.names):
            raise DataError(f"a linear model needs a slope for each of {list(self.names)}")

    @property
    def parameters(self) -> dict[str, Value]:
        slopes = dict(zip(self.names, self.slopes, strict=True))
        error = {"error": self.error} if is_fuzzy(self.error) else {}
        return {"intercept": self.intercept} | slopes | error | {"scale": self.scale}

    def _given(self, covariates: Mapping[str, Value]) -> Normal:
        line = self.intercept + sum(
            w * crisp(covariates[x]) for x, w in zip(self.names, self.slopes, strict=True)
        )
        return unchecked(Normal, loc=jax.tree.map(lambda corner: corner + line, self.error), scale=self.scale)

    def distribution(self, x: Mapping[str, Array]) -> Normal:
        """The distribution of y at the columns' values `x`."""
        return self._given(x)

    def _batch_shape(self) -> Shape:
        return RowModel._batch_shape(self)

    def _valid(self) -> Flag:
        return self.scale > 0

    def _signature(self, available: Collection[str]) -> Signature:
        require_columns(self.names, available)
        return Normal(0.0, 1.0)._signature(())._replace(columns=self.names)

    def _at(self, covariates: Mapping[str, ValueLike]) -> Normal:
        if set(covariates) != set(self.names):
            raise DataError(f"give a value for each of {list(self.names)}, not for {list(covariates)}")
        return self._given({name: stored(x, name) for name, x in covariates.items()})


@dataclasses.dataclass(frozen=True, eq=False)
class LinearData:
    x: Array
    y: Array
    names: tuple[str, ...]
    saved_as: ClassVar[Form] = Form("observations", {"x": FINITE, "y": FINITE, "names": TupleOf(TEXT)})

    def __post_init__(self) -> None:
        if self.y.ndim != 1 or self.x.shape != (len(self.y), len(self.names)):
            raise DataError(
                f"x needs one row for each of the {self.y.size} values of y, not shape {self.x.shape}"
            )

    @property
    def n(self) -> int:
        return len(self.y)

    def describe(self) -> str:
        return f"{self.n:,} observations"


Columns = ArrayLike | Mapping[str, ArrayLike]  # or a DataFrame


def _named_matrix(x: Columns, rows: int) -> tuple[Array, list[str]]:
    if hasattr(x, "columns") or isinstance(x, dict):
        table = cast(Mapping[str, ArrayLike], x)
        columns = [column(table[name], f"the column {name!r}", rows) for name in table]
        return np.stack(columns, 1) if columns else np.zeros((rows, 0)), list(map(str, table))
    matrix = host_floats(x, "x")
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    return matrix, [f"x{i + 1}" for i in range(matrix.shape[-1] if matrix.ndim else 0)]


def checked_linear_data(x: Columns, y: ArrayLike) -> LinearData:
    response = column(y, "y")
    matrix, names = _named_matrix(x, len(response))
    data = LinearData(
        matrix, response, tuple(f"{name}_effect" if name in _RESERVED else name for name in names)
    )
    for name, values in [("y", response), *zip(names, matrix.T, strict=True)]:
        refuse_where(~np.isfinite(values), literal(name) + " is {}", values)
    if data.n < len(names) + 2:
        raise DataError(
            f"{len(names) + 1} coefficients and an error need {len(names) + 2} rows, not {data.n}"
        )
    return data
