"""Whole failure histories as rows of the log-chance."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from fuzzyjax.data.events import EventData
from fuzzyjax.data.reading import reading_of
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.distributions.processes import PowerLawProcess, Process
from fuzzyjax.distributions.shared import log_shared
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.terms import SharedTerms
from fuzzyjax.numerics.arrays import Array, is_traced
from fuzzyjax.numerics.pytrees import pytree

MAX_CELLS = 4_000_000


class Path(NamedTuple):
    """One system's events, as `times` that stand for `repeats` events each.

    Where they were counted by period, `times` are the periods' ends and `since` their starts.
    """

    end: Array
    times: Array
    repeats: Array
    entry: Array | None
    since: Array | None


class Systems(NamedTuple):
    """Many of those paths, each of which stands for `count` systems."""

    count: Array  # type: ignore[assignment]
    end: Array
    times: Array
    repeats: Array
    to_last_event: Array
    entry: Array | None = None
    since: Array | None = None

    def events(self) -> Array:
        return (self.count * self.repeats.sum(-1)).sum(-1)

    def start(self) -> Array:
        return 0 * self.end if self.entry is None else self.entry

    def paths(self) -> Path:
        return Path(self.end, self.times, self.repeats, self.entry, self.since)


def log_path(process: Process, end: Array, path: Path) -> Array:
    """The log-likelihood of one system's events up to its `end`, under a crisp process."""
    _, times, repeats, entry, since = path
    if since is None:
        events = jnp.sum(repeats * jnp.where(repeats > 0, process._log_intensity(times), 0))
    else:
        log_means = jnp.where(repeats > 0, process._log_mean(times - since, since), 0)
        events = jnp.sum(repeats * log_means - gammaln(repeats + 1))
    start = 0 * end if entry is None else entry
    return events - jnp.exp(process._log_mean(end if entry is None else end - entry, start))


@pytree
class Histories(SharedTerms):
    """ln of the chance of one system's whole path, with one draw of the parameters."""

    path: Path
    cost: ClassVar[int] = 2

    def log_term(self, model: Parameterised) -> Array:
        return log_shared(model, log_path, self.path.end, self.path)


def histories_of(systems: Systems) -> Histories:
    return Histories(systems.count, {}, systems.paths())


def _slots(data: EventData, sizes: Array, least: int) -> np.ndarray:
    """Which places of each system's row are in use."""
    width = 1 << int(max(sizes.max(), least, 1) - 1).bit_length()
    if data.n * width > MAX_CELLS:
        what = "events" if data.periods is None else "periods"
        raise DataError(
            f"systems times the longest history's {what} may be at most {MAX_CELLS // 2:,} for this process"
        )
    return np.arange(width) < sizes[:, None]


def _by_period(data: EventData, periods: list[Array]) -> Systems:
    """An unused place has no event in the system's whole time."""
    used = _slots(data, np.array(list(map(len, periods))), 1)
    since, times = (np.repeat(ages[:, None], used.shape[1], 1) for ages in (data.start, data.end))
    repeats = np.zeros(used.shape)
    for i, (ends, events) in enumerate(zip(periods, data.times, strict=True)):
        times[i, : len(ends)], since[i, 1 : len(ends)] = ends, ends[:-1]
        repeats[i] = np.bincount(np.searchsorted(ends, events), minlength=used.shape[1])
    return Systems(np.ones(data.n), data.end, times, repeats, data.to_last_event, data.entry, since)


def systems_of(kind: type[Process], data: object, width: int = 0) -> Systems:
    if not isinstance(data, EventData) or is_traced(data):
        raise DataError("a process takes EventData, which under jit must be closed over and not traced")
    if data.periods is not None:
        return _by_period(data, data.periods)
    system, events = data.system, data.events
    if kind is PowerLawProcess and (data.time == 0).any():
        first, reading = data.time.argmin(), reading_of(data)
        place = f"row {reading.rows[first]} of {reading.source}" if reading else f"system {system[first] + 1}"
        raise DataError(f"{place} has an event at time 0, where a power law has no finite rate")
    if kind._log_linear:
        logs = np.bincount(system, np.log(np.where(data.time > 0, data.time, 1)), data.n)
        times, repeats = (
            np.where(events > 0, np.exp(logs / np.maximum(events, 1)), data.end)[:, None],
            events[:, None],
        )
    else:
        repeats = 1.0 * _slots(data, events, width)
        times = np.repeat(data.end[:, None], repeats.shape[1], 1)
        times[repeats > 0] = data.time
    return Systems(np.ones(data.n), data.end, times, repeats, data.to_last_event, data.entry)


def refuse_two_fuzzy(kind: type[Process], fuzzy: int) -> None:
    if kind is PowerLawProcess and fuzzy > 1:
        raise DataError("a whole path's chance is defined for a fuzzy scale or a fuzzy shape, not for both")


def systems_for(process: Parameterised, data: object) -> Systems:
    if not isinstance(process, Process):
        raise DataError(f"EventData take a process, such as PoissonProcess(1.0), not {process!r}")
    refuse_two_fuzzy(type(process), sum(map(is_fuzzy, process._values())))
    return systems_of(type(process), data)
