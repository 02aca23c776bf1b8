"""Triangular factors and rank, for matrices that arrive in blocks and have any units."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

BLOCK_ENTRIES = 2**17  # a megabyte, so that a block stays in the processor's cache
ALIASED = 1e-7  # R's rule: a column is aliased when this little of its length is new


def blocks(matrix: np.ndarray) -> Iterator[slice]:
    """Slices of the individuals, the last axis, that each make a block of handy size."""
    count = matrix.shape[-1]
    size = max(BLOCK_ENTRIES * count // max(matrix.size, 1), 256)
    return (slice(start, start + size) for start in range(0, count, size))


def gram(pieces: Iterable[np.ndarray], width: int) -> np.ndarray:
    """The sum of X X' over the pieces X."""
    flats = (piece.reshape(width, -1) for piece in pieces if width)
    return sum((flat @ flat.T for flat in flats), np.zeros((width, width)))


def triangle(pieces: Callable[[], Iterable[np.ndarray]], width: int) -> np.ndarray:
    """Upper triangular R such that R'R is the sum of X X' over the pieces X.

    One symmetric product and a Cholesky factor usually do. They square the condition number,
    so a nearly singular sum is done again by QR.
    """
    square = gram(pieces(), width)
    root, failed = lapack.dpotrf(square) if width else (square, False)
    if not failed and (root.diagonal() ** 2 > 1e-7 * square.diagonal()).all():
        return root
    return triangle_by_qr(pieces(), width)


def triangle_by_qr(pieces: Iterable[np.ndarray], width: int) -> np.ndarray:
    """The same R, accurate enough to tell a dependent column from a nearly dependent one."""
    root = np.zeros((width, width))
    for piece in pieces if width else ():
        stacked = np.concatenate([root.T, piece.reshape(width, -1)], axis=1).T
        root = np.triu(lapack.dgeqrt(min(width, 16), stacked, overwrite_a=True)[0][:width])
    return root


def solve(root: np.ndarray, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
    """Solve R x = vector, or R'x = vector; NaN if R is singular."""
    if not len(root):
        return np.zeros(vector.shape)
    solution, singular = lapack.dtrtrs(root, vector, trans=int(transposed))
    return solution * np.nan if singular else solution


class Rank(NamedTuple):
    """The columns that add something to those before them, and a basis of the null space."""

    keep: np.ndarray
    null: np.ndarray  # columns, dimensions

    def without_dropped(self, beta: np.ndarray) -> np.ndarray:
        """The coefficients of the kept columns that do what ``beta`` does with all of them."""
        if not self.null.size:
            return beta
        dropped = np.delete(np.arange(len(beta)), self.keep)
        return (beta - self.null @ (beta[dropped] / self.null[dropped].diagonal()))[self.keep]


def rank(root: np.ndarray) -> Rank:
    """Find the aliased columns of a matrix from its triangular factor."""
    width = root.shape[1]
    lengths = np.linalg.norm(root, axis=0)
    if (abs(root.diagonal()) > ALIASED * lengths).all():
        return Rank(np.arange(width), np.zeros((width, 0)))
    lengths[lengths == 0] = 1
    scaled = root / lengths
    basis, keep = np.zeros((width, width)), []
    for k, column in enumerate(scaled.T):
        for _ in range(2):  # the second pass removes the first one's rounding error
            column = column - basis @ column @ basis
        if (new := (column @ column) ** 0.5) > ALIASED:
            basis[k] = column / new
            keep.append(k)
    dropped = np.delete(np.arange(width), keep)
    null = np.eye(width)[:, dropped]
    null[keep] = -solve(basis[keep] @ scaled[:, keep], basis[keep] @ scaled[:, dropped])
    null[abs(null) < 1e-10 * abs(null).max(axis=0)] = 0
    return Rank(np.array(keep, int), null / lengths[:, None])
