"""From a model's definitions to gates and values. What is not supported is refused if the top uses it."""

import functools
from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError
from fuzzyjax.systems.engine.logic import NEVER, Rule, require_within_limits
from fuzzyjax.systems.files.description import Description, listed, within
from fuzzyjax.systems.files.open_psa.common_cause import add_group
from fuzzyjax.systems.files.open_psa.connectives import constant_rule, rules_of
from fuzzyjax.systems.files.open_psa.documents import Documents
from fuzzyjax.systems.files.open_psa.elements import (
    REFERENCES,
    Unsupported,
    check_attributes,
    content_of,
    name_of,
    only_child,
    unsupported,
)
from fuzzyjax.systems.files.open_psa.expressions import Expressions
from fuzzyjax.systems.files.open_psa.names import Definition, Names, Scope
from fuzzyjax.systems.files.open_psa.units import time_unit_of

# These use fault trees in analyses of their own, and change none of them.
OTHER_ANALYSES = [
    f"define-{kind}"
    for kind in (
        *("event-tree", "initiating-event", "initiating-event-group", "rule"),
        *("consequence", "consequence-group", "alignment", "mission"),
    )
]


class _Model:
    def __init__(self, documents: Documents) -> None:
        self.names = Names(documents.model)
        self.description = Description(files=documents.files, unit=time_unit_of(documents.model))
        self.expressions = Expressions(self.names, self.description)

    def _event_name(self, reference: Element, scope: Scope) -> str:
        """A basic event need not be defined, since a sheet may give its value."""
        if definition := self.names.find(reference, scope):
            return definition.name
        if reference.get("type", reference.tag) not in ("event", "basic-event"):
            raise self.names.undefined(reference)
        name = name_of(reference)
        self.description.without_value.setdefault(name, lambda: str(self.names.undefined(reference)))
        return name

    def _events_in(self, element: Element, scope: Scope) -> tuple[str, ...]:
        references = [each for each in element.iter() if each.tag in REFERENCES and each.get("name")]
        return tuple(self._event_name(each, scope) for each in references)

    def _gate(self, gate: Definition) -> None:
        """A formula inside another becomes a gate with a number after the name."""
        rules: dict[str, Rule] = {}
        waiting, count = [(gate.name, only_child(gate.element))], 0
        while waiting:
            name, formula = waiting.pop()
            inputs = []
            for each in [formula] if formula.tag in REFERENCES else formula:
                if each.tag not in REFERENCES:
                    count += 1
                    inputs.append(f"{gate.name} #{count}")
                    waiting.append((inputs[-1], each))
                elif len(each):
                    raise unsupported(each[0], f" inside <{each.tag}>")
                else:
                    check_attributes(each)
                    inputs.append(self._event_name(each, gate.scope))
            rules |= rules_of(name, formula, tuple(inputs))
            check_attributes(formula)
        for name, rule in rules.items():
            if self.description.gates.setdefault(name, rule) is not rule:
                raise DataError(f"{name!r} is defined twice")

    def _read(self, definition: Definition) -> None:
        kind, name, element, scope, members = definition
        probability = functools.partial(self.expressions.probability, scope=scope)
        check_attributes(element)
        if kind == "gate":
            self._gate(definition)
        elif kind == "parameter":
            self.expressions.parameter(definition)
        elif kind == "CCF-group":
            add_group(definition, probability, self.description)
        elif kind == "house-event":
            self.description.gates[name] = (
                constant_rule(only_child(element)) if content_of(element) else NEVER
            )
        elif content_of(element):
            self.description.set_value(name, probability(only_child(element)))
        else:
            self.description.without_value[name] = lambda: f"the basic event {name!r} has no value"

    def _set_aside(self, definition: Definition, reason: str) -> None:
        """Keep the place of what cannot be read. A gate keeps its inputs, lest they be taken for tops."""
        description, name = self.description, definition.name
        if definition.kind == "basic-event":
            description.without_value[name] = lambda: reason
            return
        for event in [name] if definition.kind in ("gate", "house-event") else definition.members:
            inputs = self._events_in(definition.element, definition.scope) if event == name else ()
            description.gates[event] = Rule(1, inputs)
            description.unsupported[event] = reason

    def add(self, definition: Definition) -> None:
        if definition.kind == "house-event":
            self.description.house_events.append(definition.name)
        self.description.group_members += definition.members
        try:
            with within(f"the {definition.kind} {definition.name!r}"):
                self._read(definition)
        except Unsupported as error:
            self._set_aside(definition, str(error))

    def pass_over(self, element: Element, scope: Scope) -> None:
        """An element such as a substitution changes what the events that it names mean."""
        if element.tag not in OTHER_ANALYSES:
            for name in self._events_in(element, scope):
                self.description.unsupported[name] = f"{unsupported(element)}, and one concerns {name!r}"


def described(documents: Documents) -> Description:
    """The gates and values of all the model's fault trees."""
    require_within_limits(len(documents.model.findall(".//define-basic-event")))
    model = _Model(documents)
    for definition in model.names.definitions:
        model.add(definition)
    passed_over: dict[str, list[str]] = {}
    for element, scope in model.names.others:
        model.pass_over(element, scope)
        passed_over.setdefault(element.tag, []).append(element.get("name", ""))
    for tag, names in passed_over.items():
        model.description.note(f"Only fault trees are read, so <{tag}> is not applied: {listed(names)}.")
    return model.description
