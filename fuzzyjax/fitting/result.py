"""The result of a fit."""

import copy
import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Self, TypeVar, cast, overload

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.events import EventData
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Fitted, Parameterised
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files.saved.codecs import NOTES, STATUS, Codec, Estimated, Named, Numbers, OrNull
from fuzzyjax.files.saved.entries import Entry, Form, constructed
from fuzzyjax.fitting.bootstrap import Bootstrap, bootstrap, seed_of
from fuzzyjax.fitting.bounds.answers import Answers, has_answers, quantities_without_bounds, takes_questions
from fuzzyjax.fitting.bounds.calibration import default_sets
from fuzzyjax.fitting.bounds.caveats import (
    caveats,
)
from fuzzyjax.fitting.bounds.counts import CurrentMtbf
from fuzzyjax.fitting.bounds.problem import require_likelihood
from fuzzyjax.fitting.bounds.questions import (
    QUESTIONS,
    Questions,
    checked_questions,
    questions_of,
    suited,
    unusual,
)
from fuzzyjax.fitting.bounds.results import BoundsSummary, Calibrated, LikelihoodRatio, Method, Wald
from fuzzyjax.fitting.checks.diagnostics import Diagnostics
from fuzzyjax.fitting.checks.goodness import GoodnessOfFit, goodness_of_fit
from fuzzyjax.fitting.checks.residuals import residuals_of
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures
from fuzzyjax.fitting.decisions.of_a_fit import ReplacementAdvice, replacement_advice
from fuzzyjax.fitting.decisions.spares import Spares
from fuzzyjax.fitting.estimates import Estimates, NoEstimates, Options
from fuzzyjax.fitting.fitted import Fit, FitData, Observed, Tally, check_saved_fit
from fuzzyjax.fitting.multistart import estimate
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fitting.untraced import untraced
from fuzzyjax.fitting.wording import fit_sections, remarks_on
from fuzzyjax.fuzzy.number import Value, ValueLike
from fuzzyjax.likelihood.histories import systems_for
from fuzzyjax.models.components import components
from fuzzyjax.models.model import Model
from fuzzyjax.models.stress.processes import AnyProcess, ProcessRegression
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Arguments, Array, in_float64
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.summary import Summary

Found = TypeVar("Found")
Forecast = TypeVar("Forecast", bound=ExpectedFailures)

# What every kind of fit saves.
FITTED: dict[str, Codec] = {
    "model": OrNull(Estimated(Entry(Parameterised))),
    "log_chance": Estimated(Numbers("below infinity", lambda x: x < np.inf, ndim=0)),
    "stderr": Named(Numbers("0 or more", lambda x: x >= 0, unknown=True)),
    "status": STATUS,
    "notes": NOTES,
    "crisp_log_chance": Numbers(ndim=0, unknown=True),
    "data": Entry(RowData, EventData, Tally),
}


def _loaded(
    kind: type[Fit],
    request: Task,
    questions: Questions | None = None,
    bounds: Method | None = None,
    **fields: object,
) -> Fit:
    result = constructed(kind, task=request, **fields)
    if bounds:
        vars(result)["_method"] = bounds
    if questions:
        vars(result)["_questions"] = suited(questions, result, questions.conditions)
    return result


