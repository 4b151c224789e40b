"""How covariates change a life."""
