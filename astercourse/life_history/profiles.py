"""Profile likelihoods of coefficients. They are concave, so an interval has one end a side."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import scipy

from astercourse.errors import DataError, FitWarning, listing, warn
from astercourse.life_history.engine import Solution, solve

MOST_DOUBLINGS = 30  # of the step in the search for an end: a billion times the first
TOLERANCE = 1e-7  # a change this small a share of a coefficient's unit is only rounding
MISSED = 1e-3  # a search that ends further from the cutoff was misled by a fit that failed


class Profile:
    """The likelihood ratio statistic for one coefficient, whether or not the MLE exists."""

    def __init__(self, solution: Solution, names: pd.Index, name: str) -> None:
        self.solution = solution
        self.name = name
        self.k = list(names).index(name)
        self.predictor = solution.predictor
        self.path = np.eye(len(names))[self.k]  # how the others' starting values follow this one
        self.unit = 1 / np.abs(self.predictor.matrix[self.k]).max()  # a modest change
        self.estimable = solution.estimable(self.path[None])[0]
        if self.estimable:  # then holding it leaves the limiting model as it is
            self.predictor = replace(self.predictor, fixed=solution.likelihood.predictor.fixed)
            covariances = solution.covariance_factor @ solution.covariance_factor[self.k]
            self.path = covariances / covariances[self.k]
            self.unit = np.sqrt(covariances[self.k])

    def curve(self, values: np.ndarray) -> np.ndarray:
        """The statistic at each value: NaN, with a warning, where no maximum is found."""
        statistics = np.array([self._statistic(value) for value in values])
        failed = listing(values[np.isnan(statistics)])
        if failed:
            warn(f"No maximum was found with {self.name} held at {failed}.", FitWarning)
        return statistics

    def end(self, side: int, cutoff: float) -> float:
        """Where the statistic reaches the cutoff, below the estimate (-1) or above it (1)."""
        limit = f"{'upper' if side > 0 else 'lower'} limit on {self.name}"
        if not self.estimable and self._is_unbounded(side):
            warn(f"The data set no {limit}.", FitWarning)
            return side * np.inf

        @cache
        def excess(value: float) -> float:  # the square root is nearly a straight line
            return np.sqrt(np.nan_to_num(self._statistic(value), nan=2 * cutoff)) - np.sqrt(cutoff)

        near = self.solution.beta[self.k]  # if it recedes, this may be outside the interval
        step = self.unit * np.sqrt(cutoff) * (side if excess(near) < 0 else -side)
        for _ in range(MOST_DOUBLINGS):
            if excess(near) * excess(near + step) <= 0:
                end = scipy.optimize.brentq(excess, near, near + step, xtol=TOLERANCE * self.unit)
                if abs(excess(end)) < MISSED:
                    return end
                break
            near += step
            step *= 2
        warn(f"The search for the {limit} failed. Look at its profile.", FitWarning)
        return np.nan

    def _held_at(self, value: float) -> Solution:
        """The maximum over the other coefficients, with this one's column moved into the origin."""
        shift = (value - self.solution.beta[self.k]) * self.path
        shift[self.k] = value
        matrix = self.predictor.matrix.copy()
        matrix[self.k] = 0
        held = replace(self.predictor, matrix=matrix, origin=self.predictor.eta(shift))
        return solve(self.solution.likelihood.with_predictor(held), near=self.solution)

    def _statistic(self, value: float) -> float:
        try:
            held = self._held_at(value).newton
        except DataError:  # no values of the others were found that keep theta in its space
            return np.nan
        fall = self.solution.newton.point.value - held.point.value
        return max(2 * fall, 0.0) if held.converged else np.nan

    def _is_unbounded(self, side: int) -> bool:
        """Whether it recedes to this side, or the others can reach the limit without it."""
        moves = [direction[self.k] / self.unit for direction in self.solution.directions]
        moves = [move for move in moves if abs(move) > TOLERANCE]
        if not moves or side * moves[0] > 0:
            return True
        held = self._held_at(self.solution.beta[self.k]).likelihood.predictor
        return np.array_equal(held.free, self.solution.likelihood.predictor.free)
