"""The command for repairable systems."""

import contextlib
from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.cli.commands.decisions import Decisions, Horizon
from fuzzyjax.cli.commands.lifetimes import bootstrapped, bounds_method, with_bounds
from fuzzyjax.cli.options import (
    STATE_COLUMNS,
    TIME_OPTIONS,
    At,
    Base,
    BoundsName,
    Confidence,
    Fix,
    Formula,
    Fuzzy,
    LawName,
    Resamples,
    Side,
    Stresses,
    Unit,
    column,
    conditions_from,
    law_from,
    named,
    option,
    pairs,
    question,
    values,
)
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source
from fuzzyjax.errors import FitError, refuse_options

if TYPE_CHECKING:
    from fuzzyjax.fitting.result import FitResult

COLUMNS = {
    "layout": option(str | None, f"In place of the one recognised: {choices.LOG_LAYOUTS}.", "NAME", "File"),
    "system": column("The system of each event, or none."),
    "time": column("The system's age at each event, or its date."),
    "gap": column("The time since the system's previous event."),
    "start": column("The date on which the system was new, or one date for all."),
    "entry": column("The age or date at which its observation began, or none."),
    "end": column("The age or date at which its observation ended, or none."),
    "count": column("The events in each row, or none."),
    **STATE_COLUMNS,
    **TIME_OPTIONS,
}


def process(
    source: Source,
    model: Annotated[str, Option(help=f"The process: {choices.PROCESSES}.", metavar="NAME")] = "poisson",
    fuzzy: Fuzzy = None,
    fix: Fix = None,
    method: Annotated[
        str, Option(help="chance, which is maximum likelihood, or order-statistics.", metavar="NAME")
    ] = "chance",
    bootstrap: Resamples = 0,
    age: Annotated[list[float] | None, question("An age by which to give the mean count.", "TIME")] = None,
    confidence: Confidence = 0.95,
    side: Side = "both",
    horizon: Horizon = None,
    law: LawName = None,
    stress: Stresses = None,
    formula: Formula = None,
    unit: Unit = None,
    base: Base = None,
    at: At = None,
    by: Annotated[
        str | None,
        Option(help="Fit each group of systems in this column, and compare them.", metavar="COLUMN"),
    ] = None,
    bounds: BoundsName = None,
) -> Results:
    """Do repairable systems get better or worse, and how many failures will come?

    It fits a Poisson process such as Crow-AMSAA (power-law) to their histories,
    or Kijima's model of imperfect repair.

    Example: fuzzyjax process fleet --model power-law --horizon 500
    """
    from fuzzyjax.distributions.processes import PROCESSES
    from fuzzyjax.summaries.summary import OnRequest

    kind = named("model", model, PROCESSES | {"kijima": fj.KijimaProcess})
    shapes, fixed = pairs("--fuzzy", fuzzy), values("--fix", fix)
    regression, decisions = law_from(law, stress, unit, base, formula), Decisions(None, None, None, horizon)
    conditions = conditions_from(at, regression, needed=bool(age))
    events = source.read(
        fj.read_event_data, covariates=regression and regression.columns, categories=by and [by]
    )

    def further(result: "FitResult") -> Results:
        decided: Results = {}
        with contextlib.suppress(FitError):  # too few events for it
            test, own = fj.trend_test(result.data), result._answers and result._answers.trend
            decided["trend"] = OnRequest(test) if own and not own.assumed else test
        return bootstrapped(result, bootstrap, source) | decided | decisions.of(result)

    if by:
        from fuzzyjax.cli.commands.populations import with_answers
        from fuzzyjax.fitting.bounds.questions import checked_questions

        refuse_options("--by", method=None if method == "chance" else method)
        groups = fj.fit_groups(kind, events, by, fuzzy=shapes, fixed=fixed, regression=regression)
        chosen = bounds_method(bounds, bool(shapes), source)
        groups = groups._with_method(chosen) if chosen else groups
        return with_answers(
            groups._answering(checked_questions(age or (), (), confidence, side), conditions), further
        )
    result = fj.fit_process(kind, events, fuzzy=shapes, fixed=fixed, method=method, regression=regression)
    if result.status == "failed":
        return {"fit": result}
    if age or conditions or (confidence, side) != (0.95, "both"):
        result = result.answering(ages=age or (), confidence=confidence, side=side, at=conditions)
    result = with_bounds(result, bounds, source)
    return {"fit": result} | further(result)
