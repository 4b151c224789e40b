"""What an event's value can be, and its probabilities at a time and a level."""

from collections.abc import Sequence
from types import ModuleType
from typing import ClassVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.evaluation import at_each
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.codecs import DEGREE, NOT_NEGATIVE, POSITIVE, Codec, Json, Place
from fuzzyjax.files.saved.entries import VALUE, Entry, Form
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, Real, is_traced, stored
from fuzzyjax.numerics.special import exprel


class _LeafCodec(Codec[object]):
    def encode(self, value: object) -> Json:
        return Entry().encode(value) if isinstance(value, eqx.Module) else VALUE.encode(value)

    def decode(self, saved: Json, place: Place) -> object:
        kinds = FuzzyNumber, Family, Unavailability
        return (Entry(*kinds) if isinstance(saved, dict) else VALUE).decode(saved, place)


LEAF = _LeafCodec()


class Unavailability(eqx.Module):
    """An event's probability that changes with time, and is not the cdf of a lifetime distribution.

    `read_system` makes one for a component that is periodically tested or repaired, for its share of a
    common cause failure, and for an Open-PSA formula of the mission time.
    """

    def ends(self, t: Array, level: Array) -> Array:
        """The cut of the event's probability at one time and one membership level.

        Args:
            t: The time, as an array with no axes.
            level: The membership level from 0 to 1, as an array with no axes.

        Returns:
            A 2 by 2 array. Its rows are the lower and the upper end of the cut, and its columns the
            probabilities that the event occurs and that it does not.

        Example:
            >>> import pathlib
            >>> _ = pathlib.Path("pump.toml").write_text("events.pump = { rate = 0.01, repair_rate = 0.09 }")
            >>> pump = fj.systems.read_system("pump.toml").values["pump"]
            >>> round(float(pump.ends(jnp.array(10.0), jnp.array(1.0))[0, 0]), 4)
            0.0632
        """
        raise NotImplementedError

    def _schedules(self) -> list[tuple[float, float]]:
        return []


Leaf = Value | Family | Unavailability


def time_since_test(xp: ModuleType, t: Array, first: Real, interval: Real) -> Array:
    """Or since the start. The moment of a test counts as just before it."""
    nearly = 1 - 4 * xp.finfo(t.dtype).eps
    tests = xp.maximum(xp.ceil((nearly * t - first) / interval), 0)
    return t - xp.where(tests > 0, first + (tests - 1) * interval, 0)


class Tested(Unavailability):
    """A part with this `life`, which tests at the age `first` and then at each `interval` make as new."""

    life: Family
    interval: Real
    first: Real
    saved_as: ClassVar[Form] = Form(
        "tested", {"life": Entry(Family), "interval": POSITIVE, "first": NOT_NEGATIVE}
    )

    def ends(self, t: Array, level: Array) -> Array:
        return ends_of(self.life, time_since_test(jnp, t, self.first, self.interval), level)

    def _schedules(self) -> list[tuple[float, float]]:
        return list(zip(np.ravel(self.first), np.ravel(self.interval), strict=True))


class Repaired(Unavailability):
    """A part that fails and is repaired at constant rates, and is down `at_start` with some probability."""

    rate: Value
    repair_rate: Value
    at_start: Real
    saved_as: ClassVar[Form] = Form("repaired", {"rate": VALUE, "repair_rate": VALUE, "at_start": DEGREE})

    def ends(self, t: Array, level: Array) -> Array:
        rates = jnp.stack([_cut(self.rate, level), _cut(self.repair_rate, level)[::-1]], 1)
        spent = t * rates.sum(1, keepdims=True)
        return rates * t * exprel(-spent) + _pair(jnp.asarray(self.at_start)) * jnp.exp(-spent)


class Share(Unavailability):
    """A fraction of another value, such as the part of it that has a common cause."""

    whole: Leaf
    share: Real
    saved_as: ClassVar[Form] = Form("share", {"whole": LEAF, "share": DEGREE})

    def ends(self, t: Array, level: Array) -> Array:
        down, up = ends_of(self.whole, t, level).T
        return jnp.stack([self.share * down, up + (1 - self.share) * down], 1)

    def _schedules(self) -> list[tuple[float, float]]:
        return schedules(self.whole)


