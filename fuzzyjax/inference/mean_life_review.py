"""The mean life under both attitudes, side by side."""

import dataclasses
from typing import Any

from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import FitError
from fuzzyjax.inference.mean_life import ATTITUDES, mttf, mttf_limits, mttf_test
from fuzzyjax.inference.wording import Summary, figure


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeReview(Summary):
    """`views` holds, for each attitude, the counting, the estimate, the limits and the test."""

    data: LifeData
    confidence: float
    required: float | None
    views: dict[str, dict[str, Any]]

    def sections(self) -> list[Any]:
        def spanned(ends: Any) -> str:
            return " to ".join(dict.fromkeys(map(figure, ends)))

        level = f"{100 * self.confidence:.6g}%"
        rows: dict[str, Any] = {
            "counting": lambda view: view["counting"],
            "failures for the limits": lambda view: view["failures"],
            "mean life": lambda view: "no estimate" if view["mttf"] is None else view["mttf"],
            f"{level} lower limit": lambda view: spanned(view["lower"]),
            f"{level} upper limit": lambda view: spanned(view["upper"]),
            f"{level} two-sided, lower": lambda view: spanned(view["two_sided"]["lower"]),
            f"{level} two-sided, upper": lambda view: spanned(view["two_sided"]["upper"]),
        }
        if self.required is not None:
            rows["accept / reject"] = lambda view: f"{view['accept']:.3g} / {view['reject']:.3g}"
            rows[f"mean life >= {self.required:g}"] = lambda view: view["verdict"]
        table = [["", *self.views], *([name, *map(cell, self.views.values())] for name, cell in rows.items())]
        parts = [f"Mean life of {self.data.describe()}, assuming a constant hazard.", table]
        if self.required is not None:
            shown = [name for name, view in self.views.items() if view["lower"][0] >= self.required]
            extent = {
                0: "under neither attitude",
                1: f"only under the {''.join(shown)} attitude",
                2: "under both attitudes",
            }
            parts.append(
                "The verdict says whether the data refute the requirement. To demonstrate it, the lower "
                f"limit must reach {self.required:g}, which it does {extent[len(shown)]}."
            )
        return parts

    def _record(self) -> dict[str, Any]:
        return {"n": self.data.n, "confidence": self.confidence, "required": self.required, **self.views}


def review_mean_life(
    data: LifeData, required: float | None, confidence: float, counting: str | None, threshold: float
) -> MeanLifeReview:
    views = {}
    for attitude in ATTITUDES:
        options: dict[str, Any] = {
            "attitude": attitude,
            "counting": counting or attitude,
            "threshold": threshold,
        }
        lower, upper, both = (
            mttf_limits(data, confidence=confidence, side=side, **options)
            for side in ("lower", "upper", "two-sided")
        )
        try:
            estimate = mttf(data, options["counting"], threshold=threshold)
        except FitError:
            estimate = None
        view = {"counting": options["counting"], "failures": both.failures, "mttf": estimate}
        views[attitude] = view | lower.ranges() | upper.ranges() | {"two_sided": both.ranges()}
        if required is not None:
            views[attitude] |= mttf_test(data, required, significance=1 - confidence, **options)._record()
    return MeanLifeReview(data, confidence, required, views)
