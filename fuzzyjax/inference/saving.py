"""Results as JSON that round-trips exactly. A file names only the classes listed here, and runs no code."""

import dataclasses
import functools
import importlib
import json
import math
import types
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from fuzzyjax.distributions.parameters import unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files import sources
from fuzzyjax.files.writing import write_atomically

FORMAT, VERSION = "fuzzyjax-result", 1
# These names and their classes' fields are the format: a change to one needs a new version and a migration.
_CLASSES = {
    "fuzzy.shapes": "Interval Triangular Trapezoidal Cuts",
    "fuzzy.discrete": "Discrete",
    "fuzzy.induced": "Induced",
    "fuzzy.kernels": "KernelVariable",
    "fuzzy.profile": "Profile",
    "fuzzy.copulas": "FarlieGumbelMorgenstern AliMikhailHaq Clayton Gumbel Frank",
    "distributions.standard": "Exponential Weibull Normal LogNormal Gamma LogLogistic ExtremeValue",
    "distributions.bathtub": "SmithBain AdditiveBathtub",
    "distributions.laws": "Arrhenius ArrheniusPower Eyring Jurkov LogLinear PowerRule ProportionalHazards",
    "distributions.stressed": "StressModel",
    "distributions.processes": "PoissonProcess LinearPoissonProcess PowerLawProcess",
    "distributions.tanh": "Tanh",
    "data.life": "LifeData",
    "data.events": "EventData",
    "inference.task": "Task",
    "inference.result": "FitResult",
    "inference.bootstrap": "Bootstrap",
    "inference.minibatch": "Tally",
    "inference.compare": "Comparison",
    "inference.stress_task": "StressTask",
    "inference.linear": "LinearModel Observations LinearTask RegressionResult",
    "inference.demr": "DemrResult",
    "inference.mean_life": "MeanLifeLimits MeanLifeTest",
    "inference.mean_life_review": "MeanLifeReview",
    "inference.entropy": "EntropyResult",
    "inference.copula_fit": "CopulaResult",
    "inference.random_intervals": "IntervalMembership",
    "inference.membership_review": "KernelReview",
    "inference.process_fit": "ProcessTask OrderStatisticsTask",
    "inference.fuzzy_estimate": "FuzzyEstimate",
    "inference.kaplan_meier": "KaplanMeier",
    "inference.fuzzy_bayes": "FuzzyPosterior",
    "inference.draws": "PosteriorReview",
}


@functools.cache
def _known() -> dict[str, type]:
    modules = {importlib.import_module(f"fuzzyjax.{module}"): names for module, names in _CLASSES.items()}
    found = {name: getattr(module, name) for module, names in modules.items() for name in names.split()}
    return found | {"SimpleNamespace": types.SimpleNamespace}


def _name_of(kind: type) -> str:
    if _known().get(kind.__name__) is kind:
        return kind.__name__
    if dataclasses.is_dataclass(kind) and not kind.__module__.startswith("fuzzyjax."):
        return f"user:{kind.__name__}"
    raise DataError(
        f"cannot save a {kind.__name__}: a saved result holds numbers, not code. "
        "Use a distribution for a prior, and Cuts for a fuzzy number that was made by a function"
    )


def _fields(kind: type) -> list[str]:
    return (
        list(kind._fields) if hasattr(kind, "_fields") else [field.name for field in dataclasses.fields(kind)]
    )


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | jax.Array) and not isinstance(value, str):
        array = np.asarray(value)
        flat = array.ravel().tolist()
        flat = flat if np.isfinite(array).all() else [x if math.isfinite(x) else str(x) for x in flat]
        return {"array": flat, "dtype": array.dtype.name, "shape": array.shape}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if type(value) in (list, tuple):
        return (
            list(map(_encoded, value)) if isinstance(value, list) else {"tuple": list(map(_encoded, value))}
        )
    if isinstance(value, dict):
        return {"dict": [[key, _encoded(item)] for key, item in value.items()]}
    if isinstance(value, type):
        return {"class": _name_of(value)}
    name = _name_of(type(value))
    fields = vars(value) if isinstance(value, types.SimpleNamespace) else _fields(type(value))
    return {"object": name, "fields": {field: _encoded(getattr(value, field)) for field in fields}}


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
            if set(given) != set(_fields(kind)):
                raise ValueError(f"{name} has the fields {_fields(kind)}, not {list(given)}")
            return unchecked(kind, **{field: given[field] for field in _fields(kind)})
        case dict():
            raise ValueError(f"an entry with the keys {list(value)[:5]} means nothing")
    return value


def to_json(result: Any) -> str:
    return (
        json.dumps({"format": FORMAT, "version": VERSION, "result": _encoded(result)}, allow_nan=False) + "\n"
    )


def save(result: Any, path: Any) -> None:
    content = to_json(result).encode()
    if len(content) > sources.MAX_FILE_BYTES:
        raise DataError(f"with its data the result is past the limit of {sources.MAX_FILE_BYTES:,} bytes")
    write_atomically(path, content)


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
        result = _decoded(saved["result"], _known() | {f"user:{kind.__name__}": kind for kind in classes})
        if not hasattr(result, "summary"):
            raise ValueError("it holds no result")
        return result
    except DataError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise DataError(f"{path} is damaged, or is not a saved result: {error}") from None
