"""The sentences and tables of a fault tree's summary."""

import math
import re
from collections.abc import Mapping, Sequence

from fuzzyjax.fuzzy.number import FuzzyNumber, Value
from fuzzyjax.summaries.formatting import Record, Section, as_text, outline
from fuzzyjax.summaries.rounding import rounded, with_unit
from fuzzyjax.summaries.sections import Conclusion, Detail, DetailTable, Note
from fuzzyjax.systems.engine.logic import Logic
from fuzzyjax.systems.opinions import Panel

SHOWN = 10
HEADINGS = {"birnbaum": "Birnbaum", "achievement": "RAW", "reduction": "RRW"}
PERIODIC_TESTS = (
    "With periodic tests the probability rises until each test and then drops. These results are for single "
    "times, not averages over time, so also ask for a time just before a test (--time)."
)
NO_TIME_NEEDED = "No event depends on the time, so the result is the same at all times. Leave the time out."
NOT_CONVERGED = (
    "The search for the probability's confidence interval did not converge. Check each fit on its own."
)
LEGEND = (
    "With P the probability of the top event and p that of a basic event, the Birnbaum importance is dP/dp. "
    "Criticality is the fraction by which P falls if the event is eliminated. RAW is the factor by which P "
    "rises if the event is certain, and RRW the factor by which P falls if the event is eliminated."
)
VAGUE_LEGEND = (
    "Vagueness is the fraction by which the mean width of the cuts of P shrinks if the event's probability "
    "is known exactly."
)
RANGES = (
    "The most plausible values are the core of the fuzzy probability, and the possible ones its support. "
    "The average chance is its mean."
)
# A saved system holds its notes as plain text, so those that only record the reading are known by it.
_ROUTINE = re.compile(
    r"^(Times are in |House events: |A fitted life|Values with the unit )"
    r"|: (Row \d+ is taken as a title|the (experts|corners) are \[|\S+ fitted to [\d,.]+ units)"
    r"| replaces the values of "
)
Importance = Mapping[str, Mapping[str, float]]


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _short(number: float) -> str:
    return "-" if math.isnan(number) else "infinite" if math.isinf(number) else f"{number:z.4g}"


def _without_noise(importance: float) -> float:
    return 0.0 if -1e-14 < importance < 0 else importance


def _spans(number: Value) -> list[str]:
    """The core and the support."""
    a, b, c, d = map(_short, outline(number))
    return [" to ".join(dict.fromkeys(ends)) for ends in ((b, c), (a, d))]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:SHOWN])) + f" and {len(names) - SHOWN:,} more" * (len(names) > SHOWN)


def at_time(time: float | None, unit: str | None) -> str:
    """Such as " at 100 hours", to follow a noun."""
    return "" if time is None else f" at {'' if unit else 'time '}{with_unit(as_text(time), unit)}"


def top_conclusion(name: str, when: str, probability: float, cuts: FuzzyNumber, vague: bool) -> Conclusion:
    named = "" if name == "top" else f" {name!r}"
    text = f"The probability of the top event{named}{when} is {rounded(probability, share=True)}"
    lowest, *_, highest = (rounded(x, share=True) for x in outline(cuts))
    if not vague or lowest == highest:
        return Conclusion(f"{text}.")
    return Conclusion(
        f"{text} (the average chance). Because the inputs are vague, values from {lowest} to {highest} are "
        "possible."
    )


def top_table(
    logic: Logic, answers: Sequence[tuple[float | None, float, FuzzyNumber]], unit: str | None, vague: bool
) -> list[Section]:
    caption = (
        f"The probability of {logic.top!r}, from {_counted(len(logic.events), 'independent event')} and "
        f"{_counted(len(logic.gates), 'gate')}:"
    )
    headings = ["average chance", "most plausible", "possible"] if vague else ["probability"]
    table: list[list[object]] = [[f"time ({unit})" if unit else "time", *headings]]
    table += [[time, probability, *_spans(cuts) * vague] for time, probability, cuts in answers]
    return [caption, [row[answers[0][0] is None :] for row in table], *[Detail(RANGES)] * vague]


def without_sampling_error(has_an_interval: bool) -> str:
    advice = (
        "Use the confidence interval for that error."
        if has_an_interval
        else "To get one, take those events from a saved 'fit' or from exact 'data' in the system's file."
    )
    return (
        "The possible range leaves out the sampling error of any fitted distribution, so it is not a "
        f"confidence interval, and the true probability can lie outside it. {advice}"
    )


def ranked(importance: Importance, measure: str = "criticality") -> list[str]:
    def size(name: str) -> tuple[float, float]:
        own = importance[measure][name]
        return 0 if math.isnan(own) else float(f"{own:.9g}"), importance["birnbaum"][name]

    return sorted(importance[measure], key=size, reverse=True)


