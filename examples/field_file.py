"""At what age should pumps be replaced, given rough field records?

The script writes a made-up maintenance file in which a failure has a date, only a month or a quarter, or a
rough age, and a pump with no entry is still running. The reader turns these into exact, interval censored,
fuzzy and right censored ages, and one Weibull fit takes them all. A failure costs five times as much as a
planned replacement. The best age is the lowest point of the cost curve, and the band is its 95% confidence
interval.
"""

import pathlib
import tempfile

import matplotlib.pyplot as plt

import fuzzyjax as fj

RECORDS = """pump,installed,failure date
P01,2020-01-15,2022-03-02
P02,2020-02-03,November 2021
P03,2020-04-20,about 3 years
P04,2020-06-08,Q1 2023
P05,2020-09-14,2021-10-25
P06,2020-11-02,about 30 months
P07,2021-01-18,2024-07-09
P08,2021-03-22,February 2023
P09,2021-05-10,about 2 years
P10,2021-08-30,Q3 2024
P11,2021-10-11,2023-03-17
P12,2022-01-24,June 2024
P13,2022-03-07,
P14,2022-06-13,about 20 months
P15,2022-09-05,2023-07-21
P16,2022-11-21,2025-02-11
P17,2023-02-06,April 2025
P18,2023-08-14,
P19,2024-04-29,
"""
with tempfile.TemporaryDirectory() as folder:
    path = pathlib.Path(folder, "pumps.csv")
    path.write_text(RECORDS)
    data = fj.read_life_data(path, as_of="2025-06-30", time_unit="months", quiet=True)

result = fj.fit(fj.Weibull, data)
best = result.replacement(planned=1000, unplanned=5000)
earliest, latest = best.interval()
print(f"Replace each pump at {best.age:.1f} months (95% confidence interval {earliest:.1f} to {latest:.1f}).")
print(f"That costs ${best.cost_rate:.0f} a month, against ${best.run_to_failure:.0f} if it runs to failure.")

ax = fj.plot(best)
ax.axvspan(earliest, latest, color="C1", alpha=0.15, label="95% confidence interval")
ax.set(title="", xlabel="age at replacement (months)", ylabel="cost for each pump ($ a month)")
ax.legend(loc="lower right")
plt.show()
