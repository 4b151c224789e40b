"""The columns of a pandas, polars or Arrow frame, as floats or as cells."""

import datetime
import decimal
import numbers
from collections.abc import Sized
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.files import sources
from fuzzyjax.files.tables.distinct import Cell, as_objects

if TYPE_CHECKING:
    import pandas


class _PolarsSeries(Protocol):
    @property
    def name(self) -> str: ...

    def to_numpy(self) -> np.ndarray: ...


@runtime_checkable
class PolarsFrame(Protocol):
    def get_columns(self) -> list[_PolarsSeries]: ...

    def __len__(self) -> int: ...


@runtime_checkable
class ArrowTable(Protocol):
    def to_pandas(self) -> "pandas.DataFrame": ...

    def __len__(self) -> int: ...


def as_frame(source: object) -> "pandas.DataFrame | None":
    """None for a source that is no frame. A polars frame is taken apart, which needs no pyarrow."""
    source = source.to_frame() if hasattr(source, "to_frame") and hasattr(source, "name") else source
    if not isinstance(source, Sized) or not (
        hasattr(source, "iloc") or isinstance(source, PolarsFrame | ArrowTable)
    ):
        return None
    import pandas

    sources.refuse_past(len(source), sources.MAX_ROWS, "rows")
    if isinstance(source, pandas.DataFrame):
        frame = source
    elif isinstance(source, PolarsFrame):
        columns = {series.name: series.to_numpy() for series in source.get_columns()}
        for name in (name for name, values in columns.items() if values.ndim > 1):
            raise DataError(f"column {name!r} holds several values in each cell; unnest it, or drop it")
        frame = pandas.DataFrame(columns)
    elif isinstance(source, ArrowTable):
        frame = pandas.DataFrame(source.to_pandas())
    else:
        return None
    sources.refuse_past(frame.shape[1], sources.MAX_COLUMNS, "columns")
    return frame


def _cell(value: object) -> Cell:
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, np.timedelta64):
        return value.astype("m8[us]").item()
    if isinstance(value, decimal.Decimal):
        return int(value) if value.is_finite() and value == value.to_integral_value() else float(value)
    if value is None or isinstance(value, int | float | datetime.date | datetime.time | datetime.timedelta):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return str(value).replace("\0", "")


def _iso_dates(series: "pandas.Series") -> np.ndarray:
    """As text, which is far quicker to make and to read than a timestamp for each row."""
    import pandas

    codes, stamps = pandas.factorize(pandas.to_datetime(series, utc=True).dt.tz_localize(None))
    exact = np.asarray(stamps, "M8[us]")
    step = next(step for step in ("D", "s", "us") if (exact.astype(f"M8[{step}]") == exact).all())
    return as_objects([*exact.astype(f"M8[{step}]").astype(str).tolist(), None])[codes]


def cells_of(series: "pandas.Series") -> np.ndarray:
    if series.dtype.kind == "M":
        return _iso_dates(series)
    return as_objects(list(map(_cell, series.astype(object).where(series.notna(), None).tolist())))


def column_of(series: "pandas.Series") -> np.ndarray:
    return series.to_numpy(np.float64, na_value=np.nan) if series.dtype.kind in "iuf" else cells_of(series)


def parsed_column(series: "pandas.Series") -> np.ndarray:
    """The same for a column that pandas read from text, whose strings need no second look."""
    from pandas.api.types import infer_dtype

    if series.dtype == object and infer_dtype(series, skipna=False) == "string":
        return series.to_numpy()
    return series.to_numpy(object, na_value=None) if infer_dtype(series) == "string" else column_of(series)


def series_of(frame: "pandas.DataFrame") -> tuple[list[Cell], list["pandas.Series"], list[str]]:
    """Headings, columns, and the headings of the index, which is data unless it only numbers the rows."""
    header, index_names = list(frame.columns), []
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    for number, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(number).to_series()
        numbering = (
            name is None and level.dtype.kind in "iu" and not (len(level) > 2 and level.isin([0, 1]).all())
        )
        repeated = name in header and np.array_equal(cells_of(level), cells_of(series[header.index(name)]))
        if not numbering and not repeated:
            header.append("(index)" if name is None else name)
            series.append(level)
            index_names.append(str(header[-1]))
    return header, series, index_names
