"""Reliability statistics in JAX for data and parameters that are vague as well as random."""

from fuzzyjax.data import datasets
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reader import read_life_data
from fuzzyjax.distributions.bathtub import AdditiveBathtub, SmithBain
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.laws import (
    Arrhenius,
    ArrheniusPower,
    Eyring,
    Jurkov,
    LogLinear,
    PowerRule,
    ProportionalHazards,
)
from fuzzyjax.distributions.parameters import parameter
from fuzzyjax.distributions.standard import (
    Exponential,
    ExtremeValue,
    Gamma,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)
from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.extension import extend
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.fuzzy.shapes import Cuts, Interval, Trapezoidal, Triangular
from fuzzyjax.inference.compare import compare
from fuzzyjax.inference.counting import count_failures
from fuzzyjax.inference.demr import fit_demr
from fuzzyjax.inference.fit import fit, fit_many
from fuzzyjax.inference.likelihood import log_chance
from fuzzyjax.inference.linear import fit_regression
from fuzzyjax.inference.mean_life import mttf, mttf_limits, mttf_test
from fuzzyjax.inference.result import FitResult

__version__ = "0.1.0"

__all__ = [
    "AdditiveBathtub",
    "Arrhenius",
    "ArrheniusPower",
    "Cuts",
    "DataError",
    "Discrete",
    "Exponential",
    "ExtremeValue",
    "Eyring",
    "Family",
    "FitError",
    "FitResult",
    "FuzzyNumber",
    "Gamma",
    "Interval",
    "Jurkov",
    "LifeData",
    "LogLinear",
    "LogLogistic",
    "LogNormal",
    "Normal",
    "PowerRule",
    "ProportionalHazards",
    "SmithBain",
    "StressModel",
    "Trapezoidal",
    "Triangular",
    "Weibull",
    "compare",
    "count_failures",
    "datasets",
    "extend",
    "fit",
    "fit_demr",
    "fit_many",
    "fit_regression",
    "log_chance",
    "mttf",
    "mttf_limits",
    "mttf_test",
    "parameter",
    "read_life_data",
]
