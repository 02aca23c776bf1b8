"""Residuals that are standard normal under the model, whatever its distribution."""

from __future__ import annotations

import numpy as np
from scipy import special

from astercourse.inference.fit import Seed

RESIDUAL_KINDS = ("raw", "standardized", "quantile")


def quantile_residuals(
    below: np.ndarray, at_most: np.ndarray, rng: Seed, *, above: np.ndarray | None = None
) -> np.ndarray:
    r"""Normal quantiles of a uniform draw between :math:`P(Y < y)` and :math:`P(Y \le y)`.

    ``above`` is :math:`P(Y > y)`, which keeps the digits of a residual far in the upper tail.
    """
    if above is None:
        above = 1 - at_most
    mass = at_most - below
    uniform = np.random.default_rng(rng).random(np.shape(below))
    lower_tail = below + uniform * mass
    upper_tail = above + (1 - uniform) * mass
    # The two tails sum to 1, but only the smaller has all its digits.
    return np.where(lower_tail < 0.5, special.ndtri(lower_tail), -special.ndtri(upper_tail))
