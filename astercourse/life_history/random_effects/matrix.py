"""The model matrix Z of the random effects, which is nearly all zeros."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

# Survival can switch from 0 to 1 within a hundredth of a standard deviation, so an average needs
# far more points than Gauss and Hermite's rule has. These are for one dimension, and for more.
POINTS = (2**10, 2**13)
SPREAD = 1.8  # of the points, against the normal's 1, so that they reach 6 standard deviations


@dataclass(frozen=True, eq=False)
class EffectMatrix:
    """Z, stored by slot. An individual has a few slots (its block, its sire), each one effect."""

    values: np.ndarray  # slots, nodes, individuals: what multiplies the effect
    columns: np.ndarray  # slots, individuals: which effect that is
    variance_of_effect: np.ndarray
    labels: pd.MultiIndex  # of the effects

    def times(self, effects: np.ndarray) -> np.ndarray:
        """Zb, by node and individual."""
        return np.einsum("skn,sn->kn", self.values, effects[self.columns])

    def scores(self, residuals: np.ndarray) -> np.ndarray:
        """Z' times an array of nodes and individuals."""
        by_slot = np.einsum("skn,kn->sn", self.values, residuals)
        return np.bincount(self.columns.ravel(), by_slot.ravel(), len(self.labels))

    def spread(self, tangent: np.ndarray) -> scipy.sparse.csr_array:
        """The slots' tangent as a matrix, with a row per response and a column per effect."""
        slots, nodes, individuals = tangent.shape
        columns = np.tile(self.columns.T.ravel(), nodes)
        row_starts = slots * np.arange(nodes * individuals + 1)
        entries = (tangent.transpose(1, 2, 0).ravel(), columns, row_starts)
        return scipy.sparse.csr_array(entries, shape=(nodes * individuals, len(self.labels)))

    def quadrature(self, sigma: np.ndarray) -> Iterator[tuple[float, float, np.ndarray]]:
        """Points for a mean over normal effects: weight, distance out, and Zb's slope by sigma."""
        if not sigma.any():
            yield 1, 0, np.zeros((len(sigma), *self.values.shape[1:]))
            return

        # Effects that push phi the same way add up to one normal, so one dimension serves for all.
        membership = np.eye(len(sigma))[self.variance_of_effect[self.columns[:, 0]]]
        scaled = (membership @ sigma * self.values.T).swapaxes(1, 2)
        dimensions = max(np.linalg.matrix_rank(scaled).max(), 1)
        axes = np.linalg.svd(scaled, full_matrices=False).U[..., :dimensions]
        slopes = np.einsum("sv,skn,nsd->vknd", membership, self.values, axes)
        count = POINTS[int(dimensions > 1)]
        uniform = scipy.stats.qmc.Sobol(dimensions, scramble=False).random(count) + 0.5 / count
        points = SPREAD * scipy.special.ndtri(uniform)
        weights = scipy.special.softmax((points**2).sum(axis=1) * (SPREAD**-2 - 1) / 2)
        for weight, point in zip(weights, points, strict=True):
            yield weight, abs(point).max(), slopes @ point
