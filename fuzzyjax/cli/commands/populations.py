"""`fit` with --by or --mode."""

import dataclasses
from collections.abc import Callable

import fuzzyjax as fj
from fuzzyjax.analyses.populations.groups import GroupFits
from fuzzyjax.analyses.populations.modes import ModeFits
from fuzzyjax.cli.output import Results
from fuzzyjax.data.reading import with_reading
from fuzzyjax.fitting.result import FitResult
from fuzzyjax.summaries.formatting import Record, Section
from fuzzyjax.summaries.sections import Conclusion, Detail, DetailTable, Note
from fuzzyjax.summaries.summary import Summary


@dataclasses.dataclass(eq=False, repr=False)
class ByGroup(Summary):
    """One kind of answer for each group, or why that group has none."""

    column: str
    answers: dict[str, Summary | str]

    def sections(self) -> list[Section]:
        """A remark that all groups share is made once, and any other sentence names its group."""
        each = {
            f"{self.column} = {label}": [Note(x)] if isinstance(x, str) else x._marked_sections()
            for label, x in self.answers.items()
        }
        parts: list[Section] = []
        for group, own in each.items():
            if any(not isinstance(part, Conclusion | Note | Detail | DetailTable) for part in own):
                parts.append(f"For {group}:")
            for part in own:
                is_remark = isinstance(part, Note | Detail) and any(part not in x for x in each.values())
                named = is_remark or isinstance(part, Conclusion)
                parts.append(type(part)(f"For {group}: {part}") if named and isinstance(part, str) else part)
        return parts

    def _record(self) -> Record:
        return {
            label: {"error": x} if isinstance(x, str) else x._record() for label, x in self.answers.items()
        }


def with_answers(fits: GroupFits | ModeFits, answers_of: Callable[[FitResult], Results]) -> Results:
    """The whole life of modes, or each group, is asked what a single fit would be."""
    if isinstance(fits, ModeFits):
        return {"modes": fits} | answers_of(with_reading(fits._whole, fits._source()))
    found: dict[str, Results] = {}
    errors: dict[str, ValueError] = {}
    for label, fit in fits._fits.items():
        try:
            found[label] = answers_of(with_reading(fit, fits._source()))
        except (fj.FitError, fj.DataError) as error:
            errors[label] = error
    if not found and fits.status != "failed":
        raise next(iter(errors.values()))
    reasons = {label: f"No answer: {error}" for label, error in errors.items()}
    results: Results = {"groups": fits}
    for kind in dict.fromkeys(kind for own in found.values() for kind in own):
        results[kind] = ByGroup(
            fits.column, {x: found[x][kind] if x in found else reasons[x] for x in fits.groups}
        )
    return results
