"""The log likelihood of an aster model and its derivatives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from astercourse.life_history.engine import linalg, sweeps
from astercourse.life_history.engine.sweeps import Sweep
from astercourse.life_history.graph.graph import Graph


@dataclass(frozen=True, eq=False)
class Predictor:
    """Theta (if conditional) or phi as ``origin + beta @ matrix``, for some individuals."""

    graph: Graph
    matrix: np.ndarray
    origin: np.ndarray
    fixed: np.ndarray
    root: np.ndarray
    conditional: bool
    heat: float = 1

    @property
    def parameter(self) -> str:
        """The name of what is linear in the coefficients."""
        return "theta" if self.conditional else "phi"

    @property
    def flat(self) -> np.ndarray:
        """The model matrix with a row for each coefficient."""
        return self.matrix.reshape(len(self.matrix), self.origin.size)

    def eta(self, beta: np.ndarray) -> np.ndarray:
        """The linear predictor."""
        return self.origin + (beta @ self.flat).reshape(self.origin.shape)

    def sweep(self, beta: np.ndarray) -> Sweep:
        """The conditional distributions at these coefficients."""
        return sweeps.sweep(self.graph, self.eta(beta), self.fixed, self.conditional, self.heat)

    def columns(self, keep: np.ndarray) -> Predictor:
        """The submodel with only these columns."""
        if len(keep) == len(self.matrix):
            return self
        smaller = replace(self, matrix=self.matrix[keep])
        vars(smaller)["geometry"] = np.linalg.qr(self.geometry[:, keep], "r")  # saves a pass
        return smaller

    def pruned(self, reached: np.ndarray | bool = True) -> Predictor:
        """The same model, ignoring the nodes that cannot be, or were not, reached."""
        reached = (self.fixed == 0) | reached & sweeps.reachable(self.graph, self.fixed, self.root)
        return self if reached.all() else replace(self, fixed=np.where(reached, self.fixed, 0))

    def whitened(self, found: Sweep, weights: np.ndarray) -> Iterator[np.ndarray]:
        """Blocks whose squares add up to the sum over groups of weights * D' Var D."""
        for at in linalg.blocks(self.matrix):
            tangent = self.matrix[..., at].copy()
            if not self.conditional:
                found.to_theta(tangent, at)
            yield found.whiten(tangent, weights, at)

    def information(self, found: Sweep, weights: np.ndarray) -> np.ndarray:
        """The triangular root of that sum."""
        return linalg.triangle(lambda: self.whitened(found, weights), len(self.matrix))

    def expected_sizes(self, found: Sweep) -> np.ndarray:
        """The weights of expected information: the mean of each node's predecessor."""
        return sweeps.expected_sizes(self.graph, found.xi, self.root)

    @cached_property
    def geometry(self) -> np.ndarray:
        """The triangular root of M'M, counting only what changes the distribution."""
        free = np.isnan(self.fixed)
        pieces = (
            self.contrasts(at).reshape(len(self.matrix), -1).compress(free[:, at].ravel(), axis=1)
            for at in linalg.blocks(self.matrix)
        )
        return linalg.triangle_by_qr(pieces, len(self.matrix))

    @cached_property
    def rank(self) -> linalg.Rank:
        """The columns that each add something, and the directions of constancy."""
        return linalg.rank(self.geometry)

    @cached_property
    def pools(self) -> tuple[Predictor, np.ndarray] | None:
        """The model for the distinct kinds of individual, and each one's kind, if there are few."""
        parts = (self.matrix, self.origin, np.isnan(self.fixed), np.nan_to_num(self.fixed))
        rows = [part.reshape(-1, part.shape[-1]) for part in parts]
        key = sum(np.einsum("k,kn->n", np.cos(np.arange(len(each))), each) for each in rows)
        _, first, kind = np.unique(key, return_index=True, return_inverse=True)
        if 2 * len(first) > len(kind) or any((each != each[:, first[kind]]).any() for each in rows):
            return None
        matrix, origin, fixed = (a.take(first, -1) for a in (self.matrix, self.origin, self.fixed))
        return replace(
            self, matrix=matrix, origin=origin, fixed=fixed, root=_pool(self.root, kind)
        ), kind

    def contrasts(self, at: slice = slice(None)) -> np.ndarray:
        """What each column does at each node, with all constancy taken out."""
        return sweeps.contrasts(
            self.graph, self.matrix[..., at], self.fixed[:, at], self.conditional
        )


class Point(NamedTuple):
    """The log likelihood at ``beta``, minus infinity outside the parameter space."""

    beta: np.ndarray
    value: float
    rounding: float
    found: Sweep


class Likelihood:
    """The log likelihood of responses ``y``, without its base measure."""

    def __init__(self, predictor: Predictor, y: np.ndarray) -> None:
        self.predictor, self.y = predictor, y
        self.sizes = predictor.graph._sizes(y, predictor.root)

    def pooled(self) -> Likelihood:
        """The same function, quicker: like individuals add up to one with a larger root."""
        if self.predictor.pools is None:
            return self
        predictor, kind = self.predictor.pools
        return Likelihood(predictor, _pool(self.y, kind))

    def at(self, beta: np.ndarray) -> Point:
        """Evaluate the sum over groups of y'theta - size * c(theta)."""
        found = self.predictor.sweep(beta)
        with np.errstate(all="ignore"):
            gain = self.y * found.theta
            value = float((gain - self.sizes * found.cumulant).sum())
            rounding = 1e-14 * float(abs(gain).sum())
        return Point(beta, value if np.isfinite(value) else -np.inf, rounding, found)

    def weights(self, found: Sweep) -> np.ndarray:
        """The sample sizes that enter the score and the observed information."""
        return self.sizes if self.predictor.conditional else self.predictor.expected_sizes(found)

    def score(self, found: Sweep) -> np.ndarray:
        """M' times observed minus expected."""
        return self.predictor.flat @ (self.y - self.weights(found) * found.xi).ravel()

    def information(self, found: Sweep) -> np.ndarray:
        """The triangular root of minus the Hessian."""
        return self.predictor.information(found, self.weights(found))


def _pool(values: np.ndarray, kind: np.ndarray) -> np.ndarray:
    return np.array([np.bincount(kind, row) for row in values])
