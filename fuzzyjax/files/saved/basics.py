"""The saved forms of fuzzy numbers, models and data."""

import inspect

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.families.counts import Binomial, Poisson
from fuzzyjax.distributions.families.uniform import Uniform
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.parameters import declared_by, unchecked
from fuzzyjax.distributions.processes import PROCESSES
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.files.saved.codecs import (
    ARRAY,
    FINITE,
    NOT_NEGATIVES,
    TEXT,
    WHOLES,
    Choice,
    Codec,
    ListOf,
    Named,
    OrNull,
    TupleOf,
)
from fuzzyjax.files.saved.entries import BASIC_FORMS, VALUE, Entry, Form
from fuzzyjax.fuzzy.copulas import AliMikhailHaq, Clayton, FarlieGumbelMorgenstern, Frank, Gumbel
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.kernels import KERNELS, KernelVariable
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.fuzzy.shapes import CORNERS, SHAPES, Cuts
from fuzzyjax.models.stress.laws import LAWS, Law
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.models.stress.temperature import SCALES
from fuzzyjax.numerics.arrays import Array

_COPULAS = {
    "farlie-gumbel-morgenstern": FarlieGumbelMorgenstern,
    "ali-mikhail-haq": AliMikhailHaq,
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
}


def _law(kind: type[Law], columns: tuple[str, ...], unit: str | None, levels: tuple[Levels, ...] = ()) -> Law:
    takes = inspect.signature(kind).parameters
    if ("unit" in takes) != (unit is not None):
        raise ValueError(f"{kind.__name__} cannot have the unit {unit!r}")
    kind(*(f"column {number}" for number, _ in enumerate(columns)))  # it refuses a wrong number of them
    return unchecked(kind, columns=columns, unit=unit, levels=levels)


def _levels(kind: type[Levels], column: str, labels: tuple[str, ...], base: str) -> Levels:
    return kind.among(column, labels, base)


def _events(
    kind: type[EventData],
    times: list[Array],
    end: Array,
    to_last_event: Array,
    entry: Array | None = None,
    periods: list[Array] | None = None,
) -> EventData:
    return kind(times, np.where(to_last_event, np.nan, end), entry=entry, periods=periods)


def _fuzzy_forms() -> dict[type, Form]:
    kernel_arrays: dict[str, Codec] = {
        "centres": FINITE,
        **dict.fromkeys(["weights", "spreads", "bandwidth", "distance"], NOT_NEGATIVES),
        **dict.fromkeys(["sample_entropy", "at_limit"], FINITE),
    }
    forms: dict[type, Form] = {
        kind: Form(name, dict.fromkeys(CORNERS[kind], ARRAY)) for name, kind in SHAPES.items()
    }
    forms |= {kind: Form(f"{name} copula", {"theta": ARRAY}) for name, kind in _COPULAS.items()}
    return forms | {
        Cuts: Form("cuts", dict.fromkeys(["levels", "lower", "upper"], ARRAY)),
        Discrete: Form("discrete", dict.fromkeys(["values", "grades"], ARRAY)),
        Profile: Form("profile", dict.fromkeys(["points", "grades"], ARRAY)),
        Induced: Form("induced", {"distribution": Entry(Family)}),
        KernelVariable: Form("kernel variable", kernel_arrays | {"kernel": Choice(KERNELS)}),
    }


def _model_forms() -> dict[type, Form]:
    """Parameters are public names, so they serve as keys."""
    processes = {f"{name} process": kind for name, kind in PROCESSES.items()}
    models: dict[str, type] = {**FAMILIES, **processes, "tanh": Tanh}
    models |= {"poisson": Poisson, "binomial": Binomial, "uniform": Uniform}
    forms = {kind: Form(name, dict.fromkeys(declared_by(kind), VALUE)) for name, kind in models.items()}
    law: dict[str, Codec] = {"columns": TupleOf(TEXT), "unit": OrNull(Choice(SCALES))}
    law["levels"] = TupleOf(Entry(Levels))
    forms[Levels] = Form("levels", {"column": TEXT, "labels": TupleOf(TEXT), "base": TEXT}, build=_levels)
    forms |= {kind: Form(f"{name} law", law, build=_law, optional=("levels",)) for name, kind in LAWS.items()}
    stressed: dict[str, Codec] = {
        "baseline": Entry(Family),
        "law": Entry(Law),
        "coefficients": TupleOf(FINITE),
        "reference": FINITE,
    }
    return forms | {StressModel: Form("stress model", stressed)}


def _data_forms() -> dict[type, Form]:
    lives: dict[str, Codec] = {
        "time": VALUE,
        "failed": ARRAY,
        "count": ARRAY,
        "entry": OrNull(ARRAY),
        "covariates": Named(VALUE),
        "categories": Named(ListOf(TEXT)),
        "in_service": ARRAY,
    }
    events: dict[str, Codec] = {"times": ListOf(ARRAY), "end": ARRAY, "to_last_event": WHOLES}
    events |= {"entry": ARRAY, "periods": ListOf(ARRAY)}
    observed = {"values": VALUE} | {name: lives[name] for name in ("count", "covariates", "categories")}
    return {
        Observations: Form("values", observed, optional=("categories",)),
        LifeData: Form("lives", lives, {"in_service": "_in_service"}, optional=("categories", "in_service")),
        EventData: Form("events", events, build=_events, optional=("entry", "periods")),
    }


BASIC_FORMS.update(_fuzzy_forms() | _model_forms() | _data_forms())
BASIC_CLASSES = list(BASIC_FORMS)
