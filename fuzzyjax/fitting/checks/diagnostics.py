"""Likelihood-ratio tests of a regression, against a shape that changes with the covariates."""

import dataclasses
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.life import LifeData
from fuzzyjax.data.row_data import centres
from fuzzyjax.distributions.parameters import Parameter, Whole, unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fitting.bounds.problem import FitProblem, require_likelihood
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown, Unknowns
from fuzzyjax.fitting.kernel.maximum import default_budget, search
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.fitting.tasks.stress_effects import MAX_LEVELS_LISTED
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.packing import packed
from fuzzyjax.likelihood.row_life import plain_covariates
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.models.stress.varying_shape import Contrasts, VaryingShape
from fuzzyjax.numerics.arrays import Array, in_float64
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.pytrees import element, pytree
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.rounding import p_value_text
from fuzzyjax.summaries.sections import Conclusion, Detail
from fuzzyjax.summaries.summary import Summary

ALL = "all together"
FEWEST_FAILURES = 3  # at a level whose shape is compared
MAX_FEATURES = 30
SIGNIFICANCE = 0.05
BARTLETT_SHARE = 0.7  # of the correction for normal data; in simulations Weibull data need far less
CONVERGED = 1e-4  # the largest gradient at which a search counts


class Test(NamedTuple):
    """A likelihood-ratio `statistic` with Bartlett's correction, its `degrees` of freedom and `p_value`."""

    statistic: float
    degrees: int
    p_value: float


@pytree
class _VaryingBuilder(Builder[VaryingShape]):
    """The `stretches` and `shifts` of `contrasts` are 1 for those that are free, and otherwise 0."""

    fitted: Builder[StressModel]
    contrasts: Contrasts

    def __call__(self, free: dict[str, Value]) -> VaryingShape:
        added = [name for name in free if name.startswith("\0")]
        model = self.fitted({name: x for name, x in free.items() if name not in added})
        own = self.contrasts
        stretches, shifts = jnp.split(jnp.stack([crisp(free[name]) for name in added]), [len(own.stretches)])
        own = own._replace(stretches=own.stretches * stretches, shifts=own.shifts * shifts)
        return unchecked(VaryingShape, **vars(model), contrasts=Whole(own))


@jit_with(kept=True)
def _least_loss(objective: Objective, start: Array) -> tuple[Array, Array]:
    end = search(objective, start[None], 1, default_budget(None), None, probing=False)
    return objective.size * end.value, jnp.abs(end.gradient).max()


def _levels(law: Law, rows: Rows) -> dict[str, tuple[Array, Array]]:
    """The sets of levels whose shapes are compared, each with its failures. NaN stands for any value."""
    table = np.column_stack([centres(plain_covariates(rows.covariates))[name] for name in law.columns])
    masks = {name: np.array(law.columns) == name for name in law.columns}
    if len(np.unique(table, axis=0)) <= MAX_LEVELS_LISTED:
        masks = {", ".join(law.columns): np.ones(len(law.columns), bool)}
    found: dict[str, tuple[Array, Array]] = {}
    for name, mask in masks.items():
        distinct, which = np.unique(table[:, mask], axis=0, return_inverse=True)
        failures = np.bincount(which.ravel(), rows.count * rows.failed)
        enough = failures >= FEWEST_FAILURES
        if len(distinct) <= MAX_LEVELS_LISTED and enough.sum() > 1:
            levels = np.full((enough.sum(), len(mask)), np.nan)
            levels[:, mask] = distinct[enough]
            found[name] = levels, failures[enough]
    return found


def _contrasts(law: Law, rows: Rows, levels: Array, positive: bool) -> Contrasts:
    weights = rows.count * rows.failed * (rows.middle() > 0 if positive else 1)
    times = np.log(np.maximum(rows.middle(), 1e-300)) if positive else rows.middle()
    stresses = centres(plain_covariates(rows.covariates))
    table = np.column_stack([*law.features([stresses[name] for name in law.columns], np), times])
    centre = np.average(table, 0, weights)
    spread = np.sqrt(np.average((table - centre) ** 2, 0, weights))
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
    none = np.zeros(len(levels))
    return Contrasts(
        centre[:-1], spread[:-1], levels, centre[-1], spread[-1], np.append(0 * centre[:-1], none), none
    )


