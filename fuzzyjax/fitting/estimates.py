"""What goes into a batch of fits beside the data, and what comes out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
import optax
from jax.sharding import Mesh
from jax.typing import DTypeLike

from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.errors import require_choice, require_whole
from fuzzyjax.fitting.batch_search import SearchEnds
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknowns, linked_values, squared_mask
from fuzzyjax.fitting.kernel.maximum import Verdict, judge
from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.devices import mesh_of
from fuzzyjax.numerics.optimise.optimisers import Optimiser, checked_optimiser
from fuzzyjax.numerics.optimise.trial import gradient_tolerance


class Options(NamedTuple):
    optimizer: Optimiser | None = None
    max_steps: int | None = None
    dtype: str = "float64"
    mesh: Mesh | None = None

    @property
    def is_custom(self) -> bool:
        """Whether the user has said how to search, so that no other search may step in."""
        return self.optimizer is not None or self.max_steps is not None


def checked_options(
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
    dtype: DTypeLike = "float64",
    devices: Sequence[jax.Device] | None = None,
) -> Options:
    optimiser = checked_optimiser(optimizer)
    if max_steps is not None:
        require_whole("max_steps", max_steps, 1, 10**9)
    name = getattr(dtype, "__name__", str(dtype))
    require_choice("dtype", name, ["float64", "float32"])
    return Options(optimiser, max_steps, name, mesh_of(devices))


class Outcome(NamedTuple):
    """A batch of finished searches, on the host. Every leaf has a leading axis of data sets."""

    model: Parameterised
    point: Array
    log_chance: Array
    stderr: dict[str, Array]  # a fuzzy parameter has one for each corner
    verdict: Verdict

    def with_verdict(self, **changes: Array) -> "Outcome":
        return self._replace(verdict=self.verdict._replace(**changes))


class Remark(NamedTuple):
    text: str
    at_limit: bool = False


def chosen(where: Array, one: Tree, other: Tree) -> Tree:
    """For each data set, its part of the one tree or of the other."""
    return jax.tree.map(lambda a, b: np.where(where, a.T, b.T).T, one, other)


class Estimates(NamedTuple):
    """The fits of a batch, and the `crisp` ones that fuzzy fits started from."""

    unknowns: Unknowns
    scaling: Scaling
    outcome: Outcome
    crisp: Outcome
    causes: dict[int, str]  # why no estimate exists, by data set
    remarks: Mapping[int, list[Remark]] = {}

    def linked(self) -> Array:
        """The estimates of a crisp fit on their link scales, with axes (data set, unknown)."""
        return linked_values(self.unknowns, self.scaling, self.outcome.point)

    def usable(self) -> Array:
        usable = np.array(self.outcome.verdict.converged)
        usable[list(self.causes)] = False
        return usable


class NoEstimates(NamedTuple):
    """A batch in which no data set is worth a search."""

    causes: dict[int, str]


def _standard_errors(jacobian: Array, covariance: Array) -> Array:
    """The delta method, for a Jacobian with axes (data set, corner, coordinate)."""
    scale = np.abs(jacobian).max(-1, initial=0)
    direction = jacobian / np.where(scale > 0, scale, 1)[..., None]  # the squares could overflow
    return scale * np.sqrt(((direction @ covariance) * direction).sum(-1))


def outcome_of(ends: SearchEnds, unknowns: Unknowns, size: Array, dtype: str = "float64") -> Outcome:
    minimum = ends.minimum
    with np.errstate(all="ignore"):
        verdict = judge(minimum, squared_mask(unknowns), gradient_tolerance(np.dtype(dtype)), np)
        errors = _standard_errors(ends.jacobian, verdict.inverse / size[:, None, None])
    stderr = {name: errors[:, rows] for name, rows in ends.layout.index().items()}
    return Outcome(ends.model, minimum.point, -minimum.value * size, stderr, verdict)
