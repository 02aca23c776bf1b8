r"""Whether the maximum likelihood estimate exists.

The responses obey linear constraints: each lies between two multiples of its predecessor. The likelihood rises for ever
along :math:`\delta`, a direction of recession, just when :math:`M\delta` is a nonnegative combination of the outward
normals of constraints that the data meet with equality. In the limit those constraints hold with certainty.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from astercourse.life_history.engine.likelihood import AsterPoint, Likelihood
from astercourse.life_history.engine.limiting import DIGITS, limit_along
from astercourse.life_history.engine.linalg import solve_triangular
from astercourse.life_history.engine.newton import NewtonResult
from astercourse.life_history.engine.predictor import Predictor
from astercourse.life_history.graph import ROOT

# Newton's method stops with a receding mean about 1e-10 from its bound, where the linear predictor
# has a standard error of 1e5. These leave a wide margin, since a false alarm costs only time.
NEAR_BOUND = 1e-7
MODEST_SE = 300
LEAST_SIZE = 1e-4  # a node that is seldom reached may stop further from its bound, up to a point
HUGE_SE = 1e9  # larger ones are clipped, so that their squares do not overflow


def direction_of_recession(likelihood: Likelihood, result: NewtonResult) -> np.ndarray | None:
    """A direction of recession that fixes as many nodes as any does, or None if there is none."""
    predictor = likelihood.predictor
    bases = [candidate_directions(likelihood, result)]
    if not result.converged:  # then that screen proves nothing
        bases.append(np.eye(len(predictor.matrix)))
    for basis in bases:
        if basis.size:
            direction = basis @ _linear_programme(likelihood, predictor.along(basis).matrix)
            if limit_along(predictor, direction).free.sum() < predictor.free.sum():
                return direction
    return None


def candidate_directions(likelihood: Likelihood, result: NewtonResult) -> np.ndarray:
    """The cheap screen: a basis of the directions that move only nodes fitted at a bound.

    Newton's method cannot stop on a slope of recession until the nodes concerned are within its
    tolerance of their bounds, so any direction of recession lies in this space.
    """
    predictor = likelihood.predictor
    # Such a direction has almost no information, so there is none if every variance is modest.
    errors = solve_triangular(result.information_factor, predictor.matrix_factor.T, transposed=True)
    if result.converged and np.linalg.norm(errors.clip(-HUGE_SE, HUGE_SE)) < MODEST_SE:
        return np.zeros((len(predictor.matrix), 0))
    return fixed_near_bounds(likelihood, result.point).pruned().rank.null


def fixed_near_bounds(likelihood: Likelihood, point: AsterPoint) -> Predictor:
    """The model with every node fixed whose fitted mean is all but at a bound."""
    predictor = likelihood.predictor
    graph = predictor.graph
    near = NEAR_BOUND / np.clip(likelihood.score_sizes(point.sweep), LEAST_SIZE, 1)
    free = predictor.free
    fixed = np.where(free & (point.sweep.xi - graph.lower < near), graph.lower, predictor.fixed)
    fixed = np.where(free & (graph.upper - point.sweep.xi < near), graph.upper, fixed)
    return replace(predictor, fixed=fixed)


def _linear_programme(likelihood: Likelihood, matrix: np.ndarray) -> np.ndarray:
    """The combination of these columns with a multiplier of 1 or more on the most constraints."""
    predictor = likelihood.predictor
    scale = np.abs(matrix).max(axis=(1, 2))
    matrix = matrix / scale[:, None, None]
    with np.errstate(invalid="ignore"):  # an infinite bound times a sample size of 0
        at_lower = predictor.free & (likelihood.y == predictor.graph.lower * likelihood.sizes)
        at_upper = predictor.free & (likelihood.y == predictor.graph.upper * likelihood.sizes)

    # Individuals that are alike in all of this give the same equations.
    traits = [*matrix.round(DIGITS), at_lower, at_upper, np.nan_to_num(predictor.fixed, nan=-1)]
    _, distinct = np.unique(np.concatenate(traits), axis=1, return_index=True)
    columns = scipy.sparse.csc_array(matrix[..., distinct].reshape(len(matrix), -1).T)
    outward, equal = _normals(predictor, predictor.fixed[:, distinct], at_lower[:, distinct], at_upper[:, distinct])

    # The direction and the equalities' multipliers may have either sign. An inequality's
    # multiplier is split into a part up to 1, which is rewarded, and any excess.
    either_sign = scipy.sparse.hstack([-columns, equal])
    counts = [either_sign.shape[1], outward.shape[1], outward.shape[1]]
    result = scipy.optimize.linprog(
        c=np.repeat([0, -1, 0], counts),
        A_eq=scipy.sparse.hstack([either_sign, outward, outward]),
        b_eq=np.zeros(columns.shape[0]),
        bounds=np.repeat([(-np.inf, np.inf), (0, 1), (0, np.inf)], counts, axis=0),
    )
    if not result.success:
        raise ArithmeticError(f"Could not decide whether the MLE exists: {result.message}")
    return result.x[: len(matrix)] / scale


def _normals(predictor: Predictor, fixed: np.ndarray, at_lower: np.ndarray, at_upper: np.ndarray) -> tuple[Any, Any]:
    """As sparse columns, the outward normals of the bounds that are met, and of the equalities."""
    graph = predictor.graph
    free = np.isnan(fixed)
    position = np.arange(fixed.size).reshape(fixed.shape)

    def constraints(rows: slice, pred: int, multiple: Any, holds: np.ndarray) -> Any:
        """The sum of some nodes minus a multiple of their predecessor, wherever ``holds``."""
        who = np.flatnonzero(holds)
        positions = position[rows, who]
        weights = np.ones(positions.shape)
        if pred != ROOT and not predictor.conditional:
            positions = np.vstack([positions, position[pred, who]])
            weights = np.vstack([weights, -np.broadcast_to(multiple, holds.shape)[who]])
        column = np.tile(np.arange(len(who)), len(positions))
        return scipy.sparse.csc_array((weights.ravel(), (positions.ravel(), column)), (fixed.size, len(who)))

    inequalities = []
    equalities = []
    for j, (rows, pred, family) in enumerate(graph.group_of):
        node = slice(j, j + 1)
        inequalities.append(-constraints(node, pred, graph.lower[j], at_lower[j]))
        inequalities.append(constraints(node, pred, graph.upper[j], at_upper[j]))
        equalities.append(constraints(node, pred, fixed[j], ~free[j]))
        if family.sums_to_one and j == rows.start:
            equalities.append(constraints(rows, pred, 1, free[rows].any(axis=0)))
    return scipy.sparse.hstack(inequalities), scipy.sparse.hstack(equalities)
