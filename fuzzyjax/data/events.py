"""The container for the failure histories of repairable systems."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol, cast, runtime_checkable

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.observations import Observations
from fuzzyjax.data.reading import reading_of, with_reading
from fuzzyjax.data.row_data import (
    Categories,
    category_columns,
    centres,
    column,
    covariate_columns,
    fuzzy_column,
)
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.errors import DataError, refuse_where, require_fraction
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered, Trapezoidal, as_trapezoid
from fuzzyjax.numerics.arrays import Array, host_floats, is_traced

MAX_COUNTED = 20_000_000


@runtime_checkable
class Simulated(Protocol):
    """What a process's `sample` returns."""

    @property
    def times(self) -> Array: ...

    @property
    def truncated(self) -> Array: ...


def _by_system(values: Iterable[ValueLike], what: str) -> list[Array]:
    given = list(values) if isinstance(values, Iterable) else []
    if not given:
        raise DataError(f"the data are empty: give one array of {what} for each system")
    systems = [given] if np.shape(cast(ArrayLike, given[0])) == () else given
    return [column(path, f"the {what} of system {number + 1}") for number, path in enumerate(systems)]


def _corners(times: Iterable[ValueLike] | Cornered | Simulated) -> list[Array]:
    """Each system's, with axes (event, corner)."""
    if isinstance(times, Simulated):
        refuse_where(times.truncated, "the simulated path was cut short; sample with more events")
        times = [path[np.isfinite(path)] for path in np.atleast_2d(times.times)]
    given = [times] if is_fuzzy(times) else list(times) if isinstance(times, Iterable) else []
    if not any(map(is_fuzzy, given)):
        return [np.repeat(path[:, None], 4, 1) for path in _by_system(given, "times")]
    columns = [fuzzy_column(path, f"time of system {number + 1}") for number, path in enumerate(given)]
    if any(is_fuzzy(x) and not isinstance(x, Cornered) for x in columns):
        raise DataError("vague event times must be an Interval, Triangular or Trapezoidal for each system")
    return [np.column_stack(as_trapezoid(x)) for x in columns]


def _crisp(values: Value, name: str) -> Array:
    if is_fuzzy(values):
        raise DataError(f"the covariate {name!r} of a system must be crisp")
    return values


