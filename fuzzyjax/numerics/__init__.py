"""Quadrature, special functions, searches and the optimiser. Nothing here knows statistics."""
