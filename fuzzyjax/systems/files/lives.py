"""An event's life from a saved result, or straight from field data."""

import os
import pathlib
from collections.abc import Mapping
from typing import cast

import numpy as np

from fuzzyjax.analyses.loading.results import ANALYSIS_CLASSES, open_result
from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate, fuzzy_estimate
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import Exponential
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files import bundled_files
from fuzzyjax.files.lives.reader import read_life_data
from fuzzyjax.fitting.compare import Comparison
from fuzzyjax.fitting.fit import fit
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.systems.files.description import Description
from fuzzyjax.systems.leaves import Leaf

POINT_ESTIMATES = (
    "A fitted life enters as its estimate: the sampling uncertainty of its data is not in the cuts."
)


def constant_hazard(rate: Value) -> Leaf:
    return np.array(0.0) if not is_fuzzy(rate) and rate == 0 else Exponential(rate)


def _life_of(result: object, event: str, at: Mapping[str, ValueLike], description: Description) -> Family:
    result = result.best if isinstance(result, Comparison) else result
    if not isinstance(result, FitResult | ModeFits | FuzzyEstimate):
        raise DataError(
            f"it holds a {type(result).__name__}; save the result of `fit`, `compare` or `estimate`"
        )
    if getattr(result, "status", None) == "failed":
        raise FitError("that fit failed, so it has no model")
    model = result.centre.model if isinstance(result, FuzzyEstimate) else result.model
    if isinstance(model, StressModel) and isinstance(result, FitResult):
        if not at:
            raise DataError(
                f"a fit under a law needs conditions, as in {{ fit = ..., at = {{ {model.law.columns[0]} = "
                "40 }} }}"
            )
        model = model.at(**at)
    elif at or not isinstance(model, Family):
        raise DataError("`at` needs a `fit` under a law" if at else "it holds no plain life distribution")
    elif isinstance(result, FuzzyEstimate):
        model = type(model)(**model.parameters | result.parameters)
        if len(result.parameters) > 1:
            description.note(
                f"The fuzzy estimates for {event!r} vary each on its own, so its cuts are on the wide side."
            )
    reading = result._source()
    description.set_unit(reading.unit if reading else None, event)
    for note in [*result.notes, *(reading.notes if reading else [])]:
        description.note(f"{event}: {note}")
    description.note(POINT_ESTIMATES)
    return cast(Family, model)


def saved_life(
    path: pathlib.Path, event: str, at: Mapping[str, ValueLike], description: Description
) -> Family:
    description.files.append(os.fspath(path))
    return _life_of(open_result(path, ANALYSIS_CLASSES), event, at, description)


def fitted_life(
    path: pathlib.Path,
    family: type[Family],
    fixed: Mapping[str, Value],
    event: str,
    description: Description,
    unit: str | None,
) -> Family:
    """Vague times give fuzzy parameters. They are converted to the `unit`."""
    path = path if path.exists() else bundled_files.FILES.get(path.name, path)
    description.files.append(os.fspath(path))
    data = read_life_data(path, time_unit=unit, quiet=True)
    estimator = fit if np.array_equal(*data.bounds(0.0)) else fuzzy_estimate
    description.note(f"{event}: {family.__name__} fitted to {data.describe()} in {path.name}.")
    return _life_of(estimator(family, data, fixed=fixed), event, {}, description)
