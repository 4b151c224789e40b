"""The fit as a pure function of a starting model and data."""

from collections.abc import Iterable, Mapping
from typing import Generic

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Fitted, Parameter, Parameterised, declared_by
from fuzzyjax.distributions.processes import Process
from fuzzyjax.distributions.stress.stressed import StressModel, coefficient_names
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fitting.kernel.builders import Builder, PlainBuilder, StressBuilder, can_be_literal, design_for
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
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.kernel.starts import life_guess, process_guess, stress_guess
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.chance import BlockChance, Chance, LifeChance
from fuzzyjax.likelihood.histories import Systems, histories_of, systems_for
from fuzzyjax.likelihood.log_chance import LifeModel, checked_against
from fuzzyjax.likelihood.rows import Rows, rows_of
from fuzzyjax.numerics.arrays import Array, is_traced, promoted, shown, with_usual_promotion
from fuzzyjax.numerics.optimise.optimisers import Optimiser, checked_optimiser


class Solution(eqx.Module, Generic[Fitted]):
    """The `model` where the search ended, its `log_chance`, and whether that is a maximum."""

    model: Fitted
    log_chance: Array
    converged: Array

    def __repr__(self) -> str:
        converged = self.converged if is_traced(self) else np.asarray(self.converged).tolist()
        return f"Solution({self.model!r}, log_chance={shown(self.log_chance)}, converged={converged})"


def _parameters(model: Parameterised) -> dict[str, Value]:
    """As the leaves hold them."""
    if not isinstance(model, StressModel):
        return model.parameters
    own = model.baseline.parameters
    return own | dict(zip(coefficient_names(model.law, own), model.coefficients, strict=True))


def _unknowns(model: Parameterised, fixed: Iterable[str]) -> Unknowns:
    if isinstance(fixed, Mapping) or not isinstance(fixed, Iterable):
        raise DataError(f"fixed takes the names of parameters, which keep the model's values; not {fixed!r}")
    held = [fixed] if isinstance(fixed, str) else list(fixed)
    values = _parameters(model)
    for name in held:
        require_choice("parameter", name, values)
    declared = declared_by(type(model.baseline if isinstance(model, StressModel) else model))
    unknowns = []
    for name in (name for name in values if name not in held):
        value, own = values[name], declared.get(name, Parameter())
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
    return {name: value for name, value in _parameters(model).items() if name not in free}


def _stress_builder(model: StressModel, rows: Rows, unknowns: Unknowns) -> StressBuilder:
    fixed, law = _fixed_values(model, unknowns), model.law
    names = coefficient_names(law, model.baseline.parameters)
    literal = can_be_literal(model.baseline, law, fixed, [each.name for each in unknowns if each.form])
    stresses = [rows.covariates[name] for name in law.columns]
    free = [i for i, name in enumerate(names) if name not in fixed]
    design = design_for(law, stresses, rows.count, free, literal, jnp)
    if not literal:  # the baseline must stay where the starting model has it
        design = design._replace(centre=jnp.append(design.centre[:-1], model.reference))
    return StressBuilder(fixed, design, type(model.baseline), law, literal)


def _solved(
    chance: Chance,
    size: Array,
    builder: Builder,
    given: dict[str, Value],
    units: Mapping[str, Array],
    unknowns: Unknowns,
    optimizer: Optimiser | None,
) -> Solution:
    """Neither the start nor the units move the maximum, so they pass on no derivative."""
    given, units, size = jax.lax.stop_gradient((given, units, size))
    corners = [linked_start(each, given[each.name], units[each.name], jnp) for each in unknowns]
    origins = [0 * x.mean() if each.limit else x.mean() for each, x in zip(unknowns, corners, strict=True)]
    scaling = Scaling(jnp.stack(origins), jnp.stack([units[each.name] for each in unknowns]))
    start = coordinates_of(unknowns, scaling, corners, jnp)[0]
    start = jnp.where(squared_mask(unknowns), jnp.maximum(start, 0.1), start)  # a square at 0 never moves
    objective = Objective(chance, jnp.where(size > 0, size, 1), builder, scaling, unknowns)
    found = maximum(objective, start, default_budget(optimizer), optimizer)
    log_chance = -found.loss * objective.size + jnp.where(jnp.isfinite(found.loss), 0, jnp.nan)
    return Solution(objective.model(found.point), log_chance, found.converged)


