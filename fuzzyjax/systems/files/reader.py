"""The reader of a system's files, in any of their formats."""

import codecs
import itertools
import os
import pathlib
import warnings
from collections.abc import Sequence

import numpy as np

from fuzzyjax.errors import DataError, nearest
from fuzzyjax.files import bundled_files
from fuzzyjax.files.sources import read_bytes
from fuzzyjax.files.writing import FilePath
from fuzzyjax.numerics.arrays import in_float64
from fuzzyjax.systems.engine.logic import Logic, only_top
from fuzzyjax.systems.files import toml_form
from fuzzyjax.systems.files.description import MAX_BYTES, Description, listed, within
from fuzzyjax.systems.files.open_psa import model as open_psa
from fuzzyjax.systems.files.open_psa.documents import Documents
from fuzzyjax.systems.files.sheet import read_events
from fuzzyjax.systems.files.spellings import SCALE_TABLES, Scale, scale_from
from fuzzyjax.systems.leaves import needs_a_time
from fuzzyjax.systems.system import TIMES_ARE_IN, Origin, System
from fuzzyjax.toml_files import read_toml


def _is_xml(content: bytes) -> bool:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content[:1000].decode("utf-16" if wide else "utf-8-sig", "ignore").lstrip().startswith("<")


def _own_scale(path: FilePath) -> Scale:
    document = read_toml(path)
    with within(os.fspath(path)):
        toml_form.require_keys(document, SCALE_TABLES)
        if not any(document.values()):
            raise DataError("a scale needs words in a table [scores] or [probabilities]")
        return scale_from(document)


def _apply_sheet(path: pathlib.Path, scale: Scale, description: Description) -> None:
    """A name that the tree lacks could be a misspelling of one that would then keep its old value."""
    before, unit = set(description.values), description.unit
    inputs = {name for rule in description.gates.values() for name in rule.inputs}
    known = before | inputs | set(description.without_value)
    with within(os.fspath(path)):
        given = read_events(path, scale, description)
        gives_all = before <= set(given)
        for name in (name for name in given if name not in known and not gives_all):
            raise DataError(f"the tree has no event {name!r}{nearest(name, sorted(known))}")
        for name in (name for name in given if name not in known and name in description.panels):
            if all(np.ptp(corners) == 0 for corners in description.panels[name].corners):
                raise DataError(
                    f"the tree has no event {name!r}; if that row holds weights, call it 'weight'"
                )
    timed = [name for name in sorted(before - set(given)) if needs_a_time(description.values[name])]
    if timed and unit is None and description.unit not in (None, "hours"):
        warnings.warn(
            f"the rates in {path.name} make all times {description.unit}, also those of {listed(timed)}, "
            "which have no unit. If those are in hours, give the sheet's rates under 'rate (1/h)'",
            stacklevel=3,
        )
    if replaced := [name for name in given if name in before]:
        description.note(f"{path.name} replaces the values of {listed(replaced)}.")


def _top_of(description: Description) -> str:
    never_tops = {*description.house_events, *description.group_members}
    gates = {name: rule for name, rule in description.gates.items() if name not in never_tops}
    events = dict.fromkeys([*description.values, *description.without_value, *description.house_events])
    return only_top(gates, list(events))


def _assembled(description: Description, top: str | None) -> System:
    gates, values, houses = description.gates, description.values, description.house_events
    top = top or description.top or _top_of(description)
    events = {**description.without_value, **values}
    logic = Logic.under(top, gates, events)
    used = dict.fromkeys([*logic.gates, *logic.events])
    for name in (name for name in used if name in description.unsupported):
        raise DataError(description.unsupported[name])
    for name in (name for name in logic.events if name not in values):
        reason = description.without_value[name]()
        sentence = reason if reason.endswith("?") else f"{reason}."
        raise DataError(f"{sentence} Give {name!r} a value in the model's files or in a sheet (--events)")
    if unused := [name for name in [*gates, *events] if name not in used]:
        description.note(
            f"Not used, since the top event does not depend on them: {listed(unused)}. Check their names."
        )
    if held := [f"{name} = {'false' if gates[name].least else 'true'}" for name in houses if name in used]:
        description.note(f"House events: {listed(held)}.")
    panels = {name: panel for name, panel in description.panels.items() if name in used}
    heard = {expert for panel in description.panels.values() for expert in panel.experts}
    if silent := [expert for expert in description.weights if expert not in heard]:
        description.note(f"Experts with a weight and no opinion: {listed(silent)}. Check their names.")
    if description.unit:
        description.note(f"{TIMES_ARE_IN}{description.unit}.")
    fitted = {name: x for name, x in description.fitted.items() if name in values}
    fits = list(description.fits.values()) if fitted else []
    origin = Origin(description.notes, description.times, panels, description.files, fits, fitted)
    return System._from_rules(top, logic.gates, values, origin)


