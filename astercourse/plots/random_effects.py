"""Predicted random effects."""

from typing import Any

from matplotlib.axes import Axes

from astercourse.plots.estimates import intervals


def effects(fit: Any, name: str, *, ax: Axes | None = None, **style: Any) -> Axes:
    """The predicted effects that share a variance, in order of size, drawn by ``intervals``."""
    own = fit.effects[name]
    ax = intervals(own[own.value.sort_values().index], ax=ax, **style)
    ax.set_xlabel("Predicted effect on φ")
    return ax
