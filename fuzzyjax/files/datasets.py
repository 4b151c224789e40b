"""Bundled data sets. The real ones come from the thesis *Variable Modeling of Fuzzy Phenomena with
Industrial Application* (University of Cape Town)."""

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.observations import Observations
from fuzzyjax.data.reading import with_reading
from fuzzyjax.files.bundled_files import FILES
from fuzzyjax.files.lives.reader import read_life_data
from fuzzyjax.files.measurement_reader import read_measurements
from fuzzyjax.files.repairs.reader import read_event_data

__all__ = [
    "brake_pads",
    "cement_roller",
    "field_reports",
    "fleet",
    "oven_test",
    "step_test",
    "tddb",
    "vague_lives",
]


def _lives(name: str, covariates: list[str] | None = None, grey: bool = False) -> LifeData:
    """Nothing about a bundled file is in doubt, so summaries need not say how it was read."""
    lower, upper = ("grey_lower", "grey_upper") if grey else (None, None)
    data = read_life_data(FILES[name], lower=lower, upper=upper, covariates=covariates, quiet=True)
    return with_reading(data, None)


def cement_roller(*, grey: bool = False) -> LifeData:
    """31 operating times of a roller in a Canadian cement plant (Love and Guo), with covariates D, B, W.

    Planned maintenance counts as censoring. With `grey=True` each time is the interval of its grey bounds.
    """
    return _lives("cement_roller", ["D", "B", "W"], grey)


def tddb() -> LifeData:
    """34 dielectric breakdown times in seconds at 7.7 MV/cm (Kuo, 2006)."""
    return _lives("tddb")


def fleet() -> EventData:
    """Made-up failure ages of 20 machines, simulated from a power-law process with a fuzzy scale."""
    return with_reading(read_event_data(FILES["fleet"], quiet=True), None)


def oven_test() -> LifeData:
    """A made-up accelerated life test of 36 units, with the covariate `celsius`."""
    return _lives("oven_test")


def vague_lives() -> LifeData:
    """Ten made-up triangular lifetimes, two of them censored."""
    return _lives("vague_lives")


def field_reports() -> LifeData:
    """Made-up reports on 16 pumps, with times and states in words."""
    return _lives("field_reports")


def step_test() -> LifeData:
    """A made-up step-stress test of 30 units, with a row for each period, `volts`, and the column `unit`."""
    return with_reading(read_life_data(FILES["step_test"], history="unit", quiet=True), None)


def brake_pads() -> Observations:
    """The made-up thickness of 12 brake pads in mm, with the covariate `km` and the category `pad`."""
    return with_reading(read_measurements(FILES["brake_pads"], quiet=True), None)
