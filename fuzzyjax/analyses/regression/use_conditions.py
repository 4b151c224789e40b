"""What a regression says about the conditions of use."""

import dataclasses
from typing import Any

import numpy as np

from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.summaries.figures import figure
from fuzzyjax.summaries.summary import Summary

SHARES = {"B1": 0.01, "B10": 0.1, "B50": 0.5}
MAX_LEVELS_SHOWN = 12


@dataclasses.dataclass(eq=False, repr=False)
class UseConditions(Summary):
    """B-lives with their 95% bounds, and each tested level's acceleration factor against use."""

    conditions: dict[str, Any]
    lives: dict[str, dict[str, Any]]
    factors: list[dict[str, Any]]
    ratio: str

    def sections(self) -> list[Any]:
        where = ", ".join(f"{name} = {figure(value)}" for name, value in self.conditions.items())
        lives = [[name, *row.values()] for name, row in self.lives.items()]
        parts = [
            f"Life at {where}, with 95% bootstrap bounds:",
            [["life", "estimate", "lower", "upper"], *lives],
        ]
        if self.factors:
            rows = [[*row["stress"].values(), row["factor"]] for row in self.factors]
            parts.append([[*self.conditions, f"{self.ratio} against use"], *rows])
        return parts

    def _record(self) -> dict[str, Any]:
        return {"conditions": self.conditions, "lives": self.lives, "acceleration_factors": self.factors}


def use_conditions(
    result: FitResult, conditions: dict[str, Any], resamples: Bootstrap | None
) -> UseConditions:
    shares, law = np.array(list(SHARES.values())), result.model.law
    estimates = np.asarray(result.at(**conditions).ppf(shares))
    lower, upper = resamples.ppf(shares, **conditions) if resamples else (shares * np.nan,) * 2
    lives = {
        name: {"estimate": estimates[i], "lower": lower[i], "upper": upper[i]}
        for i, name in enumerate(SHARES)
    }
    levels = np.unique(np.stack([result.data.covariates[name] for name in law.columns], 1), axis=0)
    stresses = [dict(zip(law.columns, level, strict=True)) for level in levels[: MAX_LEVELS_SHOWN + 1]]
    factors = [
        {"stress": stress, "factor": result.acceleration_factor(stress, conditions)}
        for stress in (stresses if len(stresses) <= MAX_LEVELS_SHOWN else [])
    ]
    ordered = {name: conditions[name] for name in law.columns}
    return UseConditions(ordered, lives, factors, "acceleration" if law.accelerates else "hazard ratio")