@dataclasses.dataclass(eq=False, repr=False)
class FitResult(Fit[Fitted, Observed], Summary):
    """A fitted `model`, with its `log_chance`, `stderr` by name, `status` and `notes`.

    The status is "converged", "at_limit" (the best point lies at an edge of what is allowed) or
    "failed". A standard error that would be wrong is NaN, and a note says why.
    """

    saved_as: ClassVar[Form] = Form(
        "fit",
        FITTED | {"request": Entry(Task), "questions": QUESTIONS, "bounds": Entry(Method)},
        paths={"request": "task", "questions": "_asked", "bounds": "_other_method"},
        build=_loaded,
        check=check_saved_fit,
        optional=("questions", "bounds"),
    )

    @property
    def _asked(self) -> Questions | None:
        return unusual(questions_of(self))

    @property
    def _other_method(self) -> Method | None:
        return vars(self).get("_method")

    def _with_method(self, method: Method) -> Self:
        """The same fit, whose summary and pictures have these bounds."""
        chosen = copy.copy(self)
        vars(chosen)["_method"] = method
        return chosen

    @overload
    def at(self: "FitResult[ProcessRegression, EventData]", /, **covariates: ValueLike) -> Process: ...  # type: ignore[overload-overlap]

    @overload
    def at(self, /, **covariates: ValueLike) -> Family: ...

    def at(self, /, **covariates: ValueLike) -> Family | Process:
        """The distribution, or the process, at these covariates of a regression. A life's may be fuzzy."""
        if not isinstance(self.model, Model | ProcessRegression):
            raise DataError(
                "this fit has no covariates; name a law with `regression=`, or use `model` itself"
            )
        return self.model.at(**covariates)

    @in_float64
    def acceleration_factor(self, stress: Mapping[str, ValueLike], use: Mapping[str, ValueLike]) -> Value:
        """How many times faster life runs at `stress` than at `use`; or the ratio of their hazards."""
        if not isinstance(self.model, StressModel):
            raise DataError("this fit has no covariates under a stress law; name one with `regression=`")
        return jax.device_get(self.model.acceleration_factor(stress, use))

    @untraced
    def bootstrap(
        self,
        key: Array,
        n: int = 200,
        *,
        test: bool = True,
        devices: Sequence[jax.Device] | None = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit `n` resamples for intervals. With `test`, a fuzzy fit also gets the test of fuzziness."""
        if self.status == "failed":
            raise FitError("a failed fit has no bootstrap: " + " ".join(self.notes))
        return bootstrap(self, key, n, test, progress, devices)

    @untraced
    def goodness_of_fit(self, key: Array, n: int = 199, *, progress: bool = True) -> GoodnessOfFit:
        """The model's `distance` from the data's own curve, with a `p_value` from `n` simulated data sets."""
        return goodness_of_fit(self, seed_of(key), n, progress)

    def likelihood_ratio(self) -> LikelihoodRatio:
        """The default bounds, for parameters, reliabilities, B-lives and any function of the model.

        >>> import fuzzyjax as fj
        >>> bounds = fj.fit(fj.Weibull, fj.datasets.cement_roller()).likelihood_ratio()
        >>> [round(float(end), 1) for end in bounds.ppf(0.1)]
        [22.0, 61.8]
        """
        return LikelihoodRatio(self)

    def wald(self) -> Wald:
        """The same by the delta method, which is quicker, but fails with few failures."""
        return Wald(self)

    @untraced
    def calibrated(self, key: Array, n: int | None = None) -> Calibrated:
        """Likelihood-ratio bounds that keep their coverage with few failures. They have the same methods.

        Each end's threshold comes from `n` data sets that are simulated from the fit with this random `key`:
        by default 1,999, or 399 for a fuzzy model.
        """
        require_likelihood(self)
        return Calibrated(self, tuple(seed_of(key)), default_sets(self.model) if n is None else n)

    @property
    def p_values(self) -> dict[str, float]:
        """For each coefficient of a law, the likelihood-ratio test that it is 0."""
        return self._bounds.p_values

    @untraced
    def residuals(self, kind: str = "cox-snell") -> Array:
        """One residual for each row of the data, of the `kind` "cox-snell", "martingale" or "deviance".

        The first is the cumulative hazard from the row's entry to its time, or for a vague time its expected
        value. The second is `failed` less that, and the third makes the second more symmetric.
        """
        return residuals_of(self, kind)

    @untraced
    def diagnostics(self) -> Diagnostics:
        """The tests of a law: `proportional_hazards` for each coefficient, and a `common_shape`."""
        return Diagnostics(self)

    @property
    @in_float64
    def current_mtbf(self) -> float:
        """One system's mean time between failures at the end of observation: 1 / the intensity."""
        if not isinstance(self.model, AnyProcess) or self.status == "failed":
            raise DataError("the current MTBF needs a fit to repair histories; a life has mean()")
        return float(CurrentMtbf(systems_for(self.model, self.data))(self.model))

    @untraced
    def spares(self, horizon: float, replace_at: float | None = None) -> Spares:
        """The replacements that the units in service need within the `horizon`, with an `interval()`.

        A unit is replaced by a new one when it fails, and at the age `replace_at` if that is given. The
        result has the expected `failures` and `planned` replacements, and their sum as `mean`.
        """
        return self._warned_of(Spares(self, horizon, replace_at))

    def _warned_of(self, forecast: Forecast) -> Forecast:
        for note in self.task.forecast_warnings(self.model, self.data, forecast.horizon):
            warnings.warn(note, stacklevel=4)
        return forecast

    @untraced
    def expected_failures(self, horizon: float) -> ExpectedFailures:
        """The failures to come as each of the data's units in service, or systems, ages by `horizon`."""
        return self._warned_of(ExpectedFailures(self, horizon))

    @untraced
    @in_float64
    def replacement(
        self, planned: ValueLike, unplanned: ValueLike, **covariates: ValueLike
    ) -> ReplacementAdvice:
        """The best `age` at which to replace a unit, with a confidence `interval()`.

        `planned` and `unplanned` are the whole costs of a replacement before and after a failure, and may be
        fuzzy. A regression needs its `covariates` in use.

        >>> import fuzzyjax as fj
        >>> advice = fj.fit(fj.Weibull, fj.datasets.cement_roller()).replacement(1, 10)
        >>> round(advice.age), [round(end) for end in advice.interval()]
        (48, [38, 109])
        """
        return replacement_advice(self, planned, unplanned, covariates)

    def answering(
        self,
        *,
        ages: ArrayLike = (),
        b_lives: ArrayLike = (),
        confidence: float = 0.95,
        side: str = "both",
        at: Mapping[str, ValueLike] | None = None,
    ) -> Self:
        """The same fit, whose summary, JSON and pictures also answer these questions.

        `b_lives` are in percent, and `at` holds a regression's conditions of use.
        """
        questions = checked_questions(ages, b_lives, confidence, side)
        require_likelihood(self)
        if not takes_questions(self):
            raise DataError("this summary has no bounds; use likelihood_ratio() or interval()")
        asked = copy.copy(self)
        vars(asked)["_questions"] = suited(questions, self, at or {})
        return asked

    @functools.cached_property
    def _bounds(self) -> BoundsSummary:
        """The summary and the pictures share its searches."""
        return (self._other_method or Method()).of(self)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_bounds", "_units")}

    @property
    def _answers(self) -> Answers | None:
        return self._bounds._answers if has_answers(self) else None

    def sections(self) -> list[Section]:
        return fit_sections(self, self._answers, self._time_unit())

    def _record(self) -> Record:
        if self._answers is None:
            quantities = quantities_without_bounds(self)
            return self._estimates() | ({"figures": quantities} if quantities else {})
        bounds = self._answers.record() | {"notes": caveats(self, self._answers)}
        return self._estimates() | {"bounds": bounds}

    def _estimates(self) -> Record:
        return {
            "model": self.task.family.__name__,
            "parameters": {} if self.model is None else components(self.model, self.task.fixed),
            "stderr": self.stderr,
            "log_chance": self.log_chance,
            "aic": self.aic,
            "n": self.n,
            "status": self.status,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.model!r}, log_chance={as_text(self.log_chance)}, "
            f"status={self.status!r})"
        )


