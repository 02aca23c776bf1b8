"""The linear predictor of an aster model: all of the model that does not need the responses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from astercourse.life_history.engine import linalg
from astercourse.life_history.engine.sweeps import EVERYONE, Sweep, sweep_from
from astercourse.life_history.graph import ROOT, Graph

LEAST_MEAN_POOL = 2  # individuals; smaller pools save too little to pay for making them


@dataclass(frozen=True, eq=False)
class Predictor:
    """Theta (if conditional) or phi as ``origin + beta @ matrix``, for some individuals."""

    graph: Graph
    matrix: np.ndarray  # coefficients, nodes, individuals
    origin: np.ndarray
    fixed: np.ndarray  # as ``sweeps`` explains
    root: np.ndarray  # at the nodes that follow the root, and 0 at the others
    conditional: bool
    temperature: float = 1

    @property
    def parameter(self) -> str:
        """The name of what is linear in the coefficients."""
        return "theta" if self.conditional else "phi"

    @property
    def flat(self) -> np.ndarray:
        """The transposed model matrix M', with a row for each coefficient."""
        return self.matrix.reshape(len(self.matrix), self.origin.size)

    @property
    def free(self) -> np.ndarray:
        """The nodes that are not fixed."""
        return np.isnan(self.fixed)

    @property
    def reachable(self) -> np.ndarray:
        """The nodes whose predecessor can be positive."""
        return self.graph.expected_sizes(self.fixed != 0, self.root > 0)  # a product of booleans

    def eta(self, beta: np.ndarray) -> np.ndarray:
        """The linear predictor."""
        return self.origin + (beta @ self.flat).reshape(self.origin.shape)

    def sweep(self, beta: np.ndarray) -> Sweep:
        """The conditional distributions at these coefficients."""
        return sweep_from(self.parameter, self.eta(beta), self.graph, self.fixed, self.temperature)

    def expected_sizes(self, sweep: Sweep) -> np.ndarray:
        """The mean of each node's predecessor."""
        return self.graph.expected_sizes(sweep.xi, self.root)

    def information(self, sweep: Sweep, sizes: np.ndarray) -> np.ndarray:
        """The sum over groups of sizes * D' Var D, where D is theta's derivative by beta."""
        return linalg.gram(self._whitened(sweep, sizes), len(self.matrix))

    def information_factor(self, sweep: Sweep, sizes: np.ndarray) -> np.ndarray:
        """The triangular factor of that sum."""
        return linalg.gram_factor(lambda: self._whitened(sweep, sizes), len(self.matrix))

    def _whitened(self, sweep: Sweep, sizes: np.ndarray) -> Iterator[np.ndarray]:
        for block in linalg.blocks(self.matrix):
            tangent = self.matrix[..., block].copy()
            if not self.conditional:
                sweep.phi_to_theta(tangent, block)
            yield sweep.whiten(tangent, sizes, block)

    def contrasts(self, block: slice = EVERYONE) -> np.ndarray:
        """What each column does to the distribution at each node, with all constancy taken out.

        A fixed node is a multiple of its predecessor, so its entry acts on the predecessor. So do
        a multinomial's fates together, and the first free one is the reference for the others. A
        direction leaves the model unchanged just when it is 0 at every free node here.
        """
        result = self.matrix[..., block].copy()
        free = np.isnan(self.fixed[:, block])
        multiples = np.where(free, 0, self.fixed[:, block])
        for rows, pred, family in reversed(self.graph.groups):
            weights = multiples[rows]
            if family.sums_to_one:
                weights = free[rows] & (free[rows].cumsum(axis=0) == 1)
            if weights.any():
                constant_part = np.einsum("pkn,kn->pn", result[:, rows], weights.astype(float))
                if family.sums_to_one:
                    result[:, rows] -= constant_part[:, None]
                if pred != ROOT and not self.conditional:
                    result[:, pred] += constant_part
        return result

    @cached_property
    def matrix_factor(self) -> np.ndarray:
        """The triangular factor of M'M, counting only what changes the distribution."""
        free = self.free
        width = len(self.matrix)
        pieces = (
            self.contrasts(block).reshape(width, -1).compress(free[:, block].ravel(), axis=1)
            for block in linalg.blocks(self.matrix)
        )
        return linalg.gram_factor_by_qr(pieces, width)

    @cached_property
    def rank(self) -> linalg.Rank:
        """The columns that each add something, and the directions of constancy."""
        return linalg.rank(self.matrix_factor)

    def with_columns(self, keep: np.ndarray) -> Self:
        """The submodel with only these columns."""
        if len(keep) == len(self.matrix):
            return self
        smaller = replace(self, matrix=self.matrix[keep])
        # Filling in the cached property from ours saves a pass over the whole matrix.
        vars(smaller)["matrix_factor"] = np.linalg.qr(self.matrix_factor[:, keep], "r")
        return smaller

    def along(self, directions: np.ndarray) -> Self:
        """The model whose coefficients are distances along the columns of ``directions``."""
        return replace(self, matrix=np.tensordot(directions.T, self.matrix, 1))

    def pruned(self, reached: np.ndarray | bool = True) -> Self:
        """The same model, with 0 fixed at the nodes that cannot be, or were not, reached."""
        unchanged = (self.fixed == 0) | (reached & self.reachable)
        return self if unchanged.all() else replace(self, fixed=np.where(unchanged, self.fixed, 0))

    @cached_property
    def pools(self) -> tuple[Self, np.ndarray] | None:
        """The model for pools of like individuals, and the pool of each; None if few are alike."""
        traits = [self.matrix, self.origin, self.free, np.nan_to_num(self.fixed)]
        tables = [trait.reshape(-1, trait.shape[-1]) for trait in traits]
        _, first, pool_of = np.unique(_hash_columns(tables), return_index=True, return_inverse=True)
        if LEAST_MEAN_POOL * len(first) > len(pool_of):
            return None
        if any((table != table[:, first[pool_of]]).any() for table in tables):
            return None  # two that differ had the same hash
        matrix, origin, fixed = (array.take(first, axis=-1) for array in (self.matrix, self.origin, self.fixed))
        pooled = replace(self, matrix=matrix, origin=origin, fixed=fixed, root=sum_by_pool(self.root, pool_of))
        return pooled, pool_of


def sum_by_pool(values: np.ndarray, pool_of: np.ndarray) -> np.ndarray:
    """Add up the columns of each pool."""
    return np.array([np.bincount(pool_of, row) for row in values])


def _hash_columns(tables: list[np.ndarray]) -> np.ndarray:
    """One number for each column, which is far quicker to sort than the columns are."""
    # No whole multiples of these cosines cancel.
    return np.sum([np.einsum("k,kn->n", np.cos(np.arange(len(t))), t) for t in tables], axis=0)
