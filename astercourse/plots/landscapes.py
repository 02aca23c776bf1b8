"""Drawing a fitness landscape."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from astercourse.errors import DataError, check_choice
from astercourse.life_history.landscapes import Landscape
from astercourse.plots.estimates import band
from astercourse.plots.style import COLORS, axes, plain


def landscape(
    surface: Landscape, *, show: str = "value", levels: Any = 7, ax: Axes | None = None
) -> Axes:
    """Contours of fitness (or of its ``"se"``) over two traits, with the data and the peak.

    Over one trait, a curve with its 95% band and the data as a rug.
    """
    check_choice("show", show, ("value", "se"))
    traits = [surface.observed[name] for name in surface.observed]
    if len(traits) > 2:
        raise DataError(
            f"A plot shows one or two traits, not {len(traits)}; fix the others in at=."
        )
    ax, table = axes(ax), getattr(surface, show)
    if len(traits) == 1:
        if show == "value":
            band(table.index, surface.estimate, ax=ax)
        else:
            ax.plot(table.index, table)
        rug = np.full(len(traits[0]), 0.02)
        ax.plot(traits[0], rug, "|", color=COLORS["grey"], transform=ax.get_xaxis_transform())
        ylabel = "Expected fitness" if show == "value" else "Standard error"
    else:
        ax.plot(*traits, "o", color=COLORS["grey"], markersize=2.5, alpha=0.7)
        lines = ax.contour(
            table.index, table.columns, table.T, levels, colors=COLORS["blue"], linewidths=1
        )
        ax.clabel(lines, fmt="%g", fontsize=8)
        if not table.isna().any(axis=None):
            ax.plot(*surface.peak.iloc[:2], "*", color=COLORS["red"], markersize=11)
        ylabel = plain(traits[1].name)
    ax.set(xlabel=plain(traits[0].name), ylabel=ylabel)
    return ax
