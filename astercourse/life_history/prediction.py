"""Phi, theta, xi and mu with their Jacobians, and sums of means."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.life_history.data import Column, Layout
from astercourse.life_history.engine import Predictor, blocks

Nodes = str | Sequence[str] | Mapping[str, float]  # as ``AsterFit.total`` takes them


@np.errstate(all="ignore")
def value_and_tangent(
    predictor: Predictor, beta: np.ndarray, parameter: str, sampled: Any = False
) -> tuple[np.ndarray, np.ndarray]:
    """One of the four parameters at every node, and its derivative by each coefficient.

    For the whole organism's mu, xi is taken to be 1 at the nodes that ``sampled`` marks.
    """
    if parameter == "mu":  # an unreachable node has mean 0 whatever its own parameter
        reachable = replace(predictor, fixed=np.where(sampled, 1, predictor.fixed)).reachable
        predictor = replace(predictor, fixed=np.where(reachable, predictor.fixed, 0))
    sweep = predictor.sweep(beta)
    xi = np.where(sampled, 1, sweep.xi)
    sizes = predictor.expected_sizes(replace(sweep, xi=xi))
    if parameter == "phi":
        value = sweep.phi() if predictor.conditional else predictor.eta(beta)
    else:
        value = {"theta": sweep.theta, "xi": xi, "mu": sizes * xi}[parameter]

    if parameter in ("xi", "mu"):  # so that a direction of constancy moves them by exactly 0
        tangent = predictor.contrasts()
        tangent *= predictor.free
    else:
        tangent = predictor.matrix.copy()
    # The values show what is undetermined. In the tangent, 0 times NaN would spread it too far.
    undetermined = np.isnan(predictor.origin)
    if undetermined.any():
        sweep = replace(predictor, fixed=np.where(undetermined, 0, predictor.fixed)).sweep(beta)
    # The fitted chance of being sampled still links theta to phi. It is 1 only from there on.
    whole = replace(sweep, xi=np.where(sampled, 1, sweep.xi), sd=np.where(sampled, 0, sweep.sd))
    halfway = "phi" if parameter == "phi" else "theta"
    for block in blocks(tangent):
        sweep.carry(tangent[..., block], predictor.parameter, halfway, sizes, block)
        whole.carry(tangent[..., block], halfway, parameter, sizes, block)
    return value, tangent


def subsamples(layout: Layout) -> np.ndarray:
    """Each individual's subsampling nodes."""
    return layout.present & [[group.family.is_subsample] for group in layout.graph.group_of]


def who_has(layout: Layout, weights: np.ndarray) -> np.ndarray:
    """The individuals who could reach a node that has a weight."""
    return layout.present[weights != 0].any(axis=0) & (layout.root_of_each > 0)


def node_weights(layout: Layout, nodes: Any) -> np.ndarray:
    """The weight of each node, from names, a mapping or a numeric fact."""
    graph = layout.graph
    weights = np.zeros(len(graph.names))
    if isinstance(nodes, str) and fold(nodes) not in map(fold, graph.names):
        facts = [name for name, column in layout.columns.items() if is_numeric_fact(column)]
        if nodes not in facts:
            hint = suggest(nodes, [*graph.names, *facts])
            raise DataError(f"{nodes!r} is neither a node nor a numeric fact about nodes. {hint}")
        weights += layout.columns[nodes].values[:, 0]
    else:
        if not isinstance(nodes, Mapping | pd.Series):
            nodes = dict.fromkeys([nodes] if isinstance(nodes, str) else nodes, 1)
        for name, weight in nodes.items():
            weights[graph.row_of(name)] = weight
    unknown = graph.names_at(~np.isfinite(weights))
    if unknown:
        raise DataError(f"There is no weight for {listing(unknown)}; give 0.")
    if not weights.any():
        raise DataError("No node has a weight other than 0, so there is nothing to sum.")
    return weights


def is_numeric_fact(column: Column) -> bool:
    """Whether a column gives each node one number."""
    return column.levels is None and not column.varies_by_individual


def sums_by(layout: Layout, weights: np.ndarray, by: Any, average: bool) -> tuple[pd.Index, Any]:
    """Labels, and the sparse matrix that turns raveled means into a weighted sum for each."""
    count = len(layout)
    counted = np.repeat(weights[:, None] != 0, count, axis=1)
    names = [by] if isinstance(by, str) else by
    columns = {} if by is None else {name: layout.column(name) for name in names}
    if by is not None and not columns:
        raise DataError("by is empty. For one grand total, use total(...).sum().")
    # An individual who lacks a node counts in its group, with a mean of 0 there, unless the group
    # is unknown because a column varies by both node and individual.
    counted &= layout.present | all(c.of_individuals or c.of_nodes for c in columns.values())
    nodes, individuals = np.nonzero(counted)
    labels = layout.ids
    sum_of = individuals  # the sum that each term goes into
    if columns:
        labels, sum_of = _combinations(layout, columns, nodes, individuals)
    terms = weights[nodes]
    if average:
        memberships = np.unique(sum_of * count + individuals)  # each individual once in each sum
        terms /= np.bincount(memberships // count)[sum_of]
    return labels, scipy.sparse.csr_array((terms, (sum_of, nodes * count + individuals)), (len(labels), counted.size))


def _combinations(
    layout: Layout, columns: dict[str, Column], nodes: np.ndarray, individuals: np.ndarray
) -> tuple[pd.Index, np.ndarray]:
    """The sorted combinations of values at these positions, and which one each position has."""
    codes = []
    levels = []
    for name, column in columns.items():
        code, values = pd.factorize(column.codes(nodes, individuals), sort=True)
        if (code < 0).any():
            who = listing(layout.ids[np.unique(individuals[code < 0])])
            raise DataError(f"Cannot total by {name!r}: it is missing for individual(s) {who}.")
        codes.append(code)
        levels.append(column.decoded(values))
    shape = tuple(map(len, levels))
    cells, cell_of = np.unique(np.ravel_multi_index(codes, shape), return_inverse=True)
    labels = pd.MultiIndex(levels, np.unravel_index(cells, shape), names=list(columns))
    return (labels if len(levels) > 1 else labels.get_level_values(0)), cell_of
