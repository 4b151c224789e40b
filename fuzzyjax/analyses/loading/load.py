"""Saved results, read back. A file names only known classes, and runs no code."""

import dataclasses
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from fuzzyjax.analyses.loading import corrections as migrations
from fuzzyjax.analyses.loading.checks import check_saved
from fuzzyjax.data.reading import Reading, with_reading
from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files import sources
from fuzzyjax.files.saved.document import FORMAT, VERSION, fields_of, saved_classes
from fuzzyjax.fitting.result import in_callers_precision


def _decoded(value: Any, classes: dict[str, type]) -> Any:
    def class_named(name: str) -> type:
        if name not in classes:
            raise DataError(
                f"the file needs the class {name!r}; pass your own classes as load(path, classes=[...])"
            )
        return classes[name]

    match value:
        case list():
            return [_decoded(item, classes) for item in value]
        case {
            "array": list(flat),
            "dtype": "float64" | "float32" | "int64" | "int32" | "bool" as dtype,
            "shape": shape,
        } if None not in flat:
            if dtype.startswith("int") and not all(isinstance(x, int) for x in flat):
                raise ValueError("an array of whole numbers holds others")
            return np.array(flat, dtype).reshape(shape)[()]
        case {"float": text}:
            return float(text)
        case {"tuple": items}:
            return tuple(_decoded(items, classes))
        case {"dict": pairs}:
            return {key: _decoded(item, classes) for key, item in pairs}
        case {"class": name}:
            return class_named(name)
        case {"object": name, "fields": dict(fields)}:
            kind, given = (
                class_named(name),
                {field: _decoded(item, classes) for field, item in fields.items()},
            )
            if not dataclasses.is_dataclass(kind):
                return kind(**given)
            added = {
                field: x for field, x in migrations.ADDED_FIELDS.get(name, {}).items() if field not in given
            }
            if set(given | added) != set(fields_of(kind)):
                raise ValueError(f"{name} has the fields {fields_of(kind)}, not {list(given)}")
            built = unchecked(kind, **{field: (given | added)[field] for field in fields_of(kind)})
            if "reading" in value:
                with_reading(built, Reading(**_decoded(value["reading"], classes)))
            return migrations.corrected(built, bool(added))
        case dict():
            raise ValueError(f"an entry with the keys {list(value)[:5]} means nothing")
    return value


def load(path: Any, *, classes: Iterable[type] = ()) -> Any:
    """A result that `save` wrote, with its data. `classes` lists any families of your own that it uses."""
    content = sources.read_bytes(path)
    try:
        saved = json.loads(content)
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise DataError(f"{path} is not a saved result; `save` and --save write those, --json does not")
        if saved["version"] != VERSION:
            raise DataError(
                f"{path} has format version {saved['version']!r}, "
                f"and this fuzzyjax reads {VERSION}; upgrade it"
            )
        result = _decoded(
            saved["result"], saved_classes() | {f"user:{kind.__name__}": kind for kind in classes}
        )
        if not hasattr(result, "summary"):
            raise ValueError("it holds no result")
        check_saved(result)
        return in_callers_precision(result)
    except DataError:
        raise
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        IndexError,
        OverflowError,
        RecursionError,
    ) as error:
        raise DataError(f"{path} is damaged, or is not a saved result: {error}") from None
