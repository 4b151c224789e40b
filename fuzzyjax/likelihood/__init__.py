"""The log-chance of each kind of data. It is pure, and knows no optimiser."""
