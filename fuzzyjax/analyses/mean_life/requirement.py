"""The fuzzy test of a required mean life (Grzegorzewski and Hryniewicz)."""

import dataclasses
import math
from typing import ClassVar

from fuzzyjax.analyses.mean_life.limits import ATTITUDES_EXPLAINED, MeanLifeLimits, mttf_limits
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import Reading
from fuzzyjax.errors import DataError, require_fraction
from fuzzyjax.files.saved.codecs import DEGREE, POSITIVE
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.rounding import percent, rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

_REJECTIONS = {0.1: "must", 0.2: "should", 0.3: "may", 0.4: "might"}
_ACCEPTANCES = {0.6: "undecided", 0.7: "might be accepted", 0.8: "may be accepted", 0.9: "should be accepted"}
NOT_REFUTED = Note(
    "The data neither demonstrate the requirement nor refute it. More time on test is needed to decide."
)
ACCEPTANCE_EXPLAINED = Detail(
    "A requirement is demonstrated when the one-sided lower confidence bound reaches it. The hypothesis test "
    'asks only whether the data refute the requirement, so "accepted" does not mean demonstrated: a short '
    "test accepts almost any requirement."
)


def _limit_text(limit: float, required: float) -> str:
    """To three digits, or to as many as tell the limit from the requirement."""
    gap = abs(limit - required)
    return rounded(limit, gap) if gap < limit / 100 else rounded(limit)


def verdict_for(accept: float) -> str:
    accept = round(accept, 12)
    rejected = (f"{word} be rejected" for edge, word in _REJECTIONS.items() if accept < edge)
    accepted = (words for edge, words in _ACCEPTANCES.items() if accept <= edge)
    return next(rejected, None) or next(accepted, "shall be accepted")


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeTest(Summary):
    """The fuzzy test of the hypothesis that the mean life is at least `required`, as `mttf_test` returns it.

    Attributes:
        required: The required mean life, in the unit of the data.
        accept: The degree, from 0 to 1, to which the hypothesis is accepted. It is the membership of
            `required` below the upper confidence bound.
        limits: That one-sided upper confidence bound.

    Example:
        >>> test = fj.mttf_test(fj.LifeData([100, 250, 400], failed=[1, 1, 0]), 2000)
        >>> test.demonstrated, test.accept, test.reject, test.verdict
        (False, 0.0, 1.0, 'must be rejected')
    """

    required: float
    accept: float
    limits: MeanLifeLimits
    saved_as: ClassVar[Form] = Form(
        "mean-life test", {"required": POSITIVE, "accept": DEGREE, "limits": Entry(MeanLifeLimits)}
    )

    @property
    def reject(self) -> float:
        """The degree to which the hypothesis is rejected, which is 1 - `accept`."""
        return 1 - self.accept

    @property
    def verdict(self) -> str:
        """The degree `accept` in words.

        Below 0.1, 0.2, 0.3 and 0.4 the hypothesis "must", "should", "may" and "might be rejected". Up to 0.6
        the verdict is "undecided". Up to 0.7, 0.8, 0.9 and 1 it "might", "may", "should" and
        "shall be accepted".
        """
        return verdict_for(self.accept)

    def _lower_limit(self) -> float:
        return float(self.limits._on("lower").ranges()["lower"][0])

    @property
    def demonstrated(self) -> bool:
        """Whether the one-sided lower confidence bound reaches the requirement at every membership level."""
        return self._lower_limit() >= self.required

    def _source(self) -> Reading | None:
        return self.limits._source()

    def sections(self) -> list[Section]:
        confidence = self.limits.confidence
        return [
            requirement_conclusion([self], self._time_unit()),
            f"The test of whether the data refute the requirement, at the {percent(1 - confidence)} level, "
            f"with a constant hazard and the {self.limits.attitude} attitude:",
            [
                ["the requirement", "degree of acceptance", "degree of rejection"],
                [self.verdict, f"{self.accept:.3g}", f"{self.reject:.3g}"],
            ],
            *[NOT_REFUTED] * (self.accept > self.reject and not self.demonstrated),
            ACCEPTANCE_EXPLAINED,
            ATTITUDES_EXPLAINED,
        ]

    def _record(self) -> Record:
        return {
            name: getattr(self, name) for name in ("required", "demonstrated", "accept", "reject", "verdict")
        }

    def __repr__(self) -> str:
        return (
            f"MeanLifeTest(required={self.required:g}, demonstrated={self.demonstrated}, "
            f"accept={self.accept:.3g}, verdict={self.verdict!r})"
        )


def requirement_conclusion(tests: list[MeanLifeTest], unit: str | None) -> Conclusion:
    """Of one requirement, tested under one attitude or under both."""
    required, confidence = tests[0].required, tests[0].limits.confidence
    met = [test.limits.attitude for test in tests if test.demonstrated]
    outcome = "demonstrated" if len(met) == len(tests) else "not demonstrated"
    if 0 < len(met) < len(tests):
        outcome += f", except under the {met[0]} attitude"
    limits = sorted(test._lower_limit() for test in tests)
    texts = dict.fromkeys(_limit_text(limit, required) for limit in limits)
    return Conclusion(
        f"A mean life of at least {with_unit(as_text(required), unit)} is {outcome}: the lower "
        f"{percent(confidence)} confidence bound is {with_unit(' to '.join(texts), unit)}"
        f"{', depending on how the vague reports are read' * (len(texts) > 1)}."
    )


def judge_requirement(limits: MeanLifeLimits, required: float) -> MeanLifeTest:
    """The test that follows from an upper confidence bound."""
    if not 0 < required < math.inf:
        raise DataError(f"the required mean life must be positive and finite, not {required}")
    return MeanLifeTest(float(required), float(limits.membership(required)), limits)


@untraced
def mttf_test(
    data: LifeData,
    required: float,
    *,
    significance: float = 0.05,
    attitude: str = "optimistic",
    counting: str | None = None,
    threshold: float = 0.5,
) -> MeanLifeTest:
    """Test whether the mean life meets a requirement, assuming a constant hazard.

    The hypothesis is that the mean life is at least `required`. It is accepted to the degree to which
    `required` lies below the fuzzy upper confidence bound (Grzegorzewski and Hryniewicz). Acceptance
    means only that the data do not refute the requirement. `demonstrated` says whether they show it.

    Args:
        data: The lifetimes. Times may be fuzzy, and failures partial.
        required: The required mean life, in the unit of the data.
        significance: The level of the test. The confidence bounds are at 1 - `significance`.
        attitude, counting, threshold: As for `mttf_limits`.

    Returns:
        The test, with `demonstrated`, `accept`, `reject` and `verdict`.

    Raises:
        DataError: `required` is not positive and finite, or an option is unknown or out of range.

    Example:
        >>> data = fj.LifeData([1000], failed=[0], count=[20])
        >>> [fj.mttf_test(data, hours, significance=0.1).demonstrated for hours in (8000, 9000)]
        [True, False]
    """
    require_fraction("significance", significance)
    limits = mttf_limits(
        data,
        confidence=1 - significance,
        side="upper",
        attitude=attitude,
        counting=counting,
        threshold=threshold,
    )
    return judge_requirement(limits, required)
