r"""Whether the maximum likelihood estimate exists, and the limiting model if it does not.

The responses obey linear constraints: each lies between two multiples of its predecessor.
The likelihood rises for ever along :math:`\delta`, a direction of recession, just when
:math:`M\delta` is a nonnegative combination of the outward normals of constraints that the data
meet with equality. In the limit those constraints hold with certainty.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from astercourse.life_history.engine import linalg
from astercourse.life_history.engine.likelihood import Likelihood, Predictor
from astercourse.life_history.engine.newton import Summit
from astercourse.life_history.graph.families import Multinomial
from astercourse.life_history.graph.graph import ROOT, Graph

MOVED = 1e-4  # a direction moves each node that it pins by 1 or more, and the others by rounding


def recession(likelihood: Likelihood, summit: Summit) -> np.ndarray | None:
    """A direction of recession that pins as many nodes as any does, or None if there is none."""
    predictor = likelihood.predictor
    spaces = [room_to_recede(likelihood, summit)]
    if not summit.converged:  # then the screen proves nothing
        spaces.append(np.eye(len(predictor.matrix)))
    for space in spaces:
        if space.size:
            direction = space @ _programme(likelihood, np.tensordot(space.T, predictor.matrix, 1))
            if np.isnan(pin(predictor, direction).fixed).sum() < np.isnan(predictor.fixed).sum():
                return direction
    return None


def near_bounds(likelihood: Likelihood, summit: Summit) -> np.ndarray:
    """``fixed``, with every node pinned whose fitted mean is all but at a bound."""
    graph, fixed, found = summit.point.found.graph, likelihood.predictor.fixed, summit.point.found
    reach = 1e-7 / np.clip(likelihood.weights(found), 1e-4, 1)
    free = np.isnan(fixed)
    fixed = np.where(free & (found.xi - graph._lower < reach), graph._lower, fixed)
    return np.where(free & (graph._upper - found.xi < reach), graph._upper, fixed)


def room_to_recede(likelihood: Likelihood, summit: Summit) -> np.ndarray:
    """The cheap screen: a basis of directions that move only nodes fitted at a bound.

    Newton's method cannot stop on a slope of recession until the nodes concerned are within its
    tolerance of their bounds, so any direction of recession lies in this space.
    """
    predictor = likelihood.predictor
    # Such a direction has almost no information, so there is none if every variance is modest.
    spread = linalg.solve(summit.information, predictor.geometry.T, transposed=True)
    if summit.converged and np.linalg.norm(spread.clip(-1e9, 1e9)) < 300:
        return np.zeros((len(predictor.matrix), 0))
    return replace(predictor, fixed=near_bounds(likelihood, summit)).pruned().rank.null


def _programme(likelihood: Likelihood, matrix: np.ndarray) -> np.ndarray:
    """The combination of these columns with a multiplier of 1 or more on the most constraints."""
    from scipy import optimize, sparse

    predictor, y, sizes = likelihood.predictor, likelihood.y, likelihood.sizes
    graph, fixed = predictor.graph, predictor.fixed
    scale = np.abs(matrix).max(axis=(1, 2))
    matrix = matrix / scale[:, None, None]
    free = np.isnan(fixed)
    with np.errstate(invalid="ignore"):
        low, high = free & (y == graph._lower * sizes), free & (y == graph._upper * sizes)

    # Individuals that are alike in all of this give the same equations.
    traits = np.concatenate([*matrix.round(9), low, high, np.nan_to_num(fixed, nan=-1)])
    _, distinct = np.unique(traits, axis=1, return_index=True)
    matrix, low, high, fixed, free = (a[..., distinct] for a in (matrix, low, high, fixed, free))

    # A constraint is a sum of nodes minus a multiple of their predecessor.
    cell = np.arange(fixed.size).reshape(fixed.shape)

    def normals(rows: slice, pred: int, where: Any, multiple: Any) -> sparse.csc_array:
        at = np.flatnonzero(where)
        cells, weights = cell[rows, at], np.ones((rows.stop - rows.start, len(at)))
        if pred != ROOT and not predictor.conditional:
            cells = np.vstack([cells, cell[pred, at]])
            weights = np.vstack([weights, -np.broadcast_to(multiple, where.shape)[at]])
        columns = np.tile(np.arange(len(at)), len(cells))
        return sparse.csc_array((weights.ravel(), (cells.ravel(), columns)), (cell.size, len(at)))

    bounds, identities = [], []
    for j, (rows, pred, family) in enumerate(graph._group_of):
        node = slice(j, j + 1)
        bounds += [-normals(node, pred, low[j], graph._lower[j]), normals(node, pred, high[j], 1)]
        identities.append(normals(node, pred, ~free[j], fixed[j]))
        if isinstance(family, Multinomial) and j == rows.start:
            identities.append(normals(rows, pred, free[rows].any(axis=0), 1))
    outward = sparse.hstack(bounds)
    unsigned = sparse.hstack([sparse.csc_array(-matrix.reshape(len(matrix), -1).T), *identities])

    # Each multiplier is split into a part up to 1, which is rewarded, and any excess.
    counts = [unsigned.shape[1], outward.shape[1], outward.shape[1]]
    result = optimize.linprog(
        np.repeat([0, -1, 0], counts),
        A_eq=sparse.hstack([unsigned, outward, outward]),
        b_eq=np.zeros(cell.size),
        bounds=np.repeat([(-np.inf, np.inf), (0, 1), (0, np.inf)], counts, axis=0),
    )
    if not result.success:
        raise ArithmeticError(f"Could not decide whether the MLE exists: {result.message}")
    return result.x[: len(matrix)] / scale


def pin(predictor: Predictor, direction: np.ndarray) -> Predictor:
    """The model in the limit along a direction: the aster transform with max in place of c."""
    graph, fixed = predictor.graph, predictor.fixed.copy()
    push = np.tensordot(direction, predictor.matrix, 1)
    for rows, pred, family in reversed(graph._groups):
        here, free = push[rows], np.isnan(fixed[rows])
        if isinstance(family, Multinomial):
            gain = np.where(free.any(axis=0), here.max(axis=0, where=free, initial=-np.inf), 0)
            fixed[rows][free & (here < gain - MOVED)] = 0
        else:
            lower, upper = family._bounds
            limit = np.where(here > MOVED, upper, np.where(here < -MOVED, lower, np.nan))
            fixed[rows] = np.where(free & np.isfinite(limit), limit, fixed[rows])
            draw = np.nan_to_num(np.where(free, limit, fixed[rows]), posinf=1e12, neginf=-1e12)
            gain = (draw * here).sum(axis=0)
        if pred != ROOT and not predictor.conditional:
            push[pred] += gain
    return replace(predictor, fixed=fixed)


def pulls(predictor: Predictor, null: np.ndarray, where: np.ndarray) -> np.ndarray:
    """For each pinned node picked, the unit vector in the null space that drives it there."""
    moved = replace(predictor, matrix=np.tensordot(null.T, predictor.matrix, 1)).contrasts()
    vectors = (moved * np.where(predictor.fixed == predictor.graph._upper, 1, -1))[:, where].T
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)).round(9)


def implied(known: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Which vectors are nonnegative combinations of those known to grow without limit."""
    from scipy.optimize import nnls

    vectors, back = np.unique(np.concatenate([known, asked]) + 0.0, axis=0, return_inverse=True)
    certain = np.zeros(len(vectors), bool)
    certain[back.ravel()[: len(known)]] = True
    cone = vectors[certain].T
    for k in np.flatnonzero(~certain):
        certain[k] = vectors[k].any() and nnls(cone, vectors[k])[1] < 1e-6
    return certain[back.ravel()[len(known) :]]


def undetermined(predictor: Predictor, null: np.ndarray) -> np.ndarray:
    """The free nodes whose distribution changes along the null space."""
    moved = replace(predictor, matrix=np.tensordot(null.T, predictor.matrix, 1)).contrasts()
    return np.isnan(predictor.fixed) & (np.abs(moved).max(axis=0) > 1e-9)


def leading_to(graph: Graph, marked: np.ndarray) -> np.ndarray:
    """The groups from which a path leads to a marked node."""
    before = np.zeros(marked.shape, bool)
    for rows, pred, _ in reversed(graph._groups):
        before[rows] = before[rows].any(axis=0)
        if pred != ROOT:
            before[pred] |= (before[rows] | marked[rows]).any(axis=0)
    return before
