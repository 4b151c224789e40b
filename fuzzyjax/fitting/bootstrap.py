"""Bootstrap intervals, and the test of whether a parameter is fuzzy at all."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import DataError, FitError, require_whole
from fuzzyjax.files.saved.codecs import DEGREE, FLAG, NOTES, Estimated, OrNull
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.batches import batch_size, in_batches
from fuzzyjax.fitting.bounds.counts import CurrentMtbf
from fuzzyjax.fitting.bounds.intervals import Conditions, Intervals, Pair
from fuzzyjax.fitting.bounds.quantities import life_of, life_scale, life_value
from fuzzyjax.fitting.bounds.questions import questions_of
from fuzzyjax.fitting.bounds.scales import PLAIN, POSITIVE, Scale, scale_of, tail_shares
from fuzzyjax.fitting.estimates import NoEstimates, Options
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.tasks.task import Batch, Task
from fuzzyjax.fitting.wording import bootstrap_notes, bootstrap_sections, headlines
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.fuzzy.shapes import CORNERS, Cornered
from fuzzyjax.likelihood.histories import systems_for
from fuzzyjax.models.components import components, element_names
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.devices import mesh_of
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.summaries.arviz_container import Container, to_arviz
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.rounding import Bounded
from fuzzyjax.summaries.summary import Summary

MAX_REPLICATES = 1_000_000
Draw = Callable[[np.random.Generator, int], Batch]  # a batch of so many data sets


def as_columns(value: Value) -> Array:
    return np.stack(value.corners, -1) if isinstance(value, Cornered) else crisp(value)


@dataclasses.dataclass(eq=False, repr=False)
class Bootstrap(Intervals, Summary):
    """The fits to resampled data, from `FitResult.bootstrap`, with their confidence intervals.

    The intervals are percentile intervals. If the data sets were `simulated`, they are basic intervals
    instead, on the log scale for a positive quantity. Those are valid only if the model is, and an upper
    bound on a probability can exceed 1.

    Attributes:
        result: The fit to the original data.
        models: One model whose parameters have a leading axis, with an element for each resample that has an
            estimate.
        p_value: The p-value of the test of fuzziness. It is the fraction of data sets, simulated from the
            crisp fit, whose log-likelihood gains at least as much from the fuzzy parameters as that of the
            real data did. It is None for a crisp fit, and with `test=False`.
        notes: Sentences on what to know about these intervals.
        simulated: Whether the data sets were simulated from the fit, as they are for fewer than 10 repairable
            systems.

    Example:
        >>> result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
        >>> resamples = result.bootstrap(jax.random.key(0), progress=False)
        >>> resamples.draws["shape"].shape, round(float(resamples.stderr["shape"]), 2)
        ((200,), 0.38)
        >>> [round(float(end)) for end in resamples.bounds(lambda model: model.scale)]
        [108, 202]
        >>> resamples.to_arviz().posterior["shape"].shape
        (1, 200)
    """

    result: Fit
    models: Parameterised
    p_value: float | None
    notes: list[str]
    simulated: bool = False
    saved_as: ClassVar[Form] = Form(
        "bootstrap",
        {
            "result": Entry(Fit),
            "models": Estimated(Entry(Parameterised)),
            "p_value": OrNull(DEGREE),
            "notes": NOTES,
            "simulated": FLAG,
        },
    )

    def _ends(
        self, draws: Array, estimate: Callable[[], ArrayLike], confidence: float, side: str, scale: Scale
    ) -> Pair:
        """The open end of a one-sided interval is that of the `scale`."""
        shares = np.array(tail_shares(confidence, side))
        lower, upper = np.quantile(draws, shares, axis=0, method="weibull")
        if self.simulated:
            mirrored = np.quantile(draws, 1 - shares, axis=0, method="weibull")
            centre = np.asarray(estimate())
            positive = (mirrored > 0).all(0) & (centre > 0)
            reaches_zero = (draws >= 0).all(0) & ~positive  # where no reflection makes sense
            mirror = np.where(positive, centre**2 / np.where(positive, mirrored, 1), 2 * centre - mirrored)
            lower, upper = np.where(reaches_zero, [lower, upper], mirror)
        if side == "lower":
            return lower, np.full(np.shape(lower), scale.most)[()]
        return np.full(np.shape(upper), scale.least)[()] if side == "upper" else lower, upper

    @property
    def draws(self) -> dict[str, Array]:
        """The estimates of each free parameter by name, with a row for each resample.

        A fuzzy parameter has a column for each corner.
        """
        fixed = self.result.task.fixed
        return {
            name: as_columns(x) for name, x in components(self.models, fixed).items() if name not in fixed
        }

    @property
    def stderr(self) -> dict[str, Array]:
        """The bootstrap standard error of each free parameter, which is the standard deviation of `draws`."""
        return {name: draws.std(0, ddof=1) for name, draws in self.draws.items()}

    def _of_parameter(self, name: str, confidence: float, side: str) -> Pair:
        fit, field = self.result, name.partition("[")[0]
        estimate = as_columns((components(fit.model, fit.task.fixed) | fit._reported)[name])
        draws = self.draws[name if name in self.draws else field]
        if name not in self.draws:
            draws = draws.reshape(len(draws), -1)[:, element_names(field, draws.shape[1:]).index(name)]
        return self._ends(draws, lambda: estimate, confidence, side, scale_of(fit.task.declared(name)))

    def _of_life(self, kind: int, argument: Array, confidence: float, side: str, at: Conditions) -> Pair:
        scale = life_scale(kind, self.result._positive)
        return self._bounds(lambda x: life_value(life_of(x, at), kind, argument), confidence, side, scale)

    def _of_current_mtbf(self, confidence: float, side: str) -> Pair:
        statistic = CurrentMtbf(systems_for(self.result.model, self.result.data))
        return self._bounds(statistic, confidence, side, POSITIVE)

    @in_float64
    def _bounds(self, statistic: Callable[..., Array], confidence: float, side: str, scale: Scale) -> Pair:
        draws = np.asarray(jax.lax.map(statistic, self.models, batch_size=16))
        return self._ends(draws, lambda: statistic(self.result.model), confidence, side, scale)

    def bounds(
        self, statistic: Callable[..., Array], confidence: float = 0.95, *, side: str = "both"
    ) -> Pair:
        """The bootstrap confidence interval of any function of the model.

        Args:
            statistic: A function that takes one model and returns a number or an array. JAX must be able to
                trace it, but it needs no derivative.
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for a two-sided interval, and "lower" or "upper" for a one-sided confidence
                bound. The other end is then infinite.

        Returns:
            The pair (lower, upper), each in the shape of the statistic.

        Raises:
            DataError: If `confidence` or `side` is invalid.
        """
        return self._bounds(statistic, confidence, side, PLAIN)

    def to_arviz(self) -> Container:
        """Convert the draws for ArviZ's plots and summaries.

        Returns:
            ArviZ's container, whose `posterior` group has the draws as one chain. It is an `InferenceData`
            before ArviZ 1.0, and a `DataTree` from then on.
        """
        return to_arviz(
            {"posterior": {name: x[None] for name, x in self.draws.items()}}, self.result.task.fuzzy
        )

    def _count(self) -> int:
        return len(jax.tree.leaves(self.models)[0])

    def _intervals(self) -> dict[str, Bounded]:
        """For each parameter or corner, and for the main quantities."""
        _, _, confidence, side, _ = questions_of(self.result)
        rows = {}
        for name in self._estimated():
            value = self.result._reported[name]
            lower, upper = self.interval(name, confidence, side=side)
            if isinstance(value, Cornered):
                for i, corner in enumerate(CORNERS[type(value)]):
                    rows[f"{name}.{corner}"] = value.corners[i], lower[i], upper[i]
            else:
                rows[name] = crisp(value), lower, upper
        for name, statistic in headlines(self.result).items():
            rows[name] = statistic(self.result.model), *self.bounds(statistic, confidence, side=side)
        return {name: Bounded(*map(float, row)) for name, row in rows.items()}

    def sections(self) -> list[Section]:
        parts = bootstrap_sections(self._count(), self._intervals(), self.p_value, questions_of(self.result))
        return [*parts, *self.notes]

    def _record(self) -> Record:
        intervals = {name: row[1:] for name, row in self._intervals().items()}
        confidence = questions_of(self.result).confidence
        return {
            "confidence": confidence,
            "intervals": intervals,
            "p_value": self.p_value,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return f"Bootstrap({self._count()} resamples of {self.result.task.title})"


def seed_of(key: Array) -> list[int]:
    try:
        return np.asarray(jax.random.key_data(key)).ravel().tolist()
    except TypeError:
        raise DataError(f"key must be a JAX key such as jax.random.key(0), not {key!r}") from None


class _Refits(NamedTuple):
    """For each drawn data set that has an estimate."""

    models: Parameterised
    gain: Array  # from fuzziness
    diverging: Array


def _refits(
    task: Task, draw: Draw, rows: int, n: int, seed: list[int], label: str, progress: bool, options: Options
) -> _Refits:
    size = batch_size(task, rows)

    def work(first: int) -> _Refits | None:
        generator = np.random.default_rng([*seed, first])
        found = estimate(task, draw(generator, size), options)
        if isinstance(found, NoEstimates):
            return None
        with np.errstate(invalid="ignore"):  # a resample without an estimate has no finite log-likelihood
            gain = found.outcome.log_chance - found.crisp.log_chance
        refits = _Refits(found.outcome.model, gain, found.outcome.verdict.diverging.sum(1) > 0)
        return element(refits, np.flatnonzero(found.usable()[: n - first]))

    batches = in_batches(work, list(range(0, n, size)), label, progress, in_order=bool(options.mesh))
    parts = [part for part in batches if part is not None]
    if sum(len(part.gain) for part in parts) < 2:
        raise FitError("the resamples have no estimate: the data have too few failures for a bootstrap")
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)


def _p_value(result: Fit, rows: Batch, n: int, seed: list[int], progress: bool, options: Options) -> float:
    """How often data from the crisp fit gain as much from fuzziness as the real ones did."""
    task, observed = result.task, result.log_chance - result.crisp_log_chance
    if not observed > 1e-6:
        return 1.0
    crisp = estimate(dataclasses.replace(task, fuzzy={}, start=None), rows, Options())
    if isinstance(crisp, NoEstimates):
        raise FitError(f"the test of fuzziness has no crisp fit to draw from: {crisp.causes[0]}")
    draw = functools.partial(task.simulated, element(crisp.outcome.model, 0), rows)
    gains = _refits(task, draw, int(rows.count.sum()), n, seed, "Testing fuzziness", progress, options).gain
    return float((1 + (gains >= observed).sum()) / (1 + len(gains)))


def _refuse_no_width(refits: _Refits) -> None:
    varies = any(np.ptp(x) > 1e-12 * np.abs(x).max() for x in jax.tree.leaves(refits.models))
    if len(refits.gain) >= 10 and not varies:
        raise FitError(
            "every resample gives the same estimate, so the intervals would have no width: the data have "
            "too few distinct rows for a bootstrap"
        )


@in_float64
def bootstrap(
    result: Fit, key: Array, n: int, test: bool, progress: bool, devices: Sequence[jax.Device] | None
) -> Bootstrap:
    require_whole("the number of resamples", n, 2, MAX_REPLICATES)
    if result._parts != [result]:
        raise DataError(
            "several failure modes together have only likelihood_ratio() and wald() confidence intervals; "
            "bootstrap each fit on its own"
        )
    task, seed, options = result.task, seed_of(key), Options(mesh=mesh_of(devices))
    rows = task.rows(result.data)
    if (rows.count % 1).any():
        raise DataError("the bootstrap resamples units, so the counts must be whole numbers")
    simulated = task.too_few_to_resample(rows)
    draw: Draw = functools.partial(task.resampled, rows)
    if simulated:
        draw = functools.partial(task.simulated, result.model, rows)
    refits = _refits(task, draw, rows.count.shape[1], n, [*seed, 0], "Resampling", progress, options)
    _refuse_no_width(refits)
    notes = bootstrap_notes(n, refits.diverging, float(task.size(rows)[0]), simulated)
    p_value = _p_value(result, rows, n, [*seed, 1], progress, options) if task.fuzzy and test else None
    return Bootstrap(result, refits.models, p_value, notes, simulated)
