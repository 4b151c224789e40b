"""The container for the failure histories of repairable systems."""

from collections.abc import Iterable, Sequence
from typing import Protocol, runtime_checkable

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.life import column
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.numerics.arrays import Array, host_floats


@runtime_checkable
class Simulated(Protocol):
    """What a process's `sample` returns."""

    @property
    def times(self) -> Array: ...

    @property
    def truncated(self) -> Array: ...


def _paths(times: Iterable[ArrayLike] | Simulated) -> list[Array]:
    if isinstance(times, Simulated):
        refuse_where(times.truncated, "the simulated path was cut short; sample with more events")
        times = [path[np.isfinite(path)] for path in np.atleast_2d(times.times)]
    given = list(times) if isinstance(times, Iterable) else []
    if not given:
        raise DataError("the data are empty: give one array of event times for each system")
    systems = [given] if np.ndim(given[0]) == 0 else given
    return [column(path, f"the times of system {number + 1}") for number, path in enumerate(systems)]


class EventData(eqx.Module):
    """Event `times`, one rising array for each system, and the age `end` to which each was observed.

    Without an end, or where it is NaN, a system was observed to its last event. `times` may also be
    the paths that a process's `sample` returns.

    >>> EventData([[12, 30, 30], []], end=50)
    EventData(2 systems with 3 events)
    """

    time: Array  # all systems' events, one system after another
    events: Array
    end: Array
    to_last_event: Array

    def __init__(
        self, times: Iterable[ArrayLike] | Simulated, end: ArrayLike | Sequence[float | None] | None = None
    ) -> None:
        paths = _paths(times)
        if isinstance(end, list | tuple):
            end = [np.nan if x is None else x for x in end]
        given = column(np.nan if end is None else end, "end", len(paths))
        last_events = np.array([path[-1] if len(path) else np.nan for path in paths])
        self.time = host_floats(np.concatenate(paths), "times")
        self.events = host_floats(list(map(len, paths)), "events")
        self.to_last_event = np.isnan(given) * 1.0
        self.end = np.where(np.isnan(given), last_events, given)
        self._check()

    def _check(self) -> None:
        system, time = self.system, self.time
        before = np.where(np.diff(system, prepend=-1) == 0, np.roll(time, 1), 0)
        for bad, message, other in [
            (~(time >= 0) | np.isinf(time), "the event time {} must be finite and not negative", time),
            (time < before, "the times are out of order: {} follows {}", before),
            (
                time > self.end[system],
                "the event at {} is after the end of observation, {}",
                self.end[system],
            ),
        ]:
            if bad.any():
                i = bad.argmax()
                raise DataError(
                    f"system {system[i] + 1}: " + message.format(f"{time[i]:.12g}", f"{other[i]:.12g}")
                )
        if (bad := ~(self.end > 0) | np.isinf(self.end)).any():
            raise DataError(
                f"system {bad.argmax() + 1} needs an end of observation that is positive and finite"
            )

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
        observed = self.n - np.searchsorted(np.sort(self.end), time)
        return np.append(0, np.cumsum(1 / observed))[np.searchsorted(time, host_floats(t, "t"), "right")]

    def describe(self) -> str:
        events = len(self.time)
        return f"{self.n:,} system{'s' * (self.n != 1)} with {events:,} event{'s' * (events != 1)}"

    def __repr__(self) -> str:
        return f"EventData({self.describe()})"
