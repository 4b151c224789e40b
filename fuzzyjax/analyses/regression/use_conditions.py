"""What a regression says about the conditions of use."""

import dataclasses
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.summaries.figures import Record, Section, figure
from fuzzyjax.summaries.summary import Summary

SHARES = {"B1": 0.01, "B10": 0.1, "B50": 0.5}
MAX_LEVELS_SHOWN = 12


class Factor(TypedDict):
    stress: dict[str, float]
    factor: Value


@dataclasses.dataclass(eq=False, repr=False)
class UseConditions(Summary):
    """B-lives with their 95% bounds, and each tested level's acceleration factor against use."""

    conditions: Mapping[str, Value | float]
    lives: dict[str, dict[str, Real]]
    factors: list[Factor]
    ratio: str

    def sections(self) -> list[Section]:
        where = ", ".join(f"{name} = {figure(value)}" for name, value in self.conditions.items())
        lives = [[name, *row.values()] for name, row in self.lives.items()]
        parts: list[Section] = [
            f"Life at {where}, with 95% bootstrap bounds:",
            [["life", "estimate", "lower", "upper"], *lives],
        ]
        if self.factors:
            rows = [[*row["stress"].values(), row["factor"]] for row in self.factors]
            parts.append([[*self.conditions, f"{self.ratio} against use"], *rows])
        return parts

    def _record(self) -> Record:
        return {"conditions": self.conditions, "lives": self.lives, "acceleration_factors": self.factors}


def use_conditions(
    result: FitResult, conditions: Mapping[str, Value | float], resamples: Bootstrap | None
) -> UseConditions:
    shares, law = np.array(list(SHARES.values())), result.model.law
    estimates = np.asarray(result.at(**conditions).ppf(shares))
    lower: Array = shares * np.nan
    upper = lower
    if resamples is not None:
        lower, upper = resamples.bounds(lambda model: model.at(**conditions).ppf(shares))
    lives = {
        name: {"estimate": estimates[i], "lower": lower[i], "upper": upper[i]}
        for i, name in enumerate(SHARES)
    }
    levels = np.unique(np.stack([result.data.covariates[name] for name in law.columns], 1), axis=0)
    stresses = [dict(zip(law.columns, level, strict=True)) for level in levels[: MAX_LEVELS_SHOWN + 1]]
    factors: list[Factor] = [
        {"stress": stress, "factor": result.acceleration_factor(stress, conditions)}
        for stress in (stresses if len(stresses) <= MAX_LEVELS_SHOWN else [])
    ]
    ordered = {name: conditions[name] for name in law.columns}
    return UseConditions(ordered, lives, factors, "acceleration" if law.accelerates else "hazard ratio")
