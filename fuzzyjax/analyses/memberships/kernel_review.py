"""What a sample's kernel membership says, in words."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.files.saved.codecs import FINITE
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.kernels import KernelVariable
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.summaries.formatting import Record, Section, as_text, cut_table
from fuzzyjax.summaries.summary import Summary

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 1.0])


@dataclasses.dataclass(eq=False, repr=False)
class KernelReview(Summary):
    variable: KernelVariable
    sample: Array
    saved_as: ClassVar[Form] = Form(
        "kernel membership", {"variable": Entry(KernelVariable), "sample": FINITE}
    )

    def sections(self) -> list[Section]:
        found = self.variable
        head = (
            f"Membership from {len(self.sample):,} values, "
            f"by the {found.kernel.capitalize()} kernel with the "
            f"bandwidth {as_text(found.bandwidth)}.\nStatus: {found.status}. Sample entropy "
            f"{as_text(found.sample_entropy)}, distance W2 {as_text(found.distance)}, "
            f"mean {as_text(found.mean())}."
        )
        parts = [head, cut_table({"cut": found}, LEVELS)]
        if found.at_limit:
            parts.append(
                "Without a tolerance the entropy grows with the bandwidth for ever, so it means nothing."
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
