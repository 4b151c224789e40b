"""Least squares for each unit's path: the start of a fit, and the checks that the paths make sense."""

from typing import NamedTuple

import numpy as np

from fuzzyjax.numerics.arrays import Array

EXPONENTS = np.geomspace(0.1, 6, 90)
SIGNIFICANT, OUTLYING = 3.5, 5.5  # standard deviations


class Measurements(NamedTuple):
    """Crisp measurements. `unit` numbers each row's unit from 0."""

    age: Array
    value: Array
    count: Array  # type: ignore[assignment]
    unit: Array

    def by_unit(self, values: Array) -> Array:
        return np.bincount(self.unit, self.count * values)


class Lines(NamedTuple):
    """value = initial + slope * age^exponent, with a slope and its standard error for each unit."""

    initial: float
    exponent: float
    slopes: Array
    errors: Array
    squares: float
    degrees: float


def _lines(rows: Measurements, exponent: float, initial: float | None) -> Lines:
    growth = rows.age**exponent
    size, known = np.maximum(rows.by_unit(growth**2), 1e-300), initial is not None

    def unexplained(values: Array) -> Array:
        return values - growth * (rows.by_unit(growth * values) / size)[rows.unit]

    if initial is None:
        constant = unexplained(np.ones(len(growth)))
        initial = float(rows.count @ (constant * rows.value) / max(rows.count @ constant**2, 1e-300))
    squares = float(rows.count @ unexplained(rows.value - initial) ** 2)
    degrees = float(rows.count.sum() - len(size) - (not known))
    slopes = rows.by_unit(growth * (rows.value - initial)) / size
    return Lines(initial, exponent, slopes, np.sqrt(squares / max(degrees, 1) / size), squares, degrees)


def best_lines(rows: Measurements, exponent: float | None, initial: float | None) -> Lines:
    """The least-squares lines. The `exponent` and the `initial` value are estimated if they are None."""
    exponents = EXPONENTS if exponent is None else [exponent]
    return min((_lines(rows, each, initial) for each in exponents), key=lambda lines: lines.squares)


def common_start_p_value(rows: Measurements, lines: Lines) -> float:
    """The F test of one initial value for all units, against one for each."""
    from scipy.special import fdtrc

    sizes = np.maximum(rows.by_unit(np.ones(len(rows.age))), 1e-300)
    growth, value = (x - (rows.by_unit(x) / sizes)[rows.unit] for x in (rows.age**lines.exponent, rows.value))
    explained = rows.by_unit(growth * value) ** 2 / np.maximum(rows.by_unit(growth**2), 1e-300)
    squares, degrees = rows.count @ value**2 - explained.sum(), rows.count.sum() - 2 * len(sizes)
    if degrees < 1 or not squares > 0:
        return 1.0
    added = lines.degrees - degrees
    return float(fdtrc(added, degrees, max(lines.squares - squares, 0) / added / (squares / degrees)))


def outlier_row(rows: Measurements, lines: Lines, weights: Array) -> int | None:
    """The row that is an outlier from its path, if there is one. `weights` equalise the variances."""
    expected = lines.initial + lines.slopes[rows.unit] * rows.age**lines.exponent
    squares = (rows.count > 0) * (weights * (rows.value - expected)) ** 2
    others = (rows.count @ squares - squares.max()) / max(lines.degrees - 1, 1)
    return int(squares.argmax()) if lines.degrees > 10 and squares.max() > OUTLYING**2 * others else None


def stationary_unit(rates: Array, errors: Array) -> int | None:
    """A unit whose rate may be 0, and is significantly far below the range of the other rates."""
    logs = np.log(np.maximum(rates, errors))
    spread = max(1.5 * np.median(np.abs(logs - np.median(logs))), 0.25)
    highest = np.log(np.maximum(rates, 0) + 2 * errors)
    stationary = (rates < SIGNIFICANT * errors) & (highest < np.median(logs) - OUTLYING * spread)
    return int(stationary.argmax()) if stationary.any() else None
