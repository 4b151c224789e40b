"""Maximum entropy on the cement times, all taken as failures."""

import fuzzyjax as fj
from experiments.published import Figure


def maximum_entropy():
    times = fj.datasets.cement_roller().time
    for width, published in {1: "0.501", 10: "0.508", 100: "0.641", 1000: "0.692"}.items():
        yield Figure(
            f"J at the bandwidth {width}",
            published,
            fj.kernel_credibility(times, bandwidth=width).sample_entropy,
        )
    kernel, weibull = fj.kernel_credibility(times), fj.fit_entropy(fj.Weibull, times)
    yield Figure("Gaussian bandwidth", "27.73406", kernel.bandwidth)
    yield Figure("  its J", "0.537997", kernel.sample_entropy)
    yield Figure("Weibull scale", "109.984", weibull.model.scale)
    yield Figure("Weibull shape", "1.8403", weibull.model.shape)
    yield Figure("  its J", "0.538970", weibull.sample_entropy)


RESULTS = [maximum_entropy]
