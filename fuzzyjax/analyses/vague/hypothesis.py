"""A test from vague data: a fuzzy p-value and a three-way verdict (Filzmoser and Viertl)."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.analyses.vague.data_box import nested
from fuzzyjax.files.saved.codecs import FRACTION, NOTES, TEXT
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.rounding import p_value_text, percent
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

_MEANINGS = {
    "reject": "is rejected",
    "accept": "is not rejected",
    "undecided": "is undecided",
}


def p_values(levels: Array, scores: Array, relation: str) -> Cuts:
    """From the least and greatest number of standard errors by which the estimate exceeds the value."""
    from scipy.special import ndtr

    least, most = scores
    if relation == "equal to":
        nearest, farthest = np.maximum(np.maximum(least, -most), 0), np.maximum(-least, most)
        return nested(levels, 2 * ndtr(-farthest), 2 * ndtr(-nearest))
    return nested(levels, *ndtr(scores if relation == "at least" else -scores))


@dataclasses.dataclass(eq=False, repr=False)
class FuzzyTest(Summary):
    """A hypothesis test with a fuzzy p-value (Filzmoser and Viertl), as `FuzzyEstimate.test` returns it.

    Attributes:
        hypothesis: The null hypothesis, in words.
        p_value: A fuzzy number. Each cut is the range of the Wald test's p-value over the cuts of the times.
        significance: The level of the test.
        notes: Caveats on the test.

    Example:
        >>> estimate = fj.fuzzy_estimate(fj.Exponential, fj.datasets.vague_lives(), levels=2)
        >>> test = estimate.test("rate", at_least=0.011)
        >>> test.verdict, [round(float(end), 2) for end in test.p_value.cut(0.0)]
        ('undecided', [0.02, 0.1])
    """

    hypothesis: str
    p_value: Cuts
    significance: float
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "fuzzy test", {"hypothesis": TEXT, "p_value": Entry(Cuts), "significance": FRACTION, "notes": NOTES}
    )

    @property
    def verdict(self) -> str:
        """The decision: "reject", "accept" or "undecided".

        It is "reject" if the whole support of the p-value lies below `significance`, and "accept" if it all
        lies above. Acceptance means only that the data do not refute the hypothesis.
        """
        if self.p_value.upper[0] < self.significance:
            return "reject"
        return "accept" if self.p_value.lower[0] > self.significance else "undecided"

    def sections(self) -> list[Section]:
        def cut_text(level: int) -> str:
            ends = float(self.p_value.lower[level]), float(self.p_value.upper[level])
            return " to ".join(dict.fromkeys(map(p_value_text, ends)))

        outcome = (
            f"The hypothesis that {self.hypothesis} {_MEANINGS[self.verdict]} at the "
            f"{percent(self.significance)} level"
        )
        if self.p_value.lower[0] == self.p_value.upper[0]:
            return [Conclusion(f"{outcome} (p-value {cut_text(0)})."), *map(Note, self.notes)]
        if self.verdict == "undecided":
            outcome += ": the answer depends on where the vague times lie"
        else:
            outcome += ", wherever the vague times lie"
        return [
            Conclusion(f"{outcome} (p-value {cut_text(0)})."),
            *map(Note, self.notes),
            Detail(f"At the most plausible times, the Wald test has a p-value of {cut_text(-1)}."),
        ]

    def _record(self) -> Record:
        names = "hypothesis", "p_value", "significance", "verdict", "notes"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"FuzzyTest({self.hypothesis!r}, {self.verdict!r})"
