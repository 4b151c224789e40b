"""The unknowns of a combination. Its chance is often unbounded, so its dispersions have limits."""

import functools
from typing import NamedTuple

import numpy as np

from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown, Unknowns, floor_of
from fuzzyjax.fitting.kernel.starts import Guess, direction_of
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.numerics.arrays import Array

LOOSE_LIMIT = 1e4


class Limited(NamedTuple):
    """A dispersion with a limit, and the part that it belongs to."""

    name: str
    own_name: str
    kind: type[Family]
    names: dict[str, str]


def _limited(kind: type[Family], shared: bool, flat: dict[str, str]) -> list[Limited]:
    """A part can close in on single failures only where another explains the rest."""
    if not issubclass(kind, Combination):
        narrowing = [name for name, each in declared_by(kind).items() if direction_of(each)]
        return [Limited(flat[name], name, kind, flat) for name in narrowing if shared]
    parts = zip(kind._kinds, kind._names, strict=True)
    shared |= len(kind._kinds) > 1
    return [x for part, own in parts for x in _limited(part, shared, {a: flat[b] for a, b in own.items()})]


@functools.cache
def limited_dispersions(kind: type[Family]) -> tuple[Limited, ...]:
    return tuple(_limited(kind, False, {name: name for name in declared_by(kind)}))


def combined_unknowns(task: LifeTask) -> Unknowns:
    limited = {each.name for each in limited_dispersions(task.family)}
    return tuple(
        Unknown(name, each, None, floor_of(each) or direction_of(each) * (name in limited))
        for name, each in task.free().items()
    )


def limited_scaling(task: LifeTask, guess: Guess, centres: dict[str, Array], limit: float) -> Scaling:
    """Each limited dispersion may be so many times smaller than its centre."""
    origins = dict(guess.start) | {name: 0 * guess.log_time for name, x in task.free().items() if floor_of(x)}
    for each in (each for each in limited_dispersions(task.family) if each.name in origins):
        steps = direction_of(task.free()[each.name]) * (2 if each.kind._shape_adds_stages else 1)
        origins[each.name] = centres.get(each.name, origins[each.name]) - steps * np.log(limit)
    return guess._replace(start=origins).scaling(task.free())


def loose_scaling(task: LifeTask, guess: Guess) -> Scaling:
    return limited_scaling(task, guess, {}, LOOSE_LIMIT)
