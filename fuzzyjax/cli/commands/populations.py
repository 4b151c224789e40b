"""`fit` with --by or --mode."""

from typing import TYPE_CHECKING

import fuzzyjax as fj
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source

if TYPE_CHECKING:
    from fuzzyjax.distributions.family import Family
    from fuzzyjax.fitting.bounds.questions import Questions
    from fuzzyjax.fitting.result import FitResult
    from fuzzyjax.fitting.tasks.request import Forms, Held


def _answering(fits: "dict[str, FitResult]", asked: "Questions") -> "dict[str, FitResult]":
    from fuzzyjax.fitting.bounds.answers import takes_questions

    def answering(fit: "FitResult") -> "FitResult":
        return fit.answering(
            ages=asked.ages, b_lives=asked.b_lives, confidence=asked.confidence, side=asked.side
        )

    return {label: answering(fit) if takes_questions(fit) else fit for label, fit in fits.items()}


def fitted_apart(
    source: Source,
    family: "type[Family]",
    by: str | None,
    mode: str | None,
    fuzzy: "Forms",
    fixed: "Held",
    asked: "Questions",
) -> Results:
    reading = {
        "covariates": [],
        "corners": source.corners(),
        "categories": [by] if by else None,
        "mode": mode,
    }
    data = source.read(fj.read_life_data, **reading)
    if by:
        groups = fj.fit_groups(family, data, by, fuzzy=fuzzy, fixed=fixed)
        groups.groups = _answering(groups.groups, asked)
        return {"groups": groups}
    modes = fj.fit_modes(family, data, str(mode), fuzzy=fuzzy, fixed=fixed)
    modes.modes = _answering(modes.modes, asked)
    return {"modes": modes}
