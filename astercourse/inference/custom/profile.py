"""Profile likelihood: hold one parameter fixed and maximise over the rest."""

from __future__ import annotations

import numpy as np
from scipy import special

from astercourse.errors import DataError, FitWarning, listing, suggest, warn
from astercourse.inference.custom.model import Model
from astercourse.inference.custom.search import Minimum, minimise


class Profile:
    """One parameter's profile. Each search starts from the nearest solved point on the way out."""

    def __init__(self, model: Model, best: Minimum, home: np.ndarray, name: str) -> None:
        names = model.parameters.names
        if name not in names:
            raise DataError(f"There is no parameter {name!r}. {suggest(name, names)}")
        self.parameters, self.surface = model.parameters, model.surface()
        self.best, self.name, self.k = best, name, names.index(name)
        self.home, self.centre = np.delete(home, self.k), best.point[self.k]
        self.solved = {self.centre: np.delete(best.point, self.k)}
        self.failed: list[float] = []

    def natural(self, u: float) -> float:
        """The parameter at a working value."""
        return self.parameters.natural(np.insert(self.home, self.k, u))[self.k]

    def rise(self, u: float) -> float:
        """Twice the drop in log likelihood when the working value is held at ``u``."""
        inner = [v for v in self.solved if min(u, self.centre) <= v <= max(u, self.centre)]
        surface = self.surface.holding(self.k, u)
        found = minimise(surface, self.solved[min(inner, key=lambda v: abs(v - u))], self.home)
        if not found.regular:
            found = min(found, minimise(surface, self.home, self.home), key=lambda m: m.cost)
        if found.converged:
            self.solved[u] = found.point
        elif np.isfinite(found.cost):
            self.failed.append(self.natural(u))
        rise = 2 * (found.cost - self.best.cost)
        if rise < -0.01:
            point = self.parameters.natural(np.insert(found.point, self.k, u))
            start = {
                n: float(f"{v:.6g}") for n, v in zip(self.parameters.names, point, strict=True)
            }
            raise DataError(
                f"The profile found a higher likelihood than the fit's. Fit again with {start=}."
            )
        return max(rise, 0.0)

    def curve(self, values: np.ndarray) -> np.ndarray:
        """The rise at each value of the parameter."""
        lower, upper = self.parameters.lower[self.k], self.parameters.upper[self.k]
        if not ((lower < values) & (values < upper)).all():
            raise DataError(f"Values of {self.name!r} must lie between {lower:g} and {upper:g}.")
        points = np.tile(self.parameters.natural(self.best.point), (len(values), 1))
        points[:, self.k] = values
        with np.errstate(divide="ignore"):
            working = np.array([self.parameters.working(point)[self.k] for point in points])
        rises = np.empty(len(values))
        for i in np.argsort(np.abs(working - self.centre)):
            rises[i] = self.rise(working[i])
        self._report_failures()
        return rises

    @np.errstate(all="ignore")
    def end(self, side: int, alpha: float) -> float:
        """Where the rise first reaches the chi-squared cutoff, going down (-1) or up (1)."""
        from scipy import optimize

        cutoff, k, best = special.chdtri(1, alpha), self.k, self.best
        step = best.scale[k] if best.loose[k] else np.linalg.norm(best.root[k])
        step = min(step, 1) if self.surface.logged[k] else step
        inside, last = self.centre, 0.0
        for _ in range(0 if best.drift[k] == side else 30):
            outside = inside + side * step
            if (rise := self.rise(outside)) > cutoff:
                end = optimize.brentq(
                    lambda u: np.sqrt(min(self.rise(u), 1e6)) - np.sqrt(cutoff),
                    inside,
                    outside,
                    xtol=1e-7 * step,
                )
                if abs(self.rise(end) - cutoff) > 0.01:
                    self.failed.append(self.natural(end))
                self._report_failures()
                return self.natural(end)
            if abs(rise - last) < 1e-5 and not best.drift[k]:  # it has levelled off
                break
            inside, last, step = outside, rise, step * 1.5
        self._report_failures()
        warn(
            f"The profile of {self.name!r} does not reach the cutoff: the data set no "
            f"{'upper' if side > 0 else 'lower'} limit, so that end is the end of its range.",
            FitWarning,
        )
        return self.natural(side * np.inf)

    def _report_failures(self) -> None:
        if self.failed:
            values = listing(dict.fromkeys(f"{v:.4g}" for v in self.failed), most=4)
            warn(
                f"The profile jumps or did not converge at {self.name} = {values}, so it may be "
                "too steep there and its interval too short.",
                FitWarning,
            )
        self.failed = []
