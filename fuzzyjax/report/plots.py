"""Which pictures each thing has."""

import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, cast

from numpy.typing import ArrayLike

from fuzzyjax.analyses.bayes.fuzzy_posterior import FuzzyPosterior
from fuzzyjax.analyses.bayes.review import PosteriorReview, review_draws
from fuzzyjax.analyses.decisions.demonstration import DemonstrationPlan
from fuzzyjax.analyses.decisions.weibayes import Weibayes
from fuzzyjax.analyses.degradation.fit_degradation import Degradation
from fuzzyjax.analyses.mean_life.limits import MeanLifeLimits
from fuzzyjax.analyses.mean_life.requirement import MeanLifeTest
from fuzzyjax.analyses.mean_life.review import MeanLifeReview
from fuzzyjax.analyses.memberships.copula_fit import CopulaResult
from fuzzyjax.analyses.memberships.entropy import EntropyResult
from fuzzyjax.analyses.memberships.kernel_review import KernelReview
from fuzzyjax.analyses.memberships.random_intervals import IntervalMembership
from fuzzyjax.analyses.populations.groups import GroupFits
from fuzzyjax.analyses.populations.log_rank import LogRank
from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.analyses.regression.demr import DemrResult
from fuzzyjax.analyses.regression.linear import RegressionResult
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate
from fuzzyjax.analyses.vague.hypothesis import FuzzyTest
from fuzzyjax.analyses.vague.kaplan_meier import KaplanMeier
from fuzzyjax.analyses.vague.turnbull import Turnbull
from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import reading_of
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.processes import Process
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.bounds.answers import has_answers
from fuzzyjax.fitting.bounds.methods import Bounds
from fuzzyjax.fitting.bounds.quantities import life_of
from fuzzyjax.fitting.bounds.results import BoundsSummary
from fuzzyjax.fitting.checks.diagnostics import Diagnostics
from fuzzyjax.fitting.compare import Comparison
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures, FailuresWithoutSwaps
from fuzzyjax.fitting.decisions.of_a_fit import RemainingLife, ReplacementAdvice
from fuzzyjax.fitting.decisions.replacement import Replacement
from fuzzyjax.fitting.fitted import Fit, Tally
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy.dependence import Copula, Joint
from fuzzyjax.fuzzy.kernels import KernelPair
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.profile import Profile
from fuzzyjax.models.stress.processes import ProcessRegression
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.propagation.result import Propagation, Sensitivity
from fuzzyjax.report import (
    decision_plots,
    ink,
    life_plots,
    model_plots,
    population_plots,
    propagation_plots,
    regression_plots,
    result_plots,
    system_plots,
)
from fuzzyjax.report.bands import Band
from fuzzyjax.report.curves import curve_bands, curves
from fuzzyjax.summaries.summary import Summary
from fuzzyjax.systems.system import System
from fuzzyjax.systems.system_review import SystemReview

if TYPE_CHECKING:
    from matplotlib.axes import Axes

View = Callable[["Axes"], None]
Views = dict[str, View]
MOST_RESIDUAL_PLOTS = 6


def _view(draw: Callable[..., None], *arguments: object) -> View:
    return lambda ax: draw(ax, *arguments)


def _memberships(parameters: Mapping[str, Value]) -> Views:
    return {name: _view(ink.membership, x, name) for name, x in parameters.items() if is_fuzzy(x)}


def _band(result: FitResult, extras: Mapping[str, Summary]) -> Band | None:
    """A bootstrap that was made is shown in place of the default bounds."""
    bounds = extras.get("bounds") or extras.get("bootstrap")
    if isinstance(bounds, Bounds | Bootstrap):
        return Band(bounds)
    return Band(result._bounds) if has_answers(result) else None


