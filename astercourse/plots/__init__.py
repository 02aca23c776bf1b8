"""Figures. Each function takes ``ax=`` and returns it."""

from astercourse.plots.diagnostics import influence, normal_quantiles, residuals
from astercourse.plots.estimates import band, effects, intervals, profile
from astercourse.plots.graphs import graph, graph_png
from astercourse.plots.landscapes import landscape
from astercourse.plots.matrices import credible_intervals, life_cycle, paths
from astercourse.plots.style import use_style

__all__ = [
    "band", "credible_intervals", "effects", "graph", "graph_png", "influence", "intervals",
    "landscape", "life_cycle", "normal_quantiles", "paths", "profile", "residuals", "use_style",
]  # fmt: skip
