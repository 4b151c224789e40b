"""Models: a distribution for each row, given its covariates."""
