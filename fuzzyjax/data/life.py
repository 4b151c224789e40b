"""The container for lifetimes."""

from collections.abc import Iterable, Mapping, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.reading import reading_of, with_reading
from fuzzyjax.distributions.stress.laws import Law
from fuzzyjax.distributions.stress.levels import label_of
from fuzzyjax.errors import DataError, literal, refuse_where, suggestion
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, crisp, is_fuzzy, taken
from fuzzyjax.fuzzy.shapes import Cornered, Cuts, Interval, as_trapezoid, narrowest_shape
from fuzzyjax.numerics.arrays import Array, Real, host_floats, in_float64, is_traced, with_usual_promotion
from fuzzyjax.numerics.indexing import Index, positions_of


def column(values: object, name: str, rows: int | None = None) -> Array:
    """One float for each row. With `rows` given, a single value stands for all of them."""
    array = jnp.asarray(values, float) if is_traced(values) else host_floats(values, name)
    if rows is not None and array.ndim == 0:
        return jnp.full(rows, array) if is_traced(array) else np.full(rows, array)
    if array.ndim != 1:
        raise DataError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if rows is not None and len(array) != rows:
        raise DataError(f"{name} has {len(array)} rows, but the times have {rows}")
    return array


def _labels(values: Iterable[object], name: str, rows: int) -> np.ndarray:
    given = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if len(given) != rows:
        raise DataError(f"category {name!r} has {len(given)} rows, but the times have {rows}")
    return np.fromiter(given if set(map(type, given)) == {str} else map(label_of, given), object, rows)


