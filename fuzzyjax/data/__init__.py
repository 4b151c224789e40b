"""The containers for data."""
