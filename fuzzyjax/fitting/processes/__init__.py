"""Fitting a Poisson process to the histories of repairable systems."""
