"""The questions that lead to a decision: as options of a fit, and as commands of their own."""

import math
import warnings
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.options import Ages, BLives, number_from
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source
from fuzzyjax.errors import require_positive

if TYPE_CHECKING:
    from fuzzyjax.fitting.result import FitResult


def _decision(text: str, metavar: str) -> object:
    return Option(help=text, metavar=metavar, rich_help_panel="Decisions")


Survived = Annotated[float | None, _decision("Give the remaining life of a unit of this age.", "AGE")]
Planned = Annotated[
    str | None,
    _decision("Find the best age to replace, at this cost: a number, or low:likely:high.", "COST"),
]
Unplanned = Annotated[str | None, _decision("The whole cost of a replacement after a failure.", "COST")]
Horizon = Annotated[float | None, _decision("Predict the failures as the fleet ages by this much.", "TIME")]
ReplaceAt = Annotated[
    str | None,
    _decision(
        "Count the spares for --horizon if units are replaced at this age, or only on failure.", "AGE|failure"
    ),
]
OneSidedConfidence = Annotated[
    float, Option(help="The confidence level of the one-sided bound.", metavar="FRACTION")
]
SHAPE_HELP = "The Weibull shape, as an opinion: a number, or low:likely:high, such as 1.5:2:3."


def _age_of_replacement(text: str) -> float:
    try:
        return (
            math.inf if text.lower() in ("failure", "inf") else require_positive("--replace-at", float(text))
        )
    except ValueError:
        raise fj.DataError(f"--replace-at takes a positive age, or the word failure; got {text!r}") from None


class Decisions:
    """What was asked of a fit. It is checked before the fit is made."""

    def __init__(
        self,
        survived: float | None,
        planned: str | None,
        unplanned: str | None,
        horizon: float | None,
        replace_at: str | None = None,
    ) -> None:
        from fuzzyjax.fitting.decisions.inputs import positive_value

        if (planned is None) != (unplanned is None):
            raise fj.DataError("the best age to replace needs both costs, --planned and --unplanned")
        given = {"--planned": planned, "--unplanned": unplanned}
        self.costs = [
            positive_value(number_from(flag, x), flag) for flag, x in given.items() if x is not None
        ]
        self.survived = survived
        self.horizon = None if horizon is None else require_positive("--horizon", horizon)
        self.replace_at = None if replace_at is None else _age_of_replacement(replace_at)
        if replace_at is not None and horizon is None:
            raise fj.DataError("--replace-at counts spares, so it needs --horizon")

    @property
    def need_a_life(self) -> bool:
        return self.survived is not None or bool(self.costs)

    def of(self, result: "FitResult") -> Results:
        from fuzzyjax.fitting.decisions.expected_failures import FailuresWithoutSwaps
        from fuzzyjax.fitting.decisions.of_a_fit import remaining_life

        found: Results = {}
        age = self.replace_at
        if self.survived is not None:
            found["remaining"] = remaining_life(result, self.survived)
        if self.costs:
            found["replacement"] = advice = result.replacement(*self.costs)
            age = age or advice.age
        if self.horizon is not None and age is not None:
            found["spares"] = result.spares(self.horizon, age)
            found["expected_failures"] = FailuresWithoutSwaps(result, self.horizon)
        elif self.horizon is not None:
            found["expected_failures"] = result.expected_failures(self.horizon)
        if result._other_method and found:
            warnings.warn(
                "--bounds is for the fit's own tables; decisions keep likelihood-ratio bounds", stacklevel=2
            )
        return found


def weibayes(
    source: Source,
    shape: Annotated[str, Option(help=SHAPE_HELP, metavar="NUMBER")],
    confidence: OneSidedConfidence = 0.9,
    age: Ages = None,
    b_life: BLives = None,
) -> Results:
    """Few failures, or none: what life do the data show, given an opinion on the shape?

    Example: fuzzyjax weibayes cement_roller --shape 1.5:2:3 --age 50
    """
    limits = fj.weibayes(source.life_data(), number_from("--shape", shape), confidence=confidence)
    return {"weibayes": limits.answering(ages=age or (), b_lives=b_life or ())}


def demonstrate(
    reliability: Annotated[float, Option(help="The reliability to show, such as 0.9.", metavar="FRACTION")],
    age: Annotated[float, Option(help="The age at which it must hold.", metavar="TIME")],
    confidence: OneSidedConfidence = 0.9,
    failures: Annotated[int, Option(help="How many failures still pass.", metavar="N")] = 0,
    units: Annotated[
        int | None, Option(help="The units at hand; the plan then finds the time.", metavar="N")
    ] = None,
    shape: Annotated[str | None, Option(help=SHAPE_HELP, metavar="NUMBER")] = None,
) -> Results:
    """How many units must a test run, and for how long, to show a reliability?

    Example: fuzzyjax demonstrate --reliability 0.9 --age 1000 --units 10 --shape 1.5:2:3
    """
    opinion = None if shape is None else number_from("--shape", shape)
    plan = fj.demonstration_plan(
        reliability, age, confidence=confidence, shape=opinion, units=units, failures=failures
    )
    return {"plan": plan}
