"""Estimates with their intervals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from astercourse.inference import Estimate
from astercourse.plots.style import axes, label_rows, plain


def intervals(
    estimate: Estimate,
    *,
    alpha: float = 0.05,
    shift: float = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Each value as a point with its Wald interval, a row per label; of a fit, its parameters.

    ``shift`` moves the rows, so that a second estimate fits beside the first.
    """
    ax = axes(ax)
    table = getattr(estimate, "estimate", estimate).to_frame(alpha)
    rows = np.arange(len(table))
    half_width = table["upper"] - table["estimate"]
    ax.errorbar(
        table["estimate"], rows + shift, xerr=half_width, fmt=style.pop("fmt", "o"), **style
    )
    missing = np.where(table["estimate"].isna(), " (not estimable)", "")
    label_rows(ax, [plain(k) + note for k, note in zip(table.index, missing, strict=True)])
    return ax


def band(
    x: ArrayLike, estimate: Estimate, *, alpha: float = 0.05, ax: Axes | None = None, **style: Any
) -> Axes:
    """The values as a curve over ``x``, with their pointwise Wald intervals shaded."""
    ax = axes(ax)
    table = estimate.to_frame(alpha)
    (line,) = ax.plot(x, table["estimate"].to_numpy(), **style)
    ax.fill_between(x, table["lower"], table["upper"], color=line.get_color(), alpha=0.2, lw=0)
    return ax
