"""The container for lifetimes."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError, literal, refuse_where
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Cuts, Interval, Trapezoidal
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64, is_traced


def column(values: Any, name: str, rows: int | None = None) -> Array:
    """One float for each row. With `rows` given, a single value stands for all of them."""
    array = jnp.asarray(values, float) if is_traced(values) else host_floats(values, name)
    if rows is not None and array.ndim == 0:
        return jnp.full(rows, array) if is_traced(array) else np.full(rows, array)
    if array.ndim != 1:
        raise DataError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if rows is not None and len(array) != rows:
        raise DataError(f"{name} has {len(array)} rows, but the times have {rows}")
    return array


def _times(time: Any) -> Any:
    if isinstance(time, list | tuple) and any(map(is_fuzzy, time)):
        raise DataError("give one fuzzy number with array corners, not a list of fuzzy numbers")
    if not is_fuzzy(time):
        return column(time, "time")
    if len(time.shape) != 1:
        raise DataError(f"a fuzzy time needs one-dimensional corners, not shape {time.shape}")
    if isinstance(time, Cornered):
        return type(time)(*(column(corner, "time", time.shape[0]) for corner in time.corners))
    return time


class LifeData(eqx.Module):
    """Lifetimes, one row for each unit or group of like units.

    `time` is an array, or a fuzzy number with array corners. `failed` is 1 for a failure, 0 for a
    survivor, or a degree in between. `count` is the number of units in the row, `entry` the age at
    which they came under observation, and `covariates` maps names to columns.

    >>> LifeData([54, 133, 147], [0, 1, 0], count=[1, 1, 5])
    LifeData(3 rows: 7 units (1 failure, 6 survivors))
    """

    time: Any
    failed: Array
    count: Array
    entry: Array | None
    covariates: dict[str, Array]

    def __init__(
        self,
        time: Any,
        failed: Any = None,
        *,
        count: Any = None,
        entry: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> None:
        self.time = _times(time)
        rows = self.time.shape[0]
        if rows == 0:
            raise DataError("the data are empty: there is no row")
        self.failed = column(1.0 if failed is None else failed, "failed", rows)
        self.count = column(1.0 if count is None else count, "count", rows)
        self.entry = None if entry is None else column(entry, "entry", rows)
        named = {} if covariates is None else dict(covariates)
        self.covariates = {str(name): column(x, f"covariate {name!r}", rows) for name, x in named.items()}
        self._check()

    def _check(self) -> None:
        failed, count, entry = self.failed, self.count, self.entry
        if not is_traced(failed):
            refuse_where(~((failed >= 0) & (failed <= 1)), "failed is {}, not a degree in [0, 1]", failed)
        if not is_traced(count):
            refuse_where(
                ~((count >= 0) & (count < np.inf)), "count is {}; it must be finite and not negative", count
            )
            if not count.any():
                raise DataError("the data are empty: every count is 0")
        for name, values in self.covariates.items():
            if not is_traced(values):
                refuse_where(~np.isfinite(values), f"covariate {literal(name)} is {{}}", values)
        if is_traced(self.time):
            return
        lower, upper = self.bounds(0.0)
        if is_traced(lower):
            return
        refuse_where(np.isnan(lower), "the time is NaN")
        refuse_where(lower < 0, "the time {} is negative", lower)
        refuse_where(np.isinf(lower), "the time is infinite; give a survivor its last known age and failed=0")
        if is_traced(failed, entry):
            return
        if is_fuzzy(self.time):
            message = "a survivor's age cannot reach infinity; give its last known age, {}"
            refuse_where(np.isinf(upper) & (failed < 1), message, lower)
        if entry is not None:
            refuse_where(~(entry >= 0), "the entry age is {}; it must not be negative or NaN", entry)
            late = (entry > upper) | ((entry == upper) & (lower < upper) & (failed > 0))
            refuse_where(late, "the entry age {} is not before the time {}", entry, upper)

    @classmethod
    def from_intervals(
        cls,
        lower: Any,
        upper: Any,
        *,
        count: Any = None,
        entry: Any = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> "LifeData":
        """Failures in (lower, upper]. `lower=0` is left censored, `upper=inf` a survivor."""
        lower = column(lower, "lower")
        upper = column(upper, "upper", len(lower))
        xp = jnp if is_traced(lower, upper) else np
        survived = upper == np.inf
        time = Interval(lower, xp.where(survived, lower, upper))
        return cls(time, ~survived, count=count, entry=entry, covariates=covariates)

    def bounds(self, alpha: float) -> tuple[Array, Array]:
        """The cut of each row's time, in float64."""
        if not is_fuzzy(self.time):
            return self.time, self.time
        if isinstance(self.time, Cornered) and alpha in (0, 1):
            a, b, c, d = self.time.trapezoid
            return (b, c) if alpha else (a, d)
        lower, upper = in_float64(self.time.cut)(alpha)
        return (lower, upper) if is_traced(lower) else (np.asarray(lower), np.asarray(upper))

    @property
    def n(self) -> Any:
        """The number of units: the sum of the counts."""
        total = self.count.sum()
        return total if is_traced(total) or total % 1 else int(total)

    def __len__(self) -> int:
        return self.failed.shape[0]

    def describe(self) -> str:
        """How many units failed and survived, in words."""
        whole, none = self.failed == 1, self.failed == 0
        kinds = {"failures": whole, "partial failures": ~(whole | none), "survivors": none}
        counts = {name: float(np.dot(self.count, rows)) for name, rows in kinds.items()}
        parts = [
            f"{n:,.12g} {name[:-1] if n == 1 else name}" for name, n in counts.items() if n or " " not in name
        ]
        return f"{self.n:,.12g} units ({', '.join(parts)})"

    def __repr__(self) -> str:
        return f"LifeData({len(self):,} rows" + (")" if is_traced(self) else f": {self.describe()})")


@in_float64
def joined(first: LifeData, second: LifeData) -> LifeData:
    """The rows of both, without their covariates."""
    require_life_data(second)
    parts = first, second
    times = [part.time if is_fuzzy(part.time) else Interval(part.time, part.time) for part in parts]
    time: Any
    if not any(is_fuzzy(part.time) for part in parts):
        time = np.append(first.time, second.time)
    elif all(isinstance(each, Cornered) for each in times):
        time = Trapezoidal(*np.hstack([each.trapezoid for each in times]))
    else:
        knots = np.concatenate([each._knots() for each in times])
        jumps = knots[1:][np.diff(knots) == 0]
        levels = np.union1d(knots, np.minimum(jumps + 1e-15, 1))
        time = Cuts(levels, *np.concatenate([each.cut(levels[:, None]) for each in times], -1))
    entry = np.concatenate([0 * part.count if part.entry is None else part.entry for part in parts])
    count = np.append(first.count, second.count)
    return LifeData(
        time, np.append(first.failed, second.failed), count=count, entry=entry if entry.any() else None
    )


def require_life_data(data: Any) -> None:
    if not isinstance(data, LifeData):
        raise DataError(f"the data must be LifeData, not {type(data).__name__}; try LifeData(times, failed)")
