"""Whole failure histories as rows of the log-likelihood."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax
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
from fuzzyjax.models.stress.laws import require_columns
from fuzzyjax.models.stress.processes import AnyProcess
from fuzzyjax.numerics.arrays import Array, is_traced
from fuzzyjax.numerics.pytrees import choose, pytree
from fuzzyjax.numerics.quadrature import unit_gauss_rule
from fuzzyjax.numerics.special import log_sum_exp

MAX_CELLS = 4_000_000
NODES = 6  # on each side of a vague time, and on its core


class VagueTimes(NamedTuple):
    """Nodes within each event's report, and the log weights that integrate against its membership."""

    nodes: Array
    log_weights: Array


class Path(NamedTuple):
    """One system's events, as `times` that stand for `repeats` events each.

    Where they were counted by period, `times` are the periods' ends and `since` their starts.
    """

    end: Array
    times: Array
    repeats: Array
    entry: Array | None
    since: Array | None
    vague: VagueTimes | None = None

    def last_repair(self) -> Array:
        return jnp.max(jnp.where(self.repeats > 0, self.times, 0))


class Systems(NamedTuple):
    """Many paths, each of which stands for `count` systems."""

    count: Array  # type: ignore[assignment]
    end: Array
    times: Array
    repeats: Array
    to_last_event: Array
    entry: Array | None = None
    since: Array | None = None
    vague: VagueTimes | None = None
    covariates: dict[str, Array] = {}

    def events(self) -> Array:
        return (self.count * self.repeats.sum(-1)).sum(-1)

    def start(self) -> Array:
        return 0 * self.end if self.entry is None else self.entry

    def paths(self) -> Path:
        return Path(self.end, self.times, self.repeats, self.entry, self.since, self.vague)


def _log_renewals(process: Process, end: Array, path: Path) -> Array:
    """Each gap depends on the repair before it, so vague times are summed out one after another."""
    # At a gap of 0 the likelihood would be unbounded as the shape and the age factor fall.
    steps = jnp.diff(path.times, prepend=0)
    tied_gap = jnp.min(jnp.where((steps > 0) & (path.repeats > 0), steps, end)) / 3

    def log_survival(gap: Array, repaired_at: Array) -> Array:
        log_cumulative = process._log_mean(
            jnp.where(gap > 0, gap, 1e-9 * end), process._virtual_age(repaired_at)
        )
        return jnp.where(gap > 0, -jnp.exp(log_cumulative), 0)

    def log_gap(before: Array, after: Array) -> Array:
        age = process._virtual_age(before) + jnp.where(after > before, after - before, tied_gap)
        density = process._log_intensity(jnp.where(age > 0, age, end)) + log_survival(after - before, before)
        return jnp.where((after >= before) & (age > 0), density, -jnp.inf)

    if path.vague is None:
        before = jnp.append(0, path.times[:-1])
        gaps = jnp.where(path.repeats > 0, log_gap(before, path.times), 0)
        return gaps.sum() + log_survival(end - path.last_repair(), path.last_repair())

    def step(state: VagueTimes, event: tuple[VagueTimes, Array]) -> tuple[VagueTimes, None]:
        own, repeats = event
        reached = log_sum_exp(state.log_weights[:, None] + log_gap(state.nodes[:, None], own.nodes), 0)
        return choose(repeats > 0, VagueTimes(own.nodes, reached + own.log_weights), state), None

    zeros = jnp.zeros_like(path.vague.nodes[0])
    last = jax.lax.scan(
        step, VagueTimes(zeros, zeros - float(np.log(len(zeros)))), (path.vague, path.repeats)
    )[0]
    return log_sum_exp(last.log_weights + log_survival(end - last.nodes, last.nodes))


def log_path(process: Process, end: Array, path: Path) -> Array:
    """The log-likelihood of one system's events up to its `end`, under a crisp process."""
    _, times, repeats, entry, since, vague = path
    if not process._is_poisson:
        return _log_renewals(process, end, path)
    if vague is not None:
        each = log_sum_exp(vague.log_weights + process._log_intensity(vague.nodes), -1)
        events = jnp.sum(jnp.where(repeats > 0, each, 0))
    elif since is None:
        events = jnp.sum(repeats * jnp.where(repeats > 0, process._log_intensity(times), 0))
    else:
        log_means = jnp.where(repeats > 0, process._log_mean(times - since, since), 0)
        events = jnp.sum(repeats * log_means - gammaln(repeats + 1))
    start = 0 * end if entry is None else entry
    return events - jnp.exp(process._log_mean(end if entry is None else end - entry, start))


@pytree
class Histories(SharedTerms):
    """The log-likelihood of one system's whole history, with one draw of the parameters."""

    path: Path
    cost: ClassVar[int] = 2

    def log_term(self, model: Parameterised) -> Array:
        assert isinstance(model, AnyProcess)
        return log_shared(model._given(self.covariates), log_path, self.path.end, self.path)


def histories_of(systems: Systems) -> Histories:
    return Histories(systems.count, dict(systems.covariates), systems.paths())


