"""Whether the histories contradict what a forecast assumes: a constant rate, and systems that are alike."""

import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.distributions.processes import PowerLawProcess
from fuzzyjax.errors import FitError
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.processes.trend_test import SIGNIFICANCE, trend_test
from fuzzyjax.fitting.result import FitResult, fit_task
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.models.stress.processes import AnyProcess
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.summaries.rounding import rounded
from fuzzyjax.summaries.sections import Rejection


def homogeneity_p_value(model: AnyProcess, events: EventData) -> float:
    """Pearson's test that the systems share the events in proportion to the process's mean counts.

    The chi-square is scaled to the statistic's exact variance, since a system may expect very few events.
    """
    from scipy.special import chdtrc

    # An event that ends its system's observation was sure to be seen.
    counts = events.events - events.to_last_event
    process = model._given(events.covariates)
    means = np.asarray(process.mean_count(events.end) - process.mean_count(events.start))
    shares, total, degrees = np.maximum(means / means.sum(), 1e-300), counts.sum(), events.n - 1
    if degrees < 1 or total < 2:
        return 1.0
    statistic = np.sum((counts - total * shares) ** 2 / (total * shares))
    variance = 2 * degrees + (np.sum(1 / shares) - events.n**2 - 2 * degrees) / total
    scale = variance / (2 * degrees)
    return float(chdtrc(degrees / scale, statistic / scale))


def _trend_p_value(model: AnyProcess, events: EventData) -> float:
    """It is 1 for a process whose own rate changes, and for too few events."""
    process = model._given(element(events.covariates, 0))
    half, whole = np.asarray(process.mean_count(events.end.max() * np.array([0.5, 1])))
    if not np.isclose(2 * half, whole, rtol=1e-6, atol=0):
        return 1.0
    try:
        return trend_test(events).p_value
    except FitError:
        return 1.0


def _power_law(task: Task, events: EventData) -> FitResult | None:
    try:
        result = fit_task(task.of_family(PowerLawProcess), events, Options())
    except FitError:
        return None
    return result if result.status == "converged" else None


def _trend_warning(p_value: float, power_law: FitResult | None, horizon: float) -> str:
    rejected = f"The forecast assumes a constant rate, which the trend test rejects (p = {p_value:.2g})."
    if power_law is None:
        return (
            f"{rejected} The power-law (Crow-AMSAA) process has no estimate for these data, so do not rely "
            "on either."
        )
    return (
        f"{rejected} The power-law (Crow-AMSAA) process follows the trend and expects "
        f"{rounded(ExpectedFailures(power_law, horizon).mean)} failures. Use that one "
        "(--model power-law, or PowerLawProcess)."
    )


def _homogeneity_warning(p_value: float, parameter: str) -> str:
    return (
        f"The forecast assumes that the systems are alike, but they differ: a chi-square test of "
        f"homogeneity gives p = {p_value:.2g}. Its interval may be too narrow, and it does not hold for any "
        f"one system. Fit unlike systems separately, or let them differ with --fuzzy {parameter}=triangular "
        f"(fuzzy={{'{parameter}': Triangular}}), which needs 3 systems or more."
    )


@in_float64
def forecast_warnings(task: Task, process: AnyProcess, events: EventData, horizon: float) -> list[str]:
    """One for each assumption of the fitted `process` that a test rejects at the 5% level."""
    found: list[str] = []
    common = process
    trend = _trend_p_value(process, events)
    if trend <= SIGNIFICANCE:
        power_law = _power_law(task, events)
        found.append(Rejection(_trend_warning(trend, power_law, horizon)))
        # Under a trend, like systems of unlike ages would seem to differ.
        common = process if power_law is None else power_law.model
    if not process._has_fuzzy():  # a fuzzy parameter already lets the systems differ
        homogeneity = homogeneity_p_value(common, events)
        if homogeneity <= SIGNIFICANCE:
            found.append(_homogeneity_warning(homogeneity, next(iter(task.free()))))
    return found
