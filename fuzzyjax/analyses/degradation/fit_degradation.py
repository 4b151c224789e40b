"""Fit degradation paths, and give the distribution of the age at which they reach a threshold."""

import dataclasses
from collections.abc import Mapping
from typing import ClassVar

import jax
import numpy as np

from fuzzyjax.analyses.degradation.paths import PATHS, DegradationPath
from fuzzyjax.analyses.degradation.starts import (
    SIGNIFICANT,
    Lines,
    Measurements,
    best_lines,
    common_start_p_value,
    outlier_row,
    stationary_unit,
)
from fuzzyjax.data.observations import Observations
from fuzzyjax.data.reading import reading_of, rows_of_file, with_reading
from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.families.standard import Gamma, LogNormal, Normal, Weibull
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, literal, refuse_where, require_choice
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.result import FitResult, fit_task, host_fit
from fuzzyjax.fitting.tasks.choice import row_task
from fuzzyjax.fitting.tasks.request import Held
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import FuzzyNumber, ValueLike, is_fuzzy, value_of
from fuzzyjax.fuzzy.shapes import CORNERS, SHAPES, Cornered
from fuzzyjax.likelihood.groups import group_codes
from fuzzyjax.likelihood.rows import rows_of
from fuzzyjax.models.stress.laws import require_columns
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.summaries.formatting import Record, Section, as_text

RATES: dict[str, type] = {
    "lognormal": LogNormal,
    "weibull": Weibull,
    "gamma": Gamma,
    "normal": Normal,
    **SHAPES,
}
FEWEST_UNITS = 3
NEAREST = 0.01  # of the way to the threshold, which the farthest path must have gone
UNLIKE_STARTS = 1e-3  # a p-value


@dataclasses.dataclass(eq=False, repr=False)
class Degradation(FitResult[DegradationPath, Observations]):
    """A fit of degradation paths, from `fit_degradation`.

    It is a `FitResult` whose reliabilities, B-lives, summary and `replacement` are those of its `life`.

    Attributes:
        model: The fitted paths, with the parameters `initial`, `rate` and `noise`, and for a power path
            `exponent`. Its `at`, given an age, is the distribution of a measurement of a new unit.
        log_chance: The maximised log-likelihood of the measurements.
        stderr: The standard error of each estimated parameter, by a name such as "noise" or "rate.mu".
        status: One of "converged", "at_limit" and "failed", as for any `FitResult`.
        notes: Sentences on what to know about this fit, such as a measurement that is an outlier.
        crisp_log_chance: The log-likelihood of the crisp fit from which a fuzzy rate started. For a random
            rate it equals `log_chance`.
        data: The measurements.
        task: The library's own record of what was asked for, from which it repeats the fit.
    """

    saved_as: ClassVar[Form] = FitResult.saved_as.extended("degradation", {})
    _life_columns = ()
    _describes_a_life = True
    _positive = True

    @property
    def life(self) -> Family:
        """The distribution of the age at which a new unit's path, without the noise, reaches the threshold.

        Example:
            >>> result = fj.fit_degradation(fj.datasets.brake_pads(), 3.0, age="km", unit="pad")
            >>> round(float(result.life.sf(40_000)), 2)
            0.91
        """
        return self.model._life()

    @property
    def _oldest_age(self) -> float:
        return float(centres(self.data.covariates)[self.model.age].max())

    def _equation(self) -> str:
        model, sign = self.model, "+" if self.model.rises else "-"
        path = f"initial {sign} rate * {model.age}" + "^exponent" * (model.path == "power")
        if model.path == "exponential":
            path = f"initial * exp({'-' * (model.rises != (model.threshold[0] > 0))}rate * {model.age})"
        return (
            f"A unit's path is {path}, with a rate of its own; noise is the standard deviation of a "
            "measurement about it. The life is the age at which the path "
            f"{'rises' if model.rises else 'falls'} to {as_text(model._threshold)}."
        )

    def sections(self) -> list[Section]:
        return [*super().sections(), self._equation()]

    def _record(self) -> Record:
        return super()._record() | {"path": self.model.path, "threshold": self.model._threshold}