def _fit_views(result: FitResult, extras: Mapping[str, Summary]) -> Views:
    model, data = result.model, result.data
    if result.status == "failed":
        return {}
    if isinstance(data, Tally):
        return views(model)
    if isinstance(result, DemrResult):
        own = {"forecast": _view(result_plots.forecast, result, extras.get("forecast"))}
    elif isinstance(result, RegressionResult):
        own = {"regression": _view(result_plots.regression, result)}
    elif isinstance(model, Process):
        own = {"count": _view(result_plots.mean_count, model, data, _band(result, extras))}
    elif isinstance(model, ProcessRegression):
        own = {"count": _view(result_plots.mean_counts_by_level, model, data)}
    elif isinstance(result, Degradation):
        reliability = _view(life_plots.reliability, result.life, None, _band(result, extras))
        return {"paths": _view(regression_plots.paths, result), "reliability": reliability}
    elif isinstance(data, LifeData) and (data._right_truncated or result.task.history):
        return _without_own_curve(result, _band(result, extras))
    elif isinstance(model, StressModel) and isinstance(data, LifeData):
        return _stress_views(result, _band(result, extras))
    elif columns := result.task.columns():
        own = {"curve": _view(model_plots.curve, result)} if len(columns) == 1 else {}
        own["predicted"] = _view(model_plots.predicted, result)
    elif not isinstance(data, LifeData) or not life_of(model, {})._has_a_cdf:
        own = {"distribution": _view(model_plots.fitted_distribution, result)}
    else:
        band, model = _band(result, extras), life_of(model, {})
        own = {
            "reliability": _view(life_plots.reliability, model, data, band),
            "probability": _view(life_plots.probability, model, data, band),
            "hazard": _view(life_plots.hazard, model, data),
        }
    return own | _memberships(result.parameters)


def _residual_views(fit: Fit) -> Views:
    """Martingale residuals show a covariate's wrong form, and deviance residuals a row that stands out."""
    columns = fit.task.columns()[:MOST_RESIDUAL_PLOTS]
    own = {"cox-snell": _view(regression_plots.cox_snell, fit)}
    own["deviance"] = _view(regression_plots.against, fit, "deviance", None)
    for number, name in enumerate(columns or [""]):
        own["martingale" + f" {name}" * bool(number)] = _view(
            regression_plots.against, fit, "martingale", name
        )
    return own


def _without_own_curve(result: FitResult, band: Band | None) -> Views:
    """Truncated lives and changing stresses have no Kaplan-Meier curve, but their residuals have."""
    own = {"cox-snell": _view(regression_plots.cox_snell, result)}
    conditions = band.conditions if band else {}
    if conditions or not result.task.columns():
        own["reliability"] = _view(life_plots.reliability, life_of(result.model, conditions), None, band)
    return own | _memberships(result.parameters)


def _stress_views(result: FitResult, band: Band | None) -> Views:
    own = {
        "stress": _view(life_plots.stress, result, band),
        "probability": _view(life_plots.probability_by_level, result, band),
    }
    if result.model.law.levels:  # a category has no axis
        del own["stress"]
    if band and band.conditions:
        own["reliability"] = _view(life_plots.reliability, result.at(**band.conditions), None, band)
    return own


def _population_views(thing: GroupFits | ModeFits | LogRank) -> Views:
    if isinstance(thing, LogRank):
        return {"failures": _view(population_plots.failures, thing)}
    if isinstance(thing, GroupFits):
        if (
            thing.status == "failed"
            or not isinstance(thing.data, LifeData)
            or thing.data._right_truncated
            or thing._fitted[0].task.history
        ):
            fits = thing._fits.items()
            return {label: view for label, fit in fits for view in list(_fit_views(fit, {}).values())[:1]}
        return {"probability": _view(population_plots.probability, thing._fits, thing.data, thing.column)}
    own = {
        "probability": _view(
            population_plots.probability, thing.modes, thing.data, thing.column, thing._whole
        )
    }
    if not thing._whole.task.columns():
        own["reliability"] = _view(life_plots.reliability, life_of(thing.model, {}), thing.data)
    return own | ({"gains": _view(population_plots.gains, thing)} if thing.gains else {})


def _tree_views(system: System) -> Views:
    top = system_plots.laid_out(system._structure.logic)
    return {"tree": _view(system_plots.tree, system._structure.logic, top)} if top else {}


def _system_views(review: SystemReview) -> Views:
    own = {
        "membership": _view(system_plots.top_membership, review),
        "ranking": _view(system_plots.ranking, review),
    }
    if review.system._timed_event():
        own["time"] = _view(system_plots.over_time, review)
    return _tree_views(review.system) | own


