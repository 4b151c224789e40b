"""A fuzzy failure probability at 11 levels, to 1%, against OpenTURNS's FORM with importance sampling.

OpenTURNS is told which corners are extreme, and has the function as a compiled formula.
"""

import subprocess
import sys

import jax
import numpy as np
import openturns as ot
from numpy.testing import assert_allclose

import fuzzyjax as fj
from experiments.command_speed import CEMENT, LIFELINES_SCRIPT
from experiments.timing import in_turns, seconds, show

T, LEVELS = fj.Triangular, np.linspace(0, 1, 11)
FIRST_CALL = """
import jax, fuzzyjax as fj
T = fj.Triangular
inputs = fj.Normal(T(280, 300, 310), 20), fj.Normal(T(150, 180, 230), 25), T(0, 10, 30)
print(fj.propagate(lambda r, s, w: r - s - w, *inputs, key=jax.random.key(0)).cdf(0.0))
"""


def by_openturns(marginals):
    inputs = ot.JointDistribution(marginals)
    margin = ot.CompositeRandomVector(ot.SymbolicFunction(["r", "s"], ["r - s"]), ot.RandomVector(inputs))
    event, solver = ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0), ot.AbdoRackwitz()
    solver.setStartingPoint(inputs.getMean())
    form = ot.FORM(solver, event)
    form.run()
    shifted = ot.Normal(form.getResult().getStandardSpaceDesignPoint(), ot.CovarianceMatrix(2))
    sampling = ot.ProbabilitySimulationAlgorithm(
        ot.StandardEvent(event), ot.ImportanceSamplingExperiment(shifted)
    )
    sampling.setBlockSize(1000)
    sampling.setMaximumOuterSampling(10_000)
    sampling.setMaximumCoefficientOfVariation(0.01)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate()


def along(lowest, core, highest):
    """The 21 different ends of a triangle's cuts."""
    return np.append(np.linspace(lowest, core, 11), np.linspace(core, highest, 11)[1:])


def compared(label, function, inputs, corners):
    def theirs():
        return [by_openturns(marginals) for marginals in corners]

    for samples in (None, 256):

        def ours(samples=samples):
            margin = fj.propagate(function, *inputs, key=jax.random.key(0), samples=samples)
            return margin.fuzzy_cdf(0.0).cut(LEVELS)

        lower, upper = ours()
        assert_allclose(np.append(lower, upper[-2::-1]), theirs(), rtol=0.05)
        margin = fj.propagate(function, *inputs, key=jax.random.key(0), samples=samples)
        error = float(margin.stderr(0.0) / margin.cdf(0.0))
        show(f"{label}, samples={samples}, error {error:.2%}", *in_turns([ours, theirs], 3), "OpenTURNS")


def whole_script(*arguments):
    return seconds(
        lambda: subprocess.run([sys.executable, "-c", *arguments], check=True, capture_output=True).stdout
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    means = zip(along(310, 300, 280), along(150, 190, 260), strict=True)
    compared(
        "two normals",
        lambda r, s, w: r - s - w,
        [fj.Normal(T(280, 300, 310), 20), fj.Normal(T(150, 180, 230), 25), T(0, 10, 30)],
        [[ot.Normal(r, 20), ot.Normal(s, 25)] for r, s in means],
    )
    compared(
        "Weibull, lognormal",
        lambda r, s: r - s,
        [fj.Weibull(T(250, 300, 400), 8), fj.LogNormal(np.log(100), 0.2)],
        [[ot.WeibullMin(scale, 8), ot.LogNormal(np.log(100), 0.2)] for scale in along(400, 300, 250)],
    )
    times = np.median(
        [[whole_script(FIRST_CALL), whole_script(LIFELINES_SCRIPT, CEMENT)] for _ in range(5)], 0
    )
    show("a whole script with its first call", *times, "lifelines script")
