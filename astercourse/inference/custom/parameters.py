"""The parameters' names, starts and limits, and the working scale that removes the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from astercourse.errors import DataError, listing, suggest

Starts: TypeAlias = Mapping[str, float] | Sequence[Mapping[str, float]] | pd.Series | pd.DataFrame
Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class Parameters:
    """Names and limits. The working value is ``log(theta - lower) - log(upper - theta)``.

    An infinite limit drops its term, and a parameter with no limits is its own working value.
    """

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray

    @cached_property
    def bounded(self) -> np.ndarray:
        """Which parameters have a limit."""
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def natural(self, u: np.ndarray) -> np.ndarray:
        """The parameters at a working point."""
        return np.array([_natural(*each) for each in zip(u, self.lower, self.upper, strict=True)])

    def named(self, u: np.ndarray) -> dict[str, float]:
        """The same, by name."""
        return dict(zip(self.names, self.natural(u), strict=True))

    def working(self, theta: np.ndarray) -> np.ndarray:
        """The inverse of ``natural``."""
        gaps = np.array([theta - self.lower, self.upper - theta])
        logs = np.log(np.where(np.isfinite(gaps), gaps, 1))
        return np.where(self.bounded, logs[0] - logs[1], theta)

    def slope(self, theta: np.ndarray) -> np.ndarray:
        """The derivative of each parameter with respect to its working value."""
        steepness = 1 / (theta - self.lower) + 1 / (self.upper - theta)
        return 1 / np.where(self.bounded, steepness, 1)


def _natural(u: float, lower: float, upper: float) -> float:
    if upper == np.inf:
        return u if lower == -np.inf else lower + np.exp(u)
    if lower == -np.inf:
        return upper - np.exp(-u)
    return lower + (upper - lower) * special.expit(u)


def read_starts(
    start: Starts, positive: Sequence[str] | str, bounds: Bounds | None
) -> tuple[Parameters, np.ndarray]:
    """The parameters, and a row of working values for each start."""
    try:
        rows = [dict(start)] if isinstance(start, Mapping | pd.Series) else start
        table = pd.DataFrame(rows).astype(float)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty or not all(isinstance(name, str) for name in table):
        raise DataError('start must name a number for each parameter, as in {"a": 1.0, "b": 0.1}.')
    limits = pd.DataFrame({name: [-np.inf, np.inf] for name in table})
    positive = [positive] if isinstance(positive, str) else positive
    above_zero = dict.fromkeys(positive, (0, None))
    for name, (lower, upper) in [*above_zero.items(), *(bounds or {}).items()]:
        if name not in table:
            raise DataError(f"{name!r} has a limit but no start. {suggest(name, table)}")
        limits[name] = limits[name].clip(lower=lower).clip(upper=upper)
    for name, (lower, upper) in limits.items():
        if not table[name].between(lower, upper, inclusive="neither").all():
            raise DataError(
                f"Every start needs a value of {name!r} strictly between {lower:g} and {upper:g}; "
                f"got {listing(table[name])}."
            )
    parameters = Parameters(tuple(table), *limits.to_numpy())
    return parameters, np.array([parameters.working(row) for row in table.to_numpy()])
