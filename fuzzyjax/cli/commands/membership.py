"""The command that finds a membership function."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.cli.options import Fix, column, named, values
from fuzzyjax.cli.output import Results
from fuzzyjax.cli.source import Source

if TYPE_CHECKING:
    from fuzzyjax.analyses.memberships.entropy_problem import Membership
    from fuzzyjax.summaries.summary import Summary

COLUMNS = {
    "value": column("The values."),
    "lower": column("The lower ends of interval observations."),
    "upper": column("The upper ends of interval observations."),
    "count": column("How many times each value was seen, or none."),
}


def _tolerance(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise fj.DataError(f"--tolerance takes a number or none, not {text!r}") from None


def membership(
    source: Source,
    model: Annotated[
        str,
        Option(help=f"A kernel or a family: gaussian, epanechnikov, {choices.MODELS}, tanh.", metavar="NAME"),
    ] = "gaussian",
    tolerance: Annotated[
        str, Option(help="The greatest distance W2 from the data, or none.", metavar="W2")
    ] = "0.05",
    mean: Annotated[
        float | None, Option(help="Hold a family's mean at this value; tanh needs it.", metavar="VALUE")
    ] = None,
    fix: Fix = None,
) -> Results:
    """Which membership function does a sample suggest, by maximum entropy?

    Example: fuzzyjax membership cement_roller

    Example: fuzzyjax membership cement_roller --lower grey_lower --upper grey_upper
    """
    from fuzzyjax.analyses.memberships.bandwidth import entropy_variable
    from fuzzyjax.analyses.memberships.kernel_review import KernelReview
    from fuzzyjax.data.reading import reading_of, rows_of_file
    from fuzzyjax.distributions.catalogue import FAMILIES
    from fuzzyjax.files.value_reader import read_sample

    kernels = {"gaussian": "gaussian", "epanechnikov": "epanechnikov"}
    models: dict[str, str | type[Membership]] = {**kernels, **FAMILIES, "tanh": fj.Tanh}
    chosen, allowed = named("model", model, models), _tolerance(tolerance)
    if isinstance(chosen, str) and (fix or mean is not None):
        raise fj.DataError("--mean and --fix apply to a family, not to a kernel")
    if chosen is fj.Tanh and mean is None and allowed is not None:
        raise fj.DataError("the tanh membership meets no tolerance, so it needs --mean")
    sample = source.read(read_sample)
    columns, fixed = sample.columns, values("--fix", fix)
    found: Summary
    with rows_of_file(reading_of(sample)):
        if "value" not in columns:
            if chosen != "gaussian":
                raise fj.DataError("intervals are smoothed with the Gaussian kernel; leave --model out")
            found = fj.interval_membership(columns["lower"], columns["upper"], tolerance=allowed)
        elif isinstance(chosen, str):
            found = KernelReview(entropy_variable(columns["value"], chosen, allowed), columns["value"])
        else:
            held = [] if mean is None else [(chosen.mean, mean)]
            found = fj.fit_entropy(chosen, columns["value"], tolerance=allowed, constraints=held, fixed=fixed)
    return {"membership": found}
