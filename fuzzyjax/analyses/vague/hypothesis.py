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
from fuzzyjax.summaries.rounding import percent
from fuzzyjax.summaries.summary import Summary

_MEANINGS = {
    "reject": "Rejected at the {} level, wherever the times lie within their vagueness.",
    "accept": "Not rejected at the {} level, wherever the times lie within their vagueness.",
    "undecided": "Undecided at the {} level: it depends on where the times lie within their vagueness.",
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
    """`p_value` is fuzzy. The `verdict` is "reject" or "accept" only if its whole support says so."""

    hypothesis: str
    p_value: Cuts
    significance: float
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "fuzzy test", {"hypothesis": TEXT, "p_value": Entry(Cuts), "significance": FRACTION, "notes": NOTES}
    )

    @property
    def verdict(self) -> str:
        if self.p_value.upper[0] < self.significance:
            return "reject"
        return "accept" if self.p_value.lower[0] > self.significance else "undecided"

    def sections(self) -> list[Section]:
        def spread(level: int) -> str:
            return " to ".join(
                dict.fromkeys(f"{x[level]:.3g}" for x in (self.p_value.lower, self.p_value.upper))
            )

        if self.p_value.lower[0] == self.p_value.upper[0]:
            verdict = "rejected" if self.verdict == "reject" else "not rejected"
            said = (
                f"has a p-value of {spread(0)}, so it is {verdict} at the {percent(self.significance)} level"
            )
            return [f"The hypothesis that {self.hypothesis} {said}.", *self.notes]
        return [
            f"The hypothesis that {self.hypothesis} has a p-value of {spread(0)} "
            f"({spread(-1)} at the core).\n" + _MEANINGS[self.verdict].format(percent(self.significance)),
            *self.notes,
        ]

    def _record(self) -> Record:
        names = "hypothesis", "p_value", "significance", "verdict", "notes"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"FuzzyTest({self.hypothesis!r}, {self.verdict!r})"
