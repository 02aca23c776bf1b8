"""The saturated parameters with their Jacobians, and sums of means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.engine import linalg, sweeps
from astercourse.life_history.engine.likelihood import Predictor


def saturated(
    predictor: Predictor, beta: np.ndarray, parameter: str
) -> tuple[np.ndarray, np.ndarray]:
    """One of the four parameters at every node, and its tangent for each coefficient."""
    if parameter == "mu":  # an unreachable node has mean 0 whatever its own parameter
        predictor = predictor.pruned()
    found = predictor.sweep(beta)
    if parameter in ("xi", "mu"):  # so that a direction of constancy moves them by exactly 0
        tangent = predictor.contrasts()
        tangent *= np.isnan(predictor.fixed)
    else:
        tangent = predictor.matrix.copy()
    # The values show what is unknown. In the tangent, 0 times NaN would spread it too far.
    unknown = np.isnan(predictor.origin)
    slopes = found
    if unknown.any():
        slopes = replace(predictor, fixed=np.where(unknown, 0, predictor.fixed)).sweep(beta)
    with np.errstate(all="ignore"):
        sizes = predictor.expected_sizes(found)
        for at in linalg.blocks(tangent):
            slopes.tangent_of(parameter, predictor.parameter, tangent[..., at], sizes, at)
        if parameter != "phi":
            value = {"theta": found.theta, "xi": found.xi, "mu": sizes * found.xi}[parameter]
        else:
            value = sweeps.aster_transform(found) if predictor.conditional else predictor.eta(beta)
    return value, tangent


def node_weights(data: AsterData, nodes: Any) -> np.ndarray:
    """The weight of each node, from names, a mapping or a numeric fact."""
    graph = data.graph
    if isinstance(nodes, str) and fold(nodes) not in graph._rows:
        facts = [k for k, c in data._columns.items() if c.levels is None and c.values.shape[1] == 1]
        if nodes not in facts:
            hint = suggest(nodes, [*graph.names, *facts])
            raise DataError(f"{nodes!r} is neither a node nor a numeric fact about nodes. {hint}")
        weights = np.zeros(len(graph.names)) + data._columns[nodes].values[:, 0]
    else:
        if not isinstance(nodes, Mapping | pd.Series):
            nodes = dict.fromkeys([nodes] if isinstance(nodes, str) else nodes, 1)
        weights = np.zeros(len(graph.names))
        for name, weight in nodes.items():
            weights[graph._row(name)] = weight
    if (unknown := ~np.isfinite(weights)).any():
        raise DataError(
            f"There is no weight for {listing(np.array(graph.names)[unknown])}; give 0."
        )
    if not weights.any():
        raise DataError("No node has a weight other than 0, so there is nothing to sum.")
    return weights


class Sums:
    """Weighted sums of a (nodes, individuals) array, within the groups of ``index``."""

    def __init__(
        self, data: AsterData, weights: np.ndarray, by: str | Sequence[str] | None, average: bool
    ) -> None:
        rows = np.flatnonzero(weights)
        node, individual = np.repeat(rows, len(data)), np.tile(np.arange(len(data)), len(rows))
        if by is None:
            self.index, self._group = data.ids, individual
            self._rows, self._at, self._weights = rows, slice(None), weights[node]
            return
        columns = {name: data._column(name) for name in ([by] if isinstance(by, str) else by)}
        if not columns:
            raise DataError("by is empty. For one grand total, use total(...).sum().")
        # An individual who lacks a node counts in its group, with a mean of 0 there.
        counted = data._present[node, individual] | all(
            1 in c.values.shape for c in columns.values()
        )
        node, individual = node[counted], individual[counted]
        codes, levels = [], []
        for name, column in columns.items():
            code, values = pd.factorize(column.codes(node, individual), sort=True)
            if (code < 0).any():
                whose = listing(data.ids[np.unique(individual[code < 0])])
                raise DataError(
                    f"Cannot total by {name!r}: it is missing for individual(s) {whose}."
                )
            codes.append(code)
            levels.append(column.decoded(values))
        shape = tuple(map(len, levels))
        cells, self._group = np.unique(np.ravel_multi_index(codes, shape), return_inverse=True)
        labels = [level[k] for level, k in zip(levels, np.unravel_index(cells, shape), strict=True)]
        self.index = (
            pd.MultiIndex.from_arrays(labels, names=list(columns))
            if len(labels) > 1
            else labels[0].rename(*columns)
        )
        self._rows, self._at, self._weights = rows, counted, weights[node]
        if average:
            members = np.bincount(np.unique(self._group * len(data) + individual) // len(data))
            self._weights /= members[self._group]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        terms = values[self._rows].ravel()[self._at] * self._weights
        return np.bincount(self._group, terms, len(self.index))
