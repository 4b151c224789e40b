"""Every option of every command changes the answer to a value known from elsewhere. All data are made up.

The cases are listed by (command, flag), and the first test compares that list with the real one.
"""

import io
import json
import pathlib
from typing import NamedTuple

import jax
import numpy as np
import openpyxl
import pytest
import typer
from scipy import optimize, stats

import fuzzyjax as fj
import fuzzyjax.cli.main  # noqa: F401  (registers the commands)
from fuzzyjax.cli.app import app

COMMANDS = typer.main.get_command(app).commands
TIMES = np.array([11.0, 23, 37, 52, 97])
STATES, COUNTS, ENTRIES = np.array([1, 0, 1, 1, 0]), np.array([2, 3, 2, 4, 3]), np.array([1.0, 2, 3, 5, 4])


def table(mark=",", **columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([mark.join(columns), *(mark.join(map(str, row)) for row in rows)])


SAMPLE = table(hours=TIMES)
STILL_RUNNING = "installed,failure date\n2024-01-01,2024-01-11\n2024-01-01,2024-01-21\n2024-01-01,"


class Case(NamedTuple):
    """With `flags`, the JSON has `expected` at `path`. Without them it has not, or the file is refused."""

    content: str | bytes | None  # None for a command that reads no file
    base: str
    flags: str
    path: str
    expected: float | str
    tolerance: float = 1e-6


def lives(times=TIMES, failed=1, count=1, entry=0):
    """The failures and the total time."""
    return np.sum(failed * count + 0 * times), np.sum(count * (times - entry))


# For each command: its plainest analysis, and one figure of it from the failures r and the total time t.
PLAIN = {
    "fit": ("--model exponential", "parameters.rate", lambda r, t: r / t),
    "compare": ("--model exponential --fuzzy none", "results.0.parameters.rate", lambda r, t: r / t),
    "weibayes": ("--shape 1", "limits.scale", lambda r, t: 2 * t / stats.chi2.ppf(0.9, 2 * r + 2)),
    "mttf": ("", "optimistic.mttf.0", lambda r, t: t / r),
    "estimate": ("--model exponential --levels 2", "parameters.rate.0", lambda r, t: r / t),
    "bayes": (
        "--model exponential --prior rate=gamma,2,50 --age 30 --levels 2",
        "figures.reliability at 30.0",
        lambda r, t: ((50 + t) / (80 + t)) ** (2 + r),
    ),
}


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, values in sheets.items():
        page = book.create_sheet(title)
        for value in ["hours", *values]:
            page.append([value])
    book.save(saved)
    return saved.getvalue()


def file_cases(times, column):
    """For each option of a file: one that then gives `times`, the flags, and any that it needs beside."""
    wrong = times[::-1] * 3
    return {
        "--sheet": (workbook(early=wrong, later=times), "--sheet later", ""),
        "--delimiter": (table(":", lot="abcde", hours=times), "--delimiter :", ""),
        "--decimal": (table(hours=[f"{x:.0f}.000" for x in times / 1000]), "--decimal ,", ""),
        "--encoding": (
            table(часы=times, lot="abcde").encode("cp1251"),
            "--encoding cp1251",
            f"{column} часы",
        ),
        "--footer": (table(hours=[*times, 777_000]), "--footer 1", ""),
        "--ignore": (table(time=wrong, hours=times), "--ignore time", ""),
    }


def date_cases():
    """For each option of dates: a file, the flags that it needs beside, its own, and the ages that result."""
    new = np.datetime64("2024-01-01")
    ends = new + TIMES.astype(int)
    dated = table(installed=[new] * 5, failure_date=ends, delivered=[new - 5] * 5, claim=ends + 1)
    swappable = table(installed=["01/01/2024"] * 5, failed=[f"0{day}/01/2024" for day in range(2, 7)])
    return {
        "--start": (dated, "--ignore claim", "--start delivered", TIMES + 5),
        "--end": (dated, "--start installed", "--end claim", TIMES + 1),
        "--date-order": (swappable, "", "--date-order dmy", np.arange(1.0, 6)),
        "--time-unit": (SAMPLE, "", "--time-unit minutes", 60 * TIMES),
    }


def life_cases(base, path, figure):
    wide = table(
        hours=3 * TIMES, p=TIMES, q=TIMES, r=TIMES, shift=STATES, line=STATES + 1, bay=COUNTS, rack=ENTRIES
    )
    censored = {"times": 3 * TIMES, "failed": STATES}
    cases = {
        "--time": ("", "--time p", lives()),
        "--lower": ("--upper q", "--lower p", lives()),
        "--upper": ("--lower p", "--upper q", lives()),
        "--corners": ("", "--corners p,q,r", lives()),
        "--failed": ("", "--failed shift", lives(**censored)),
        "--censored": ("", "--censored shift", lives(3 * TIMES, 1 - STATES)),
        "--failure-value": ("--failed line", "--failure-value 2", lives(**censored)),
        "--survivor-value": ("--failed line", "--survivor-value 1", lives(**censored)),
        "--count": ("", "--count bay", lives(3 * TIMES, count=COUNTS)),
        "--entry": ("", "--entry rack", lives(3 * TIMES, entry=ENTRIES)),
    }
    for flag, (more, flags, totals) in cases.items():
        yield flag, Case(wide, f"{base} {more}", flags, path, figure(*totals))
    for flag, (content, more, flags, times) in date_cases().items():
        yield flag, Case(content, f"{base} {more}", flags, path, figure(*lives(times)))
    yield "--as-of", Case(STILL_RUNNING, base, "--as-of 2024-01-31", path, figure(2, 60))
    readings = table(lot="aabbc", hours=TIMES, failed=[0, 1, 0, 0, 1])
    yield "--unit-id", Case(readings, base, "--unit-id lot", path, figure(2, 23 + 52 + 97))
    windows = table(
        installed=["March 2024"] * 5, failure_date=np.datetime64("2024-05-01") + TIMES.astype(int)
    )
    said = "Some ages are vague. Every day of an imprecise date is taken as equally likely."
    yield "--rough-dates", Case(windows, base, "--rough-dates uniform", "reading.notes.1", said)
    tallied = table(hours=TIMES, failures=COUNTS, removed=2 * COUNTS)
    yield "--layout", Case(tallied, base, "--layout counts", path, figure(COUNTS.sum(), 3 * COUNTS @ TIMES))
    yield (
        "--cutoff",
        Case(table(hours=TIMES, cutoff=[100] * 5), base, "--cutoff none", path, figure(*lives())),
    )
    worded = table(hours=TIMES, state=np.where(STATES, "kaputt", "heil"))
    yield "--vocabulary", Case(worded, base, "--vocabulary words.toml", path, figure(*lives(failed=STATES)))
    for flag, (content, flags, more) in file_cases(1000 * TIMES, "--time").items():
        yield flag, Case(content, f"{base} {more}", flags, path, figure(*lives(1000 * TIMES)))


def process_cases():
    last = np.array([1, 1, 1, 1, 0])
    log = table(
        hours=TIMES, load=2 * TIMES, bay="aabbb", lot=[200] * 5, shift=last, zone=1 - last, rack=last + 1
    )
    for flag, (more, flags, rate) in {
        "--time": ("", "--time load", 5 / 194),
        "--gap": ("", "--gap hours", 5 / 220),
        "--system": ("", "--system bay", 5 / 120),
        "--end": ("", "--end lot", 5 / 200),
        "--failed": ("", "--failed shift", 4 / 97),
        "--censored": ("", "--censored zone", 4 / 97),
        "--failure-value": ("--failed rack", "--failure-value 2", 4 / 97),
        "--survivor-value": ("--failed rack", "--survivor-value 1", 4 / 97),
    }.items():
        yield flag, Case(log, more, flags, "parameters.rate", rate)
    for flag, (content, more, flags, ages) in date_cases().items():
        if flag != "--end":
            yield flag, Case(content, more, flags, "parameters.rate", 5 / ages[-1])
    yield "--as-of", Case(STILL_RUNNING[:-12], "", "--as-of 2024-01-31", "parameters.rate", 2 / 30)
    yield "--entry", Case(table(hours=TIMES, lot=[7] * 5), "", "--entry lot", "parameters.rate", 5 / 90)
    yield "--count", Case(table(hours=TIMES, lot=COUNTS), "", "--count lot", "parameters.rate", 14 / 97)
    counted = table(hours=TIMES, failures=[1, 1, 1, 1, 2])
    yield "--layout", Case(counted, "", "--layout periods", "parameters.rate", 6 / 97)
    worded = table(hours=TIMES, state=np.where(last, "kaputt", "heil"))
    yield "--vocabulary", Case(worded, "", "--vocabulary words.toml", "parameters.rate", 4 / 97)
    for flag, (content, flags, more) in file_cases(1000 * TIMES, "--time").items():
        yield flag, Case(content, more, flags, "parameters.rate", 5 / 97_000)
    yield "--model", Case(log, "", "--model power-law", "parameters.shape", 5 / np.log(97 / TIMES).sum())
    yield "--fix", Case(log, "--model power-law", "--fix shape=1", "parameters.scale", 97 / 5)
    counts = np.array([1, 2, 4, 20, 24])
    fleet = table(
        system=np.repeat(list("abcde"), counts),
        hours=np.concatenate([np.arange(1, n + 1) / n * 10 for n in counts]),
    )
    yield "--method", Case(fleet, "", "--method order-statistics", "parameters.rate.2", 2.4)
    best = two_rates(lambda rate: rate**counts * np.exp(-10 * rate), [0.2, 2])
    yield "--fuzzy", Case(fleet, "", "--fuzzy rate=interval", "parameters.rate.0", best[0], 1e-4)
    # The rate of 5 events, simulated again, is the estimate times 5 over a gamma variable.
    exact = stats.gamma(5).ppf(0.975) / 97
    yield "--bootstrap", Case(log, "", "--bootstrap 1000", "bootstrap.intervals.rate.1", exact, 0.06)


def two_rates(chance, start):
    found = optimize.minimize(
        lambda z: -np.log(chance(np.exp(z)[:, None]).mean(0)).sum(), np.log(start), tol=1e-10
    )
    return np.exp(found.x)


def demr_cases():
    doubling, ahead = 1000 * 2.0 ** np.arange(5), "forecast.values.0"
    series = table(depth=doubling)
    for flag, (content, flags, more) in file_cases(doubling, "--value").items():
        content = table(depth=doubling[::-1], hours=doubling) if flag == "--ignore" else content
        yield flag, Case(content, more, "--ignore depth" if flag == "--ignore" else flags, ahead, 32_000)
    yield "--value", Case(table(lot=[5, 1, 4, 2, 3], depth=doubling), "", "--value depth", ahead, 32_000)
    timed = table(lot=[2, 4, 6, 8, 10], depth=doubling)
    yield "--time", Case(timed, "--value depth", "--time lot", "forecast.times.0", 12)
    yield "--step", Case(series, "", "--step 0.5", "coefficients.1", 4 / 3)
    yield "--anchor", Case(series, "", "--anchor first", ahead, 1000 * np.exp(10 / 3))
    yield "--forecast", Case(series, "", "--forecast 4", "forecast.values.3", 256_000)
    yield "--order", Case(table(depth=np.sin(np.arange(9))), "", "--order 2", ahead, np.sin(9))
    yield (
        "--accumulate",
        Case(table(depth=[2.874, 3.278, 3.337, 3.390, 3.679]), "", "--accumulate", ahead, 3.750656),
    )
    noisy = np.cumsum([1, 2, 7, 1, 1.1, 8, 1, 1.2, 1, 7, 1, 1.3])
    middles, rises = (noisy[1:] + noisy[:-1]) / 2, np.diff(noisy)
    yield (
        "--fuzzy",
        Case(table(depth=noisy), "", "--crisp", "coefficients.1", stats.linregress(middles, rises).slope),
    )
    picks = np.random.default_rng(0).integers(11, size=(4000, 11))
    upper = np.quantile([np.polyfit(middles[rows], rises[rows], 1)[1] for rows in picks], 0.975)
    yield (
        "--bootstrap",
        Case(
            table(depth=noisy), "--crisp", "--bootstrap 2000", "bootstrap.intervals.intercept.1", upper, 0.1
        ),
    )


def membership_cases():
    def distance(levels):
        return 1 / 60 + ((levels - (np.arange(5) + 0.5) / 5) ** 2).sum()

    def widest(cdf, tolerance):
        return optimize.brentq(
            lambda h: distance(cdf((TIMES[:, None] - TIMES) / h).mean(1)) - tolerance, 1, 1e3
        )

    sample, wide = table(hours=TIMES), table(hours=3 * TIMES, p=TIMES - 1, q=TIMES + 1, bay=COUNTS)
    for flag, (content, flags, more) in file_cases(1000 * TIMES, "--value").items():
        yield flag, Case(content, more, flags, "mean", 1000 * TIMES.mean())
    yield "--value", Case(wide, "", "--value p", "mean", TIMES.mean() - 1)
    yield (
        "--count",
        Case(wide, "--tolerance 0.3", "--count bay", "mean", np.average(3 * TIMES, weights=COUNTS)),
    )
    yield "--lower", Case(wide, "--upper q", "--lower p", "bandwidth.0", widest(stats.norm.cdf, 0.05))
    yield "--upper", Case(wide, "--lower p", "--upper q", "bandwidth.0", widest(stats.norm.cdf, 0.05))
    yield "--tolerance", Case(sample, "", "--tolerance 0.1", "bandwidth", widest(stats.norm.cdf, 0.1))
    yield (
        "--model",
        Case(sample, "", "--model epanechnikov", "bandwidth", widest(stats.beta(2, 2, -1, 2).cdf, 0.05)),
    )
    scale = optimize.brentq(lambda s: distance(stats.norm.cdf(TIMES, 40, s)) - 0.05, 40, 1e3)
    yield "--fix", Case(sample, "--model normal", "--fix loc=40", "parameters.scale", scale)
    yield "--mean", Case(sample, "--model normal", "--mean 40", "parameters.scale", scale, 1e-5)


SPREAD = np.array([1.0, 1.5, 0.7, 1.2, 40, 90, 150, 0.2, 60, 2.0])
MIXED = two_rates(lambda rate: rate * np.exp(-rate * SPREAD), [0.01, 1])
OVEN = table(hours=[10, 20, 30, 1, 2, 3], heat=[100, 100, 100, 200, 200, 200])
DEGREES = table(hours=[100, 200, 300, 400], failed=[1, 0.8, 0.3, 0])
ENERGY = np.log(10) * 8.617333262e-5 / (1 / 100 - 1 / 200)
POSTERIOR, PRIOR = stats.gamma(7, scale=1 / 270), "--model exponential --prior rate=gamma,2,50"
OWN_CASES = {
    "fit": {
        "--model": Case(SAMPLE, "", "--model normal", "parameters.loc", 44),
        "--fix": Case(SAMPLE, "", "--fix shape=1", "parameters.scale", 44),
        "--fuzzy": Case(
            table(hours=SPREAD),
            "--model exponential",
            "--fuzzy rate=interval",
            "parameters.rate.0",
            MIXED[0],
            1e-4,
        ),
        "--bootstrap": Case(
            "hours\n1\n3", "--model exponential", "--bootstrap 200", "bootstrap.intervals.rate.0", 1 / 3
        ),
        "--law": Case(
            OVEN, "--model exponential --stress heat", "--law log-linear", "parameters.heat", np.log(10) / 100
        ),
        "--stress": Case(
            OVEN, "--model exponential --law log-linear", "--stress heat", "parameters.heat", np.log(10) / 100
        ),
        "--unit": Case(
            OVEN,
            "--model exponential --law arrhenius --stress heat",
            "--unit K",
            "parameters.activation_energy",
            ENERGY,
        ),
        "--at": Case(
            OVEN,
            "--model exponential --law log-linear --stress heat --bootstrap 0",
            "--at heat=0",
            "use.lives.B50.estimate",
            200 * np.log(2),
        ),
    },
    "compare": {
        "--model": Case(
            table(hours=100 + TIMES),
            "--fuzzy none --model exponential",
            "--model normal",
            "results.0.parameters.loc",
            144,
        ),
        "--fuzzy": Case(
            table(hours=SPREAD),
            "--model exponential",
            "--fuzzy interval",
            "results.0.parameters.rate.1",
            MIXED[1],
            1e-4,
        ),
    },
    "mttf": {
        "--required": Case(DEGREES, "", "--required 100", "demonstrated", True),
        "--confidence": Case(
            DEGREES, "", "--confidence 0.8", "optimistic.lower.0", 2000 / stats.chi2.ppf(0.8, 4)
        ),
        "--counting": Case(DEGREES, "", "--counting cardinality", "optimistic.mttf.0", 1000 / 2.1),
        "--threshold": Case(
            DEGREES, "--counting threshold", "--threshold 0.2", "optimistic.mttf.0", 1000 / 3
        ),
    },
    "estimate": {
        "--model": Case(SAMPLE, "--model exponential", "--model kaplan-meier", "support.0.0", 0.8),
        "--fix": Case(
            SAMPLE, "--model normal", "--fix loc=0", "parameters.scale.0", np.sqrt((TIMES**2).mean())
        ),
        "--age": Case(SAMPLE, "--model exponential", "--age 44", "figures.reliability at 44.0", np.exp(-1)),
        "--levels": Case(SAMPLE, "--model exponential", "--levels 3", "levels.1", 0.5),
    },
    "bayes": {
        "--model": Case(
            SAMPLE,
            "--prior rate=gamma,2,50 --age 30",
            "--model exponential",
            "figures.reliability at 30.0",
            0.9**7,
        ),
        "--prior": Case(
            SAMPLE,
            "--model exponential --age 30",
            "--prior rate=gamma,2,50",
            "figures.reliability at 30.0",
            0.9**7,
        ),
        "--age": Case(SAMPLE, PRIOR, "--age 30", "figures.reliability at 30.0", 0.9**7),
        "--fix": Case(
            "hours\n1",
            "--model lognormal --prior mu=normal,0,1",
            "--fix sigma=1",
            "hpd.mu.3",
            1.959964 / 2**0.5,
            1e-3,
        ),
        "--method": Case(SAMPLE, PRIOR, "--method nuts", "parameters.rate.mean", POSTERIOR.mean(), 0.05),
    },
}


def least_rate_ratio(failures, confidence):
    """The lower likelihood-ratio bound on a constant rate, over its estimate."""
    return optimize.brentq(
        lambda x: 2 * failures * (x - 1 - np.log(x)) - stats.chi2.ppf(confidence, 1), 0.01, 1
    )


def bound_cases(base, rate):
    """For the five failures of `SAMPLE`."""
    path = "bounds.intervals.rate.lower"
    yield "--confidence", Case(SAMPLE, base, "--confidence 0.8", path, rate * least_rate_ratio(5, 0.8))
    yield "--side", Case(SAMPLE, base, "--side lower", path, rate * least_rate_ratio(5, 0.9))


def law_cases(base):
    factor, path = np.log(10) / 100, "parameters.activation_energy.0"
    yield "--law", Case(OVEN, f"{base} --stress heat", "--law log-linear", "parameters.heat.0", factor)
    yield "--stress", Case(OVEN, f"{base} --law log-linear", "--stress heat", "parameters.heat.0", factor)
    yield "--unit", Case(OVEN, f"{base} --law arrhenius --stress heat", "--unit K", path, ENERGY)


CONSTANT, ROUGH = "--model exponential", "--model exponential --levels 2"
RUNNING = table(hours=TIMES, failed=STATES)
SCALE = (
    np.mean(TIMES**2.5) ** 0.4
)  # of a Weibull with the shape 2.5, whose best age at costs 1 and 5 is known
WEIBAYES = 440 / stats.chi2.ppf(0.9, 12)
OWN_CASES["fit"] |= dict(bound_cases(CONSTANT, 1 / 44)) | {
    "--age": Case(SAMPLE, CONSTANT, "--age 44", "bounds.intervals.reliability at 44.estimate", np.exp(-1)),
    "--b-life": Case(SAMPLE, CONSTANT, "--b-life 1", "bounds.intervals.B1 life.estimate", -44 * np.log(0.99)),
    "--survived": Case(
        SAMPLE,
        CONSTANT,
        "--survived 30",
        "remaining.intervals.mean life left.upper",
        44 / least_rate_ratio(5, 0.95),
    ),
    "--planned": Case(
        SAMPLE, "--fix shape=2.5 --unplanned 5", "--planned 1", "replacement.age", 0.493047 * SCALE
    ),
    "--unplanned": Case(
        SAMPLE,
        "--fix shape=2.5 --planned 1",
        "--unplanned 5",
        "replacement.intervals.best age.upper",
        0.493047 * SCALE * least_rate_ratio(5, 0.95) ** -0.4,
    ),
    "--horizon": Case(RUNNING, CONSTANT, "--horizon 22", "expected_failures.mean", -2 * np.expm1(-0.3)),
}
FLEET = table(hours=TIMES, failed=STATES, lot=[0, 0, 0, 0, 1])
OWN_CASES["fit"]["--in-service"] = Case(
    FLEET, f"{CONSTANT} --horizon 22", "--in-service lot", "expected_failures.mean", -np.expm1(-0.3)
)
MAKERS = table(hours=[10, 20, 30, 1, 2, 3], maker="AAABBB")
OWN_CASES["fit"] |= {
    "--by": Case(MAKERS, CONSTANT, "--by maker", "groups.B.parameters.rate", 0.5),
    "--mode": Case(MAKERS, CONSTANT, "--mode maker", "modes.B.parameters.rate", 3 / 66),
    "--base": Case(
        MAKERS,
        f"{CONSTANT} --law log-linear --stress maker",
        "--base maker=B",
        "parameters.maker[A]",
        -np.log(10),
    ),
    "--check": Case(
        table(hours=100 + np.arange(20)), CONSTANT, "--check 39", "goodness_of_fit.p_value", 1 / 40
    ),
}
OWN_CASES["process"] = dict(bound_cases("", 5 / 97)) | {
    "--age": Case(SAMPLE, "", "--age 194", "bounds.intervals.mean count by 194.estimate", 10),
    "--horizon": Case(SAMPLE, "", "--horizon 194", "expected_failures.mean", 10),
}
OWN_CASES["weibayes"] = {
    "--shape": Case(SAMPLE, "", "--shape 1:2", "limits.scale.0", WEIBAYES),
    "--confidence": Case(
        SAMPLE, "--shape 1", "--confidence 0.8", "limits.scale", 440 / stats.chi2.ppf(0.8, 12)
    ),
    "--age": Case(SAMPLE, "--shape 1", "--age 9", "limits.reliability at 9", np.exp(-9 / WEIBAYES)),
    "--b-life": Case(SAMPLE, "--shape 1", "--b-life 1", "limits.B1 life", -WEIBAYES * np.log(0.99)),
}
TARGET = "--reliability 0.9 --age 1000"
OWN_CASES["demonstrate"] = {
    "--reliability": Case(None, "--age 1000", "--reliability 0.9", "units", 22),
    "--age": Case(None, "--reliability 0.9", "--age 1000", "time", 1000),
    "--confidence": Case(None, TARGET, "--confidence 0.95", "units", 29),
    "--failures": Case(None, TARGET, "--failures 1", "units", 38),
    "--units": Case(None, f"{TARGET} --shape 2", "--units 10", "time", 1478.32, 1e-5),
    "--shape": Case(None, f"{TARGET} --units 10", "--shape 1.5:2:3", "time", 1684.06, 1e-5),
}
OWN_CASES["estimate"] |= dict(law_cases(ROUGH)) | {
    "--at": Case(
        OVEN,
        f"{ROUGH} --law log-linear --stress heat",
        "--at heat=0",
        "figures.B10 life.0",
        -200 * np.log(0.9),
    ),
    "--b-life": Case(SAMPLE, ROUGH, "--b-life 1", "figures.B1 life.0", -44 * np.log(0.99)),
    "--confidence": Case(
        SAMPLE,
        ROUGH,
        "--confidence 0.9",
        "confidence_sets.rate.0",
        np.exp(stats.norm.ppf(0.05) / 5**0.5) / 44,
    ),
    "--test": Case(SAMPLE, ROUGH, "--test mean<=20", "test.p_value.0", stats.norm.sf(np.log(2.2) * 5**0.5)),
}
OWN_CASES["bayes"] |= {
    "--b-life": Case(SAMPLE, PRIOR, "--b-life 1", "figures.B1 life.0", 270 * (0.99 ** (-1 / 7) - 1)),
    "--at": Case(
        OVEN,
        f"{PRIOR} --law log-linear --stress heat --fix heat=0 --age 29",
        "--at heat=0",
        "figures.reliability at 29.0",
        0.8**8,
    ),
}
TREE = """top = "either"
time = 1
gates = { either = { any_of = ["both", "c"] }, both = { all_of = ["a", "b"] } }
events = { a = 0.5, b = 0.4, c = { rate = 0.01 } }"""
WEARING = 'time = 1\nevents = { a = { model = "weibull", scale = 1000, shape = 2.5 } }'
OWN_CASES["system"] = {
    "--time": Case(TREE, "", "--time 50", "probability", 1 - 0.8 * np.exp(-0.5)),
    "--events": Case(TREE, "", "--events events.csv", "probability", 1 - 0.8 * 0.75),
    "--scale": Case('events = { a = "low" }', "", "--scale scale.toml", "probability", 0.125),
    "--top": Case(TREE, "", "--top both", "probability", 0.2),
    "--cut-sets": Case(TREE, "--cut-sets 0", "--cut-sets 2", "cut_sets.1.events.0", "c"),
    "--max-order": Case(TREE, "", "--max-order 1", "cut_sets.0.events.0", "c"),
    "--planned": Case(WEARING, "--unplanned 5", "--planned 1", "replacement.age", 493.047),
    "--unplanned": Case(WEARING, "--planned 1", "--unplanned 5", "replacement.age", 493.047),
}
PERIODS = table(lot="aab", entry=[0, 10, 0], hours=[10, 12, 5], failed=[0, 1, 1], heat=[1, 2, 1])
POWER_RULE = f"{CONSTANT} --law power-rule --stress heat"
WORN = 10 + 2 * 2**3 + 5  # the time of both units at the first heat, for the exponent 3
OWN_CASES["fit"] |= {
    "--history": Case(PERIODS, f"{POWER_RULE} --fix exponent=3", "--history lot", "n", 2),
    "--steps": Case(
        "hours\n12\n5", f"{POWER_RULE} --fix exponent=3", "--steps steps.csv", "parameters.rate", 2 / WORN
    ),
    "--formula": Case(OVEN, CONSTANT, "--formula log(heat)", "parameters.log(heat)", np.log2(10)),
    "--bounds": Case(
        SAMPLE,
        CONSTANT,
        "--bounds calibrated",
        "bounds.intervals.rate.upper",
        stats.gamma(5).ppf(0.975) / 220,
        0.04,
    ),
    "--replace-at": Case(
        RUNNING, f"{CONSTANT} --horizon 22", "--replace-at failure", "spares.failures", 0.6, 1e-4
    ),
    "--diagnostics": Case(
        OVEN, "--formula heat", "--diagnostics", "diagnostics.common_shape.heat.p_value", 1, 1e-3
    ),
}
ONLY = f"{CONSTANT} --fuzzy none"
OWN_CASES["compare"] |= {
    "--history": Case(PERIODS, ONLY, "--history lot", "results.0.n", 2),
    "--steps": Case(
        "hours\n12\n5\n11\n13",
        f"{POWER_RULE} --fuzzy none",
        "--steps steps.csv",
        "results.0.parameters.exponent",
        np.log2(35 / 2),
    ),
    "--formula": Case(OVEN, ONLY, "--formula log(heat)", "results.0.parameters.log(heat)", np.log2(10)),
}
LOADS = table(
    system="aaabbb", hours=[10, 20, 30, 1, 2, 3], heat=[100, 100, 100, 200, 200, 200], maker="AAABBB"
)
BY_HEAT = "--law log-linear --stress heat"
OWN_CASES["process"] |= {
    "--law": Case(LOADS, "--stress heat", "--law log-linear", "parameters.heat", np.log(10) / 100),
    "--stress": Case(LOADS, "--law log-linear", "--stress heat", "parameters.heat", np.log(10) / 100),
    "--unit": Case(
        LOADS, "--law arrhenius --stress heat", "--unit K", "parameters.activation_energy", ENERGY
    ),
    "--formula": Case(LOADS, "", "--formula log(heat)", "parameters.log(heat)", np.log2(10)),
    "--base": Case(
        LOADS, "--formula maker --ignore heat", "--base maker=B", "parameters.maker[A]", -np.log(10)
    ),
    "--at": Case(
        LOADS, f"{BY_HEAT} --age 50", "--at heat=0", "bounds.intervals.mean count by 50.estimate", 0.5
    ),
    "--by": Case(LOADS, "--ignore heat", "--by maker", "groups.B.parameters.rate", 1),
    "--bounds": Case(
        SAMPLE, "", "--bounds wald", "bounds.intervals.rate.upper", 5 / 97 * np.exp(1.959964 / 5**0.5)
    ),
}
CASES = {(command, flag): case for command, plain in PLAIN.items() for flag, case in life_cases(*plain)}
CASES |= {(command, flag): case for command, own in OWN_CASES.items() for flag, case in own.items()}
for command, cases in [
    ("process", process_cases()),
    ("demr", demr_cases()),
    ("membership", membership_cases()),
]:
    CASES |= {(command, flag): case for flag, case in cases}


def read_cases():
    """The options of a fit's file must give the rows that have that fit's rate."""
    yield from life_cases("", "rate", lambda r, t: r / t)
    log = table(hours=TIMES, bay="aabbb")
    yield "--in-service", Case(FLEET, "", "--in-service lot", "data.in service.4", 1)
    yield (
        "--history",
        Case(table(hours=TIMES, bay="aabbb"), "", "--history bay", "reading.columns.history", "bay"),
    )
    yield "--steps", Case("hours\n12\n5", "", "--steps steps.csv", "data.heat.1", 2)
    yield "--events", Case(log, "", "--events", "reading.layout", "events")
    yield "--system", Case(log, "", "--system bay", "data.system.4", "b")
    yield "--gap", Case(log, "", "--gap hours", "data.time (hours).4", 220)


CASES |= {("read", flag): case for flag, case in read_cases()}

OUTPUTS = {command: (SAMPLE, base, path, figure(*lives())) for command, (base, path, figure) in PLAIN.items()}
OUTPUTS |= {
    "process": (SAMPLE, "", "parameters.rate", 5 / 97),
    "demr": (table(depth=2.0 ** np.arange(5)), "", "forecast.values.0", 32),
    "membership": (SAMPLE, "", "mean", 44),
    "demonstrate": (None, TARGET, "units", 22),
    "system": (TREE, "", "probability", 1 - 0.8 * np.exp(-0.01)),
}
REFUSED = [
    ("demr", "--vocabulary words.toml"),
    ("membership", "--vocabulary words.toml"),
    ("fit", "--sheet first"),
    ("fit", "--unit K"),
    ("fit", "--by hours --horizon 5"),
    ("estimate", "--model turnbull --age 5"),
    ("fit", "--failure-value 2"),
    ("estimate", "--model kaplan-meier --confidence 0.9"),
    ("estimate", "--test shape<1"),
    ("bayes", f"{PRIOR} --method nuts --b-life 1"),
    ("mttf", "--threshold 0.2"),
    ("demr", "--forecast -1"),
    ("bayes", f"{PRIOR} --draws 50"),
    ("bayes", f"{PRIOR} --method nuts --levels 3"),
    ("membership", "--mean 3"),
]
BY_OWN_TEST = {
    *(
        (command, flag)
        for command in OUTPUTS
        for flag in ("--json", "--verbose", "--json-file", "--plot", "--report", "--save", "--seed")
    ),
    *(("bayes", flag) for flag in ("--law", "--stress", "--unit", "--fuzzy", "--draws", "--levels")),
    ("demr", "--vocabulary"),
    ("membership", "--vocabulary"),
    ("run", "--output"),
    *(("compare", flag) for flag in ("--combinations", "--law", "--stress", "--unit", "--base")),
    ("fit", "--shared-by"),
    *(("degrade", each.opts[0]) for each in COMMANDS["degrade"].params if each.opts[0].startswith("--")),
    *(("read", flag) for flag in ("--json", "--rows", "--csv")),
}


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run a command on this content, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    pathlib.Path("words.toml").write_text("[states]\nkaputt = 1\nheil = 0")
    pathlib.Path("steps.csv").write_text("start,heat\n0,1\n10,2")
    pathlib.Path("events.csv").write_text("event,value\nc,0.25")
    pathlib.Path("scale.toml").write_text("[probabilities]\nlow = 0.125")

    def on(command, content, flags):
        if content is None:
            return cli(command, *flags.split())
        pathlib.Path("input").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli(command, "input", *flags.split())

    return on


def lookup(output, path):
    found = json.loads(output or "{}")
    if path == "rate" and found and "cutoff (hours)" not in found["data"]:
        rows = {name.split()[0]: np.array(values) for name, values in found["data"].items()}
        times = rows.get("time", rows.get("upper", rows.get("c")))
        return np.divide(*lives(times, rows["failed"], rows["count"], rows.get("entry", 0)))
    for key in path.split("."):
        try:
            found = found[int(key) if isinstance(found, list) else key]
        except (KeyError, IndexError, TypeError):
            return None
    return found


def test_every_option_has_a_case():
    flags = {(name, each.opts[0]) for name, command in COMMANDS.items() for each in command.params}
    assert {pair for pair in flags if pair[1].startswith("--")} == set(CASES) | BY_OWN_TEST


@pytest.mark.parametrize(("command", "flag"), CASES)
def test_an_option_changes_the_answer(command, flag, run):
    content, base, flags, path, expected, tolerance = CASES[command, flag]
    status, output, errors = run(command, content, f"{base} {flags} --json")
    assert status == 0, errors
    expected = expected if isinstance(expected, str) else pytest.approx(expected, rel=tolerance)
    assert lookup(output, path) == expected
    assert lookup(run(command, content, f"{base} --json")[1], path) != expected


@pytest.mark.parametrize("command", OUTPUTS)
def test_the_outputs(command, run):
    content, base, path, expected = OUTPUTS[command]
    files = "--json-file all.json --plot all.png --report all.html --save saved.json"
    status, summary, errors = run(command, content, f"{base} {files} --seed 7 --verbose")
    assert status == 0 and "every --seed gives this result" in errors
    assert lookup(pathlib.Path("all.json").read_text(), path) == pytest.approx(expected)
    assert lookup(run(command, content, f"{base} --json")[1], path) == pytest.approx(expected)
    assert pathlib.Path("all.png").read_bytes().startswith(b"\x89PNG")
    for text in (pathlib.Path("all.html").read_text("utf-8"), summary):
        assert {"demonstrate": "22 units", "system": "a and b"}.get(command, "Read input") in text
    assert set(fj.load("saved.json").summary(verbose=True).splitlines()) <= set(summary.splitlines())


@pytest.mark.parametrize(
    ("command", "base", "name", "fit"),
    [
        ("fit", "--model exponential", "rate", lambda: fj.fit(fj.Exponential, fj.LifeData(TIMES))),
        ("process", "", "rate", lambda: fj.fit_process(fj.PoissonProcess, fj.EventData(TIMES))),
        ("demr", "--crisp", "x", lambda: fj.fit_demr(TIMES, fuzzy=False)),
    ],
)
def test_the_seed_is_the_key_of_the_bootstrap(command, base, name, fit, run):
    flags, path = f"{base} --bootstrap 30 --json", f"bootstrap.intervals.{name}"
    expected = pytest.approx(list(fit().bootstrap(jax.random.key(7), 30).interval(name)))
    assert lookup(run(command, SAMPLE, f"{flags} --seed 7")[1], path) == expected
    assert lookup(run(command, SAMPLE, flags)[1], path) != expected


def test_the_draws_the_seed_and_the_levels_of_bayes(run):
    means = []
    for seed in (0, 7):
        run("bayes", SAMPLE, f"{PRIOR} --method nuts --draws 1000 --seed {seed} --save saved.json")
        means.append(fj.load("saved.json").draws["rate"].mean())
    assert means[0] != means[1] and means == pytest.approx([POSTERIOR.mean()] * 2, rel=0.05)
    run("bayes", SAMPLE, f"{PRIOR} --method nuts --draws 150 --save saved.json")
    assert fj.load("saved.json").draws["rate"].shape == (4, 150)
    run("bayes", SAMPLE, f"{PRIOR} --levels 3 --save saved.json")
    assert fj.load("saved.json").levels.tolist() == [0, 0.5, 1]


def test_bayes_with_a_fuzzy_rate_under_a_law(run):
    flags = "--fuzzy rate=interval --law arrhenius --stress heat --unit K --fix activation_energy=0.01 --json"
    output = run("bayes", OVEN, f"--model exponential --prior rate=gamma,2,5 {flags}")[1]
    factor = np.exp(-0.01 / 8.617333262e-5 / np.repeat([100, 200], 3))
    corners = np.sort(np.random.default_rng(0).gamma(2, 1 / 5, (100_000, 2, 1)), 1)
    weight = (corners * np.exp(-corners * factor * [10, 20, 30, 1, 2, 3])).mean(1).prod(1)
    found = [json.loads(output)["parameters"][f"rate.{end}"]["mean"] for end in ("lower", "upper")]
    assert found == pytest.approx(np.average(corners[..., 0], 0, weight), rel=0.06)


def test_the_folder_of_a_run(cli, tmp_path):
    (tmp_path / "lives.csv").write_text(SAMPLE)
    (tmp_path / "life.toml").write_text('analysis = "mttf"\nfile = "lives.csv"')
    cli("run", tmp_path / "life.toml", "--output", tmp_path / "elsewhere")
    assert lookup((tmp_path / "elsewhere" / "life.json").read_text(), "optimistic.mttf.0") == 44


@pytest.mark.parametrize(("command", "flags"), REFUSED)
def test_an_option_that_cannot_apply_is_refused(command, flags, run):
    status, output, errors = run(command, SAMPLE, flags)
    assert (status, output) == (2, "") and "--" in errors.partition("error:")[2]
