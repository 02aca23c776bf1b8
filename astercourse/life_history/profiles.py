"""Profile likelihoods of coefficients.

The log likelihood is concave, so the statistic is convex and meets a cutoff at most once a side.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from astercourse.errors import DataError
from astercourse.life_history.engine import Solution, solve

MOST_DOUBLINGS = 30  # of a step in the search for an end: a billion times the first
END_TOLERANCE = 1e-8  # as a share of the first step
MISSED_CUTOFF = 1e-3  # a search that ends further from the cutoff was misled by a fit that failed
RECEDES = 1e-7  # a direction of recession moves some node by 1 or more, so less is only rounding


class Profile:
    """The likelihood ratio statistic for coefficient ``k``, whether or not the MLE exists."""

    def __init__(self, solution: Solution, k: int) -> None:
        self.solution = solution
        self.k = k
        self.predictor = solution.predictor
        self.path = np.eye(len(solution.beta))[k]  # how the starting values follow this one
        self.estimable = solution.estimable(self.path[None])[0]
        self.unit = (
            1 / np.abs(self.predictor.matrix[k]).max()
        )  # a change that is neither tiny nor huge
        if self.estimable:  # then holding it leaves the limiting model as it is
            self.predictor = replace(self.predictor, fixed=solution.likelihood.predictor.fixed)
            covariances = solution.covariance_factor @ solution.covariance_factor[k]
            self.path = covariances / covariances[k]
            self.unit = np.sqrt(covariances[k])

    def held_at(self, value: float) -> Solution:
        """The maximum over the other coefficients, with this one's column moved into the origin."""
        beta = self.solution.beta
        shift = (value - beta[self.k]) * self.path
        shift[self.k] = value
        matrix = self.predictor.matrix.copy()
        matrix[self.k] = 0
        held = replace(self.predictor, matrix=matrix, origin=self.predictor.eta(shift))
        return solve(self.solution.likelihood.with_predictor(held), near=self.solution)

    def statistic(self, value: float) -> float:
        """Twice the fall in the log likelihood, or NaN if no maximum is found at this value."""
        try:
            held = self.held_at(value).newton
        except DataError:  # theta is outside its space whatever the other coefficients are
            return np.nan
        fall = self.solution.newton.point.value - held.point.value
        return max(2 * fall, 0) if held.converged else np.nan

    def end(self, side: int, cutoff: float) -> float:
        """Where the statistic reaches the cutoff below (-1) or above (1); NaN if not found."""

        @cache
        def excess(value: float) -> float:  # the square root is nearly a straight line
            statistic = np.nan_to_num(self.statistic(value), nan=2 * cutoff)
            return np.sqrt(statistic) - np.sqrt(cutoff)

        if not self.estimable and self._is_unbounded(side):
            return side * np.inf
        near = self.solution.beta[self.k]
        step = side * self.unit * np.sqrt(cutoff)
        if excess(near) > 0:  # a coefficient that recedes has no estimate to start from
            step = -step
        for _ in range(MOST_DOUBLINGS):
            if excess(near) * excess(near + step) <= 0:
                end = scipy.optimize.brentq(
                    excess, near, near + step, xtol=END_TOLERANCE * self.unit
                )
                return end if abs(excess(end)) < MISSED_CUTOFF else np.nan
            near += step
            step *= 2
        return np.nan

    def _is_unbounded(self, side: int) -> bool:
        """Whether the coefficient recedes to this side, or the others reach the limit without it."""
        moves = [
            d[self.k] for d in self.solution.directions if abs(d[self.k]) > RECEDES * self.unit
        ]
        if not moves or side * moves[0] > 0:
            return True
        held = self.held_at(self.solution.beta[self.k])
        return np.array_equal(
            held.likelihood.predictor.free, self.solution.likelihood.predictor.free
        )
