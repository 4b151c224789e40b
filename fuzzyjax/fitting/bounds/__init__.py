"""Confidence intervals for the quantities of a fitted model."""
