"""Residuals of each response, given its predecessor."""

import numpy as np
import pandas as pd

from astercourse.errors import check_choice
from astercourse.inference import RESIDUAL_KINDS, Seed, quantile_residuals
from astercourse.life_history.data import Layout
from astercourse.life_history.engine import Solution


def fitted_values(layout: Layout, solution: Solution) -> pd.Series:
    """The mean of each uncertain response."""
    means = solution.likelihood.sizes * solution.newton.point.sweep.xi
    return layout.series(means, "fitted", uncertain_responses(solution))


@np.errstate(all="ignore")  # a variance can underflow to 0
def standardized(solution: Solution) -> np.ndarray:
    """Each response less its mean, over its standard deviation."""
    likelihood = solution.likelihood
    sweep = solution.newton.point.sweep
    variances = likelihood.sizes * sweep.sd**2
    for rows, factor in sweep.variance_factors:
        variances[rows] *= (factor**2).sum(axis=0)  # the diagonal of F'F
    return (likelihood.y - likelihood.sizes * sweep.xi) / np.sqrt(variances)


@np.errstate(all="ignore")
def residuals(layout: Layout, solution: Solution, kind: str, rng: Seed) -> pd.Series:
    """Raw, standardized or randomized quantile residuals of each uncertain response."""
    check_choice("kind", kind, RESIDUAL_KINDS)
    likelihood = solution.likelihood
    sweep = solution.newton.point.sweep
    uncertain = uncertain_responses(solution)
    values = likelihood.y - likelihood.sizes * sweep.xi
    if kind == "standardized":
        values = standardized(solution)
    if kind == "quantile":
        shown = tuple(positions[uncertain[layout.order]] for positions in layout.order)
        uniform = np.zeros(values.shape)
        uniform[shown] = np.random.default_rng(rng).random(uncertain.sum())
        theta = np.where(likelihood.predictor.free, sweep.theta, -np.inf)
        for rows, _, family in layout.graph.groups:
            who = uncertain[rows].any(axis=0)
            marginals = family.marginals(likelihood.sizes[rows.start, who], theta[rows][:, who])
            for j, marginal in enumerate(marginals, rows.start):
                values[j, who] = quantile_residuals(marginal, likelihood.y[j, who], uniform[j, who])
    return layout.series(values, "residual", uncertain)


def uncertain_responses(solution: Solution) -> np.ndarray:
    """The responses that could have been otherwise, given their predecessors."""
    free = solution.likelihood.predictor.free
    uncertain = free & (solution.likelihood.sizes > 0)
    for rows, _ in solution.newton.point.sweep.variance_factors:
        uncertain[rows] &= free[rows].sum(axis=0) > 1  # the only fate left is no surprise
    return uncertain
