"""The reference pages, made from the docstrings. The table of `api.md` gives their order."""

import inspect
import re
import textwrap

from sphinx.ext.napoleon import Config, GoogleDocstring

from docs.site.public_names import docstring_of, exported, function_of, is_called, members, result_classes
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.summaries.summary import Summary

STYLE = Config(napoleon_use_ivar=True, napoleon_use_rtype=False)
SHARED_BASES = Summary, Law  # so many classes have their members that those stand once
AREA = re.compile(r"^\| ([A-Z][^|]*) \| (`.*) \|$", re.MULTILINE)


def _signature(function):
    """Without annotations, which name private aliases. The docstrings say what each argument may be."""
    own = [x for x in inspect.signature(function).parameters.values() if x.name not in ("self", "cls")]
    plain = [x.replace(annotation=x.empty) for x in own if not x.name.startswith("_")]
    return re.sub(r"<(?:class|module) '(?:[\w.]*\.)?(\w+)'[^>]*>", r"\1", str(inspect.Signature(plain)))


def _directive(kind, heading, docstring, more=""):
    body = f"{GoogleDocstring(docstring, STYLE)}\n\n{more}"
    return f".. py:{kind}:: {heading}\n\n{textwrap.indent(body, '   ')}\n"


def _member(name, owner, member):
    if is_called(member):
        return _directive("method", name + _signature(function_of(member)), docstring_of(name, owner))
    return _directive("property", name, docstring_of(name, owner))


def _entry(name, thing, documented):
    """A class lists its members, apart from those of a base that has an entry of its own."""
    if not inspect.isclass(thing):
        return _directive("function", name + _signature(thing), inspect.getdoc(thing))
    bases = [base for base in thing.__mro__[1:] if base in documented]
    inherited = {member for base in bases for member in members(base)}
    own = [_member(x, *found) for x, found in members(thing).items() if x not in inherited]
    also = f"It also has the members of `{documented[bases[0]]}`.\n\n" if bases else ""
    is_constructed = "." in name and "Args:" in thing.__doc__
    heading = name + (_signature(thing) if is_constructed else "")
    return _directive("class", heading, inspect.cleandoc(thing.__doc__), also + "".join(own))


def areas(api_page):
    """The exported names under each title. A module's name stands for all that it exports."""
    names = exported()
    return {
        title: {
            name: thing
            for listed in re.findall(r"`(\w+)`", row)
            for name, thing in names.items()
            if name.split(".")[1] == listed
        }
        for title, row in AREA.findall(api_page)
    }


def reference_pages(api_page):
    """The text of each page by its title."""
    pages = areas(api_page) | {"Results": {kind.__name__: kind for kind in result_classes()}}
    pages["Shared members"] = {kind.__name__: kind for kind in SHARED_BASES}
    documented = {thing: name for page in pages.values() for name, thing in page.items()}
    return {
        title: f"{title}\n{'=' * len(title)}\n\n"
        + "".join(_entry(*pair, documented) for pair in page.items())
        for title, page in pages.items()
    }