def _checked_threshold(threshold: ValueLike) -> tuple[float, ...]:
    value = value_of(threshold, "the threshold")
    if value.shape or (is_fuzzy(value) and not isinstance(value, Cornered)):
        raise DataError("the threshold must be one number, Interval, Triangular or Trapezoidal")
    corners = tuple(map(float, jax.tree.leaves(value)))
    if not np.isfinite(corners).all():
        raise DataError(f"the threshold must be finite, not {as_text(value)}")
    return corners


def _measurements(data: Observations, age: str, unit: str) -> Measurements:
    require_columns([age], data.covariates)
    rows = Measurements(
        centres(data.covariates)[age], rows_of(data).middle(), data.count, group_codes(data, unit, [])
    )
    with rows_of_file(reading_of(data)):
        refuse_where(rows.age < 0, f"the age in {literal(age)} is {{}}; it must not be negative", rows.age)
    if (units := np.count_nonzero(rows.by_unit(rows.age))) < FEWEST_UNITS:
        raise DataError(
            f"to estimate how the rates vary, the fit needs {FEWEST_UNITS} units with a measurement after 0, "
            f"not {units}"
        )
    return rows


def _refuse_unit(data: Observations, unit: str, row: int, message: str) -> None:
    with rows_of_file(reading_of(data)):
        name = f"the unit {literal(data.labels(unit)[row])} in {literal(unit)}"
        refuse_where(np.arange(len(data)) == row, f"{name} {message}")


def _rates(
    data: Observations, unit: str, rows: Measurements, lines: Lines, goal: float, signed: bool
) -> Array:
    """Each unit's rate towards the `goal`. Paths that do not approach it are refused."""
    way, measured = goal - lines.initial, rows.by_unit(rows.age) > 0
    rates, errors = np.sign(way) * lines.slopes, lines.errors
    progress = rates[rows.unit] * rows.age**lines.exponent / max(abs(way), 1e-300)
    pooled = np.sum(rates / errors**2) / np.sqrt(np.sum(errors**-2.0))
    worst = np.argmin(np.where(measured, rates / errors, np.inf))
    last = int(np.argmax(np.where(rows.unit == worst, rows.age, -1)))
    advice = "Check its measurements and the threshold"
    if rates[worst] < -SIGNIFICANT * errors[worst] and (not signed or pooled < SIGNIFICANT):
        other = ", or let some units never fail with a normal rate (--rate normal)" * bool(
            pooled >= SIGNIFICANT
        )
        _refuse_unit(
            data, unit, last, f"moves away from the threshold, and so never nears it. {advice}{other}"
        )
    if pooled < SIGNIFICANT:
        _refuse_unit(
            data, unit, last, f"never nears the threshold: like the others, it shows no trend. {advice}"
        )
    if not signed and (stationary := stationary_unit(rates[measured], errors[measured])) is not None:
        last = int(np.argmax(np.where(rows.unit == np.flatnonzero(measured)[stationary], rows.age, -1)))
        message = (
            "shows no trend, unlike the others, and so never nears the threshold. Check its measurements"
        )
        _refuse_unit(
            data, unit, last, f"{message}, or allow for such units with a normal rate (--rate normal)"
        )
    if progress.max() < NEAREST:
        share = f"{100 * progress.max():.2g}%"
        message = f"has gone farthest, but only {share} of the way, so no path nears the threshold. {advice}"
        _refuse_unit(data, unit, int(progress.argmax()), message)
    return rates[measured] if signed else np.maximum(rates, errors)[measured]


def _spread_of(kind: type, rates: Array) -> FuzzyNumber:
    """A starting value of this kind that covers the units' own rates."""
    if kind in CORNERS:
        corners = np.quantile(rates, np.linspace(0, 1, len(CORNERS[kind])))
        return kind(*corners * np.linspace(0.95, 1.05, len(corners)))
    mean, spread = rates.mean(), max(rates.std(), 0.02 * abs(rates.mean()))
    relative = min(spread / abs(mean), 1.5)
    arguments = {
        Normal: (mean, spread),
        LogNormal: (np.log(abs(mean)) - relative**2 / 2, relative),
        Weibull: (mean, 1.2 / relative),
    }
    return Induced(
        kind(*arguments[kind]) if kind in arguments else Gamma(shape=relative**-2, rate=relative**-2 / mean)
    )


