"""Fit a Poisson process to the histories of repairable systems."""

import optax

from fuzzyjax.analyses.repairs.order_statistics import OrderStatisticsTask
from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import LinearPoissonProcess, Process
from fuzzyjax.errors import DataError, refuse_options, require_choice
from fuzzyjax.fitting.estimates import checked_options
from fuzzyjax.fitting.processes.regression import fleet_task
from fuzzyjax.fitting.processes.task import ProcessTask
from fuzzyjax.fitting.result import FitResult, fit_task
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import in_float64


def _by_order_statistics(task: ProcessTask) -> OrderStatisticsTask:
    if not task.family._is_poisson:
        raise DataError("the order-statistics scheme takes a Poisson process")
    shapes = task.fuzzy or dict.fromkeys(list(task.free())[:1], Triangular)
    if set(shapes.values()) != {Triangular} or (len(shapes) > 1 and task.family is not LinearPoissonProcess):
        raise DataError(
            "the order-statistics scheme fits triangles: exactly one, or both of the linear process"
        )
    return OrderStatisticsTask(task.family, shapes, task.fixed, task.start)


@untraced
@in_float64
def fit_process(
    process: type[Process] | Process,
    events: EventData,
    *,
    fuzzy: Forms | None = None,
    method: str = "chance",
    fixed: Held | None = None,
    optimizer: optax.GradientTransformation | None = None,
    regression: Law | None = None,
) -> FitResult:
    """Fit a process by maximum average "chance" over whole paths, or by "order_statistics".

    The second makes a triangle of the systems' own estimates of one parameter, by default the first.
    Of the linear process, `fuzzy` may name both, and then each system gives its own pair.
    `regression` is a law in the systems' covariates. The other arguments are those of `fit`.

    >>> import fuzzyjax as fj
    >>> round(float(fit_process(fj.PoissonProcess, fj.EventData([[2, 5], [7]], end=10)).model.rate), 6)
    0.15
    """
    method = str(method).lower().replace("-", "_")
    require_choice("method", method, ["chance", "order_statistics"])
    task = fleet_task(process, events, fuzzy, fixed, regression)
    if method == "order_statistics":
        refuse_options("the order-statistics scheme", regression=regression)
        task = _by_order_statistics(task)
    result = fit_task(task, events, checked_options(optimizer))
    if method == "order_statistics":
        result.notes.append("Order statistics count sampling noise as fuzziness, and have no Wald errors.")
        if (events.events == 0).any():
            result.notes.append("A system with no event counts as having half of one.")
    return result
