"""Data on a graph."""
