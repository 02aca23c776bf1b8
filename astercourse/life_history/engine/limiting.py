"""The limiting model: which nodes end at a bound when the coefficients recede for ever."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import scipy

from astercourse.life_history.engine.predictor import Predictor
from astercourse.life_history.graph import ROOT, Graph

MOVED = 1e-4  # a direction moves each node that it fixes by 1 or more, and the others by rounding
UNBOUNDED = 1e12  # stands for an infinite mean: it outweighs the rest, but times 0 it is 0
DIGITS = 9  # numbers of size 1 that agree to this many decimals differ only by rounding
IN_CONE = 1e-6  # the distance from a cone, for a unit vector, that such rounding could explain


def limit_along(predictor: Predictor, direction: np.ndarray) -> Predictor:
    """The model in the limit along one direction.

    Far out, c(theta) is the largest y'theta that a draw can give. So this is the sweep from phi to
    theta with that in place of c, and a node whose theta moves is fixed at the bound on that side.
    """
    fixed = predictor.fixed.copy()
    slopes = np.tensordot(direction, predictor.matrix, 1)
    for rows, pred, family in reversed(predictor.graph.groups):
        slope = slopes[rows]
        free = np.isnan(fixed[rows])
        if family.sums_to_one:  # only the fates that rise fastest remain possible
            steepest = slope.max(axis=0, where=free, initial=-np.inf)
            cumulant_slope = np.where(free.any(axis=0), steepest, 0)
            fixed[rows][free & (slope < cumulant_slope - MOVED)] = 0
        else:
            lower, upper = family.bounds
            bound = np.full(slope.shape, np.nan)
            bound[slope > MOVED] = upper
            bound[slope < -MOVED] = lower
            draw = np.where(free, bound, fixed[rows])
            fixed[rows] = np.where(np.isfinite(draw), draw, np.nan)
            draw = np.nan_to_num(draw, posinf=UNBOUNDED, neginf=-UNBOUNDED)
            cumulant_slope = (draw * slope).sum(axis=0)
        if pred != ROOT and not predictor.conditional:
            slopes[pred] += cumulant_slope
    return replace(predictor, fixed=fixed)


@dataclass(frozen=True, eq=False)
class Limit:
    """What the data say about the limit, for the fitted individuals or any others.

    The ``directions`` that the fit took are one choice of many. Any direction in the ``null`` space
    that drives the fitted nodes ``at_bound`` to their bounds would do as well.
    """

    fitted: Predictor  # before any limit was taken
    directions: tuple[np.ndarray, ...]
    null: np.ndarray
    at_bound: np.ndarray

    def apply(self, predictor: Predictor) -> Predictor:
        """The limiting model, with NaN for the origin wherever that choice matters."""
        # A node must go to its bound if its normal is in the cone of the fitted nodes' normals.
        limit = reduce(limit_along, self.directions, predictor)
        newly_fixed = predictor.free & ~limit.free
        certain = _in_cone(self._fitted_normals, self._normals(limit, newly_fixed))
        fixed = limit.fixed.copy()
        fixed[newly_fixed] = np.where(certain, fixed[newly_fixed], np.nan)

        change = np.abs(replace(predictor, fixed=fixed).along(self.null).contrasts()).max(axis=0)
        undetermined = np.isnan(fixed) & (change > 10.0**-DIGITS)  # the null space moves these
        in_doubt = np.isnan(predictor.origin)  # an aliased column could send these anywhere
        if not predictor.conditional and predictor is not self.fitted:
            # Phi passes effects towards the root, so one undetermined node puts all before it in
            # doubt. The data have settled that only for individuals like those that were fitted.
            unsettled = in_doubt | (undetermined & ~self._like_fitted(predictor))
            in_doubt |= _leading_to(predictor.graph, unsettled)
        fixed = np.where(in_doubt, predictor.fixed, fixed)
        return replace(predictor, fixed=fixed, origin=np.where(undetermined, np.nan, predictor.origin))

    def _normals(self, limit: Predictor, nodes: np.ndarray) -> np.ndarray:
        """For each fixed node picked, the unit vector in the null space that drives it there."""
        outward = np.where(limit.fixed == limit.graph.upper, 1, -1)
        vectors = (limit.along(self.null).contrasts() * outward)[:, nodes].T
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        return (vectors / np.where(lengths > 0, lengths, 1)).round(DIGITS)

    @cached_property
    def _fitted_normals(self) -> np.ndarray:
        return self._normals(reduce(limit_along, self.directions, self.fitted), self.at_bound)

    def _like_fitted(self, predictor: Predictor) -> np.ndarray:
        """Who is moved along the null space just as some fitted individual is."""
        traits = [np.concatenate([*each.along(self.null).matrix, each.free]) for each in (self.fitted, predictor)]
        everyone = np.hstack(traits).round(DIGITS + 1) + 0.0  # adding 0 turns -0.0 into 0.0
        _, pattern = np.unique(everyone, axis=1, return_inverse=True)
        of_fitted, of_others = np.split(pattern.ravel(), [traits[0].shape[1]])
        return np.isin(of_others, of_fitted)


def _in_cone(generators: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Which rows of ``vectors`` are nonnegative combinations of the rows of ``generators``."""
    # Most rows repeat, or are generators themselves, so solve only for the distinct others.
    distinct, position = np.unique(np.concatenate([generators, vectors]) + 0.0, axis=0, return_inverse=True)
    of_generators, of_vectors = np.split(position.ravel(), [len(generators)])
    inside = np.zeros(len(distinct), bool)
    inside[of_generators] = True
    cone = distinct[inside].T
    for k in np.flatnonzero(~inside & distinct.any(axis=1)):
        _, distance = scipy.optimize.nnls(cone, distinct[k])
        inside[k] = distance < IN_CONE
    return inside[of_vectors]


def _leading_to(graph: Graph, marked: np.ndarray) -> np.ndarray:
    """The groups from which a path leads to a marked node."""
    leads = np.zeros(marked.shape, bool)
    for rows, pred, _ in reversed(graph.groups):
        leads[rows] = leads[rows].any(axis=0)
        if pred != ROOT:
            leads[pred] |= (leads[rows] | marked[rows]).any(axis=0)
    return leads