@jax.jit(static_argnums=(2, 3))
def _solve_lives(
    model: LifeModel, data: LifeData, unknowns: Unknowns, optimizer: Optimiser | None
) -> Solution:
    rows = rows_of(jax.lax.stop_gradient(data), jnp, data.covariates)
    free = {each.name: each.declared for each in unknowns}
    hopeless = has_no_maximum(rows, free.values())
    builder: Builder
    if isinstance(model, StressModel):
        if set(coefficient_names(model.law, model.baseline.parameters)) <= set(free):
            for name in (name for name in model.law.columns if not model.law.levels_of(name)):
                hopeless |= ~jnp.isnan(only_failing_level(rows, name, jnp))
        builder = _stress_builder(model, rows, unknowns)
        given = builder.values_of(model)
        guess = stress_guess(type(model.baseline), model.law, free, rows, jnp)
    else:
        builder = PlainBuilder(_fixed_values(model, unknowns), type(model))
        given = model.parameters
        guess = life_guess(type(model), free, rows, jnp)
    # Parting its corners must not mend a start that would have been refused.
    validity = jnp.where(jnp.all(model._given(rows.covariates)._valid()) & ~hopeless, 1, jnp.nan)
    units = {name: validity * unit for name, unit in guess.unit.items()}
    return _solved(LifeChance(data), rows.count @ rows.failed, builder, given, units, unknowns, optimizer)


@jax.jit(static_argnums=(3, 4))
def _solve_histories(
    process: Process,
    systems: Systems,
    units: dict[str, Array],
    unknowns: Unknowns,
    optimizer: Optimiser | None,
) -> Solution:
    chance = BlockChance(histories_of(systems))
    builder = PlainBuilder(_fixed_values(process, unknowns), type(process))
    validity = jnp.where(process._valid(), 1, jnp.nan)
    units = {name: validity * unit for name, unit in units.items()}
    return _solved(chance, systems.events(), builder, process.parameters, units, unknowns, optimizer)


@with_usual_promotion
def solve(
    model: Fitted,
    data: LifeData | EventData,
    *,
    fixed: Iterable[str] = (),
    optimizer: optax.GradientTransformation | None = None,
) -> Solution[Fitted]:
    """Maximise the average chance from `model`, as a pure function for `jit`, `vmap` and `grad`.

    Every parameter that `fixed` does not name, as in `fixed=["shape"]`, is estimated, and a fuzzy one
    keeps its class. `optimizer` is any optax optimiser in place of L-BFGS. At the
    maximum the gradient g of `log_chance` is 0, so a change in the data or in a fixed parameter moves the
    estimate by -H^-1 dg, with H the Hessian. Without a maximum, `converged` is false and the derivatives
    are NaN. There is one start and no limit on the dispersion; `fit` has several, and says what went wrong.

    >>> import jax, fuzzyjax as fj
    >>> def mean_life(times):
    ...     return solve(fj.Exponential(1.0), fj.LifeData(times, [1, 1, 0])).model.mean()
    >>> [round(float(x), 4) for x in jax.grad(mean_life)(jax.numpy.array([2.0, 3.0, 7.0]))]
    [0.5, 0.5, 0.5]
    """
    optimiser = checked_optimiser(optimizer)
    if isinstance(model, Process):
        systems = systems_for(model, data)
        units = process_guess(systems).unit
        return _solve_histories(*promoted(model, systems, units), _unknowns(model, fixed), optimiser)
    if not isinstance(model, Family | StressModel) or not isinstance(data, LifeData):
        raise DataError(
            "solve takes a starting distribution, such as Weibull(100.0, 1.0), and LifeData, "
            f"or a process and EventData; not {model!r} and {type(data).__name__}"
        )
    unknowns = _unknowns(model, fixed)
    data = data._coded_for(model.law) if isinstance(model, StressModel) else data
    return _solve_lives(*promoted(checked_against(model, data), data), unknowns, optimiser)
