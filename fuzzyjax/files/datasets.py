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
    "pumps",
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
    """The 31 operating times of a roller in a Canadian cement plant (Love and Guo).

    Args:
        grey: Give each time as the interval between its published grey bounds, and not as a number.

    Returns:
        Life data with the covariates `D`, `B` and `W`. Planned maintenance counts as right censoring.

    Example:
        >>> fj.datasets.cement_roller().describe()
        '31 units (18 failures, 13 right censored)'
    """
    return _lives("cement_roller", ["D", "B", "W"], grey)


def tddb() -> LifeData:
    """Times to dielectric breakdown at 7.7 MV/cm (Kuo, 2006).

    Returns:
        34 failure times in seconds, of which none is censored.

    Example:
        >>> len(fj.datasets.tddb())
        34
    """
    return _lives("tddb")


def pumps() -> LifeData:
    """Made-up field data on 80 pumps. Some ages are rough, as in "about 4200".

    Returns:
        Life data in hours, with the categories `supplier` and `mode`, the cause of each failure.

    Example:
        >>> sorted(fj.datasets.pumps().categories)
        ['mode', 'pump', 'supplier']
    """
    return with_reading(
        read_life_data(FILES["pumps"], categories=["supplier"], mode="mode", quiet=True), None
    )


def fleet() -> EventData:
    """Made-up repair histories, simulated from a Crow-AMSAA process with a fuzzy scale.

    Returns:
        The ages in hours at which each of 20 machines failed.

    Example:
        >>> fj.datasets.fleet().describe()
        '20 systems with 196 events'
    """
    return with_reading(read_event_data(FILES["fleet"], quiet=True), None)


def oven_test() -> LifeData:
    """A made-up accelerated life test of 36 units.

    Returns:
        Life data in hours, with the covariate `celsius`.

    Example:
        >>> np.unique(fj.datasets.oven_test().covariates["celsius"]).tolist()
        [80.0, 110.0, 140.0]
    """
    return _lives("oven_test")


def vague_lives() -> LifeData:
    """Ten made-up lifetimes that were reported roughly.

    Returns:
        Life data with triangular times, of which two are right censored.

    Example:
        >>> fj.datasets.vague_lives().time[0]
        Triangular(32, 40, 55)
    """
    return _lives("vague_lives")


def field_reports() -> LifeData:
    """Made-up reports on 16 pumps, whose times and states were given in words.

    Returns:
        Life data in hours, with fuzzy times and with failures of a partial degree.

    Example:
        >>> fj.datasets.field_reports().describe()
        '16 units (9 failures, 3 partial failures, 4 right censored)'
    """
    return _lives("field_reports")


def step_test() -> LifeData:
    """A made-up step-stress test of 30 units.

    Returns:
        Life data with a row for each period, the covariate `volts`, and the category `unit` for `history=`.

    Example:
        >>> len(set(fj.datasets.step_test().categories["unit"]))
        30
    """
    return with_reading(read_life_data(FILES["step_test"], history="unit", quiet=True), None)


def brake_pads() -> Observations:
    """Made-up measurements of the wear of 12 brake pads.

    Returns:
        The thickness in mm, with the covariate `km` and the category `pad`.

    Example:
        >>> len(fj.datasets.brake_pads())
        72
    """
    return with_reading(read_measurements(FILES["brake_pads"], quiet=True), None)
