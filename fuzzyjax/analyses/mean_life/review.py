"""The mean life under both attitudes, side by side."""

import dataclasses
from typing import Any

import numpy as np

from fuzzyjax.analyses.mean_life.limits import (
    ATTITUDES,
    NO_UPPER_LIMIT,
    MeanLifeLimits,
    all_failed,
    judge_requirement,
    mttf,
    mttf_limits,
    total_time,
)
from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import FitError
from fuzzyjax.summaries.figures import figure
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class MeanLifeReview(Summary):
    """`views` holds, for each attitude, the counting, the estimate, the limits and the test."""

    data: LifeData
    confidence: float
    required: float | None
    views: dict[str, dict[str, Any]]

    def sections(self) -> list[Any]:
        def spanned(ends: Any) -> str:
            return "none" if np.isinf(ends).all() else " to ".join(dict.fromkeys(map(figure, ends)))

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
            rows[f"mean life >= {self.required:g}"] = lambda view: (
                "demonstrated" if view["demonstrated"] else "not demonstrated"
            )
            rows["test of refutation"] = lambda view: view["verdict"]
            rows["accept / reject"] = lambda view: f"{view['accept']:.3g} / {view['reject']:.3g}"
        table = [["", *self.views], *([name, *map(cell, self.views.values())] for name, cell in rows.items())]
        parts = [f"Mean life of {self.data.describe()}, assuming a constant hazard.", table]
        if any(view["failures"] == 0 for view in self.views.values()):
            parts.append(NO_UPPER_LIMIT)
        if self.required is None:
            return parts
        caution = (
            'The test asks only whether the data refute the requirement: "accepted" does not mean shown.'
        )
        return [self._headline(level), *parts, caution]

    def _headline(self, level: str) -> str:
        shown = [name for name, view in self.views.items() if view["demonstrated"]]
        extent = {
            0: "is not demonstrated",
            1: f"is not demonstrated, except under the {''.join(shown)} attitude",
            2: "is demonstrated under both attitudes",
        }[len(shown)]
        limits = dict.fromkeys(figure(x) for x in sorted(view["lower"][0] for view in self.views.values()))
        return (
            f"A mean life of at least {self.required:g} {extent}: "
            f"the {level} lower limit is {' to '.join(limits)}."
        )

    def _record(self) -> dict[str, Any]:
        shown = None if self.required is None else all(view["demonstrated"] for view in self.views.values())
        own = {"n": self.data.n, "confidence": self.confidence, "required": self.required}
        return own | {"demonstrated": shown} | self.views

    def limits(self, attitude: str) -> MeanLifeLimits:
        """The two-sided limits of one attitude."""
        view, total = self.views[attitude], total_time(self.data)
        settings = self.confidence, "two-sided", attitude, view["counting"]
        return MeanLifeLimits(total, view["failures"], *settings, all_failed(self.data))


def limits_view(limits: MeanLifeLimits, required: float | None) -> dict[str, Any]:
    """The figures that follow from one attitude's two-sided limits."""
    upper = limits._on("upper")
    view = (
        limits._on("lower").ranges() | upper.ranges() | {"two_sided": limits.ranges(), "demonstrated": None}
    )
    return view if required is None else view | judge_requirement(upper, required)._record()


def review_mean_life(
    data: LifeData, required: float | None, confidence: float, counting: str | None, threshold: float
) -> MeanLifeReview:
    views = {}
    for attitude in ATTITUDES:
        limits = mttf_limits(
            data, confidence=confidence, attitude=attitude, counting=counting, threshold=threshold
        )
        try:
            estimate = mttf(data, limits.counting, threshold=threshold)
        except FitError:
            estimate = None
        counted = {"counting": limits.counting, "failures": limits.failures, "mttf": estimate}
        views[attitude] = counted | limits_view(limits, required)
    return MeanLifeReview(data, confidence, required, views)
