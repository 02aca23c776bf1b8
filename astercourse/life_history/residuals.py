"""Residuals of each response, given its predecessor."""

import numpy as np
import pandas as pd

from astercourse.errors import check_choice
from astercourse.inference import RESIDUAL_KINDS, Seed, quantile_residuals
from astercourse.life_history.data import Layout
from astercourse.life_history.engine import Solution


def fitted_values(layout: Layout, solution: Solution) -> pd.Series:
    """The mean of each uncertain response."""
    shown = _uncertain(solution)[layout.order]
    return pd.Series(_means(solution)[layout.order][shown], layout.index[shown], name="fitted")


def residuals(layout: Layout, solution: Solution, kind: str, rng: Seed) -> pd.Series:
    """Raw, standardized or randomized quantile residuals of each uncertain response."""
    check_choice("kind", kind, RESIDUAL_KINDS)
    uncertain = _uncertain(solution)
    shown = uncertain[layout.order]
    nodes, individuals = (positions[shown] for positions in layout.order)
    if kind == "quantile":
        uniform = np.zeros(uncertain.shape)
        uniform[nodes, individuals] = np.random.default_rng(rng).random(len(nodes))
        values = _quantile_residuals(solution, uncertain, uniform)[nodes, individuals]
    else:
        values = (solution.likelihood.y - _means(solution))[nodes, individuals]
    if kind == "standardized":
        with np.errstate(all="ignore"):  # a variance can underflow to 0
            values = values / np.sqrt(_variances(solution)[nodes, individuals])
    return pd.Series(values, layout.index[shown], name="residual")


def _uncertain(solution: Solution) -> np.ndarray:
    """The responses that could have been otherwise, given their predecessors."""
    free = solution.likelihood.predictor.free
    uncertain = free & (solution.likelihood.sizes > 0)
    for rows, _ in solution.newton.point.sweep.variance_factors:
        uncertain[rows] &= free[rows].sum(axis=0) > 1  # the only fate left is no surprise
    return uncertain


def _means(solution: Solution) -> np.ndarray:
    return solution.likelihood.sizes * solution.newton.point.sweep.xi


def _variances(solution: Solution) -> np.ndarray:
    sweep = solution.newton.point.sweep
    variances = solution.likelihood.sizes * sweep.sd**2
    for rows, factor in sweep.variance_factors:
        variances[rows] *= (factor**2).sum(axis=0)  # the diagonal of F'F
    return variances


def _quantile_residuals(
    solution: Solution, uncertain: np.ndarray, uniform: np.ndarray
) -> np.ndarray:
    likelihood = solution.likelihood
    theta = np.where(likelihood.predictor.free, solution.newton.point.sweep.theta, -np.inf)
    values = np.zeros(theta.shape)
    for rows, _, family in likelihood.predictor.graph.groups:
        who = uncertain[rows].any(axis=0)
        if not who.any():
            continue
        marginals = family.marginals(likelihood.sizes[rows.start, who], theta[rows][:, who])
        for j, marginal in enumerate(marginals, rows.start):
            values[j, who] = quantile_residuals(marginal, likelihood.y[j, who], uniform[j, who])
    return values
