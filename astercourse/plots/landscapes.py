"""Drawing a fitness landscape."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from astercourse.errors import DataError, check_choice
from astercourse.life_history import Landscape
from astercourse.plots.estimates import band
from astercourse.plots.style import COLORS, axes, note_missing, plain


def landscape(surface: Landscape, *, show: str = "value", levels: Any = 7, ax: Axes | None = None) -> Axes:
    """Contours of fitness (or of its ``"se"``) over two traits, with the data.

    A star marks the peak, unless the highest point is on the grid's edge, where the ground may
    still be rising. Over one trait, a curve with its 95% band and the data as a rug.
    """
    check_choice("show", show, ("value", "se"))
    traits = [surface.observed[name] for name in surface.observed]
    if len(traits) > 2:
        raise DataError(f"A plot shows one or two traits, not {len(traits)}; fix the others in at=.")
    ax = axes(ax)
    if len(traits) == 1:
        _curve(ax, surface, show, traits[0])
    else:
        _contours(ax, surface, show, traits, levels)
    ax.set_xlabel(plain(traits[0].name))
    return ax


def _curve(ax: Axes, surface: Landscape, show: str, trait: pd.Series) -> None:
    if show == "value":
        band(surface.value.index, surface.estimate, ax=ax)
        ax.set_ylabel("Expected fitness")
    else:
        ax.plot(surface.se.index, surface.se)
        note_missing(ax, int(surface.se.isna().sum()), "grid points not estimable")
        ax.set_ylabel("Standard error")
    just_above_axis = np.full(len(trait), 0.02)
    ax.plot(trait, just_above_axis, "|", color=COLORS["grey"], transform=ax.get_xaxis_transform())


def _contours(ax: Axes, surface: Landscape, show: str, traits: list[pd.Series], levels: Any) -> None:
    table = getattr(surface, show)
    ax.plot(*traits, "o", color=COLORS["grey"], markersize=2.5, alpha=0.7)
    lines = ax.contour(table.index, table.columns, table.T, levels, colors=COLORS["blue"], linewidths=1)
    ax.clabel(lines, fmt="%g", fontsize=8)
    note_missing(ax, int(table.isna().sum().sum()), "grid points not estimable")
    if not table.isna().any(axis=None):  # or else the peak could be in a gap
        across, up = surface.peak.iloc[:2]
        if across in table.index[1:-1] and up in table.columns[1:-1]:
            ax.plot(across, up, "*", color=COLORS["red"], markersize=11)
    ax.set_ylabel(plain(traits[1].name))
