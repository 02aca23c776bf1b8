"""Aster models: life histories as graphs of conditional exponential families."""
