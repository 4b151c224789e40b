"""The unknowns of a fit. Several parts or fuzziness can make the likelihood unbounded, so they get limits."""

from collections.abc import Mapping

import numpy as np

from fuzzyjax.fitting.combined.structure import limited_dispersions
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown, Unknowns, floor_of
from fuzzyjax.fitting.kernel.starts import Guess, direction_of
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array


def unknowns_of(task: Task, fuzzy: Mapping[str, type[Cornered]]) -> Unknowns:
    """For the stage of a fit with these `fuzzy` parameters. With any, every dispersion has a limit."""
    limited = task.free() if fuzzy else limited_dispersions(task.family)
    return tuple(
        Unknown(name, each, fuzzy.get(name), floor_of(each) or (direction_of(each) if name in limited else 0))
        for name, each in task.free().items()
    )


def crisp_scaling(task: Task, guess: Guess, centres: dict[str, Array], limit: float = 1e4) -> Scaling:
    """Each limited dispersion may be so many times smaller than its centre, which by default is its guess."""
    free = task.free()
    origins = guess.start | {name: np.zeros_like(guess.start[name]) for name in free if floor_of(free[name])}
    for name, part in limited_dispersions(task.family).items():
        if name in free:
            steps = direction_of(free[name]) * (2 if part.kind._shape_adds_stages else 1)
            origins[name] = centres.get(name, origins[name]) - steps * np.log(limit)
    return guess._replace(start=origins).scaling(free)
