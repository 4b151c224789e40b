"""Nonparametric estimates, and checks of a fitted model against them."""