def _slots(data: EventData, sizes: Array, least: int) -> np.ndarray:
    """Which entries of each system's padded row are in use."""
    width = 1 << int(max(sizes.max(), least, 1) - 1).bit_length()
    if data.n * width > MAX_CELLS:
        what = "events" if data.periods is None else "periods"
        raise DataError(
            f"for this process, the number of systems times the number of {what} in the longest history "
            f"may be at most {MAX_CELLS // 2:,}"
        )
    return np.arange(width) < sizes[:, None]


def _by_period(data: EventData, periods: list[Array]) -> Systems:
    """Event counts by period. A padding entry spans the system's whole observation and has no event."""
    used = _slots(data, np.array(list(map(len, periods))), 1)
    since, times = (np.repeat(ages[:, None], used.shape[1], 1) for ages in (data.start, data.end))
    repeats = np.zeros(used.shape)
    for i, (ends, events) in enumerate(zip(periods, data.times, strict=True)):
        times[i, : len(ends)], since[i, 1 : len(ends)] = ends, ends[:-1]
        repeats[i] = np.bincount(np.searchsorted(ends, events), minlength=used.shape[1])
    return Systems(np.ones(data.n), data.end, times, repeats, data.to_last_event, data.entry, since)


def _vague_times(data: EventData, corners: Array, slots: Array) -> VagueTimes:
    """A report counts only within its system's observation. An exact time has all its nodes at one point."""
    last = np.where(data.to_last_event, np.inf, data.end)
    ends = np.clip(corners, data.start[data.system, None], last[data.system, None])
    shares, weights = unit_gauss_rule(NODES)
    nodes = (ends[:, :-1, None] + np.diff(ends)[..., None] * shares).reshape(len(ends), -1)
    a, b, c, d = corners.T[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        grades = np.clip(np.fmin(np.fmin((nodes - a) / (b - a), (d - nodes) / (d - c)), 1), 0, 1)
        found = np.log((np.diff(ends)[..., None] * weights).reshape(nodes.shape) * grades)
    exact = (ends[:, 0] == ends[:, 3])[:, None]
    vague = VagueTimes(*np.zeros((2, *slots.shape, nodes.shape[1])))
    vague.nodes[:] = data.end[:, None, None]
    vague.nodes[slots] = np.where(np.isfinite(found), nodes, data.time[:, None])
    vague.log_weights[slots] = np.where(exact, -np.log(nodes.shape[1]), np.maximum(found, -1e4))
    return vague


def systems_of(kind: type[Process], data: object, width: int = 0, columns: Sequence[str] = ()) -> Systems:
    """The data as arrays, with the covariates that are among `columns`."""
    if not isinstance(data, EventData) or is_traced(data):
        raise DataError("a process takes EventData, which under jit must be closed over and not traced")
    if not kind._is_poisson and (data.periods is not None or data.start.any()):
        raise DataError(
            "imperfect repair needs the time of every repair since new, so it cannot take delayed entry or "
            "counts by period"
        )
    require_columns(columns, data.covariates)
    covariates = {name: data.covariates[name] for name in columns}
    if data.periods is not None:
        return _by_period(data, data.periods)._replace(covariates=covariates)
    system, events = data.system, data.events
    if issubclass(kind, PowerLawProcess) and (data.time == 0).any():
        first, reading = data.time.argmin(), reading_of(data)
        place = f"row {reading.rows[first]} of {reading.source}" if reading else f"system {system[first] + 1}"
        raise DataError(f"{place} has an event at time 0, where the Crow-AMSAA power law is not defined")
    if kind._log_linear and data.corners is None:
        logs = np.bincount(system, np.log(np.where(data.time > 0, data.time, 1)), data.n)
        times, repeats = (
            np.where(events > 0, np.exp(logs / np.maximum(events, 1)), data.end)[:, None],
            events[:, None],
        )
    else:
        repeats = 1.0 * _slots(data, events, width)
        times = np.repeat(data.end[:, None], repeats.shape[1], 1)
        times[repeats > 0] = data.time
    vague = None if data.corners is None else _vague_times(data, data.corners, repeats > 0)
    return Systems(
        np.ones(data.n), data.end, times, repeats, data.to_last_event, data.entry, None, vague, covariates
    )


def refuse_two_fuzzy(kind: type[Process], fuzzy: int) -> None:
    if issubclass(kind, PowerLawProcess) and fuzzy > 1:
        raise DataError("a history's likelihood is defined for a fuzzy scale or a fuzzy shape, not for both")


def systems_for(process: Parameterised, data: object) -> Systems:
    if not isinstance(process, AnyProcess):
        raise DataError(f"EventData take a process, such as PoissonProcess(1.0), not {process!r}")
    refuse_two_fuzzy(process._kind, sum(map(is_fuzzy, process._values())))
    if isinstance(process, Process) or not isinstance(data, EventData):
        return systems_of(process._kind, data)
    return systems_of(process._kind, data._coded_for(process.law.levels), columns=process.law.columns)
