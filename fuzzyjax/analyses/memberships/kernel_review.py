"""The summary of a sample's kernel membership function."""

import dataclasses
from typing import ClassVar, SupportsFloat

import numpy as np

from fuzzyjax.analyses.ranges import cuts_table, range_text
from fuzzyjax.files.saved.codecs import FINITE
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.kernels import KernelVariable
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.rounding import rounded
from fuzzyjax.summaries.sections import Conclusion, Detail, Note
from fuzzyjax.summaries.summary import Summary

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 1.0])


def entropy_detail(status: str, entropy: SupportsFloat, distance: SupportsFloat) -> Detail:
    return Detail(
        f"Status: {status}. The sample entropy is {rounded(entropy)}, of at most ln 2 = 0.693. "
        f"The squared distance W2 from the empirical distribution is {rounded(distance)}."
    )


@dataclasses.dataclass(eq=False, repr=False)
class KernelReview(Summary):
    variable: KernelVariable
    sample: Array
    saved_as: ClassVar[Form] = Form(
        "kernel membership", {"variable": Entry(KernelVariable), "sample": FINITE}
    )

    def sections(self) -> list[Section]:
        found = self.variable
        parts: list[Section] = [
            Conclusion(
                f"The most plausible value is {range_text(*found.cut(1.0))}, and the values from "
                f"{range_text(*found.cut(0.5))} have a membership of at least 0.5. "
                f"The mean is {rounded(found.mean())}."
            ),
            f"The membership function from {len(self.sample):,} values, by the {found.kernel.capitalize()} "
            f"kernel with the bandwidth {rounded(found.bandwidth)}:",
            cuts_table({"cut": found}, LEVELS),
            entropy_detail(found.status, found.sample_entropy, found.distance),
        ]
        if found.at_limit:
            parts.append(
                Note(
                    "The entropy keeps growing with the bandwidth, so this membership function is arbitrary. "
                    "Set a lower tolerance, such as 0.05."
                )
            )
        return parts

    def _record(self) -> Record:
        found = self.variable
        own = {
            name: getattr(found, name)
            for name in ("kernel", "bandwidth", "sample_entropy", "distance", "status")
        }
        cuts = dict(zip(LEVELS, np.transpose(found.cut(LEVELS)), strict=True))
        return {"model": "kernel", "n": len(self.sample), **own, "mean": found.mean(), "cuts": cuts}
