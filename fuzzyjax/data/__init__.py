"""Containers, file readers and bundled data sets."""
