"""The fit as a pure function of a starting model and data."""

from collections.abc import Iterable, Mapping
from typing import Generic

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

from fuzzyjax.data.events import EventData
from fuzzyjax.data.row_data import RowData, centres
from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import Fitted, Parameter, Parameterised
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fitting.kernel.builders import (
    Builder,
    PlainBuilder,
    RegressionBuilder,
    can_be_literal,
    design_for,
    free_coefficients,
)
from fuzzyjax.fitting.kernel.coordinates import (
    Scaling,
    Unknown,
    Unknowns,
    coordinates_of,
    floor_of,
    linked_start,
    squared_mask,
)
from fuzzyjax.fitting.kernel.existence import has_no_maximum, only_failing_level
from fuzzyjax.fitting.kernel.maximum import default_budget, maximum
from fuzzyjax.fitting.kernel.model_builder import (
    Fields,
    fields_of,
    has_known_roles,
    require_sharing,
    scaled_builder,
    search_units,
    spread_of,
)
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.kernel.starts import life_guess, process_guess, stress_guess
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.chance import Chance
from fuzzyjax.likelihood.histories import systems_for
from fuzzyjax.likelihood.log_chance import chance_of, fuzzy_names
from fuzzyjax.likelihood.row_life import plain_covariates
from fuzzyjax.likelihood.rows import Rows, rows_of
from fuzzyjax.models.components import declarations
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array, Real, is_traced, promoted, shown, with_usual_promotion
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.derivatives import refuse_closures
from fuzzyjax.numerics.optimise.optimisers import Optimiser, checked_optimiser


class Solution(eqx.Module, Generic[Fitted]):
    """The result of `solve`. It is a pytree, so it can be returned from `jax.jit` and `jax.vmap`.

    Attributes:
        model: The model at which the search ended. Unless `converged` is true it is no estimate, and may
            hold NaN. After a start far from the maximum, solving again from this model can converge.
        log_chance: The log-likelihood of that model.
        converged: Whether that model is a local maximum of the likelihood.
    """

    model: Fitted
    log_chance: Array
    converged: Array

    def __repr__(self) -> str:
        converged = self.converged if is_traced(self) else np.asarray(self.converged).tolist()
        return f"Solution({self.model!r}, log_chance={shown(self.log_chance)}, converged={converged})"


def _held(model: Parameterised, fixed: Iterable[str]) -> tuple[str, ...]:
    if isinstance(fixed, Mapping) or not isinstance(fixed, Iterable):
        raise DataError(f"fixed takes the names of parameters, which keep the model's values; not {fixed!r}")
    held, declared = (fixed,) if isinstance(fixed, str) else tuple(fixed), declarations(model)
    for name in held:
        require_choice("parameter", name, declared)
    return (*held, *(name for name, own in declared.items() if own.is_given))


def _unknowns(values: Mapping[str, Value], declared: Mapping[str, Parameter]) -> Unknowns:
    unknowns = []
    for name, own in declared.items():
        value = values[name]
        if not isinstance(value, Cornered | Array | np.generic | float):
            raise DataError(f"{name} must be a number, Interval, Triangular or Trapezoidal, or else be fixed")
        if np.shape(value):
            raise DataError(f"{name} must be one number, not of shape {value.shape}; use vmap for many fits")
        unknowns.append(
            Unknown(name, own, type(value) if isinstance(value, Cornered) else None, floor_of(own))
        )
    if not unknowns:
        raise DataError("every parameter is fixed, so there is nothing to fit; use log_chance for the value")
    return tuple(unknowns)


def _fixed_values(model: Parameterised, unknowns: Unknowns) -> dict[str, Value]:
    free = {each.name for each in unknowns}
    return {name: value for name, value in model.parameters.items() if name not in free}


