"""The fuzzy test of a required mean life (Grzegorzewski and Hryniewicz)."""

import dataclasses
import math
from typing import ClassVar

from fuzzyjax.analyses.mean_life.limits import MeanLifeLimits, mttf_limits
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import Reading
from fuzzyjax.errors import DataError, require_fraction
from fuzzyjax.files.saved.codecs import DEGREE, POSITIVE
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.summary import Summary

_REJECTIONS = {0.1: "must", 0.2: "should", 0.3: "may", 0.4: "might"}


_ACCEPTANCES = {0.6: "undecided", 0.7: "might be accepted", 0.8: "may be accepted", 0.9: "should be accepted"}


def verdict_for(accept: float) -> str:
    accept = round(accept, 12)
    rejected = (f"{word} be rejected" for edge, word in _REJECTIONS.items() if accept < edge)
    accepted = (words for edge, words in _ACCEPTANCES.items() if accept <= edge)
    return next(rejected, None) or next(accepted, "shall be accepted")


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeTest(Summary):
    """The fuzzy test of "the mean life is at least `required`"."""

    required: float
    accept: float
    limits: MeanLifeLimits
    saved_as: ClassVar[Form] = Form(
        "mean-life test", {"required": POSITIVE, "accept": DEGREE, "limits": Entry(MeanLifeLimits)}
    )

    @property
    def reject(self) -> float:
        return 1 - self.accept

    @property
    def verdict(self) -> str:
        return verdict_for(self.accept)

    def _lower_limit(self) -> float:
        return float(self.limits._on("lower").ranges()["lower"][0])

    @property
    def demonstrated(self) -> bool:
        """Whether the one-sided lower limit reaches the requirement at every level."""
        return self._lower_limit() >= self.required

    def _source(self) -> Reading | None:
        return self.limits._source()

    def sections(self) -> list[Section]:
        shown = "demonstrated" if self.demonstrated else "not demonstrated"
        return [
            f"A mean life of at least {self.required:g} is {shown}: "
            f"the {100 * self.limits.confidence:.6g}% lower limit is {as_text(self._lower_limit())} "
            f"({self.limits.attitude} attitude).",
            f"The test asks only whether the data refute that claim. Its verdict: {self.verdict} (accept "
            f"{self.accept:.3g}, reject {self.reject:.3g}, significance {1 - self.limits.confidence:.3g}).",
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


def judge_requirement(limits: MeanLifeLimits, required: float) -> MeanLifeTest:
    """The test that an upper limit gives."""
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
    """Test "mean life >= required". `accept` is the membership of `required` below the upper limit.

    Acceptance means only that the data do not refute the claim. `demonstrated` says whether they show it.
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
