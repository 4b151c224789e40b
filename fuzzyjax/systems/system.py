"""A fault tree or block diagram with the values of its events."""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Self, cast

import equinox as eqx
import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError, nearest, refuse_where, require_whole
from fuzzyjax.files.saved.codecs import (
    FLAG,
    NOT_NEGATIVE,
    NOT_NEGATIVES,
    NOTES,
    TEXT,
    WHOLE,
    ListOf,
    Named,
    TupleOf,
)
from fuzzyjax.files.saved.entries import BASIC_FORMS, Entry, Form
from fuzzyjax.fitting.bounds.intervals import Pair
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.number import FuzzyNumber, ValueLike, is_fuzzy, taken, unit_interval
from fuzzyjax.numerics.arrays import (
    Array,
    Shape,
    Traceable,
    exact_unless_traced,
    in_float64,
    is_traced,
    promoted,
    stored,
)
from fuzzyjax.systems import answers
from fuzzyjax.systems.answers import Problem
from fuzzyjax.systems.engine.cut_sets import likeliest_first
from fuzzyjax.systems.engine.logic import MAX_EVENTS, Logic, Rule
from fuzzyjax.systems.gates import Part, as_rules
from fuzzyjax.systems.leaves import LEAF, Leaf, checked_leaf, grouped, needs_a_time
from fuzzyjax.systems.life import SystemLife
from fuzzyjax.systems.opinions import Panel
from fuzzyjax.systems.sampling_bounds import AnyFit, FittedEvent, probability_bounds
from fuzzyjax.systems.structure import Members, Structure
from fuzzyjax.systems.time_formula import formula_values

MAX_CUT_SETS, MAX_EVENTS_IN_CUT_SETS = 200_000, 10_000_000
NOT_EXHAUSTIVE = (
    "Too many fuzzy events appear both negated and not negated for all their extremes to be tried. The "
    "search was not exhaustive, so a cut may be too narrow. Give some of those events crisp values."
)
ROUGH_IMPORTANCE = (
    "All importance measures but Birnbaum's are rough, and can even have the wrong sign, because this large "
    "tree has fuzzy events that appear both negated and not negated. Rank by Birnbaum importance, or give "
    "those events crisp values."
)
TIMES_ARE_IN = "Times are in "

BASIC_FORMS[Rule] = Form("rule", {"least": WHOLE, "inputs": TupleOf(TEXT), "negated": FLAG})


@dataclasses.dataclass(frozen=True, eq=False)
class Origin:
    """What a system's files said beside its logic and its values."""

    notes: Sequence[str] = ()
    times: Sequence[float] = ()
    panels: Mapping[str, Panel] = dataclasses.field(default_factory=dict)
    files: Sequence[str] = ()
    fits: Sequence[AnyFit] = ()
    fitted: Mapping[str, FittedEvent] = dataclasses.field(default_factory=dict)
    saved_as: ClassVar[Form] = Form(
        "origin",
        {
            "notes": NOTES,
            "times": ListOf(NOT_NEGATIVE),
            "panels": Named(Entry(Panel)),
            "fits": ListOf(Entry(FitResult, ModeFits)),
            "fitted": Named(Entry(FittedEvent)),
        },
        optional=("fits", "fitted"),
    )

    @property
    def time_unit(self) -> str | None:
        """It is read from the notes, which is where saved files have it."""
        own = (note for note in self.notes if note.startswith(TIMES_ARE_IN))
        return next((note.removeprefix(TIMES_ARE_IN).removesuffix(".") for note in own), None)


_NO_FILE = Origin()


def _from_rules(
    kind: "type[System]", top: str, gates: Mapping[str, Rule], values: Mapping[str, object], origin: Origin
) -> "System":
    return unchecked(kind, **_fields(Structure(Logic.under(top, gates, values)), values, origin))


def _fields(structure: Structure, values: Mapping[str, object], origin: Origin) -> dict[str, object]:
    groups, members = grouped([checked_leaf(name, values[name]) for name in structure.logic.events])
    return {"_groups": groups, "_members": members, "_structure": structure, "_origin": origin}


