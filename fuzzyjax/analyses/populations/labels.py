"""The rows of each label in a column, and their fits."""

from collections.abc import Mapping

import numpy as np

from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.levels import in_natural_order
from fuzzyjax.errors import DataError, FitError, literal, refuse_where
from fuzzyjax.fitting.bounds.answers import takes_questions
from fuzzyjax.fitting.bounds.questions import Questions
from fuzzyjax.fitting.estimates import Options
from fuzzyjax.fitting.result import FitResult, failed_result, fit_task
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.fuzzy.number import ValueLike

MAX_GROUPS = 100


def rows_by_label(
    data: RowData, column: str, among: np.ndarray, most: int, what: str
) -> dict[str, np.ndarray]:
    """A mask for each label of the rows `among`. An empty label there is refused."""
    labels = data.labels(column)
    among = among & (np.asarray(data.count) > 0)
    with rows_of_file(reading_of(data)):
        refuse_where(
            among & (labels == ""), f"{literal(column)} is empty; give this {what} a name such as 'unknown'"
        )
    names = in_natural_order(set(labels[among].tolist()))
    if len(names) > most:
        raise DataError(f"{column!r} has {len(names):,} {what}s, and the limit is {most:,}")
    return {name: among & (labels == name) for name in names}


def rows_by_group(data: RowData, column: str) -> dict[str, np.ndarray]:
    masks = rows_by_label(data, column, np.ones(len(data), bool), MAX_GROUPS, "group")
    if len(masks) < 2:
        raise DataError(f"{column!r} has only one group, so there is nothing to compare")
    return masks


def lookalikes(names: list[str]) -> list[str]:
    """A note on labels that differ only in letter case, spaces or marks."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault("".join(x for x in name.casefold() if x not in " _"), name)
        if other != name:
            return [
                f"{other!r} and {name!r} look alike, but are taken as different. If they are the same, give "
                "them one spelling."
            ]
    return []


def attempted(task: Task, data: RowData) -> FitResult:
    """A fit that has the status "failed" where no estimate exists."""
    try:
        return fit_task(task, data, Options())
    except FitError as error:
        return failed_result(task, data, sentence(error))


def sentence(error: Exception) -> str:
    return f"{str(error)[:1].upper()}{str(error)[1:]}."


def answering(fit: FitResult, asked: Questions, at: Mapping[str, ValueLike]) -> FitResult:
    """The fit with these questions, and under a stress law these conditions, if it can answer any."""
    if not takes_questions(fit):
        return fit
    at = at if fit.task.columns() else {}
    return fit.answering(
        ages=asked.ages, b_lives=asked.b_lives, confidence=asked.confidence, side=asked.side, at=at
    )
