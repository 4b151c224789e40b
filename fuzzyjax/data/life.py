"""The container for lifetimes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.reading import reading_of, with_reading
from fuzzyjax.data.row_data import (
    Categories,
    RowData,
    category_columns,
    column,
    counts,
    covariate_columns,
    fuzzy_column,
)
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Cuts, Interval, as_trapezoid, narrowest_shape
from fuzzyjax.numerics.arrays import Array, in_float64, is_traced, with_usual_promotion


class LifeData(RowData):
    """Lifetimes, which may be censored, truncated or vague, with a row for each unit or group of like units.

    All ages are in one unit of your choice. Apart from `time` and the categories, a single number stands
    for all rows. The data are a pytree. `len(data)` is the number of rows, and `data[index]` selects rows
    by a number, a slice, a mask or a list of numbers.

    Args:
        time: The age at failure or at suspension: a one-dimensional array, or one fuzzy number with array
            corners. A failure whose time is an `Interval` is interval censored. The side of a fuzzy time may
            reach below 0, where a lifetime distribution has no density.
        failed: 1 for a failure, 0 for a right censored (suspended) unit, or a degree in between for a
            partial failure. By default every row is a failure.
        count: The number of units in the row, which need not be whole. The default is 1.
        entry: The age at which the units came under observation (left truncation, or delayed entry).
        covariates: Columns of numbers by name, such as stresses. A column may be an `Interval`,
            `Triangular` or `Trapezoidal` with array corners.
        categories: Columns of labels by name, such as the supplier or the failure mode. They are not part
            of the pytree, so data that JAX has transformed lose them.
        in_service: 1 where a row's right censored units still run, 0 where they were removed or are not
            yet shipped, or the fraction that runs. Only forecasts use it. By default all of them run.
        cutoff: The age by which a unit had to fail to be in the data at all (right truncation). It is
            infinite for a row that is not truncated.

    Raises:
        DataError: There is no row, a column has the wrong length, or a value is invalid, such as a negative
            time or an entry after the time. The message names the row. Traced values are not checked.

    Example:
        >>> data = fj.LifeData([54, 133, 147], [0, 1, 0], count=[1, 1, 5], in_service=[0, 0, 1])
        >>> data
        LifeData(3 rows: 7 units (1 failure, 6 right censored))
        >>> data.in_service.tolist(), data.categories
        ([0.0, 0.0, 1.0], {})
        >>> data[1:].describe()
        '6 units (1 failure, 5 right censored)'
    """

    time: Value
    failed: Array
    count: Array
    entry: Array | None
    covariates: dict[str, Value]
    _in_service: Array | None
    cutoff: Array | None = None

    def __init__(
        self,
        time: ValueLike,
        failed: ArrayLike | None = None,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Mapping[str, ValueLike] | None = None,
        categories: Mapping[str, Iterable[object]] | None = None,
        in_service: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> None:
        self.time = fuzzy_column(time, "time")
        rows = self.time.shape[0]
        if rows == 0:
            raise DataError("the data are empty: there is no row")
        self.failed = column(1.0 if failed is None else failed, "failed", rows)
        self.count = counts(count, rows)
        self.entry = None if entry is None else column(entry, "entry", rows)
        self.covariates = covariate_columns(covariates, rows)
        self._in_service = None if in_service is None else column(in_service, "in_service", rows)
        self.cutoff = None if cutoff is None else column(cutoff, "cutoff", rows)
        self._check()
        if categories is not None and len(categories):
            vars(self)["_categories"] = category_columns(categories, rows)

    @property
    def in_service(self) -> Array:
        """For each row, the fraction of its right censored units that still run. It is 0 for a failure."""
        xp = jnp if is_traced(self.failed, self._in_service) else np
        return xp.where(self.failed < 1, 1.0 if self._in_service is None else self._in_service, 0.0)

    @property
    def categories(self) -> dict[str, np.ndarray]:
        """Each column of labels by its name, as an array of strings."""
        return dict(vars(self).get("_categories", {}))

    @property
    def _response(self) -> Value:
        return self.time

    def _with_columns(self, covariates: dict[str, Value], categories: Categories) -> "LifeData":
        return self._with(covariates=covariates, categories=categories)

    def _with(self, **changes: Any) -> "LifeData":
        """The same rows, read the same way, with other values for some of the constructor's arguments."""
        names = "time", "failed", "count", "entry", "covariates", "categories", "cutoff"
        given = {name: getattr(self, name) for name in names}
        given["in_service"] = self._in_service
        return with_reading(LifeData(**given | changes), reading_of(self))

    def _check(self) -> None:
        failed, entry = self.failed, self.entry
        if not is_traced(failed):
            refuse_where(~((failed >= 0) & (failed <= 1)), "failed is {}, not a degree in [0, 1]", failed)
        if (fraction := self._in_service) is not None and not is_traced(fraction):
            refuse_where(
                ~((fraction >= 0) & (fraction <= 1)),
                "in_service is {}, not 0, 1 or a fraction between",
                fraction,
            )
        if is_traced(self.time):
            return
        lower, upper = self.bounds(0.0)
        if is_traced(lower):
            return
        refuse_where(np.isnan(lower), "the time is NaN")
        refuse_where(
            (lower < 0) & ((upper <= 0) | (self.bounds(1.0)[1] < 0)), "the time {} is negative", lower
        )
        refuse_where(
            np.isinf(lower),
            "the time is infinite; give a right censored unit its last known age and failed=0",
        )
        if is_traced(failed, entry):
            return
        if is_fuzzy(self.time):
            message = "a right censored unit's age cannot reach infinity; give its last known age, {}"
            refuse_where(np.isinf(upper) & (failed < 1), message, lower)
        if entry is not None:
            refuse_where(~(entry >= 0), "the entry age is {}; it must not be negative or NaN", entry)
            late = (entry > upper) | ((entry == upper) & (lower < upper) & (failed > 0))
            refuse_where(late, "the entry age {} is not before the time {}", entry, upper)
        if self.cutoff is not None and not is_traced(cutoff := self.cutoff):
            refuse_where(~(cutoff > 0), "the cutoff is {}; it must be positive, or infinite for none", cutoff)
            exact = (lower == upper) & (failed == 1)
            message = "the time {} is not before the cutoff {}, by which the unit must have failed"
            refuse_where((lower > cutoff) | ((lower == cutoff) & ~exact), message, lower, cutoff)
            if entry is not None:
                refuse_where(entry >= cutoff, "the entry age {} is not before the cutoff {}", entry, cutoff)

    @property
    def _right_truncated(self) -> bool:
        return self.cutoff is not None and (is_traced(self.cutoff) or bool(np.isfinite(self.cutoff).any()))

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Mapping[str, ValueLike] | None = None,
        categories: Mapping[str, Iterable[object]] | None = None,
        in_service: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> "LifeData":
        """Interval censored data, in which each failure is known to lie in (lower, upper].

        Args:
            lower: The last age at which each unit was known to work. With 0 the row is left censored.
            upper: The age at which it was found failed. With infinity the row is right censored at `lower`,
                and with the value of `lower` it is an exact failure.
            count, entry, covariates, categories, in_service, cutoff: As for `LifeData`.

        Returns:
            Data whose `time` is an `Interval`.

        Raises:
            DataError: A lower end is above its upper end, or `LifeData` refuses a value.

        Example:
            >>> fj.LifeData.from_intervals([0, 100, 200], [100, 200, np.inf], count=[2, 3, 15])
            LifeData(3 rows: 20 units (5 failures, 15 right censored))
        """
        lower = column(lower, "lower")
        upper = column(upper, "upper", len(lower))
        xp = jnp if is_traced(lower, upper) else np
        suspended = upper == np.inf
        time = Interval(lower, xp.where(suspended, lower, upper))
        return cls(
            time,
            ~suspended,
            count=count,
            entry=entry,
            covariates=covariates,
            categories=categories,
            in_service=in_service,
            cutoff=cutoff,
        )

    @classmethod
    def concatenate(cls, parts: Iterable["LifeData"]) -> "LifeData":
        """Join the rows of several data sets, in order.

        Their times may be crisp or fuzzy numbers of different kinds. Times with curved sides become `Cuts`
        with 256 straight pieces. Where a part lacks a category, its rows get the empty label.

        Args:
            parts: The data sets. All must have the same covariates.

        Returns:
            One data set with all the rows.

        Raises:
            DataError: There is no part, a part is not `LifeData`, or the names of the covariates differ.

        Example:
            >>> exact, inspected = fj.LifeData([54.0]), fj.LifeData(fj.Interval([100.0], [130.0]))
            >>> fj.LifeData.concatenate([exact, inspected]).time
            Interval([ 54., 100.], [ 54., 130.])
        """
        parts = list(parts)
        if not parts:
            raise DataError("the data are empty: there is no part to join")
        for number, part in enumerate(parts):
            require_life_data(part, truncated=True)
            if set(part.covariates) != set(parts[0].covariates):
                raise DataError(
                    f"part {number + 1} has the covariates {sorted(part.covariates)}, "
                    f"but the first has {sorted(parts[0].covariates)}"
                )
        late = any(part.entry is not None for part in parts)
        service_known = any(part._in_service is not None for part in parts)
        entries = [np.zeros(len(part)) if part.entry is None else part.entry for part in parts]
        truncated = any(part.cutoff is not None for part in parts)
        cutoffs = [np.full(len(part), np.inf) if part.cutoff is None else part.cutoff for part in parts]
        labels = {
            name: np.concatenate([part.categories.get(name, np.full(len(part), "")) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.categories)
        }
        return cls(
            _joined_values([part.time for part in parts]),
            _joined([part.failed for part in parts]),
            count=_joined([part.count for part in parts]),
            entry=_joined(entries) if late else None,
            covariates={
                x: _joined_values([part.covariates[x] for part in parts]) for x in parts[0].covariates
            },
            categories=labels,
            in_service=_joined([part.in_service for part in parts]) if service_known else None,
            cutoff=_joined(cutoffs) if truncated else None,
        )

    def describe(self) -> str:
        """Say how many units failed and how many are right censored.

        Returns:
            A phrase such as "7 units (1 failure, 6 right censored)", with any partial failures too.
        """
        whole, none = self.failed == 1, self.failed == 0
        kinds = {"failures": whole, "partial failures": ~(whole | none), "right censored": none}
        totals = {name: float(np.dot(self.count, rows)) for name, rows in kinds.items()}
        shown = {name: n for name, n in totals.items() if n or name != "partial failures"}
        parts = [f"{n:,.12g} {name.removesuffix('s') if n == 1 else name}" for name, n in shown.items()]
        return f"{self.n:,.12g} units ({', '.join(parts)})"

    def __repr__(self) -> str:
        return f"LifeData({len(self):,} rows" + (")" if is_traced(self) else f": {self.describe()})")


@with_usual_promotion
def _joined(columns: Sequence[Array]) -> Array:
    return (jnp if is_traced(columns) else np).concatenate(columns, axis=-1)


def _joined_values(times: list[Value]) -> Value:
    numbers = list(filter(is_fuzzy, times))
    if not all(isinstance(number, Cornered) for number in numbers):
        return _joined_cuts([x if is_fuzzy(x) else Interval(x, x) for x in times])
    corners = [_joined(corner) for corner in zip(*map(as_trapezoid, times), strict=True)]
    return narrowest_shape(numbers, *corners) if numbers else corners[0]


@in_float64
def _joined_cuts(numbers: list[FuzzyNumber]) -> Cuts:
    """On the levels of all, with one more just above each jump."""
    knots = [number._knots() for number in numbers]
    just_above = [
        np.minimum(np.asarray(x)[1:][np.diff(x) == 0] + 1e-15, 1) for x in knots if not is_traced(x)
    ]
    levels = _joined(knots + just_above)
    levels = jnp.sort(levels) if is_traced(levels) else np.unique(levels)
    lower, upper = zip(*(number.cut(levels[:, None]) for number in numbers), strict=True)
    return Cuts(levels, _joined(lower), _joined(upper))


def require_life_data(data: object, truncated: bool = False) -> LifeData:
    """Unless the analysis allows for `truncated` data, a cutoff would be silently ignored."""
    if not isinstance(data, LifeData):
        raise DataError(f"the data must be LifeData, not {type(data).__name__}; try LifeData(times, failed)")
    if data._right_truncated and not truncated:
        raise DataError(
            "these data have a cutoff (right truncation), which this analysis cannot allow for; "
            "use fit, compare or sample_posterior"
        )
    return data
