"""Starting values, from the data's rough place and spread and from the parameters' roles."""

import itertools
from collections.abc import Collection
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameter, declared_by
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown, Unknowns, linked_start
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.likelihood.histories import Systems
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.models.stress.stressed import TIME_POWERS
from fuzzyjax.numerics.arrays import Array, library_for

PLACES = ("scale", "rate", "location", "log_location")
DISPERSIONS = {"spread": 1, "log_spread": 1, "sharpness": -1}  # how the dispersion moves with each role
DISPERSION_LIMIT = 10.0
ROUGH_FIT_ROWS = 256

# Fuzzy starts, in units of the crisp spread: the core's shift, the left side, the core and the right
# side, then how many times narrower the dispersion starts. Sharp ones find the maxima at the limit.
FUZZY_STARTS = np.array(
    [
        [0.0, 0.8, 0.2, 0.8, 1.2],
        [-0.7, 0.05, 0.1, 2.0, 1.5],
        [0.7, 2.0, 0.1, 0.05, 1.5],
        [0.0, 0.1, 1.5, 0.1, 1.5],
        [-0.3, 1.5, 0.1, 1.5, 2.5],
        [-0.9, 0.1, 1.0, 3.0, 2.5],
        [0.5, 3.5, 1.0, 0.1, 2.5],
        [-0.4, 2.5, 0.6, 1.0, 5.0],
        [0.3, 1.0, 0.6, 2.5, 5.0],
        [0.0, 3.5, 0.1, 0.7, 9.0],
        [0.0, 0.7, 0.1, 3.5, 9.0],
    ]
)
# Where few units have failed only a long early side can show, and the core may lie far beyond the data.
EARLY_STARTS = np.array([[4.0, 8.0, 0.1, 0.5, 1.2], [1.0, 7.0, 0.1, 0.5, 2.5], [10.0, 15.0, 0.1, 0.5, 1.5]])
FEW_FAILED = 0.2


class Guess(NamedTuple):
    """For each data set: the free parameters' linked starts and units, and a typical log time."""

    start: dict[str, Array]
    unit: dict[str, Array]
    log_time: Array

    def scaling(self, names: Collection[str]) -> Scaling:
        """The starts and units with axes (data set, parameter)."""
        origin = np.array([self.start[name] for name in names])
        unit = np.array([self.unit[name] for name in names])
        return Scaling(origin.T, unit.T)


def direction_of(declared: Parameter) -> int:
    """+1 if the dispersion grows with the parameter, -1 if it shrinks, and otherwise 0."""
    return DISPERSIONS.get(declared.role, 0) if declared.domain == "positive" else 0


