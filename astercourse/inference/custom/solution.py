"""A model's best minimum over several starts, and the covariance that its curvature gives."""

from dataclasses import dataclass, replace

import numpy as np

from astercourse.inference import Estimate, FittedParameters, central_differences
from astercourse.inference.custom.model import Model
from astercourse.inference.custom.objective import Function, scales
from astercourse.inference.custom.search import INVOLVED, Minimum, follow_runaways, minimise

TIE = 1e-6  # costs this close differ only by the error of the search
SAME_POINT = 0.01  # in standard errors
SAME_COST = 1e-3  # looser than TIE, since a search along a ridge stops less exactly
JACOBIAN_STEP = 1e-4  # in standard errors, over which a smooth function is all but linear


@dataclass(frozen=True, eq=False)
class Solution:
    """A model, the ``minima`` of all its searches, the ``best``, and the ``start`` of that one."""

    model: Model
    minima: tuple[Minimum, ...]
    best: Minimum
    start: np.ndarray

    @property
    def point(self) -> np.ndarray:
        """The best parameters, on the working scale."""
        return self.best.point

    @property
    def limits(self) -> dict[str, float]:
        """The bound, finite or not, for which each runaway parameter is heading."""
        each = self.model.parameters
        return {each.names[k]: each.upper[k] if way > 0 else each.lower[k] for k, way in self.best.runaway}

    @property
    def factor(self) -> np.ndarray:
        """A factor of the inverse Hessian on the working scale, with a column for each rank."""
        shape = self.best.shape
        return shape.covariance_factor if shape else np.zeros((len(self.point), 0))

    @np.errstate(all="ignore")
    def estimate(self, working: FittedParameters) -> Estimate:
        """The parameters, given their covariance on the working scale."""
        parameters = self.model.parameters
        names = working.names
        no_se = self.best.undetermined[:, None]
        factor = parameters.slope(self.point)[:, None] * working.covariance_factor  # delta method
        natural = replace(working, covariance_factor=np.where(no_se, 0, factor))
        jacobian = np.where(no_se, np.nan, np.eye(len(names)))
        return Estimate.from_parts(parameters.natural(self.point), names, jacobian, natural)

    @np.errstate(all="ignore")
    def derivative(self, f: Function) -> np.ndarray:
        """The Jacobian, by the natural parameters, of a function of the working point."""
        u = self.best.point
        basis = self.factor if self.best.regular else np.diag(scales(self.model.objective(), u))
        slopes = central_differences(f, u, basis, JACOBIAN_STEP).reshape(len(f(u)), len(u))
        return slopes @ np.linalg.inv(basis) / self.model.parameters.slope(self.point)

    def varies_on_ridge(self, derivative: np.ndarray) -> np.ndarray:
        """Which rows of a Jacobian are of values that differ between equally good fits."""
        shape = self.best.shape
        if shape is None or self.best.runaway:
            return np.zeros(len(derivative), bool)
        scaled = derivative * self.model.parameters.slope(self.point) * shape.scale
        along_ridge = np.linalg.norm(scaled @ shape.flat_axes, axis=1)
        return along_ridge > INVOLVED * np.linalg.norm(scaled, axis=1)

    def again(self, model: Model) -> "Solution":
        """Solve the model with other data, from this minimum or else from the original start."""
        objective = model.objective()
        minima = []
        if self.best.regular:
            minima.append(minimise(objective, self.best.point, self.start, self.best.shape))
        if not (minima and minima[0].regular):
            minima.append(minimise(objective, self.start, self.start))
        best = follow_runaways(objective, min(minima, key=_ranking), self.start)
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
    minima = [minimise(model.objective(), start, start) for start in starts]
    k = minima.index(min(minima, key=_ranking))
    minima[k] = follow_runaways(model.objective(), minima[k], starts[k])
    model.check(minima[k].point, derivative=minima[k].regular)
    return Solution(model, tuple(minima), minima[k], starts[k])


def _ranking(minimum: Minimum) -> float:
    """Lower is better; between equal costs, the sounder result wins."""
    return minimum.cost - TIE * (minimum.converged + minimum.regular)


def _same_place(a: Minimum, b: Minimum) -> bool:
    """Whether two searches ended at one point, or on one ridge."""
    if a.shape and a.regular and b.regular:
        standardized = np.linalg.solve(a.shape.covariance_factor, a.point - b.point)
        return bool(np.linalg.norm(standardized) < SAME_POINT)
    return a.regular == b.regular and abs(a.cost - b.cost) < SAME_COST
