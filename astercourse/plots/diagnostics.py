"""Residuals and influence, with the worst cases labelled. These serve every kind of fit."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import special

from astercourse.errors import DataError, check_choice
from astercourse.inference import CaseDeletion, Fit, Seed
from astercourse.plots.style import COLORS, Panel, axes, note_missing, plain

# For each scale of an influence plot, the attribute of CaseDeletion and the axis's unit.
CHANGES = {
    "percent": ("percent_change", " (%)"),
    "se": ("standardized_change", " (standard errors)"),
    "raw": ("change", ""),
}


def residuals(
    fit: Fit,
    kind: str = "standardized",
    *,
    against: ArrayLike | None = None,
    worst: int = 3,
    rng: Seed = None,
    ax: Panel = None,
) -> Axes:
    """Residuals against the fitted values, or against a value for each residual.

    The ``worst`` few are labelled. ``kind`` and ``rng`` are as for ``fit.residuals``. A Series in
    ``against`` is matched by label.
    """
    values = fit.residuals(kind, rng=rng)
    x: Any = fit.fittedvalues if against is None else against
    if isinstance(x, pd.Series) and not x.index.equals(values.index):
        if not (x.index.is_unique and values.index.isin(x.index).all()):
            raise DataError("against= lacks some labels of fit.residuals(). Pass an array instead.")
        x = x.reindex(values.index)
    if np.shape(x) != values.shape:
        raise DataError(f"against= needs {len(values)} values, one a residual; got {np.shape(x)}.")
    ax = _scatter(axes(ax), np.asarray(x), values, worst)
    ax.axhline(0, color=COLORS["grey"], lw=0.8)
    name = "Fitted value" if against is None else getattr(against, "name", None)
    ax.set(xlabel=plain(name or ""), ylabel=f"{kind.capitalize()} residual")
    return ax


def normal_quantiles(fit: Fit, *, worst: int = 3, rng: Seed = None, ax: Panel = None) -> Axes:
    """Sorted quantile residuals against normal quantiles; a right model follows the line."""
    values = fit.residuals("quantile", rng=rng)
    ranks = values.rank(method="first").to_numpy()
    expected = special.ndtri((ranks - 0.5) / values.count())
    expected[values.isna()] = 0  # an undefined residual has no rank, but must still be marked
    ax = _scatter(axes(ax), expected, values, worst)
    ax.axline((0, 0), slope=1, color=COLORS["grey"], lw=0.8)
    ax.set(xlabel="Normal quantile", ylabel="Quantile residual")
    return ax


def influence(
    deletion: CaseDeletion,
    parameter: Hashable | None = None,
    *,
    scale: str = "percent",
    worst: int = 3,
    ax: Panel = None,
) -> Axes:
    """Each case's likelihood displacement, or the change in one parameter when it is deleted.

    ``scale`` is ``"percent"``, ``"se"`` or ``"raw"``. The ``worst`` few cases are labelled.
    """
    check_choice("scale", scale, CHANGES)
    values = deletion.displacement
    label = "Likelihood displacement"
    if parameter is not None:
        check_choice("parameter", parameter, deletion.params.columns)
        table, unit = CHANGES[scale]
        values = getattr(deletion, table)[parameter]
        label = f"Change in {plain(parameter)}{unit}"
    numbered = pd.api.types.is_integer_dtype(values.index)
    x = values.index.to_numpy() if numbered else np.arange(1, len(values) + 1)
    ax = _scatter(axes(ax), x, values, worst)
    ax.axhline(0, color=COLORS["grey"], lw=0.8)
    ax.set(xlabel="Case" if numbered else "Case, in the data's order", ylabel=label)
    return ax


def _scatter(ax: Axes, x: np.ndarray, values: pd.Series, worst: int) -> Axes:
    """Points with the largest labelled. Those with no finite value are marked on the frame."""
    y = values.to_numpy(float)
    note_missing(ax, int(pd.isna(x[~np.isnan(y)]).sum()), "without a horizontal position")
    finite = np.isfinite(y)
    ax.plot(x[finite], y[finite], "o", alpha=0.7, markeredgewidth=0)
    ax.margins(0.08)
    largest_first = np.argsort(-np.abs(y), kind="stable")
    largest_first = largest_first[finite[largest_first]]
    for i in largest_first[: max(worst, 0)]:
        _label_point(ax, x[i], y[i], plain(values.index[i]))
    if not finite.all():
        _mark_on_frame(ax, x[~finite], y[~finite])
    return ax


def _label_point(ax: Axes, x: Any, y: float, text: str) -> None:
    """Write beside a point, on the side that faces the middle of the plot."""
    on_the_right = ax.convert_xunits(x) > np.mean(ax.get_xlim())
    align = "right" if on_the_right else "left"
    offset = (-4 if on_the_right else 4, 2)
    ax.annotate(text, (x, y), offset, textcoords="offset points", ha=align, size="small")


def _mark_on_frame(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    """Crosses along the bottom for minus infinity, and along the top for infinity or NaN."""
    frame = ax.get_xaxis_transform()  # heights from 0 to 1, whatever the data's range
    heights = np.where(y == -np.inf, 0, 1)
    label = f"{len(x):,} infinite or undefined"
    ax.plot(x, heights, "x", color=COLORS["red"], label=label, clip_on=False, transform=frame)
    ax.legend()
