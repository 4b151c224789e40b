"""Life-stress models: how covariates change a lifetime distribution or a process."""
