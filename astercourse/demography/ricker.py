"""The Ricker model of density-dependent growth, for counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from astercourse.errors import DataError, check_choice
from astercourse.frames import Table, finite_numbers, read_columns, require
from astercourse.inference.custom import Fixed, LikelihoodFit, Starts, maximum_likelihood

NOISES = ("environmental", "demographic", "poisson")

POISSON_SIZE = 1e12  # beyond this, size / (size + mean) is too near 1 for SciPy's nbinom
HUGE = 1e30  # a size at which the likelihood is the Poisson's to the last digit
STIRLING_SERIES = 200  # from here up, two terms of the series are better than a subtraction


class Ricker:
    r"""Counts one generation on, with mean :math:`\mu = N_t R e^{-\alpha N_t}`.

    Args:
        data, before, after: A row per population, and its columns :math:`N_t` and :math:`N_{t+1}`.
        noise: ``"environmental"`` is negative binomial with size ``dp``, so the variance is
            :math:`\mu + \mu^2 / dp`. ``"demographic"`` has size ``dp`` times :math:`N_t`, as when
            each parent varies on its own. ``"poisson"`` has variance :math:`\mu` and no ``dp``.

    >>> jars = {"Nt": [10, 10, 100, 100], "Ntp1": [25, 35, 90, 110]}
    >>> Ricker(jars, noise="poisson").fit().params.round(4).to_dict()
    {'R': 3.3895, 'alpha': 0.0122}
    """

    def __init__(self, data: Table, *, before: str = "Nt", after: str = "Ntp1", noise: str = "environmental") -> None:
        check_choice("noise", noise, NOISES)
        self.noise = noise
        self._names = (before, after)
        self._data = _counts(data, before, after)
        if np.ptp(self._data["Nt"]) == 0:
            raise DataError(f"{before!r} needs two different values to tell R from alpha.")

    @staticmethod
    def mean(Nt: ArrayLike, R: float, alpha: float) -> Any:
        """The expected count after one generation."""
        return R * np.multiply(Nt, np.exp(np.multiply(-alpha, Nt)))

    def distribution(self, Nt: ArrayLike, R: float, alpha: float, dp: float = np.inf) -> Any:
        """The distribution of the count after one generation, as SciPy's frozen distribution."""
        from scipy import stats

        mu = self.mean(Nt, R, alpha)
        size = self._size(Nt, dp)
        return stats.poisson(mu) if dp > POISSON_SIZE else stats.nbinom(size, size / (size + mu))

    def fit(self, *, start: Starts | None = None, fixed: Fixed = None) -> LikelihoodFit:
        """Estimate ``R``, ``alpha`` and ``dp``. ``fixed={"alpha": 0}`` is density independence."""
        n = self._data["Nt"]
        y = self._data["Ntp1"]
        # Start with a curve that peaks at a typical density, and a typical size of 1.
        guess = {"R": (y.sum() + 1) / n.sum() * np.e, "alpha": n.sum() / (n**2).sum()}
        if self.noise != "poisson":
            guess["dp"] = 1 / np.median(self._size(n, 1.0))
        return maximum_likelihood(
            self._log_likelihood,
            self._data,
            response="Ntp1",
            start=guess if start is None else start,
            positive=[name for name in guess if name != "alpha"],
            fixed=fixed,
            distribution=self.distribution,
            name=f"Ricker, {self.noise} noise",
        ).reading(self._read)

    def _read(self, data: Table, needed: Sequence[str]) -> pd.DataFrame:
        """A new table, with the user's names for its columns or else the formula's."""
        is_renamed = self._names[0] not in data and "Nt" in data
        before, after = ("Nt", "Ntp1") if is_renamed else self._names
        return _counts(data, before, after if "Ntp1" in needed else None)

    def _size(self, Nt: ArrayLike, dp: float) -> Any:
        return np.multiply(dp, Nt) if self.noise == "demographic" else dp

    def _log_likelihood(self, Nt: Any, Ntp1: Any, R: float, alpha: float, dp: float = HUGE) -> Any:
        """The negative binomial's, by Stirling's formula, so that it tends to the Poisson's."""
        log_mean = np.log(R * Nt) - alpha * Nt
        k = self._size(Nt, dp)
        y = Ntp1
        # The log of Gamma(y + k) / (Gamma(k) k^y), which tends to 0 as the size k grows.
        gammas = (y + k - 0.5) * np.log1p(y / k) - y + _stirling(y + k) - _stirling(k)
        exponent = (y + k) * np.log1p(np.exp(log_mean) / k)  # tends to the mean
        return y * log_mean - special.gammaln(y + 1) + gammas - exponent


def _counts(data: Table, before: str, after: str | None) -> pd.DataFrame:
    """The counts, under the formula's names. A prediction needs none ``after``."""
    columns, cases = read_columns(data, [before] if after is None else [before, after])
    n = finite_numbers(columns[before], before, cases)
    require(n > 0, cases, f"{before!r} must be above 0: an empty population shows no growth.")
    if after is None:
        return pd.DataFrame({"Nt": n}, cases)
    y = finite_numbers(columns[after], after, cases)
    require((y >= 0) & (y % 1 == 0), cases, f"{after!r} must hold counts: 0, 1, 2 and so on.")
    return pd.DataFrame({"Nt": n, "Ntp1": y}, cases)


def _stirling(x: Any) -> np.ndarray:
    """What Stirling's formula leaves of log Gamma(x)."""
    exact = special.gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x < STIRLING_SERIES, exact, (1 - 1 / (30 * x * x)) / (12 * x))