def _rate_kind(rate: object) -> type:
    name = str(getattr(rate, "__name__", rate)).lower()
    require_choice("kind of rate", name, RATES)
    return RATES[name]


def _held(fixed: Held | None) -> dict[str, float]:
    given = {} if fixed is None else fixed
    if (
        not isinstance(given, Mapping)
        or "rate" in given
        or any(is_fuzzy(x) or np.ndim(x) for x in given.values())
    ):
        raise DataError(
            "fixed takes crisp values by name, such as initial; the rate differs from unit to unit"
        )
    return {name: float(host_floats(x, name)) for name, x in given.items()}


def _common_baseline(data: Observations, rows: Measurements) -> float | None:
    """The value that every measurement at the age 0 has, as when the values are changes since then."""
    lower, upper = (end[rows.age == 0] for end in data.bounds(0.0))
    return float(lower[0]) if len(lower) > 1 and lower.min() == upper.max() else None


@untraced
@host_fit
def fit_degradation(
    data: Observations,
    threshold: ValueLike,
    *,
    age: str,
    unit: str,
    path: str = "linear",
    rate: type | str = LogNormal,
    fixed: Held | None = None,
) -> Degradation:
    """Fit a degradation path to each unit's repeated measurements, and derive the lifetime distribution.

    A unit fails when its path reaches the threshold. A measurement is the path plus normal `noise`. At the
    age t the paths are::

        linear:       initial + rate t
        power:        initial + rate t^exponent
        exponential:  initial exp(rate t)

    The rate is taken with the sign that leads towards the threshold. Each unit has its own rate, and all
    share `initial`, `exponent` and `noise`. If several measurements are at the age 0 and all have one value,
    that value is `initial`. With fewer than 10 units the confidence intervals are too narrow.

    Args:
        data: `Observations` with a row for each measurement, of 3 units or more. The values may be fuzzy. So
            may the ages, but such a fit can take minutes.
        threshold: The value at which a unit has failed, in the unit of the measurements. It is a number, an
            `Interval`, a `Triangular` or a `Trapezoidal`.
        age: The name of the covariate that holds the age of each measurement, counted from new.
        unit: The name of the column that identifies the unit that was measured.
        path: One of "linear", "power" and "exponential".
        rate: How the rate varies between units, as a class or its name. It is a random effect with
            `LogNormal`, `Weibull`, `Gamma` or `Normal`, and a fuzzy number with `Interval`, `Triangular` or
            `Trapezoidal`. With `Normal` some units may never fail.
        fixed: Crisp values for parameters that are not estimated, as in `{"initial": 0.0}`.

    Returns:
        A `Degradation`, which is a `FitResult` with the lifetime distribution as `life`.

    Raises:
        DataError: If an argument is invalid, or if the paths show no trend towards the threshold, or none has
            gone 1% of the way. Unless the rate is `Normal`, also if one unit moves away from the threshold,
            or stays level while the others move.
        FitError: If no estimate exists.

    Example:
        >>> result = fj.fit_degradation(fj.datasets.brake_pads(), 3.0, age="km", unit="pad")
        >>> round(float(result.life.ppf(0.5)), -3)  # the median life, in km
        51000.0
    """
    if not isinstance(data, Observations):
        raise DataError(
            "the data must be Observations(values, covariates={age: ...}, categories={unit: ...})"
        )
    require_choice("path", path, PATHS)
    corners, kind, held, notes = _checked_threshold(threshold), _rate_kind(rate), _held(fixed), []
    rows = _measurements(data, age, unit)
    if (baseline := _common_baseline(data, rows)) is not None and held.setdefault(
        "initial", baseline
    ) == baseline:
        notes.append(
            f"Every measurement at the age 0 is {baseline:g}, so that is the initial value, with no noise."
        )
        rows = rows._replace(count=rows.count * (rows.age > 0))
        later = Observations(
            data.values, covariates=data.covariates, categories=data.categories, count=rows.count
        )
        data = with_reading(later, reading_of(data))
    result, lines, straight = _fitted(data, rows, corners, age, unit, path, kind, held)
    weights = np.abs(rows.value) if path == "exponential" else np.ones(len(rows.value))
    if (outlier := outlier_row(straight, lines, weights)) is not None:
        row = reading.rows[outlier] if (reading := reading_of(data)) else outlier + 1
        notes.append(
            f"Row {row}, of the unit {str(data.labels(unit)[outlier])!r}, lies far off its path, and can "
            "move the life a long way. Check it for a misprint, or a part that was renewed."
        )
    if common_start_p_value(straight, lines) < UNLIKE_STARTS:
        notes.append(
            f"The life may be far off, because the measurements do not follow {path} paths from one initial "
            "value. If the paths bend otherwise, try another path (--path). If the units start from "
            "different values, give each measurement as the change since its unit's first."
        )
    if kind in CORNERS:
        notes.append(
            "A fuzzy rate ends near the fastest and the slowest of these units, and rules out a new unit "
            "that is faster or slower. Coverage is therefore below nominal for early B-lives. To allow for "
            "such units, use a lognormal rate (--rate lognormal)."
        )
    result.notes += notes
    return result


