"""What all elements have: a name, content and attributes."""

from xml.etree.ElementTree import Element

from fuzzyjax.errors import DataError

CONTAINERS = "define-fault-tree", "define-component", "model-data"
# What each defines, which is also the tag that refers to it.
DEFINITIONS = {
    f"define-{kind}": kind for kind in ("gate", "basic-event", "house-event", "parameter", "CCF-group")
}
REFERENCES = "gate", "basic-event", "house-event", "event"
ATTRIBUTES = {
    **dict.fromkeys([*CONTAINERS, *DEFINITIONS], ("name", "role")),
    **dict.fromkeys(REFERENCES, ("name", "type")),
    **dict.fromkeys(["constant", "float", "int", "bool"], ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
}


class Unsupported(DataError):
    """The model may be valid, so this is raised only if the top depends on that part of it."""


def unsupported(element: Element, detail: str = "") -> Unsupported:
    return Unsupported(f"<{element.tag}>{detail} is not supported")


def content_of(element: Element) -> list[Element]:
    """Labels and attributes only describe."""
    return [each for each in element if each.tag not in ("label", "attributes")]


def only_child(element: Element) -> Element:
    content = content_of(element)
    if len(content) != 1:
        raise DataError(f"<{element.tag}> needs one element inside, not {[each.tag for each in content]}")
    return content[0]


def name_of(element: Element) -> str:
    name = element.get("name", "").strip()
    if not name:
        raise DataError(f"<{element.tag}> has no name")
    return name


def whole_number(element: Element, key: str, least: int, most: int) -> int:
    text = element.get(key, "").strip()
    if not (text.isdecimal() and len(text) < 9 and least <= int(text) <= most):
        raise DataError(f"<{element.tag}> needs a {key} from {least} to {most:,}, not {text!r}")
    return int(text)


def check_attributes(element: Element) -> None:
    """One that is not known could change the meaning, as `max` on <atleast> would."""
    for key in element.attrib:
        if key not in ATTRIBUTES.get(element.tag, ()):
            raise unsupported(element, f" with the attribute {key!r}")
