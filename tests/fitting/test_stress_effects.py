"""What a fit under a law says of its levels, and draws of them. The data are made up."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fuzzyjax as fj
from fuzzyjax.fitting.bounds.answers import stress_levels
from fuzzyjax.fitting.tasks.stress_effects import reversed_effects

GRID = {"celsius": np.repeat([80.0, 120], 20), "volts": np.tile([10.0, 20], 20)}
SCATTER = np.random.default_rng(0).weibull(4, 40)


def lives(energy, exponent):
    coldness = 1 / (8.617333262e-5 * (GRID["celsius"] + 273.15))
    scale = 1000 * np.exp(energy * (coldness - coldness[0])) * (GRID["volts"] / 10) ** -exponent
    return fj.LifeData(scale * SCATTER, covariates=GRID)


def fitted(energy, exponent):
    return fj.fit(fj.Weibull, lives(energy, exponent), regression=fj.ArrheniusPower("celsius", "volts"))


@pytest.mark.parametrize(
    ("energy", "exponent", "words"),
    [(-0.4, 2, "'celsius'.*activation energy is negative"), (0.4, -2, "'volts'.*exponent is negative")],
)
def test_a_life_that_grows_with_a_stress_is_warned_of(energy, exponent, words):
    with pytest.warns(UserWarning, match=words) as caught:
        result = fitted(energy, exponent)
    assert result.notes == [str(each.message) for each in caught] and len(caught) == 1


@pytest.mark.parametrize(
    ("law", "coefficients", "named"),
    [
        (fj.Arrhenius("celsius"), [0.5], []),
        (fj.PowerRule("volts"), [-1.0], ["volts"]),
        (fj.Jurkov("celsius", "volts"), [0.5, 0.03], ["celsius"]),  # E - c z is negative at 20 volts
        (fj.Eyring("celsius", "volts"), [0.5, -0.1, 70.0], []),  # c + d / T is positive
        (fj.LogLinear("volts"), [-1.0], []),
    ],
)
def test_the_whole_effect_of_a_stress_counts_and_not_one_coefficient(law, coefficients, named):
    model = fj.StressModel(fj.Weibull(1.0, 2.0), law, coefficients)
    assert [note.split("'")[1] for note in reversed_effects(model, GRID)] == named


def test_of_many_levels_those_listed_are_rows_of_the_data():
    random = np.random.default_rng(0)
    celsius = random.uniform(60, 140, 50)
    covariates = {"celsius": celsius, "volts": 200 - celsius + random.random(50)}
    model = fj.StressModel(fj.Weibull(1.0, 2.0), fj.ArrheniusPower("celsius", "volts"), [0.5, 2.0])
    levels = [tuple(map(float, level.values())) for level in stress_levels(model, covariates)]
    assert len(levels) == 3 and set(levels) <= set(zip(*covariates.values(), strict=True))


def test_the_picture_holds_the_second_stress_at_its_use():
    result = fitted(0.4, 2)
    assert result.notes == []
    ax = fj.plot(result.answering(at={"celsius": 40, "volts": 5}), Figure().subplots())
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert_allclose(lines["median life"][0], [40, result.at(celsius=40, volts=5).ppf(0.5)])
    moved = result.data.time * (GRID["volts"] / 5) ** result.parameters["exponent"]
    assert_allclose(lines["failures"][:, 1], moved, rtol=1e-6)
    assert "volts = 5" in ax.get_title()
