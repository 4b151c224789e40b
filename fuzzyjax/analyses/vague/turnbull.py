"""The curve that makes intervals and vague times most likely, with no model."""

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
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class Turnbull(Summary):
    """A step curve with the `masses` at the `ages`. An infinite age holds the units that outlive the data.

    After ages at which no unit is at risk the curve starts again from 1, and `notes` says so.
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
            warnings.warn("the search for Turnbull's curve did not settle, so it is rough", stacklevel=2)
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
        """The ages at which the curve steps down."""
        return self._steps[0]

    @property
    def masses(self) -> Array:
        """The size of each step."""
        return self._steps[1]

    @property
    def log_chance(self) -> float:
        """An exact failure counts with its mass, where a fit's counts with a density."""
        return sum(curve.log_chance for curve in self._curves)

    @property
    def notes(self) -> list[str]:
        """Where no unit is at risk, and so on what the curve is conditional."""
        return self._periods.notes()

    def sf(self, t: ArrayLike) -> Array:
        """The reliability. Where the data leave a step's place open, it is as late as they allow."""
        t = host_floats(t, "t")
        refuse_where(np.isnan(t), "t is NaN")
        return self._periods.joined(lambda number, ages: self._curves[number].sf(ages), t)

    def _record(self) -> Record:
        curve: Record = {"log_chance": self.log_chance, "ages": self.ages, "masses": self.masses}
        return curve | {"gaps": self._periods.gaps(), "notes": self.notes}

    def sections(self) -> list[Section]:
        steps = self._steps[:, np.isfinite(self.ages)]
        ages, _, reliability, starts = steps[:, :: steps.shape[1] // 15 + 1]
        columns = {"time": ages, "reliability": reliability}
        if self.notes:
            columns["given survival to"] = starts
        head = f"Turnbull estimate from {self.data.describe()}. Log-likelihood {self.log_chance:.4f}."
        return [head, [list(columns), *map(list, zip(*columns.values(), strict=True))], *self.notes]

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
    """The nonparametric maximum of the log-likelihood. With crisp times it is the Kaplan-Meier curve.

    >>> round(float(turnbull(LifeData.from_intervals([0, 1, 3], [2, 2, 4])).sf(2.5)), 6)
    0.333333
    """
    curve = checked_turnbull(data)
    for note in curve.notes:
        warnings.warn(note, stacklevel=3)
    return curve
