"""Reproductions of published results, simulation studies and benchmarks."""
