"""A parametric bootstrap test of the distance between a fitted model and the nonparametric estimate."""

import dataclasses
from typing import ClassVar

import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.files.saved.codecs import DEGREE, NOT_NEGATIVE, NOTES, TEXT, WHOLE
from fuzzyjax.files.saved.entries import Form
from fuzzyjax.fitting.batches import batch_size, in_batches
from fuzzyjax.fitting.checks.masses import masses_of
from fuzzyjax.fitting.checks.product_limit import Weights, product_limit
from fuzzyjax.fitting.checks.risk_periods import risk_periods
from fuzzyjax.fitting.estimates import NoEstimates, Options
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.likelihood.row_life import row_life
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.likelihood.terms import capacity
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Conclusion, Detail, Rejection
from fuzzyjax.summaries.summary import Summary

MAX_WORK = 20_000_000  # units times resamples
SIGNIFICANCE = 0.05
CHECKS = 59  # simulated data sets of a test that is not asked for; p can then fall to a third of 5%
MOST_UNITS_CHECKED = 20_000
SUSPECT = 0.1  # about the 10% point of Cramer and von Mises' statistic for a fitted Weibull
_GRID = 200  # probabilities to which many vague rows are rounded


@dataclasses.dataclass(eq=False, repr=False)
class GoodnessOfFit(Summary):
    """A test of whether a model fits the data at all, from `FitResult.goodness_of_fit`.

    Attributes:
        model: The name of the model that was tested.
        distance: The root mean square difference, over the failures, between the fitted unreliability and its
            nonparametric estimate.
        p_value: The estimated probability of so large a distance if the model is right. It is at least
            `1 / (resamples + 1)`.
        resamples: The number of simulated data sets that had an estimate.
        notes: Sentences on what to know about this test.
    """

    model: str
    distance: float
    p_value: float
    resamples: int
    notes: list[str]
    saved_as: ClassVar[Form] = Form(
        "goodness of fit",
        {"model": TEXT, "distance": NOT_NEGATIVE, "p_value": DEGREE, "resamples": WHOLE, "notes": NOTES},
    )

    def sections(self) -> list[Section]:
        subject, p_value = f"Goodness of fit: {self.model}", f"p = {self.p_value:.2g}"
        verdict = Conclusion(
            f"{subject} is not rejected by the data, which does not prove it right ({p_value})."
        )
        if self.p_value <= SIGNIFICANCE:
            verdict = Rejection(
                f"{subject} does not fit the data ({p_value}), so do not rely on any answer from it. Look "
                "for a mistyped value, or compare other models, mixtures too (compare --combinations)."
            )
        gap = f"{100 * self.distance:.2g} percentage points"
        return [
            verdict,
            *self.notes,
            Detail(
                f"The fitted unreliability typically differs from the nonparametric estimate by {gap}. The "
                f"p-value compares that with {self.resamples:,} data sets that were simulated from the model."
            ),
        ]

    def _record(self) -> Record:
        return {name: getattr(self, name) for name in self.saved_as.fields}


def _as_shares(model: RowModel, rows: Rows) -> tuple[Array, Array | None]:
    """The fitted unreliability at each corner of each row, and at its entry."""
    inner = rows.core()
    corners = [rows.lower] if rows.upper is None else [rows.lower, *inner, rows.upper]
    times = np.stack(corners if rows.entry is None else [*corners, rows.entry])
    # Padded, so that data sets of any size share a few programs.
    index = np.arange(capacity(len(rows.count))) % len(rows.count)
    life = row_life(model, element(rows.covariates, index))
    shares = np.asarray(life.cdf(times[:, index]))[:, : len(rows.count)]
    shares = np.where(np.isinf(times), 1, np.where(times == 0, 0, shares))
    return shares[: len(corners)].T, None if rows.entry is None else shares[-1]


def _rounded(shares: Array, weights: Weights) -> tuple[Array, Weights]:
    step = (shares[weights.died > 0].max(initial=0) or 1) / _GRID
    rounding = [np.floor, np.floor, np.ceil, np.ceil]
    outwards = np.column_stack([f(x / step) for f, x in zip(rounding, shares.T, strict=True)])
    entry = None if weights.entry is None else np.floor(weights.entry / step) * step
    shares = np.where(weights.died[:, None] > 0, outwards, np.round(shares / step)) * step
    return shares, weights._replace(entry=entry)


