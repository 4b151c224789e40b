"""Combined models against reliability, SurPyval and lifelines, on their bundled data sets."""

import contextlib
import io
import sys
import warnings

import jax
import numpy as np

import fuzzyjax as fj
from experiments.timing import in_turns, median, seconds

W = fj.Weibull
MODELS = {
    "mixture": fj.mixture(W, W),
    "competing": fj.competing(W, W),
    "shifted": fj.shifted(W),
    "defective": fj.defective(W),
}


def datasets():
    """For each name: the failures' times and the survivors'."""
    from lifelines import datasets as lifelines_sets
    from reliability import Datasets
    from surpyval import datasets as surpyval_sets

    own = {
        x: getattr(Datasets, x)()
        for x in ("automotive", "mileage", "mixture", "defective_sample", "electronics")
    }
    found = {x: (each.failures, getattr(each, "right_censored", [])) for x, each in own.items()}
    steel, waltons = surpyval_sets.load_bofors_steel(), lifelines_sets.load_waltons()
    found["bofors_steel"] = np.repeat(steel["x"], steel["n"]), []
    found["waltons"] = waltons["T"][waltons["E"] == 1], waltons["T"][waltons["E"] == 0]
    return {name: [np.asarray(times, float) for times in both] for name, both in found.items()}


def peers(model, failures, survivors):
    """Each peer's fit, as a function that returns its log-likelihood."""
    import lifelines
    import surpyval
    from reliability import Fitters

    times, censored = np.append(failures, survivors), np.repeat([0, 1], [len(failures), len(survivors)])
    fitter = {"mixture": "Mixture", "competing": "CR", "shifted": "3P", "defective": "DS"}[model]
    quiet = {"show_probability_plot": False, "print_results": False}
    given = {"failures": failures, "right_censored": survivors if len(survivors) else None}
    found = {"reliability": lambda: getattr(Fitters, f"Fit_Weibull_{fitter}")(**given, **quiet).loglik}

    def judged(fitted):
        return np.log(fitted.df(failures)).sum() + (
            np.log(fitted.sf(survivors)).sum() if len(survivors) else 0
        )

    if model == "mixture":
        found["surpyval"] = lambda: judged(
            surpyval.MixtureModel.fit(times, censored, dist=surpyval.Weibull, m=2)
        )
    elif model != "competing":
        option = {"offset" if model == "shifted" else "lfp": True}
        found["surpyval"] = lambda: judged(surpyval.Weibull.fit(times, censored, **option))
    if model == "defective":
        cure = lifelines.MixtureCureFitter(lifelines.WeibullFitter())
        found["lifelines"] = lambda: cure.fit(times, 1 - censored).log_likelihood_
    return found


def measured(work, ours):
    """The peer's log-likelihood, and its time as a multiple of ours, unless it fails."""
    with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        value = float(work())
        turns = 21 if seconds(work) < 0.1 else 3  # a quick pair is the noisier one
        theirs, own = in_turns([lambda: float(work()), ours], turns)
        return (value, theirs / own) if np.isfinite(value) else None
    return None


def peers_threshold(peer, times, failed):
    import surpyval
    from reliability import Fitters

    if peer == "surpyval":
        return surpyval.Weibull.fit(times, 1 - failed, offset=True).gamma
    given = times[failed == 1], times[failed == 0] if not failed.all() else None
    return Fitters.Fit_Weibull_3P(*given, show_probability_plot=False, print_results=False).gamma


def on_its_terms(peer, value, data):
    """Our log-likelihood less a peer's `value`, where its threshold is negative or nearer the first failure.

    Older ages allow a negative threshold. The other kind is no maximum, so we hold it fixed.
    """
    times, failed = np.asarray(data.time), np.asarray(data.failed, int)
    threshold = peers_threshold(peer, times, failed)
    if threshold < 0:
        ours = fj.fit(MODELS["shifted"], fj.LifeData(times - 2 * threshold, failed))
    else:
        ours = fj.fit(MODELS["shifted"], data, fixed={"threshold": threshold})
    return f" ({peer}'s threshold is {threshold:.10g}; on its terms {ours.log_chance - value:z.4f})"


def main(models):
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    print(
        "| model | data | units | status | log-likelihood | above each peer | ours | times faster than each |"
    )
    for model in models:
        family = MODELS[model]
        for name, (failures, survivors) in datasets().items():
            data = fj.LifeData(
                np.append(failures, survivors), np.repeat([1, 0], [len(failures), len(survivors)])
            )
            result = fj.fit(family, data)

            def ours(family=family, data=data):
                return fj.fit(family, data).log_chance

            theirs = {x: measured(work, ours) for x, work in peers(model, failures, survivors).items()}
            theirs = {x: found for x, found in theirs.items() if found}
            gains = ", ".join(f"{x} {result.log_chance - value:z.3f}" for x, (value, _) in theirs.items())
            for peer, (value, _) in theirs.items():
                if model == "shifted" and value > result.log_chance + 1e-3:
                    gains += on_its_terms(peer, value, data)
            ratios = ", ".join(f"{ratio:.1f}" for _, ratio in theirs.values())
            cells = [
                model,
                name,
                data.n,
                result.status,
                f"{result.log_chance:.3f}",
                gains,
                f"{median(ours) * 1e3:.1f} ms",
                ratios,
            ]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or MODELS)
