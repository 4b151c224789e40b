"""Decisions from a fitted lifetime distribution: replacement, spares and remaining life."""
