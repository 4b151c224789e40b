"""The migration from format version 1, which spelt out Python's classes and types. It is JSON to JSON."""

import itertools
from typing import Any, cast

import numpy as np

from fuzzyjax.files.saved.codecs import Json
from fuzzyjax.files.saved.entries import OWN

Fields = dict[str, Any]  # of unchecked JSON; the codecs check what comes of it

_KINDS = {
    "Interval": "interval",
    "Triangular": "triangular",
    "Trapezoidal": "trapezoidal",
    "Cuts": "cuts",
    "Discrete": "discrete",
    "Induced": "induced",
    "KernelVariable": "kernel variable",
    "Profile": "profile",
    "FarlieGumbelMorgenstern": "farlie-gumbel-morgenstern copula",
    "AliMikhailHaq": "ali-mikhail-haq copula",
    "Clayton": "clayton copula",
    "Gumbel": "gumbel copula",
    "Frank": "frank copula",
    "Exponential": "exponential",
    "Weibull": "weibull",
    "Normal": "normal",
    "LogNormal": "lognormal",
    "Gamma": "gamma",
    "LogLogistic": "log-logistic",
    "ExtremeValue": "extreme-value",
    "SmithBain": "smith-bain",
    "AdditiveBathtub": "additive-bathtub",
    "Arrhenius": "arrhenius law",
    "ArrheniusPower": "arrhenius-power law",
    "Eyring": "eyring law",
    "Jurkov": "jurkov law",
    "LogLinear": "log-linear law",
    "PowerRule": "power-rule law",
    "ProportionalHazards": "proportional-hazards law",
    "StressModel": "stress model",
    "PoissonProcess": "poisson process",
    "LinearPoissonProcess": "linear process",
    "PowerLawProcess": "power-law process",
    "Tanh": "tanh",
    "LifeData": "lives",
    "EventData": "events",
    "Task": "life request",
    "StressTask": "stress request",
    "ProcessTask": "process request",
    "OrderStatisticsTask": "order-statistics request",
    "FitResult": "fit",
    "Bootstrap": "bootstrap",
    "Tally": "tally",
    "Comparison": "comparison",
    "LinearModel": "linear model",
    "Observations": "observations",
    "RegressionResult": "regression",
    "DemrResult": "demr",
    "MeanLifeLimits": "mean-life limits",
    "MeanLifeTest": "mean-life test",
    "MeanLifeReview": "mean life",
    "EntropyResult": "entropy fit",
    "CopulaResult": "copula fit",
    "IntervalMembership": "interval membership",
    "KernelReview": "kernel membership",
    "FuzzyEstimate": "fuzzy estimate",
    "KaplanMeier": "kaplan-meier",
    "FuzzyPosterior": "fuzzy posterior",
    "PosteriorReview": "posterior draws",
}


def _kind(name: str) -> str:
    return OWN + name.removeprefix("user:") if name.startswith("user:") else _KINDS.get(name, name)


def _start_values(start: Fields | None, fixed: Fields) -> Fields | None:
    """A start was a model, or under a stress law a namespace with `parameters`."""
    if start is None:
        return None
    if start["kind"] == "SimpleNamespace":
        values = start["parameters"]
    elif start["kind"].startswith(OWN):
        fields = {
            key[1:]: x for key, x in start.items() if isinstance(x, dict) and x.keys() & {"numbers", "kind"}
        }
        values = {name: x.get("numbers", x) for name, x in fields.items()}
    else:
        values = {name: x for name, x in start.items() if name != "kind"}
    return {name: x for name, x in values.items() if name not in fixed}


def _split_events(time: list[Json], events: list[float]) -> list[list[Json]]:
    if sum(events) != len(time) or any(count < 0 or count % 1 for count in events):
        raise ValueError("the numbers of events do not match their times")
    remaining = iter(time)
    return [list(itertools.islice(remaining, int(count))) for count in events]


def _counted(view: Fields) -> Fields:
    """The limits in a view claimed too much. They now follow from these quantities."""
    return {"kind": "counted failures"} | {key: view[key] for key in ("counting", "failures", "mttf")}


def _reshape(name: str, fields: Fields) -> None:
    if name.endswith("Task"):
        fields["start"] = _start_values(fields["start"], fields["fixed"])
    match name:
        case "FitResult" | "FuzzyPosterior":
            fields["request"] = fields.pop("task")
        case "StressTask":
            fields["centre"], fields["whitening"] = fields.pop("middle"), fields.pop("matrix")
        case "RegressionResult":
            fields["fuzzy"] = bool(fields.pop("task")["fuzzy"])
        case "DemrResult":
            fields["fuzzy"] = bool(fields.pop("task")["fuzzy"])
            fields.setdefault("anchor", "first")
        case "EventData":
            fields["times"] = _split_events(fields.pop("time"), fields.pop("events"))
        case "Bootstrap":
            fields.setdefault("simulated", False)
        case "MeanLifeLimits":
            fields.setdefault("complete", False)
        case "MeanLifeReview":
            fields["counted"] = {attitude: _counted(view) for attitude, view in fields.pop("views").items()}


def _nested(flat: list[Json], shape: list[int]) -> Json:
    return np.array(flat, object).reshape(shape).tolist()


def _in_own_class(old: Json) -> Json:
    """A user's fields keep their sorts."""
    match old:
        case float(number) | {"float": str(number)}:
            return {"float": number}
        case {"array": _}:
            return {"numbers": from_version_1(old)}
        case list(items):
            return {"list": [_in_own_class(item) for item in items]}
        case {"tuple": list(items)}:
            return {"tuple": [_in_own_class(item) for item in items]}
        case {"dict": list(pairs)}:
            return {"dict": [[key, _in_own_class(item)] for key, item in cast(list, pairs)]}
        case {"class": str(name)}:
            return {"class": _kind(name)}
    return from_version_1(old)


def from_version_1(old: Json) -> Json:
    match old:
        case list(items) | {"tuple": list(items)}:
            return [from_version_1(item) for item in items]
        case {"array": list(flat), "shape": list(shape)}:
            return _nested(flat, cast(list[int], shape))
        case {"float": text}:
            return text
        case {"dict": list(pairs)}:
            return {key: from_version_1(item) for key, item in cast(list, pairs)}
        case {"class": str(name)}:
            return _kind(name)
        case {"object": str(name), "fields": dict(fields)} if name.startswith("user:"):
            return {"kind": _kind(name), **{f".{key}": _in_own_class(item) for key, item in fields.items()}}
        case {"object": str(name), "fields": dict(fields)}:
            migrated = {key: from_version_1(item) for key, item in fields.items()}
            _reshape(name, migrated)
            return {"kind": _kind(name), **migrated}
        case dict():
            raise ValueError(f"an entry with the keys {list(old)[:5]} means nothing")
    return old
