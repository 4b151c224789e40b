"""Coordinates for any model, in which its parameters are uncorrelated and of the size of 1.

Nothing is known of what a user's parameter means. So its unit is the step that moves the parameters of the
rows' own distributions by about 1, each on its natural scale.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.starts import DISPERSIONS, PLACES
from fuzzyjax.fuzzy.number import Value, crisp, is_fuzzy
from fuzzyjax.likelihood.row_life import plain_covariates
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.components import (
    at_centre,
    components,
    declarations,
    element_names,
    elements,
    inducing,
    with_components,
)
from fuzzyjax.models.model import Model
from fuzzyjax.numerics.arrays import Array, Real, Shape, library_for
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.pytrees import pytree, static

MAX_UNKNOWNS = 500
SAMPLED_ROWS = 4096
RIDGE = 1e-4  # so that parameters which the data cannot tell apart keep a flat direction, and are refused


class Field(NamedTuple):
    """A component that is estimated."""

    name: str
    declared: Parameter
    shape: Shape
    whitened: bool

    @property
    def names(self) -> list[str]:
        return element_names(self.name, self.shape)

    @property
    def searched_as(self) -> Parameter:
        """Of its role, only that of a dispersion or a weight holds whatever the model's formula."""
        own = self.declared
        if self.whitened:
            return Parameter()
        kept = own.role == "weight" or (own.role in DISPERSIONS and "." not in self.name)
        return Parameter(own.role if kept else "other", own.domain)


Fields = tuple[Field, ...]


def fields_of(model: RowModel, fixed: Collection[str], fuzzy: Collection[str]) -> Fields:
    declared, fields = declarations(model), []
    for name, value in components(model, fixed, weights=True).items():
        own = declared[name]
        if name in fixed or own.is_given:
            continue
        special = own.role in (*DISPERSIONS, "weight") or own.domain == "nonnegative" or name in fuzzy
        moves_the_centre = "." not in name or own.role in PLACES
        fields.append(Field(name, own, np.shape(value), moves_the_centre and not special))
    if (count := sum(math.prod(field.shape) for field in fields)) > MAX_UNKNOWNS:
        raise DataError(
            f"a fit takes at most {MAX_UNKNOWNS} free numbers, not {count:,}; "
            "train a larger model with optax, on unconstrain(model) and log_chance"
        )
    return tuple(fields)


def linked_vector(fields: Fields, values: Mapping[str, Value]) -> Array:
    xp = library_for(values)
    means = [x.mean() if is_fuzzy(x := values[field.name]) else x for field in fields]
    parts = [xp.ravel(field.declared.link(mean, xp)) for field, mean in zip(fields, means, strict=True)]
    return xp.concatenate(parts) if parts else np.zeros(0)


def _unlinked(fields: Fields, linked: Array) -> dict[str, Value]:
    parts = jnp.split(linked, np.cumsum([len(field.names) for field in fields], dtype=int))
    return {x.name: x.declared.unlink(part.reshape(x.shape)) for x, part in zip(fields, parts, strict=False)}


@pytree
class ModelBuilder(Builder[RowModel]):
    """The whitened fields move from where `start` has them, which also holds the fixed ones."""

    start: RowModel
    centre: Array
    whitening: Array
    fields: Fields = static()
    fixed: tuple[str, ...] = static()

    @property
    def _whitened(self) -> Fields:
        return tuple(field for field in self.fields if field.whitened)

    def __call__(self, free: dict[str, Value]) -> RowModel:
        def stacked(names: list[str]) -> Array:
            return jnp.array([crisp(free[name]) for name in names], self.centre.dtype)

        steps = stacked([name for field in self._whitened for name in field.names])
        values = _unlinked(self._whitened, self.centre + self.whitening @ steps)
        for field in (field for field in self.fields if not field.whitened):
            values[field.name] = (
                stacked(field.names).reshape(field.shape) if field.shape else free[field.name]
            )
        return with_components(self.start, values)

    def reported(self, model: RowModel) -> dict[str, Value]:
        return elements(components(model, self.fixed))

    def values_of(self, model: RowModel) -> dict[str, Value]:
        """The values from which this builds the model."""
        values = components(model, self.fixed, weights=True)
        offsets = linked_vector(self._whitened, values) - self.centre
        steps = (
            library_for(offsets, self.whitening).linalg.solve(self.whitening, offsets) if len(offsets) else []
        )
        names = [name for field in self._whitened for name in field.names]
        return elements(values) | dict(zip(names, steps, strict=True))


