"""Figures. Each function takes ``ax=`` and returns it."""

from .diagnostics import influence, normal_quantiles, residuals
from .estimates import band, effects, intervals, profile
from .graphs import graph, graph_png
from .landscapes import landscape
from .matrices import credible_intervals, life_cycle, paths
from .style import use_style

__all__ = [
    "band", "credible_intervals", "effects", "graph", "graph_png", "influence", "intervals",
    "landscape", "life_cycle", "normal_quantiles", "paths", "profile", "residuals", "use_style",
]  # fmt: skip