def _decision_views(thing: object) -> Views:
    match thing:
        case Replacement():
            return {"cost": _view(decision_plots.cost_curve, thing)}
        case ReplacementAdvice():
            return _decision_views(thing.replacement)
        case Diagnostics():
            return _residual_views(thing.result)
        case FailuresWithoutSwaps():
            return {}
        case RemainingLife():
            return {"remaining": _view(decision_plots.remaining, thing.life, thing.age)}
        case ExpectedFailures():
            return {"failures": _view(decision_plots.failures_to_come, thing)}
        case Weibayes():
            return {"reliability": _view(decision_plots.least_reliability, thing)}
        case DemonstrationPlan():
            return {"passing": _view(decision_plots.chance_to_pass, thing)}
        case FuzzyTest():
            return {"p-value": _view(decision_plots.p_value, thing)}
    return {}


def _output_views(thing: object, at: ArrayLike | None) -> Views:
    """Of what a user's function gave."""
    match thing:
        case Propagation() if not thing.shape:
            return {
                "cdf": _view(propagation_plots.cdf, thing, at),
                "sensitivity": _view(propagation_plots.sensitivities_at, thing, at),
            }
        case Propagation() if len(thing.shape) == 1:
            return {"path": _view(propagation_plots.mean_path, thing, at)}
        case FuzzyNumber() if len(thing.shape) == 1:
            return {"path": _view(propagation_plots.path, thing, at)}
        case Sensitivity() if at is None:
            return {"sensitivity": _view(propagation_plots.sensitivities, thing)}
    if at is not None:
        raise DataError("at applies only to a propagation or to a list of fuzzy numbers; leave it out")
    return {}


def compile_curves(thing: object) -> None:
    """The programs that a fitted life's pictures will need. They can be built while its bounds are found."""
    if isinstance(thing, FitResult) and isinstance(thing.model, Family) and isinstance(thing.data, LifeData):
        t = life_plots.ages(thing.model, thing.data)
        curves(thing.model, t)
        if thing.model._has_fuzzy():
            curve_bands(thing.model, t)


def _in_the_unit_of(thing: object, pictures: Views) -> Views:
    """The same pictures, with the unit on their axes if the thing's file gave one."""
    reading = reading_of(thing)
    unit = thing._time_unit() if isinstance(thing, Summary) else reading and reading.unit
    if not unit:
        return pictures

    def labelled(ax: "Axes", draw: View) -> None:
        draw(ax)
        ink.name_the_unit(ax, unit)

    return {kind: _view(labelled, draw) for kind, draw in pictures.items()}


def all_views(results: Mapping[str, Summary]) -> Views:
    """Those of a command's decisions first, and then those of its main result."""
    main, *others = results.values()
    decisions = {kind: view for other in others for kind, view in _decision_views(other).items()}
    return _in_the_unit_of(main, decisions | views(main, results) | decisions)


def views(thing: object, extras: Mapping[str, Summary] | None = None) -> Views:
    """The pictures by kind, the main one first. `extras` are the results that came with `thing`."""
    extras = extras or {}
    conditions = getattr(extras.get("figures"), "conditions", {})
    match thing:
        case FuzzyNumber() | Profile() if not thing.shape:
            return {"membership": _view(ink.membership, thing)}
        case Family() if not thing._batch_shape() and (thing.discrete or not thing._has_a_cdf):
            return {"distribution": _view(model_plots.distribution, thing)} | _memberships(thing.parameters)
        case Family() if not thing._batch_shape():
            own = {
                "reliability": _view(life_plots.reliability, thing),
                "hazard": _view(life_plots.hazard, thing),
            }
            return own | _memberships(thing.parameters)
        case Process():
            return {"count": _view(result_plots.mean_count, thing)} | _memberships(thing.parameters)
        case EventData():
            return {"count": _view(result_plots.mean_count, None, thing)}
        case LifeData() | KaplanMeier() | Turnbull():
            return {
                "reliability": _view(life_plots.own_curve, require_life_data(getattr(thing, "data", thing)))
            }
        case GroupFits() | ModeFits() | LogRank():
            return _population_views(thing)
        case SystemReview():
            return _system_views(thing)
        case System():
            if not (drawn := _tree_views(thing)):
                raise DataError("the tree is too large to draw; plot its `review` for the other pictures")
            return drawn
        case FitResult():
            return _fit_views(thing, extras)
        case Bootstrap() | BoundsSummary():
            return _fit_views(cast(FitResult, thing.result), {"bounds": thing})
        case Comparison():
            best = _fit_views(thing[0], {})
            return best and {"ranking": _view(result_plots.ranking, thing), **dict(list(best.items())[:1])}
        case MeanLifeReview():
            return {"limits": _view(result_plots.mean_life, thing)}
        case MeanLifeLimits():
            return {"limits": _view(result_plots.limits, [thing])}
        case MeanLifeTest():
            return {"limits": _view(result_plots.limits, [thing.limits], thing.required)}
        case CopulaResult():
            return {"joint": _view(result_plots.surface, thing.joint, thing.sample)}
        case Copula() | Joint() | KernelPair():
            return {"joint": _view(result_plots.surface, thing, getattr(thing, "points", None))}
        case EntropyResult() | KernelReview() | IntervalMembership():
            return {
                "membership": _view(ink.membership, thing.variable, "value", getattr(thing, "sample", None))
            }
        case FuzzyEstimate():
            return {"reliability": _view(life_plots.estimated_reliability, thing, conditions)} | _memberships(
                thing.parameters
            )
        case FuzzyPosterior():
            own = {name: _view(result_plots.posterior, thing, name) for name in thing.prior}
            return own | {"reliability": _view(life_plots.estimated_reliability, thing, conditions)}
        case PosteriorReview():
            return {name: _view(result_plots.histogram, x, name) for name, x in thing.draws.items()}
    if decision := _decision_views(thing):
        return decision
    if hasattr(thing, "posterior"):
        return views(review_draws(thing))
    raise DataError(f"cannot plot {thing!r}; plot takes one fuzzy number, distribution, data set or result")


