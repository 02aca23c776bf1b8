"""Profile likelihood: hold one parameter fixed and maximise over the rest."""

import numpy as np
import scipy

from astercourse.errors import DataError, FitWarning, listing, warn
from astercourse.inference.custom.objective import approximate, scales
from astercourse.inference.custom.search import REAL_CHANGE, Minimum, descend, minimise
from astercourse.inference.custom.solution import Solution

STATISTIC_TOLERANCE = 0.01  # far above the search's error, and far below the cutoff of 3.84
ENOUGH = 1e-5  # a last Newton step that gains less than this leaves about its square
LEVEL = 1e-3  # a profile has levelled off when it changes by this share of its gap to the cutoff
LEAST_STEPS = 6  # before which a profile may only seem level
LARGEST_STATISTIC = 1e6  # stands in for infinity, which a root finder cannot use
END_TOLERANCE = 1e-6  # of an interval's end, as a share of the last step
GROWTH = 0.5  # each step adds this share to the distance: slow enough to stay in the valley ...
MOST_STEPS = 60  # ... and yet these reach ten billion standard errors
LONGEST_LOG_STEP = 2.0  # lest a step leap from a slope into pure rounding


class Profile:
    """One parameter's profile. It follows a valley outward, and checks others before it answers."""

    @np.errstate(all="ignore")
    def __init__(self, solution: Solution, name: str) -> None:
        self.parameters = solution.model.parameters
        self.name = name
        self.k = self.parameters.names.index(name)
        self.objective = solution.model.objective()
        self.solution = solution
        self.best = solution.best
        self.centre = self.best.point[self.k]
        self.start = np.delete(solution.start, self.k)  # of the other parameters
        ends = [np.delete(group[0].point, self.k) for group in solution.grouped_minima()]
        self.valleys = [self.start, *ends[1:]]
        shape = approximate(self.objective.holding(self.k, self.centre), ends[0], self.best.cost)
        self.solved = {self.centre: Minimum(ends[0], self.best.cost, True, shape)}

    def natural(self, u: float) -> float:
        """The parameter at a working value."""
        return self.parameters.natural(np.insert(self.start, self.k, u))[self.k]

    def statistic(self, u: float, thorough: bool = False) -> float:
        """Twice the drop in log likelihood when the working value is held at ``u``.

        A ``thorough`` search also sets out from the fit's start and from its other optima.
        """
        objective = self.objective.holding(self.k, u)
        minimum = self.solved.get(u) or self._follow_valley(u)
        for valley in self.valleys if thorough or not minimum.regular else []:
            rival = descend(objective, valley, minimum.shape if len(self.valleys) == 1 else None)
            if objective.cost(rival) < minimum.cost - REAL_CHANGE:
                minimum = minimise(objective, rival, self.start)
        self.solved[u] = minimum
        statistic = 2 * (minimum.cost - self.best.cost)
        if statistic < -STATISTIC_TOLERANCE:
            better = self.parameters.named(np.insert(minimum.point, self.k, u))
            start = {name: float(f"{value:.6g}") for name, value in better.items()}
            raise DataError(f"The profile found a higher likelihood than the fit's. Fit again with {start=}.")
        return max(statistic, 0.0)

    def _follow_valley(self, u: float) -> Minimum:
        """Search from the nearest solved point on the way out, or from where the valley leads."""
        objective = self.objective.holding(self.k, u)
        known = [v for v, minimum in self.solved.items() if minimum.converged]
        on_the_way = [v for v in known if min(u, self.centre) <= v <= max(u, self.centre)]
        nearest = min(on_the_way, key=lambda v: abs(v - u))
        last = self.solved[nearest]
        guesses = [last.point]
        for v in sorted(set(known) - {nearest}, key=lambda v: abs(v - u))[:1]:
            heading = (self.solved[v].point - last.point) / (v - nearest)
            guesses.append(last.point + (u - nearest) * heading)
        return minimise(objective, min(guesses, key=objective.cost), self.start, last.shape, ENOUGH)

    @np.errstate(all="ignore")
    def curve(self, values: np.ndarray) -> np.ndarray:
        """The statistic at each value of the parameter."""
        lower = self.parameters.lower[self.k]
        upper = self.parameters.upper[self.k]
        if not ((lower < values) & (values < upper)).all():
            raise DataError(f"Values of {self.name!r} must lie between {lower:g} and {upper:g}.")
        working = self.parameters.working(values[:, None])[:, self.k]
        statistics = np.empty(len(values))
        for i in np.argsort(np.abs(working - self.centre)):  # outward from the estimate
            statistics[i] = self.statistic(working[i], thorough=True)
        self._warn_of([u for u in working[np.isfinite(statistics)] if not self.solved[u].converged])
        return statistics

    @np.errstate(all="ignore")
    def end(self, side: int, cutoff: float) -> float:
        """Where the statistic first reaches the cutoff, going down (-1) or up (1)."""
        inside = self.centre
        statistics = [0.0]
        for outside in self._way_out(side, cutoff):
            while self.statistic(outside) > cutoff:
                end = self._crossing(inside, outside, cutoff)
                in_this_valley = self.statistic(end)
                if self.statistic(end, thorough=True) > min(in_this_valley, cutoff) - REAL_CHANGE:
                    jumps = abs(self.statistic(end) - cutoff) > STATISTIC_TOLERANCE
                    self._warn_of([end] if jumps or not self.solved[end].converged else [])
                    return self.natural(end)
                # Another valley is lower here, so forget what lay beyond and go on in that one.
                self.solved = {v: each for v, each in self.solved.items() if side * (v - end) <= 0}
                inside = end
            inside = outside
            statistics.append(self.statistic(outside))
            changes = np.abs(np.diff(statistics[-3:]))
            is_level = changes.sum() < LEVEL * (cutoff - statistics[-1])
            if len(statistics) > LEAST_STEPS and is_level and changes[1] <= changes[0]:
                break
        fault = f"The profile of {self.name!r} does not reach the cutoff"
        limit = f"no {'upper' if side > 0 else 'lower'} limit"
        warn(f"{fault}: the data set {limit}, so that end is the end of its range.", FitWarning)
        return self.natural(side * np.inf)

    def _way_out(self, side: int, cutoff: float) -> list[float]:
        """Working values ever further from the estimate, starting at the end of Wald's interval."""
        if (self.k, side * np.inf) in self.best.runaway:  # that way the likelihood only rises
            return []
        origin = self.centre
        step = np.sqrt(cutoff) * np.linalg.norm(self.solution.factor[self.k])
        values = []
        if self.best.undetermined[self.k]:
            # Where the search stopped says little, so measure from the start if it is on this side.
            step = scales(self.objective, self.solution.start)[self.k]
            if side * (self.solution.start[self.k] - origin) > 0:
                origin = self.solution.start[self.k]
                values.append(origin)
        distance = 0.0
        for _ in range(MOST_STEPS):
            distance += min(step, LONGEST_LOG_STEP) if self.objective.logged[self.k] else step
            values.append(origin + side * distance)
            step = GROWTH * distance
        return values

    def _crossing(self, inside: float, outside: float, cutoff: float) -> float:
        """The working value, between two others, at which the statistic equals the cutoff."""

        def excess(u: float) -> float:
            # The statistic's square root is nearly linear, which suits the root finder.
            return np.sqrt(min(self.statistic(u), LARGEST_STATISTIC)) - np.sqrt(cutoff)

        size = min(abs(outside - inside), abs(outside) or np.inf)
        return scipy.optimize.brentq(excess, inside, outside, xtol=END_TOLERANCE * size, disp=False)

    def _warn_of(self, failed: list[float]) -> None:
        if failed:
            values = listing((f"{self.natural(u):.4g}" for u in failed), most=4)
            fault = f"The profile jumps or did not converge at {self.name} = {values}"
            warn(f"{fault}, so it may be too steep there and its interval too short.", FitWarning)
