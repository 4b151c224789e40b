"""A saved file as a whole. It names only known kinds of entry, and runs no code."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.basics import BASIC_CLASSES
from fuzzyjax.files.saved.codecs import Place
from fuzzyjax.files.saved.entries import Entry, UnknownKind, form_of
from fuzzyjax.files.saved.version_1 import from_version_1
from fuzzyjax.files.sources import MAX_FILE_BYTES, read_bytes
from fuzzyjax.files.writing import FilePath, write_atomically
from fuzzyjax.models.model import Model, modules_in
from fuzzyjax.numerics.arrays import in_float64

FORMAT, VERSION = "fuzzyjax-result", 2

_SIGNS_OF_DAMAGE = ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError, RecursionError


class Opened(NamedTuple):
    result: object
    version: int  # that the file was saved in


def to_json(result: object) -> str:
    document = {"format": FORMAT, "version": VERSION, "result": Entry().encode(result)}
    return json.dumps(document, allow_nan=False) + "\n"


def save(result: object, path: FilePath) -> None:
    content = to_json(result).encode()
    if len(content) > MAX_FILE_BYTES:
        raise DataError(f"with its data the result is past the limit of {MAX_FILE_BYTES:,} bytes")
    write_atomically(path, content)


@contextlib.contextmanager
def _blaming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except UnknownKind:
        raise
    except _SIGNS_OF_DAMAGE as error:
        raise DataError(f"{path} is damaged, or is not a saved result: {error}") from None


@in_float64
def open_saved(path: FilePath, base: type, classes: Iterable[type | Model]) -> Opened:
    """The instance of `base` in a file, which may name the basic classes and these."""
    content = read_bytes(path)
    with _blaming(path):
        document = json.loads(content)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved result; `save` and --save write those, --json does not")
    version = document.get("version")
    if version not in (1, VERSION):
        raise DataError(
            f"{path} has format version {version!r}, and this fuzzyjax reads up to {VERSION}; upgrade it"
        )
    given = [*BASIC_CLASSES, *classes]
    known = {form_of(kind).kind: kind for kind in (x if isinstance(x, type) else type(x) for x in given)}
    networks = [x for model in given if isinstance(model, Model) for x in modules_in(model.parameters)]
    with _blaming(path):
        entry = from_version_1(document["result"]) if version == 1 else document["result"]
        return Opened(Entry(base).decode(entry, Place("the result", known, networks=networks)), version)