def in_callers_precision(found: Found) -> Found:
    """Results whose models work in the precision that is in force, which may be float32."""
    for result in found if isinstance(found, list) else [getattr(found, "result", found)]:
        if isinstance(result, FitResult) and result.model is not None:
            result.model = result.model._in_range()
    return found


def host_fit(function: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """Fit in float64, and hand back models for the caller's own precision."""
    fitted = in_float64(function)

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        return in_callers_precision(fitted(*args, **kwargs))

    return wrapped


def warned(result: FitResult) -> FitResult:
    """The same result, once what is implausible in its model has been raised as warnings."""
    if result.status != "failed":
        for note in result.task.model_warnings(result.model, result.data):
            warnings.warn(note, stacklevel=2)
    return result


def fit_task(task: Task, data: FitData, options: Options) -> FitResult:
    task.require_enough(data)
    estimates = estimate(task, task.rows(data), options)
    if estimates.causes:
        raise FitError(f"no estimate exists for {task.title}: {estimates.causes[0]}")
    return warned(results_of(task, [data], estimates)[0])


def failed_result(task: Task, data: FitData, note: str) -> FitResult:
    result: FitResult = FitResult(cast(Parameterised, None), np.nan, {}, "failed", [note], np.nan, data, task)
    return result


def results_of(
    task: Task, datasets: Sequence[FitData], estimates: Estimates | NoEstimates
) -> list[FitResult]:
    """One result for each data set at the front of a batch."""
    causes = {i: f"No estimate exists: {cause}." for i, cause in estimates.causes.items()}
    if isinstance(estimates, NoEstimates):
        return [failed_result(task, data, causes[i]) for i, data in enumerate(datasets)]
    outcome, verdict, results = estimates.outcome, estimates.outcome.verdict, []
    # Taken apart once for the whole batch, or this loop would cost more than the searches.
    leaves, structure = jax.tree.flatten(outcome.model)
    ordinary = (verdict.converged & ~(verdict.at_bound | verdict.diverging).any(1)).tolist()
    values, crisp_values = outcome.log_chance.tolist(), estimates.crisp.log_chance.tolist()
    errors = {name: x for name, x in outcome.stderr.items() if not task.is_fixed(name)}
    for i, data in enumerate(datasets):
        if i in causes:
            results.append(failed_result(task, data, causes[i]))
            continue
        status, notes, unreliable = (
            ("converged", [], set())
            if ordinary[i]
            else remarks_on(estimates.unknowns, element(verdict, i), values[i])
        )
        for remark in estimates.remarks.get(i, ()) if status != "failed" else ():
            notes.append(remark.text)
            status, unreliable = ("at_limit", set(errors)) if remark.at_limit else (status, unreliable)
        stderr = {name: x[i] * np.nan if name in unreliable else x[i] for name, x in errors.items()}
        model = jax.tree.unflatten(structure, [leaf[i] for leaf in leaves])
        if status != "failed":
            notes += task.model_warnings(model, data) + task.remarks(data)
        results.append(
            FitResult(
                model, values[i], task.gathered(stderr), status, notes, crisp_values[i], task.kept(data), task
            )
        )
    return results
