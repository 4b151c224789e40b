"""What the decisions say in words."""

import math

from fuzzyjax.summaries.rounding import rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, Note, Recommendation

REGRET = 0.05  # a loss in the cost rate that is worth a second thought
NEGLIGIBLE = 0.5  # a saving, in percent


def replacement_line(age: float, shown_age: str, rate: float, run_to_failure: float, unit: str | None) -> str:
    cost = f"{rounded(rate)} per {unit.removesuffix('s') if unit else 'unit of time'} for each unit"
    if math.isinf(age):
        return Recommendation(
            f"Run each unit to failure, since no planned replacement pays. That costs {cost}."
        )
    saving = 100 * (1 - rate / run_to_failure)
    if saving < NEGLIGIBLE:
        return Recommendation(
            f"Run each unit to failure, which costs {cost}. Replacing it at the best age, {shown_age}, saves "
            f"under {NEGLIGIBLE:g}%."
        )
    return Recommendation(
        f"Replace each unit at the age of {shown_age}. That costs {cost}, which is "
        f"{rounded(saving, saving)}% less than running it to failure."
    )


def replacement_vagueness(
    earliest: float, latest: float, regret: float, matters: bool, unit: str | None
) -> str:
    if math.isinf(earliest):
        return Conclusion(
            "No planned replacement pays at any value that the fuzzy parameters and costs allow."
        )
    loss = f"up to {math.ceil(round(100 * regret, 6))}%" if math.isfinite(regret) else "endlessly"
    last = "never" if math.isinf(latest) else with_unit(rounded(latest), unit)
    spread = (
        "Over the values that the fuzzy parameters and costs allow, the best age runs from "
        f"{rounded(earliest)} to {last}, and this choice costs {loss} more than the best."
    )
    if matters:
        return Note(f"{spread} That could change the decision, so narrow those values if you can.")
    return Conclusion(f"{spread} That does not change the decision.")


def fuzzy_range(what: str, least: float, most: float, matters: bool) -> str:
    """`matters` says that the range reaches past the interval."""
    spread = (
        "Over the values that the fuzzy parameters allow, "
        f"{what} runs from {rounded(least)} to {rounded(most)}."
    )
    if matters:
        return Note(f"{spread} That is wider than the interval, so plan for it if all units share one value.")
    return Detail(f"{spread} That lies within the interval.")