def _cut(value: Value, level: Array) -> Array:
    if not is_fuzzy(value):
        return jnp.stack([value, value])
    return jnp.where(value._valid(), jnp.stack(jnp.broadcast_arrays(*value._cut(level))), jnp.nan)


def _pair(probability: Array) -> Array:
    probability = probability * jnp.where((probability >= 0) & (probability <= 1), 1, jnp.nan)
    return jnp.stack([probability, 1 - probability], -1)


def _log_odds(life: Family, t: Array, level: Array) -> Array:
    """At the two ends of the cut. Known corners spare a search, which is slow to compile."""
    if not life._moves_one_way():
        return _cut(life._extended("_log_odds", t), level)
    pairs = zip(life._values(), life._declared(), strict=True)
    ends = [_cut(value, level)[:: -1 if declared.cdf == "falls" else 1] for value, declared in pairs]
    return at_each("_log_odds", life._with_values(ends), t)


def ends_of(leaf: Leaf, t: Array, level: Array) -> Array:
    """For the lower and the upper end of the cut: the probabilities of the event and of its complement."""
    if isinstance(leaf, Unavailability):
        return leaf.ends(t, level)
    if isinstance(leaf, Family):
        log_odds = _log_odds(leaf, t, level)
        return jax.nn.sigmoid(jnp.stack([log_odds, -log_odds], 1))
    return _pair(_cut(leaf, level))


def is_vague(leaf: Leaf) -> bool:
    return any(map(is_fuzzy, jax.tree.leaves(leaf, is_leaf=is_fuzzy)))


def needs_a_time(leaf: Leaf) -> bool:
    return isinstance(leaf, Family | Unavailability)


def schedules(leaf: Leaf) -> list[tuple[float, float]]:
    """The first time and the interval of each series of tests."""
    return leaf._schedules() if isinstance(leaf, Unavailability) else []


def checked_leaf(name: str, value: object) -> Leaf:
    if isinstance(value, Unavailability):
        return value
    if isinstance(value, Family):
        if value._batch_shape():
            raise DataError(f"the event {name!r} takes one distribution; use jax.vmap for a batch")
        return value
    if not is_fuzzy(value) and not isinstance(value, int | float | np.number | Array):
        raise DataError(
            f"the event {name!r} takes a probability, a fuzzy one, or a distribution such as a fit's `model` "
            f"or `at(...)`; not {type(value).__name__}"
        )
    number = value if is_fuzzy(value) else stored(value, name)
    if number.shape:
        raise DataError(f"the event {name!r} takes one probability; use jax.vmap for a batch")
    ends = (
        number.corners if isinstance(number, Cornered) else number.cut(0.0) if is_fuzzy(number) else [number]
    )
    for end in () if is_traced(ends) else ends:
        if not 0 <= end <= 1:
            raise DataError(f"the event {name!r} has the probability {float(end):.12g}, outside [0, 1]")
    return number


def _stacked(*values: Array) -> Array:
    """Few of a large tree's values are traced, so the others are joined on the host."""
    traced = [i for i, value in enumerate(values) if isinstance(value, jax.core.Tracer)]
    if len(traced) == len(values):
        return jnp.stack(values)
    known = np.array([np.zeros(np.shape(x)) if isinstance(x, jax.core.Tracer) else x for x in values], float)
    if not traced:
        return known
    moving = jnp.stack([values[i] for i in traced])
    return jnp.asarray(known, moving.dtype).at[np.array(traced)].set(moving)


def grouped(leaves: Sequence[Leaf]) -> tuple[tuple[Leaf, ...], tuple[tuple[int, ...], ...]]:
    """Leaves of one kind as one with arrays, so that each kind is traced once, and each group's members."""
    members: dict[object, list[int]] = {}
    for number, leaf in enumerate(leaves):
        arrays, structure = jax.tree.flatten(leaf)
        members.setdefault((structure, *map(np.shape, arrays)), []).append(number)
    numbers = sorted(
        members.values(),
        key=lambda own: type(leaves[own[0]]).__name__ * isinstance(leaves[own[0]], eqx.Module),
    )
    groups = [jax.tree.map(_stacked, *(leaves[i] for i in own)) for own in numbers]
    return cast(tuple[Leaf, ...], tuple(groups)), tuple(map(tuple, numbers))
