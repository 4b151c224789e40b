"""The nonparametric maximum likelihood estimate from interval censored and fuzzy lifetimes."""

import dataclasses
import functools
import warnings
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.checks.masses import Masses, masses_of
from fuzzyjax.fitting.checks.product_limit import Weights
from fuzzyjax.fitting.checks.risk_periods import RiskPeriods, risk_periods_of
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class Turnbull(Summary):
    """Turnbull's estimate of the reliability, a step curve, as `turnbull` returns it.

    After ages at which no unit is at risk the curve starts again from 1, and `notes` says so.

    Attributes:
        data: The lifetimes.

    Example:
        >>> curve = fj.turnbull(fj.LifeData.from_intervals([0, 1, 3], [2, 2, 4]))
        >>> curve.ages.tolist(), curve.masses.round(3).tolist()
        ([2.0, 4.0], [0.667, 0.333])
        >>> round(float(curve.sf(2.5)), 3), round(float(curve.log_chance), 2), curve.notes
        (0.333, -1.91, [])
    """

    data: LifeData
    saved_as: ClassVar[Form] = Form("turnbull", {"data": Entry(LifeData)})

    @functools.cached_property
    def _periods(self) -> RiskPeriods:
        return risk_periods_of(self.data)

    @functools.cached_property
    def _curves(self) -> list[Masses]:
        """One for each risk period."""
        data = self.data
        (a, d), (b, c) = data.bounds(0.0), data.bounds(1.0)
        corners, weights = np.column_stack([a, b, c, d]), Weights.of(data.count, data.failed, data.entry)
        curves = [masses_of(corners[rows], weights.of_rows(rows)) for rows in self._periods.rows]
        if not all(curve.converged for curve in curves):
            warnings.warn(
                "the search for Turnbull's curve did not converge, so the curve is approximate", stacklevel=2
            )
        return curves

    @functools.cached_property
    def _steps(self) -> Array:
        """Four rows: the age, the mass, the reliability after it, and the age that it is conditional on."""
        starts, steps = self._periods.starts, []
        for curve, start, following in zip(self._curves, starts, [*starts[1:], np.inf], strict=True):
            ages = np.minimum(curve.ages, following)
            own = np.stack([ages, curve.masses, curve.sf(curve.ages), np.full(len(ages), start)])
            steps.append(own[:, np.isfinite(curve.ages) | np.isinf(following)])
        return np.concatenate(steps, 1)

    @property
    def ages(self) -> Array:
        """The ages at which the curve steps down. An infinite one holds the units that outlive the data."""
        return self._steps[0]

    @property
    def masses(self) -> Array:
        """The probability of failure at each of the `ages`, which is the size of its step."""
        return self._steps[1]

    @property
    def log_chance(self) -> float:
        """The log-likelihood. An exact failure counts with its mass, where a fit uses its density."""
        return sum(curve.log_chance for curve in self._curves)

    @property
    def notes(self) -> list[str]:
        """The ages at which no unit is at risk, after which the curve is conditional on survival."""
        return self._periods.notes()

    def sf(self, t: ArrayLike) -> Array:
        """The estimated reliability at an age.

        Where the data do not identify the place of a step, it is put as late as they allow.

        Args:
            t: An age or an array of ages.

        Returns:
            The reliability at each age.

        Raises:
            DataError: An age is NaN.
        """
        t = host_floats(t, "t")
        refuse_where(np.isnan(t), "t is NaN")
        return self._periods.joined(lambda number, ages: self._curves[number].sf(ages), t)

    def _record(self) -> Record:
        curve: Record = {"log_chance": self.log_chance, "ages": self.ages, "masses": self.masses}
        return curve | {"gaps": self._periods.gaps(), "notes": self.notes}

    def _conclusion(self, steps: Array) -> Conclusion:
        """At the first step that reaches a reliability of one half, or else at the last."""
        if not steps.size:
            return Conclusion("The estimated reliability stays at 1 over the ages that were observed.")
        halved, unit = steps[2] <= 0.5 + 1e-9, self._time_unit()
        age, _, reliability, start = steps[:, halved.argmax() if halved.any() else -1]
        falls = f"falls to {rounded(reliability, share=True)} by the age {with_unit(as_text(age), unit)}"
        if self.notes and start:
            return Conclusion(
                f"Given survival to {with_unit(as_text(start), unit)}, the reliability {falls}."
            )
        median = "which is the estimated median life" if halved.any() else "and no later failure is estimated"
        return Conclusion(f"The reliability {falls}, {median}.")

    def sections(self) -> list[Section]:
        steps = self._steps[:, np.isfinite(self.ages)]
        ages, _, reliability, starts = steps[:, :: steps.shape[1] // 15 + 1]
        columns = {"age": list(ages), "reliability": [rounded(x, share=True) for x in reliability]}
        if self.notes:
            columns["given survival to"] = list(starts)
        rows = list(map(list, zip(*columns.values(), strict=True)))
        return [
            self._conclusion(steps),
            f"The Turnbull estimate from {self.data.describe()}{':' if rows else ' has no step.'}",
            *[[list(columns), *rows]] * bool(rows),
            *map(Note, self.notes),
            Detail(
                "This is the nonparametric maximum likelihood estimate, with the log-likelihood "
                f"{self.log_chance:.4f}. Each step is put as late as the data allow."
            ),
        ]

    def __repr__(self) -> str:
        return f"Turnbull({self.data.describe()})"


def checked_turnbull(data: LifeData) -> Turnbull:
    """The curve without its warnings."""
    require_life_data(data)
    if is_fuzzy(data.time) and not isinstance(data.time, Cornered):
        raise DataError("turnbull takes intervals, triangles and trapezoids, but no times with curved sides")
    curve = Turnbull(data)
    curve.sf(0.0)  # so that any refusal comes now
    return curve


@untraced
def turnbull(data: LifeData) -> Turnbull:
    """Estimate the reliability without a model from interval censored or fuzzy times (Turnbull's estimator).

    It is the nonparametric maximum of the likelihood that `fit` uses. With exact times it is the
    Kaplan-Meier curve. Ages at which no unit is at risk give a warning.

    Args:
        data: The lifetimes. Times may be exact, intervals, triangles or trapezoids.

    Returns:
        The step curve, with the reliability `sf(t)`.

    Raises:
        DataError: The data are not `LifeData`, or a fuzzy time has curved sides.

    Example:
        >>> inspections = fj.LifeData.from_intervals([0, 1, 3], [2, 2, 4])
        >>> round(float(fj.turnbull(inspections).sf(2.5)), 3)
        0.333
    """
    curve = checked_turnbull(data)
    for note in curve.notes:
        warnings.warn(note, stacklevel=3)
    return curve
