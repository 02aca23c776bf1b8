"""Residuals of each response, given its predecessor."""

from __future__ import annotations

import numpy as np
import pandas as pd

from astercourse.errors import check_choice
from astercourse.inference.fit import Seed
from astercourse.inference.residuals import KINDS, quantile_residuals
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.engine.solution import Solution


def table(data: AsterData, solution: Solution, tails: bool = False) -> pd.DataFrame:
    """Each uncertain response with its conditional mean and variance, and its tails if asked."""
    found, likelihood = solution.summit.point.found, solution.likelihood
    y, sizes, free = likelihood.y, likelihood.sizes, np.isnan(likelihood.predictor.fixed)
    uncertain = free & (sizes > 0)
    variance = sizes * found.sd**2
    for rows, spread in found.spreads:
        variance[rows] *= (spread**2).sum(axis=0)
        uncertain[rows] &= free[rows].sum(axis=0) > 1  # the only fate left is no surprise
    below, at_most, above = np.zeros((3, *y.shape))
    for rows, _, family in data.graph._groups:
        if tails and (at := uncertain[rows].any(axis=0)).any():
            theta = np.where(free[rows], found.theta[rows], -np.inf)[:, at]
            for j, margin in enumerate(family._margins(sizes[rows.start, at], theta), rows.start):
                below[j, at] = margin.cdf(y[j, at] - family._counts)
                at_most[j, at], above[j, at] = margin.cdf(y[j, at]), margin.sf(y[j, at])
    columns = {"y": y, "mean": sizes * found.xi, "variance": variance}
    columns |= {"below": below, "at_most": at_most, "above": above}
    frame = pd.DataFrame({k: v[data._order] for k, v in columns.items()}, data._index)
    return frame[uncertain[data._order]]


def residuals(data: AsterData, solution: Solution, kind: str, rng: Seed) -> pd.Series:
    """Raw, standardized or randomized quantile residuals."""
    check_choice("kind", kind, KINDS)
    rows = table(data, solution, tails=kind == "quantile")
    values = rows["y"] - rows["mean"]
    if kind == "standardized":
        values /= np.sqrt(rows["variance"])
    if kind == "quantile":
        below, at_most, above = rows[["below", "at_most", "above"]].to_numpy().T
        values = quantile_residuals(below, at_most, rng, above=above)
    return pd.Series(values, rows.index, name="residual")
