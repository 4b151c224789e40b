"""The saved results of analyses, read back."""

from collections.abc import Iterable

from fuzzyjax.analyses.bayes.fuzzy_posterior import FuzzyPosterior
from fuzzyjax.analyses.bayes.review import PosteriorReview
from fuzzyjax.analyses.decisions.demonstration import DemonstrationPlan
from fuzzyjax.analyses.decisions.weibayes import Weibayes
from fuzzyjax.analyses.degradation.fit_degradation import Degradation
from fuzzyjax.analyses.degradation.paths import CredibilityDistribution, DegradationPath, TimeToThreshold
from fuzzyjax.analyses.loading.corrections import corrected
from fuzzyjax.analyses.mean_life.limits import MeanLifeLimits
from fuzzyjax.analyses.mean_life.requirement import MeanLifeTest
from fuzzyjax.analyses.mean_life.review import Counted, MeanLifeReview
from fuzzyjax.analyses.memberships.copula_fit import CopulaResult
from fuzzyjax.analyses.memberships.entropy import EntropyResult
from fuzzyjax.analyses.memberships.kernel_review import KernelReview
from fuzzyjax.analyses.memberships.random_intervals import IntervalMembership
from fuzzyjax.analyses.populations.groups import GroupFits
from fuzzyjax.analyses.populations.log_rank import LogRank
from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.analyses.regression.demr import DemrResult
from fuzzyjax.analyses.regression.linear import RegressionResult
from fuzzyjax.analyses.regression.linear_model import LinearData, LinearModel
from fuzzyjax.analyses.repairs.order_statistics import OrderStatisticsTask
from fuzzyjax.analyses.vague.fuzzy_estimate import FuzzyEstimate
from fuzzyjax.analyses.vague.hypothesis import FuzzyTest
from fuzzyjax.analyses.vague.kaplan_meier import KaplanMeier
from fuzzyjax.analyses.vague.turnbull import Turnbull
from fuzzyjax.files.saved.document import open_saved
from fuzzyjax.files.writing import FilePath
from fuzzyjax.fitting.bootstrap import Bootstrap
from fuzzyjax.fitting.bounds.results import Calibrated, LikelihoodRatio, Method, Wald
from fuzzyjax.fitting.checks.diagnostics import Diagnostics
from fuzzyjax.fitting.checks.goodness import GoodnessOfFit
from fuzzyjax.fitting.compare import Comparison
from fuzzyjax.fitting.decisions.expected_failures import ExpectedFailures
from fuzzyjax.fitting.decisions.replacement import Replacement
from fuzzyjax.fitting.decisions.spares import Spares
from fuzzyjax.fitting.fitted import ObservationTally, Tally
from fuzzyjax.fitting.processes.regression import ProcessRegressionTask
from fuzzyjax.fitting.processes.task import ProcessTask
from fuzzyjax.fitting.processes.trend_test import TrendTest
from fuzzyjax.fitting.result import FitResult, in_callers_precision
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.fitting.tasks.models import ModelTask
from fuzzyjax.fitting.tasks.stress import StressTask
from fuzzyjax.models.model import Model
from fuzzyjax.summaries.summary import Summary

ANALYSIS_CLASSES: list[type] = [
    *(LifeTask, StressTask, ModelTask, ProcessTask, OrderStatisticsTask),
    *(FitResult, Tally, ObservationTally, Bootstrap, Comparison),
    *(LikelihoodRatio, Wald, ExpectedFailures, Weibayes, Replacement, DemonstrationPlan),
    *(Calibrated, Method, Spares, Diagnostics, ProcessRegressionTask),
    *(Degradation, DegradationPath, TimeToThreshold, CredibilityDistribution),
    *(GroupFits, ModeFits, LogRank, Turnbull, GoodnessOfFit, TrendTest),
    *(LinearModel, LinearData, RegressionResult, DemrResult),
    *(MeanLifeLimits, MeanLifeTest, Counted, MeanLifeReview),
    *(EntropyResult, CopulaResult, IntervalMembership, KernelReview),
    *(FuzzyEstimate, FuzzyTest, KaplanMeier, FuzzyPosterior, PosteriorReview),
]


def open_result(path: FilePath, classes: Iterable[type | Model]) -> object:
    result, version = open_saved(path, Summary, classes)
    return in_callers_precision(corrected(result) if version == 1 else result)
