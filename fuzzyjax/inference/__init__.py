"""The likelihood and everything that is estimated from data."""
