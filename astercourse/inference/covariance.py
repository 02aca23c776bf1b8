"""A covariance matrix kept as a factor, from which no negative variance can come."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from astercourse.errors import DataError, listing

# A covariance that was typed or inverted numerically is symmetric and positive semidefinite
# only to so many digits. The tolerance is on correlations, so units do not matter.
CORRELATION_TOLERANCE = 1e-6
# Degrees of freedom heed this many clusters, the weightiest. The rest matter only to a large df.
MOST_CLUSTERS = 2000
BLOCK = 500  # values whose degrees of freedom are found at once, to bound the memory


@dataclass(frozen=True, eq=False)
class FittedParameters:
    """The parameters that an estimate's uncertainty comes from.

    Their covariance is ``covariance_factor @ covariance_factor.T``. Estimates that share one of
    these objects come from one fit, and only they can be combined.
    """

    names: pd.Index
    covariance_factor: np.ndarray
    df: float = np.inf  # of the covariance; if finite, intervals and tests use t and F
    at_bound: bool = False  # whether the fit holds something at a bound, with no variance
    shares: np.ndarray | None = None  # if robust, each cluster's part in each column of the factor

    def df_of(self, factors: np.ndarray) -> np.ndarray:
        """The degrees of freedom of the covariance of each set of values, by Satterthwaite's rule.

        ``factors`` is (sets, values, columns of the factor), orthonormal within each set. A robust
        variance is a sum over clusters, and the more a few of them rule it, the less sure it is.
        """
        if self.shares is None:
            return np.full(len(factors), self.df)
        count = factors.shape[1]
        weightiest = self.shares[np.argsort((self.shares**2).sum(axis=1))[-MOST_CLUSTERS:]]
        blocks = np.array_split(factors, len(factors) // BLOCK + 1)
        parts = (((block @ weightiest.T) ** 2).sum(axis=1) for block in blocks)
        unevenness = np.concatenate([(part**2).sum(axis=1) for part in parts])
        unevenness -= count / len(self.shares)
        wanted = count * (count + 1)  # Wishart's distribution has this much, over its df
        return wanted / np.fmax(unevenness, wanted / self.df)

    def tail_area(self, z: ArrayLike, df: ArrayLike) -> np.ndarray:
        """The two-sided p-value of a number of standard errors."""
        below = -np.abs(z)
        return 2 * (special.ndtr(below) if np.isinf(self.df) else special.stdtr(df, below))

    def multiplier(self, alpha: float, df: ArrayLike) -> np.ndarray:
        """How many standard errors a Wald interval reaches on each side: 1.96, say."""
        tail = alpha / 2
        return -(special.ndtri(tail) if np.isinf(self.df) else special.stdtrit(df, tail))


def covariance_factor(cov: ArrayLike, labels: pd.Index) -> np.ndarray:
    """A matrix ``L`` with ``L @ L.T`` equal to a covariance that the user gave."""
    matrix = _read_covariance(cov, labels)
    # Among correlations, a small variance is not lost in the rounding of a large one.
    sd = np.sqrt(np.abs(np.diag(matrix)))
    divisor = np.where(sd > 0, sd, 1)
    correlation = matrix / np.outer(divisor, divisor)
    # Cholesky's factor would refuse a singular covariance, such as a multinomial's.
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    symmetric = np.allclose(correlation, correlation.T, atol=CORRELATION_TOLERANCE)
    if not symmetric or (eigenvalues < -CORRELATION_TOLERANCE).any():
        raise DataError("The covariance must be symmetric and imply no negative variance. Check any Hessian's sign.")
    return sd[:, None] * eigenvectors * np.sqrt(eigenvalues.clip(0))


def _read_covariance(cov: ArrayLike, labels: pd.Index) -> np.ndarray:
    """A finite square matrix, in the order of the labels."""
    # A RangeIndex is only pandas' own numbering, so there are no names to match.
    if isinstance(cov, pd.DataFrame) and pd.RangeIndex not in (type(labels), type(cov.index)):
        if not set(cov.index) == set(cov.columns) == set(labels):
            raise DataError(f"The covariance is labelled {listing(cov.index)}, not {listing(labels)}. Relabel it.")
        cov = cov.loc[labels, labels]
    matrix = np.atleast_2d(np.asarray(cov, float))
    size = len(labels)
    if matrix.shape != (size, size):
        raise DataError(f"Expected a {size} by {size} covariance, such as np.diag(se ** 2); got shape {np.shape(cov)}.")
    if not np.isfinite(matrix).all():
        raise DataError("The covariance matrix has missing or infinite entries.")
    return matrix
