"""Random and fuzzy inputs through a function."""
