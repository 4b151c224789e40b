"""Fit a family to life data by maximum average chance."""

import collections
from collections.abc import Iterable, Sequence

import jax
import optax
from jax.typing import DTypeLike

from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.stress.laws import Law
from fuzzyjax.distributions.stress.stressed import StressModel
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.fitting.batches import batch_size, in_batches, stacked
from fuzzyjax.fitting.estimates import Options, checked_options
from fuzzyjax.fitting.fitted import FitData
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.result import FitResult, host_fit, results_of, warned
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.request import Forms, Held
from fuzzyjax.fitting.tasks.stress import life_task
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fitting.untraced import refuse_traced, untraced
from fuzzyjax.likelihood.rows import Rows

LifeStart = type[Family] | Family | StressModel  # a family, or a model to start from


def fit_task(task: Task, data: FitData, options: Options) -> FitResult:
    estimates = estimate(task, task.rows(data), options)
    if estimates.causes:
        raise FitError(f"no estimate exists for {task.title}: {estimates.causes[0]}")
    return warned(results_of(task, [data], estimates)[0])


@untraced
@host_fit
def fit(
    family: LifeStart,
    data: LifeData,
    *,
    fuzzy: Forms | None = None,
    fixed: Held | None = None,
    regression: Law | None = None,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
    devices: Sequence[jax.Device] | None = None,
) -> FitResult:
    """Estimate a family's parameters by maximum average chance.

    `fuzzy` maps parameters to `Interval`, `Triangular` or `Trapezoidal`, and `fixed` to values. A model
    in place of the family is the starting point, and its fuzzy parameters are fitted as fuzzy.
    `regression` is a stress law such as `Arrhenius("celsius")`, or `ProportionalHazards`.
    `optimizer` is any optax optimiser in place of L-BFGS, with at most `max_steps` steps a start.
    `dtype="float32"` searches in single precision, and `devices`, such as `jax.devices()`, share the rows.

    >>> import fuzzyjax as fj
    >>> round(float(fit(fj.Weibull, fj.datasets.cement_roller()).model.scale), 3)
    143.034
    """
    task = life_task(family, [data], fuzzy, fixed, regression)
    return fit_task(task, data, checked_options(optimizer, max_steps, dtype, devices))


@untraced
@host_fit
def fit_many(
    family: LifeStart,
    datasets: Iterable[LifeData],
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
    if isinstance(datasets, LifeData):
        raise DataError("fit_many takes a list of LifeData; use fit for one")
    datasets = list(datasets)
    refuse_traced("fit_many", datasets)  # an iterator hid them from the decorator
    if not datasets:
        return []
    task = life_task(family, datasets, fuzzy, fixed, regression)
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


def _rows_of_set(task: LifeTask, data: LifeData, number: int) -> Rows:
    try:
        return task.rows(data)
    except DataError as error:
        raise DataError(f"data set {number + 1} (index {number}): {error}") from None


def _batches(task: LifeTask, samples: list[Rows]) -> list[tuple[list[int], int]]:
    """The numbers of data sets that can be stacked, with the size that their batch is filled up to."""
    alike = collections.defaultdict(list)
    for number, rows in enumerate(samples):
        size = batch_size(task, rows.count.shape[1])
        pieces = None if rows.shares is None else rows.shares.shape[2]
        alike[size, rows.upper is None, rows.entry is None, pieces].append(number)
    return [
        (numbers[start : start + size], size)
        for (size, *_), numbers in alike.items()
        for start in range(0, len(numbers), size)
    ]