def thinned(rows: Rows) -> tuple[Array, Array, Array]:
    """Times, failure weights and total weights of a few hundred rows that keep the rare kind."""
    if len(rows.count) == 1 and (step := rows.count.shape[1] // ROUGH_FIT_ROWS) > 2:
        few = jax.tree.map(lambda x: x[:, ::step], rows)
        if few.count.all() and 10 * few.failed.sum() > ROUGH_FIT_ROWS:
            return few.middle(), few.count * few.failed, few.count
    time, failures = rows.middle(), rows.count * rows.failed
    if time.shape[1] <= 2 * ROUGH_FIT_ROWS or len(time) > 1:
        return time, failures, rows.count
    picks, scales = [], []
    for kind in (np.flatnonzero(failures[0] > 0), np.flatnonzero(failures[0] == 0)):
        picks.append(kind[:: len(kind) // ROUGH_FIT_ROWS + 1])
        scales.append(np.full(len(picks[-1]), len(kind) / max(len(picks[-1]), 1)))
    index, scale = np.concatenate(picks), np.concatenate(scales)
    return time[:, index], failures[:, index] * scale, rows.count[:, index] * scale


def _log_times(time: Array, xp: ModuleType) -> Array:
    """A time of 0 counts as half the least of the others."""
    if xp is jnp or time.min() <= 0:
        least = xp.where(time > 0, time, np.inf).min(-1, keepdims=True)
        time = xp.where(time > 0, time, xp.where(xp.isinf(least), 1, least / 2))
    return xp.log(time)


def rough_fit(rows: Rows, positive: bool, xp: ModuleType = np) -> tuple[Array, Array]:
    """A quick extreme-value fit, which allows for censoring.

    For each data set it gives a typical life and a spread, on the log scale for a positive family.
    """
    x, failures, count = (
        thinned(rows) if xp is np else (rows.middle(xp), rows.count * rows.failed, rows.count)
    )
    x = _log_times(x, xp) if positive else x
    tiny = 1e-300 if x.dtype == np.float64 else 1e-30
    total = xp.maximum(failures.sum(-1), tiny)
    offset = x - ((failures * x).sum(-1) / total)[..., None]
    weight = xp.where(offset > 0, count, failures)
    spread = 0.8 * xp.sqrt((weight * offset**2).sum(-1) / xp.maximum(weight.sum(-1), tiny))
    longest = xp.where(count > 0, x, -np.inf).max(-1)
    fallback = 1.0 if positive else xp.maximum(xp.abs(longest), tiny)
    rounding = 1e-12 if x.dtype == np.float64 else 1e-5
    spread = xp.where(spread > rounding * fallback, spread, fallback)
    exposure = (count * xp.exp(xp.minimum(x - longest[..., None], 0) / spread[..., None])).sum(-1)
    return longest + spread * xp.log(exposure / total), spread


def _start_and_unit(
    declared: Parameter, place: Array, spread: Array, positive: bool, stages: bool, xp: ModuleType
) -> tuple[Array, Array]:
    if declared.role == "location":
        return (xp.exp(place), xp.exp(place) * spread) if positive else (place, spread)
    log_time, log_spread = place, spread
    if not positive:
        log_time, log_spread = xp.log(xp.abs(place) + spread), spread / (xp.abs(place) + spread)
    log_shape = -xp.log(log_spread) * (2 if stages else 1)
    match declared.role:
        case "scale" | "log_location" | "mean_count":
            start = log_time
        case "rate":
            start = stages * log_shape - log_time
        case "spread":
            start = log_time + xp.log(log_spread)
        case "log_spread":
            start = xp.log(log_spread)
        case "sharpness":
            start = log_shape
        case "threshold":
            start = log_time + xp.log(log_spread / (1 + log_spread)) - 2
        case "slope":
            start = -2 * log_time
        case "decay":
            start = -log_time
        case _:
            start = xp.zeros_like(place)
    if declared.domain in ("positive", "unit") or declared.role in ("log_location", "other"):
        return start, log_spread if declared.role in PLACES else xp.ones_like(place)
    return xp.exp(start), xp.exp(start)


def life_guess(family: type[Family], free: dict[str, Parameter], rows: Rows, xp: ModuleType = np) -> Guess:
    positive, stages = family.support == "positive", family._shape_adds_stages
    place, spread = rough_fit(rows, positive, xp)
    if (stages and "shape" not in free) or not any(each.role in DISPERSIONS for each in free.values()):
        spread, stages = xp.maximum(spread, 1.0 * positive), False
    log_time = place if positive else xp.log(xp.abs(place) + spread)
    guess = Guess({}, {}, log_time)
    for name, declared in free.items():
        guess.start[name], guess.unit[name] = _start_and_unit(declared, place, spread, positive, stages, xp)
    return guess


def stress_guess(
    family: type[Family], law: Law, free: dict[str, Parameter], rows: Rows, xp: ModuleType = np
) -> Guess:
    """A coefficient that scales the time is measured in the spread of the log times."""
    guess = life_guess(family, free, rows, xp)
    timed = [guess.unit[name] for name, each in free.items() if each.role in TIME_POWERS]
    if timed and family.support == "positive" and law.accelerates:
        guess.unit.update(dict.fromkeys(set(free) - set(declared_by(family)), timed[0]))
    return guess


def process_guess(systems: Systems, shape: float = 1.0) -> Guess:
    events = np.maximum(systems.events(), 0.5)
    span = systems.end.max(-1)
    rate = events / (systems.count * (systems.end - systems.start())).sum(-1)
    first, last = ((age / span[..., None]) ** shape for age in (systems.start(), systems.end))
    exposure = (systems.count * (last - first)).sum(-1)
    log_scale = np.log(span) + np.log(exposure / events) / shape
    on_logs = {"rate": np.log(rate), "scale": log_scale, "shape": np.zeros_like(span)}
    on_logs["age_factor"] = np.full_like(span, np.log(0.5))
    linear = {"intercept": rate / 2, "slope": rate / span}
    return Guess(on_logs | linear, dict.fromkeys(on_logs, np.ones_like(span)) | linear, np.log(span))


def given_starts(unknowns: Unknowns, given: dict[str, Value], default: Scaling) -> list[Array]:
    """A user's values as one start for each data set."""
    return [
        linked_start(each, given[each.name], default.unit[:, number])
        if each.name in given
        else default.origin[:, number, None, None]
        for number, each in enumerate(unknowns)
    ]


def crisp_starts(unknowns: Unknowns, origin: Array, log_time: Array, thorough: bool) -> list[Array]:
    """Linked starts with axes (data set, start, corner). A parameter without a role tries several sizes."""
    options = []
    for number, each in enumerate(unknowns):
        x, role = origin[:, number], each.declared.role
        if role == "other" and each.declared.domain == "positive":
            options.append([x, x - log_time, x + log_time])
        elif role == "decay" or (
            role == "rate" and any(other.declared.role == "decay" for other in unknowns)
        ):
            options.append([x, 20 * x])
        elif role == "other" and each.declared.domain == "unit":
            options.append([x, x - 2, x - 5])
        elif thorough and role in DISPERSIONS:
            options.append([x + DISPERSIONS[role] * step for step in (1.5, 4.0, -1.5)])
        elif thorough and role in ("scale", "log_location", "rate") and each.declared.domain != "nonnegative":
            options.append([x + (-step if role == "rate" else step) for step in (0.0, 3.0, 10.0)])
        else:
            options.append([x])
    chosen = list(itertools.islice(itertools.product(*options), 27))
    xp = library_for(origin)
    return [xp.array([start[number] for start in chosen]).T[..., None] for number in range(len(unknowns))]


def _corner_offsets(unknown: Unknown, patterns: Array) -> Array:
    """Axes (start, corner), in the parameter's unit."""
    shift, left, core, right, _ = patterns.T
    corners = {
        2: [-left / 2, right / 2],
        3: [-left, 0 * core, right],
        4: [-left - core / 2, -core / 2, core / 2, right + core / 2],
    }[unknown.size]
    offsets = (shift + np.array(corners)).T * (1 if unknown.declared.role in PLACES else 0.4)
    return -offsets[:, ::-1] if unknown.declared.role == "rate" else offsets


def fuzzy_starts(
    unknowns: Unknowns, crisp: Array, unit: Array, stages: bool, early: bool = False
) -> list[Array]:
    """Linked starts around the crisp estimates. The first is the crisp fit itself."""
    unchanged = [0, 0, 0, 0, 1]
    spread = np.vstack([FUZZY_STARTS, EARLY_STARTS]) if early else FUZZY_STARTS
    fuzzy_place = any(each.form and each.declared.role in PLACES for each in unknowns)
    free_dispersion = any(each.declared.role in DISPERSIONS for each in unknowns)
    narrowing = np.log(np.append(1, spread[:, 4])) * (fuzzy_place and free_dispersion)
    narrowing *= 2 if stages else 1
    starts, turn = [], 0
    for number, each in enumerate(unknowns):
        role = each.declared.role
        follows = int(stages and role == "rate") - DISPERSIONS.get(role, 0)
        start = (crisp[:, number, None] + follows * narrowing)[..., None]
        if each.form:
            patterns = np.vstack([unchanged, np.roll(spread, turn, 0)])
            start = start + unit[:, number, None, None] * _corner_offsets(each, patterns)
            turn += 4  # each further fuzzy parameter takes the patterns in another order
        starts.append(start)
    return starts
