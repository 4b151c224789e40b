"""Fit a model to data by maximum average chance."""

import collections
from collections.abc import Iterable, Sequence
from typing import TypedDict, TypeVar, Unpack, overload

import jax
import optax
from jax.typing import DTypeLike

from fuzzyjax.data.events import EventData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import Family, RowModel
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


LifeStart = type[Family] | Family | StressModel  # a family, or a model to start from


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
    """Estimate a model's parameters by maximum average chance, which for a crisp one is maximum likelihood.

    `family` is the class of a distribution, a `Model` or a process. An instance in its place is the starting
    point, and its fuzzy parameters are fitted as fuzzy. `data` are `LifeData`, `Observations` or `EventData`.
    `fuzzy` maps parameters to `Interval`, `Triangular` or `Trapezoidal`, and `fixed` to values.
    `shared_by` names a column, for each label of which the fuzzy parameter has one value. That parameter may
    then be a random effect: `Induced(distribution)` in the instance, or a family such as `LogNormal` in
    `fuzzy`. `regression` is a stress law such as `Arrhenius("celsius")`, or `ProportionalHazards`.
    `history` names the column that joins the successive periods of each unit, as in a step-stress test.
    `optimizer` is any optax optimiser in place of L-BFGS, with at most `max_steps` steps a start.
    `dtype="float32"` searches in single precision, and `devices`, such as `jax.devices()`, share the rows.
    The result is a `FitResult`, with the fitted `model` and its bounds.

    >>> import fuzzyjax as fj
    >>> round(float(fit(fj.Weibull, fj.datasets.cement_roller()).model.scale), 3)
    143.034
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
    """`fit` for each data set, in compiled batches.

    A data set without an estimate does not stop the rest: its result has the status "failed", no
    model, and the reason in its notes.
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
