"""The numerical engine."""
