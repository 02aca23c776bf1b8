"""Data on a graph."""

from astercourse.life_history.data.aster_data import AsterData

__all__ = ["AsterData"]
