"""Fitting any model, from a start of its own."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import ClassVar, Self

import jax
import numpy as np

from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel, Signature
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.files.saved.codecs import ARRAY, TEXT, Named, TupleOf
from fuzzyjax.files.saved.entries import ClassOf, Entry, Form
from fuzzyjax.fitting.kernel.model_builder import Fields, ModelBuilder, fields_of, linked_vector, search_units
from fuzzyjax.fitting.kernel.starts import Guess
from fuzzyjax.fitting.tasks.request import Forms, Held, checked_forms, on_host
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fuzzy.number import is_fuzzy, value_of
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.log_chance import check_rows, log_chance
from fuzzyjax.likelihood.packing import Traits
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import Response
from fuzzyjax.models.components import components, declarations, inducing, with_components
from fuzzyjax.models.model import as_weights, is_network
from fuzzyjax.numerics.arrays import Array, Real, in_float64

FUZZY_REACH = 2.0  # of the fuzzy starts, in a parameter's unit
SAME_FIT = 1e-4  # in the log-likelihood, which leaves room for a fit in single precision
NO_FAILURE = "the data have no failure, so the likelihood keeps growing as the life does"


def model_task(
    kind: type["ModelTask"],
    model: RowModel,
    fuzzy: dict[str, type[Cornered]],
    held: tuple[str, ...],
    read: tuple[str, ...],
    whitening: Array,
    units: Array,
    shared_by: str | None = None,
    history: str | None = None,
) -> "ModelTask":
    """`model` is the start, and has the values of the components that are `held`."""
    values = components(model) | model.parameters
    whitening = np.reshape(whitening, (len(whitening),) * 2)  # JSON cannot tell an empty matrix from a list
    return kind(
        model._kind,
        fuzzy,
        {name: values[name] for name in held},
        shared_by=shared_by,
        history=history,
        model=model,
        read=read,
        whitening=whitening,
        units=units,
    )


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class ModelTask(RowTask[RowModel]):
    model: RowModel
    read: tuple[str, ...]  # the covariates
    whitening: Array
    units: Array
    whitened: bool = True
    # A user's model always comes as an instance, so its corners need be no considered guess.
    adds_its_start = True
    saved_as: ClassVar[Form] = Form(
        "model request",
        {
            "model": Entry(RowModel),
            "fuzzy": Named(ClassOf(Cornered)),
            "held": TupleOf(TEXT),
            "read": TupleOf(TEXT),
            "whitening": ARRAY,
            "units": ARRAY,
            "shared_by": TEXT,
            "history": TEXT,
        },
        build=model_task,
        optional=("shared_by", "history"),
    )

    @property
    def held(self) -> tuple[str, ...]:
        return tuple(self.fixed)

    @functools.cached_property
    def fields(self) -> Fields:
        """A field that starts fuzzy is not whitened, even in the crisp fit that comes first."""
        plain = [name for name, x in self.model.parameters.items() if is_fuzzy(x) or not self.whitened]
        return fields_of(self.model, self.held, plain)

    @property
    def given(self) -> RowModel:
        return self.model

    def unwhitened(self) -> Self:
        return dataclasses.replace(self, whitened=False, whitening=np.eye(0), start=None)

    @functools.cached_property
    def signature(self) -> Signature:
        return self.model._signature(self.read)

    def _shapes(self) -> dict[str, type]:
        laws = {name: inducing(x) for name, x in self.model.parameters.items() if name not in self.fixed}
        return super()._shapes() | {name: type(law) for name, law in laws.items() if law}

    @property
    def positive(self) -> bool:
        return self.signature.support == "positive"

    @property
    def may_last_for_ever(self) -> bool:
        return self.signature.may_last_for_ever

    @property
    def traits(self) -> Traits:
        return Traits(self.positive, exact=True)

    def columns(self) -> tuple[str, ...]:
        return self.read

    def levels(self) -> tuple[Levels, ...]:
        return self.model._levels

    def free(self) -> dict[str, Parameter]:
        return {name: field.searched_as for field in self.fields for name in field.names}

    @property
    def has_bounds(self) -> bool:
        return not any(map(is_network, self.model.parameters.values()))

    def estimated(self) -> dict[str, Parameter]:
        return {field.name: field.declared for field in self.fields}

    def gathered(self, errors: dict[str, Real]) -> dict[str, Real]:
        reported = [field for field in self.fields if field.names[0] in errors]
        return {
            x.name: np.reshape([errors[own] for own in x.names], x.shape) if x.shape else errors[x.name]
            for x in reported
        }

    def declared(self, name: str) -> Parameter:
        return declarations(self.model)[name if name in declarations(self.model) else name.partition("[")[0]]

    @functools.cached_property
    def _builder(self) -> ModelBuilder:
        whitened = tuple(field for field in self.fields if field.whitened)
        centre = linked_vector(whitened, components(self.model, self.held))
        return ModelBuilder(self.model, centre, self.whitening, self.fields, self.held)

    def builder(self) -> ModelBuilder:
        return self._builder

    def check(self, data: RowData) -> None:
        check_rows(self.model, data, self.shared_by is not None)

    @in_float64
    def check_saved(self, model: RowModel, data: RowData, saved_log_chance: float) -> None:
        now = float(log_chance(model, data, shared_by=self.shared_by, history=self.history))
        if np.isfinite(saved_log_chance) and not np.isclose(now, saved_log_chance, SAME_FIT, SAME_FIT):
            raise DataError(
                f"{model._kind.__name__} is not the formula that was fitted: it gives these data the "
                f"log-likelihood {now:.6g}, and the fit had {saved_log_chance:.6g}"
            )

    def guess(self, rows: Rows) -> Guess:
        values, units = self.values_of(self.model), search_units(self.fields, self.units)
        guess = Guess({}, {}, np.full(len(rows.count), 3.0))
        for name, declared in self.free().items():
            value = values[name]
            start = declared.link(np.asarray(value.mean() if is_fuzzy(value) else value), np)
            start = np.maximum(start, units[name] / 100) if declared.domain == "nonnegative" else start
            guess.start[name] = np.full(len(rows.count), start)
            guess.unit[name] = np.full(len(rows.count), units[name] * (FUZZY_REACH if is_fuzzy(value) else 1))
        return guess

    def causes(self, rows: Rows) -> dict[int, str]:
        none = (self.size(rows) == 0) & (rows.response is Response.LIFETIMES)
        return dict.fromkeys(np.flatnonzero(none).tolist(), NO_FAILURE)

    def remarks(self, data: RowData) -> list[str]:
        unread = [
            repr(name) for name in data.covariates if name not in (*self.read, self.shared_by, self.history)
        ]
        return super().remarks(data) + [f"The model does not read {', '.join(unread)}."] * bool(unread)


def checked_start(
    model: RowModel, fuzzy: Forms | None, fixed: Held | None
) -> tuple[RowModel, dict[str, type[Cornered]], tuple[str, ...]]:
    """The start with its fixed values in place, the shapes to fit, and the names that are held."""
    model = model._literal()
    declared = declarations(model)
    for what, asked in (("fuzzy", fuzzy), ("fixed", fixed)):
        if asked is not None and not isinstance(asked, Mapping):
            raise DataError(f"{what} must be a dict by parameter name, not {asked!r}")
        for name in asked or {}:
            if str(name).partition("[")[0] in set(declared) - {name}:
                raise DataError(f"{what} takes a whole field, and not {name}; give that a field of its own")
            require_choice(f"parameter of {model._kind.__name__}", name, declared)
    for name, value in (fixed or {}).items():
        if is_network(value):
            model = model._with_parameters({name: as_weights(value, name)})
        else:
            declared[name].check(name, value := value_of(value, name))
            model = with_components(model, {name: value})
    held = (*(fixed or {}), *(name for name, own in declared.items() if own.is_given))
    values = {name: x for name, x in components(model, held).items() if name not in held}
    forms = checked_forms({name: type(x) for name, x in values.items() if is_fuzzy(x)} | dict(fuzzy or {}))
    for name, form in forms.items():
        if name not in values or name not in model.parameters or np.shape(values[name]):
            raise DataError(f"{name} is fixed, induced or an array, so it cannot be fitted as fuzzy")
        if type(value := values[name]) is not form:
            middle = jax.device_get(value.mean() if is_fuzzy(value) else value)
            model = model._with_parameters({name: form(*[middle] * len(dataclasses.fields(form)))})
    return on_host(model), forms, tuple(dict.fromkeys(held))