def _with_life(leaf: Leaf, life: Family) -> Leaf:
    """The same kind of event, such as one that is tested, with another lifetime distribution."""
    return jax.tree.map(
        lambda x: life if isinstance(x, Family) else x, leaf, is_leaf=lambda x: isinstance(x, Family)
    )


class System(Traceable):
    """A fault tree or reliability block diagram, with the values of its independent basic events.

    The probability of the top event is exact, also where an event feeds several gates, since it comes from
    a binary decision diagram. A system is a pytree, and its probabilities work under `jax.jit`, `jax.vmap`
    and `jax.grad`. `read_system` reads one from a file, and `review` collects the usual results.

    Args:
        top: The top event: a gate, a block or a single `Event`.

    Raises:
        DataError: `top` is neither an event nor a gate, or two events have one name and different values.

    Example:
        >>> from fuzzyjax.systems import Event, System, all_of, any_of
        >>> a, b, c = Event("a", 0.2), Event("b", 0.5), Event("c", 0.5)
        >>> system = System(any_of(all_of(a, b), all_of(a, c)))
        >>> round(float(system.probability()), 4)
        0.15
        >>> float(system.values["a"]), system.exhaustive, system.notes
        (0.2, True, [])

        Components with lifetime distributions give the system one too:

        >>> pump, motor = Event("pump", fj.Exponential(0.001)), Event("motor", fj.Exponential(0.002))
        >>> round(float(System(fj.systems.series(pump, motor)).life.sf(100.0)), 4)
        0.7408
    """

    _groups: tuple[Leaf, ...]
    _members: Members = eqx.field(static=True)
    _structure: Structure = eqx.field(static=True)
    _origin: Origin = eqx.field(static=True)
    saved_as: ClassVar[Form] = Form(
        "system",
        {"top": TEXT, "gates": Named(Entry(Rule)), "values": Named(LEAF), "origin": Entry(Origin)},
        {"top": "_structure.logic.top", "gates": "_structure.logic.gates", "origin": "_origin"},
        _from_rules,
    )

    def __init__(self, top: Part) -> None:
        name, gates, values = as_rules(top)
        for field, value in _fields(Structure(Logic.under(name, gates, values)), values, _NO_FILE).items():
            setattr(self, field, value)
        for note in self._structure.repeats():
            warnings.warn(note, stacklevel=3)

    _from_rules = classmethod(_from_rules)

    @property
    def values(self) -> dict[str, Leaf]:
        """Each event's value by its name. In a system that `jax.grad` returns, they are the derivatives."""
        found: dict[int, Leaf] = {}
        for group, own in zip(self._groups, self._members, strict=True):
            arrays, structure = jax.tree.flatten(group)
            for number, *row in zip(own, *arrays, strict=True):
                found[number] = jax.tree.unflatten(structure, row)
        return {name: found[number] for number, name in enumerate(self._structure.logic.events)}

    @property
    def notes(self) -> list[str]:
        """What was assumed or not used in reading its files, and any gates that list an input twice."""
        return [*self._origin.notes, *self._structure.repeats()]

    def with_values(self, values: Mapping[str, ValueLike | Family]) -> Self:
        """The same tree with new values for some events. The decision diagram is not built again.

        Args:
            values: By the event's name, a probability, a fuzzy probability or a lifetime distribution.

        Returns:
            A new system. An event that was replaced no longer counts as fitted in `interval`.

        Raises:
            DataError: The system has no event of that name, or a value is invalid.

        Example:
            >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
            >>> system = fj.systems.System(fj.systems.any_of(a, b))
            >>> round(float(system.with_values({"b": 0.5}).probability()), 4)
            0.55
        """
        known = self.values
        for name in (name for name in values if name not in known):
            raise DataError(f"the system has no event {name!r}{nearest(str(name), known)}")
        origin = self._origin
        if set(values) & {*origin.panels, *origin.fitted}:
            panels = {x: y for x, y in origin.panels.items() if x not in values}
            fitted = {x: y for x, y in origin.fitted.items() if x not in values}
            origin = dataclasses.replace(origin, panels=panels, fitted=fitted)
        return unchecked(type(self), **_fields(self._structure, {**known, **values}, origin))

    def _timed_event(self) -> str | None:
        pairs = zip(self._groups, self._members, strict=True)
        return next(
            (self._structure.logic.events[own[0]] for group, own in pairs if needs_a_time(group)), None
        )

    def _time(self, t: ArrayLike | None) -> Array:
        if t is None and (name := self._timed_event()):
            raise DataError(f"the probability of {name!r} depends on the time, so give one (--time)")
        if is_fuzzy(t):
            raise DataError("the time must be a number or an array, not a fuzzy number")
        t = stored(0.0 if t is None else t, "t")
        if not is_traced(t):
            refuse_where(
                ~(np.isfinite(np.asarray(t)) & (np.asarray(t) >= 0)),
                "a time must be finite and not negative, not {}",
                t,
            )
        for name, values in self._formula_values(t):
            for place in np.flatnonzero(~((values >= 0) & (values <= 1))):
                raise DataError(
                    f"the formula of {name!r} gives {values[place]:.12g} at the time {np.ravel(t)[place]:g}, "
                    "which is not a probability"
                )
        return t

    def _formula_values(self, t: Array) -> Iterator[tuple[str, Array]]:
        """Each event that has a formula, with its values at the flattened times, unless traced."""
        if is_traced(t, self._groups):
            return
        for group, own in zip(self._groups, self._members, strict=True):
            names = (self._structure.logic.events[number] for number in own)
            yield from zip(names, formula_values(group, np.asarray(t, float).ravel()), strict=False)

    def _problem(self, *arguments: Array) -> tuple[Problem, tuple[Array, ...]]:
        problem = self._structure.problem(self._groups, self._members)
        groups, arguments = promoted(problem.groups, arguments)
        return dataclasses.replace(problem, groups=groups), arguments

    @property
    def exhaustive(self) -> bool:
        """Whether every cut of the fuzzy probability is known to be exact.

        It is false if too many fuzzy events appear both negated and not negated for all combinations of
        their ends to be tried. A local search is then used, and a cut may be too narrow.
        """
        return self._structure.problem(self._groups, self._members).monotonicity.mixed is not None

    def _asked_at(self, t: ArrayLike | None) -> Array:
        t = self._time(t)
        if not self.exhaustive:
            warnings.warn(NOT_EXHAUSTIVE, stacklevel=2)
        return t

    @exact_unless_traced
    def probability(self, t: ArrayLike | None = None) -> Array:
        """The probability of the top event at a time.

        With fuzzy events it is the average chance, which is the mean of `fuzzy_probability`.

        Args:
            t: A time, or an array of times, in the unit of the events' distributions. It is needed only if
                an event depends on the time.

        Returns:
            The probability, in the shape of `t`.

        Raises:
            DataError: The time is needed and missing, or is negative, not finite or fuzzy.

        Example:
            >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
            >>> system = fj.systems.System(fj.systems.any_of(a, b))
            >>> round(float(system.probability()), 4)
            0.28
        """
        problem, (t,) = self._problem(self._asked_at(t))
        return answers.average(problem, t)

    def fuzzy_probability(self, t: ArrayLike | None = None) -> FuzzyNumber:
        """The probability of the top event as a fuzzy number, by the extension principle.

        Each cut is the range of the probability over the events' cuts at the same level. It reflects their
        vagueness alone, and is not a confidence interval.

        Args:
            t: A time, or an array of times, in the unit of the events' distributions. It is needed only if
                an event depends on the time.

        Returns:
            A fuzzy number in the shape of `t`, whose cuts are computed when they are asked for.

        Raises:
            DataError: The time is needed and missing, or is negative, not finite or fuzzy.

        Example:
            >>> a, b = fj.systems.Event("a", fj.Triangular(0.05, 0.1, 0.3)), fj.systems.Event("b", 0.2)
            >>> system = fj.systems.System(fj.systems.any_of(a, b))
            >>> [round(float(end), 4) for end in system.fuzzy_probability().cut(0.0)]
            [0.24, 0.44]
        """
        return TopProbability(self, self._asked_at(t))

    @untraced
    @in_float64
    def interval(self, t: ArrayLike, confidence: float = 0.95, *, side: str = "both") -> Pair:
        """The likelihood-ratio confidence interval of `probability(t)`.

        It covers the sampling error of the lifetime distributions that the system's file takes from a saved
        `fit` or from exact `data`. All other events are taken as known. Events that use the same fit vary
        together, and different fits are taken to have independent data.

        Args:
            t: A time, or an array of times, in the unit of the events' distributions.
            confidence: The confidence level, between 0 and 1.
            side: "both" for a two-sided interval, or "lower" or "upper" for a one-sided bound.

        Returns:
            The lower and the upper bound, each in the shape of `t`. With one side, the other end is 0 or 1.

        Raises:
            DataError: No event has such a fit, or the time, the confidence or the side is invalid.

        Example:
            >>> import pathlib
            >>> _ = pathlib.Path("pumps.csv").write_text("hours\\n110\\n190\\n280\\n420")  # made up
            >>> text = "events.pump = { data = 'pumps.csv', model = 'exponential' }"
            >>> _ = pathlib.Path("pump.toml").write_text(text)
            >>> [round(float(bound), 3) for bound in fj.systems.read_system("pump.toml").interval(100.0)]
            [0.117, 0.605]
        """
        origin, times, known = self._origin, self._time(t), self.values
        if not origin.fitted:
            raise DataError(
                "no event comes from a `fit` or from exact `data`, so nothing has a sampling error"
            )

        def probability(lives: Mapping[str, Family]) -> Array:
            values = known | {name: _with_life(known[name], life) for name, life in lives.items()}
            return unchecked(System, **_fields(self._structure, values, _NO_FILE)).probability(times)

        return probability_bounds(probability, origin.fits, origin.fitted, confidence, side)

    def _has_exact_importance(self) -> bool:
        return self._structure.problem(self._groups, self._members).has_exact_importance

    @exact_unless_traced
    def _importances(self, t: ArrayLike | None) -> dict[str, Array]:
        problem, (t,) = self._problem(self._asked_at(t))
        if not problem.has_exact_importance:
            warnings.warn(ROUGH_IMPORTANCE, stacklevel=2)
        return answers.importances(problem, t, self._structure.required)

    def importance(self, t: ArrayLike | None = None) -> dict[str, dict[str, Array]]:
        """The importance measures of each basic event.

        With P the probability of the top event and p that of the basic event, the keys are::

            "birnbaum"      dP/dp               Birnbaum importance
            "criticality"   1 - P(p = 0) / P    criticality importance, or p (dP/dp) / P if crisp
            "achievement"   P(p = 1) / P        risk achievement worth (RAW)
            "reduction"     P / P(p = 0)        risk reduction worth (RRW), which may be infinite

        With fuzzy events each numerator and denominator is an average chance. A fifth key, "vagueness", is
        the fraction by which the mean width of the top event's cuts shrinks if the basic event is known to
        lie at the middle of its core. A warning says if a tree is too large for exact measures.

        Args:
            t: A time, or an array of times, in the unit of the events' distributions. It is needed only if
                an event depends on the time.

        Returns:
            A dict by measure of dicts by event. Each value has the shape of `t`.

        Raises:
            DataError: The time is needed and missing, or is negative, not finite or fuzzy.

        Example:
            >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
            >>> system = fj.systems.System(fj.systems.any_of(a, b))
            >>> {measure: round(float(x["a"]), 3) for measure, x in system.importance().items()}
            {'birnbaum': 0.8, 'criticality': 0.286, 'achievement': 3.571, 'reduction': 1.4, 'vagueness': 0.0}
        """
        found, names = self._importances(t), self._structure.logic.events
        return {x: {name: found[x][..., i][()] for i, name in enumerate(names)} for x in answers.MEASURES}

    @in_float64
    def _middles(self, t: ArrayLike | None) -> dict[str, float]:
        problem, (t,) = self._problem(self._time(t))
        if t.shape:
            raise DataError("cut sets are ranked at one time")
        return dict(zip(self._structure.logic.events, answers.middles(problem, t).tolist(), strict=False))

    def cut_sets(
        self, max_order: int | None = None, *, t: float | None = None, leading: int | None = None
    ) -> list[tuple[str, ...]]:
        """The minimal cut sets: the sets of events that cause the top event, and have no event to spare.

        The most probable come first, with each fuzzy event at the middle of its core. If the events depend
        on the time and none is given, the smallest come first.

        Args:
            max_order: The most events in a cut set. By default there is no limit.
            t: The one time at which the cut sets are ranked.
            leading: How many to return. By default all are returned.

        Returns:
            The cut sets, each as a sorted tuple of the events' names.

        Raises:
            DataError: The tree has a negated event, an argument is invalid, or the result would have more
                than 200,000 cut sets or 10 million events.

        Example:
            >>> a, b = fj.systems.Event("a", 0.1), fj.systems.Event("b", 0.2)
            >>> system = fj.systems.System(fj.systems.any_of(a, b))
            >>> system.cut_sets()
            [('b',), ('a',)]
        """
        order = math.inf if max_order is None else require_whole("max_order", max_order, 1, MAX_EVENTS)
        most = MAX_CUT_SETS + 1 if leading is None else require_whole("leading", leading, 0, MAX_CUT_SETS)
        sets, names = self._structure.cut_sets, self._structure.logic.events
        unranked = t is None and self._timed_event()
        probabilities = np.full(len(names), 0.5) if unranked else np.array(list(self._middles(t).values()))
        found: list[tuple[str, ...]] = []
        events = 0
        for each in itertools.islice(likeliest_first(sets, probabilities, order), most):
            found.append(tuple(sorted(names[i] for i in each)))
            events += len(each)
            if len(found) > MAX_CUT_SETS or events > MAX_EVENTS_IN_CUT_SETS:
                raise DataError(
                    f"there are over {MAX_CUT_SETS:,} such cut sets, or over {MAX_EVENTS_IN_CUT_SETS:,} "
                    "events in them; lower max_order, or ask for fewer `leading` ones"
                )
        return found

    @property
    def life(self) -> Family:
        """The distribution of the time until the top event occurs.

        Every event must have a lifetime distribution and none may be negated, or it raises `DataError`.
        """
        return SystemLife.of(self)

    def __repr__(self) -> str:
        logic = self._structure.logic
        events, gates = len(logic.events), len(logic.gates)
        sizes = f"{events:,} event{'s' * (events != 1)}, {gates:,} gate{'s' * (gates != 1)}"
        return f"System({logic.top!r}: {sizes})"


class TopProbability(FuzzyNumber):
    """The fuzzy probability of a top event. Each cut is computed when it is asked for."""

    system: System
    t: Array
    saved_as: ClassVar[Form] = Form("top probability", {"system": Entry(System), "t": NOT_NEGATIVES})

    @property
    def shape(self) -> Shape:
        return np.shape(self.t)

    def _take(self, positions: Array) -> Self:
        return type(self)(self.system, cast(Array, taken(self.t, self.shape, positions)))

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        problem, (t, alpha) = self.system._problem(self.t, alpha)
        ends = answers.on_the_host(answers.cuts(problem, t, alpha))
        return ends[..., 0], ends[..., 1]

    @exact_unless_traced
    def cut(self, alpha: ArrayLike) -> tuple[Array, Array]:
        return self._cut(unit_interval(alpha, "level"))

    def mean(self) -> Array:
        return self.system.probability(self.t)
