"""Results as JSON that round-trips exactly. A file names only the classes listed here, and runs no code."""

import dataclasses
import functools
import importlib
import json
import math
import types
from typing import Any

import jax
import numpy as np

from fuzzyjax.data.reading import reading_of
from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.errors import DataError
from fuzzyjax.files import sources
from fuzzyjax.files.writing import write_atomically

FORMAT, VERSION = "fuzzyjax-result", 1
# These names and their classes' fields are the format: a change to one needs a migration.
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
    "fitting.tasks.task": "Task",
    "fitting.result": "FitResult",
    "fitting.bootstrap": "Bootstrap",
    "fitting.minibatch": "Tally",
    "fitting.compare": "Comparison",
    "fitting.tasks.stress": "StressTask",
    "analyses.regression.linear": "LinearModel Observations LinearTask RegressionResult",
    "analyses.regression.demr": "DemrResult",
    "analyses.mean_life.limits": "MeanLifeLimits MeanLifeTest",
    "analyses.mean_life.review": "MeanLifeReview",
    "analyses.memberships.entropy": "EntropyResult",
    "analyses.memberships.copula_fit": "CopulaResult",
    "analyses.memberships.random_intervals": "IntervalMembership",
    "analyses.memberships.wording": "KernelReview",
    "analyses.repairs.fit_process": "ProcessTask OrderStatisticsTask",
    "analyses.vague.fuzzy_estimate": "FuzzyEstimate",
    "analyses.vague.kaplan_meier": "KaplanMeier",
    "analyses.bayes.fuzzy_posterior": "FuzzyPosterior",
    "analyses.bayes.review": "PosteriorReview",
}


@functools.cache
def saved_classes() -> dict[str, type]:
    modules = {importlib.import_module(f"fuzzyjax.{module}"): names for module, names in _CLASSES.items()}
    found = {name: getattr(module, name) for module, names in modules.items() for name in names.split()}
    return found | {"SimpleNamespace": types.SimpleNamespace}


def _name_of(kind: type) -> str:
    if saved_classes().get(kind.__name__) is kind:
        return kind.__name__
    if dataclasses.is_dataclass(kind) and not kind.__module__.startswith("fuzzyjax."):
        return f"user:{kind.__name__}"
    raise DataError(
        f"cannot save a {kind.__name__}: a saved result holds numbers, not code. "
        "Use a distribution for a prior, and Cuts for a fuzzy number that was made by a function"
    )


def fields_of(kind: type) -> list[str]:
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
    value = value._literal() if isinstance(value, StressModel) else value
    name = _name_of(type(value))
    fields = vars(value) if isinstance(value, types.SimpleNamespace) else fields_of(type(value))
    encoded = {"object": name, "fields": {field: _encoded(getattr(value, field)) for field in fields}}
    return encoded | ({"reading": _encoded(vars(reading))} if (reading := reading_of(value)) else {})


def to_json(result: Any) -> str:
    return (
        json.dumps({"format": FORMAT, "version": VERSION, "result": _encoded(result)}, allow_nan=False) + "\n"
    )


def save(result: Any, path: Any) -> None:
    content = to_json(result).encode()
    if len(content) > sources.MAX_FILE_BYTES:
        raise DataError(f"with its data the result is past the limit of {sources.MAX_FILE_BYTES:,} bytes")
    write_atomically(path, content)
