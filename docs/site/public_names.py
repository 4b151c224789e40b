"""What the reference documents: the exported names, and the classes of the results that they return."""

import functools
import inspect
import typing

import fuzzyjax as fj

MODULES = [fj, fj.systems, fj.copulas, fj.datasets]
INTERNAL = "Code", "Levels", "RowModel"  # annotations name them, but a user never needs them


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("fuzzyjax.")


def exported():
    """Each function and class by its full name."""
    found = {f"{x.__name__}.{name}": getattr(x, name) for x in MODULES for name in x.__all__}
    named = {name.replace(".files.", ".").replace(".fuzzy.", "."): x for name, x in found.items()}
    return {name: x for name, x in named.items() if callable(x)}


def function_of(member):
    """The plain function behind a method or a property, or None for a field."""
    for attribute in ("fget", "func", "__func__", "method"):
        member = getattr(member, attribute, None) or member
    return member if inspect.isfunction(member) else None


def is_called(member):
    return not isinstance(member, property | functools.cached_property) and (
        callable(member) or isinstance(member, classmethod)
    )


def docstring_of(name, owner):
    """An override may leave its docstring to its base."""
    functions = [function_of(vars(base).get(name)) for base in filter(is_ours, owner.__mro__)]
    return inspect.cleandoc(next((x.__doc__ for x in functions if x and x.__doc__), ""))


def members(kind):
    """Each public method and property by name, with the class that defines it."""
    found = {}
    for owner in filter(is_ours, reversed(kind.__mro__)):
        own = {name: x for name, x in vars(owner).items() if not name.startswith("_") and function_of(x)}
        found |= {name: (owner, x) for name, x in own.items()}
    return found


def _classes_in(annotation):
    origin = typing.get_origin(annotation) or annotation
    own = [origin] if inspect.isclass(origin) and is_ours(origin) else []
    return own + [kind for part in typing.get_args(annotation) for kind in _classes_in(part)]


def _returned_by(thing):
    functions = [function_of(x) for _, x in members(thing).values()] if inspect.isclass(thing) else [thing]
    return [kind for each in functions for kind in _classes_in(inspect.signature(each).return_annotation)]


def result_classes():
    """The classes that a call returns, and that a user does not construct."""
    known = list(exported().values())
    count = len(known)
    for thing in known:  # it grows on the way
        known += [kind for kind in dict.fromkeys(_returned_by(thing)) if kind not in known]
    return sorted((x for x in known[count:] if x.__name__ not in INTERNAL), key=lambda x: x.__name__)
