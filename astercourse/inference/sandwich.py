r"""The robust covariance, from how far the estimate would move if each cluster were left out.

Coordinates are standardized, so that the whole information is the identity. If a cluster has the score :math:`s` and
information :math:`H`, one Newton step without it is :math:`d = (1 - H)^{-1} s`, and the covariance is the sum of
:math:`d d^T`. With :math:`H = 0` that is the plain sandwich; the correction for leverage is HC3, or for clusters CR3.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from astercourse.errors import DataError, check_choice, listing
from astercourse.inference.covariance import FittedParameters

ALONE = 1 - 1e-4  # a leverage that would be 1, but for the errors of numeric derivatives
FEW_CLUSTERS = 10  # with fewer, even the corrected intervals are rough
SOLVED = 1e-7  # the relative error allowed in the moves, far below any that would show


def check_cov_type(cov_type: str, cluster: str | None) -> None:
    """Refuse a choice of covariance that is unknown, or that would ignore the clusters."""
    check_choice("cov_type", cov_type, ("nonrobust", "robust"))
    if not isinstance(cluster, str | None):
        raise DataError("cluster= takes the name of one column. Put the labels in the data first.")
    if cluster is not None and cov_type != "robust":
        raise DataError(f'cluster={cluster!r} needs cov_type="robust" as well.')


class Clusters(NamedTuple):
    """The independent units: the cases themselves, or groups of them."""

    of_case: np.ndarray  # a position among the names
    names: pd.Index


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Each case's part in a fit, in standardized coordinates."""

    factor: np.ndarray  # from those coordinates to the parameters; F F' is the model's covariance
    scores: np.ndarray  # coordinates, cases
    roots: np.ndarray  # coordinates, any, cases; a case's information is R R'
    clusters: Clusters

    def parameters(self, names: pd.Index, at_bound: bool = False) -> FittedParameters:
        """The parameters, with the robust covariance."""
        # Where one cluster is all the evidence, only the model can say how much it might vary.
        moves = np.hstack([self._moves, *self._lone_directions.values()])
        shares, triangle = np.linalg.qr(moves.T)
        return FittedParameters(names, self.factor @ triangle.T, df=self._count - 1, at_bound=at_bound, shares=shares)

    def score_statistic(self, fitted: int) -> float:
        """Rao's statistic for all but the first few coordinates, which were ``fitted``."""
        smaller = replace(self, scores=self.scores[:fitted], roots=self.roots[:fitted])
        moves = np.pad(smaller._moves, [(0, len(self.scores) - fitted), (0, 0)])
        # Each cluster's score is taken at the fit without it, which is the same correction.
        left_out = (self._sum(self.scores) + self._times(self.roots, moves))[fitted:]
        if np.linalg.matrix_rank(left_out) < len(left_out) or len(left_out) >= self._count:
            raise DataError("There are too few clusters for this test. Test fewer terms at once.")
        score = self.scores[fitted:].sum(axis=1)
        return float(score @ np.linalg.solve(left_out @ left_out.T, score))

    def cautions(self) -> list[str]:
        """Each reason to doubt even the robust standard errors."""
        messages = []
        if self._count < FEW_CLUSTERS:
            messages.append(f"Robust standard errors from only {self._count} independent units are rough.")
        lone = listing(self.clusters.names[list(self._lone_directions)])
        if lone:
            messages.append(
                f"Some coefficients rest on a single case or cluster ({lone}), so they have the model's variance and "
                "not a robust one. Pool rare levels, and keep the clusters out of the formula."
            )
        return messages

    @property
    def _count(self) -> int:
        return len(self.clusters.names)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        """Add up the columns of each cluster."""
        if self._count == values.shape[1]:
            return values
        sums = [np.bincount(self.clusters.of_case, row) for row in values]
        return np.reshape(sums, (len(values), self._count))

    def _times(self, roots: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Each cluster's information times its own move."""
        halfway = np.einsum("pkn,pn->kn", roots, moves.take(self.clusters.of_case, axis=1))
        return self._sum(np.einsum("pkn,kn->pn", roots, halfway))

    @cached_property
    def _lone_directions(self) -> dict[int, np.ndarray]:
        """For any cluster that alone informs some directions, those directions."""
        traces = self._sum(np.einsum("pkn,pkn->n", self.roots, self.roots)[None])[0]
        found = {}
        for cluster in np.flatnonzero(traces > ALONE).tolist():
            own = self.roots[..., self.clusters.of_case == cluster].reshape(len(self.roots), -1)
            leverages, directions = np.linalg.eigh(own @ own.T)
            if leverages[-1] > ALONE:
                found[cluster] = directions[:, leverages > ALONE]
        return found

    @cached_property
    def _moves(self) -> np.ndarray:
        """Solve (1 - H) d = s for all clusters at once, by conjugate gradients."""
        scores = self._sum(self.scores)
        roots = self.roots
        if self._lone_directions:  # no fit without that cluster exists, so nothing moves there
            lone = np.hstack(list(self._lone_directions.values()))
            roots = np.tensordot(np.eye(len(lone)) - lone @ lone.T, roots, 1)

        def without_cluster(flat: np.ndarray) -> np.ndarray:
            return flat - self._times(roots, flat.reshape(scores.shape)).ravel()

        operator = scipy.sparse.linalg.LinearOperator((scores.size, scores.size), without_cluster, dtype=float)
        moves, unfinished = scipy.sparse.linalg.cg(operator, scores.ravel(), rtol=SOLVED)
        return moves.reshape(scores.shape) * (np.nan if unfinished else 1)
