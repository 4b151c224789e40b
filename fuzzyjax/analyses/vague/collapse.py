"""Where vague times could all agree with one another, so that nothing bounds the spread from below."""

import numpy as np

from fuzzyjax.analyses.vague.data_box import cuts_of
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.parameters import declared_by
from fuzzyjax.fitting.kernel.starts import DISPERSIONS, PLACES
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fitting.tasks.stress import StressTask
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.models.stress.regression import coefficient_names
from fuzzyjax.numerics.arrays import Array


def _on_one_line(task: StressTask, data: LifeData, lower: Array, upper: Array) -> bool:
    """Whether the law can pass through every failure's cut and above every suspension: a linear programme."""
    from scipy.optimize import linprog

    law, counted = task.law, data.count > 0
    stresses = [crisp(data.covariates[name]) for name in law.columns]
    features = dict(
        zip(coefficient_names(law, declared_by(task.family)), law.features(stresses, np), strict=True)
    )
    held = sum(task.fixed[name] * x for name, x in features.items() if name in task.fixed)
    known = (law.known_part(stresses, np) + held) * law.accelerates + np.zeros(len(data))
    free = [(x - x.mean()) / x.std() for name, x in features.items() if name not in task.fixed]
    line = np.column_stack([np.ones(len(data)), *free])
    above, below = counted & (lower > 0), counted & (data.failed > 0)
    limits = np.append(-np.log(lower[above]) - known[above], np.log(upper[below]) + known[below])
    rows = np.vstack([-line[above], line[below]])
    return linprog(np.zeros(line.shape[1]), rows, limits, bounds=(None, None)).status == 0


def collapsing_levels(task: RowTask, data: LifeData, levels: Array) -> Array:
    """The levels where all failures could coincide, or lie on the law's line, with no later suspension."""
    roles = {each.role for each in task.free().values()}
    if not (roles & set(PLACES) and roles & set(DISPERSIONS)):
        return np.zeros(len(levels), bool)
    if isinstance(task, StressTask):
        return np.array([_on_one_line(task, data, *cut) for cut in zip(*cuts_of(data, levels), strict=True)])
    return agreeing_levels(task, data, levels)


def agreeing_levels(task: RowTask, data: LifeData, levels: Array) -> Array:
    """The levels where all failures with equal covariates could coincide, with no later suspension there."""
    lower, upper = cuts_of(data, levels)
    table = np.column_stack([np.zeros(len(data)), *(crisp(data.covariates[x]) for x in task.columns())])
    alike = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    first = np.full((alike.max() + 1, len(levels)), np.inf)
    np.minimum.at(first, alike, np.where((data.count > 0) & (data.failed > 0), upper, np.inf).T)
    return np.asarray((lower <= first[alike].T)[:, data.count > 0].all(1))
