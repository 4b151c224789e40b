"""The XML of a model's files as one tree, with each include replaced by what it names."""

import os
import pathlib
import re
import urllib.parse
from xml.etree.ElementTree import Element, ParseError

from fuzzyjax.errors import DataError
from fuzzyjax.files.sources import read_bytes
from fuzzyjax.systems.files.description import MAX_BYTES, within

MAX_INCLUDES, MAX_INCLUDE_DEPTH = 10_000, 50
MODEL = "opsa-mef"
XINCLUDE = "{http://www.w3.org/2001/XInclude}include"
_REMOTE = re.compile(r"[A-Za-z][\w+.-]+:|[/\\]{2}")
_STEP = r"""//?(?:\*|[A-Za-z][\w-]*)(?:\[@name=(?:'[\w-]+'|"[\w-]+")\])?"""
_XPOINTER = re.compile(rf"xpointer\(((?:{_STEP})+)\)")


def _parsed(content: bytes) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        return ElementTree.fromstring(content)
    except DefusedXmlException:
        raise DataError("the file declares an entity (<!ENTITY>), and entities are not expanded") from None
    except (ParseError, ValueError, LookupError) as error:
        raise DataError(f"this is not well-formed XML: {error}") from None


def _named_file(include: Element) -> str:
    is_xinclude = include.tag == XINCLUDE
    key = "href" if is_xinclude else "file"
    for other, value in include.items():
        if other not in (key, "xpointer") and (other, value) != ("parse", "xml"):
            raise DataError(f"an include with {other}={value!r} is not supported")
    name = include.get(key, "").strip()
    name = urllib.parse.unquote(name) if is_xinclude else name
    if not name:
        raise DataError(f"an include needs the attribute {key!r}")
    if _REMOTE.match(name):
        raise DataError(f"only the path of a local file can be included, not {name!r}")
    return name


def _selected(root: Element, xpointer: str) -> list[Element]:
    match = _XPOINTER.fullmatch(xpointer.strip().replace("node()", "*"))
    if not match:
        raise DataError(f"the xpointer {xpointer!r} is not supported; write one like xpointer(/opsa-mef/*)")
    document = Element("document")
    document.append(root)
    found = document.findall("." + match[1])
    if not found:
        raise DataError(f"the xpointer {xpointer!r} selects nothing")
    return found


class Documents:
    """`model` holds the content of all the `files` that were read."""

    def __init__(self) -> None:
        self.model = Element(MODEL)
        self.files: list[str] = []
        self._whole_models: set[str] = set()  # one that several files include counts once
        self._open: list[str] = []
        self._bytes = 0

    def add(self, path: pathlib.Path, content: bytes) -> None:
        """A file that the user named."""
        if os.path.realpath(path) in self._whole_models:
            return
        self._whole_models.add(os.path.realpath(path))
        self._count_bytes(len(content))
        root = self._expanded(path, content)
        if root.tag != MODEL:
            raise DataError(f"an Open-PSA file begins with <{MODEL}>, not {root.tag!r}")
        self.model.extend(root)

    def _count_bytes(self, size: int) -> None:
        self._bytes += size
        if self._bytes > MAX_BYTES:
            raise DataError(f"the model's XML is past the limit of {MAX_BYTES:,} bytes")

    def _expanded(self, path: pathlib.Path, content: bytes) -> Element:
        root = _parsed(content)
        self.files.append(os.fspath(path))
        self._open.append(os.path.realpath(path))
        includes = {*root.iter("include"), *root.iter(XINCLUDE)}
        parents = [each for each in root.iter() if not includes.isdisjoint(each)] if includes else []
        for parent in parents:
            children: list[Element] = []
            for child in parent:
                children += self._included(child, parent, path.parent) if child in includes else [child]
            parent[:] = children
        self._open.pop()
        return root

    def _included(self, include: Element, parent: Element, folder: pathlib.Path) -> list[Element]:
        name, xpointer = _named_file(include), include.get("xpointer")
        path = folder / name
        with within(f"the included file {name!r}"):
            if not os.path.isfile(path):
                raise DataError("there is no such file")
            real_path = os.path.realpath(path)
            if real_path in self._open:
                raise DataError("there is a cycle, in which it includes itself")
            if parent.tag == MODEL and xpointer is None:
                if real_path in self._whole_models:
                    return []
                self._whole_models.add(real_path)
            if len(self.files) > MAX_INCLUDES or len(self._open) > MAX_INCLUDE_DEPTH:
                raise DataError(
                    f"a model may have at most {MAX_INCLUDES:,} includes, {MAX_INCLUDE_DEPTH} deep"
                )
            self._count_bytes(os.path.getsize(path))
            root = self._expanded(path, read_bytes(path))
            selected = [root] if xpointer is None else _selected(root, xpointer)
        return [each for element in selected for each in (element if element.tag == MODEL else [element])]