def _squared_gaps(shares: Array, weights: Weights, start: float) -> float:
    """The squared differences, summed over the failures of one risk period, given survival to `start`."""
    ends = shares[:, [0, -1]].T
    exact = ends[0] == ends[1]
    around = np.stack([ends, np.where(exact, np.nextafter(ends, -1), ends)])
    if exact.all():
        theirs = product_limit(ends[0], ends[0], weights, around)
    else:
        theirs = masses_of(shares, weights, rough=True).sf(around)
    gaps = theirs.mean(0) - np.minimum((1 - ends) / max(1 - start, 1e-300), 1)
    return float(weights.died @ (gaps**2).mean(0))


def distance(model: RowModel, rows: Rows) -> float:
    """The distance on the scale of the fitted cdf, where a lifetime is uniform at any covariates."""
    shares, entry = _as_shares(model, rows)
    weights = Weights.of(rows.count, rows.failed, entry)
    if len(shares) > _GRID and not np.array_equal(shares[:, 0], shares[:, -1]):
        shares, weights = _rounded(shares, weights)
    periods = risk_periods(shares[:, 0], shares[:, -1], weights)
    total = sum(
        _squared_gaps(shares[own], weights.of_rows(own), start)
        for start, own in zip(periods.starts, periods.rows, strict=True)
    )
    return float(np.sqrt(total / weights.died.sum()))


def _simulated_distances(
    task: Task, model: RowModel, rows: Rows, n: int, seed: list[int], progress: bool
) -> Array:
    size = batch_size(task, int(rows.count.sum()))

    def work(first: int) -> list[float]:
        generator = np.random.default_rng([*seed, first])
        drawn = task.simulated(model, rows, generator, size)
        found = estimate(task, drawn, Options())
        if isinstance(found, NoEstimates):
            return []
        models = found.outcome.model
        assert isinstance(models, RowModel)
        usable = np.flatnonzero(found.usable()[: n - first]).tolist()
        return [distance(element(models, i), element(drawn, i)) for i in usable]

    return np.concatenate(in_batches(work, list(range(0, n, size)), "Checking the fit", progress))


@in_float64
def goodness_of_fit(
    fit: Fit, seed: list[int], n: int, progress: bool, like: Fit | None = None
) -> GoodnessOfFit:
    """With `like`, the null distribution is that of this simpler fit, which is quicker but conservative."""
    if fit.status == "failed":
        raise FitError("a failed fit has no model to check: " + " ".join(fit.notes))
    if not isinstance(fit.data, LifeData) or not isinstance(fit.task, RowTask):
        raise DataError(
            "goodness_of_fit needs a fit to lifetimes. For repairs use trend_test, and for observations "
            "plot the fit, or draw from its posterior predictive distribution"
        )
    if fit.task.shared_by or fit._parts != [fit]:
        raise DataError(
            "goodness_of_fit takes one fit to independent rows; check each group or mode on its own"
        )
    require_whole("the number of resamples", n, 19, MAX_WORK)
    if (fit.data.count % 1).any() or fit.n * n > MAX_WORK:
        raise DataError(f"the check simulates whole units, and at most {MAX_WORK:,} in all its resamples")
    rows, reference, model = fit.task.rows(fit.data), like or fit, fit.model
    assert isinstance(model, RowModel)
    observed = distance(model._literal(), element(rows, 0))
    drawn = _simulated_distances(reference.task, reference.model._literal(), rows, n, seed, progress)
    if len(drawn) < n / 2:
        raise FitError(
            "most simulated data sets have no estimate: the data have too few failures for a check"
        )
    p_value = (1 + np.count_nonzero(drawn >= observed * (1 - 1e-9))) / (1 + len(drawn))
    notes = []
    if like:
        notes.append(
            f"The data sets were simulated from {like.task.title}, so the true p-value is likely lower. "
            "For a test of this model itself, use goodness_of_fit (--check)."
        )
    return GoodnessOfFit(fit.task.title, observed, float(p_value), len(drawn), notes)


@in_float64
def misfit(fit: Fit) -> GoodnessOfFit | None:
    """The test of a crisp fit to lifetimes, if it rejects. Only a suspect distance is worth simulating."""
    data, model = fit.data, fit.model
    if not isinstance(data, LifeData) or not isinstance(fit.task, RowTask) or not isinstance(model, RowModel):
        return None
    if model._has_fuzzy() or fit._parts != [fit] or fit.n > MOST_UNITS_CHECKED:
        return None
    failures = float(data.count @ data.failed)
    try:
        relative = distance(model._literal(), element(fit.task.rows(data), 0)) * fit.n / failures
        if not failures * relative**2 > SUSPECT:
            return None
        test = goodness_of_fit(fit, [0], CHECKS, False)
    except (DataError, FitError):
        return None
    return test if test.p_value <= SIGNIFICANCE else None
