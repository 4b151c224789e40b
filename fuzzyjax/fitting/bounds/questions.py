"""What a summary is asked beside its usual quantities."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.data.events import EventData
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.files.saved.codecs import ARRAY, FRACTION, TEXT, Codec, Json, Named, Place
from fuzzyjax.files.saved.entries import VALUE, Form, fields_read, fields_written
from fuzzyjax.fitting.bounds.quantities import coded, life_of
from fuzzyjax.fitting.bounds.scales import checked_side, tail_shares
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import Code, Value, ValueLike
from fuzzyjax.models.stress.processes import ProcessRegression
from fuzzyjax.numerics.arrays import host_floats

MAX_ASKED = 100


class Questions(NamedTuple):
    ages: tuple[float, ...] = ()
    b_lives: tuple[float, ...] = ()  # in percent
    confidence: float = 0.95
    side: str = "both"
    conditions: Mapping[str, Value] = {}


def questions_of(fit: Fit) -> Questions:
    return vars(fit).get("_questions", Questions())


def unusual(questions: Questions) -> Questions | None:
    """None for the default questions, which need not be saved."""
    return questions if questions.conditions or questions[:4] != Questions()[:4] else None


class _Condition(Codec[object]):
    def encode(self, value: object) -> Json:
        return {"label": value.label} if isinstance(value, Code) else VALUE.encode(value)

    def decode(self, saved: Json, place: Place) -> object:
        return (
            str(saved["label"])
            if isinstance(saved, dict) and "label" in saved
            else VALUE.decode(saved, place)
        )


class _SavedQuestions(Codec[Questions]):
    _form = Form(
        "questions",
        {
            "ages": ARRAY,
            "b_lives": ARRAY,
            "confidence": FRACTION,
            "side": TEXT,
            "conditions": Named(_Condition()),
        },
    )

    def encode(self, value: Questions) -> Json:
        return fields_written(self._form, value)

    def decode(self, saved: Json, place: Place) -> Questions:
        given = Questions(**fields_read(self._form, place.expect(saved, dict), place))  # type: ignore[arg-type]
        return checked_questions(*given[:4])._replace(conditions=given.conditions)


QUESTIONS = _SavedQuestions()


def _listed(values: ArrayLike, name: str) -> np.ndarray:
    array = host_floats(values, name).ravel()
    if len(array) > MAX_ASKED:
        raise DataError(f"a summary takes at most {MAX_ASKED} {name}, not {len(array)}")
    return array


def checked_questions(
    ages: ArrayLike = (), b_lives: ArrayLike = (), confidence: float = 0.95, side: str = "both"
) -> Questions:
    tail_shares(confidence, side)
    times, percents = _listed(ages, "ages"), _listed(b_lives, "B-lives")
    for age in times:
        refuse_where(not 0 <= age < np.inf, "an age must be finite and not negative, not {}", age)
    for share in percents:
        message = "a B-life is named by the percentage failed, between 0 and 100, not {}"
        refuse_where(not 0 < share < 100, message, share)
    return Questions(tuple(times.tolist()), tuple(percents.tolist()), confidence, checked_side(side))


def suited(questions: Questions, fit: Fit, conditions: Mapping[str, ValueLike]) -> Questions:
    """The questions with their conditions of use, after checking that the fit can answer them."""
    if isinstance(fit.data, EventData):
        if questions.b_lives or (conditions and not isinstance(fit.model, ProcessRegression)):
            raise DataError("a process has no B-life and no covariates; it can be asked for ages")
        if not isinstance(fit.model, ProcessRegression) or not (conditions or questions.ages):
            return questions._replace(conditions={})
        if fit.model.at(**conditions)._batch_shape():
            raise DataError("a summary takes one value for each covariate")
        return questions._replace(conditions=fit.model._coded(conditions))
    given = coded(fit.model, conditions)
    if any(x.shape for x in given.values()):
        raise DataError("a summary takes one value for each covariate")
    if given or questions.ages or questions.b_lives:
        if fit._life_columns and not given:
            raise DataError(
                "under a stress law, a reliability or a B-life needs the conditions of use; give them with "
                "--at (at=)"
            )
        life = life_of(fit.model, given)
        if (questions.b_lives and life.discrete) or (
            (questions.ages or questions.b_lives) and not life._has_a_cdf
        ):
            raise DataError(
                f"a summary has no confidence interval for that quantity of {life!r}; use the bootstrap"
            )
    return questions._replace(conditions=given)


def spelt(number: float, among: tuple[float, ...] | list[float]) -> str:
    """Six digits, unless another number would then share its name."""
    alike = {other for other in among if f"{other:g}" == f"{number:g}"}
    return f"{number:g}" if len(alike) <= 1 else repr(number)


def b_life_name(percent: float) -> str:
    return f"B{percent:.15g} life"
