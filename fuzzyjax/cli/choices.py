"""The names that the help lists. They stand apart from what they name, which would import JAX."""

MODELS = "exponential, weibull, lognormal, normal, gamma, log-logistic, extreme-value, smith-bain, "
MODELS += "additive-bathtub, hjorth, spline-3"
COMBINATIONS = (
    "shifted-weibull, defective-weibull, mixture-weibull, competing(weibull,lognormal) and the like"
)
LAWS = "arrhenius, power-rule, arrhenius-power, jurkov, eyring, log-linear, proportional-hazards"
PROCESSES = "poisson, linear, power-law, kijima"
COUNTINGS = "optimistic, pessimistic, threshold, cardinality, fuzzy_optimistic, fuzzy_pessimistic"
LIFE_LAYOUTS = "times, intervals, start-stop, dates, weibull++, two-columns, readout, counts, tested, nevada"
LOG_LAYOUTS = "events, dates, periods"
