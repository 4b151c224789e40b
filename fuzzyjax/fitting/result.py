"""The result of a fit, and what it says in words."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.fitting.bootstrap import Bootstrap, bootstrap
from fuzzyjax.fitting.kernel.coordinates import limited, owners
from fuzzyjax.fitting.multistart import Estimates
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.shapes import CORNERS, Cornered
from fuzzyjax.numerics.arrays import Arguments, Array, in_float64
from fuzzyjax.summaries.figures import figure
from fuzzyjax.summaries.summary import Summary

Found = TypeVar("Found")


@dataclasses.dataclass(eq=False, repr=False)
class FitResult(Summary):
    """A fitted `model`, with its `log_chance`, `stderr` by name, `status` and `notes`.

    The status is "converged", "at_limit" (the best point lies at an edge of what is allowed) or
    "failed". A standard error that would be wrong is NaN, and a note says why.
    """

    model: Any
    log_chance: float
    stderr: dict[str, Any]
    status: str
    notes: list[str]
    crisp_log_chance: float
    data: Any
    task: Task

    @property
    def parameters(self) -> dict[str, Any]:
        """The model's parameters by name."""
        return {} if self.model is None else self.model.parameters

    @property
    def n(self) -> Any:
        return self.data.n

    @property
    def free_parameters(self) -> int:
        """How many numbers were estimated. Each corner counts."""
        corners = [len(CORNERS[form]) for form in self.task.fuzzy.values()]
        return len(self.task.free()) + sum(corners) - len(corners)

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_chance

    def _with_covariates(self) -> Any:
        if not hasattr(self.model, "at"):
            raise DataError(
                "this fit has no covariates; name a law with `regression=`, or use `model` itself"
            )
        return self.model

    def at(self, /, **covariates: Any) -> Any:
        """The distribution at these covariates of a regression. Each may be fuzzy."""
        return self._with_covariates().at(**covariates)

    @in_float64
    def acceleration_factor(self, stress: dict[str, Any], use: dict[str, Any]) -> Any:
        """How many times faster life runs at `stress` than at `use`; or the ratio of their hazards."""
        return jax.device_get(self._with_covariates().acceleration_factor(stress, use))

    def bootstrap(
        self, key: Array, n: int = 200, *, test: bool = True, devices: Any = None, progress: bool = True
    ) -> Bootstrap:
        """Refit `n` resamples for intervals. With `test`, a fuzzy fit also gets the test of fuzziness."""
        if self.status == "failed":
            raise FitError("a failed fit has no bootstrap: " + " ".join(self.notes))
        return bootstrap(self, key, n, test, progress, devices)

    def sections(self) -> list[Any]:
        head = f"{self.task.title}, fitted to {self.data.describe()}.\nStatus: {self.status}."
        if self.model is None:
            return [head, *self.notes]
        head += f" Log-chance {self.log_chance:.4f}, AIC {self.aic:.4f}."
        table: list[list[Any]] = [["parameter", "estimate", "standard error"]]
        for name, value in self.parameters.items():
            error = self.stderr.get(name, "fixed")
            shown = value.corners if isinstance(value, Cornered) else value
            table.append([name, shown, "-" if name in self.stderr and np.isnan(error).all() else error])
        derived = [] if self.status == "failed" else self.task.findings(self.model, self.data)
        return [head, table, *derived, *self._fuzziness(), *self.notes]

    def _fuzziness(self) -> list[str]:
        gain = self.log_chance - self.crisp_log_chance
        if not self.task.fuzzy or self.status == "failed" or not gain >= 1e-6:
            return []
        cost = self.free_parameters - len(self.task.free())
        verdict = "prefers the fuzzy model" if gain > cost else "still prefers the crisp model"
        return [
            f"Fuzziness raises the log-chance by {gain:.4f} over the crisp fit, with {cost} more "
            f"number{'s' * (cost > 1)} to estimate, so AIC {verdict}. The bootstrap tests whether that gain "
            "is more than luck."
        ]

    def _record(self) -> dict[str, Any]:
        return {
            "model": self.task.family.__name__,
            "parameters": self.parameters,
            "stderr": self.stderr,
            "log_chance": self.log_chance,
            "aic": self.aic,
            "n": self.n,
            "status": self.status,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.model!r}, log_chance={figure(self.log_chance)}, "
            f"status={self.status!r})"
        )


