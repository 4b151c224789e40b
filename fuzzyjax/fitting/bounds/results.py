"""The bounds as results that explain themselves and can be saved."""

import dataclasses
import functools
from typing import ClassVar

from fuzzyjax.files.saved.codecs import WHOLE, Choice, TupleOf
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.answers import Answers, answers_of
from fuzzyjax.fitting.bounds.calibration import CalibratedBounds
from fuzzyjax.fitting.bounds.caveats import (
    caveats,
)
from fuzzyjax.fitting.bounds.methods import Bounds, DeltaBounds, ProfileBounds
from fuzzyjax.fitting.bounds.questions import questions_of
from fuzzyjax.fitting.bounds.wording import (
    bounds_table,
    conclusions,
    method_detail,
    quantity_tables,
    trend_sections,
)
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.summary import Summary

METHODS = ["likelihood-ratio", "wald", "calibrated"]


@dataclasses.dataclass(eq=False, repr=False)
class BoundsSummary(Bounds, Summary):
    @functools.cached_property
    def _answers(self) -> Answers:
        return answers_of(self, questions_of(self.result))

    def sections(self) -> list[Section]:
        answers = self._answers
        table = bounds_table("parameter", answers.parameters, answers.questions)
        return [
            *conclusions(answers, self._time_unit()),
            *trend_sections(self.result, answers),
            f"Estimates with {answers.method} confidence bounds, for {self.result._title}:",
            *quantity_tables(self.result, answers),
            table,
            *caveats(self.result, answers),
            method_detail(answers),
        ]

    def _record(self) -> Record:
        return self._answers.record() | {"notes": caveats(self.result, self._answers)}


class LikelihoodRatio(ProfileBounds, BoundsSummary):
    """Each bound is the extreme of its figure among the models whose log-likelihood is near enough to the best.

    An end that the data do not hold is 0 or infinite.
    """

    saved_as: ClassVar[Form] = Form("likelihood-ratio bounds", {"result": Entry(Fit)})


class Wald(DeltaBounds, BoundsSummary):
    """The delta method, on the log of a positive figure and on ln(-ln R) for a reliability."""

    saved_as: ClassVar[Form] = Form("wald bounds", {"result": Entry(Fit)})


@dataclasses.dataclass(eq=False, repr=False)
class Calibrated(CalibratedBounds, BoundsSummary):
    """Likelihood-ratio bounds whose thresholds come from `n` data sets simulated from the fit."""

    saved_as: ClassVar[Form] = Form(
        "calibrated bounds", {"result": Entry(Fit), "seed": TupleOf(WHOLE), "n": WHOLE}
    )


@dataclasses.dataclass(frozen=True)
class Method:
    """The kind of bounds that a fit's summary and pictures give."""

    name: str = "likelihood-ratio"
    seed: tuple[int, ...] = ()
    n: int = 0
    saved_as: ClassVar[Form] = Form("method", {"name": Choice(METHODS), "seed": TupleOf(WHOLE), "n": WHOLE})

    def of(self, fit: Fit) -> BoundsSummary:
        if self.name == "calibrated":
            return Calibrated(fit, self.seed, self.n)
        return Wald(fit) if self.name == "wald" else LikelihoodRatio(fit)
