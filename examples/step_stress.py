"""What does a step-stress test say about the life at 15 volts?

In the bundled, made-up test, 30 units follow one of two plans that raise the voltage in steps. `history`
joins the periods of each unit, so that its damage adds up (Nelson's cumulative exposure model), with a
Weibull lifetime and an inverse power law. The left panel shows the plans and the failures. The right panel
shows the B10 life, by which 10% fail at a constant voltage, with likelihood-ratio confidence bounds that
widen below the tested voltages.
"""

import matplotlib.pyplot as plt
import numpy as np

import fuzzyjax as fj

data = fj.datasets.step_test()
result = fj.fit(fj.Weibull, data, regression=fj.PowerRule("volts"), history="unit")
bounds = result.likelihood_ratio()

voltages = np.array([15.0, 20.0, 25.0, 30.0, 35.0, 45.0])
b10 = result.at(volts=voltages).ppf(0.1)
lower, upper = np.transpose([bounds.ppf(0.1, volts=volts) for volts in voltages])
print(f"The life falls as the voltage to the power of {result.model.exponent:.1f}. At 15 volts the B10 life")
print(f"is {b10[0]:,.0f} hours, with a 95% confidence interval of {lower[0]:,.0f} to {upper[0]:,.0f} hours.")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for unit in np.unique(data.labels("unit")):
    periods = data[data.labels("unit") == unit]
    edges = np.append(0, periods.time)
    plan = left.stairs(periods.covariates["volts"], edges, baseline=None, color="0.6")
plan.set_label("test plans")
failures = data[data.failed == 1]
left.plot(failures.time, failures.covariates["volts"], "kx", label="failures")
left.set(xlabel="time on test (hours)", ylabel="voltage (V)")
left.legend(loc="upper center")
right.loglog(voltages, b10, label="estimate")
right.fill_between(voltages, lower, upper, alpha=0.2, label="95% confidence bounds")
right.set_xticks(voltages, [f"{volts:g}" for volts in voltages])
right.set_xticks([], minor=True)
right.set(xlabel="constant voltage (V)", ylabel="B10 life (hours)")
right.legend(loc="upper right")
plt.show()
