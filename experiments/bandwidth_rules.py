"""The entropy bandwidth against Silverman's rule and least-squares cross-validation, on simulated samples."""

import numpy as np
from scipy import stats

import fuzzyjax as fj

RUNS = 100
SHAPES = {
    "normal": [stats.norm()],
    "Weibull": [stats.weibull_min(1.5)],
    "lognormal": [stats.lognorm(0.8)],
    "bimodal": [stats.norm(-1.5, 0.5), stats.norm(1.5, 0.5)],
}


def silverman(x):
    return 0.9 * min(x.std(ddof=1), stats.iqr(x) / 1.34) * len(x) ** -0.2


def cross_validated(x):
    n, squares = len(x), (x[:, None] - x)[np.triu_indices(len(x), 1)] ** 2

    def score(width):
        near = np.exp(-squares / (4 * width**2))
        return ((n + 2 * near.sum()) / (2**0.5 * n**2) - 4 * (near**2).sum() / (n * (n - 1))) / width

    return min(silverman(x) * np.geomspace(0.1, 4, 50), key=score)


def errors(x, width, grid, parts):
    scores = (grid[:, None] - x) / width
    cdf = stats.norm.cdf(scores).mean(1) - np.mean([part.cdf(grid) for part in parts], 0)
    density = stats.norm.pdf(scores).mean(1) / width - np.mean([part.pdf(grid) for part in parts], 0)
    return np.trapezoid(cdf**2, grid), np.trapezoid(density**2, grid)


def main():
    generator = np.random.default_rng(0)
    print(f"\nMean integrated squared error of the entropy bandwidth over that of another rule; {RUNS} runs.")
    print(
        "| shape | n | cdf, Silverman | cdf, cross-validation | density, "
        "Silverman | density, cross-validation |"
    )
    for name, parts in SHAPES.items():
        grid = np.linspace(parts[0].ppf(1e-4) - 1, parts[-1].ppf(0.999) + 1, 600)
        for n in (31, 300):
            total = np.zeros((3, 2))
            for _ in range(RUNS):
                x = np.choose(
                    generator.integers(len(parts), size=n),
                    [part.rvs(n, random_state=generator) for part in parts],
                )
                widths = fj.kernel_credibility(x).bandwidth, silverman(x), cross_validated(x)
                total += [errors(x, width, grid, parts) for width in widths]
            print(
                f"| {name} | {n} | "
                + " | ".join(f"{ratio:.2f}" for ratio in (total[0] / total[1:]).T.ravel())
                + " |"
            )


if __name__ == "__main__":
    main()
