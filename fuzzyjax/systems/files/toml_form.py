"""The short form of a system that a person types."""

import datetime
import pathlib
from collections.abc import Collection, Mapping

import numpy as np

from fuzzyjax.distributions.catalogue import family_named
from fuzzyjax.distributions.families.standard import Exponential
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.levels import label_of
from fuzzyjax.distributions.parameters import Parameter, declared_by
from fuzzyjax.errors import DataError, require_choice, require_positive, require_whole
from fuzzyjax.files.cells.units import checked_unit
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.systems.engine.logic import ALWAYS, NEVER, Rule, require_within_limits
from fuzzyjax.systems.files.description import Description, FittedLife, within
from fuzzyjax.systems.files.lives import READING_OPTIONS, constant_hazard, fitted_life, saved_life
from fuzzyjax.systems.files.spellings import (
    SCALE_TABLES,
    Scale,
    is_number,
    number_from,
    panel_of,
    said_by,
    value_of_said,
)
from fuzzyjax.systems.leaves import Repaired, Tested

KEYS = ["top", "time", "time_unit", "sheet", "gates", "events", "experts", *SCALE_TABLES]
GATES = ["any_of", "all_of", "at_least", "negation", "series", "parallel", "k_out_of_n"]
NOT_ONLY_TEXT: dict[str, tuple[tuple[type, ...], str]] = {  # among the options for reading data
    **dict.fromkeys(["start", "as_of"], ((datetime.date, datetime.datetime, int), "a date")),
    **dict.fromkeys(["corners", "ignore"], ((list,), "a list of columns")),
    **dict.fromkeys(["failure_value", "survivor_value"], ((int, float, bool, list), "what a cell holds")),
    "footer": ((int,), "a number of rows"),
}
Entries = Mapping[str, object]


def _table(document: Entries, key: str) -> Entries:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise DataError(f"{key} must be a table")
    return table


def text_at(document: Entries, key: str) -> str:
    text = document[key]
    if not isinstance(text, str):
        raise DataError(f"{key} must be text in quotes, not {text!r}")
    return text


def require_keys(entries: Entries, known: Collection[str]) -> None:
    for key in entries:
        require_choice("key", key, known)


def _rule(entries: object) -> Rule:
    if not isinstance(entries, dict) or len(set(entries) - {"of"}) != 1:
        raise DataError('write a gate like { any_of = ["a", "b"] } or { at_least = 2, of = ["a", "b", "c"] }')
    (kind,) = set(entries) - {"of"}
    require_choice("kind of gate", kind, GATES)
    counts = kind in ("at_least", "k_out_of_n")
    if counts != ("of" in entries):
        raise DataError("at_least and k_out_of_n, and only those, list their inputs in `of`")
    given = entries["of" if counts else kind]
    inputs = [given] if isinstance(given, str) else given
    if not isinstance(inputs, list) or not inputs or not all(isinstance(name, str) for name in inputs):
        raise DataError(f"the inputs must be a list of names, not {given!r}")
    if kind == "negation" and len(inputs) > 1:
        raise DataError("a negation has one input")
    least = len(inputs) if kind in ("all_of", "parallel") else 1
    if counts:
        k = require_whole(
            kind, entries[kind] if is_number(entries[kind]) else str(entries[kind]), 1, len(inputs)
        )
        least = k if kind == "at_least" else len(inputs) + 1 - k
    return Rule(least, tuple(inputs), kind == "negation")


def _numbers(entries: Entries) -> dict[str, Value]:
    return {name: number_from(value) for name, value in entries.items()}


def _rate(entries: Entries, key: str) -> Value:
    rate = number_from(entries[key])
    Parameter(domain="nonnegative").check(key, rate)
    return rate


