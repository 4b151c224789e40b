"""The mean life under both attitudes, side by side."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.mean_life.counting import COUNTINGS
from fuzzyjax.analyses.mean_life.estimate import mttf, total_time
from fuzzyjax.analyses.mean_life.limits import (
    ATTITUDES,
    NO_UPPER_LIMIT,
    MeanLifeLimits,
    all_failed,
    mttf_limits,
)
from fuzzyjax.analyses.mean_life.requirement import MeanLifeTest, judge_requirement
from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import FitError
from fuzzyjax.files.saved.codecs import FRACTION, POSITIVE, WHOLE, Choice, Named, OrNull
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(frozen=True, eq=False)
class Counted:
    """What one attitude makes of the failures."""

    counting: str
    failures: float
    mttf: FuzzyNumber | None
    saved_as: ClassVar[Form] = Form(
        "counted failures",
        {"counting": Choice(COUNTINGS), "failures": WHOLE, "mttf": OrNull(Entry(FuzzyNumber))},
    )


def _spanned(ends: Array) -> str:
    return "none" if np.isinf(ends).all() else " to ".join(dict.fromkeys(map(as_text, ends)))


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

    def _test(self, attitude: str) -> MeanLifeTest | None:
        if self.required is None:
            return None
        return judge_requirement(self.limits(attitude)._on("upper"), self.required)

    def _view(self, attitude: str) -> Record:
        limits, test = self.limits(attitude), self._test(attitude)
        one_sided = limits._on("lower").ranges() | limits._on("upper").ranges()
        view = vars(self.counted[attitude]) | one_sided | {"two_sided": limits.ranges(), "demonstrated": None}
        return view if test is None else view | test._record()

    @property
    def views(self) -> dict[str, Record]:
        return {attitude: self._view(attitude) for attitude in self.counted}

    def _column(self, attitude: str, level: str) -> Record:
        own, limits = self.counted[attitude], self.limits(attitude)
        cells: Record = {
            "": attitude,
            "counting": own.counting,
            "failures for the limits": own.failures,
            "mean life": "no estimate" if own.mttf is None else own.mttf,
        }
        for side in ("lower", "upper"):
            cells[f"{level} {side} limit"] = _spanned(limits._on(side).ranges()[side])
        for side, ends in limits.ranges().items():
            cells[f"{level} two-sided, {side}"] = _spanned(ends)
        if test := self._test(attitude):
            cells[f"mean life >= {test.required:g}"] = (
                "demonstrated" if test.demonstrated else "not demonstrated"
            )
            cells["test of refutation"] = test.verdict
            cells["accept / reject"] = f"{test.accept:.3g} / {test.reject:.3g}"
        return cells

    def _tests(self) -> dict[str, MeanLifeTest]:
        return {attitude: test for attitude in self.counted if (test := self._test(attitude))}

    def sections(self) -> list[Section]:
        level = f"{100 * self.confidence:.6g}%"
        columns = [self._column(attitude, level) for attitude in self.counted]
        table = [[name, *(cells[name] for cells in columns)] for name in columns[0]]
        parts: list[Section] = [f"Mean life of {self.data.describe()}, assuming a constant hazard.", table]
        if any(own.failures == 0 for own in self.counted.values()):
            parts.append(NO_UPPER_LIMIT)
        if self.required is None:
            return parts
        caution = (
            'The test asks only whether the data refute the requirement: "accepted" does not mean shown.'
        )
        return [self._headline(level), *parts, caution]

    def _headline(self, level: str) -> str:
        tests = self._tests()
        shown = [attitude for attitude, test in tests.items() if test.demonstrated]
        extent = {
            0: "is not demonstrated",
            1: f"is not demonstrated, except under the {''.join(shown)} attitude",
            2: "is demonstrated under both attitudes",
        }[len(shown)]
        limits = dict.fromkeys(as_text(x) for x in sorted(test._lower_limit() for test in tests.values()))
        claim = f"A mean life of at least {self.required:g} {extent}"
        return f"{claim}: the {level} lower limit is {' to '.join(limits)}."

    def _record(self) -> Record:
        shown = None if self.required is None else all(test.demonstrated for test in self._tests().values())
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
