"""Fit a model by maximum likelihood, or with fuzzy parameters by maximum average chance."""

import collections
from collections.abc import Iterable, Sequence
from typing import TypedDict, TypeVar, Unpack, overload

import jax
import optax
from jax.typing import DTypeLike

from fuzzyjax.data.events import EventData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.parameters import Fitted, Parameterised
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.batches import batch_size, in_batches, stacked
from fuzzyjax.fitting.estimates import checked_options
from fuzzyjax.fitting.fitted import FitData, Observed
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.result import FitResult, fit_task, host_fit, results_of, warned
from fuzzyjax.fitting.tasks.choice import AnyStart, Start, task_for
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.tasks.rows import RowFitted
from fuzzyjax.fitting.tasks.task import Batch, Task
from fuzzyjax.fitting.untraced import refuse_traced, untraced
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.models.stress.stressed import StressModel

Rowed = TypeVar("Rowed", bound=RowData)


class _Options(TypedDict, total=False):
    fuzzy: Forms | None
    fixed: Held | None
    optimizer: optax.GradientTransformation | None
    max_steps: int | None
    dtype: DTypeLike
    devices: Sequence[jax.Device] | None
    shared_by: str | None
    history: str | None


@overload
def fit(
    family: RowFitted | type[RowFitted], data: Rowed, *, regression: Law, **options: Unpack[_Options]
) -> FitResult[StressModel, Rowed]: ...


@overload
def fit(
    family: Fitted | type[Fitted], data: Observed, **options: Unpack[_Options]
) -> FitResult[Fitted, Observed]: ...


@overload
def fit(
    family: Start, data: Rowed, *, regression: Law | None, **options: Unpack[_Options]
) -> FitResult[RowModel, Rowed]: ...


@untraced
@host_fit
def fit(
    family: Parameterised | type[Parameterised],
    data: FitData,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
    devices: Sequence[jax.Device] | None = None,
    shared_by: str | None = None,
    history: str | None = None,
) -> FitResult:
    """Estimate a model's parameters by maximum likelihood.

    The fit maximises `log_chance`, which allows for censoring, truncation and fuzzy data. With fuzzy
    parameters the likelihood is the average chance. The search is local, but tries several starting points.
    It runs outside `jax.jit`, `jax.vmap` and `jax.grad`; inside them use `solve`.

    Args:
        family: The model to fit. It is the class of a distribution (`Weibull`, or one that `mixture`,
            `competing`, `shifted`, `defective` or `spline` returns), of a `Model` of your own, or of a
            process (`PowerLawProcess`). An instance in its place is the starting point, and its fuzzy
            parameters are fitted as fuzzy numbers of the same class. The `model` of an earlier fit under a
            stress law may be the starting point too. A `Model` with an array or a network in a field must be
            given as an instance.
        data: `LifeData` or `Observations` for a distribution or a `Model`, and `EventData` for a process.
        fuzzy: The parameters to estimate as fuzzy numbers, as in `{"scale": Triangular}`. Each value is the
            class `Interval`, `Triangular` or `Trapezoidal`, or its name. With `shared_by` it may be a family
            such as `LogNormal`, which makes the parameter a random effect. A coefficient of a stress law
            cannot be fuzzy.
        fixed: The parameters that are not estimated, with their values, as in `{"shape": 2.0}`. A value may
            be a fuzzy number, except for a coefficient of a stress law. A parameter of a random effect has a
            name such as `"scale.mu"`. An array is fixed as a whole.
        regression: How the lifetime, or the intensity of a process, depends on the data's covariates. It is a
            stress law such as `Arrhenius("celsius")`, `PowerRule("volts")` or `LogLinear("load")`, or
            `ProportionalHazards("load")`. A `Model` reads its covariates itself, and takes none.
        optimizer: An optax optimiser to use in place of L-BFGS.
        max_steps: The most evaluations of the likelihood from each starting point. The default is 600, or
            20,000 with an `optimizer`. If you give either argument, a search that does not converge is not
            repeated from further starting points.
        dtype: The precision of the search, `"float64"` or `"float32"`. It does not depend on JAX's x64
            setting.
        devices: JAX devices among which to divide the rows, such as `jax.devices()`. By default one device
            does the work.
        shared_by: The name of a column that puts the rows in groups. The fuzzy parameter or random effect
            then has one value for all the rows of a group. Exactly one parameter must be fuzzy or a random
            effect. Ask for a random effect in `fuzzy`, or with `Induced(distribution)` in the starting point.
            A process takes no `shared_by`, since each system has its own value already.
        history: The name of the column that identifies each unit, if a unit has several rows for successive
            periods with different covariates, as in a step-stress test. Each period runs from its row's
            `entry` to its time, and only the last may end in a failure. A process takes no `history`.

    Returns:
        A `FitResult`, with the fitted `model`, its standard errors, and methods for confidence intervals and
        decisions. Check its `status`, because a search that finds no maximum raises no error.

    Raises:
        DataError: If an argument is invalid or traced, if a row does not suit the model, or if every
            parameter is fixed.
        FitError: If no estimate exists, as when no unit failed or a parameter is not identified by the data.
            The message says what to try.

    Example:
        >>> result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
        >>> result.status, round(float(result.model.scale), 1), round(float(result.model.shape), 2)
        ('converged', 143.0, 1.81)

        These made-up data have two failures and one suspension in 1,000 hours. With the shape fixed
        at 1, the scale is the total time over the number of failures.

        >>> data = fj.LifeData([200, 300, 500], failed=[1, 1, 0])
        >>> round(float(fj.fit(fj.Weibull, data, fixed={"shape": 1.0}).model.scale))
        500
    """
    options = checked_options(optimizer, max_steps, dtype, devices)
    task = task_for(family, [data], fuzzy, fixed, regression, shared_by, options, history)
    return fit_task(task, data, options)


