"""Lifetime families, their average chance, stress laws and Poisson processes."""
