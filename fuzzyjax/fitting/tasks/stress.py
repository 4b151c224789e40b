"""Fitting a family under a stress law.

The search moves the baseline at the middle of the data, and whitened coefficients. The model that it
hands back has the law's literal coefficients, in the user's units.
"""

import dataclasses
import types
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.life import LifeData, require_life_data
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.laws import Law
from fuzzyjax.distributions.parameters import Parameter, declared_by, unchecked
from fuzzyjax.distributions.stressed import TIME_POWERS, StressModel, absorbed, coefficient_names
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.kernel.whitening import whitening
from fuzzyjax.fitting.tasks.task import Guess, Task, checked_request
from fuzzyjax.likelihood.log_chance import require_columns
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.summaries.figures import figure


class _Assemble(NamedTuple):
    family: type
    law: Law
    literal: bool

    def __call__(self, values: dict[str, Any], constants: Any) -> StressModel:
        fixed, middle, matrix = constants
        own = declared_by(self.family)
        names = coefficient_names(self.law, own)
        free = [name for name in names if name in values]
        mixed = matrix @ jnp.stack([values[name] for name in free]) if free else []
        given = values | fixed | dict(zip(free, mixed, strict=True))
        coefficients = tuple(given[name] for name in names)
        baseline = unchecked(self.family, **{name: given[name] for name in own})
        reference = middle[-1] + jnp.stack(coefficients) @ middle[:-1]
        if self.literal:
            sharpness = 1 if self.law.accelerates else jnp.minimum(given.get("shape", 1), 1)
            room = 0.6 * jnp.log(jnp.finfo(reference.dtype).max) * sharpness
            moved = jnp.where(jnp.abs(reference) < room, reference, 0)  # else the baseline would overflow
            baseline, reference = absorbed(baseline, self.law, -moved), reference - moved
        fields = {"baseline": baseline, "coefficients": coefficients, "reference": reference}
        return unchecked(StressModel, law=self.law, **fields)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class StressTask(Task):
    law: Law
    middle: Array  # the mean of each feature, then of the law's known part
    matrix: Array
    literal: bool

    @property
    def title(self) -> str:
        return f"{super().title} under {self.law!r}"

    def _slopes(self) -> list[str]:
        return [x for x in coefficient_names(self.law, declared_by(self.family)) if x not in self.fixed]

    def free(self) -> dict[str, Parameter]:
        return super().free() | dict.fromkeys(self._slopes(), Parameter())

    def assembly(self) -> tuple[Any, Any]:
        return _Assemble(self.family, self.law, self.literal), (self.fixed, self.middle, self.matrix)

    def columns(self) -> tuple[str, ...]:
        return self.law.columns

    def guess(self, rows: Rows) -> Guess:
        guess = super().guess(rows)
        units = [guess.unit[name] for name, each in self.free().items() if each.role in TIME_POWERS]
        scaled = units and self.positive and self.law.accelerates
        for name in self._slopes():
            guess.unit[name] = units[0] if scaled else np.ones_like(guess.log_time)
        return guess

    def obstacles(self, rows: Rows) -> dict[int, str]:
        found = super().obstacles(rows)
        for i, counted in enumerate(rows.count * rows.failed > 0):
            for name in self.law.columns if len(self._slopes()) == len(self.law.names) else ():
                stress = rows.covariates[name][i]
                levels, tested = np.unique(stress[counted]), stress[rows.count[i] > 0]
                if len(levels) == 1 and levels[0] in (tested.min(), tested.max()) and i not in found:
                    found[i] = (
                        f"every failure is at {name} = {levels[0]:g}, the most extreme level, so the chance "
                        "only grows with the coefficient. Fix it at a known value, or test until a second "
                        "level has failures"
                    )
        return found

    def headlines(self, data: Any) -> dict[str, Any]:
        return {}

    def findings(self, model: Any, data: Any) -> list[Any]:
        stresses = np.stack([data.covariates[name] for name in self.law.columns], 1)
        levels = np.unique(stresses, axis=0)
        shown = "The life at each tested level"
        if len(levels) > 12:
            levels, shown = (
                np.quantile(stresses, [0.1, 0.5, 0.9], axis=0),
                "The life at low, middle and high levels",
            )
        given = dict(zip(self.law.columns, levels.T, strict=True))
        lives = np.asarray(model.at(**given).ppf(np.array([[0.1], [0.5]])))
        factors = model.acceleration_factor(given, {name: x[0] for name, x in given.items()})
        ratio = "acceleration" if self.law.accelerates else "hazard ratio"
        table = [
            [*given, "B10 life", "median life", ratio],
            *np.vstack([levels.T, lives, factors]).T.tolist(),
        ]
        notes = [f"The activation energy is in eV, and {self.law.columns[0]!r} in {self.law.unit}."]
        notes = notes if self.law.unit else []
        if model._literal().reference:
            notes.append(
                f"The baseline holds at the middle of the data, where ln g = {figure(model.reference)}."
            )
        return [*notes, f"{shown}, with the {ratio} against the first:", table]


