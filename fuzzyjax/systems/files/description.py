"""What a file says of a system, before it is checked as a whole."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fuzzyjax.errors import DataError, FitError, require_choice
from fuzzyjax.systems.engine.logic import Rule
from fuzzyjax.systems.leaves import Leaf, checked_leaf
from fuzzyjax.systems.opinions import Panel
from fuzzyjax.systems.sampling_bounds import AnyFit, FittedEvent

MAX_BYTES = 1 << 26  # of a TOML file, or of all the XML of a model


class FittedLife(NamedTuple):
    """An event's value, with its fit if that has a likelihood."""

    value: Leaf
    source: FittedEvent | None


@dataclasses.dataclass
class Description:
    """`files` are all that were read for it. `weights` are the experts', and `unit` is that of all times."""

    gates: dict[str, Rule] = dataclasses.field(default_factory=dict)
    values: dict[str, Leaf] = dataclasses.field(default_factory=dict)
    panels: dict[str, Panel] = dataclasses.field(default_factory=dict)
    top: str | None = None
    times: list[float] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    files: list[str] = dataclasses.field(default_factory=list)
    # These two are among the `gates`, but a file does not mean them as its top.
    house_events: list[str] = dataclasses.field(default_factory=list)
    group_members: list[str] = dataclasses.field(default_factory=list)
    # Why these cannot be under the top. A sheet may give a value to the first kind.
    without_value: dict[str, Callable[[], str]] = dataclasses.field(default_factory=dict)
    unsupported: dict[str, str] = dataclasses.field(default_factory=dict)
    weights: dict[str, float] = dataclasses.field(default_factory=dict)
    unit: str | None = None
    # Each fit once, by what it was made from, and the events whose distributions they give.
    fits: dict[str, AnyFit] = dataclasses.field(default_factory=dict)
    fitted: dict[str, FittedEvent] = dataclasses.field(default_factory=dict)

    def set_unit(self, unit: str | None, event: str) -> None:
        if unit and self.unit and unit != self.unit:
            raise DataError(
                f"the times of {event!r} are in {unit}, and the others in {self.unit}. Give all rates in "
                'one unit. For fitted events, time_unit = "hours" in a TOML file converts those of `data`'
            )
        self.unit = unit or self.unit

    def weight_of(self, expert: str, own: float | None = None) -> float:
        """`own` is the weight that a sheet gives."""
        if not self.weights:
            return 1.0 if own is None else own
        if own is not None:
            raise DataError("the experts have weights both here and in the table [experts]; keep one")
        require_choice("expert", expert, self.weights)
        return self.weights[expert]

    def set_value(self, event: str, value: object) -> None:
        if event in self.gates:
            alone = f"{event} (alone)"
            kind = (
                f"shares a common cause; set {alone!r}"
                if alone in self.values
                else "is a gate or a house event"
            )
            raise DataError(f"it takes no value here, since it {kind}")
        self.panels.pop(event, None)
        self.fitted.pop(event, None)
        if isinstance(value, FittedLife):
            value, source = value
            self.fitted |= {event: source} if source else {}
        if isinstance(value, Panel):
            self.panels[event], value = value, value.pooled()
        self.values[event] = checked_leaf(event, value)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:6])) + f" and {len(names) - 6:,} more" * (len(names) > 6)


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Say where an error arose."""
    try:
        yield
    except (DataError, FitError) as error:
        raise type(error)(f"{place}: {error}") from None
    except RecursionError:
        raise DataError(f"{place}: the definitions are nested too deeply") from None
