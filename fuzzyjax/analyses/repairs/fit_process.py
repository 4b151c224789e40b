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
            "the order-statistics scheme fits exactly one triangular parameter, or both parameters of the "
            "linear process"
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
    """Fit a process, such as the Crow-AMSAA model, to the event histories of repairable systems.

    The default is maximum likelihood. A fuzzy parameter has one value for each system's whole history, and
    the likelihood is then the average chance. The order-statistics method (Guo, Nyirenda and Guo, scheme 1)
    instead makes a triangle of the systems' own estimates. Its ends a and c are the least and the greatest
    of them, and its peak is the greatest that does not exceed (4 mean - a - c) / 2. That method counts
    sampling error as fuzziness.

    Args:
        process: A class of process, or an instance whose parameters are the starting values.
        events: The ages at which each system had an event, and the end of its observation.
        fuzzy: The parameters to fit as an `Interval`, `Triangular` or `Trapezoidal`, by name. Order
            statistics fit one triangle, by default for the first free parameter. For the linear process they
            may fit both, and then each system gives its own pair.
        method: "chance" for maximum likelihood, or "order_statistics".
        fixed: The values of the parameters to hold, by name.
        optimizer: An optax optimiser to use in place of the default, as for `fit`.
        regression: A stress law in the systems' covariates. Order statistics take none.

    Returns:
        The fit. Its `model` is the fitted process.

    Raises:
        DataError: An option is unknown, or does not suit the process or the method.
        FitError: The data allow no estimate, as when no system has an event.

    Example:
        >>> events = fj.EventData([[2, 5], [7]], end=10)
        >>> round(float(fj.fit_process(fj.PoissonProcess, events).model.rate), 3)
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
        result.notes.append(
            "The order-statistics method counts sampling error as fuzziness, and gives no standard errors. "
            "Use method='chance' for a maximum likelihood fit."
        )
        if (events.events == 0).any():
            result.notes.append(
                "A system with no event is counted as having half an event. "
                "method='chance' needs no such rule."
            )
    return result
