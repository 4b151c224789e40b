"""Confidence intervals as results that have a summary and can be saved."""

import dataclasses
import functools
from typing import ClassVar

from fuzzyjax.files.saved.codecs import WHOLE, Choice, TupleOf
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.answers import Answers, answers_of
from fuzzyjax.fitting.bounds.calibration import CalibratedBounds
from fuzzyjax.fitting.bounds.caveats import caveats
from fuzzyjax.fitting.bounds.methods import Bounds, DeltaBounds, ProfileBounds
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
        return answers_of(self)

    def sections(self) -> list[Section]:
        answers = self._answers
        table = bounds_table("parameter", answers.parameters, answers.questions)
        return [
            *conclusions(answers, self._time_unit()),
            *trend_sections(self.result, answers),
            f"Estimates with {self.method} confidence bounds, for {self.result._title}:",
            *quantity_tables(self.result, answers),
            table,
            *caveats(self.result, answers),
            method_detail(answers),
        ]

    def _record(self) -> Record:
        return self._answers.record() | {"notes": caveats(self.result, self._answers)}


class LikelihoodRatio(ProfileBounds, BoundsSummary):
    """Likelihood-ratio (profile likelihood) confidence intervals, from `FitResult.likelihood_ratio`.

    An interval runs from the least to the greatest value of a quantity among the models with::

        2 (maximised log-likelihood - log-likelihood) <= q

    Here q is the quantile of the chi-square distribution with 1 degree of freedom at the confidence level. If
    the data do not bound the quantity on one side, that end is 0 or infinite, or for a reliability 0 or 1.
    Each end comes from a numerical search, which warns if it does not converge. An end may then be NaN or too
    near the estimate. Coverage is below nominal with fewer than 15 failures, and for the early B-lives of a
    fuzzy fit.

    Attributes:
        result: The fit that the intervals belong to.
    """

    saved_as: ClassVar[Form] = Form("likelihood-ratio bounds", {"result": Entry(Fit)})


class Wald(DeltaBounds, BoundsSummary):
    """Wald confidence intervals (Fisher matrix bounds), from `FitResult.wald`.

    An interval is the estimate plus and minus a normal quantile times its standard error, which comes from
    the delta method. This is done on the log of a positive quantity, on ln(-ln R) for a reliability R, and on
    the logit of a parameter that lies between 0 and 1. `bounds` finds the range of a statistic, and so its
    transformation, by evaluating it at distant parameters. Coverage is below nominal with few failures.

    Attributes:
        result: The fit that the intervals belong to.
    """

    saved_as: ClassVar[Form] = Form("wald bounds", {"result": Entry(Fit)})


@dataclasses.dataclass(eq=False, repr=False)
class Calibrated(CalibratedBounds, BoundsSummary):
    """Likelihood-ratio confidence intervals that are calibrated by simulation, from `FitResult.calibrated`.

    Data sets are simulated from the fit, and censored and reported as the real one was. The quantiles of the
    signed root of their likelihood ratios replace those of the normal distribution. With fewer than 15
    failures each end gets data sets of its own, from the model at the uncalibrated bound. Data sets without
    an estimate are left out, and a method raises `FitError` if most have none. It raises `DataError` if `n`
    is too small for the confidence level.

    Attributes:
        result: The fit that the intervals belong to.
        seed: The integers of the random key, from which the data sets are simulated.
        n: The number of simulated data sets.
    """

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
