"""A model's definitions, and which of them a reference means. The rules are SCRAM's."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError, nearest
from fuzzyjax.systems.files.open_psa.elements import (
    CONTAINERS,
    DEFINITIONS,
    check_attributes,
    content_of,
    name_of,
    unsupported,
)

MAX_NESTING = 100  # of components
Scope = tuple[str, ...]  # the names of the containers around an element


class Definition(NamedTuple):
    """`name` is its own if it is public, and else its whole path. `members` are those of a CCF group."""

    kind: str
    name: str
    element: Element
    scope: Scope
    members: tuple[str, ...] = ()


def _namespace(kind: str) -> str:
    """Gates, basic events and house events share one."""
    return kind if kind in ("parameter", "CCF-group") else "event"


def _path(scope: Scope, name: str) -> str:
    return ".".join([*scope, name])


class Names:
    """`definitions` leave out the members of CCF groups. `others` are elements that define none of these."""

    def __init__(self, model: Element) -> None:
        self.definitions: list[Definition] = []
        self.others: list[tuple[Element, Scope]] = []
        # By namespace, and by its path or its public name.
        self._known: dict[tuple[str, str], Definition] = {}
        self._collect(model, (), "public", 0)

    def _define(
        self, kind: str, element: Element, scope: Scope, role: str, members: tuple[str, ...] = ()
    ) -> Definition:
        path = _path(scope, name_of(element))
        definition = Definition(kind, name_of(element) if role == "public" else path, element, scope, members)
        for key in (definition.name, path):
            if self._known.setdefault((_namespace(kind), key), definition) is not definition:
                raise DataError(f"{key!r} is defined twice")
        return definition

    def _collect(self, container: Element, scope: Scope, outer_role: str, depth: int) -> None:
        if depth > MAX_NESTING:
            raise DataError(f"components may be nested at most {MAX_NESTING} deep")
        for element in content_of(container):
            # These belong to the model as a whole, wherever an include has put them.
            is_outermost = element.tag in ("model-data", "define-fault-tree")
            role = element.get("role", "public" if is_outermost else outer_role).strip()
            if role not in ("public", "private"):
                raise unsupported(element, f" with the role {role!r}")
            if element.tag in CONTAINERS:
                check_attributes(element)
                own = () if element.tag == "model-data" else (name_of(element),)
                self._collect(element, own if is_outermost else scope + own, role, depth + 1)
            elif element.tag in DEFINITIONS:
                listed = element.findall("members/*")
                members = tuple(self._define("basic-event", each, scope, role).name for each in listed)
                self.definitions.append(self._define(DEFINITIONS[element.tag], element, scope, role, members))
            else:
                self.others.append((element, scope))

    def find(self, reference: Element, scope: Scope) -> Definition | None:
        """In the reference's own container, and then by public name or whole path.

        The containers around its own are not searched. A reference with a type skips the other types.
        """
        name, wanted = name_of(reference), reference.get("type", reference.tag)
        keys = [(_namespace(reference.tag), key) for key in (_path(scope, name), name)]
        candidates = [self._known[key] for key in keys if key in self._known]
        for candidate in candidates:
            if wanted in ("event", candidate.kind):
                return candidate
        if candidates:
            raise DataError(f"{candidates[0].name!r} is used as a {wanted}, but is a {candidates[0].kind}")
        return None

    def undefined(self, reference: Element) -> DataError:
        """The error for a reference that `find` does not know."""
        name, namespace = name_of(reference), _namespace(reference.tag)
        known = [each.name for (space, _), each in self._known.items() if space == namespace]
        private = next((each for each in known if each.endswith(f".{name}")), None)
        hint = f" here; write its whole path, {private!r}" if private else nearest(name, known)
        return DataError(f"{name!r} is not defined{hint}")