@untraced
@host_fit
def fit_many(
    family: AnyStart,
    datasets: Iterable[RowData | EventData],
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
    devices: Sequence[jax.Device] | None = None,
    progress: bool = True,
) -> list[FitResult]:
    """Fit the same model to each of many data sets, in compiled batches.

    This is much faster than a loop over `fit`. A data set without an estimate does not stop the others. Its
    result has the status "failed", None for its `model`, and the reason in its `notes`.

    Args:
        family: The class of the model, or an instance to start from, as for `fit`.
        datasets: The data sets, each of which is `LifeData`, `Observations` or `EventData`. They may differ
            in size.
        fuzzy, fixed, regression: As for `fit`. They apply to every data set.
        optimizer, max_steps, dtype: How to search, as for `fit`.
        devices: JAX devices among which to divide the data sets, such as `jax.devices()`.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A list with one `FitResult` for each data set, in the same order.

    Raises:
        DataError: If an argument is invalid or traced, or if a data set does not suit the model.

    Example:
        >>> datasets = [fj.LifeData([1, 2, 3]), fj.LifeData([10, 20, 30])]  # made up
        >>> results = fj.fit_many(fj.Exponential, datasets, progress=False)
        >>> [round(float(result.model.rate), 3) for result in results]
        [0.5, 0.05]
    """
    options = checked_options(optimizer, max_steps, dtype, devices)
    if isinstance(datasets, RowData | EventData):
        raise DataError("fit_many takes a list of data sets; use fit for one")
    if not isinstance(datasets, list):
        datasets = list(datasets)
        refuse_traced("fit_many", datasets)  # an iterator hid them from the decorator
    if not datasets:
        return []
    task = task_for(family, datasets, fuzzy, fixed, regression, options=options)
    samples = [_rows_of_set(task, data, number) for number, data in enumerate(datasets)]

    def work(batch: tuple[list[int], int]) -> dict[int, FitResult]:
        numbers, size = batch
        estimates = estimate(task, stacked([samples[i] for i in numbers], size), options)
        results = results_of(task, [datasets[i] for i in numbers], estimates)
        return dict(zip(numbers, results, strict=True))

    found: dict[int, FitResult] = {}
    for part in in_batches(work, _batches(task, samples), "Fitting", progress, in_order=bool(devices)):
        found |= part
    return [warned(found[number]) for number in range(len(datasets))]


def _rows_of_set(task: Task[Parameterised, FitData, Batch], data: FitData, number: int) -> Batch:
    try:
        task.require_enough(data)
        return task.rows(data)
    except DataError as error:
        raise DataError(f"data set {number + 1} (index {number}): {error}") from None


def _batches(task: Task, samples: list[Batch]) -> list[tuple[list[int], int]]:
    """The numbers of data sets that can be stacked, with the size that their batch is filled up to."""
    alike = collections.defaultdict(list)
    for number, rows in enumerate(samples):
        size = batch_size(task, rows.count.shape[1])
        leaves, structure = jax.tree.flatten(rows)
        alike[size, structure, tuple(leaf.shape[2:] for leaf in leaves)].append(number)
    return [
        (numbers[start : start + size], size)
        for (size, *_), numbers in alike.items()
        for start in range(0, len(numbers), size)
    ]
