"""Estimates with their intervals."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from astercourse.errors import DataError, DataWarning, FitWarning, warn
from astercourse.inference import Estimate, Fit
from astercourse.plots.style import COLORS, Panel, axes, label_rows, note_missing, plain

PROFILE_POINTS = 41  # enough for a smooth curve, and each costs a fit


def intervals(estimate: Estimate, *, alpha: float = 0.05, shift: float = 0, ax: Panel = None, **style: Any) -> Axes:
    """Each value as a point with its Wald interval, a row per label; of a fit, its parameters.

    ``shift`` moves the rows, so that a second estimate fits beside the first.
    """
    ax = axes(ax)
    table = getattr(estimate, "estimate", estimate).to_frame(alpha)
    rows = np.arange(len(table))
    half_width = table["upper"] - table["estimate"]
    style.setdefault("fmt", "o")
    ax.errorbar(table["estimate"], rows + shift, xerr=half_width, **style)
    labels = [plain(name) for name in table.index]
    for k in np.flatnonzero(half_width.isna()):
        labels[k] += " (not estimable)" if np.isnan(table["estimate"].iloc[k]) else " (no interval)"
    label_rows(ax, labels)
    return ax


def effects(fit: Any, name: str, *, ax: Panel = None, **style: Any) -> Axes:
    """The predicted effects that share a variance, in order of size, drawn by ``intervals``."""
    own = fit.effects[name]
    ax = intervals(own[own.value.sort_values().index], ax=ax, **style)
    ax.set_xlabel("Predicted effect on φ")
    return ax


def band(x: ArrayLike, estimate: Estimate, *, alpha: float = 0.05, ax: Panel = None, **style: Any) -> Axes:
    """The values as a curve over ``x``, which may be in any order, with Wald intervals shaded."""
    ax = axes(ax)
    ax.xaxis.update_units(x)  # so that labels and dates have positions too
    table = _left_to_right(estimate.to_frame(alpha), np.asarray(ax.convert_xunits(x), float))
    x = table.index
    (line,) = ax.plot(x, table["estimate"].to_numpy(), **style)
    ax.fill_between(x, table["lower"], table["upper"], color=line.get_color(), alpha=0.2, lw=0)
    note_missing(ax, int(table["upper"].isna().sum()), "without an estimate or an interval")
    return ax


def _left_to_right(table: pd.DataFrame, x: np.ndarray) -> pd.DataFrame:
    """The rows indexed by x and in its order, with a warning if they are not one curve."""
    if x.shape != (len(table),):
        raise DataError(f"x needs {len(table)} values, one for each estimate; got {x.shape}.")
    table = table.set_axis(x).sort_index(kind="stable")
    at_each_x = table["estimate"].groupby(level=0)
    if not np.allclose(at_each_x.min(), at_each_x.max(), atol=0, equal_nan=True):
        warn("Some x has several estimates. Draw a band for each group.", DataWarning)
    return table


def profile(fit: Fit, name: str, values: ArrayLike | None = None, *, alpha: float = 0.05, ax: Panel = None) -> Axes:
    """A parameter's profile, with the cutoff and the ends of its interval.

    By default the ``values`` reach a little beyond the interval, which must then be finite.
    """
    ends = fit.profile_interval(name, alpha=alpha)
    if values is None:
        if not np.isfinite(ends).all():
            raise DataError(f"The interval for {name!r} has no end. Give the values to plot.")
        values = _around(fit, name, ends, alpha)
    curve = fit.profile(name, values)
    ax = axes(ax)
    ax.plot(curve.index, curve.to_numpy())
    cutoff = fit.profile_cutoff(alpha)
    ax.axhline(cutoff, color=COLORS["grey"], ls="--", lw=0.8, label=f"{1 - alpha:.0%} cutoff")
    shown = ends[ends.between(curve.index.min(), curve.index.max())]
    ax.vlines(shown, 0, cutoff, color=COLORS["grey"], ls=":", lw=0.8)
    note_missing(ax, int((~np.isfinite(curve)).sum()), "infinite or undefined")
    ax.set(xlabel=plain(name), ylabel="Likelihood ratio statistic")
    ax.legend()
    return ax


def _around(fit: Fit, name: str, ends: pd.Series, alpha: float) -> np.ndarray:
    """Values across a wider interval, which unlike a fixed margin stays within any bounds."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # nobody asked for this one
        wider = fit.profile_interval(name, alpha=alpha / 10)
    width = ends["upper"] - ends["lower"]
    wider = wider.clip(ends["lower"] - width, ends["upper"] + width)
    return np.linspace(wider["lower"], wider["upper"], PROFILE_POINTS + 2)[1:-1]
