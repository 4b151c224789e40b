"""What is to be fitted, and the part of fitting that depends on the kind of data."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from fuzzyjax.data.life import require_life_data
from fuzzyjax.distributions.bathtub import Bathtub
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Parameter, declared_by, unchecked
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fitting.kernel import starts
from fuzzyjax.fitting.kernel.coordinates import Frame
from fuzzyjax.fitting.tasks.simulation import simulate_rows
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.fuzzy.shapes import CORNERS, SHAPES
from fuzzyjax.likelihood.log_chance import refuse_failures_at_zero
from fuzzyjax.likelihood.rows import Rows, rows_of, terms_of
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, stored
from fuzzyjax.summaries.figures import figure


class Guess(NamedTuple):
    """For each data set: the free parameters' linked starts and units, and a typical log time."""

    start: dict[str, Array]
    unit: dict[str, Array]
    log_time: Array

    def frame(self, names: Iterable[str]) -> Frame:
        """The starts and units with axes (data set, parameter)."""
        return Frame(*(np.array([part[name] for name in names]).T for part in (self.start, self.unit)))


class _Assemble(NamedTuple):
    family: type

    def __call__(self, values: dict[str, Any], fixed: dict[str, Any]) -> Any:
        return unchecked(self.family, **values, **fixed)


def checked_request(family: Any, base: type, fuzzy: Any, fixed: Any) -> dict[str, Any]:
    """The fields of a task, from the arguments that all fitting functions share."""
    start = family if isinstance(family, base) else None
    kind: Any = type(family) if start is not None else family
    if base not in getattr(kind, "__mro__", ()):
        raise DataError(f"expected a class or an instance of {base.__name__}, not {family!r}")
    declared = declared_by(kind)
    for what, given in (("fuzzy", fuzzy), ("fixed", fixed)):
        if given is not None and not isinstance(given, Mapping):
            raise DataError(f"{what} must be a dict by parameter name, not {given!r}")
        for name in given or {}:
            require_choice(f"parameter of {kind.__name__}", name, declared)
    held = {name: value if is_fuzzy(value) else stored(value, name) for name, value in (fixed or {}).items()}
    given_start = {} if start is None else start.parameters  # type: ignore[attr-defined]
    for name, value in (given_start | held).items():
        declared[name].check(name, value)
        if value.shape:
            raise DataError(f"{name} must be a single number, not an array of shape {value.shape}")
    forms = {name: type(x) for name, x in given_start.items() if is_fuzzy(x) and name not in held}
    for name, form in (fuzzy or {}).items():
        if isinstance(form, str):
            require_choice("fuzzy shape", form.lower(), SHAPES)
        if name in held:
            raise DataError(
                f"{name} cannot be both fixed and fitted as fuzzy; fix it at a fuzzy number instead"
            )
        forms[name] = SHAPES[form.lower()] if isinstance(form, str) else form
    for name, form in forms.items():
        if not isinstance(form, type) or form not in CORNERS:
            raise DataError(
                f"{name} can be fitted as the class Interval, Triangular or Trapezoidal, not {form!r}"
            )
    return {"family": kind, "fuzzy": forms, "fixed": jax.tree.map(_host, held), "start": start}


def _plainly_estimable(rows: Rows) -> bool:
    """Whether the first rows of every data set already show a unit that outlives a failure."""
    time, count = rows.lower[:, :48], rows.count[:, :48]
    first_failure = np.where(count * rows.failed[:, :48] > 0, time, np.inf).min(1, keepdims=True)
    return bool((count * (time > first_failure)).any(1).all())


