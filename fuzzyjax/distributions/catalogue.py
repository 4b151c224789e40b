"""The built-in families, by the names that the command line uses."""

from fuzzyjax.distributions.bathtub import AdditiveBathtub, SmithBain
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import (
    Exponential,
    ExtremeValue,
    Gamma,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)

FAMILIES: dict[str, type[Family]] = {
    "exponential": Exponential,
    "weibull": Weibull,
    "lognormal": LogNormal,
    "normal": Normal,
    "gamma": Gamma,
    "log-logistic": LogLogistic,
    "extreme-value": ExtremeValue,
    "smith-bain": SmithBain,
    "additive-bathtub": AdditiveBathtub,
}
