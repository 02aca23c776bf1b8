"""Graphs and families."""
