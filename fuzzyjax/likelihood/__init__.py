"""The log-likelihood of each kind of data, as pure functions that depend on no optimiser."""
