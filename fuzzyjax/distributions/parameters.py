"""How a model declares its parameters. Checks, transforms and starting values follow from it."""

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from fuzzyjax.errors import DataError, refuse_where, require_choice
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import FuzzyNumber, Value, ValueLike, crisp, is_fuzzy, value_of
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.numerics.arrays import Array, Flag, Real, Shape, Traceable, Tree, is_traced, shown

DOMAINS = {
    "positive": (0.0, np.inf, "positive and finite"),
    "real": (-np.inf, np.inf, "finite"),
    "unit": (0.0, 1.0, "strictly between 0 and 1"),
    "nonnegative": (-np.finfo(np.float64).smallest_subnormal, np.inf, "finite and not negative"),
    "whole": (-1.0, np.inf, "a whole number from 0"),
}
# The domain, and how the cdf moves with the parameter, for each role.
ROLES = {
    "scale": ("positive", "falls"),
    "rate": ("positive", "rises"),
    "location": ("real", "falls"),
    "log_location": ("real", "falls"),
    "spread": ("positive", "monotone"),
    "log_spread": ("positive", "monotone"),
    "sharpness": ("positive", "monotone"),
    "share": ("unit", "monotone"),
    "threshold": ("nonnegative", "falls"),
    "slope": ("nonnegative", "rises"),
    "decay": ("nonnegative", "falls"),
    "other": ("positive", "unknown"),
}


if TYPE_CHECKING:

    class Declared:
        """A parameter's field. It takes a fuzzy number too, but the formulas that read it see an array."""

        def __get__(self, instance: object, owner: type) -> Array: ...
        def __set__(self, instance: object, value: ValueLike) -> None: ...
else:
    Declared = Value


@dataclasses.dataclass(frozen=True)
class Parameter:
    role: str = "other"
    domain: str = "real"
    cdf: str = "unknown"
    closed: bool = False  # the limits of its domain are allowed, though a fit stays inside them
    cdf_stated: bool = False  # by the user, and not only implied by the role

    @property
    def is_given(self) -> bool:
        """Whether it is never estimated."""
        return self.domain == "whole" or self.role == "knot"

    def holds(self, value: Array) -> Array:
        low, high, _ = DOMAINS[self.domain]
        if self.closed:
            return (value >= low) & (value <= high) & (value < np.inf)
        if self.domain == "whole":
            return (value > low) & (value < high) & (value.round() == value)
        return ((value >= 0) if self.domain == "nonnegative" else (value > low)) & (value < high)

    def allows(self, value: Value) -> Array:
        """`holds` for the whole support of a value that may be fuzzy."""
        return functools.reduce(operator.and_, map(self.holds, self._ends(value)))

    def _ends(self, value: Value) -> tuple[Array, ...]:
        """The ends to check. An induced number's tails may approach the domain's limits."""
        if not is_fuzzy(value):
            return (value,)
        if self.domain == "real":
            return value.cut(1e-14)
        if not isinstance(value, Induced):
            return value.cut(0.0)
        low, high, _ = DOMAINS[self.domain]
        lower, upper = value.cut(0.0)
        return jnp.where(lower == low, value.ppf(0.5), lower), jnp.where(upper == high, value.ppf(0.5), upper)

    def link(self, value: Array, xp: ModuleType = jnp) -> Array:
        """The value on an unbounded scale. A nonnegative one is left as it is, so that a fit can reach 0."""
        if self.domain == "unit":
            return xp.log(value) - xp.log1p(-value)
        return xp.log(value) if self.domain == "positive" else value

    def unlink(self, x: Array, xp: ModuleType = jnp) -> Array:
        if self.domain == "unit":
            return 1 / (1 + xp.exp(-x))
        return xp.exp(x) if self.domain == "positive" else x

    def check(self, name: str, value: Value) -> None:
        if is_traced(value):
            return
        if self.domain == "whole" and is_fuzzy(value):
            raise DataError(f"{name} must be a whole number, and cannot be fuzzy")
        ends = (value.corners[0], value.corners[-1]) if isinstance(value, Cornered) else self._ends(value)
        what = f"the support of {name}" if is_fuzzy(value) else name
        low, high, wanted = DOMAINS[self.domain]
        if self.closed:
            wanted = f"from {low:g} to {high:g}" if high < np.inf else DOMAINS["nonnegative"][2]
        for end in () if is_traced(ends) else ends:
            refuse_where(~self.holds(np.asarray(end)), f"{what} must be {wanted}, not {{}}", end)


