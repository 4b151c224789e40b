"""Fuzzy numbers, the extension principle and credibility theory."""
