"""Fits by maximum likelihood and maximum average chance, their results and their confidence intervals."""
