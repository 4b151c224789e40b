"""Starting values, from the data's rough place and spread and from the parameters' roles."""

import itertools
from typing import NamedTuple

import jax
import numpy as np

from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.fitting.kernel.coordinates import Unknown
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array

PLACES = ("scale", "rate", "location", "log_location")
DISPERSIONS = {"spread": 1, "log_spread": 1, "sharpness": -1}  # how the dispersion moves with each role
SKETCH_ROWS = 256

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


class Sketch(NamedTuple):
    """For each data set: a typical life and a spread, on the log scale for a positive family."""

    place: Array
    spread: Array
    longest: Array


def _thinned(rows: Rows) -> tuple[Array, Array, Array]:
    """Times, failure weights and total weights of a few hundred rows that keep the rare kind."""
    if len(rows.count) == 1 and (step := rows.count.shape[1] // SKETCH_ROWS) > 2:
        few = jax.tree.map(lambda x: x[:, ::step], rows)
        if few.count.all() and 10 * few.failed.sum() > SKETCH_ROWS:
            return few.middle(), few.count * few.failed, few.count
    time, failures = rows.middle(), rows.count * rows.failed
    if time.shape[1] <= 2 * SKETCH_ROWS or len(time) > 1:
        return time, failures, rows.count
    picks, scales = [], []
    for kind in (np.flatnonzero(failures[0] > 0), np.flatnonzero(failures[0] == 0)):
        picks.append(kind[:: len(kind) // SKETCH_ROWS + 1])
        scales.append(np.full(len(picks[-1]), len(kind) / max(len(picks[-1]), 1)))
    index, scale = np.concatenate(picks), np.concatenate(scales)
    return time[:, index], failures[:, index] * scale, rows.count[:, index] * scale


def sketch(rows: Rows, positive: bool) -> Sketch:
    """A quick extreme-value fit, which censoring does not mislead."""
    x, failures, count = _thinned(rows)
    if positive:
        if x.min() <= 0:
            least = np.min(x, 1, where=x > 0, initial=np.inf, keepdims=True)
            x = np.where(x > 0, x, np.where(np.isinf(least), 1, least / 2))
        x = np.log(x)
    total = np.maximum(failures.sum(1), 1e-300)
    offset = x - ((failures * x).sum(1) / total)[:, None]
    weight: Array = np.where(offset > 0, count, failures)
    spread = 0.8 * np.sqrt((weight * offset**2).sum(1) / np.maximum(weight.sum(1), 1e-300))
    longest = np.where(count > 0, x, -np.inf).max(1)
    fallback = 1.0 if positive else np.maximum(np.abs(longest), 1e-300)
    spread = np.where(spread > 1e-12 * fallback, spread, fallback)
    exposure = (count * np.exp(np.minimum(x - longest[:, None], 0) / spread[:, None])).sum(1)
    return Sketch(longest + spread * np.log(exposure / total), spread, longest)


def guess(declared: Parameter, rough: Sketch, positive: bool, stages: bool) -> tuple[Array, Array]:
    """A parameter's linked starting value, and the unit in which it is searched."""
    place, spread, _ = rough
    one = np.ones(len(place))
    if positive:
        log_time, log_spread = place, spread
    else:
        log_time = np.log(np.abs(place) + spread)
        log_spread = spread / (np.abs(place) + spread)
    if declared.role == "location":
        return (np.exp(place), np.exp(place) * spread) if positive else (place, spread)
    log_shape = -np.log(log_spread) * (2 if stages else 1)
    start = {
        "scale": lambda: log_time,
        "rate": lambda: stages * log_shape - log_time,
        "log_location": lambda: log_time,
        "spread": lambda: log_time + np.log(log_spread),
        "log_spread": lambda: np.log(log_spread),
        "sharpness": lambda: log_shape,
        "other": lambda: 0 * one,
    }[declared.role]()
    unit = log_spread if declared.role in PLACES else one
    if declared.domain in ("positive", "unit") or declared.role in ("log_location", "other"):
        return start, unit
    return np.exp(start), np.exp(start)


def crisp_starts(
    unknowns: tuple[Unknown, ...], origin: Array, log_time: Array, thorough: bool
) -> list[Array]:
    """Linked starts with axes (data set, start, corner). A parameter without a role tries several sizes."""
    options = []
    for number, each in enumerate(unknowns):
        x, role = origin[:, number], each.declared.role
        if role == "other" and each.declared.domain == "positive":
            options.append([x, x - log_time, x + log_time])
        elif role == "other" and each.declared.domain == "unit":
            options.append([x, x - 2, x - 5])
        elif thorough and role in DISPERSIONS:
            options.append([x + DISPERSIONS[role] * step for step in (1.5, 4.0, -1.5)])
        elif thorough and role in ("scale", "log_location", "rate") and each.declared.domain != "nonnegative":
            options.append([x + (-step if role == "rate" else step) for step in (0.0, 3.0, 10.0)])
        else:
            options.append([x])
    chosen = list(itertools.islice(itertools.product(*options), 27))
    return [np.array([start[number] for start in chosen]).T[..., None] for number in range(len(unknowns))]


def fuzzy_starts(unknowns: tuple[Unknown, ...], crisp: Array, unit: Array, stages: bool) -> list[Array]:
    """Linked starts around the crisp estimates. The first is the crisp fit itself."""
    table = np.vstack([[0, 0, 0, 0, 1], FUZZY_STARTS])
    sharpening = np.log(table[:, 4]) * any(each.form and each.declared.role in PLACES for each in unknowns)
    sharpening *= any(each.declared.role in DISPERSIONS for each in unknowns) * (2 if stages else 1)
    starts, turn = [], 0
    for number, each in enumerate(unknowns):
        role = each.declared.role
        x = crisp[:, number, None] + sharpening * (-DISPERSIONS.get(role, 0) + (stages and role == "rate"))
        offsets = np.zeros((len(table), 1))
        if each.form:
            # Each further fuzzy parameter takes the patterns in another order.
            shift, left, core, right, _ = np.vstack([table[:1], np.roll(table[1:], turn, 0)]).T
            sides = {2: [-left / 2, right / 2], 3: [-left, 0 * core, right]}
            corners = sides.get(each.size, [-left - core / 2, -core / 2, core / 2, right + core / 2])
            offsets = (shift + np.array(corners)).T * (1 if role in PLACES else 0.4)
            offsets = -offsets[:, ::-1] if role == "rate" else offsets
            turn += 4
        starts.append(x[..., None] + unit[:, number, None, None] * offsets)
    return starts
