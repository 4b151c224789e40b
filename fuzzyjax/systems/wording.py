"""What a system's answers say in words and tables."""

import math
from collections.abc import Mapping, Sequence

from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.summaries.formatting import Record, Section, as_text, outline
from fuzzyjax.systems.engine.logic import Logic
from fuzzyjax.systems.opinions import Panel

SHOWN = 10
SAWTOOTH = (
    "With periodic tests the probability climbs to each test and then drops. These figures are for their "
    "moments alone, and are no means over time."
)
WITHOUT_SAMPLING_ERROR = (
    "The possible range comes from the events' vagueness alone. It leaves out the sampling error of any "
    "fitted life, so it is no confidence interval, and the true probability can lie outside it."
)
LEGEND = (
    "With P the top's probability and p the event's: birnbaum is dP/dp, and criticality the share of P that "
    "goes with the event. Achievement and reduction are the factors by which P rises if it is certain, "
    "and falls if it is removed."
)
VAGUE_LEGEND = "Vagueness is the share of the answer's width that goes if the event is known exactly."
Importance = Mapping[str, Mapping[str, float]]


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _short(number: float) -> str:
    return "-" if math.isnan(number) else "infinite" if math.isinf(number) else f"{number:z.4g}"


def _without_noise(importance: float) -> float:
    return 0.0 if -1e-14 < importance < 0 else importance


def _spans(number: Value) -> list[str]:
    """The core and the support."""
    a, b, c, d = map(_short, outline(number) if is_fuzzy(number) else [float(number)] * 4)
    return [" to ".join(dict.fromkeys(ends)) for ends in ((b, c), (a, d))]


def top(
    logic: Logic, answers: Sequence[tuple[float | None, float, FuzzyNumber]], vague: bool
) -> list[Section]:
    head = (
        f"The probability of {logic.top!r}, from {_counted(len(logic.events), 'independent event')} and "
        f"{_counted(len(logic.gates), 'gate')}."
    )
    table: list[list[object]] = [
        ["time", "average chance", "most plausible", "possible"] if vague else ["time", "probability"]
    ]
    table += [[time, chance, *_spans(cuts) * vague] for time, chance, cuts in answers]
    return [head, [row[answers[0][0] is None :] for row in table]]


def ranked(importance: Importance, measure: str = "criticality") -> list[str]:
    def size(name: str) -> tuple[float, float]:
        own = importance[measure][name]
        return 0 if math.isnan(own) else float(f"{own:.9g}"), importance["birnbaum"][name]

    return sorted(importance[measure], key=size, reverse=True)


def ranking(importance: Importance, time: float | None, vague: bool) -> list[Section]:
    names, measures = ranked(importance), [x for x in importance if vague or x != "vagueness"]
    if not names:
        return []
    vaguest = ranked(importance, "vagueness")[0]
    shown = list(dict.fromkeys(names[:SHOWN] + [vaguest] * vague))
    when = "" if time is None else f" at the time {as_text(time)}"
    some = f", for {len(shown)} of the {len(names):,} events" * (len(shown) < len(names))
    table = [
        ["event", *measures],
        *([name, *(_short(_without_noise(importance[x][name])) for x in measures)] for name in shown),
    ]
    lines = []
    if (share := importance["criticality"][names[0]]) > 0:
        lines.append(f"Removing {names[0]!r} would cut the probability most, by {100 * share:.3g}%.")
    if (share := importance["vagueness"][vaguest]) > 0:
        lines.append(f"Knowing {vaguest!r} exactly would narrow the answer most, by {100 * share:.3g}%.")
    return [
        f"Importance{when}{some}:",
        table,
        LEGEND + f" {VAGUE_LEGEND}" * vague,
        *["\n".join(lines)] * bool(lines),
    ]


def cut_sets(
    sets: Mapping[tuple[str, ...], float] | None, max_order: int | None, vague: bool
) -> list[Section]:
    within = "" if max_order is None else f" of up to {_counted(max_order, 'event')}"
    if not sets:
        return [] if sets is None else [f"There is no minimal cut set{within}."]
    head = f"The leading minimal cut sets{within}{', at the most plausible values' * vague}:"
    rows = [[_short(x), " and ".join(events) or "none: the top is certain"] for events, x in sets.items()]
    return [head, [["probability", "events"], *rows]]


def panel_record(panel: Panel) -> Record:
    return {
        "said": dict(zip(panel.experts, panel.said, strict=True)),
        "weights": dict(zip(panel.experts, panel.weights / panel.weights.sum(), strict=True)),
        "probability": panel.pooled(),
        "least_similarity": panel.farthest_apart()[2],
        "disagree": panel.clashes(),
    }


def opinions(panels: Mapping[str, Panel]) -> list[Section]:
    several = {name: panel for name, panel in panels.items() if len(panel.experts) > 1}
    names = sorted(several, key=lambda name: (not several[name].clashes(), several[name].farthest_apart()[2]))
    table: list[list[object]] = [["event", "pooled, possible", "least similarity", "farthest apart"]]
    for name in names[: 2 * SHOWN]:
        panel = several[name]
        *pair, similarity = panel.farthest_apart()
        apart = "; ".join(f"{panel.experts[int(i)]}: {panel.said[int(i)]}" for i in pair)
        table.append(
            [name, _spans(panel.pooled())[1], f"{similarity:.2f}", apart if similarity < 1 else "all agree"]
        )
    parts: list[Section] = ["The experts' opinions, with the least agreement first:", table] if names else []
    if clashing := [name for name in names if several[name].clashes()]:
        more = f" and {len(clashing) - SHOWN:,} more" * (len(clashing) > SHOWN)
        parts.append(
            f"The experts disagree on {', '.join(map(repr, clashing[:SHOWN]))}{more}: no value is possible "
            "for them all. The pool is an average, and is no wider for that."
        )
    return parts


def conventions(panels: Mapping[str, Panel]) -> list[str]:
    notes = []
    if any(panel.scores for panel in panels.values()):
        notes.append(
            "Words became probabilities by Onisawa's formula. That scale is a convention, not a measurement."
        )
    if any((panel.weights == 0).any() for panel in panels.values()):
        notes.append("An expert with the weight 0 still counts, by the agreement with the others.")
    return notes


def interval(found: tuple[float, float] | str | None, time: float | None, fitted: list[str]) -> list[str]:
    if not isinstance(found, tuple):
        return [found] if found else []
    if any(map(math.isnan, found)):
        return ["The search for the probability's confidence interval did not converge."]
    return [
        f"The 95% confidence interval of the probability at the time {as_text(time)} is {found[0]:.3g} to "
        f"{found[1]:.3g}. It holds the sampling error of the lives of {', '.join(map(repr, fitted))}, "
        "and takes any other event as known."
    ]
