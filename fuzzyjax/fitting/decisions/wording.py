"""What the decisions say in words."""

import math

from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.summaries.formatting import as_text
from fuzzyjax.summaries.rounding import percent, rounded

REGRET = 0.05  # a loss in the cost rate that is worth a second thought
NEGLIGIBLE = 0.5  # a saving, in percent
NOTHING_VAGUE = "so no vagueness of theirs could change this"


def replacement_line(planned: Value, unplanned: Value, age: float, rate: float, run_to_failure: float) -> str:
    costs = f"At a cost of {as_text(planned)} when planned and {as_text(unplanned)} after a failure"
    outcome = f"That costs {rounded(rate)} for each unit of time"
    if math.isinf(age):
        return f"{costs}, run to failure: no age of replacement pays. {outcome}."
    saving = 100 * (1 - rate / run_to_failure)
    if saving < NEGLIGIBLE:
        return (
            f"{costs}, the best age is {rounded(age)}, but it saves under {NEGLIGIBLE:g}%: "
            f"running to failure is as good. {outcome}."
        )
    return (
        f"{costs}, replace at the age {rounded(age)}. {outcome}, {rounded(saving, saving)}% less than the "
        f"{rounded(run_to_failure)} of running to failure."
    )


def replacement_vagueness(doubt: tuple[float, float, float, bool] | None) -> str:
    if doubt is None:
        return f"The model and the costs are crisp, {NOTHING_VAGUE}."
    earliest, latest, regret, matters = doubt
    if math.isinf(earliest):
        return "The vagueness does not change the decision: no age pays anywhere within it."
    loss = f"at most {math.ceil(round(100 * regret, 6))}%" if math.isfinite(regret) else "endlessly"
    last = "never" if math.isinf(latest) else rounded(latest)
    return (
        f"The vagueness {'could' if matters else 'does not'} change the decision: within it the best age "
        f"runs from {rounded(earliest)} to {last}, and this choice costs {loss} more than the best."
    )


def plan_line(
    reliability: float, age: float, confidence: float, units: int, time: float, failures: int
) -> str:
    allowed = f"at most {failures:,} fail{'s' * (failures == 1)}" if failures else "none fails"
    return (
        f"To show a reliability of {reliability:.12g} at the age {as_text(age)} with {percent(confidence)} "
        f"confidence, run {units:,} unit{'s' * (units > 1)} for {as_text(time)} each. "
        f"The test is passed if {allowed}."
    )


def plan_vagueness(shape: Value | None, least: float, most: float) -> str:
    if least < most:
        return (
            f"The vagueness of the shape, {as_text(shape)}, could change the plan: the time needed runs from "
            f"{as_text(least)} to {as_text(most)}. The plan takes the worst case."
        )
    if shape is None or is_fuzzy(shape):
        return "This holds for any shape of the life, so no vagueness could change it."
    return f"Any time but the age itself rests on a Weibull life with the shape {as_text(shape)}."


def weibayes_head(data: str, shape: Value, confidence: float) -> str:
    return (
        f"Weibayes limits from {data}.\nThey are lower limits at {percent(confidence)} confidence, "
        f"for a Weibull life with the shape {as_text(shape)}."
    )


def weibayes_vagueness(fuzzy: bool, least: float, most: float) -> str:
    if not fuzzy:
        return "The limits rest on that shape. Give a fuzzy one, such as 1.5:2:3, to see how much it matters."
    return (
        "The first column holds wherever the truth lies within the vagueness. The vagueness could change "
        f"a decision that needs a B10 life between {rounded(least)} and {rounded(most)}."
    )


def remaining_vagueness(support: tuple[float, float] | None, matters: bool) -> str:
    if support is None:
        return f"The parameters are crisp, {NOTHING_VAGUE}."
    verdict = (
        "reaches past its bounds, so it could change a decision" if matters else "stays within its bounds"
    )
    return (
        f"For one value of the fuzzy parameters the median left runs from {rounded(support[0])} to "
        f"{rounded(support[1])}: the vagueness {verdict}."
    )
