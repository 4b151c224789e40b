"""Any saved result, read back."""

from collections.abc import Iterable
from typing import Any

from fuzzyjax.analyses.loading.results import ANALYSIS_CLASSES, open_result
from fuzzyjax.files.writing import FilePath
from fuzzyjax.models.model import Model
from fuzzyjax.systems.engine.logic import Rule
from fuzzyjax.systems.leaves import Repaired, Share, Tested
from fuzzyjax.systems.life import SystemLife
from fuzzyjax.systems.opinions import Panel, Scored
from fuzzyjax.systems.sampling_bounds import FittedEvent
from fuzzyjax.systems.system import Origin, System, TopProbability
from fuzzyjax.systems.system_review import SystemReview
from fuzzyjax.systems.time_formula import TimeFormula

# With the basic ones, these are all the classes that a file can name.
SAVED_CLASSES: list[type] = [
    *ANALYSIS_CLASSES,
    *(SystemReview, System, SystemLife, TopProbability, Rule, Origin, Panel, Scored, Tested, Repaired, Share),
    *(TimeFormula, FittedEvent),
]


def load(path: FilePath, *, classes: Iterable[type | Model] = ()) -> Any:
    """The result that `save` wrote to `path`, with its data.

    `classes` lists any families and models of your own that it uses. For a model with a network, list an
    instance: the file holds only the weights.
    """
    return open_result(path, [*SAVED_CLASSES, *classes])
