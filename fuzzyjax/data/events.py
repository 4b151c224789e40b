"""The container for the failure histories of repairable systems."""

from collections.abc import Iterable, Sequence
from typing import Protocol, runtime_checkable

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.row_data import column
from fuzzyjax.errors import DataError, refuse_where, require_fraction
from fuzzyjax.numerics.arrays import Array, host_floats, is_traced

MAX_COUNTED = 20_000_000


@runtime_checkable
class Simulated(Protocol):
    """What a process's `sample` returns."""

    @property
    def times(self) -> Array: ...

    @property
    def truncated(self) -> Array: ...


def _by_system(values: Iterable[ArrayLike], what: str) -> list[Array]:
    given = list(values) if isinstance(values, Iterable) else []
    if not given:
        raise DataError(f"the data are empty: give one array of {what} for each system")
    systems = [given] if np.ndim(given[0]) == 0 else given
    return [column(path, f"the {what} of system {number + 1}") for number, path in enumerate(systems)]


def _paths(times: Iterable[ArrayLike] | Simulated) -> list[Array]:
    if isinstance(times, Simulated):
        refuse_where(times.truncated, "the simulated path was cut short; sample with more events")
        times = [path[np.isfinite(path)] for path in np.atleast_2d(times.times)]
    return _by_system(times, "times")


def _periods(periods: Iterable[ArrayLike], systems: int) -> list[Array]:
    found = _by_system(periods, "periods")
    if len(found) not in (1, systems) or not all(map(len, found)):
        raise DataError(f"periods needs ages for all systems at once, or for each of the {systems}")
    return found * (systems // len(found))


def _summed(time: Array, steps: Array, t: Array) -> Array:
    return np.append(0, np.cumsum(steps))[np.searchsorted(time, t, "right")]


class EventData(eqx.Module):
    """Event `times`, one rising array for each system, and the age `end` to which each was observed.

    Without an end, or where it is NaN, a system was observed to its last event. `times` may also be
    the paths that a process's `sample` returns. `entry` is the age from which a system was observed.
    `periods` are the ages at which events were counted, so that only the period of each is known.

    >>> EventData([[12, 30, 30], []], end=50)
    EventData(2 systems with 3 events)
    """

    time: Array  # all systems' events, one system after another
    events: Array
    end: Array
    to_last_event: Array
    entry: Array | None
    periods: list[Array] | None

    def __init__(
        self,
        times: Iterable[ArrayLike] | Simulated,
        end: ArrayLike | Sequence[float | None] | None = None,
        *,
        entry: ArrayLike | None = None,
        periods: Iterable[ArrayLike] | None = None,
    ) -> None:
        if is_traced(times, end, entry, periods):
            raise DataError("EventData cannot be made of traced arrays; make it outside jit, grad and vmap")
        paths = _paths(times)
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
        """Events counted by period (Crow's grouped data). `periods` are the ages at which those end.

        >>> EventData.from_counts([100, 200, 300], [3, 0, 5])
        EventData(1 system with 8 events in 3 periods)
        """
        numbers = _by_system(counts, "counts")
        ends = _periods(periods, len(numbers))
        for number, (ages, own) in enumerate(zip(ends, numbers, strict=True)):
            if len(own) != len(ages) or not ((own >= 0) & (own == np.floor(own))).all():
                raise DataError(f"system {number + 1} needs a whole count from 0 for each of its periods")
        if sum(own.sum() for own in numbers) > MAX_COUNTED:
            raise DataError(f"the counts are past the limit of {MAX_COUNTED:,} events")
        times = [np.repeat(ages, own.astype(int)) for ages, own in zip(ends, numbers, strict=True)]
        return cls(times, entry=entry, periods=ends)

    def _check(self) -> None:
        system, time, start = self.system, self.time, self.start
        before = np.where(np.diff(system, prepend=-1) == 0, np.roll(time, 1), 0)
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
            (~((start >= 0) & (start < self.end)), "an entry from 0 that is before its end of observation"),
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
        return np.split(self.time, np.cumsum(self.events, dtype=int)[:-1])

    @property
    def n(self) -> int:
        """The number of systems."""
        return len(self.end)

    def __len__(self) -> int:
        return self.n

    def mean_count(self, t: ArrayLike) -> Array:
        """The empirical mean cumulative count (Nelson): each event over the systems then observed."""
        time = np.sort(self.time)
        return _summed(time, 1 / self._observed(time), host_floats(t, "t"))

    def _observed(self, t: Array) -> Array:
        entered = np.searchsorted(np.sort(self.start), t, "right" if self.periods is None else "left")
        return np.maximum(entered - np.searchsorted(np.sort(self.end), t), 1)

    def mean_count_interval(self, t: ArrayLike, confidence: float = 0.95) -> tuple[Array, Array]:
        """Bounds on `mean_count`, from Lawless and Nadeau's robust variance on the log scale."""
        from scipy.special import ndtri

        require_fraction("the confidence", confidence)
        if self.n < 2:
            raise DataError("bounds without a model need two systems or more; fit a process for one")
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
        """The starts and the stops of the ages at which no system was observed. `mean_count` misses those."""
        order = np.argsort(self.start)
        reached = np.maximum.accumulate(np.append(0, self.end[order]))[:-1]
        gap = reached < self.start[order]
        return reached[gap], self.start[order][gap]

    def describe(self) -> str:
        events, periods = len(self.time), sum(map(len, self.periods or ()))
        counted = f" in {periods:,} period{'s' * (periods != 1)}" if periods else ""
        return f"{self.n:,} system{'s' * (self.n != 1)} with {events:,} event{'s' * (events != 1)}{counted}"

    def __repr__(self) -> str:
        return f"EventData({self.describe()})"
