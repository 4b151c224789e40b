"""What a regression says about the conditions of use."""

import dataclasses
from typing import TypedDict

import numpy as np

from fuzzyjax.data.row_data import centres
from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.bounds.questions import Questions, questions_of
from fuzzyjax.fitting.bounds.wording import bounds_table, conditions_text
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.summaries.formatting import Record, Section, outline
from fuzzyjax.summaries.rounding import Bounded, rounded
from fuzzyjax.summaries.sections import Detail, DetailTable
from fuzzyjax.summaries.summary import Summary

SHARES = {"B1": 0.01, "B10": 0.1, "B50": 0.5}
MAX_LEVELS_SHOWN = 12


class Factor(TypedDict):
    stress: dict[str, float]
    factor: Value


@dataclasses.dataclass(eq=False, repr=False)
class UseConditions(Summary):
    """B-lives with their bounds, and each tested level's acceleration factor against use."""

    questions: Questions
    method: str
    lives: dict[str, Bounded]
    factors: list[Factor]
    ratio: str

    def sections(self) -> list[Section]:
        parts: list[Section] = []
        if self.method == "bootstrap":  # the fit's own summary leads with its intervals
            head = f"Life at {conditions_text(self.questions.conditions)}, with bootstrap bounds:"
            parts = [Detail(head), DetailTable(bounds_table("life", self.lives, self.questions))]
        if self.factors:
            rows = [[*row["stress"].values(), _short(row["factor"])] for row in self.factors]
            parts.append([[*self.factors[0]["stress"], f"{self.ratio}, relative to use"], *rows])
        return parts

    def _record(self) -> Record:
        lives = {name: row._asdict() for name, row in self.lives.items()}
        own = {"conditions": dict(self.questions.conditions), "lives": lives, "method": self.method}
        return own | {"acceleration_factors": self.factors}


def _short(factor: Value) -> object:
    return list(dict.fromkeys(map(rounded, outline(factor)))) if is_fuzzy(factor) else rounded(float(factor))


def use_conditions(result: FitResult, resamples: Bootstrap | None) -> UseConditions:
    """At the conditions that the result is `answering` for."""
    questions, law = questions_of(result), result.model.law
    shares, conditions = np.array(list(SHARES.values())), questions.conditions
    bounds = resamples or result._bounds
    ends = bounds.ppf(shares, questions.confidence, **{"side": questions.side, **conditions})  # type: ignore[arg-type]
    rows = np.transpose([result.at(**conditions).ppf(shares), *ends])
    lives = {name: Bounded(*row) for name, row in zip(SHARES, rows, strict=True)}
    levels = np.unique(np.stack([centres(result.data.covariates)[name] for name in law.columns], 1), axis=0)
    stresses = list(map(law.named, levels[: MAX_LEVELS_SHOWN + 1]))
    factors: list[Factor] = [
        {"stress": stress, "factor": result.acceleration_factor(stress, conditions)}
        for stress in (stresses if len(stresses) <= MAX_LEVELS_SHOWN else [])
    ]
    method = "bootstrap" if resamples else result._bounds.method
    return UseConditions(
        questions, method, lives, factors, "acceleration factor" if law.accelerates else "hazard ratio"
    )
