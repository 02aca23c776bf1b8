"""The life cycle as a graph: which stages lead to which, and how fast each loop grows."""

import numpy as np


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """The largest eigenvalue of a non-negative matrix, or of each in a stack."""
    pattern = matrices.reshape(-1, *matrices.shape[-2:]).max(axis=0)  # of any in the stack
    return loop_rates(matrices, reachability(pattern)).max(axis=-1)


def reachability(matrix: np.ndarray) -> np.ndarray:
    """Entry (i, j) says whether stage j leads to stage i in any number of steps, even none."""
    return np.linalg.matrix_power((matrix > 0) | np.eye(len(matrix), dtype=bool), len(matrix))


def loops(reach: np.ndarray) -> list[np.ndarray]:
    """The sets of stages that all lead to one another (strongly connected components)."""
    return [np.flatnonzero(row) for row in np.unique(reach & reach.T, axis=0)]


def loop_rates(matrices: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The growth rate of each stage's loop alone.

    An eigenvalue that two loops share loses half its digits in the whole matrix, and none here.
    """
    rates = np.empty(matrices.shape[:-1])
    for loop in loops(reach):
        values = np.linalg.eigvals(matrices[..., loop[:, None], loop])
        rates[..., loop] = values.real.max(axis=-1, keepdims=True)
    return rates