def _times(time: ValueLike) -> Value:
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
    which they came under observation, and `covariates` maps names to columns. `categories` are columns of
    text. They are no part of the pytree, so data that JAX has transformed lose them.

    `in_service` is 1 where a row's survivors still run, 0 where they were removed or are not yet shipped,
    or the share that runs. Only forecasts use it, and without it they count every survivor. A side of a
    fuzzy time may reach below 0, where a life has no density.

    >>> LifeData([54, 133, 147], [0, 1, 0], count=[1, 1, 5])
    LifeData(3 rows: 7 units (1 failure, 6 survivors))
    """

    time: Value
    failed: Array
    count: Array
    entry: Array | None
    covariates: dict[str, Array]
    _in_service: Array | None

    def __init__(
        self,
        time: ValueLike,
        failed: ArrayLike | None = None,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        categories: Mapping[str, Iterable[object]] | None = None,
        in_service: ArrayLike | None = None,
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
        self._in_service = None if in_service is None else column(in_service, "in_service", rows)
        self._check()
        if categories:
            vars(self)["_categories"] = {str(name): _labels(x, name, rows) for name, x in categories.items()}

    @property
    def in_service(self) -> Array:
        """For each row, the share of its survivors that still run. It is 0 for a failure."""
        xp = jnp if is_traced(self.failed, self._in_service) else np
        return xp.where(self.failed < 1, 1.0 if self._in_service is None else self._in_service, 0.0)

    @property
    def categories(self) -> dict[str, np.ndarray]:
        """Each column of text by its name, as an array of strings."""
        return dict(vars(self).get("_categories", {}))

    def labels(self, column: str) -> np.ndarray:
        """A category, or a covariate's numbers as text."""
        if column in self.categories:
            return self.categories[column]
        if column not in self.covariates:
            known = [*self.categories, *self.covariates]
            raise DataError(
                f"the data have no column {column!r}; "
                f"{suggestion(column, known) if known else 'they have none'}"
            )
        values, which = np.unique(self.covariates[column], return_inverse=True)
        return np.array(list(map(label_of, values.tolist())), object)[which]

    def _coded_for(self, law: Law) -> "LifeData":
        """The same rows, with the codes of the law's categories among the covariates."""
        if not law.levels or is_traced(self):
            return self
        labels = {each.column: self.labels(each.column) for each in law.levels}
        codes = {each.column: crisp(each.codes(labels[each.column])) for each in law.levels}
        covariates, categories = self.covariates | codes, self.categories | labels
        coded = LifeData(
            self.time,
            self.failed,
            count=self.count,
            entry=self.entry,
            covariates=covariates,
            categories=categories,
            in_service=self._in_service,
        )
        return with_reading(coded, reading_of(self))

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
        if (share := self._in_service) is not None and not is_traced(share):
            refuse_where(
                ~((share >= 0) & (share <= 1)), "in_service is {}, not 0, 1 or a share between", share
            )
        for name, values in self.covariates.items():
            if not is_traced(values):
                refuse_where(~np.isfinite(values), f"covariate {literal(name)} is {{}}", values)
        if is_traced(self.time):
            return
        lower, upper = self.bounds(0.0)
        if is_traced(lower):
            return
        refuse_where(np.isnan(lower), "the time is NaN")
        refuse_where(
            (lower < 0) & ((upper <= 0) | (self.bounds(1.0)[1] < 0)), "the time {} is negative", lower
        )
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
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        categories: Mapping[str, Iterable[object]] | None = None,
        in_service: ArrayLike | None = None,
    ) -> "LifeData":
        """Failures in (lower, upper]. `lower=0` is left censored, `upper=inf` a survivor."""
        lower = column(lower, "lower")
        upper = column(upper, "upper", len(lower))
        xp = jnp if is_traced(lower, upper) else np
        survived = upper == np.inf
        time = Interval(lower, xp.where(survived, lower, upper))
        return cls(
            time,
            ~survived,
            count=count,
            entry=entry,
            covariates=covariates,
            categories=categories,
            in_service=in_service,
        )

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
    def n(self) -> Real:
        """The number of units: the sum of the counts."""
        total = self.count.sum()
        return total if is_traced(total) or total % 1 else int(total)

    def __len__(self) -> int:
        return self.failed.shape[0]

    def __getitem__(self, index: Index) -> "LifeData":
        """Some rows, by a number, a slice, a mask or a list of numbers.

        >>> LifeData([54, 133, 147], [0, 1, 0])[1:]
        LifeData(2 rows: 2 units (1 failure, 1 survivor))
        """
        shape = (len(self),)
        positions = positions_of(shape, index)
        if positions.ndim > 1:
            raise IndexError(f"rows take a one-dimensional index, not one of shape {positions.shape}")
        if positions.size == 0:
            raise DataError("the data are empty: the index picks no row")
        rows = positions.reshape(-1)
        part = jax.tree.map(lambda values: taken(values, shape, rows), self, is_leaf=is_fuzzy)
        covariates = {name: part.covariates[name] for name in self.covariates}
        labels = {} if is_traced(rows) else {name: x[np.asarray(rows)] for name, x in self.categories.items()}
        return LifeData(
            part.time,
            part.failed,
            count=part.count,
            entry=part.entry,
            covariates=covariates,
            categories=labels,
            in_service=part._in_service,
        )

    @classmethod
    def concatenate(cls, parts: Iterable["LifeData"]) -> "LifeData":
        """The rows of all parts, in order. Their times may be of different kinds, but not their covariates.

        Times with curved sides become `Cuts` with 256 straight pieces. A category that a part lacks is empty.

        >>> LifeData.concatenate([LifeData([54.0]), LifeData(Interval([100.0], [130.0]))]).time
        Interval([ 54., 100.], [ 54., 130.])
        """
        parts = list(parts)
        if not parts:
            raise DataError("the data are empty: there is no part to join")
        for number, part in enumerate(parts):
            require_life_data(part)
            if set(part.covariates) != set(parts[0].covariates):
                raise DataError(
                    f"part {number + 1} has the covariates {sorted(part.covariates)}, "
                    f"but the first has {sorted(parts[0].covariates)}"
                )
        late = any(part.entry is not None for part in parts)
        service_known = any(part._in_service is not None for part in parts)
        entries = [np.zeros(len(part)) if part.entry is None else part.entry for part in parts]
        labels = {
            name: np.concatenate([part.categories.get(name, np.full(len(part), "")) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.categories)
        }
        return cls(
            _joined_times([part.time for part in parts]),
            _joined([part.failed for part in parts]),
            count=_joined([part.count for part in parts]),
            entry=_joined(entries) if late else None,
            covariates={x: _joined([part.covariates[x] for part in parts]) for x in parts[0].covariates},
            categories=labels,
            in_service=_joined([part.in_service for part in parts]) if service_known else None,
        )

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


@with_usual_promotion
def _joined(columns: Sequence[Array]) -> Array:
    return (jnp if is_traced(columns) else np).concatenate(columns, axis=-1)


def _joined_times(times: list[Value]) -> Value:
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


def require_life_data(data: object) -> LifeData:
    if not isinstance(data, LifeData):
        raise DataError(f"the data must be LifeData, not {type(data).__name__}; try LifeData(times, failed)")
    return data