def spread_of(rows: Rows) -> Array:
    """The standard deviation of the data's values, or 1 if they have none."""
    values, share = rows.middle(jnp), rows.count / rows.count.sum()
    spread = jnp.sqrt(share @ (values - share @ values) ** 2)
    return jnp.where(spread > 0, spread, 1)


@jit_with(static=(1, 2))
def scaled_builder(
    start: RowModel,
    fields: Fields,
    fixed: tuple[str, ...],
    rows: Rows,
    spread: Real | None,
    widest: Real = np.inf,
) -> tuple[ModelBuilder, Array]:
    """With the unit of each number but the weights, which is at most `widest`, or the number's own size.

    A location counts in units of `spread`, or if that is None of the model's own spread.
    """
    model, rows, spread = jax.lax.stop_gradient((start, rows, spread))
    measured = tuple(field for field in fields if field.declared.role != "weight")
    linked = jnp.asarray(linked_vector(measured, components(model, fixed)), rows.count.dtype)
    plain = centres(plain_covariates(rows.covariates))
    covariates = {name: x[:: len(x) // SAMPLED_ROWS + 1] for name, x in plain.items()}

    def row_parameters(linked: Array) -> Array:
        moved = at_centre(with_components(model, _unlinked(measured, linked)))
        each_row = jax.vmap(
            lambda x: moved._given(x)._linked_parameters(spread), axis_size=None if covariates else 1
        )
        found = each_row(covariates)
        return found.ravel() / np.sqrt(len(found))

    gradients = jnp.nan_to_num(jax.jacfwd(row_parameters)(linked), posinf=0, neginf=0)
    sizes = jnp.linalg.norm(gradients, axis=0)
    each = [field for field in measured for _ in field.names]
    on_logs = np.array([field.declared.domain in ("positive", "unit") for field in each], bool)
    units = jnp.where(sizes > 0, 1 / sizes, jnp.maximum(jnp.abs(linked), 1))
    units = jnp.minimum(units, jnp.where(on_logs, 1, jnp.maximum(widest, jnp.abs(linked))))
    chosen = np.flatnonzero([field.whitened for field in each])
    directions = (gradients / jnp.where(sizes > 0, sizes, 1))[:, chosen]
    eye = jnp.eye(len(chosen), dtype=units.dtype)
    correlation = jnp.where(eye, 1 + RIDGE, directions.T @ directions)
    whitening = units[chosen, None] * jnp.linalg.inv(jnp.linalg.cholesky(correlation).T)
    return ModelBuilder(start, linked[chosen], whitening, fields, fixed), units


def search_units(fields: Fields, units: Array) -> dict[str, Real]:
    """For each unknown of a search, from those of `scaled_builder`."""
    found: dict[str, Real] = {name: 1.0 for field in fields for name in field.names}
    measured = [(field, name) for field in fields if field.declared.role != "weight" for name in field.names]
    for (field, name), unit in zip(measured, units, strict=True):
        if not field.whitened and field.declared.domain in ("real", "nonnegative"):
            found[name] = unit
    return found


def _free_induced(model: RowModel, fixed: Collection[str]) -> list[str]:
    return [name for name, value in model.parameters.items() if inducing(value) and name not in fixed]


def has_known_roles(model: object, fixed: Collection[str]) -> bool:
    """Whether starts, units and limits follow from roles, as for a family, perhaps under a law."""
    if isinstance(model, type):
        return not issubclass(model, Model)
    return not isinstance(model, RowModel) or (
        issubclass(model._kind, Family) and not _free_induced(model, fixed)
    )


def require_sharing(model: RowModel, fixed: Collection[str], shared_by: str | None) -> None:
    if shared_by is None and (induced := _free_induced(model, fixed)):
        raise DataError(
            f"{induced[0]} must be a number, Interval, Triangular or Trapezoidal, or else be fixed. "
            "Induced is fitted as a random effect, which needs shared_by (--shared-by), as in fit"
        )