@in_float64
def plot(
    thing: object, ax: "Axes | None" = None, *, kind: str | None = None, at: ArrayLike | None = None
) -> "Axes":
    """Draw a fuzzy number, a distribution, a data set or a result with matplotlib.

    A fit is drawn with its likelihood-ratio confidence band. For another kind of band, plot the result of its
    `wald()`, `calibrated(key)` or `bootstrap(key)`.

    Args:
        thing: A fuzzy number, a distribution, a process, a copula, `LifeData`, `EventData`, a system, or the
            result of an analysis. A one-dimensional array of fuzzy numbers, or a propagation with such an
            output, is drawn as a path.
        ax: The matplotlib axes to draw on. By default a new figure is made.
        kind: Which of the thing's plots to draw. The default is its main one, and the error for an unknown
            kind names the choices. A lifetime distribution has "reliability" and "hazard", and the name of
            each fuzzy parameter for its membership function. A fit to lifetimes also has "probability", and
            the residuals "cox-snell", "martingale" and "deviance". Under a stress law it has "stress",
            "probability" and the residuals. A propagation has "cdf" and "sensitivity".
        at: For a propagation, the values at which to draw its cdf, or the one value at which to take its
            sensitivity. For a path, the times of its elements. Nothing else takes it.

    Returns:
        The axes, so that you can label them, draw more on them, or save `ax.figure`.

    Raises:
        DataError: If the thing has no plot, as a failed fit has none, or if `kind` or `at` does not apply to
            it.

    Example:
        >>> from matplotlib.figure import Figure
        >>> ax = fj.plot(fj.Triangular(1, 2, 4), Figure().add_subplot())
        >>> ax.figure.savefig("membership.png")
    """
    pictures = _output_views(thing, at) or _in_the_unit_of(thing, views(thing))
    if not pictures:
        raise DataError("a failed fit has no picture")
    if isinstance(thing, FitResult) and isinstance(thing.data, LifeData):
        pictures = pictures | _residual_views(thing)
    kind = next(iter(pictures)) if kind is None else kind
    require_choice("kind of picture", kind, pictures)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    pictures[kind](ax)
    return ax


@in_float64
def picture(pictures: Views, file_type: str = "png") -> bytes:
    """All the pictures on one sheet. It needs no screen, and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    columns = min(len(pictures), 2)
    rows = -(-len(pictures) // columns)
    sheet = Figure((5.6 * columns, 4.4 * rows), layout="constrained")
    content = io.BytesIO()
    for number, draw in enumerate(pictures.values()):
        draw(sheet.add_subplot(rows, columns, number + 1))
    sheet.savefig(
        content, format=file_type, dpi=110, metadata={"Software": None} if file_type == "png" else None
    )
    return content.getvalue()
