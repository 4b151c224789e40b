"""The commands that take lifetimes."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.cli.commands.decisions import Decisions, Horizon, Planned, ReplaceAt, Survived, Unplanned
from fuzzyjax.cli.options import (
    Ages,
    At,
    Base,
    BLives,
    BoundsName,
    Confidence,
    FamilyName,
    Fix,
    Formula,
    Fuzzy,
    LawName,
    Side,
    Stresses,
    Unit,
    conditions_from,
    family_named,
    law_from,
    named,
    pairs,
    values,
)
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source
from fuzzyjax.cli.startup import ahead
from fuzzyjax.errors import refuse_options

if TYPE_CHECKING:
    from fuzzyjax.fitting.bounds.results import Method
    from fuzzyjax.fitting.result import FitResult


def bootstrapped(result: "FitResult", resamples: int | None, source: Source, test: bool = True) -> Results:
    """Nothing unless it was asked for."""
    if not resamples or result.status == "failed":
        return {}
    return {"bootstrap": result.bootstrap(source.key(), resamples, test=test)}


def bounds_method(name: str | None, fuzzy: bool, source: Source) -> "Method | None":
    """None for the default."""
    from fuzzyjax.fitting.bootstrap import seed_of
    from fuzzyjax.fitting.bounds.calibration import CRISP_SETS, FUZZY_SETS
    from fuzzyjax.fitting.bounds.results import METHODS, Method

    method = named("kind of bounds", name or METHODS[0], {x: x for x in METHODS})
    if method == "calibrated":
        return Method(method, tuple(seed_of(source.key())), FUZZY_SETS if fuzzy else CRISP_SETS)
    return None if method == METHODS[0] else Method(method)


def with_bounds(result: "FitResult", name: str | None, source: Source) -> "FitResult":
    from fuzzyjax.fitting.bounds.answers import has_answers

    if (method := bounds_method(name, result.model._has_fuzzy(), source)) is None:
        return result
    if not has_answers(result):
        raise fj.DataError("this fit's summary has no bounds, so --bounds does not apply; use --bootstrap")
    return result._with_method(method)


def fit(
    source: Source,
    model: FamilyName = "weibull",
    fuzzy: Fuzzy = None,
    fix: Fix = None,
    bootstrap: Annotated[
        int | None,
        Option(help="Resamples for intervals and the test of fuzziness. With --at, 200.", metavar="N"),
    ] = None,
    law: LawName = None,
    stress: Stresses = None,
    unit: Unit = None,
    base: Base = None,
    by: Annotated[
        str | None, Option(help="Fit each group in this column, and compare them.", metavar="COLUMN")
    ] = None,
    mode: Annotated[
        str | None, Option(help="Fit each failure mode in this column.", metavar="COLUMN")
    ] = None,
    shared_by: Annotated[
        str | None,
        Option(help="The --fuzzy parameter has one value for each label in this column.", metavar="COLUMN"),
    ] = None,
    check: Annotated[
        int | None, Option(help="Test the fit against N simulated data sets, such as 199.", metavar="N")
    ] = None,
    at: At = None,
    age: Ages = None,
    b_life: BLives = None,
    confidence: Confidence = 0.95,
    side: Side = "both",
    survived: Survived = None,
    planned: Planned = None,
    unplanned: Unplanned = None,
    horizon: Horizon = None,
    replace_at: ReplaceAt = None,
    formula: Formula = None,
    bounds: BoundsName = None,
    diagnostics: Annotated[
        bool, Option("--diagnostics", help="Test the law's assumptions, and draw the residuals.")
    ] = False,
) -> Results:
    """How long do the units last, and when should they be replaced?

    It fits a lifetime distribution by maximum likelihood, and gives confidence intervals.

    Example: fuzzyjax fit pumps --age 2000 --planned 1000 --unplanned 6000

    Example: fuzzyjax fit oven_test --model lognormal --law arrhenius --stress celsius --at celsius=40
    """
    from fuzzyjax.analyses.regression.use_conditions import use_conditions
    from fuzzyjax.fitting.bounds.answers import has_answers
    from fuzzyjax.fitting.bounds.quantities import compile_quantities
    from fuzzyjax.fitting.bounds.questions import checked_questions
    from fuzzyjax.fitting.checks.goodness import misfit
    from fuzzyjax.fitting.tasks.choice import row_task
    from fuzzyjax.summaries.summary import OnRequest

    family, shapes, fixed = family_named(model), pairs("--fuzzy", fuzzy), values("--fix", fix)
    regression = law_from(law, stress, unit, base, formula)
    asked = checked_questions(age or (), b_life or (), confidence, side)
    decisions = Decisions(survived, planned, unplanned, horizon, replace_at)
    method = bounds_method(bounds, bool(shapes), source)
    conditions = conditions_from(at, regression, needed=bool(age or b_life or decisions.need_a_life))
    data = source.life_data(regression, [name for name in (by, shared_by) if name], mode)

    def further(result: "FitResult") -> Results:
        test = None if check is None else result.goodness_of_fit(source.key(), check)
        if test is None and (decisions.need_a_life or horizon):
            test = misfit(result)
        checked: Results = {"goodness_of_fit": test} if test else {}
        return checked | ({"diagnostics": result.diagnostics()} if diagnostics else {}) | decisions.of(result)

    def of_a_part(result: "FitResult") -> Results:
        return ({"bootstrap": result.bootstrap(source.key(), bootstrap)} if bootstrap else {}) | further(
            result
        )

    if mode:
        refuse_options("--mode", bounds=method, history=source.history, diagnostics=diagnostics or None)
    if by or mode:
        from fuzzyjax.cli.commands.populations import with_answers

        if by:
            groups = fj.fit_groups(
                family,
                data,
                by,
                fuzzy=shapes,
                fixed=fixed,
                regression=regression,
                shared_by=shared_by,
                mode=mode,
                history=source.history,
            )
            groups = groups._with_method(method) if method else groups
            return with_answers(groups._answering(asked, conditions), of_a_part)
        refuse_options("--mode, whose modes are taken as independent", shared_by=shared_by)
        modes = fj.fit_modes(family, data, str(mode), fuzzy=shapes, fixed=fixed, regression=regression)
        return with_answers(modes._answering(asked, conditions), of_a_part)
    if shared_by is None:
        task = row_task(family, [data], shapes, fixed, regression, history=source.history)
        ahead(lambda: compile_quantities(task))
    result = fj.fit(
        family,
        data,
        fuzzy=shapes,
        fixed=fixed,
        regression=regression,
        shared_by=shared_by,
        history=source.history,
    )
    if result.status == "failed":
        return {"fit": result}
    if has_answers(result) or age or b_life or conditions:
        result = result.answering(
            ages=age or (), b_lives=b_life or (), confidence=confidence, side=side, at=conditions
        )
    result = with_bounds(result, bounds, source)
    decided = further(result)
    if not conditions:
        return {"fit": result} | bootstrapped(result, bootstrap, source) | decided
    count = (0 if method else 200) if bootstrap is None else bootstrap
    resamples = result.bootstrap(source.key(), count, test=bool(bootstrap)) if count else None
    results: Results = {"fit": result}
    if resamples:
        results["bootstrap"] = resamples if bootstrap else OnRequest(resamples)
    return results | {"use": use_conditions(result, resamples)} | decided


def compare(
    source: Source,
    model: Annotated[
        list[str] | None, Option(help="A family to include. The default is the usual nine.", metavar="NAME")
    ] = None,
    fuzzy: Annotated[
        str, Option(help="The shape of the fuzzy variants, or none.", metavar="SHAPE")
    ] = "triangular",
    combinations: Annotated[
        bool,
        Option(
            "--combinations", help="Also try mixed, competing, shifted and defective Weibulls, and Hjorth."
        ),
    ] = False,
    law: LawName = None,
    stress: Stresses = None,
    unit: Unit = None,
    base: Base = None,
    formula: Formula = None,
) -> Results:
    """Which model fits best? It ranks families, crisp and fuzzy, by AIC.

    Example: fuzzyjax compare tddb --model exponential --model weibull
    """
    from fuzzyjax.distributions.catalogue import listed_names

    families = [family_named(name) for item in model for name in listed_names(item)] if model else None
    shape = fuzzy.lower() != "none" and fuzzy
    regression = law_from(law, stress, unit, base, formula)
    data = source.life_data(regression)
    return {
        "comparison": fj.compare(
            data,
            families,
            fuzzy=shape,
            combinations=combinations,
            regression=regression,
            history=source.history,
        )
    }


def mttf(
    source: Source,
    required: Annotated[
        float | None, Option(help="Test that the mean life is at least this.", metavar="LIFE")
    ] = None,
    confidence: Annotated[
        float, Option(help="The confidence level; the test's significance is 1 minus it.", metavar="FRACTION")
    ] = 0.95,
    counting: Annotated[
        str | None,
        Option(help=f"One of {choices.COUNTINGS}. Each attitude has its own by default.", metavar="NAME"),
    ] = None,
    threshold: Annotated[
        float, Option(help="The degree above which the threshold counting counts.", metavar="DEGREE")
    ] = 0.5,
) -> Results:
    """Do vague reports meet a required mean life, for an optimist and a pessimist?

    Example: fuzzyjax mttf field_reports --required 1000
    """
    from fuzzyjax.analyses.mean_life.review import review_mean_life

    counting = counting and counting.lower().replace("-", "_")
    return {"mttf": review_mean_life(source.life_data(), required, confidence, counting, threshold)}
