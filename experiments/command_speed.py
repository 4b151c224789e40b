"""Whole runs of the command, against a script that fits a Weibull with lifelines and prints its summary."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import fuzzyjax as fj
from experiments.published import SHARED

TURNS = 7
LIFELINES_SCRIPT = """
import sys, pandas, lifelines
table = pandas.read_csv(sys.argv[1])
fitted = lifelines.WeibullFitter().fit(table.time, table.status == "failure")
fitted.print_summary()
print(f"Log-likelihood {fitted.log_likelihood_:.4f}")
"""
CEMENT = str(fj.datasets.FILES["cement_roller"])
COMMANDS = {
    "--help": ["--help"],
    "--version": ["--version"],
    "a mistyped option": ["fit", CEMENT, "--fuzy", "scale=triangular"],
    "fit, crisp": ["fit", CEMENT],
    "fit, triangular scale": ["fit", CEMENT, "--fuzzy", "scale=triangular"],
    "the same with --report": ["fit", CEMENT, "--fuzzy", "scale=triangular", "--report", "report.html"],
    "compare, all families": ["compare", str(SHARED / "aarset.csv")],
    "estimate with --report": ["estimate", "vague_lives", "--age", "100", "--report", "report.html"],
}


def run(arguments, folder):
    """The seconds that Python takes with these arguments, and what it prints."""
    environment = {k: x for k, x in os.environ.items() if not k.startswith(("JAX_COMP", "PYTHONDONT"))}
    environment["FUZZYJAX_CACHE"] = os.path.join(folder, "cache")
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, env=environment, cwd=folder)
    assert done.returncode == (2 if "--fuzy" in arguments else 0), done.stderr
    return time.perf_counter() - start, done.stdout


def _one_turn(arguments):
    with tempfile.TemporaryDirectory() as folder:
        theirs, their_text = run(["-c", LIFELINES_SCRIPT, CEMENT], folder)
        empty, first_text = run(["-m", "fuzzyjax", *arguments], folder)
        warm, later_text = run(["-m", "fuzzyjax", *arguments], folder)
    assert first_text == later_text
    if arguments == ["fit", CEMENT]:
        assert their_text.splitlines()[-1] in first_text
    return theirs, empty, warm


def commands():
    for label, arguments in COMMANDS.items():
        if arguments[0] == "compare" and not os.path.exists(arguments[1]):
            print(f"{label}: left out, since aarset.csv is absent")
            continue
        theirs, empty, warm = np.median([_one_turn(arguments) for _ in range(TURNS)], 0)
        print(
            f"{label:28}empty cache {empty:6.2f} s, ratio {empty / theirs:5.2f};   "
            f"warm {warm:5.2f} s, ratio {warm / theirs:5.2f};   lifelines script {theirs:.2f} s",
            flush=True,
        )
