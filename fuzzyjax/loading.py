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
    """Read back a result that its `save` method, or the option `--save`, wrote.

    The file is JSON, and loading it runs no code from it. Files of earlier format versions are read too.

    Args:
        path: The saved file.
        classes: Any families and models of your own that the result uses. For a model with a neural
            network give an instance, since the file holds only the weights.

    Returns:
        The result with its data, of the class that was saved.

    Raises:
        DataError: The file cannot be read, is damaged, is not a saved result, has a newer format version,
            or needs a class that is not in `classes`.

    Example:
        >>> fj.fit(fj.Weibull, fj.datasets.cement_roller()).save("roller.json")
        >>> result = fj.load("roller.json")
        >>> type(result).__name__, result.status
        ('FitResult', 'converged')
    """
    return open_result(path, [*SAVED_CLASSES, *classes])