class _Events:
    def __init__(self, folder: pathlib.Path, scale: Scale, description: Description) -> None:
        self.folder, self.scale, self.description = folder, scale, description
        self.stated_unit = description.unit

    def _life(self, event: str, entries: Entries) -> FittedLife:
        if "fit" in entries:
            require_keys(entries, ["fit", "at", "group", "mode"])
            at = {x: y if isinstance(y, str) else number_from(y) for x, y in _table(entries, "at").items()}
            group, mode = (label_of(entries[x]) if x in entries else None for x in ("group", "mode"))
            return saved_life(self.folder / text_at(entries, "fit"), event, at, self.description, group, mode)
        if "model" not in entries and "data" not in entries:
            require_keys(entries, ["rate", "model", "fit", "data", "opinions", "tested_every", "repair_rate"])
        plain = Exponential if "data" not in entries else family_named("weibull")
        family = family_named(text_at(entries, "model")) if "model" in entries else plain
        options = [
            x for x in READING_OPTIONS if "data" in entries and x in entries and x not in declared_by(family)
        ]
        for key in set(entries) - {*declared_by(family), *options, "model", "data"}:
            raise DataError(
                f"unknown key {key!r}; {family.__name__} takes {' and '.join(declared_by(family))}"
            )
        given = _numbers({name: entries[name] for name in declared_by(family) if name in entries})
        if "data" in entries:
            path = self.folder / text_at(entries, "data")
            reading = {x: self._option(x, entries[x]) for x in options} | {"time_unit": self.stated_unit}
            return fitted_life(path, family, given, reading, event, self.description)
        if missing := [name for name in declared_by(family) if name not in given]:
            raise DataError(f"{family.__name__} needs {' and '.join(missing)}")
        return FittedLife(family(**given), None)

    def _option(self, name: str, value: object) -> object:
        """One of `read_life_data`'s. TOML has dates of its own, and a path starts from the file's folder."""
        kinds, wanted = NOT_ONLY_TEXT.get(name, ((), "text in quotes"))
        if type(value) not in (str, *kinds):
            raise DataError(f"{name} must be {wanted}, not {value!r}")
        if name == "vocabulary":
            self.description.files.append(str(self.folder / str(value)))
            return self.folder / str(value)
        return value.isoformat() if isinstance(value, datetime.date) else value

    def _panel(self, opinions: Entries) -> object:
        if not opinions:
            raise DataError("give at least one opinion")
        weights = [self.description.weight_of(expert) for expert in opinions]
        return panel_of({name: said_by(x, self.scale) for name, x in opinions.items()}, weights)

    def value(self, event: str, given: object) -> object:
        if isinstance(given, str) and given.endswith(".json"):
            given = {"fit": given}
        if not isinstance(given, dict):
            return value_of_said(said_by(given, self.scale))
        if "opinions" in given:
            require_keys(given, ["opinions"])
            return self._panel(_table(given, "opinions"))
        if set(given) == {"rate"}:
            return constant_hazard(_rate(given, "rate"))
        if "repair_rate" in given:
            if set(given) != {"rate", "repair_rate"}:
                raise DataError("repair_rate goes with a rate, and with nothing else")
            return Repaired(_rate(given, "rate"), _rate(given, "repair_rate"), np.float64(0))
        life = self._life(event, {key: x for key, x in given.items() if key != "tested_every"})
        if "tested_every" not in given:
            return life
        interval = np.float64(require_positive("tested_every", given["tested_every"]))
        assert isinstance(life.value, Family)
        return life._replace(value=Tested(life.value, interval, interval))


def described(document: Entries, folder: pathlib.Path, scale: Scale) -> Description:
    require_keys(document, KEYS)
    description = Description(top=text_at(document, "top") if "top" in document else None)
    times = document.get("time", [])
    for time in times if isinstance(times, list) else [times]:
        if not is_number(time) or not 0 <= time < np.inf:
            raise DataError(f"a time must be a finite number that is not negative, not {time!r}")
        description.times.append(float(time))
    for name, entries in _table(document, "gates").items():
        with within(f"the gate {name!r}"):
            description.gates[name] = _rule(entries)
    for expert, weight in _table(document, "experts").items():
        if not is_number(weight):
            raise DataError(f"the weight of the expert {expert!r} must be a number, not {weight!r}")
        description.weights[expert] = weight
    if "time_unit" in document:
        description.unit = checked_unit(text_at(document, "time_unit"))
    require_within_limits(sum(not isinstance(x, bool) for x in _table(document, "events").values()))
    events = _Events(folder, scale, description)
    for name, given in _table(document, "events").items():
        if name in description.gates:
            raise DataError(f"{name!r} names both a gate and an event")
        with within(f"the event {name!r}"):
            if isinstance(given, bool):
                description.gates[name] = ALWAYS if given else NEVER
                description.house_events.append(name)
            else:
                description.set_value(name, events.value(name, given))
    return description
