"""How likely is a loss of cooling, and which estimate needs work?

Cooling is lost if the valve sticks or both pump trains fail, and the two trains share one power supply. The
made-up probabilities of failure on demand are triangular fuzzy numbers, and the tree is solved exactly, so
the shared supply counts once. The left panel shows how plausible each probability of the top event is. The
right panel shows how much narrower that fuzzy number would be if one basic event's probability were known to
have its most plausible value.
"""

import matplotlib.pyplot as plt

import fuzzyjax as fj
from fuzzyjax.systems import Event, System, all_of, any_of

power = Event("power supply", fj.Triangular(0.0008, 0.001, 0.0015))
valve = Event("valve", fj.Triangular(0.0002, 0.0005, 0.001))
main = Event("main pump", fj.Triangular(0.01, 0.02, 0.03))
standby = Event("standby pump", fj.Triangular(0.01, 0.04, 0.15))
system = System(any_of(valve, all_of(any_of(main, power), any_of(standby, power))))

top, average = system.fuzzy_probability(), system.probability()
least, greatest = top.cut(0.0)
narrowing = system.importance()["vagueness"]
ranked = sorted(narrowing, key=narrowing.get)
print(f"A demand fails with a probability of {least:.4f} to {greatest:.4f} (average chance {average:.4f}).")
print(f"Knowing that of the {ranked[-1]} would narrow the answer most, by {narrowing[ranked[-1]]:.0%}.")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
fj.plot(top, left)
left.axvline(average, color="k", linestyle=":", label="average chance")
left.set(title="", xlabel="probability of a loss of cooling on demand")
left.legend(loc="upper right")
right.barh(ranked, [100 * narrowing[name] for name in ranked])
right.set(xlabel="narrowing of the top event's fuzzy probability (%)", ylabel="basic event")
plt.show()