def _checked_law(law: Law, datasets: list[LifeData], settled: bool) -> Law:
    """The law in the unit of the data's headings, unless a starting model has `settled` that."""
    laws = set()
    for data in datasets:
        require_life_data(data)
        require_columns(law.columns, data)
        reading = reading_of(data)
        own = law if settled else law.for_data(reading.headings if reading else {}, data.covariates)
        with rows_of_file(reading):
            own.check([data.covariates[name] for name in law.columns])
        laws.add(own)
    if len(laws) > 1:
        raise DataError(f"the data sets give {law.columns[0]!r} in different units; convert them to one")
    return laws.pop()


def stress_task(family: Any, law: Any, datasets: list[LifeData], fuzzy: Any, fixed: Any) -> StressTask:
    start = family if isinstance(family, StressModel) else None
    if start is not None:
        family, law = start.baseline, law or start.law
    if not isinstance(law, Law) or (start is not None and law != start.law):
        raise DataError(
            f"regression must be a law such as Arrhenius('celsius'), the model's own; not {law!r}"
        )
    own = declared_by(checked_request(family, Family, None, None)["family"])
    names = coefficient_names(law, own)
    if set(fuzzy or ()) & set(names):
        raise DataError("a law's coefficient cannot be fuzzy; make a baseline parameter or a stress fuzzy")
    held = {name: host_floats(x, name)[()] for name, x in dict(fixed or {}).items() if name in names}
    if not all(x.shape == () and np.isfinite(x) for x in held.values()):
        raise DataError(f"a fixed coefficient must be one finite number, not {held}")
    request = checked_request(
        family, Family, fuzzy, {k: x for k, x in dict(fixed or {}).items() if k not in held}
    )
    law = _checked_law(law, datasets, settled=start is not None)
    stresses = [np.concatenate([data.covariates[name] for data in datasets]) for name in law.columns]
    count = np.concatenate([data.count for data in datasets])
    features = np.stack([*law.features(stresses, np), law.known_part(stresses, np) + 0 * count], 1)

    trial = Task(**request).any_model()
    timed = any(own[name].role in TIME_POWERS or own[name].role == "other" for name in request["fixed"])
    movable = law.accelerates or not set(request["fuzzy"]) - {next(iter(own))}
    literal = not timed and movable and absorbed(trial, law, 0.0) is not None
    # A family without a time scale cannot take up the law's constant, so there g is 1 at the middle.
    centred = literal or (law.accelerates and not timed)
    free = [i for i, name in enumerate(names) if name not in held]
    labels = [f"the column {law.columns[i]!r}" if i < len(law.columns) else f"the {names[i]}" for i in free]
    matrix = whitening(features[:, free], count, labels, centred)
    middle = count @ features / count.sum() * centred
    if start is not None:
        weights = np.array(start.coefficients, float)
        moved = (
            absorbed(start.baseline, law, middle @ np.append(weights, 1) - start.reference)
            if literal
            else None
        )
        slopes = dict(zip([names[i] for i in free], np.linalg.solve(matrix, weights[free]), strict=True))
        request["start"] = types.SimpleNamespace(
            parameters=jax.device_get(moved or start.baseline).parameters | slopes
        )
    request["fixed"] = request["fixed"] | held
    return StressTask(**request, law=law, middle=middle, matrix=matrix, literal=literal)
