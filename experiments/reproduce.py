"""Print each published figure beside the computed one, and fail if any pair parts."""

import sys

import jax

from experiments import lifetime_fits, memberships, processes, regression_fits, worked_examples

MODULES = [worked_examples, lifetime_fits, memberships, regression_fits, processes]
RESULTS = [result for module in MODULES for result in module.RESULTS]


def main():
    jax.config.update("jax_enable_x64", True)
    verdicts = []
    print(f"{'':58}{'published':>20}{'computed':>22}")
    for result in RESULTS:
        print(f"\n{result.__name__.replace('_', ' ')}")
        try:
            for figure in result():
                verdicts.append(figure.agrees())
                mark = "" if verdicts[-1] else "   DIFFERS"
                print(
                    f"  {figure.label:56}{figure.published:>20}{float(figure.computed):22.12g}{mark}",
                    flush=True,
                )
        except FileNotFoundError as error:
            print(f"  skipped: {error}")
    print(f"\n{sum(verdicts)} of {len(verdicts)} figures agree.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
