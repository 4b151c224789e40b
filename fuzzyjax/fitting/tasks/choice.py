"""From the arguments of a fit to its task."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import jax
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError, FitError, literal, refuse_options, refuse_where
from fuzzyjax.fitting.estimates import NoEstimates, Options
from fuzzyjax.fitting.kernel.model_builder import (
    fields_of,
    has_known_roles,
    require_sharing,
    scaled_builder,
    spread_of,
)
from fuzzyjax.fitting.kernel.starts import DISPERSIONS, life_guess
from fuzzyjax.fitting.multistart import estimate, space_of
from fuzzyjax.fitting.processes.regression import fleet_task
from fuzzyjax.fitting.tasks.changing_stress import question_changing_stress, question_unused_steps
from fuzzyjax.fitting.tasks.default_starts import default_starts, starts_in_the_units_of
from fuzzyjax.fitting.tasks.models import SAME_FIT, ModelTask, checked_start, model_task
from fuzzyjax.fitting.tasks.request import Forms, Held, on_host
from fuzzyjax.fitting.tasks.rows import RowTask, require_row_data
from fuzzyjax.fitting.tasks.stress import life_task
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.likelihood.log_chance import fuzzy_names, log_chance
from fuzzyjax.likelihood.rows import Rows, crisp_rows, rows_of
from fuzzyjax.models.components import components, with_components
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import Real
from fuzzyjax.numerics.pytrees import element

Start = RowModel | type[RowModel]  # a model to start from, or its class
AnyStart = Start | Process | type[Process]
PILOT_RUNS = 3
FURTHER_STARTS = 4
PILOT_BUDGET = 3000  # evaluations


def _scaled(task: ModelTask, start: RowModel, rows: Rows, spread: Real | None, widest: Real) -> ModelTask:
    builder, units = jax.device_get(scaled_builder(start, task.fields, task.held, rows, spread, widest))
    return dataclasses.replace(task, model=start, whitening=builder.whitening, units=units)


class _Pilot(NamedTuple):
    task: ModelTask
    log_chance: float  # minus infinity if the likelihood at the start is 0 or undefined
    is_final: bool  # no other start would help


def _centred(task: ModelTask, data: RowData, options: Options) -> _Pilot:
    """The task again at the end of a crisp search, since units that were taken at a poor start mislead."""
    rows, plain = task.rows(data), rows_of(task.kept(data), np, task.read)
    spread, given = spread_of(plain), {name: task.model.parameters[name] for name in task.fuzzy}
    task = _scaled(task, task.model, plain, spread, np.full(1, np.inf))
    reached, is_final = -np.inf, options.is_custom or bool(task.causes(rows))
    for _ in range(0 if is_final else PILOT_RUNS):
        pilot = dataclasses.replace(task, fuzzy={})
        space = space_of(pilot, rows)
        origin = pilot.guess(rows).scaling(pilot.free()).origin
        corners = list(origin.T[..., None, None])
        outcome = space.searcher.outcome(space.unknowns, space.scaling, corners, PILOT_BUDGET)
        if not np.isfinite(outcome.log_chance[0]):
            break
        reached = float(outcome.log_chance[0])
        found = components(element(outcome.model, 0), task.held, weights=True)
        for name in task.fuzzy:
            found[name] = jax.tree.map(lambda _, x=found[name]: x, task.model.parameters[name])
        start = on_host(with_components(task.model, found))
        task = _scaled(task, start, plain, spread if task.shared_by else None, 10 * task.units)
        diverging = list(itertools.compress(space.unknowns, outcome.verdict.diverging[0]))
        is_final = any(each.declared.role in DISPERSIONS for each in diverging)  # the model is exact
        if outcome.verdict.converged[0] and not diverging:
            is_final = True
            break
    return _Pilot(
        dataclasses.replace(task, start=given or on_host(task.values_of(task.model))), reached, is_final
    )


def _refuse_the_start(task: ModelTask, data: RowData) -> None:
    """Name the first row that a crisp start cannot give."""
    with rows_of_file(reading_of(data)):
        life = task.model._at({name: data.covariates[name] for name in task.read})
        lower, _ = data.bounds(0.0)
        if not task.signature.has_a_cdf or is_fuzzy(data._response) or np.any(rows_of(data).failed < 1):
            return
        refuse_where(
            (data.count > 0) & ~np.isfinite(life.logpdf(lower)),
            f"the value {{}} has the likelihood 0 under the start {literal(repr(task.model))}. "
            "Check that row, or give a start that is nearer to the data",
            lower,
        )


def _likeliest_starts(kind: type[RowModel], task: ModelTask, data: RowData) -> list[RowModel]:
    """For data whose units are too far from 1 for the default start."""
    candidates = starts_in_the_units_of(kind, rows_of(task.kept(data), np, task.read))
    held = [checked_start(model, None, task.fixed)[0] for model in candidates]
    values = np.array([log_chance(x, data, history=task.history) for x in held])
    return [candidates[i] for i in np.argsort(-values)[:FURTHER_STARTS] if np.isfinite(values[i])]


def _model_task(
    given: object,
    data: RowData,
    fuzzy: Forms | None,
    fixed: Held | None,
    shared_by: str | None,
    history: str | None,
    options: Options,
    alone: bool,
) -> ModelTask:
    """`alone` says that no other data set has this task, so that nothing is lost by a refusal."""
    checked = require_row_data(data)

    def pilot_from(model: object) -> _Pilot:
        assert isinstance(model, RowModel)
        start, forms, held = checked_start(model, fuzzy, fixed)
        require_sharing(start, held, shared_by)
        coded = checked._coded_for(start._levels)
        if not fields_of(start, held, fuzzy_names(start)):
            raise DataError(
                "every parameter is fixed, so there is nothing to fit; use log_chance for the value"
            )
        read = start._signature(coded.covariates).columns
        task = model_task(ModelTask, start, forms, held, read, np.eye(0), np.ones(0), shared_by, history)
        return _centred(task, coded, options)

    for model in default_starts(given, checked.covariates) if isinstance(given, type) else [given]:
        best = pilot_from(model)
        if best.is_final or np.isfinite(best.log_chance):
            break
    coded = checked._coded_for(best.task.levels())
    if isinstance(given, type) and not best.is_final:
        for pilot in map(pilot_from, _likeliest_starts(given, best.task, coded)):
            best = pilot if pilot.log_chance > best.log_chance + SAME_FIT else best
            if best.is_final:
                break
    if alone and not best.is_final and not np.isfinite(best.log_chance) and not best.task.all_fuzzy():
        _refuse_the_start(best.task, coded)
    return best.task


def _families_among(fuzzy: Forms | None) -> dict[str, type[Family]]:
    """The parameters that are to be `Induced` by a family, which is given as a class or by its name."""
    asked = fuzzy.items() if isinstance(fuzzy, Mapping) else ()
    found = {name: FAMILIES.get(form.lower()) if isinstance(form, str) else form for name, form in asked}
    return {name: x for name, x in found.items() if isinstance(x, type) and issubclass(x, Family)}


def _with_induced(task: RowTask, data: RowData, families: Mapping[str, type[Family]]) -> RowModel:
    """The crisp fit, with each of these parameters spread around its estimate."""
    rows = task.rows(data)
    found = estimate(task, rows, Options())
    if isinstance(found, NoEstimates):
        raise FitError(f"no estimate exists for {task.title}: {found.causes[0]}")
    model, units = element(found.outcome.model, 0), task.guess(rows).unit
    for name, family in families.items():
        if name not in units or name not in model.parameters or is_fuzzy(model.parameters[name]):
            raise DataError(f"{name!r} is not a single free parameter, so it cannot be a random effect")
        declared, error = task.declared(name), found.outcome.stderr[name][0] * np.sqrt(task.size(rows)[0])
        value = crisp(model.parameters[name])
        width = error if declared.domain == "real" else min(error / value, 1)
        around = declared.unlink(declared.link(value, np) + width * np.array([-1, -0.3, 0.3, 1]) / 2, np)
        guess = life_guess(family, declared_by(family), crisp_rows(around).as_batch())
        law = family(**{x: own.unlink(guess.start[x][0], np) for x, own in declared_by(family).items()})
        declared.check(name, Induced(law))
        model = model._with_parameters({name: Induced(law)})
    assert isinstance(model, RowModel)
    return model


def row_task(
    given: object,
    datasets: Sequence[RowData],
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    shared_by: str | None = None,
    options: Options = Options(),  # noqa: B008
    history: str | None = None,
) -> RowTask:
    """The first data set gives a user's model its units."""
    if families := _families_among(fuzzy):
        others = {name: form for name, form in (fuzzy or {}).items() if name not in families}
        outer = {name: x for name, x in (fixed or {}).items() if name.partition(".")[0] not in families}
        plain = row_task(given, datasets, None, outer, regression, history=history)
        given, fuzzy, regression = _with_induced(plain, datasets[0], families), others, None
    task: RowTask
    if has_known_roles(given, fixed if isinstance(fixed, Mapping) else ()):
        task = life_task(given, datasets, fuzzy, fixed, regression)
        task = dataclasses.replace(task, shared_by=shared_by, history=history)
        question_unused_steps(task.regression, datasets[0])
    elif regression is not None:
        raise DataError(
            "regression takes a family whose parameters are crisp, Interval, Triangular or Trapezoidal. A "
            "Model reads its covariates itself, and a random effect under a stress law is asked for as in "
            "fuzzy={'scale': LogNormal}"
        )
    else:
        task = _model_task(given, datasets[0], fuzzy, fixed, shared_by, history, options, len(datasets) == 1)
    for data in datasets if history is None and task.regression else ():
        question_changing_stress(task.regression, task.kept(data))
    if shared_by is not None and not task.all_fuzzy():
        raise DataError(
            "shared_by (--shared-by) needs a fuzzy parameter to share, as in fuzzy={'scale': Triangular} "
            "(--fuzzy scale=triangular), or with LogNormal for a random effect"
        )
    return task


def task_for(
    given: object,
    datasets: Sequence[object],
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    shared_by: str | None = None,
    options: Options = Options(),  # noqa: B008
    history: str | None = None,
) -> Task:
    """`row_task`, or the same for the histories of repairable systems."""
    kind = given if isinstance(given, type) else type(given)
    if isinstance(datasets[0], EventData) or issubclass(kind, Process):
        what = "a process, which gives each system its own value"
        refuse_options(what, shared_by=shared_by, history=history)
        return fleet_task(given, datasets[0], fuzzy, fixed, regression)
    require_row_data(datasets[0])  # the task checks the others, and names them
    return row_task(
        given, cast(Sequence[RowData], datasets), fuzzy, fixed, regression, shared_by, options, history
    )