def _stress_builder(model: StressModel, rows: Rows, unknowns: Unknowns) -> RegressionBuilder:
    fixed, law = _fixed_values(model, unknowns), model.law
    literal = can_be_literal(model.baseline, law, fixed, [each.name for each in unknowns if each.form])
    stresses = [centres(rows.covariates)[name] for name in law.columns]
    free = free_coefficients(law, type(model.baseline), fixed)
    design = design_for(law, stresses, rows.count, free, literal, jnp)
    if not literal:  # the baseline must stay where the starting model has it
        design = design._replace(centre=jnp.append(design.centre[:-1], model.reference))
    return RegressionBuilder(fixed, design, type(model.baseline), law, literal, StressModel)


def _solved(
    chance: Chance,
    size: Array,
    builder: Builder,
    given: dict[str, Value],
    units: Mapping[str, Real],
    unknowns: Unknowns,
    optimizer: Optimiser | None,
) -> Solution:
    """Neither the start nor the units move the maximum, so they pass on no derivative."""
    given, units, size = jax.lax.stop_gradient(promoted(given, units, size))
    corners = [linked_start(each, given[each.name], jnp.asarray(units[each.name]), jnp) for each in unknowns]
    origins = [0 * x.mean() if each.limit else x.mean() for each, x in zip(unknowns, corners, strict=True)]
    scaling = Scaling(jnp.stack(origins), jnp.stack([units[each.name] for each in unknowns]))
    start = coordinates_of(unknowns, scaling, corners, jnp)[0]
    start = jnp.where(squared_mask(unknowns), jnp.maximum(start, 0.1), start)  # a square at 0 never moves
    objective = Objective(chance, jnp.where(size > 0, size, 1), builder, scaling, unknowns)
    refuse_closures(jax.make_jaxpr(Objective.loss)(objective, start).consts, objective)
    found = maximum(objective, start, default_budget(optimizer), optimizer)
    log_chance = -found.loss * objective.size + jnp.where(jnp.isfinite(found.loss), 0, jnp.nan)
    return Solution(objective.model(found.point), log_chance, found.converged)


@jit_with(static=(3, 4, 5), implicit=True)
def _solve_lives(
    model: Family | StressModel,
    chance: Chance,
    rows: Rows,
    unknowns: Unknowns,
    optimizer: Optimiser | None,
    stepped: bool,
) -> Solution:
    """A family's roles say what its parameters mean, and so when no maximum exists."""
    free = {each.name: each.declared for each in unknowns}
    no_estimate = has_no_maximum(rows, free.values())
    builder: Builder
    if isinstance(model, StressModel):
        if set(model._coefficient_names) <= set(free) and not stepped:
            for name in model.law.monotone_columns:
                no_estimate |= ~jnp.isnan(only_failing_level(rows, name, jnp))
        builder = _stress_builder(model, rows, unknowns)
        given = builder.values_of(model)
        guess = stress_guess(type(model.baseline), model.law, free, rows, jnp)
    else:
        builder = PlainBuilder(_fixed_values(model, unknowns), type(model))
        given = model.parameters
        guess = life_guess(type(model), free, rows, jnp)
    # Parting its corners must not mend a start that would have been refused.
    validity = jnp.where(jnp.all(model._given(rows.covariates)._valid()) & ~no_estimate, 1, jnp.nan)
    units = {name: validity * unit for name, unit in guess.unit.items()}
    return _solved(chance, rows.count @ rows.failed, builder, given, units, unknowns, optimizer)


@jit_with(static=(3, 4, 5), implicit=True)
def _solve_model(
    model: RowModel,
    chance: Chance,
    rows: Rows,
    fields: Fields,
    fixed: tuple[str, ...],
    optimizer: Optimiser | None,
) -> Solution:
    builder, units = scaled_builder(model, fields, fixed, rows, spread_of(rows))
    given = builder.values_of(model)
    unknowns = _unknowns(given, {name: field.searched_as for field in fields for name in field.names})
    validity = jnp.where(model._valid(), 1, jnp.nan)
    valid_units = {name: validity * unit for name, unit in search_units(fields, units).items()}
    return _solved(chance, rows.count @ rows.failed, builder, given, valid_units, unknowns, optimizer)


