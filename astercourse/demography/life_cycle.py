"""The life cycle as a graph: which stages lead to which, and how fast each loop grows."""

import numpy as np

TIE = 1e-10  # growth rates this close, relatively, are the same
SQUARINGS = 100  # 2¹⁰⁰ steps are enough to settle stages that are joined only by rates of 1e-20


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


def settled(matrix: np.ndarray, growth: float) -> np.ndarray:
    """The eigenvector for a simple largest eigenvalue, with sum 1, by projecting far ahead.

    Nothing is subtracted, so a tiny entry keeps its digits, as it does not in ``np.linalg.eig``.
    """
    power = matrix / growth + np.eye(len(matrix))  # the same eigenvector, and no cycles
    for _ in range(SQUARINGS):
        power = power @ power
        power /= power.trace()
    return power.sum(axis=1) / power.sum()


def visits(T: np.ndarray) -> np.ndarray:
    """The inverse of I - T, with infinity for the time in a loop where nothing dies."""
    reach = reachability(T)
    immortal = loop_rates(T, reach) > 1 - TIE
    # Where there is no path, rounding must not leave a trace.
    times = np.linalg.inv(np.eye(len(T)) - T * ~immortal) * reach
    return np.where(reach[:, immortal] @ reach[immortal], np.inf, times)