def _expected_ratio(failures: Array) -> float:
    """The mean of the statistic for the spreads of normal samples of these sizes, each with its own mean."""
    from scipy.special import digamma

    def mean_log(size: Array, means: int) -> Array:
        return size * (digamma((size - means) / 2) - np.log(size / 2))

    return float(mean_log(failures.sum(), len(failures)) - mean_log(failures, 1).sum())


class _Alternatives:
    """Fits of one regression with some of the contrasts set free."""

    def __init__(self, fit: Fit, rows: Rows, levels: Array) -> None:
        self.problem = problem = FitProblem(fit)
        self.contrasts = _contrasts(fit.model.law, rows, levels, fit.task.positive)
        blocks, used = packed(problem.searcher.terms, fit.task.traits._replace(exact=True), None)
        self.chance = PackedChance(element(blocks, 0), used)
        added = len(self.contrasts.stretches) + len(levels)
        self.unknowns: Unknowns = (*problem.unknowns, *(Unknown(f"\0{i}", Parameter()) for i in range(added)))
        origin, unit = problem.scaling
        self.scaling = Scaling(np.append(origin, np.zeros(added)), np.append(unit, np.ones(added)))
        self.start = np.append(problem.parted(problem.maximum.point), np.zeros(added))

    def loss(self, stretches: Array, shifts: Array) -> float:
        """Minus the best log-likelihood, or NaN if the search found no maximum."""
        builder = _VaryingBuilder(
            self.problem.builder, self.contrasts._replace(stretches=stretches, shifts=shifts)
        )
        objective = Objective(self.chance, self.problem.size, builder, self.scaling, self.unknowns)
        loss, gradient = _least_loss(objective, self.start)
        return float(loss) if gradient < CONVERGED else np.nan


def _test(gain: float, degrees: int, inflation: float) -> Test:
    from scipy.special import chdtrc

    factor = 1 + BARTLETT_SHARE * (inflation - 1)
    statistic = float(np.maximum(2 * gain, 0) / factor) if degrees and inflation > 0 else np.nan
    return Test(statistic, degrees, float(chdtrc(max(degrees, 1), statistic)))


@in_float64
def _tests(fit: Fit) -> tuple[dict[str, Test], dict[str, Test]]:
    rows, law = element(fit.task.rows(fit.data), 0), fit.model.law
    stepped = len(plain_covariates(rows.covariates)) < len(rows.covariates) - fit.data._right_truncated
    sets = {} if stepped and law.accelerates else _levels(law, rows)
    levels = np.concatenate([np.zeros((0, len(law.columns))), *(own for own, _ in sets.values())])
    fits = _Alternatives(fit, rows, levels)
    failures, free, none = fits.problem.size, fit.free_parameters, fits.contrasts.shifts
    null, varied = fits.problem.least_loss * failures, np.isfinite(fits.contrasts.spread)
    chosen = dict(zip(law.names, np.diag(varied), strict=True)) | ({ALL: varied} if len(varied) > 1 else {})
    along = {}
    for name, mask in chosen.items():
        degrees = int(mask.sum())
        gain = null - fits.loss(np.append(mask, none), none)
        along[name] = _test(gain, degrees, 1 + (free + degrees + 1) / max(failures - free, 1))
    across, first = {}, 0
    for name, (own, counts) in sets.items():
        shifts = 1.0 * np.isin(np.arange(len(levels)), first + np.arange(len(own)))
        common, stretches = 0 * shifts, shifts * (np.arange(len(levels)) > first)
        gain = fits.loss(np.append(0 * varied, common), shifts) - fits.loss(
            np.append(0 * varied, stretches), shifts
        )
        others = np.isnan(own[0]).sum()
        inflation = _expected_ratio(counts) / (len(own) - 1) * failures / max(failures - others, 1)
        across[name], first = _test(gain, len(own) - 1, inflation), first + len(own)
    return along, across