@jit_with(static=(4, 5), implicit=True)
def _solve_histories(
    process: Process,
    chance: Chance,
    events: Array,
    units: dict[str, Array],
    unknowns: Unknowns,
    optimizer: Optimiser | None,
) -> Solution:
    builder = PlainBuilder(_fixed_values(process, unknowns), type(process))
    validity = jnp.where(process._valid(), 1, jnp.nan)
    units = {name: validity * unit for name, unit in units.items()}
    return _solved(chance, events, builder, process.parameters, units, unknowns, optimizer)


@with_usual_promotion
def solve(
    model: Fitted,
    data: RowData | EventData,
    *,
    fixed: Iterable[str] = (),
    optimizer: optax.GradientTransformation | None = None,
    shared_by: str | None = None,
    history: str | None = None,
) -> Solution[Fitted]:
    """Find the maximum likelihood estimate as a pure function, for `jax.jit`, `jax.vmap` and `jax.grad`.

    With fuzzy parameters the likelihood is the average chance. There is one starting point and no limit on
    the dispersion, so the maximum is a local one. `fit` tries several, and says what went wrong.

    Derivatives come from the implicit function theorem, and not from the steps of the search. At the maximum
    the gradient g of `log_chance` is 0. With H the Hessian, a change in the data or in a fixed parameter
    therefore moves the estimate by::

        d(estimate) = -H^-1 dg

    The derivatives with respect to the starting values are 0.

    Args:
        model: The starting point, which is an instance of a distribution, a `Model`, a `StressModel` or a
            process without covariates. A fuzzy parameter is fitted as a fuzzy number of the same class.
        data: `LifeData` or `Observations`, or `EventData` for a process.
        fixed: The names of the parameters that keep the values in `model`, as in `["shape"]`. Unlike the
            argument of `fit`, this is not a dict. All the other parameters are estimated.
        optimizer: An optax optimiser to use in place of L-BFGS.
        shared_by: The name of a column, for each label of which the fuzzy parameter has one value, as for
            `fit`.
        history: The name of the column that joins the successive periods of each unit, as for `fit`.

    Returns:
        A `Solution`, with the fitted `model`, its `log_chance` and `converged`. If no maximum was found,
        `converged` is false and every derivative is NaN.

    Raises:
        DataError: If the model does not suit the data, if `fixed` names an unknown parameter or all of them,
            if a distribution's parameter is an array (use `jax.vmap` for many fits), or if a derivative is
            asked for while the model's formula takes a traced value from outside.

    Example:
        The estimated mean life is the total time over the two failures, so its derivative with
        respect to each of these made-up times is 1/2.

        >>> def mean_life(times):
        ...     return fj.solve(fj.Exponential(1.0), fj.LifeData(times, [1, 1, 0])).model.mean()
        >>> [round(float(x), 4) for x in jax.grad(mean_life)(jnp.array([2.0, 3.0, 7.0]))]
        [0.5, 0.5, 0.5]
    """
    optimiser = checked_optimiser(optimizer)
    start, chance = chance_of(model, data, shared_by, history)
    held = _held(start, fixed)
    free = {name: own for name, own in start._declarations().items() if name not in held}
    if not isinstance(start, RowModel) or not isinstance(data, RowData):
        if not isinstance(start, Process):
            raise DataError(
                "solve takes a process without covariates; use fit, or log_chance with your own optimiser"
            )
        systems = systems_for(start, data)
        arguments = promoted(start, chance, systems.events(), process_guess(systems).unit)
        return _solve_histories(*arguments, _unknowns(start.parameters, free), optimiser)
    data = data._coded_for(start._levels)
    start, rows = promoted(start, _rows(start._signature(data.covariates).columns, data))
    if has_known_roles(start, held):
        return _solve_lives(
            start, chance, rows, _unknowns(start.parameters, free), optimiser, history is not None
        )
    require_sharing(start, held, shared_by)
    fields = fields_of(start, held, fuzzy_names(start))
    return _solve_model(start, chance, rows, fields, held, optimiser)


@jit_with(static=(0,))
def _rows(columns: tuple[str, ...], data: RowData) -> Rows:
    rows = rows_of(jax.lax.stop_gradient(data), jnp, columns)
    return rows._replace(covariates=plain_covariates(rows.covariates))
