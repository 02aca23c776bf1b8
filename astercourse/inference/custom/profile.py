"""Profile likelihood: hold one parameter fixed and maximise over the rest."""

import numpy as np

from astercourse.errors import DataError, FitWarning, listing, suggest, warn
from astercourse.inference.custom.search import minimise
from astercourse.inference.custom.solution import Solution

STATISTIC_TOLERANCE = 0.01  # far above the search's error, and far below the cutoff of 3.84
LEVEL = 1e-5  # a statistic that changes less than this over a step has levelled off
LARGEST_STATISTIC = 1e6  # stands in for infinity, which a root finder cannot use
END_TOLERANCE = 1e-7  # of an interval's end, as a share of the last step
GROWTH = 1.5  # of each step outward: slow enough to stay in the valley ...
MOST_STEPS = 30  # ... and yet these reach several hundred thousand standard errors


class Profile:
    """One parameter's profile. Each search starts from the nearest solved point on the way out."""

    def __init__(self, solution: Solution, name: str) -> None:
        self.parameters = solution.model.parameters
        names = self.parameters.names
        if name not in names:
            raise DataError(f"There is no parameter {name!r}. {suggest(name, names)}")
        self.name = name
        self.k = names.index(name)
        self.objective = solution.model.objective()
        self.best = solution.best
        self.centre = self.best.point[self.k]
        self.start = np.delete(solution.start, self.k)  # of the other parameters
        self.solved = {self.centre: np.delete(self.best.point, self.k)}
        self.failed: list[float] = []

    def natural(self, u: float) -> float:
        """The parameter at a working value."""
        return self.parameters.natural(np.insert(self.start, self.k, u))[self.k]

    def statistic(self, u: float) -> float:
        """Twice the drop in log likelihood when the working value is held at ``u``."""
        on_the_way = [v for v in self.solved if min(u, self.centre) <= v <= max(u, self.centre)]
        nearest = min(on_the_way, key=lambda v: abs(v - u))
        objective = self.objective.holding(self.k, u)
        minimum = minimise(objective, self.solved[nearest], self.start)
        if not minimum.regular:
            afresh = minimise(objective, self.start, self.start)
            minimum = afresh if afresh.cost < minimum.cost else minimum
        if minimum.converged:
            self.solved[u] = minimum.point
        elif np.isfinite(minimum.cost):
            self.failed.append(self.natural(u))
        statistic = 2 * (minimum.cost - self.best.cost)
        if statistic < -STATISTIC_TOLERANCE:
            better = self.parameters.named(np.insert(minimum.point, self.k, u))
            start = {name: float(f"{value:.6g}") for name, value in better.items()}
            raise DataError(
                f"The profile found a higher likelihood than the fit's. Fit again with {start=}."
            )
        return max(statistic, 0.0)

    def curve(self, values: np.ndarray) -> np.ndarray:
        """The statistic at each value of the parameter."""
        lower = self.parameters.lower[self.k]
        upper = self.parameters.upper[self.k]
        if not ((lower < values) & (values < upper)).all():
            raise DataError(f"Values of {self.name!r} must lie between {lower:g} and {upper:g}.")
        points = np.tile(self.parameters.natural(self.best.point), (len(values), 1))
        points[:, self.k] = values
        with np.errstate(divide="ignore"):
            working = np.array([self.parameters.working(point)[self.k] for point in points])
        statistics = np.empty(len(values))
        for i in np.argsort(np.abs(working - self.centre)):  # outward from the estimate
            statistics[i] = self.statistic(working[i])
        self._report_failures()
        return statistics

    @np.errstate(all="ignore")
    def end(self, side: int, cutoff: float) -> float:
        """Where the statistic first reaches the cutoff, going down (-1) or up (1)."""
        runaway = self.best.runaway[self.k]
        step = self._first_step()
        inside = self.centre
        previous = 0.0
        steps = 0 if runaway == side else MOST_STEPS  # that way the likelihood only rises
        for _ in range(steps):
            outside = inside + side * step
            statistic = self.statistic(outside)
            if statistic > cutoff:
                return self._crossing(inside, outside, cutoff, END_TOLERANCE * step)
            if abs(statistic - previous) < LEVEL and not runaway:  # a runaway starts out level
                break
            inside = outside
            previous = statistic
            step *= GROWTH
        self._report_failures()
        warn(
            f"The profile of {self.name!r} does not reach the cutoff: the data set no "
            f"{'upper' if side > 0 else 'lower'} limit, so that end is the end of its range.",
            FitWarning,
        )
        return self.natural(side * np.inf)

    def _first_step(self) -> float:
        """One standard error if there is one, and on a log scale at most 1."""
        if self.best.undetermined[self.k]:
            step = self.best.scale[self.k]
        else:
            step = np.linalg.norm(self.best.covariance_factor[self.k])
        return min(step, 1) if self.objective.logged[self.k] else step

    def _crossing(self, inside: float, outside: float, cutoff: float, tolerance: float) -> float:
        """The parameter at which the statistic equals the cutoff, between two working values."""
        from scipy import optimize

        def excess(u: float) -> float:
            # The statistic's square root is nearly linear, which suits the root finder.
            return np.sqrt(min(self.statistic(u), LARGEST_STATISTIC)) - np.sqrt(cutoff)

        end = optimize.brentq(excess, inside, outside, xtol=tolerance)
        if abs(self.statistic(end) - cutoff) > STATISTIC_TOLERANCE:  # it jumped over the cutoff
            self.failed.append(self.natural(end))
        self._report_failures()
        return self.natural(end)

    def _report_failures(self) -> None:
        if self.failed:
            values = listing(dict.fromkeys(f"{v:.4g}" for v in self.failed), most=4)
            warn(
                f"The profile jumps or did not converge at {self.name} = {values}, so it may be "
                "too steep there and its interval too short.",
                FitWarning,
            )
        self.failed = []