def _fitted(
    data: Observations,
    rows: Measurements,
    corners: tuple[float, ...],
    age: str,
    unit: str,
    path: str,
    kind: type,
    held: dict[str, float],
) -> tuple[Degradation, Lines, Measurements]:
    """The fit, the least-squares lines that it started from, and the rows on the scale of those lines."""
    side = np.sign(corners[0])

    def straightened(values: Array) -> Array:
        return side * np.log(side * values) if path == "exponential" else values

    if path == "exponential":
        if not (side * np.array(corners) > 0).all() or side * held.get("initial", side) <= 0:
            raise DataError(
                "an exponential path never crosses 0, so its start and its threshold need one sign"
            )
        if (side * rows.value <= 0).mean() > 0.25:
            row = int(np.argmax(side * rows.value <= 0))
            _refuse_unit(
                data,
                unit,
                row,
                "is across 0 from the threshold, and an exponential path never crosses 0. Check its "
                "measurements, or try another path (--path)",
            )
        least = np.min(np.abs(rows.value), where=side * rows.value > 0, initial=np.inf)
        rows = rows._replace(value=side * np.maximum(side * rows.value, least))
    straight = rows._replace(value=straightened(rows.value))
    start = float(straightened(np.array(held["initial"]))) if "initial" in held else None
    lines = best_lines(straight, held.get("exponent") if path == "power" else 1.0, start)
    if lines.degrees < 1 + (path == "power") or not lines.squares > 1e-24 * (rows.count @ straight.value**2):
        raise DataError(
            "the measurements lie exactly on the paths, so their noise has no estimate; add more of each unit"
        )
    goals = straightened(np.array(corners))
    if goals.min() <= lines.initial <= goals.max():
        raise DataError(
            "the paths start within the threshold, so every unit has failed at the age 0. Check the threshold"
        )
    rates = _rates(data, unit, straight, lines, float(goals.mean()), kind is Normal)
    initial = side * np.exp(side * lines.initial) if path == "exponential" else lines.initial
    noise = np.sqrt(lines.squares / lines.degrees) * (
        np.abs(rows.value).mean() if path == "exponential" else 1
    )
    rises = bool(goals[0] > lines.initial)
    model = DegradationPath(
        initial,
        _spread_of(kind, rates),
        lines.exponent,
        noise,
        path=path,
        age=age,
        threshold=corners,
        rises=rises,
        signed_rate=kind is Normal,
    )
    found = fit_task(row_task(model, [data], None, held, None, unit), data, Options())
    fields = {field.name: getattr(found, field.name) for field in dataclasses.fields(found)}
    return Degradation(**fields), lines, straight
