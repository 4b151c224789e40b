"""Histories drawn from a fitted process, and observed as the real ones were."""

import jax
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import Process
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.histories import Systems, systems_of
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


def simulate_systems(model: Process, real: Systems, generator: np.random.Generator) -> Systems:
    """A system observed to its last event keeps its number of events; the others keep their end."""
    end, to_last = real.end, real.to_last_event > 0
    events = real.repeats.sum(-1).astype(int)
    fleet = _one_draw_each(model, len(end), generator)
    means = np.asarray(fleet.mean_count(end))
    counts = np.where(to_last, events, generator.poisson(means))
    means = np.where(to_last, generator.gamma(np.maximum(events, 1)), means)

    shares = [np.sort(generator.random(count)) for count in counts]
    for i in np.flatnonzero(to_last):
        shares[i] = np.append(np.sort(generator.random(counts[i] - 1)), 1)
    ages = _ages_at(fleet, counts, np.concatenate(shares) * np.repeat(means, counts))
    limits = np.repeat(np.where(to_last, np.inf, end), counts)
    times = np.split(np.clip(ages, 1e-300, limits), np.cumsum(counts)[:-1])

    most = float(np.max(model.fuzzy_mean_count(end).cut(0.0)[1]))
    room = int(max(events.max(), most + 9 * most**0.5 + 20))
    return systems_of(type(model), EventData(times, np.where(to_last, np.nan, end)), room)
