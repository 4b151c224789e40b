"""Histories drawn from a fitted process, and observed as the real ones were."""

import jax
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import Process, arrivals
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.histories import Systems, systems_of
from fuzzyjax.models.stress.processes import AnyProcess
from fuzzyjax.numerics.arrays import Array


def _one_draw_each(model: Process, systems: int, generator: np.random.Generator) -> Process:
    """The crisp process of each system. Fuzzy parameters are drawn at one level."""
    values = model._values()
    levels = generator.random(systems) if any(map(is_fuzzy, values)) else np.zeros(systems)
    return model._with_values(
        [np.asarray(x.ppf(levels)) if is_fuzzy(x) else np.full(systems, x) for x in values]
    )


def _ages_at(fleet: Process, counts: Array, reached: Array) -> Array:
    """The age at which each event's system has the mean count `reached`."""
    size = 1 << len(reached).bit_length()  # a few sizes, so that little is compiled
    owners = jax.tree.map(lambda x: np.resize(np.append(np.repeat(x, counts), x[0]), size), fleet)
    return np.asarray(owners._time_for(np.resize(reached, size), 0.0))[: len(reached)]


def _by_period(fleet: Process, real: Systems, since: Array, generator: np.random.Generator) -> Systems:
    in_use = np.logical_and.accumulate(np.diff(real.times, prepend=0) > 0, 1)
    means = np.asarray(fleet.mean_count(real.times.T) - fleet.mean_count(since.T)).T
    return real._replace(repeats=1.0 * generator.poisson(np.maximum(means, 0) * in_use))


def _renewed(fleet: Process, real: Systems, generator: np.random.Generator) -> Systems:
    """Gap by gap, with room for several times the longest real history."""
    events = real.repeats.sum(-1, keepdims=True)
    room = 1 << int(2 * events.max() + 9 * events.max() ** 0.5 + 10).bit_length()
    times = np.asarray(arrivals(fleet, generator.uniform(1e-300, 1, (2, room, len(events))), "path")).T
    seen = np.where(real.to_last_event[:, None] > 0, np.arange(room) < events, times <= real.end[:, None])
    end = np.where((real.to_last_event > 0) | seen[:, -1], np.where(seen, times, 0).max(1), real.end)
    return real._replace(end=end, times=np.where(seen, times, end[:, None]), repeats=1.0 * seen, vague=None)


def simulate_systems(given: AnyProcess, real: Systems, generator: np.random.Generator) -> Systems:
    """A system observed to its last event keeps its number of events; the others keep their end."""
    model = given._given(real.covariates)
    end, start, to_last = real.end, real.start(), real.to_last_event > 0
    events = real.repeats.sum(-1).astype(int)
    fleet = _one_draw_each(model, len(end), generator)
    if not model._is_poisson:
        return _renewed(fleet, real, generator)
    if real.since is not None:
        return _by_period(fleet, real, real.since, generator)
    unseen = start if real.entry is None else np.asarray(fleet.mean_count(start))
    means = np.maximum(np.asarray(fleet.mean_count(end)) - unseen, 0)
    counts = np.where(to_last, events, generator.poisson(means))
    means = np.where(to_last, generator.gamma(np.maximum(events, 1)), means)

    shares = [np.sort(generator.random(count)) for count in counts]
    for i in np.flatnonzero(to_last):
        shares[i] = np.append(np.sort(generator.random(counts[i] - 1)), 1)
    reached = np.repeat(unseen, counts) + np.concatenate(shares) * np.repeat(means, counts)
    earliest = np.repeat(np.maximum(start * (1 + 1e-15), 1e-300), counts)
    latest = np.repeat(np.where(to_last, np.inf, end), counts)
    times = np.split(np.clip(_ages_at(fleet, counts, reached), earliest, latest), np.cumsum(counts)[:-1])

    most = float(np.max(model.fuzzy_mean_count(end).cut(0.0)[1]))
    room = int(max(events.max(), most + 9 * most**0.5 + 20))
    drawn = EventData(times, np.where(to_last, np.nan, end), entry=real.entry)
    return systems_of(type(model), drawn, room)._replace(covariates=real.covariates)
