"""Checks that the values in a saved file are ones that a result can have."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fuzzyjax.analyses.mean_life.counting import COUNTINGS
from fuzzyjax.analyses.mean_life.limits import ATTITUDES
from fuzzyjax.analyses.regression.linear import LinearModel
from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Model
from fuzzyjax.distributions.processes import Process
from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.distributions.temperature import SCALES
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.copulas import Parametric
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.kernels import KERNELS
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.fuzzy.shapes import Cornered, Cuts
from fuzzyjax.numerics.arrays import in_float64

_CHECK_THEMSELVES = (
    Cornered,
    Cuts,
    Discrete,
    Profile,
    Family,
    Process,
    Tanh,
    StressModel,
    Parametric,
    LifeData,
)
_MAY_BE_NAN = {"stderr", "crisp_log_chance", "figures"}


def _positive(value: Any) -> bool:
    return bool(np.all((np.asarray(value) > 0) & np.isfinite(value)))


def _not_negative(value: Any) -> bool:
    return bool(np.all((np.asarray(value) >= 0) & np.isfinite(value)))


# By the name of a field, in whichever result it stands.
_RULES: dict[str, Callable[[Any], bool]] = {
    "status": lambda x: x in ("converged", "at_limit", "failed"),
    "side": lambda x: x in ("lower", "upper", "two-sided"),
    "attitude": lambda x: x in ATTITUDES,
    "counting": lambda x: x in COUNTINGS,
    "anchor": lambda x: x in ("first", "last"),
    "kernel": lambda x: x in KERNELS,
    "unit": lambda x: x is None or x in SCALES,
    "notes": lambda x: isinstance(x, list) and all(isinstance(note, str) for note in x),
    "confidence": lambda x: 0 < x < 1,
    "accept": lambda x: 0 <= x <= 1,
    "p_value": lambda x: x is None or 0 <= x <= 1,
    "height": lambda x: 0 < x <= 1 + 1e-9,
    "required": lambda x: x is None or _positive(x),
    "tolerance": lambda x: x is None or _positive(x),
    "steps": _positive,
    "failures": _not_negative,
    "bandwidth": _not_negative,
    "weights": _not_negative,
    "distance": _not_negative,
    "log_chance": lambda x: isinstance(x, float) and x < math.inf,
    "stderr": lambda x: not any(np.any(np.asarray(error) < 0) for error in x.values()),
    "levels": lambda x: x[0] == 0 and x[-1] == 1 and bool((np.diff(x) >= 0).all()),
}


def _fields(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if hasattr(value, "_asdict") else {}


def _check_object(value: Any) -> None:
    if isinstance(value, _CHECK_THEMSELVES):
        type(value)(**_fields(value))
    elif isinstance(value, EventData):
        if value.events.sum() != len(value.time) or not _not_negative(value.events):
            raise DataError("the numbers of events do not match their times")
        EventData(value.times, value.end)
    elif isinstance(value, LinearModel) and not _positive(value.scale):
        raise DataError(f"the scale is {value.scale}")
    elif isinstance(value, FitResult) and value.status != "failed" and not _is_one_model(value.model):
        raise DataError("a fit's model must have one number for each parameter or corner")
    elif isinstance(value, FitResult) and value.model is not None and not _parts_agree(value):
        raise DataError("a fit's model, its family and its standard errors do not belong together")


def _parts_agree(fit: FitResult) -> bool:
    model = fit.model.baseline if isinstance(fit.model, StressModel) else fit.model
    return isinstance(model, fit.task.family | LinearModel) and set(fit.stderr) <= set(fit.parameters)


def _is_one_model(model: Any) -> bool:
    if not isinstance(model, Model):
        return False
    return not any(np.shape(value) for value in model._values())


def _check(value: Any, name: str, strict: bool) -> None:
    """Where a search may have run off to the end of a range, only NaN is refused: that is not `strict`."""
    if isinstance(value, float | np.ndarray | np.generic) and np.isnan(value).any():
        raise DataError(f"{name} is NaN")
    if isinstance(value, dict):
        for key, item in value.items():
            _check(item, str(key), strict)
    elif type(value) in (list, tuple):
        for item in value:
            _check(item, name, strict)
    elif not isinstance(value, type):
        status = getattr(value, "status", None) if "status" in _fields(value) else None
        for field, item in _fields(value).items():
            estimated = field in ("model", "log_chance", "sample_entropy", "distance")
            if status == "failed" and estimated:
                continue
            if not isinstance(value, Family) and field in _RULES and not _RULES[field](item):
                raise DataError(f"{field} cannot be {item!r}")
            adrift = field == "models" or (estimated and status == "at_limit")
            if field not in _MAY_BE_NAN:
                _check(item, field, strict and not adrift)
        if strict:
            _check_object(value)


@in_float64
def check_saved(result: object) -> None:
    """Raises a `ValueError` that names the value."""
    try:
        _check(result, "the result", strict=True)
    except DataError as error:
        raise ValueError(str(error)) from None
