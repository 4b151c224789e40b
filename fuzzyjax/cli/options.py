"""Options that several commands share, and how their text becomes the library's arguments."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

import fuzzyjax as fj
from fuzzyjax.cli import choices
from fuzzyjax.errors import DataError, suggestion
from fuzzyjax.files import bundled_files

if TYPE_CHECKING:
    from fuzzyjax.distributions.family import Family
    from fuzzyjax.fuzzy.shapes import Cornered
    from fuzzyjax.models.stress.laws import Law


Options = dict[str, inspect.Parameter]  # those that several commands have, as Typer reads them
Chosen = TypeVar("Chosen")


def in_panel(panel: str, text: str, metavar: str | None, *flags: str) -> object:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=panel)


def option(kind: object, text: str, metavar: str, panel: str) -> inspect.Parameter:
    """It takes its name from its key in `Options`."""
    details, keyword = in_panel(panel, text, metavar), inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter("option", keyword, annotation=Annotated[kind, details], default=None)


def column(text: str) -> inspect.Parameter:
    return option(str | None, text, "COLUMN", "Columns")


def question(text: str, metavar: str) -> object:
    return in_panel("Questions", text, metavar)


FILE = Annotated[
    str,
    typer.Argument(
        help=f"A CSV, TSV or xlsx file, - for standard input, or one of: {', '.join(bundled_files.FILES)}.",
        metavar="FILE",
    ),
]
FILE_OPTIONS = {
    "sheet": option(str | None, "The workbook's sheet.", "NAME", "File"),
    "delimiter": option(str | None, "The mark between cells: a character, tab or space.", "MARK", "File"),
    "decimal": option(str | None, "The decimal mark: . or ,", "MARK", "File"),
    "encoding": option(str | None, "The text encoding, such as cp1250.", "NAME", "File"),
    "vocabulary": option(str | None, "A TOML file of your own words for times and states.", "FILE", "File"),
    "footer": option(int | None, "The rows to leave out at the bottom; 0 keeps even totals.", "N", "File"),
    "ignore": option(list[str] | None, "A column that does not matter.", "COLUMN", "Columns"),
}
STATE_COLUMNS = {
    "failed": column("The state, where 1 or yes is a failure. With none, every row is a failure."),
    "censored": column("The state, where 1 or yes is a right-censored (suspended) unit."),
    "failure_value": option(str | None, "The state's code for a failure, such as 2.", "VALUE", "Columns"),
    "survivor_value": option(
        str | None, "Its code for a right-censored unit, such as none or ''.", "VALUE", "Columns"
    ),
}
TIME_OPTIONS = {
    "as_of": option(
        str | None,
        "The date of the records. Units with no end date were running then.",
        "DATE",
        "Dates and units",
    ),
    "date_order": option(str | None, "For dates such as 01/02/2024.", "dmy|mdy|ymd", "Dates and units"),
    "time_unit": option(
        str | None, "The unit of all ages; for dates, days by default.", "UNIT", "Dates and units"
    ),
}
LIFE_COLUMNS = {
    "layout": option(str | None, f"In place of the one recognised: {choices.LIFE_LAYOUTS}.", "NAME", "File"),
    "time": column("The times, as numbers or words."),
    "lower": column("The lower bounds of the times."),
    "upper": column("The upper bounds of the times."),
    "corners": option(str | None, "Three or four corner columns.", "A,B,C", "Columns"),
    "start": column("The date on which each life began, or one date for all."),
    "end": column("The date on which it ended."),
    **STATE_COLUMNS,
    "count": column("The units in each row, or none."),
    "entry": column("The age at which observation began (left truncation), or none."),
    "cutoff": column("The age or date by which a unit had to fail to be in the file, or one date; or none."),
    "unit_id": column("The name of each unit, where one has several rows; or none."),
    **TIME_OPTIONS,
    "rough_dates": option(
        str | None,
        "How two rough dates, or a warranty chart's periods, give an age.",
        "difference|uniform",
        "Dates and units",
    ),
}


PERIOD_COLUMNS = LIFE_COLUMNS | {
    "history": column("The name of each unit, whose rows are the successive periods of its life."),
    "steps": option(str | None, "A table of the stress steps that all units went through.", "FILE", "File"),
}
FLEET_COLUMNS = PERIOD_COLUMNS | {
    "in_service": column("Which right-censored units still run, for --horizon; or all.")
}


def named(what: str, name: str, choices: Mapping[str, Chosen]) -> Chosen:
    """The choice with this name, whatever its letter case, hyphens and underscores."""

    def bare(text: str) -> str:
        return text.lower().replace("-", "").replace("_", "")

    for key, value in choices.items():
        if bare(key) == bare(name.strip()):
            return value
    raise DataError(f"unknown {what} {name!r}; {suggestion(name, choices)}")


def family_named(name: str) -> "type[Family]":
    from fuzzyjax.distributions import catalogue

    return catalogue.family_named(name)


def law_from(
    name: str | None,
    stresses: list[str] | None,
    unit: str | None,
    base: list[str] | None = None,
    formula: str | None = None,
) -> "Law | None":
    # A comma in brackets is part of a heading, as in "Temp (oven, K)".
    from fuzzyjax.models.stress.laws import LAWS

    columns = [part.strip() for item in stresses or [] for part in re.split(r",(?![^(\[]*[)\]])", item)]
    if formula is not None:
        linear: Callable[..., Law] = named("law", name or "log-linear", LAWS)
        if columns or unit or "formula" not in inspect.signature(linear).parameters:
            raise DataError(
                "--formula takes the place of --stress, with --law log-linear or proportional-hazards"
            )
        return linear(formula=formula, base=pairs("--base", base))
    if name is None and not columns and unit is None and not base:
        return None
    if name is None or not columns:
        raise DataError("a regression needs both --law and --stress, as in --law arrhenius --stress celsius")
    law: Callable[..., Law] = named("law", name, LAWS)
    takes = inspect.signature(law).parameters
    arguments = [each for each in takes if each not in ("unit", "base", "formula")]
    if arguments != ["columns"] and len(arguments) != len(columns):
        raise DataError(f"--law {name} takes --stress {','.join(arguments).upper()}, not {columns}")
    if unit is not None and "unit" not in takes:
        raise DataError(f"--law {name} has no temperature, so --unit does not apply")
    if base and "base" not in takes:
        raise DataError(f"--law {name} takes no categories, so --base does not apply")
    if base:
        return law(*columns, base=pairs("--base", base))
    return law(*columns) if unit is None else law(*columns, unit=unit)


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    found = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value) or name in found:
            raise DataError(f"{flag} takes NAME=VALUE, once for each name; got {item!r}")
        found[name] = value
    return found


def number_from(flag: str, text: str) -> "float | Cornered":
    """A number, or a fuzzy number from two to four corners with colons between."""
    try:
        corners = [float(part) for part in text.split(":")]
        shapes: list[Callable[..., float | Cornered]] = [float, fj.Interval, fj.Triangular, fj.Trapezoidal]
        return shapes[len(corners) - 1](*corners)
    except DataError:
        raise
    except (ValueError, IndexError):
        raise DataError(
            f"{flag} takes a number without commas, or low:likely:high, such as 35:40:50; got {text!r}"
        ) from None


def values(flag: str, items: list[str] | None) -> "dict[str, float | Cornered]":
    return {name: number_from(flag, text) for name, text in pairs(flag, items).items()}


def _condition(text: str, law: "Law | None") -> "float | Cornered | str":
    """What is no number may be the level of a category, under a law that takes those."""
    takes_labels = law is not None and "base" in inspect.signature(type(law)).parameters
    numeric = re.fullmatch(r"[-+]?(0|[1-9]\d*|(?=\.))(\.\d*)?(e[-+]?\d+)?(:[-+.\de]+)*", text, re.IGNORECASE)
    return text if takes_labels and not numeric else number_from("--at", text)


def conditions_from(
    items: list[str] | None, law: "Law | None", needed: bool
) -> "dict[str, float | Cornered | str]":
    """`needed` says that a quantity of the life was asked for."""
    conditions = {name: _condition(text, law) for name, text in pairs("--at", items).items()}
    if conditions and law is None:
        raise DataError("--at needs a law; name one with --law and its columns with --stress")
    if needed and law is not None and not conditions:
        raise DataError(
            f"under a law that question needs the conditions of use, as in --at {law.columns[0]}=40"
        )
    return conditions


FamilyName = Annotated[
    str, typer.Option(help=f"The family: {choices.MODELS}; or {choices.COMBINATIONS}.", metavar="NAME")
]
Fuzzy = Annotated[
    list[str] | None,
    typer.Option(
        help="Fit a parameter as interval, triangular or trapezoidal; "
        "with --shared-by also as a family, such as lognormal.",
        metavar="NAME=SHAPE",
    ),
]
Fix = Annotated[list[str] | None, typer.Option(help="Hold a parameter at a value.", metavar="NAME=VALUE")]
LawName = Annotated[str | None, typer.Option(help=f"A stress law: {choices.LAWS}.", metavar="NAME")]
Stresses = Annotated[
    list[str] | None,
    typer.Option(help="The stress law's columns, with a temperature first.", metavar="COLUMN,..."),
]
Unit = Annotated[
    str | None, typer.Option(help="The temperature's unit; by default its heading's, or C.", metavar="C|K|F")
]
Base = Annotated[
    list[str] | None,
    typer.Option(help="The reference level of a category.", metavar="COLUMN=LEVEL"),
]
Formula = Annotated[
    str | None,
    typer.Option(
        help="The law's terms in place of --stress, as in 'age * sex + log(dose)'.", metavar="TERMS"
    ),
]
BoundsName = Annotated[
    str | None,
    question("likelihood-ratio, which is the default; wald; or calibrated, for few failures.", "NAME"),
]
Resamples = Annotated[
    int, typer.Option(help="Resamples for intervals and the test of fuzziness.", metavar="N")
]
At = Annotated[
    list[str] | None,
    typer.Option(
        help="A condition of use: a number, corners such as 35:40:50, or a level.", metavar="COLUMN=VALUE"
    ),
]
Ages = Annotated[list[float] | None, question("An age at which to give the reliability.", "TIME")]
BLives = Annotated[list[float] | None, question("A percentage failed; 1 gives the B1 life.", "PERCENT")]
Confidence = Annotated[float, question("Of the bounds, such as 0.9.", "SHARE")]
Side = Annotated[str, question("Two-sided bounds, or only one.", "both|lower|upper")]