def _content_of(path: FilePath) -> tuple[pathlib.Path, bytes]:
    if not isinstance(path, str | os.PathLike):
        hint = "; write *paths for a list" if isinstance(path, list | tuple) else ""
        raise DataError(f"read_system takes a path, not {type(path).__name__}{hint}")
    file = pathlib.Path(path if os.path.isfile(path) else bundled_files.SYSTEMS.get(str(path), path))
    content = read_bytes(file)
    if content.lstrip().startswith(b"{"):
        raise DataError(f"{path} is JSON, and a system is TOML or XML. `fuzzyjax.load` opens a saved result")
    return file, content


def _documents_in(first: tuple[pathlib.Path, bytes], more_paths: Sequence[FilePath]) -> Documents:
    documents = Documents()
    for file, content in itertools.chain([first], map(_content_of, more_paths)):
        with within(os.fspath(file)):
            if not _is_xml(content):
                raise DataError("several files must all be Open-PSA XML; a sheet goes in events (--events)")
            documents.add(file, content)
    return documents


@in_float64
def read_system(
    path: FilePath,
    *more_paths: FilePath,
    events: FilePath | None = None,
    scale: FilePath | None = None,
    top: str | None = None,
) -> System:
    """Read a fault tree or block diagram from a TOML file, or from the XML files of one Open-PSA model.

    Args:
        path: The file. "plant" is a bundled, made-up example.
        more_paths: The other XML files of an Open-PSA model.
        events: A spreadsheet that gives the events' values or the experts' opinions. Its values replace
            those in the files.
        scale: A TOML file that defines the experts' words, in a table `scores` or `probabilities`. It
            replaces the default scale from "very low" to "very high".
        top: The name of the gate to analyse. By default it is the one that the file names, or else the
            only gate that is not an input of another.

    Returns:
        The system. Its `notes` say what was assumed or not used.

    Raises:
        DataError: A file cannot be read, the gates form a cycle, a name is undefined, a value is invalid,
            the top event is ambiguous, or it depends on a part of Open-PSA that is not supported.
        FitError: An event's lifetime distribution cannot be fitted to its data.

    Example:
        >>> import pathlib
        >>> text = "gates.leak.any_of = ['seal', 'valve']\\nevents = { seal = 0.1, valve = 0.2 }"  # made up
        >>> _ = pathlib.Path("leak.toml").write_text(text)
        >>> system = fj.systems.read_system("leak.toml")
        >>> round(float(system.probability()), 4)
        0.28
    """
    file, content = _content_of(path)
    documents = _documents_in((file, content), more_paths) if more_paths or _is_xml(content) else None
    document = {} if documents else read_toml(file, MAX_BYTES)
    own_scale = None if scale is None else _own_scale(scale)
    place = ", ".join(os.fspath(each) for each in (path, *more_paths))
    with within(place):
        words = own_scale or scale_from(document)
        if documents:
            description = open_psa.described(documents)
        else:
            description = toml_form.described(document, file.parent, words)
            description.files.append(os.fspath(file))
        sheets = [file.parent / toml_form.text_at(document, "sheet")] if "sheet" in document else []
    description.files += [] if scale is None else [os.fspath(scale)]
    for sheet in sheets + ([] if events is None else [pathlib.Path(events)]):
        _apply_sheet(sheet, words, description)
    if own_scale and not own_scale.used:
        raise DataError(f"the scale {scale} (--scale) cannot apply: no event is given in words")
    with within(place):
        return _assembled(description, top)
