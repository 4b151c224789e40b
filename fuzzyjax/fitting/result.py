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
    """A fitted model, with methods for its confidence intervals, its checks and the decisions that follow.

    `fit` returns it. `summary()` gives the conclusions, and the estimates with likelihood-ratio confidence
    intervals.

    Attributes:
        model: The fitted distribution, `Model` or process. Under a regression, `at` gives the distribution at
            some covariates. It is None if no estimate exists.
        log_chance: The maximised log-likelihood. With fuzzy parameters it is the log of the average chance.
        stderr: The standard error of each estimated parameter by name, from the observed information. A fuzzy
            parameter has one for each corner. One that would be wrong, as at a limit, is NaN, and a note says
            why.
        status: It is "converged" if a maximum was found, and "failed" if none was. It is "at_limit" if the
            best point lies on the boundary of what is allowed, or if a corner of a fuzzy parameter is not
            identified by the data.
        notes: Sentences on what to know about this fit, such as the reason for its status.
        crisp_log_chance: The log-likelihood of the crisp fit from which a fuzzy fit started. For a crisp fit
            it equals `log_chance`.
        data: The data that were fitted. A category that the model reads has its codes among the covariates. A
            result of `fit_minibatch` keeps only a count of the data.
        task: The library's own record of what was asked for, from which it repeats the fit.

    Example:
        >>> result = fj.fit(fj.Exponential, fj.LifeData([1, 2, 3]))  # made up
        >>> result.status, round(result.log_chance, 3)
        ('converged', -5.079)
        >>> round(float(result.model.rate), 3), round(float(result.stderr["rate"]), 3)
        (0.5, 0.289)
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
        """The fitted distribution, or process, at given values of a regression's covariates.

        Args:
            **covariates: A value for each column that the model reads, in that column's unit, or a label for
                a category. For a distribution a value may also be an array or a fuzzy number.

        Returns:
            A distribution, or for a fit to `EventData` the process of one system.

        Raises:
            DataError: If the fit has no covariates, or if one is missing, unknown or invalid.

        Example:
            >>> result = fj.fit(fj.LogNormal, fj.datasets.oven_test(), regression=fj.Arrhenius("celsius"))
            >>> round(float(result.at(celsius=40).ppf(0.1)), -2)  # the B10 life in use
            22600.0
        """
        if not isinstance(self.model, Model | ProcessRegression):
            raise DataError(
                "this fit has no covariates; name a stress law with `regression=`, or use `model` itself"
            )
        return self.model.at(**covariates)

    @in_float64
    def acceleration_factor(self, stress: Mapping[str, ValueLike], use: Mapping[str, ValueLike]) -> Value:
        """How many times faster a unit ages at `stress` than at `use`.

        Under proportional hazards it is the hazard ratio instead.

        Args:
            stress: The conditions of the test, as a dict with a value for each column of the stress law.
            use: The conditions of use, in the same form. The values of either may be fuzzy.

        Returns:
            The factor, which is a fuzzy number if a condition is.

        Raises:
            DataError: If the fit is not that of a distribution under a stress law, or a column is missing.

        Example:
            >>> result = fj.fit(fj.LogNormal, fj.datasets.oven_test(), regression=fj.Arrhenius("celsius"))
            >>> round(float(result.acceleration_factor({"celsius": 110}, {"celsius": 40})), 1)
            101.2
        """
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
        """Refit resampled data, for bootstrap confidence intervals and the test of fuzziness.

        Units are drawn with replacement. A repairable system, a unit's `history` and a `shared_by` group are
        each drawn whole. With fewer than 10 systems, histories are simulated from the fitted process instead.
        This is the only method that gives intervals for the corners of a fuzzy parameter.

        Args:
            key: A random key, such as `jax.random.key(0)`.
            n: The number of resamples, from 2 to 1,000,000. Those without an estimate are left out.
            test: Whether a fuzzy fit is also tested against the crisp model, which takes `n` more fits.
            devices: JAX devices among which to divide the resamples, such as `jax.devices()`.
            progress: Whether to show a progress bar on standard error.

        Returns:
            A `Bootstrap`, with `interval`, `sf`, `ppf` and `bounds`, and the `p_value` of the test.

        Raises:
            DataError: If `key` or `n` is invalid, or if the data's counts are not whole numbers.
            FitError: If the fit failed, or if the data have too few failures or distinct rows to resample.

        Example:
            >>> result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
            >>> resamples = result.bootstrap(jax.random.key(0), progress=False)
            >>> [round(float(end), 1) for end in resamples.interval("shape")]
            [1.4, 2.8]
        """
        if self.status == "failed":
            raise FitError("a failed fit has no bootstrap: " + " ".join(self.notes))
        return bootstrap(self, key, n, test, progress, devices)

    @untraced
    def goodness_of_fit(self, key: Array, n: int = 199, *, progress: bool = True) -> GoodnessOfFit:
        """Test whether the model fits the data at all, by a parametric bootstrap.

        The statistic is the root mean square difference, over the failures, between the fitted unreliability
        and its nonparametric estimate. Data sets are simulated from the fit, censored and reported as the
        real one was, and refitted. The p-value is the fraction with a statistic at least as large, counting
        the real one among them.

        Args:
            key: A random key, such as `jax.random.key(0)`.
            n: The number of simulated data sets. It is at least 19, and `n` times the number of units is at
                most 20,000,000.
            progress: Whether to show a progress bar on standard error.

        Returns:
            A `GoodnessOfFit`, with the `distance` and its `p_value`. A small p-value rejects the model.

        Raises:
            DataError: If the fit is not to `LifeData` with whole counts, if it has `shared_by`, or if `n` is
                out of range.
            FitError: If the fit failed, or if most simulated data sets have no estimate.

        Example:
            >>> result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
            >>> check = result.goodness_of_fit(jax.random.key(0), 19, progress=False)
            >>> round(check.distance, 3), check.p_value > 0.05
            (0.032, True)
        """
        return goodness_of_fit(self, seed_of(key), n, progress)

    def likelihood_ratio(self) -> LikelihoodRatio:
        """Likelihood-ratio (profile likelihood) confidence intervals, which are the default kind.

        With fewer than 15 failures their coverage is below nominal, so use `calibrated` there.

        Returns:
            A `LikelihoodRatio`. Its `interval`, `sf`, `ppf` and `bounds` give the intervals of parameters,
            reliabilities, B-lives and any function of the model.

        Raises:
            DataError: If the fit keeps no rows, as after `fit_minibatch`, or does not maximise a likelihood.
            FitError: If the fit failed.

        Example:
            >>> bounds = fj.fit(fj.Weibull, fj.datasets.cement_roller()).likelihood_ratio()
            >>> [round(float(end), 1) for end in bounds.ppf(0.1)]  # of the B10 life
            [22.0, 61.8]
        """
        return LikelihoodRatio(self)

    def wald(self) -> Wald:
        """Wald confidence intervals, from the standard errors by the delta method (Fisher matrix bounds).

        They are quicker than likelihood-ratio intervals, but their coverage is poor with few failures.

        Returns:
            A `Wald`, with `interval`, `sf`, `ppf` and `bounds`.

        Raises:
            DataError: If the fit keeps no rows, as after `fit_minibatch`, or does not maximise a likelihood.
            FitError: If the status of the fit is "failed" or "at_limit".

        Example:
            >>> bounds = fj.fit(fj.Exponential, fj.LifeData([1, 2, 3])).wald()  # made up
            >>> [round(float(end), 3) for end in bounds.interval("rate")]  # 0.5 exp(±1.96 / sqrt(3))
            [0.161, 1.55]
        """
        return Wald(self)

    @untraced
    def calibrated(self, key: Array, n: int | None = None) -> Calibrated:
        """Likelihood-ratio confidence intervals that are calibrated by simulation, for data with few
        failures.

        The critical value of each confidence bound comes from data sets that are simulated from the fit, in
        place of the chi-square distribution. Coverage is then close to nominal with fewer than 15 failures
        too. The simulation runs when an interval is first asked for.

        Args:
            key: A random key, such as `jax.random.key(0)`.
            n: The number of simulated data sets. The default is 1,999, or 399 for a fuzzy model. It is at
                least 39, and `n` times the number of units is at most 20,000,000.

        Returns:
            A `Calibrated`, with `interval`, `sf`, `ppf` and `bounds`.

        Raises:
            DataError: If `key` or `n` is invalid, if the counts are not whole numbers, or if the fit has no
                likelihood-ratio intervals.
            FitError: If the fit failed.

        Example:
            For these three made-up failures the exact interval of the rate is 0.103 to 1.20.

            >>> bounds = fj.fit(fj.Exponential, fj.LifeData([1, 2, 3])).calibrated(jax.random.key(0))
            >>> [round(float(end), 1) for end in bounds.interval("rate")]
            [0.1, 1.2]
        """
        require_likelihood(self)
        return Calibrated(self, tuple(seed_of(key)), default_sets(self.model) if n is None else n)

    @property
    def p_values(self) -> dict[str, float]:
        """For each estimated coefficient of a regression, the p-value of the test that it is 0.

        The test is the two-sided likelihood-ratio test, and no p-value is below about 1e-15. Without a
        `regression` the dict is empty.

        Example:
            >>> result = fj.fit(fj.LogNormal, fj.datasets.oven_test(), regression=fj.Arrhenius("celsius"))
            >>> result.p_values["activation_energy"] < 0.001
            True
        """
        return self._bounds.p_values

    @untraced
    def residuals(self, kind: str = "cox-snell") -> Array:
        """One residual for each row of the data.

        Let H be the fitted cumulative hazard from the row's entry to its time, or for a fuzzy time its
        expected value given the report. Let d be the row's `failed`. The residuals are::

            cox-snell:   H
            martingale:  M = d - H
            deviance:    sign(M) sqrt(2 (d ln(d / H) - M))

        If the model is right, the Cox-Snell residuals are a censored sample of the standard exponential
        distribution, the martingale residuals have the mean 0 along each covariate, and few deviance
        residuals lie beyond -3 or 3. `plot(result, kind=...)` draws each kind.

        Args:
            kind: One of "cox-snell", "martingale" and "deviance".

        Returns:
            An array in the order of the rows.

        Raises:
            DataError: If `kind` is unknown, or if the fit is of a process or a discrete distribution, or
                keeps no rows.
            FitError: If the fit failed.

        Example:
            >>> result = fj.fit(fj.Exponential, fj.LifeData([1, 2, 3]))  # made up; the rate is 0.5
            >>> result.residuals().round(3).tolist()
            [0.5, 1.0, 1.5]
        """
        return residuals_of(self, kind)

    @untraced
    def diagnostics(self) -> Diagnostics:
        """Test the assumptions of a regression, which are proportional hazards and a common shape.

        Under an accelerating law the first is replaced by the assumption that a covariate only scales the
        time.

        Returns:
            A `Diagnostics`, with the tests in `proportional_hazards` and `common_shape`.

        Raises:
            DataError: If the fit is not to `LifeData` with a `regression`, or has over 30 coefficients.
            FitError: If the fit failed.

        Example:
            >>> result = fj.fit(fj.LogNormal, fj.datasets.oven_test(), regression=fj.Arrhenius("celsius"))
            >>> test = result.diagnostics().common_shape["celsius"]
            >>> test.degrees, round(test.p_value, 2)
            (2, 0.82)
        """
        return Diagnostics(self)

    @property
    @in_float64
    def current_mtbf(self) -> float:
        """The instantaneous mean time between failures of one system, at the end of observation.

        It is 1 over the fitted intensity there, which is averaged over the systems. Only a fit to `EventData`
        has it, and any other raises `DataError`. For its confidence interval use
        `likelihood_ratio().interval("MTBF")`.

        Example:
            >>> events = fj.EventData([6.0, 8.0, 9.0], end=12)  # made up
            >>> round(fj.fit(fj.PoissonProcess, events).current_mtbf, 3)
            4.0
        """
        if not isinstance(self.model, AnyProcess) or self.status == "failed":
            raise DataError(
                "the current MTBF needs a fit to repair histories; a lifetime distribution has mean()"
            )
        return float(CurrentMtbf(systems_for(self.model, self.data))(self.model))

    @untraced
    def spares(self, horizon: float, replace_at: float | None = None) -> Spares:
        """Forecast the spares that the units in service will use, if each is replaced by a new one.

        A unit is replaced when it fails, and when it reaches the age `replace_at`. Replacements of the new
        units count too. The expected numbers come from the renewal equation.

        Args:
            horizon: The further time in service of each unit and its successors, in the data's time unit.
            replace_at: The age of planned replacement. A unit that is already older is replaced at once. With
                None, units are replaced only on failure. The horizon may be at most 500 times this age.

        Returns:
            A `Spares`, with the expected `failures` and `planned` replacements, their sum as `mean`, and the
            prediction `interval()` of that sum.

        Raises:
            DataError: If the fit is not to `LifeData`, if every unit has failed, or if an argument is not
                positive.
            FitError: If the fit failed.

        Example:
            >>> data = fj.LifeData([200, 300, 500], failed=[1, 1, 0], count=[1, 1, 19])  # made up
            >>> round(fj.fit(fj.Exponential, data).spares(1000).mean, 2)  # 19 units at the rate 0.0002
            3.8
        """
        return self._warned_of(Spares(self, horizon, replace_at))

    def _warned_of(self, forecast: Forecast) -> Forecast:
        for note in self.task.forecast_warnings(self.model, self.data, forecast.horizon):
            warnings.warn(note, stacklevel=4)
        return forecast

    @untraced
    def expected_failures(self, horizon: float) -> ExpectedFailures:
        """Forecast the failures among the units in service, or the events of the repairable systems.

        A unit that fails is not replaced; `spares` allows for replacement. Each unit that is in service at
        the age t adds this probability, at its own covariates, to the expected number::

            1 - sf(t + horizon) / sf(t)

        The units in service are those that `in_service` of `LifeData` marks, or by default all that are right
        censored. A forecast for a process warns if a test rejects its constant rate, or that the systems are
        alike.

        Args:
            horizon: The further time in service of each unit or system, in the data's time unit.

        Returns:
            An `ExpectedFailures`, with the expected number as `mean`, and a prediction `interval()`.

        Raises:
            DataError: If the horizon is not positive, if every unit has failed, if the fit is to
                `Observations`, or if it has `shared_by` or fuzzy covariates.
            FitError: If the fit failed.

        Example:
            >>> data = fj.LifeData([200, 300, 500], failed=[1, 1, 0], count=[1, 1, 19])  # made up
            >>> round(fj.fit(fj.Exponential, data).expected_failures(1000).mean, 2)  # 19 (1 - exp(-0.2))
            3.44
        """
        return self._warned_of(ExpectedFailures(self, horizon))

    @untraced
    @in_float64
    def replacement(
        self, planned: ValueLike, unplanned: ValueLike, **covariates: ValueLike
    ) -> ReplacementAdvice:
        """Find the age of preventive replacement with the least long-run cost, and its confidence interval.

        It is `replacement_age` for the fitted distribution, with the uncertainty of the fit.

        Args:
            planned: The cost of a replacement before failure. It is positive, and may be fuzzy.
            unplanned: The whole cost of a replacement after a failure, and not only the extra cost. It is
                positive, and may be fuzzy.
            **covariates: For a regression, the conditions of use. The default is those given to `answering`.

        Returns:
            A `ReplacementAdvice`, with the best `age`, its `cost_rate` and a confidence `interval()`.

        Raises:
            DataError: If the fit does not describe a lifetime, if a cost is invalid, or if a covariate is
                missing.
            FitError: If the fit failed.

        Example:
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
        """The same fit, with further quantities and another confidence level in its summary, JSON and plots.

        Each call replaces the choices of an earlier one. They are saved with the fit.

        Args:
            ages: Up to 100 ages at which to give the reliability, or for a process the mean cumulative
                function.
            b_lives: Up to 100 further B-lives, as percentages failed. So 1 asks for the B1 life.
            confidence: The confidence level, between 0 and 1.
            side: Use "both" for two-sided intervals, and "lower" or "upper" for one-sided confidence bounds.
            at: For a regression, the conditions of use, as a dict with one value for each covariate. A value
                may be fuzzy. A regression needs them for `ages` and `b_lives`.

        Returns:
            A copy of this result. Nothing is fitted again.

        Raises:
            DataError: If an argument is invalid, or if this kind of fit has no such quantity.
            FitError: If the fit failed.

        Example:
            >>> result = fj.fit(fj.Weibull, fj.datasets.cement_roller())
            >>> "B1 life" in result.answering(ages=[50], b_lives=[1], confidence=0.9).summary()
            True
        """
        questions = checked_questions(ages, b_lives, confidence, side)
        require_likelihood(self)
        if not takes_questions(self):
            raise DataError("this summary has no confidence intervals; use likelihood_ratio() or interval()")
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
        return self._estimates() | {"bounds": self._bounds._record()}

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
