"""The usual results of a fault tree analysis, as one summary."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.files.saved.codecs import NOT_NEGATIVE, WHOLE, ListOf, OrNull
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.shapes import Cuts
from fuzzyjax.numerics.arrays import Array, host_floats, in_float64
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Detail, Note
from fuzzyjax.summaries.summary import Summary
from fuzzyjax.systems import wording
from fuzzyjax.systems.answers import UNRESOLVED
from fuzzyjax.systems.engine.logic import MAX_EVENTS
from fuzzyjax.systems.leaves import is_vague, schedules
from fuzzyjax.systems.system import MAX_CUT_SETS, NOT_EXHAUSTIVE, ROUGH_IMPORTANCE, System

LEVELS = np.linspace(0, 1, 21)
MAX_TIMES = 1000
MOST_FITS_BOUNDED = 12


class Answer(NamedTuple):
    """The probability of the top event at one time.

    Attributes:
        time: The time, or None if the review has none.
        probability: The probability, which with fuzzy events is the average chance.
        cuts: The fuzzy probability, as its cuts at 21 evenly spaced levels.
    """

    time: float | None
    probability: float
    cuts: Cuts


@dataclasses.dataclass(eq=False, repr=False)
class SystemReview(Summary):
    """The result of `review`: the top event's probability, the importance measures and the minimal cut sets.

    The importance measures, the cut sets and the confidence interval are those at the latest time.

    Attributes:
        system: The system that was analysed.
        times: The times, in rising order. It may be empty if no event depends on the time.
        leading: The most cut sets that are listed.
        max_order: The most events in a listed cut set, or None for no limit.

    Example:
        >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
        >>> system = fj.systems.System(fj.systems.any_of(a, b))
        >>> result = fj.systems.review(system)
        >>> round(result.answers[0].probability, 4), round(result.importance["birnbaum"]["a"], 4)
        (0.28, 0.8)
        >>> result.time, result.is_vague, result.schedules, result.notes
        (None, False, set(), [])
    """

    system: System
    times: Sequence[float]
    leading: int
    max_order: int | None
    saved_as: ClassVar[Form] = Form(
        "system review",
        {
            "system": Entry(System),
            "times": ListOf(NOT_NEGATIVE),
            "leading": WHOLE,
            "max_order": OrNull(WHOLE),
        },
    )

    @property
    def time(self) -> float | None:
        """The latest of the times, or None if there is none."""
        return self.times[-1] if self.times else None

    @property
    def is_vague(self) -> bool:
        """Whether any event has a fuzzy probability or a fuzzy parameter."""
        return any(map(is_vague, self.system._groups))

    @property
    def _range_notes(self) -> list[str]:
        """A distribution does not say whether it was fitted, so every range that rests on one gets this."""
        if not self.is_vague or not self.system._timed_event():
            return []
        return [wording.without_sampling_error(bool(self.system._origin.fitted))]

    @property
    def schedules(self) -> set[tuple[float, float]]:
        """The schedules of the periodic tests, each as the time of the first test and the interval."""
        return {each for group in self.system._groups for each in schedules(group)}

    @in_float64
    def at(self, times: Array, levels: Array) -> tuple[Array, Array, Array]:
        """The probability of the top event and its cuts at any times, as needed for a plot.

        Args:
            times: A one-dimensional array of times.
            levels: A one-dimensional array of rising membership levels from 0 to 1.

        Returns:
            The probability (the average chance) at each time, and then the lower and the upper ends of the
            nested cuts, with the axes (level, time).

        Example:
            >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
            >>> system = fj.systems.System(fj.systems.any_of(a, b))
            >>> probability, lower, upper = fj.systems.review(system).at(np.zeros(1), np.linspace(0, 1, 21))
            >>> round(float(probability[0]), 4), lower.shape
            (0.28, (21, 1))
        """
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes have it
            lower, upper = self.system.fuzzy_probability(times).cut(levels[:, None])
            probabilities = self.system.probability(times)
        lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        return (
            probabilities,
            np.minimum.accumulate(lower[::-1])[::-1],
            np.maximum.accumulate(upper[::-1])[::-1],
        )

    @functools.cached_property
    def answers(self) -> list[Answer]:
        """The probability of the top event at each of the times, or one answer if there is no time."""
        probabilities, lower, upper = self.at(np.array(self.times or [0.0]), LEVELS)
        cuts = [Cuts(LEVELS, *ends) for ends in zip(lower.T, upper.T, strict=True)]
        return list(map(Answer, [*self.times[:-1], self.time], probabilities.tolist(), cuts))

    @functools.cached_property
    def _importance(self) -> tuple[dict[str, dict[str, float]], list[str]]:
        """With a note if some of it is unknown."""
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            found = self.system.importance(self.time)
        notes = [UNRESOLVED] if any(str(each.message) == UNRESOLVED for each in caught) else []
        return {measure: {name: float(x) for name, x in own.items()} for measure, own in found.items()}, notes

    @property
    def importance(self) -> dict[str, dict[str, float]]:
        """The measures of `System.importance` at the latest time, by measure and then by event."""
        return self._importance[0]

    @functools.cached_property
    def _interval(self) -> tuple[tuple[float, float] | None, list[str]]:
        """At the latest time, or else why there is none, for a tree with fitted distributions."""
        fits = {event.number for event in self.system._origin.fitted.values()}
        if not fits or self.time is None:
            return None, []
        if len(fits) > MOST_FITS_BOUNDED:
            return None, [
                f"With more than {MOST_FITS_BOUNDED} fits the confidence interval is not computed here. "
                "Call System.interval for it."
            ]
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # the notes have them
                lower, upper = self.system.interval(self.time)
        except (DataError, FitError) as error:
            return None, [f"The probability has no confidence interval: {error}"]
        notes = [wording.NOT_CONVERGED] if np.isnan([lower, upper]).any() else []
        return (float(lower), float(upper)), notes

    @functools.cached_property
    def _cut_sets(self) -> tuple[dict[tuple[str, ...], float] | None, list[str]]:
        """Each with its probability, or else why there are none."""
        if not self.leading:
            return None, []
        try:
            found = self.system.cut_sets(self.max_order, t=self.time, leading=self.leading)
        except DataError as error:
            return None, [f"No cut sets are listed: {error}."]
        middles = self.system._middles(self.time)
        return {events: math.prod(middles[name] for name in events) for events in found}, []

    @property
    def notes(self) -> list[str]:
        """Every caveat, the most serious first, and then the assumptions and how the files were read."""
        return list(map(str, self._marked_notes()))

    def _marked_notes(self) -> list[Note | Detail]:
        """The caveats, the most serious first, and then the routine notes on the files."""
        system = self.system
        from_files = list(map(wording.file_note, system._origin.notes))
        caveats = [
            *[NOT_EXHAUSTIVE] * (not system.exhaustive),
            *[ROUGH_IMPORTANCE] * (not system._has_exact_importance()),
            *system._structure.repeats(),
            *self._interval[1],
            *self._range_notes,
            *[wording.PERIODIC_TESTS] * bool(self.schedules),
            *(note for note in from_files if isinstance(note, Note)),
            *self._importance[1],
            *wording.opinion_notes(system._origin.panels),
            *self._cut_sets[1],
            *[wording.NO_TIME_NEEDED] * bool(self.times and not system._timed_event()),
        ]
        return [*map(Note, caveats), *(note for note in from_files if isinstance(note, Detail))]

    def sections(self) -> list[Section]:
        logic, origin, last = self.system._structure.logic, self.system._origin, self.answers[-1]
        unit, vague = self._time_unit(), self.is_vague
        when = wording.at_time(self.time, unit)
        bounds, problems = self._interval
        return [
            wording.top_conclusion(logic.top, when, last.probability, last.cuts, vague),
            *([wording.interval(bounds, list(origin.fitted))] if bounds and not problems else []),
            *wording.top_table(logic, self.answers, unit, vague),
            *wording.ranking(self.importance, when, vague),
            *wording.cut_sets(self._cut_sets[0], self.max_order, vague),
            *wording.opinions(origin.panels),
            *self._marked_notes(),
        ]

    def _time_unit(self) -> str | None:
        return self.system._origin.time_unit

    def _inputs(self) -> Sequence[str]:
        return self.system._origin.files

    def _record(self) -> Record:
        def headline(answer: Answer) -> Record:
            return {"time": answer.time, "probability": answer.probability, "fuzzy_probability": answer.cuts}

        logic, cuts, sets = self.system._structure.logic, self.answers[-1].cuts, self._cut_sets[0]
        return {
            "top": logic.top,
            "events": len(logic.events),
            "gates": len(logic.gates),
            **headline(self.answers[-1]),
            "cuts": {"levels": cuts.levels, "lower": cuts.lower, "upper": cuts.upper},
            "interval": self._interval[0],
            "exhaustive": self.system.exhaustive,
            "over_time": [headline(answer) for answer in self.answers if self.times],
            "importance": self.importance,
            "cut_sets": None if sets is None else [{"events": x, "probability": y} for x, y in sets.items()],
            "opinions": {name: wording.panel_record(x) for name, x in self.system._origin.panels.items()},
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return f"SystemReview({self.system!r})"


def review(
    system: System, t: ArrayLike | None = None, *, leading: int = 10, max_order: int | None = None
) -> SystemReview:
    """Analyse a fault tree: the top event's probability, the importance measures and the minimal cut sets.

    If the system's file takes lifetime distributions from up to 12 fits, the result also has the 95%
    confidence interval of the probability at the latest time.

    Args:
        system: The system.
        t: A time, or up to 1,000 times, in the unit of the events' distributions. By default they are the
            times in the system's file. None is needed if no event depends on the time.
        leading: How many of the most probable minimal cut sets to list. With 0 none is computed.
        max_order: The most events in a listed cut set. By default there is no limit.

    Returns:
        A result with `summary`, `to_dict` and `save`, which can be plotted.

    Raises:
        DataError: A time is needed and missing, an argument is invalid, or `max_order` is given with
            `leading=0` or for a tree with a negated event.

    Example:
        >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
        >>> system = fj.systems.System(fj.systems.any_of(a, b))
        >>> print(fj.systems.review(system).summary())
        The probability of the top event is 0.280.
        The most important event is 'b': eliminating it would lower the probability by 64.3%.
        ...
    """
    if not isinstance(system, System):
        raise DataError(f"review takes a System, not {type(system).__name__}")
    times = np.unique(host_floats(system._origin.times if t is None else t, "t"))
    if len(times) > MAX_TIMES:
        raise DataError(f"a review takes at most {MAX_TIMES:,} times; `probability` takes any number")
    for time in times if len(times) else [None]:
        system._time(time)
    order = None if max_order is None else require_whole("max_order", max_order, 1, MAX_EVENTS)
    if order and not leading:
        raise DataError("max_order (--max-order) cannot apply where no cut set is listed")
    if order:
        system._structure.require_coherent("minimal cut sets")
    return SystemReview(system, times.tolist(), require_whole("leading", leading, 0, MAX_CUT_SETS), order)