def _most_important(importance: Importance) -> list[Section]:
    criticality, sentences = importance["criticality"], []
    first, vaguest = ranked(importance)[0], ranked(importance, "vagueness")[0]
    if (fraction := criticality[first]) > 0:
        ties = sum(math.isclose(x, fraction, rel_tol=1e-9) for x in criticality.values()) - 1
        tied = f", tied with {_counted(ties, 'other')}" * bool(ties)
        sentences.append(
            f"The most important event is {first!r}{tied}: eliminating it would lower the probability by "
            f"{100 * fraction:.3g}%."
        )
    if (fraction := importance["vagueness"][vaguest]) > 0:
        sentences.append(
            f"An exact value for {vaguest!r} would reduce the result's vagueness most, by "
            f"{100 * fraction:.3g}%."
        )
    return [Conclusion(" ".join(sentences))] if sentences else []


def ranking(importance: Importance, when: str, vague: bool) -> list[Section]:
    names, measures = ranked(importance), [x for x in importance if vague or x != "vagueness"]
    if not names:
        return []
    shown = list(dict.fromkeys(names[:SHOWN] + ranked(importance, "vagueness")[:1] * vague))
    some = f", for {len(shown)} of the {len(names):,} events" * (len(shown) < len(names))
    table = [
        ["event", *(HEADINGS.get(x, x) for x in measures)],
        *([name, *(_short(_without_noise(importance[x][name])) for x in measures)] for name in shown),
    ]
    return [
        *_most_important(importance),
        f"Importance{when}{some}, with risk achievement worth (RAW) and risk reduction worth (RRW):",
        table,
        Detail(LEGEND + f" {VAGUE_LEGEND}" * vague),
    ]


def cut_sets(
    sets: Mapping[tuple[str, ...], float] | None, max_order: int | None, vague: bool
) -> list[Section]:
    within = "" if max_order is None else f" of up to {_counted(max_order, 'event')}"
    if not sets:
        return [] if sets is None else [f"There is no minimal cut set{within}."]
    head = f"The most probable minimal cut sets{within}{', at the most plausible values' * vague}:"
    rows = [
        [_short(x), " and ".join(events) or "none: the top event is certain"] for events, x in sets.items()
    ]
    return [head, [["probability", "events"], *rows]]


def panel_record(panel: Panel) -> Record:
    return {
        "said": dict(zip(panel.experts, panel.said, strict=True)),
        "weights": dict(zip(panel.experts, panel.weights / panel.weights.sum(), strict=True)),
        "probability": panel.pooled(),
        "least_similarity": panel.farthest_apart()[2],
        "disagree": panel.clashes(),
    }


def _least_agreement_first(panels: Mapping[str, Panel]) -> list[str]:
    several = [name for name, panel in panels.items() if len(panel.experts) > 1]
    return sorted(several, key=lambda name: (not panels[name].clashes(), panels[name].farthest_apart()[2]))


def opinions(panels: Mapping[str, Panel]) -> list[Section]:
    rows = []
    for name in _least_agreement_first(panels)[: 2 * SHOWN]:
        panel = panels[name]
        *pair, similarity = panel.farthest_apart()
        apart = "; ".join(f"{panel.experts[int(i)]}: {panel.said[int(i)]}" for i in pair)
        rows.append(
            [name, _spans(panel.pooled())[1], f"{similarity:.2f}", apart if similarity < 1 else "all agree"]
        )
    table = DetailTable([["event", "pooled range", "least similarity", "farthest apart"], *rows])
    return [Detail("The experts' opinions, with the least agreement first:"), table] if rows else []


def opinion_notes(panels: Mapping[str, Panel]) -> list[str]:
    notes = []
    if clashing := [name for name in _least_agreement_first(panels) if panels[name].clashes()]:
        notes.append(
            f"The experts disagree on {_listed(clashing)}: their ranges have no value in common, and the "
            "pooled range is not widened for that. Reconcile their opinions, or try each one in turn."
        )
    if any((panel.weights == 0).any() for panel in panels.values()):
        notes.append(
            "An expert with the weight 0 still counts, through agreement with the others. Delete that "
            "expert's opinions to leave them out."
        )
    if any(panel.scores for panel in panels.values()):
        notes.append(
            "The experts' words were converted to probabilities by Onisawa's formula, which is a convention, "
            "not a measurement. If you know what the words stand for, give your own scale (--scale)."
        )
    return notes


def file_note(text: str) -> Note | Detail:
    """A note from reading a system's files is a caveat, unless it is a routine one."""
    return Detail(text) if _ROUTINE.search(text) else Note(text)


def interval(bounds: tuple[float, float], fitted: Sequence[str]) -> Conclusion:
    lower, upper = (rounded(x, share=True) for x in bounds)
    return Conclusion(
        f"The probability's 95% confidence interval is {lower} to {upper}. It covers the sampling error of "
        f"the fitted distributions of {_listed(fitted)}, and takes any other event as known."
    )
