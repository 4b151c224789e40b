"""From the parts' lives and the experts' opinions to a system's risk."""

import math
from typing import Annotated

from typer import Argument, Option

import fuzzyjax as fj
from fuzzyjax.cli.commands.decisions import Decisions, Planned, Unplanned
from fuzzyjax.cli.output import Results


def system(
    file: Annotated[
        str, Argument(help="A TOML or Open-PSA XML file, or the made-up: plant.", metavar="FILE")
    ],
    more_files: Annotated[
        list[str] | None, Argument(help="The other XML files of an Open-PSA model.", metavar="[MORE]...")
    ] = None,
    time: Annotated[
        list[float] | None,
        Option(help="A time at which to answer; the ranking is for the latest.", metavar="T"),
    ] = None,
    events: Annotated[
        str | None, Option(help="A spreadsheet of the events' values or experts' opinions.", metavar="FILE")
    ] = None,
    scale: Annotated[str | None, Option(help="A TOML file of the experts' words.", metavar="FILE")] = None,
    top: Annotated[str | None, Option(help="The gate to analyse.", metavar="NAME")] = None,
    cut_sets: Annotated[
        int | None, Option(help="How many of the leading minimal cut sets to list, if not 10.", metavar="N")
    ] = None,
    max_order: Annotated[int | None, Option(help="The most events in a listed cut set.", metavar="N")] = None,
    planned: Planned = None,
    unplanned: Unplanned = None,
) -> Results:
    """How likely is a system to fail, and which part or opinion matters most?

    Example: fuzzyjax system plant --time 100 --time 500
    """
    costs = Decisions(None, planned, unplanned, None).costs
    tree = fj.systems.read_system(file, *(more_files or []), events=events, scale=scale, top=top)
    if cut_sets:
        tree._structure.require_coherent("minimal cut sets")
    decision = {"replacement": fj.replacement_age(tree.life, *costs)} if costs else {}
    if decision and not time and not tree._origin.times:
        age = float(decision["replacement"].age)
        time = [age if math.isfinite(age) else float(tree.life.ppf(0.1))]
    leading = 10 if cut_sets is None else cut_sets
    return {"system": fj.systems.review(tree, time, leading=leading, max_order=max_order), **decision}