def _host(value: Array) -> Array:
    return np.asarray(value, np.float64)[()]


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """A family, which of its parameters are fuzzy or fixed, and perhaps a model to start from."""

    family: Any
    fuzzy: dict[str, Any]
    fixed: dict[str, Any]
    start: Any = None

    @property
    def positive(self) -> bool:
        return self.family.support == "positive"

    @property
    def stages(self) -> bool:
        return self.family._shape_adds_stages

    @property
    def title(self) -> str:
        shapes = " and ".join(f"{form.__name__.lower()} {name}" for name, form in self.fuzzy.items())
        return self.family.__name__ + (
            f" with {'an' if shapes[0] == 'i' else 'a'} {shapes}" if shapes else ""
        )

    def free(self) -> dict[str, Parameter]:
        return {name: each for name, each in declared_by(self.family).items() if name not in self.fixed}

    def assembly(self) -> tuple[Any, Any]:
        """A hashable function that builds the model from the free values, and its constants."""
        return _Assemble(self.family), self.fixed

    def rows(self, data: Any) -> Any:
        """One data set as a batch of one, after the checks that name a row."""
        require_life_data(data)
        rows = rows_of(data, np, self.columns())
        if self.positive and np.count_nonzero(rows.lower) < len(rows.lower):
            refuse_failures_at_zero(self.any_model(), data)
        return rows.as_batch()

    def columns(self) -> tuple[str, ...]:
        return ()

    def direct_estimates(self, rows: Any, options: Any) -> Any:
        """The estimates of a scheme that does not maximise the chance, or None."""
        return None

    def any_model(self) -> Family:
        """The family at free values that are nothing special."""
        return unchecked(
            self.family, **{x: self.fixed.get(x, np.float64(0.7)) for x in declared_by(self.family)}
        )

    def terms(self, rows: Rows) -> list[Terms]:
        return terms_of(rows, np)

    def size(self, rows: Rows) -> Array:
        return np.einsum("ij,ij->i", rows.count, rows.failed)

    def guess(self, rows: Rows) -> Guess:
        rough = starts.sketch(rows, self.positive)
        stages, free = self.stages, self.free()
        if (stages and "shape" in self.fixed) or not any(p.role in starts.DISPERSIONS for p in free.values()):
            rough, stages = rough._replace(spread=np.maximum(rough.spread, 1.0 * self.positive)), False
        pairs = {name: starts.guess(each, rough, self.positive, stages) for name, each in free.items()}
        log_time = rough.place if self.positive else np.log(np.abs(rough.place) + rough.spread)
        return Guess(
            {k: pair[0] for k, pair in pairs.items()}, {k: pair[1] for k, pair in pairs.items()}, log_time
        )

    def prior_frame(self, rows: Rows, names: Iterable[str]) -> Frame:
        """Where to start on one data set that, given a prior, need hold no failure."""
        guess = self.guess(rows if rows.failed.any() else rows._replace(failed=rows.failed + 0.5))
        return Frame(*(part[0] for part in guess.frame(names)))

    def obstacles(self, rows: Rows) -> dict[int, str]:
        """Why no estimate exists, by data set, where the data show it without a search."""
        if rows.upper is None and _plainly_estimable(rows):
            return {}
        counted = rows.count > 0
        failure = counted & (rows.failed > 0)
        lower, upper = rows.core()
        if rows.upper is not None:
            lower = np.where(rows.failed < 1, rows.upper, lower)
            failure &= np.isfinite(upper)
        after = np.max(lower, 1) if counted.all() else np.where(counted, lower, -np.inf).max(1)
        before = np.where(failure, upper, np.inf).min(1)
        roles = {each.role for each in self.free().values()}
        found = {}
        for i in np.flatnonzero(after <= before).tolist():
            if np.isinf(before[i]):
                found[i] = (
                    "the data hold no failure, so the chance only grows as the life does. "
                    "`mttf_limits` (or `fuzzyjax mttf`) still gives a lower limit for the mean life"
                )
            elif after[i] == 0 and roles & set(starts.PLACES):
                found[i] = (
                    "no unit is known to have lived past time 0, so the chance only grows as the life "
                    "shrinks. Add units that survived, or failures with a known lower bound"
                )
            elif roles & set(starts.PLACES) and roles & set(starts.DISPERSIONS):
                where = (
                    f"at {before[i]:g}"
                    if after[i] == before[i]
                    else f"between {after[i]:g} and {before[i]:g}"
                )
                name = next(name for name, each in self.free().items() if each.role in starts.DISPERSIONS)
                found[i] = (
                    f"all failures could have happened at one moment, {where}, and no survivor is older, so "
                    f"the chance only grows as the spread shrinks. Fix {name} at a known value "
                    f"(fixed={{'{name}': ...}} or --fix), or fit the Exponential"
                )
        return found

    def too_few_to_resample(self, rows: Any) -> bool:
        """Whether the bootstrap must simulate from the fitted model instead."""
        return False

    def simulated(self, crisp_model: Any, rows: Rows, generator: np.random.Generator) -> Any:
        """One data set drawn from the crisp model, and observed as `rows` were."""
        return simulate_rows(crisp_model, rows, generator)

    def headlines(self, data: Any) -> dict[str, Any]:
        """The functions of a model that a bootstrap's summary gives intervals for."""
        age = float(f"{np.median(rows_of(data).middle()):.2g}")
        return {
            "B10 life": lambda model: model.ppf(0.1),
            "median life": lambda model: model.ppf(0.5),
            f"reliability at {age:g}": lambda model: model.sf(age),
        }

    def findings(self, model: Any, data: Any) -> list[Any]:
        """What a summary says of the fitted model, beyond its parameters."""
        tenth, half = map(figure, np.asarray(model.ppf(np.array([0.1, 0.5]))))
        found = [f"One unit in ten fails by {tenth} (the B10 life), and half fail by {half}."]
        if isinstance(model, Bathtub) and not any(map(is_fuzzy, model._values())) and model._dips():
            point, rate = map(figure, model.indices()[:2])
            found.append(f"The hazard is a bathtub, with its bottom of {rate} at the age {point}.")
        return found