def _table(heading: str, tests: dict[str, Test]) -> Section:
    rows = [
        [name, f"{x.statistic:.3g}".replace("nan", "-"), x.degrees, p_value_text(x.p_value)]
        for name, x in tests.items()
    ]
    return [[heading, "chi-square", "degrees of freedom", "p"], *rows]


@dataclasses.dataclass(eq=False, repr=False)
class Diagnostics(Summary):
    """Tests of a regression's assumptions, from `FitResult.diagnostics`.

    Each is a likelihood-ratio test against a model whose shape may change, with 0.7 of Bartlett's correction
    for few failures. It is a named tuple of the chi-square `statistic`, its `degrees` of freedom and the
    `p_value`. A test is NaN if the failures are too few for it, and is only a rough guide for a fuzzy fit.
    `plot` draws the residuals of the fit.

    Attributes:
        result: The fit that was tested.
        proportional_hazards: A dict with a test for each coefficient, and for "all together" if there are
            several. A small p-value means that the effect changes with age. Under an accelerating law it
            means that the covariate does more than scale the time.
        common_shape: A dict with a test for each set of stress levels, by the names of its columns. A small
            p-value means that the shape differs between the levels, so the units may fail in different ways
            there. A set has at most 12 levels, and a level counts if it has 3 failures or more.
    """

    result: Fit
    saved_as: ClassVar[Form] = Form("diagnostics", {"result": Entry(Fit)})

    def __post_init__(self) -> None:
        fit = self.result
        require_likelihood(fit)
        if not isinstance(fit.model, StressModel) or not isinstance(fit.data, LifeData):
            raise DataError(
                "these tests need lifetimes under a stress law (regression=); other lifetimes have "
                "goodness_of_fit, and any fit has a plot"
            )
        if len(fit.model.law.names) > MAX_FEATURES:
            raise DataError(f"these tests take at most {MAX_FEATURES} coefficients")
        self.proportional_hazards, self.common_shape = _tests(fit)

    def _verdict(self) -> str:
        overall = self.proportional_hazards.get(ALL) or next(iter(self.proportional_hazards.values()))
        claim = (
            "only speed up or slow down time"
            if self.result.model.law.accelerates
            else "keep the hazards proportional"
        )
        if np.isnan(overall.p_value):
            return f"The data are too few to test whether the covariates {claim}."
        if overall.p_value <= SIGNIFICANCE:
            return f"At the 5% level the covariates do not {claim}, so their effects change with age."
        named = [name for name, x in self.proportional_hazards.items() if x.p_value <= SIGNIFICANCE]
        alone = (
            (
                f" On its own {' and '.join(named)} is significant, but so is one term in twenty that has no "
                "such effect."
            )
            if named
            else ""
        )
        return f"At the 5% level the data do not reject that the covariates {claim}.{alone}"

    def _shapes(self) -> list[Section]:
        if all(np.isnan(x.p_value) for x in self.common_shape.values()):
            return [
                Detail(
                    "There is no test of a common shape, which needs units that stay at one of a few "
                    f"levels, and {FEWEST_FAILURES} or more failures at two of those."
                )
            ]
        verdict = "the data do not reject one shape for all levels"
        if differing := [name for name, x in self.common_shape.items() if x.p_value <= SIGNIFICANCE]:
            verdict = (
                f"the shape differs between the levels of {' and of '.join(differing)}. The units may fail "
                "in different ways there, so do not extrapolate; --by fits each level on its own"
            )
        return [_table("common shape across", self.common_shape), Conclusion(f"At the 5% level {verdict}.")]

    def sections(self) -> list[Section]:
        heading = (
            "constant acceleration by" if self.result.model.law.accelerates else "proportional hazards in"
        )
        return [
            "Tests of the regression's assumptions:",
            _table(heading, self.proportional_hazards),
            Conclusion(self._verdict()),
            *self._shapes(),
        ]

    def _record(self) -> Record:
        kinds = {"proportional_hazards": self.proportional_hazards, "common_shape": self.common_shape}
        return {kind: {name: x._asdict() for name, x in tests.items()} for kind, tests in kinds.items()}
