"""Reliability statistics in JAX for data and parameters that are vague as well as random."""

from fuzzyjax.analyses.bayes.fuzzy_posterior import fuzzy_posterior
from fuzzyjax.analyses.bayes.sampling import sample_posterior
from fuzzyjax.analyses.loading.load import load
from fuzzyjax.analyses.mean_life.counting import count_failures
from fuzzyjax.analyses.mean_life.estimate import mttf
from fuzzyjax.analyses.mean_life.limits import mttf_limits
from fuzzyjax.analyses.mean_life.requirement import mttf_test
from fuzzyjax.analyses.memberships.bandwidth import kernel_credibility
from fuzzyjax.analyses.memberships.copula_fit import fit_copula
from fuzzyjax.analyses.memberships.entropy import fit_entropy
from fuzzyjax.analyses.memberships.random_intervals import interval_membership
from fuzzyjax.analyses.regression.demr import fit_demr
from fuzzyjax.analyses.regression.linear import fit_regression
from fuzzyjax.analyses.repairs.fit_process import fit_process
from fuzzyjax.analyses.vague.data_box import fuzzy_statistic
from fuzzyjax.analyses.vague.fuzzy_estimate import fuzzy_estimate
from fuzzyjax.analyses.vague.kaplan_meier import kaplan_meier
from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.bathtub import AdditiveBathtub, SmithBain
from fuzzyjax.distributions.chance import chance_measure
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
from fuzzyjax.distributions.numpyro_bridge import to_numpyro
from fuzzyjax.distributions.parameters import parameter
from fuzzyjax.distributions.processes import LinearPoissonProcess, PoissonProcess, PowerLawProcess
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
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.errors import DataError, FitError
from fuzzyjax.files import datasets
from fuzzyjax.files.event_reader import read_event_data
from fuzzyjax.files.life_reader import read_life_data
from fuzzyjax.fitting.compare import compare
from fuzzyjax.fitting.fit import fit, fit_many
from fuzzyjax.fitting.kernel.solve import solve
from fuzzyjax.fitting.minibatch import fit_minibatch
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.fuzzy import copulas
from fuzzyjax.fuzzy.credibility import (
    at_most,
    capped_hazard,
    credibility,
    credibility_hazard,
    necessity,
    possibility,
    simulate_credibility,
)
from fuzzyjax.fuzzy.discrete import Discrete
from fuzzyjax.fuzzy.extension import extend
from fuzzyjax.fuzzy.induced import Induced
from fuzzyjax.fuzzy.number import FuzzyNumber
from fuzzyjax.fuzzy.profile import Profile, degradation_lifetime
from fuzzyjax.fuzzy.shapes import Cuts, Interval, Trapezoidal, Triangular
from fuzzyjax.likelihood.log_chance import log_chance
from fuzzyjax.report.plots import plot

__version__ = "0.1.0"

__all__ = [
    "AdditiveBathtub",
    "Arrhenius",
    "ArrheniusPower",
    "Cuts",
    "DataError",
    "Discrete",
    "EventData",
    "Exponential",
    "ExtremeValue",
    "Eyring",
    "Family",
    "FitError",
    "FitResult",
    "FuzzyNumber",
    "Gamma",
    "Induced",
    "Interval",
    "Jurkov",
    "LifeData",
    "LinearPoissonProcess",
    "LogLinear",
    "LogLogistic",
    "LogNormal",
    "Normal",
    "PoissonProcess",
    "PowerLawProcess",
    "PowerRule",
    "Profile",
    "ProportionalHazards",
    "SmithBain",
    "StressModel",
    "Tanh",
    "Trapezoidal",
    "Triangular",
    "Weibull",
    "at_most",
    "capped_hazard",
    "chance_measure",
    "compare",
    "copulas",
    "count_failures",
    "credibility",
    "credibility_hazard",
    "datasets",
    "degradation_lifetime",
    "extend",
    "fit",
    "fit_copula",
    "fit_demr",
    "fit_entropy",
    "fit_many",
    "fit_minibatch",
    "fit_process",
    "fit_regression",
    "fuzzy_estimate",
    "fuzzy_posterior",
    "fuzzy_statistic",
    "interval_membership",
    "kaplan_meier",
    "kernel_credibility",
    "load",
    "log_chance",
    "mttf",
    "mttf_limits",
    "mttf_test",
    "necessity",
    "parameter",
    "plot",
    "possibility",
    "read_event_data",
    "read_life_data",
    "sample_posterior",
    "simulate_credibility",
    "solve",
    "to_numpyro",
]
