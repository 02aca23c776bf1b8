"""A model's best minimum over several starts, and the covariance that its curvature gives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from astercourse.inference import Estimate, FittedParameters
from astercourse.inference.custom.model import Model
from astercourse.inference.custom.search import Minimum, minimise

TIE = 1e-6  # costs this close differ only by the error of the search
SAME_POINT = 0.01  # in standard errors
SAME_COST = 1e-3  # looser than TIE, since a search along a ridge stops less exactly


@dataclass(frozen=True, eq=False)
class Solution:
    """A model, the ``minima`` of all its searches, the ``best``, and the ``start`` of that one."""

    model: Model
    minima: tuple[Minimum, ...]
    best: Minimum
    start: np.ndarray

    @cached_property
    def theta(self) -> np.ndarray:
        """The best parameters, on the natural scale."""
        return self.model.parameters.natural(self.best.point)

    @np.errstate(all="ignore")
    def estimate(self, working_factor: np.ndarray) -> Estimate:
        """The parameters, given a factor of their covariance on the working scale."""
        parameters = self.model.parameters
        names = pd.Index(parameters.names)
        no_se = self.best.undetermined | (not self.best.converged)
        factor = parameters.slope(self.theta)[:, None] * working_factor  # the delta method
        factor = np.where(no_se[:, None], 0, factor)
        factor = np.pad(factor, [(0, 0), (0, len(names) - factor.shape[1])])  # to a square
        jacobian = np.where(no_se[:, None], np.nan, np.eye(len(names)))
        return Estimate.from_parts(self.theta, names, jacobian, FittedParameters(names, factor))

    def again(self, model: Model) -> Solution:
        """Solve the model with other data, from this minimum or else from the original start."""
        objective = model.objective()
        minima = []
        if self.best.regular:
            minima.append(minimise(objective, self.best.point, self.start, like=self.best))
        if not (minima and minima[0].converged):
            minima.append(minimise(objective, self.start, self.start))
        best = min(minima, key=_ranking)
        if not np.isfinite(best.cost):
            model.check(self.start)  # names the cases at fault
        return Solution(model, (best,), best, self.start)

    def grouped_minima(self) -> list[list[Minimum]]:
        """The searches that ended at each distinct place, best first."""
        groups: list[list[Minimum]] = []
        for minimum in sorted(self.minima, key=_ranking):
            for group in groups:
                if _same_place(group[0], minimum):
                    group.append(minimum)
                    break
            else:
                groups.append([minimum])
        return groups


def solve(model: Model, starts: np.ndarray) -> Solution:
    """Search from each start, checking the user's functions before and after."""
    for k, start in enumerate(starts):
        model.check(start, derivative=k == 0)
    minima = tuple(minimise(model.objective(), start, start) for start in starts)
    best = min(minima, key=_ranking)
    model.check(best.point, derivative=best.regular)
    return Solution(model, minima, best, starts[minima.index(best)])


def _ranking(minimum: Minimum) -> float:
    """Lower is better; between equal costs, the sounder result wins."""
    return minimum.cost - TIE * (minimum.converged + minimum.regular)


def _same_place(a: Minimum, b: Minimum) -> bool:
    """Whether two searches ended at one point, or on one ridge."""
    if a.regular and b.regular:
        standardized = np.linalg.solve(a.covariance_factor, a.point - b.point)
        return bool(np.linalg.norm(standardized) < SAME_POINT)
    return a.regular == b.regular and abs(a.cost - b.cost) < SAME_COST
