"""The saved forms of fuzzy numbers, models and data."""

import inspect
import json

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.families.counts import Binomial, Poisson
from fuzzyjax.distributions.families.spline import MAX_KNOTS, spline
from fuzzyjax.distributions.families.uniform import Uniform
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.imperfect_repair import KijimaProcess
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.parameters import declared_by, unchecked
from fuzzyjax.distributions.processes import PROCESSES, Process
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.files.saved.codecs import (
    ARRAY,
    FINITE,
    NOT_NEGATIVES,
    TEXT,
    WHOLES,
    Choice,
    Codec,
    Json,
    ListOf,
    Named,
    OrNull,
    Place,
    TupleOf,
)
from fuzzyjax.files.saved.entries import BASIC_FORMS, VALUE, Entry, Form, constructed
from fuzzyjax.fuzzy.copulas import AliMikhailHaq, Clayton, FarlieGumbelMorgenstern, Frank, Gumbel
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.kernels import KERNELS, KernelVariable
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.fuzzy.shapes import CORNERS, SHAPES, Cuts
from fuzzyjax.models.stress.expressions import Term, checked_expression
from fuzzyjax.models.stress.laws import LAWS, Law
from fuzzyjax.models.stress.processes import ProcessRegression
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


class _Terms(Codec[tuple[Term, ...]]):
    """`_law` checks the expressions, since it knows the columns."""

    def encode(self, value: tuple[Term, ...]) -> Json:
        return json.loads(json.dumps(dict(value)))

    def decode(self, saved: Json, place: Place) -> tuple[Term, ...]:
        return tuple(Term(name, (expression,)) for name, expression in place.expect(saved, dict).items())


def _law(
    kind: type[Law],
    columns: tuple[str, ...],
    unit: str | None,
    levels: tuple[Levels, ...] = (),
    formula: str | None = None,
    terms: tuple[Term, ...] = (),
) -> Law:
    """The formula is only shown. Its terms are data, and say what it came to."""
    takes = inspect.signature(kind).parameters
    if ("unit" in takes) != (unit is not None):
        raise ValueError(f"{kind.__name__} cannot have the unit {unit!r}")
    if (formula is None) != (not terms) or (terms and "formula" not in takes):
        raise ValueError(f"{kind.__name__} cannot have this formula with these terms")
    kind(*(f"column {number}" for number, _ in enumerate(columns)))  # it refuses a wrong number of them
    terms = tuple(Term(name, checked_expression(saved, len(columns))) for name, (saved,) in terms)
    return unchecked(
        kind, columns=columns, unit=unit, levels=levels, formula=formula, terms=terms, _settled=bool(terms)
    )


def _levels(kind: type[Levels], column: str, labels: tuple[str, ...], base: str) -> Levels:
    return kind.among(column, labels, base)


def _events(kind: type[EventData], end: Array, to_last_event: Array, **fields: object) -> EventData:
    return constructed(kind, end=np.where(to_last_event, np.nan, end), **fields)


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
    models |= {f"spline {knots}": spline(knots) for knots in range(MAX_KNOTS + 1)} | {
        "kijima process": KijimaProcess
    }
    forms = {kind: Form(name, dict.fromkeys(declared_by(kind), VALUE)) for name, kind in models.items()}
    law: dict[str, Codec] = {"columns": TupleOf(TEXT), "unit": OrNull(Choice(SCALES))}
    law |= {"levels": TupleOf(Entry(Levels)), "formula": TEXT, "terms": _Terms()}
    forms[Levels] = Form("levels", {"column": TEXT, "labels": TupleOf(TEXT), "base": TEXT}, build=_levels)
    forms |= {
        kind: Form(f"{name} law", law, build=_law, optional=("levels", "formula", "terms"))
        for name, kind in LAWS.items()
    }
    stressed: dict[str, Codec] = {
        "baseline": Entry(Family),
        "law": Entry(Law),
        "coefficients": TupleOf(FINITE),
        "reference": FINITE,
    }
    forms[ProcessRegression] = Form("process regression", stressed | {"baseline": Entry(Process)})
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
        "cutoff": ARRAY,
    }
    events: dict[str, Codec] = {"times": ListOf(VALUE), "end": ARRAY, "to_last_event": WHOLES}
    events |= {
        "entry": ARRAY,
        "periods": ListOf(ARRAY),
        "covariates": Named(ARRAY),
        "categories": lives["categories"],
    }
    observed = {"values": VALUE} | {name: lives[name] for name in ("count", "covariates", "categories")}
    return {
        Observations: Form("values", observed, optional=("categories",)),
        LifeData: Form(
            "lives", lives, {"in_service": "_in_service"}, optional=("categories", "in_service", "cutoff")
        ),
        EventData: Form(
            "events",
            events,
            {"times": "_reported_times"},
            _events,
            optional=("entry", "periods", "covariates", "categories"),
        ),
    }


BASIC_FORMS.update(_fuzzy_forms() | _model_forms() | _data_forms())
BASIC_CLASSES = list(BASIC_FORMS)
