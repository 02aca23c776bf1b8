"""Residuals that are standard normal under the model, whatever its distribution."""

from typing import Any

import numpy as np
from scipy import special

RESIDUAL_KINDS = ("raw", "standardized", "quantile")
LEAST_TAIL = 1e-280  # a smaller probability is about to underflow
RELATIVE_STEP = 1e-6  # for the slope of a log density, of which a few digits are enough


@np.errstate(all="ignore")
def quantile_residuals(distribution: Any, y: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Normal quantiles of the point ``uniform`` of the way from P(Y < y) to P(Y <= y).

    The distribution has SciPy's ``cdf`` and ``sf``, and ``logpmf`` (a count) or ``logpdf``. A tail
    that underflows, or is given as NaN, is found from those logs, so the residual stays finite.

    >>> from scipy import stats
    >>> quantile_residuals(stats.poisson(2), np.array([2, 500]), 0.5).round(1)
    array([ 0.1, 67.3])
    """
    is_count = hasattr(distribution, "logpmf")
    y = np.asarray(y, float)
    previous = y - 1 if is_count else y
    lower = (1 - uniform) * distribution.cdf(previous) + uniform * distribution.cdf(y)
    upper = (1 - uniform) * distribution.sf(previous) + uniform * distribution.sf(y)
    # The two tails sum to 1, but only the smaller has all its digits.
    side = np.where(lower > 0.5, 1, -1)
    tail = np.where(side > 0, upper, lower)
    log_tail = np.log(tail)
    far = ~(tail > LEAST_TAIL)
    if far.any() and is_count:
        share = np.where(side > 0, 1 - uniform, uniform)
        log_tail[far] = _log_tail_of_count(distribution, y, side, share)[far]
    elif far.any():
        log_tail[far] = _log_tail_of_measurement(distribution, y, side)[far]
    return -side * special.ndtri_exp(log_tail)


def _log_tail_of_count(distribution: Any, y: np.ndarray, side: Any, share: Any) -> np.ndarray:
    """A share of P(Y = y), and all beyond. So far out, that is nearly a geometric series."""
    log_mass = distribution.logpmf(y)
    ratio = np.exp(distribution.logpmf(y + side) - log_mass)
    return log_mass + np.log(share + np.where(ratio < 1, ratio / (1 - ratio), 0))


def _log_tail_of_measurement(distribution: Any, y: np.ndarray, side: Any) -> np.ndarray:
    """So far out, a density falls nearly exponentially, so its tail is itself over its rate."""
    log_density = distribution.logpdf(y)
    step = RELATIVE_STEP * np.where(y == 0, 1, np.abs(y))
    rate = (log_density - distribution.logpdf(y + side * step)) / step
    return np.where(rate > 0, log_density - np.log(rate), -np.inf)
