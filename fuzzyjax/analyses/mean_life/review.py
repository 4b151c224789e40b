"""The mean life under both attitudes, side by side."""

import dataclasses
import functools
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.mean_life.constant_hazard import constant_hazard_rejection
from fuzzyjax.analyses.mean_life.counting import COUNTINGS
from fuzzyjax.analyses.mean_life.estimate import mttf, total_time
from fuzzyjax.analyses.mean_life.limits import (
    ATTITUDES,
    ATTITUDES_EXPLAINED,
    NO_UPPER_LIMIT,
    MeanLifeLimits,
    all_failed,
    mttf_limits,
)
from fuzzyjax.analyses.mean_life.requirement import (
    ACCEPTANCE_EXPLAINED,
    NOT_REFUTED,
    MeanLifeTest,
    judge_requirement,
    requirement_conclusion,
)
from fuzzyjax.analyses.ranges import fuzzy_text, range_text, support_text
from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import FitError
from fuzzyjax.files.saved.codecs import FRACTION, POSITIVE, WHOLE, Choice, Named, OrNull
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section, Table, outline
from fuzzyjax.summaries.rounding import percent, rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, DetailTable
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(frozen=True, eq=False)
class Counted:
    """The failures as one attitude counts them, and the estimate that follows."""

    counting: str
    failures: float
    mttf: FuzzyNumber | None
    saved_as: ClassVar[Form] = Form(
        "counted failures",
        {"counting": Choice(COUNTINGS), "failures": WHOLE, "mttf": OrNull(Entry(FuzzyNumber))},
    )


def _bound_text(ends: Array) -> str:
    return "none" if np.isinf(ends).all() else range_text(*ends)


def _side_by_side(columns: dict[str, dict[str, str]]) -> Table:
    """A column for each attitude, or one for both where they agree."""
    first, *others = columns.values()
    if all(other == first for other in others):
        columns = {"value": first}
    return [["quantity", *columns], *([name, *(cells[name] for cells in columns.values())] for name in first)]


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeReview(Summary):
    """`views` holds, for each attitude, the counting, the estimate, the limits and the test."""

    data: LifeData
    confidence: float
    required: float | None
    counted: dict[str, Counted]
    saved_as: ClassVar[Form] = Form(
        "mean life",
        {
            "data": Entry(LifeData),
            "confidence": FRACTION,
            "required": OrNull(POSITIVE),
            "counted": Named(Entry(Counted), keys=ATTITUDES),
        },
    )

    def limits(self, attitude: str) -> MeanLifeLimits:
        """The two-sided limits of one attitude."""
        own = self.counted[attitude]
        settings = self.confidence, "two-sided", attitude, own.counting
        return MeanLifeLimits(total_time(self.data), own.failures, *settings, all_failed(self.data))

    @functools.cached_property
    def _tests(self) -> dict[str, MeanLifeTest]:
        if self.required is None:
            return {}
        return {x: judge_requirement(self.limits(x)._on("upper"), self.required) for x in self.counted}

    def _view(self, attitude: str) -> Record:
        limits, test = self.limits(attitude), self._tests.get(attitude)
        one_sided = limits._on("lower").ranges() | limits._on("upper").ranges()
        view = vars(self.counted[attitude]) | one_sided | {"two_sided": limits.ranges(), "demonstrated": None}
        return view if test is None else view | test._record()

    @property
    def views(self) -> dict[str, Record]:
        return {attitude: self._view(attitude) for attitude in self.counted}

    def _main_cells(self, attitude: str) -> dict[str, str]:
        own, limits, level = self.counted[attitude], self.limits(attitude), percent(self.confidence)
        cells = {
            "failures counted": f"{own.failures:,.0f}",
            "mean life": "no estimate" if own.mttf is None else support_text(own.mttf),
            f"{level} confidence interval": range_text(*limits.cut(0.0)),
        }
        for side in ("lower", "upper"):
            cells[f"one-sided {side} {level} bound"] = _bound_text(limits._on(side).ranges()[side])
        return cells

    def _detail_cells(self, attitude: str) -> dict[str, str]:
        own = self.counted[attitude]
        cells = {
            "counting": own.counting,
            "corners of the mean life": "no estimate" if own.mttf is None else fuzzy_text(own.mttf),
        }
        for side, ends in self.limits(attitude).ranges().items():
            cells[f"{side} end of the confidence interval"] = _bound_text(ends)
        if test := self._tests.get(attitude):
            cells["requirement"] = "demonstrated" if test.demonstrated else "not demonstrated"
            cells["verdict of the hypothesis test"] = test.verdict
            cells["degree of acceptance"] = f"{test.accept:.3g}"
            cells["degree of rejection"] = f"{test.reject:.3g}"
        return cells

    def sections(self) -> list[Section]:
        table = _side_by_side({attitude: self._main_cells(attitude) for attitude in self.counted})
        caption = f"The mean life of {self.data.describe()}, assuming a constant hazard."
        if len(table[0]) > 2:
            caption += " The columns read the vague reports in the most and in the least favourable way."
        tests = self._tests.values()
        is_open = any(not x.demonstrated for x in tests) and all(x.accept > x.reject for x in tests)
        return [
            *constant_hazard_rejection(self.data),
            *self._conclusions(),
            caption,
            table,
            *[NOT_REFUTED] * is_open,
            *[NO_UPPER_LIMIT] * any(own.failures == 0 for own in self.counted.values()),
            DetailTable(_side_by_side({attitude: self._detail_cells(attitude) for attitude in self.counted})),
            *[ATTITUDES_EXPLAINED] * (len(table[0]) > 2),
            *[ACCEPTANCE_EXPLAINED] * bool(tests),
        ]

    def _conclusions(self) -> list[Conclusion]:
        unit = self._time_unit()
        ends = [end for own in self.counted.values() if own.mttf is not None for end in outline(own.mttf)]
        if ends:
            span = with_unit(range_text(min(ends), max(ends)), unit)
            estimate = f"If the hazard is constant, the mean life is estimated at {span}."
        else:
            estimate = (
                "A constant hazard is assumed. No failure is counted, so the mean life has no point estimate."
            )
        if self.required is not None:
            return [requirement_conclusion(list(self._tests.values()), unit), Conclusion(estimate)]
        least = min(self.limits(attitude)._on("lower").cut(0.0)[0] for attitude in self.counted)
        bound = (
            f"With {percent(self.confidence)} confidence it is at least {with_unit(rounded(least), unit)}."
        )
        return [Conclusion(f"{estimate} {bound}")]

    def _record(self) -> Record:
        shown = None if self.required is None else all(test.demonstrated for test in self._tests.values())
        own = {
            "n": self.data.n,
            "confidence": self.confidence,
            "required": self.required,
            "demonstrated": shown,
        }
        return {**own, **self.views}


def review_mean_life(
    data: LifeData, required: float | None, confidence: float, counting: str | None, threshold: float
) -> MeanLifeReview:
    counted = {}
    for attitude in ATTITUDES:
        limits = mttf_limits(
            data, confidence=confidence, attitude=attitude, counting=counting, threshold=threshold
        )
        if required is not None:
            judge_requirement(limits, required)  # a bad one is refused now, and not in the summary
        try:
            estimate = mttf(data, limits.counting, threshold=threshold)
        except FitError:
            estimate = None
        counted[attitude] = Counted(limits.counting, limits.failures, estimate)
    return MeanLifeReview(data, confidence, required, counted)