def declared_as(declared: Parameter) -> Any:
    return eqx.field(metadata={"parameter": declared})


def parameter(role: str = "other", *, domain: str | None = None, cdf: str | None = None) -> Any:
    """Declare a parameter of your own `Family` or `Model`.

    The role sets a fit's starting value, and the defaults of the other two arguments:

    ==============  =====================================  =============  ==========
    Role            The parameter                          `domain`       `cdf`
    ==============  =====================================  =============  ==========
    "scale"         divides the time                       "positive"     "falls"
    "rate"          multiplies the time                    "positive"     "rises"
    "location"      is a centre, in the unit of time       "real"         "falls"
    "spread"        is a dispersion, in the unit of time   "positive"     "monotone"
    "log_location"  is a centre of the log time            "real"         "falls"
    "log_spread"    is a dispersion of the log time        "positive"     "monotone"
    "sharpness"     acts like a Weibull shape              "positive"     "monotone"
    "share"         is a fraction or a probability         "unit"         "monotone"
    "threshold"     is the earliest age of failure         "nonnegative"  "falls"
    "slope"         is a hazard's growth with time         "nonnegative"  "rises"
    "decay"         is a hazard's rate of decay            "nonnegative"  "falls"
    "other"         is anything else                       "positive"     "unknown"
    ==============  =====================================  =============  ==========

    Args:
        role: One of the roles above. The default is positive, so a coefficient that may be negative needs
            `domain="real"`.
        domain: The values allowed: "positive", "nonnegative", "real", or "unit" for strictly between 0 and 1.
        cdf: How the cdf changes as the parameter grows, which matters when it is fuzzy: "rises", "falls",
            "monotone" (in one direction at each time) or "unknown", which is always safe but slow. In a
            `Model` the role implies nothing about the cdf, so only a value that you give here is used.

    Returns:
        A dataclass field, to assign to an annotated name in the class body.

    Raises:
        DataError: If an argument is not one of its choices.

    Example:
        >>> class Rayleigh(fj.Family):
        ...     scale: float = fj.parameter("scale")
        ...     def crisp_cumulative_hazard(self, t):
        ...         return (t / self.scale) ** 2
        >>> Rayleigh(100.0)
        Rayleigh(scale=100)
    """
    if isinstance(role, str) and role in DOMAINS:
        raise DataError(f"{role!r} is a domain, not a role; write parameter(domain={role!r})")
    require_choice("role", role, ROLES)
    declared = Parameter(role, domain or ROLES[role][0], cdf or ROLES[role][1], cdf_stated=bool(cdf))
    require_choice("domain", declared.domain, [name for name in DOMAINS if name != "whole"])
    require_choice("cdf movement", declared.cdf, ["rises", "falls", "monotone", "unknown"])
    return declared_as(declared)


def declared_by(kind: type) -> dict[str, Parameter]:
    """The parameters of a model class. A bare field counts as `parameter()`."""
    return _declarations(kind)


@functools.cache
def _declarations(kind: type) -> dict[str, Parameter]:
    default = Parameter("other", *ROLES["other"])
    fields = dataclasses.fields(kind)
    return {f.name: f.metadata.get("parameter", default) for f in fields if not f.metadata.get("static")}


def unchecked(kind: type[Tree], /, **fields: object) -> Tree:
    """An instance made without its constructor's checks, from values known to be good."""
    instance = object.__new__(kind)
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
    return instance


