"""The log-likelihood of each kind of data. It is pure, and knows no optimiser."""