def in_callers_precision(found: Found) -> Found:
    """Results whose models work in the precision that is in force, which may be float32."""
    for result in found if isinstance(found, list) else [getattr(found, "result", found)]:
        if isinstance(result, FitResult) and isinstance(result.model, StressModel):
            result.model = result.model._in_range()
    return found


def host_fit(function: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """Fit in float64, and hand back models for the caller's own precision."""
    fitted = in_float64(function)

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        return in_callers_precision(fitted(*args, **kwargs))

    return wrapped


def _verdict(estimates: Estimates, i: int) -> tuple[str, list[str], set[str]]:
    """A fit's status, its notes, and the parameters whose Wald errors would mislead."""
    outcome, unknowns = estimates.outcome, estimates.unknowns
    everything = {each.name for each in unknowns}
    if not outcome.settled[i]:
        reached = np.isfinite(outcome.log_chance[i])
        cause = (
            f"its gradient is still {outcome.gradient[i]:.2g}"
            if reached
            else "the data have no chance at any start"
        )
        advice = "Try a model as the starting point, more steps, or fewer free parameters."
        return "failed", [f"The search found no maximum: {cause}. {advice}"], everything
    status, notes, unreliable = "converged", [], set()
    owners, limited = owners(unknowns), limited(unknowns)
    for number, each in enumerate(unknowns):
        own = owners == number
        pinned = outcome.pinned[i][own & ~limited]
        if outcome.pinned[i][own & limited].any():
            status, unreliable = "at_limit", everything
            notes.append(
                f"The best {each.name} reaches 0, the least that it can be."
                if each.declared.domain == "nonnegative"
                else f"The best point has {each.name} at its limit, "
                "a tenth of the crisp fit's dispersion. The chance would keep growing beyond it, so the "
                "fit follows clusters in these data: treat it with care."
            )
        if outcome.adrift[i][own].any():
            status, unreliable = "at_limit", everything
            notes.append(
                f"The data do not hold {'every corner of ' * bool(each.form)}{each.name} in place: the "
                "chance is flat or keeps growing towards an end of its range, so the value shown is only "
                "where the search stopped."
            )
        if each.form and pinned.sum() == each.size - 1:
            notes.append(f"The data show no fuzziness in {each.name}: its corners meet at one crisp value.")
            unreliable = unreliable | {each.name}
        elif pinned.any():
            notes.append(
                f"Two corners of {each.name} coincide, and there Wald errors are wrong: "
                "use the bootstrap for it."
            )
            unreliable = unreliable | {each.name}
    return status, notes, unreliable


def results_of(task: Task, datasets: list[Any], estimates: Estimates) -> list[FitResult]:
    """One result for each data set at the front of a batch."""
    outcome, results = estimates.outcome, []
    if outcome is not None:
        leaves, structure = jax.tree.flatten(outcome.model)
        ordinary = (outcome.settled & ~(outcome.pinned | outcome.adrift).any(1)).tolist()
        values, crisp_values = outcome.log_chance.tolist(), estimates.crisp.log_chance.tolist()
        errors, first = {}, 0
        for name, value in outcome.model.parameters.items():
            size = len(value.corners) if isinstance(value, Cornered) else 1
            if name not in task.fixed:
                errors[name] = (
                    outcome.stderr[:, first : first + size] if size > 1 else outcome.stderr[:, first]
                )
            first += size
    for i, data in enumerate(datasets):
        if i in estimates.obstacles:
            note = f"No estimate exists: {estimates.obstacles[i]}."
            results.append(FitResult(None, np.nan, {}, "failed", [note], np.nan, data, task))
            continue
        status, notes, unreliable = ("converged", [], set()) if ordinary[i] else _verdict(estimates, i)
        stderr = {name: x[i] * np.nan if name in unreliable else x[i] for name, x in errors.items()}
        model = jax.tree.unflatten(structure, [leaf[i] for leaf in leaves])
        results.append(FitResult(model, values[i], stderr, status, notes, crisp_values[i], data, task))
    return results
