"""The command that finds a membership function."""

from typing import Annotated, Any

from typer import Option

import fuzzyjax as fj
from fuzzyjax.cli.app import Source, command
from fuzzyjax.cli.lifetimes import Fix
from fuzzyjax.cli.options import column, named, values
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.files.value_reader import read_sample
from fuzzyjax.inference.membership_review import KernelReview

COLUMNS = {
    "value": column("The values."),
    "lower": column("The lower ends of interval observations."),
    "upper": column("The upper ends of interval observations."),
}
MODELS = {"gaussian": "gaussian", "epanechnikov": "epanechnikov", **FAMILIES, "tanh": fj.Tanh}


def _tolerance(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise fj.DataError(f"--tolerance takes a number or none, not {text!r}") from None


@command(COLUMNS)
def membership(
    source: Source,
    model: Annotated[
        str, Option(help=f"A kernel or a family: {', '.join(MODELS)}.", metavar="NAME")
    ] = "gaussian",
    tolerance: Annotated[
        str, Option(help="The greatest distance W2 from the data, or none.", metavar="W2")
    ] = "0.05",
    mean: Annotated[float | None, Option(help="Hold a family's mean at this value; tanh needs it.")] = None,
    fix: Fix = None,
) -> dict[str, Any]:
    """Find a sample's membership function by maximum entropy.

    Example: fuzzyjax membership cement_roller

    Example: fuzzyjax membership cement_roller --lower grey_lower --upper grey_upper
    """
    chosen, allowed = named("model", model, MODELS), _tolerance(tolerance)
    if isinstance(chosen, str) and (fix or mean is not None):
        raise fj.DataError("--mean and --fix apply to a family, not to a kernel")
    if chosen is fj.Tanh and mean is None and allowed is not None:
        raise fj.DataError("the tanh membership meets no tolerance, so it needs --mean")
    columns = list(source.read(read_sample).values())
    if len(columns) == 2:
        if chosen != "gaussian":
            raise fj.DataError("intervals are smoothed with the Gaussian kernel; leave --model out")
        return {"membership": fj.interval_membership(*columns, tolerance=allowed)}
    if isinstance(chosen, str):
        return {
            "membership": KernelReview(
                fj.kernel_credibility(columns[0], kernel=chosen, tolerance=allowed), columns[0]
            )
        }
    constraints = [] if mean is None else [(chosen.mean, mean)]
    return {
        "membership": fj.fit_entropy(
            chosen, columns[0], tolerance=allowed, constraints=constraints, fixed=values("--fix", fix)
        )
    }