def _periods(periods: Iterable[ArrayLike], systems: int) -> list[Array]:
    found = _by_system(periods, "periods")
    if len(found) not in (1, systems) or not all(map(len, found)):
        raise DataError(f"periods needs ages for all systems at once, or for each of the {systems}")
    return found * (systems // len(found))


def _summed(time: Array, steps: Array, t: Array) -> Array:
    return np.append(0, np.cumsum(steps))[np.searchsorted(time, t, "right")]


class EventData(eqx.Module):
    """The failure histories of repairable systems (recurrent event data).

    All ages count from when the system was new, in one unit of your choice. It cannot be constructed inside
    `jax.jit`, `jax.grad` or `jax.vmap`. `len(data)` is the number of systems.

    Args:
        times: For each system, the ages at its events in rising order. One flat list is a single system.
            Vague ages are one `Interval`, `Triangular` or `Trapezoidal` with array corners for the system.
            The paths that a process's `sample` returns are accepted too.
        end: The age at which observation ended (time truncation), for all systems or for each. Where it is
            None or NaN, observation ended at the last event (failure truncation), or with the last period.
        entry: The age at which observation began, for all systems or for each. The default is 0.
        periods: For grouped data, the ages at which the counting periods end, for all systems or for each.
            Only the period of each event is then used. `from_counts` is the shorter way to give these.
        covariates: Columns of crisp numbers by name, with one value for each system.
        categories: Columns of labels by name, with one label for each system.

    Attributes:
        time: The ages at all events, one system after another. A vague age is the middle of its core.
        events: The number of events of each system.
        to_last_event: 1 for a system whose observation ended at its last event, and otherwise 0.
        corners: The four corners of each event's age, or None if all ages are crisp.

    Raises:
        DataError: An age is negative, out of order or outside its system's period of observation, a system
            has neither an event nor an end, or a column has the wrong length.

    Example:
        >>> data = fj.EventData([[12, 30], [45]], end=[50, 60], categories={"site": ["north", "south"]})
        >>> data
        EventData(2 systems with 3 events)
        >>> data.n, data.times
        (2, [array([12., 30.]), array([45.])])
        >>> data.system.tolist(), data.start.tolist()
        ([0, 0, 1], [0.0, 0.0])
        >>> list(data.categories), data.labels("site").tolist()
        (['site'], ['north', 'south'])
        >>> data.describe()
        '2 systems with 3 events'
    """

    time: Array  # all systems' events, one system after another
    events: Array
    end: Array
    to_last_event: Array
    entry: Array | None
    periods: list[Array] | None
    covariates: dict[str, Array]
    corners: Array | None  # (event, corner), if a time is vague; `time` then has the middles of the cores

    def __init__(
        self,
        times: Iterable[ValueLike] | Cornered | Simulated,
        end: ArrayLike | Sequence[float | None] | None = None,
        *,
        entry: ArrayLike | None = None,
        periods: Iterable[ArrayLike] | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        categories: Mapping[str, Iterable[object]] | None = None,
    ) -> None:
        if is_traced(times, end, entry, periods, covariates):
            raise DataError("EventData cannot be made of traced arrays; make it outside jit, grad and vmap")
        corners = _corners(times)
        paths = [own[:, 1] + np.nan_to_num(own[:, 2] - own[:, 1]) / 2 for own in corners]
        whole = np.concatenate(corners)
        self.corners = whole if (whole[:, 0] < whole[:, 3]).any() else None
        self.covariates = {
            name: _crisp(x, name) for name, x in covariate_columns(covariates, len(paths)).items()
        }
        vars(self)["_categories"] = category_columns(categories, len(paths))
        if isinstance(end, list | tuple):
            end = [np.nan if x is None else x for x in end]
        given = column(np.nan if end is None else end, "end", len(paths))
        self.periods = None if periods is None else _periods(periods, len(paths))
        if self.periods is not None:
            given = np.where(np.isnan(given), [ages[-1] for ages in self.periods], given)
        last_events = np.array([path[-1] if len(path) else np.nan for path in paths])
        self.time = host_floats(np.concatenate(paths), "times")
        self.events = host_floats(list(map(len, paths)), "events")
        self.to_last_event = np.isnan(given) * 1.0
        self.end = np.where(np.isnan(given), last_events, given)
        self.entry = None if entry is None else column(entry, "entry", len(paths))
        self._check()

    @classmethod
    def from_counts(
        cls, periods: Iterable[ArrayLike], counts: Iterable[ArrayLike], *, entry: ArrayLike | None = None
    ) -> "EventData":
        """Histories from the number of events in each period (Crow's grouped data).

        Args:
            periods: The rising ages at which the periods end, for all systems or for each.
            counts: For each system, the number of events in each period. One flat list is a single system.
            entry: The age at which the first period begins, for all systems or for each. The default is 0.

        Returns:
            Data in which each system was observed to the end of its last period.

        Raises:
            DataError: A count is negative or not whole, the counts do not match the periods, the periods do
                not rise, or there are more than 20 million events.

        Example:
            >>> fj.EventData.from_counts([100, 200, 300], [3, 0, 5])
            EventData(1 system with 8 events in 3 periods)
        """
        numbers = _by_system(counts, "counts")
        ends = _periods(periods, len(numbers))
        for number, (ages, own) in enumerate(zip(ends, numbers, strict=True)):
            if len(own) != len(ages) or not ((own >= 0) & (own == np.floor(own))).all():
                raise DataError(
                    f"system {number + 1} needs a whole count of 0 or more for each of its periods"
                )
        if sum(own.sum() for own in numbers) > MAX_COUNTED:
            raise DataError(f"the counts are past the limit of {MAX_COUNTED:,} events")
        times = [np.repeat(ages, own.astype(int)) for ages, own in zip(ends, numbers, strict=True)]
        return cls(times, entry=entry, periods=ends)

    def _check(self) -> None:
        system, time, start = self.system, self.time, self.start
        before = np.where(np.diff(system, prepend=-1) == 0, np.roll(time, 1), 0)
        if self.corners is not None and (self.periods is not None or not np.isfinite(self.corners).all()):
            raise DataError("a vague event time needs finite corners, and cannot also be counted by period")
        for bad, message, other in [
            (~(time >= 0) | np.isinf(time), "the event time {} must be finite and not negative", time),
            (time < before, "the times are out of order: {} follows {}", before),
            (
                time > self.end[system],
                "the event at {} is after the end of observation, {}",
                self.end[system],
            ),
            (time < start[system], "the event at {} is before the entry, {}", start[system]),
        ]:
            if bad.any():
                i = bad.argmax()
                raise DataError(
                    f"system {system[i] + 1}: " + message.format(f"{time[i]:.12g}", f"{other[i]:.12g}")
                )
        for bad, need in [
            (~(self.end > 0) | np.isinf(self.end), "an end of observation that is positive and finite"),
            (
                ~((start >= 0) & (start < self.end)),
                "an entry age of 0 or more that is before its end of observation",
            ),
            (self._misplaced_periods(), "periods that rise from its entry to its end of observation"),
        ]:
            if bad.any():
                raise DataError(f"system {bad.argmax() + 1} needs {need}")

    def _misplaced_periods(self) -> np.ndarray:
        histories = zip(self.periods or (), self.start, self.end, strict=False)
        return np.array(
            [not (np.diff(x, prepend=start) > 0).all() or x[-1] != end for x, start, end in histories]
        )

    @property
    def start(self) -> Array:
        """The age from which each system was observed: its entry, or 0."""
        return np.zeros(self.n) if self.entry is None else self.entry

    @property
    def system(self) -> Array:
        """For each event, the index of its system."""
        return np.repeat(np.arange(self.n), np.asarray(self.events, int))

    @property
    def times(self) -> list[np.ndarray]:
        """The ages at the events, as one array for each system."""
        return np.split(self.time, np.cumsum(self.events, dtype=int)[:-1])

    @property
    def n(self) -> int:
        """The number of systems."""
        return len(self.end)

    @property
    def categories(self) -> Categories:
        """Each column of labels by its name, with a string for each system."""
        return dict(vars(self).get("_categories", {}))

    def labels(self, column: str) -> np.ndarray:
        """The label of each system in a column.

        Args:
            column: The name of a category, or of a covariate whose numbers are then written as text.

        Returns:
            An array with a string for each system.

        Raises:
            DataError: The data have no such column.
        """
        return self._described().labels(column)

    def _described(self) -> Observations:
        """A row for each system."""
        return Observations(self.end, covariates=self.covariates, categories=self.categories)

    @property
    def _reported_times(self) -> list[Value]:
        if self.corners is None:
            return list(self.times)
        return [Trapezoidal(*own.T) for own in np.split(self.corners, np.cumsum(self.events, dtype=int)[:-1])]

    def _of_systems(self, chosen: np.ndarray, columns: Observations) -> "EventData":
        """The systems with these numbers, which have these `columns`."""
        times = self._reported_times
        return EventData(
            [times[i] for i in chosen],
            np.where(self.to_last_event, np.nan, self.end)[chosen],
            entry=None if self.entry is None else self.entry[chosen],
            periods=self.periods and [self.periods[i] for i in chosen],
            covariates=centres(columns.covariates),
            categories=columns.categories,
        )

    def _subset(self, mask: np.ndarray) -> "EventData":
        return self._of_systems(np.flatnonzero(mask), self._described()[mask])

    def _with_columns(self, columns: Observations) -> "EventData":
        return with_reading(self._of_systems(np.arange(self.n), columns), reading_of(self))

    def _coded_for(self, levels: Sequence[Levels]) -> "EventData":
        return self._with_columns(self._described()._coded_for(levels)) if levels else self

    def __len__(self) -> int:
        return self.n

    def mean_count(self, t: ArrayLike) -> Array:
        """Nelson's nonparametric estimate of the mean cumulative function (MCF).

        With r(s) the number of systems under observation at the age s::

            MCF(t) = sum of 1 / r(s) over the events at ages s <= t

        A vague event counts at the middle of its core, and one from `from_counts` at the end of its period.

        Args:
            t: An age, or an array of ages.

        Returns:
            The mean number of events per system up to each age, in the shape of `t`.

        Example:
            >>> data = fj.EventData([[12, 30], [45]], end=[40, 60])
            >>> data.mean_count([20, 35, 50]).tolist()
            [0.5, 1.0, 2.0]
        """
        time = np.sort(self.time)
        return _summed(time, 1 / self._observed(time), host_floats(t, "t"))

    def _observed(self, t: Array) -> Array:
        entered = np.searchsorted(np.sort(self.start), t, "right" if self.periods is None else "left")
        return np.maximum(entered - np.searchsorted(np.sort(self.end), t), 1)

    def mean_count_interval(self, t: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Pointwise confidence bounds on the mean cumulative function (MCF).

        The standard error se is Lawless and Nadeau's robust one, which does not assume a Poisson process.
        With z the normal quantile, the bounds are symmetric on the log scale::

            MCF(t) exp(-z se / MCF(t))  to  MCF(t) exp(z se / MCF(t))

        Args:
            t: An age, or an array of ages.
            confidence: The two-sided confidence level, between 0 and 1.

        Returns:
            The lower and the upper bound, each in the shape of `t`. Both are 0 before the first event.

        Raises:
            DataError: There is only one system, an age is NaN, or the confidence is not between 0 and 1.

        Example:
            >>> data = fj.EventData([[12, 30, 41], [45]], end=50)
            >>> [round(float(bound), 3) for bound in data.mean_count_interval(50)]
            [1.0, 3.999]
        """
        from scipy.special import ndtri

        require_fraction("the confidence", confidence)
        if self.n < 2:
            raise DataError("nonparametric confidence bounds need two systems or more; fit a process for one")
        ages, system, shares = host_floats(t, "t"), self.system, 1 / self._observed(self.time)
        refuse_where(np.isnan(ages), "t is NaN")
        time = np.sort(self.time)
        squares = self._observed(time) ** -2.0
        entered = self.start if self.periods is not None else np.nextafter(self.start, -1)

        def variance(age: float) -> float:
            own = np.bincount(system, shares * (self.time <= age), self.n)
            since, until = (_summed(time, squares, np.minimum(x, age)) for x in (entered, self.end))
            return float(np.sum((own - (until - since)) ** 2))

        count, errors = (
            self.mean_count(ages),
            np.sqrt(np.reshape(list(map(variance, ages.ravel())), ages.shape)),
        )
        factor = np.exp(ndtri((1 + confidence) / 2) * errors / np.where(count > 0, count, 1))
        return count / factor, count * factor

    def unobserved(self) -> tuple[Array, Array]:
        """The ranges of age in which no system was under observation, up to the last entry.

        Events in those ranges are missing from `mean_count`, which is then too low at all later ages.

        Returns:
            An array of the ages at which the ranges begin, and one of the ages at which they end.

        Example:
            >>> fj.EventData([[12], [90]], end=[50, 100], entry=[0, 80]).unobserved()
            (array([50.]), array([80.]))
        """
        order = np.argsort(self.start)
        reached = np.maximum.accumulate(np.append(0, self.end[order]))[:-1]
        gap = reached < self.start[order]
        return reached[gap], self.start[order][gap]

    def describe(self) -> str:
        """Say how many systems and events there are.

        Returns:
            A phrase such as "2 systems with 3 events".
        """
        events, periods = len(self.time), sum(map(len, self.periods or ()))
        counted = f" in {periods:,} period{'s' * (periods != 1)}" if periods else ""
        return f"{self.n:,} system{'s' * (self.n != 1)} with {events:,} event{'s' * (events != 1)}{counted}"

    def __repr__(self) -> str:
        return f"EventData({self.describe()})"
