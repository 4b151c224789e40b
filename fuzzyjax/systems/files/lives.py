"""An event's lifetime distribution from a saved result, or straight from field data."""

import inspect
import os
import pathlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzyjax.analyses.loading.results import ANALYSIS_CLASSES, open_result
from fuzzyjax.analyses.populations.groups import GroupFits
from fuzzyjax.analyses.populations.modes import ModeFits, as_one_fit
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate, fuzzy_estimate
from fuzzyjax.distributions.families.standard import Exponential
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, FitError, require_choice
from fuzzyjax.files import bundled_files
from fuzzyjax.files.lives.reader import read_life_data
from fuzzyjax.files.tables.parsing import FileOptions
from fuzzyjax.fitting.bounds.quantities import coded, life_of
from fuzzyjax.fitting.compare import Comparison
from fuzzyjax.fitting.fit import fit
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.number import Value, ValueLike, is_fuzzy
from fuzzyjax.systems.files.description import Description, FittedLife
from fuzzyjax.systems.leaves import Leaf
from fuzzyjax.systems.sampling_bounds import FittedEvent

POINT_ESTIMATES = (
    "A fitted lifetime distribution is used as estimated, so the cuts do not include its sampling error."
)
_DECIDED_BY_THE_TREE = (
    "path",
    "time_unit",
    "quiet",
    "covariates",
    "categories",
    "file_options",
    "history",
    "steps",
)
READING_OPTIONS = [
    name
    for name in (*inspect.signature(read_life_data).parameters, *FileOptions.__annotations__)
    if name not in _DECIDED_BY_THE_TREE
]


def constant_hazard(rate: Value) -> Leaf:
    return np.array(0.0) if not is_fuzzy(rate) and rate == 0 else Exponential(rate)


def _chosen(result: object, group: str | None, mode: str | None) -> object:
    """The best of a comparison, one group, or one mode."""
    result = result.best if isinstance(result, Comparison) else result
    if isinstance(result, GroupFits):
        if group is None:
            raise DataError(
                f"it holds a fit for each {result.column!r}; "
                f"choose one, as in group = {next(iter(result.groups))!r}"
            )
        require_choice("group", group, result.groups)
        result = result.groups[group]
    elif group is not None:
        raise DataError("`group` needs a `fit` that was made with --by")
    if mode is None:
        return result
    if not isinstance(result, ModeFits):
        raise DataError("`mode` needs a `fit` that was made with --mode")
    require_choice("mode", mode, result.modes)
    return result.modes[mode]


def _life_of(
    result: object, key: str, event: str, at: Mapping[str, ValueLike], description: Description
) -> FittedLife:
    """Events with the same `key` have the same fit."""
    if not isinstance(result, FitResult | ModeFits | FuzzyEstimate):
        raise DataError(
            f"it holds a {type(result).__name__}; save the result of `fit`, `compare` or `estimate`"
        )
    own = result.centre if isinstance(result, FuzzyEstimate) else as_one_fit(result)
    if own.status == "failed":
        raise FitError("that fit failed, so it has no model")
    columns = () if isinstance(result, FuzzyEstimate) else own._life_columns
    if columns and not at:
        raise DataError(
            f"a fit under a stress law needs conditions, as in {{ fit = ..., at = {{ {columns[0]} = 40 }} }}"
        )
    if not columns and (at or not (own._describes_a_life or isinstance(own.model, Family))):
        raise DataError(
            "`at` needs a `fit` under a stress law" if at else "it holds no lifetime distribution"
        )
    reading = result._source()
    description.set_unit(reading.unit if reading else None, event)
    for note in [*result.notes, *(reading.notes if reading else [])]:
        description.note(f"{event}: {note}")
    description.note(POINT_ESTIMATES)
    life = life_of(own.model, at)
    if not isinstance(result, FuzzyEstimate):
        description.fits.setdefault(key, result)
        return FittedLife(life, FittedEvent(list(description.fits).index(key), coded(own.model, at)))
    if len(result.parameters) > 1:
        description.note(
            f"The fuzzy parameters of {event!r} are varied independently, so its cuts may be too wide. "
            "Read them as conservative."
        )
    return FittedLife(type(life)(**life.parameters | result.parameters), None)


def saved_life(
    path: pathlib.Path,
    event: str,
    at: Mapping[str, ValueLike],
    description: Description,
    group: str | None = None,
    mode: str | None = None,
) -> FittedLife:
    description.files.append(os.fspath(path))
    result = _chosen(open_result(path, ANALYSIS_CLASSES), group, mode)
    return _life_of(result, repr((path.resolve(), group, mode)), event, at, description)


def fitted_life(
    path: pathlib.Path,
    family: type[Family],
    fixed: Mapping[str, Value],
    options: Mapping[str, Any],
    event: str,
    description: Description,
) -> FittedLife:
    """Vague times give fuzzy parameters. `options` are those of `read_life_data`."""
    path = path if path.exists() else bundled_files.FILES.get(path.name, path)
    description.files.append(os.fspath(path))
    data = read_life_data(path, quiet=True, **options)
    estimator = fit if np.array_equal(*data.bounds(0.0)) or data._right_truncated else fuzzy_estimate
    description.note(f"{event}: {family.__name__} fitted to {data.describe()} in {path.name}.")
    key = repr((path.resolve(), family, fixed, sorted(options.items())))
    return _life_of(estimator(family, data, fixed=fixed), key, event, {}, description)
