"""Knots, which the data place before a fit and which it then holds."""

from collections.abc import Mapping, Sequence

import numpy as np

from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.tasks.request import Held
from fuzzyjax.fitting.tasks.rows import require_row_data
from fuzzyjax.likelihood.rows import rows_of


def _quantiles(datasets: Sequence[RowData], count: int) -> np.ndarray:
    """Of the log failure times, from the first to the last. Where ties would join two, each counts once."""
    rows = [rows_of(require_row_data(data)) for data in datasets]
    times = np.concatenate([own.middle() for own in rows])
    weights = np.concatenate([own.count * own.failed for own in rows]) * (times > 0)
    logs, shares = np.log(times[weights > 0]), np.linspace(0, 1, count)
    if len(distinct := np.unique(logs)) < count:
        raise DataError(
            f"this spline needs {count} different failure times, not {len(distinct)}; take fewer knots"
        )
    found = np.quantile(logs, shares, weights=weights[weights > 0], method="inverted_cdf")
    return np.exp(found if np.diff(found).all() else np.quantile(distinct, shares))


def with_knots(family: object, datasets: Sequence[RowData], fixed: Held | None) -> Held | None:
    """The fixed values, with the knots of a family's class unless the user has given them."""
    if not isinstance(family, type) or not issubclass(family, Family) or not isinstance(fixed or {}, Mapping):
        return fixed
    names = [name for name, own in declared_by(family).items() if own.role == "knot"]
    if not names:
        return fixed
    if issubclass(family, Combination):
        raise DataError("a spline is flexible by itself, and cannot be fitted as a part of a combination")
    if not set(names) & set(fixed or {}):
        return dict(zip(names, _quantiles(datasets, len(names)), strict=True)) | dict(fixed or {})
    knots = [(fixed or {}).get(name, np.nan) for name in names]
    if (
        not all(isinstance(x, int | float | np.number | np.ndarray) for x in knots)
        or not (np.diff(np.array(knots)) > 0).all()
    ):
        raise DataError(f"fix all of {', '.join(names)} at crisp ages that rise, or none of them")
    return fixed
