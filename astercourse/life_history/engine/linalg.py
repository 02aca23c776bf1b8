"""Triangular factors and rank, for matrices that arrive in blocks and have any units.

The factor of a symmetric matrix A is the upper triangular R with R'R = A.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

BLOCK_ENTRIES = 2**17  # a megabyte, so that a block stays in the processor's cache
LEAST_BLOCK = 256  # individuals; with fewer, Python's own overhead dominates
QR_PANEL = 16  # columns that LAPACK takes at once, which affects only the speed
ALIASED = 1e-7  # R's rule: a column is aliased when this little of its length is new
LEAST_PIVOT = 1e-7  # a squared pivot this small a share of its diagonal has lost half its digits
NULL_ROUNDING = 1e-10  # entries of a null vector this far below its largest are really 0


def blocks(matrix: np.ndarray) -> Iterator[slice]:
    """Slices of the individuals, the last axis, that each make a block of handy size."""
    count = matrix.shape[-1]
    size = max(BLOCK_ENTRIES * count // max(matrix.size, 1), LEAST_BLOCK)
    return (slice(start, start + size) for start in range(0, count, size))


def gram(pieces: Iterable[np.ndarray], width: int) -> np.ndarray:
    """The sum of X X' over the pieces X, each with ``width`` rows."""
    total = np.zeros((width, width))
    if width:
        for piece in pieces:
            flat = piece.reshape(width, -1)
            total += flat @ flat.T
    return total


def gram_factor(pieces: Callable[[], Iterable[np.ndarray]], width: int) -> np.ndarray:
    """The factor of that sum, from a function that makes the pieces.

    One symmetric product and a Cholesky factor usually do. They square the condition number,
    so a nearly singular sum is done again by QR.
    """
    if not width:
        return np.zeros((0, 0))
    total = gram(pieces(), width)
    factor, failed = lapack.dpotrf(total)
    if not failed and (factor.diagonal() ** 2 > LEAST_PIVOT * total.diagonal()).all():
        return factor
    return gram_factor_by_qr(pieces(), width)


def gram_factor_by_qr(pieces: Iterable[np.ndarray], width: int) -> np.ndarray:
    """The same factor, accurate enough to tell a dependent column from a nearly dependent one."""
    factor = np.zeros((width, width))
    if width:
        for piece in pieces:
            stacked = np.concatenate([factor.T, piece.reshape(width, -1)], axis=1).T
            packed, _, _ = lapack.dgeqrt(min(width, QR_PANEL), stacked, overwrite_a=True)
            factor = np.triu(packed[:width])
    return factor


def solve_triangular(factor: np.ndarray, b: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Solve R x = b, or R'x = b; NaN if R is singular."""
    if not len(factor):
        return np.zeros(b.shape)
    x, singular = lapack.dtrtrs(factor, b, trans=int(transposed))
    return x * np.nan if singular else x


class Rank(NamedTuple):
    """The columns that add something to those before them, and a basis of the null space."""

    keep: np.ndarray
    null: np.ndarray  # columns, dimensions; each dimension involves one dropped column

    def without_dropped(self, beta: np.ndarray) -> np.ndarray:
        """The coefficients of the kept columns that do what ``beta`` does with all of them."""
        if not self.null.size:
            return beta
        dropped = np.delete(np.arange(len(beta)), self.keep)
        distances = beta[dropped] / self.null[dropped].diagonal()
        return (beta - self.null @ distances)[self.keep]


def rank(factor: np.ndarray) -> Rank:
    """Find the aliased columns of a matrix M from the factor of M'M, by Gram-Schmidt."""
    width = factor.shape[1]
    lengths = np.linalg.norm(factor, axis=0)
    if (abs(factor.diagonal()) > ALIASED * lengths).all():
        return Rank(np.arange(width), np.zeros((width, 0)))
    lengths[lengths == 0] = 1
    scaled = factor / lengths
    basis = np.zeros((width, width))
    keep = []
    for k, column in enumerate(scaled.T):
        for _ in range(2):  # the second pass removes the first one's rounding error
            column = column - basis @ column @ basis
        new_length = (column @ column) ** 0.5
        if new_length > ALIASED:
            basis[k] = column / new_length
            keep.append(k)
    # Each dropped column, less its regression on the kept ones, is 0.
    dropped = np.delete(np.arange(width), keep)
    null = np.eye(width)[:, dropped]
    null[keep] = -solve_triangular(basis[keep] @ scaled[:, keep], basis[keep] @ scaled[:, dropped])
    null[abs(null) < NULL_ROUNDING * abs(null).max(axis=0)] = 0
    return Rank(np.array(keep, int), null / lengths[:, None])
