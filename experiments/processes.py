"""Poisson processes on real fleets."""

import fuzzyjax as fj
from experiments.published import Figure, public_file


def events(name):
    return fj.read_event_data(public_file(name), quiet=True)


def first_arrival():
    arrival = fj.PoissonProcess(fj.Triangular(0.5, 1, 2)).waiting_time(1)
    yield Figure("cdf at m = (0.5, 1, 2)", "0.6450767", arrival.cdf(1.0))


def proschan_aircraft():
    data = events("proschan_aircon")
    rate = fj.fit_process(fj.PoissonProcess, data, method="order_statistics").model.rate
    for name, published, corner in zip(
        "abc", ["0.00321027", "0.01044980", "0.01677852"], rate.corners, strict=True
    ):
        yield Figure(f"order statistics, corner {name}", published, corner)
    yield Figure("crisp log-likelihood", "-1178.7660", fj.fit_process(fj.PoissonProcess, data).log_chance)
    fuzzy = fj.fit_process(fj.PoissonProcess, data, fuzzy={"rate": fj.Triangular})
    yield Figure("  with a triangular rate", ">= -1176.9965", fuzzy.log_chance)


def crow_amsaa_growth():
    model = fj.fit_process(fj.PowerLawProcess, events("crow_amsaa_growth")).model
    yield Figure("shape", "0.61421", model.shape)
    yield Figure("lambda", "0.42394", model.scale**-model.shape)


def valve_seats():
    for day, published in {377: "0.659", 653: "1.543"}.items():
        yield Figure(f"mean cumulative count at day {day}", published, events("valve_seats").mean_count(day))


RESULTS = [first_arrival, proschan_aircraft, crow_amsaa_growth, valve_seats]