class Parameterised(Traceable):
    """Anything whose fields are declared parameters, each a number, an array or a fuzzy number."""

    _has_a_kink: ClassVar[bool] = False  # in its density, which no rule of fixed order can integrate
    # Its hazard's trend with age: "constant", "rises", or a parameter and the value that makes it constant.
    _trend: ClassVar[str | tuple[str, float] | None] = None

    def _store_fields(self) -> None:
        for name, declared in declared_by(type(self)).items():
            value = value_of(getattr(self, name), name)
            declared.check(name, value)
            object.__setattr__(self, name, value)
        shapes = {name: value.shape for name, value in self.parameters.items()}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise DataError(f"the parameters' shapes do not broadcast: {shapes}") from None

    @property
    def parameters(self) -> dict[str, Value]:
        """The parameters, as a dict by name.

        Example:
            >>> list(fj.Weibull(100.0, 2.0).parameters)
            ['scale', 'shape']
        """
        return {name: getattr(self, name) for name in declared_by(type(self))}

    def _declared(self) -> list[Parameter]:
        """One declaration for each of `_values`."""
        return list(declared_by(type(self)).values())

    @property
    def _kind(self) -> type[Any]:
        """The class by which a result names it."""
        return type(self)

    def _declarations(self) -> dict[str, Parameter]:
        """One declaration for each of `parameters`."""
        return declared_by(type(self))

    def _with_parameters(self, values: Mapping[str, object]) -> Self:
        """The same model with some parameters replaced, unchecked."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return unchecked(type(self), **fields | dict(values))

    def _values(self) -> list[Value]:
        return jax.tree.leaves(self, is_leaf=is_value)

    def _nodes(self) -> list["Node"]:
        """`_values` of a model that may be straightened."""
        return [*self._values()]

    def _with_values(self, values: Sequence["Node | None"]) -> Self:
        return jax.tree.unflatten(jax.tree.structure(self, is_leaf=is_value), values)

    def _batch_shape(self) -> Shape:
        return np.broadcast_shapes(*map(np.shape, self._values()))

    def _has_fuzzy(self) -> bool:
        return any(map(is_node, self._values()))

    def _made_valid(self) -> Self:
        """The same model if it meets the constraints between its parameters, or a nearby one that does."""
        return self

    def _in_range(self) -> Self:
        """The same model in a form that does not overflow the current floating-point precision."""
        return self

    def _pivot(self, t: Real) -> Real | None:
        """For a location and a dispersion: the location at which the cdf at `t` ignores the dispersion."""
        return None

    def _literal(self) -> "Parameterised":
        """The model as its user sees it, where a fit works on another form of it."""
        return self

    def _valid(self) -> Flag:
        valid: Flag = True
        for value, declared in zip(self._values(), self._declared(), strict=True):
            valid = valid & declared.allows(value)
        return valid

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={shown(value)}" for name, value in self.parameters.items())
        return f"{type(self).__name__}({listed})"


class StoredOnInit(Parameterised):
    """Its fields are stored before any `__check_init__` of a subclass reads them."""

    def __post_init__(self) -> None:
        self._store_fields()


Fitted = TypeVar("Fitted", bound=Parameterised)


class Sides(eqx.Module):
    """A fuzzy parameter as straight pieces, at levels that it shares with the model's other ones."""

    shares: Array  # (piece, 1, 1): the fraction of the levels that each piece spans
    ends: Array  # (..., piece, side, end)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.ends.shape[:-3]


class Whole(eqx.Module):
    """Arrays that belong to a single model, so that their axes are not batch axes."""

    tree: object
    shape: ClassVar[Shape] = ()


Node = Value | Sides
Slots = list[Node | None]  # a model's values, with None for those that are kept elsewhere


def is_node(value: object) -> bool:
    return is_fuzzy(value) or isinstance(value, Sides)


def is_value(value: object) -> bool:
    return is_node(value) or isinstance(value, Whole)


def common_levels(numbers: list[FuzzyNumber], dtype: DTypeLike) -> Array:
    knots = [number._knots() for number in numbers]
    if all(isinstance(levels, np.ndarray) for levels in knots):
        return jnp.asarray(np.unique(np.concatenate(knots)), dtype)
    return jnp.sort(jnp.concatenate([jnp.asarray(levels, dtype) for levels in knots]))


def straightened(model: Fitted) -> Fitted:
    """The model with `Sides` in place of its fuzzy numbers."""
    values = model._values()
    numbers = list(filter(is_fuzzy, values))
    if not numbers:
        return model
    levels = common_levels(numbers, jnp.result_type(float, *jax.tree.leaves(model)))
    shares = jnp.diff(levels)[:, None, None]
    return model._with_values([Sides(shares, x._pieces(levels)) if is_fuzzy(x) else x for x in values])


def split_batch(model: Fitted, shape: tuple[int, ...]) -> tuple[Slots, Slots]:
    """A straightened model's values: those that all elements share, and flat rows of the others."""

    def flat(array: Array, tail: int) -> Array:
        own = array.shape[array.ndim - tail :]
        return jnp.broadcast_to(array, shape + own).reshape((-1, *own))

    def rows(value: Node) -> Node:
        if isinstance(value, Sides):
            return Sides(flat(value.shares, 3), flat(value.ends, 3))
        return flat(crisp(value), 0)

    values = model._nodes()
    return [None if x.shape else x for x in values], [rows(x) if x.shape else None for x in values]


def join_batch(model: Fitted, shared: Slots, own: Slots) -> Fitted:
    return model._with_values(
        [mine if common is None else common for common, mine in zip(shared, own, strict=True)]
    )
