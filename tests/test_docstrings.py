"""Every public name says what it takes, returns and raises, and has an example that runs."""

import dataclasses
import doctest
import importlib
import inspect
import re

import jax
import matplotlib
import numpy as np
import pytest

import fuzzyjax as fj
from docs.site.public_names import (
    docstring_of,
    exported,
    function_of,
    is_called,
    is_ours,
    members,
    result_classes,
)
from tests.test_package import SOURCES, module_name

REFUSES = re.compile(r"\braise (?:Data|Fit)Error|\b_?(?:refuse|require)_\w+\(")


def section(text, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)*)", text, re.MULTILINE)
    return found[1] if found else ""


def unlisted(names, text, title):
    listed = ",".join(re.findall(r"^    (\S[^:\n]*):", section(text, title), re.MULTILINE))
    return [f"{title}: {x}" for x in names if not x.startswith("_") and x not in re.findall(r"\w+", listed)]


def gaps_of_a_function(function, text):
    signature = inspect.signature(function)
    gaps = unlisted([name for name in signature.parameters if name not in ("self", "cls")], text, "Args")
    if signature.return_annotation is not None and not section(text, "Returns"):
        gaps.append("Returns")
    if REFUSES.search(inspect.getsource(function)) and not section(text, "Raises"):
        gaps.append("Raises")
    return gaps


def gaps_of_a_member(name, owner, member):
    """A member may leave its example to its class."""
    if not (text := docstring_of(name, owner)):
        return ["a docstring"]
    gaps = gaps_of_a_function(function_of(member), text) if is_called(member) else []
    bases = filter(is_ours, owner.__mro__)
    shown = any(re.search(rf"(>>>|\.\.\.) .*(\.|def ){name}\b", base.__doc__ or "") for base in bases)
    return gaps + ["an example"] * (">>>" not in text and not shown)


def fields_of(kind):
    return [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else kind._fields


def gaps_of(thing, is_exported):
    text = inspect.cleandoc(
        vars(thing).get("__doc__") or "" if inspect.isclass(thing) else thing.__doc__ or ""
    )
    if not inspect.isclass(thing):
        gaps = gaps_of_a_function(thing, text)
    elif dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
        is_constructed = is_exported and thing is not fj.FitResult
        names = inspect.signature(thing).parameters if is_constructed else fields_of(thing)
        gaps = unlisted(
            [x for x in names if x not in ("args", "kwargs")],
            text,
            "Args" if is_constructed else "Attributes",
        )
    else:
        gaps = []
    return gaps + ["a docstring"] * (not text) + ["an example"] * (is_exported and ">>>" not in text)


def undocumented():
    """By module, then by name."""
    found = {}
    for things, is_exported in ((exported().values(), True), (result_classes(), False)):
        for thing in things:
            found[thing.__module__, thing.__name__] = gaps_of(thing, is_exported)
            for name, (owner, member) in members(thing).items() if inspect.isclass(thing) else ():
                found[owner.__module__, f"{owner.__name__}.{name}"] = gaps_of_a_member(name, owner, member)
    return [
        f"{module} {name} lacks {', '.join(gaps)}" for (module, name), gaps in sorted(found.items()) if gaps
    ]


def test_every_public_name_and_argument_is_documented():
    assert len(exported()) > 100 and fj.FitResult.wald.__annotations__["return"] in result_classes()
    assert not undocumented(), "\n".join(undocumented())


def test_a_missing_argument_is_noticed():
    def area(width, height) -> float:
        """Of a rectangle.

        Args:
            width: In metres.
        """
        raise fj.DataError(width * height)

    assert gaps_of(area, True) == ["Args: height", "Returns", "an example"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [module_name(path) for path in SOURCES if ">>>" in path.read_text("utf-8")])
def test_docstring_examples(name, tmp_path, monkeypatch):
    """Each sees only the four usual imports."""
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    imports = {"fj": fj, "jax": jax, "jnp": jax.numpy, "np": np, "__name__": "example"}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(name), globs=imports, optionflags=flags)
    assert attempted and not failed
