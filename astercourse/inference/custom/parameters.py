"""The parameters' names, starts and limits, and the working scale that removes the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from astercourse.errors import DataError, suggest
from astercourse.frames import listed

Starts: TypeAlias = Mapping[str, float] | Sequence[Mapping[str, float]] | pd.Series | pd.DataFrame
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]
Fixed: TypeAlias = Mapping[str, float] | None

LARGEST_LOG = 690  # exp underflows soon after minus this, which would pass for a plateau


@dataclass(frozen=True, eq=False)
class Parameters:
    """Names and limits. The working value is ``log(theta - lower) - log(upper - theta)``.

    An infinite limit drops its term, and a parameter with no limits is its own working value.
    Those that are ``fixed`` are not among the ``names``.
    """

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    fixed: dict[str, float]

    @cached_property
    def bounded(self) -> np.ndarray:
        """Which parameters have a limit."""
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @cached_property
    def _limits(self) -> list[tuple[int, float, float]]:
        return [(k, self.lower[k], self.upper[k]) for k in np.flatnonzero(self.bounded).tolist()]

    def natural(self, u: np.ndarray) -> np.ndarray:
        """The parameters at a working point; NaN for one that is too far out to represent."""
        theta = u.copy()
        for k, lower, upper in self._limits:
            if LARGEST_LOG < abs(u[k]) < np.inf:
                theta[k] = np.nan
            elif upper == np.inf:
                theta[k] = lower + np.exp(u[k])
            elif lower == -np.inf:
                theta[k] = upper - np.exp(-u[k])
            else:
                theta[k] = lower + (upper - lower) * special.expit(u[k])
        return theta

    def named(self, u: np.ndarray) -> dict[str, float]:
        """The same, by name."""
        return dict(zip(self.names, self.natural(u), strict=True))

    def working(self, theta: np.ndarray) -> np.ndarray:
        """The inverse of ``natural``, for one point or a row for each of several."""
        gaps = np.array([theta - self.lower, self.upper - theta])
        logs = np.log(np.where(np.isfinite(gaps), gaps, 1))
        return np.where(self.bounded, logs[0] - logs[1], theta)

    def slope(self, u: np.ndarray) -> np.ndarray:
        """The derivative of each parameter with respect to its working value."""
        theta = self.natural(u)
        steepness = 1 / (theta - self.lower) + 1 / (self.upper - theta)
        return 1 / np.where(self.bounded, steepness, 1)


def read_starts(
    start: Starts, positive: Sequence[str] | str, bounds: Bounds | None, fixed: Fixed
) -> tuple[Parameters, np.ndarray]:
    """The parameters, and a row of working values for each start."""
    try:
        rows = [dict(start)] if isinstance(start, Mapping | pd.Series) else start
        table = pd.DataFrame(rows, dtype=float)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty or not all(isinstance(name, str) for name in table):
        raise DataError('start must name a number for each parameter, as in {"a": 1.0, "b": 0.1}.')
    fixed = {} if fixed is None else fixed
    if not (isinstance(fixed, Mapping) and all(isinstance(v, Real) for v in fixed.values())):
        raise DataError('fixed must name a number for each parameter held, as in {"k": 2}.')
    limits = _read_limits([*table, *fixed], positive, bounds)
    for name, (lower, upper) in limits.items():
        if name in fixed and not lower <= fixed[name] <= upper:
            raise DataError(f"{name!r} must be fixed between {lower:g} and {upper:g}.")
        if name not in fixed and not all(lower < value < upper for value in table[name]):
            raise DataError(f"Every start needs a value of {name!r} strictly between {lower:g} and {upper:g}.")
    free = [name not in fixed for name in table]
    names = tuple(table.columns[free])
    lowers, uppers = np.reshape([limits[name] for name in names], (-1, 2)).T
    parameters = Parameters(names, lowers, uppers, {k: np.float64(v) for k, v in fixed.items()})
    return parameters, parameters.working(table.to_numpy()[:, free])


def _read_limits(names: list[str], positive: Any, bounds: Any) -> dict[str, np.ndarray]:
    """Each parameter's lower and upper limit."""
    bounds = {} if bounds is None else bounds
    if not (isinstance(bounds, Mapping) and all(np.shape(v) == (2,) for v in bounds.values())):
        raise DataError(f"bounds must give two limits each, as in {{{names[0]!r}: (0, 10)}}; None is no limit.")
    limits = dict.fromkeys(names, np.array([-np.inf, np.inf]))
    above_zero = dict.fromkeys(listed(positive), (0, np.inf))
    for name, (lower, upper) in [*above_zero.items(), *bounds.items()]:
        if name not in limits:
            raise DataError(f"{name!r} has a limit but no start. {suggest(name, names)}")
        limits[name] = limits[name].clip(lower, upper)
    return limits
