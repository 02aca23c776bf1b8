"""The maximum of the likelihood: an ordinary one, or that of the limiting model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astercourse.errors import DataError, listing
from astercourse.life_history.engine import recession
from astercourse.life_history.engine.likelihood import AsterPoint, Likelihood
from astercourse.life_history.engine.limiting import Limit, limit_along
from astercourse.life_history.engine.linalg import Rank, solve_triangular
from astercourse.life_history.engine.newton import NewtonResult, maximise
from astercourse.life_history.engine.predictor import Predictor
from astercourse.life_history.engine.start import anneal, starting_point
from astercourse.life_history.engine.sweeps import Sweep

ORTHOGONAL = 1e-8  # a smaller cosine between a gradient and the null space is only rounding


def solve(likelihood: Likelihood, near: "Solution | None" = None) -> "Solution":
    """Maximise; while there is a direction of recession, go to its limit and maximise again.

    ``near`` is the solution of a like problem with the same columns, to start from.
    """
    predictor = likelihood.pruned().predictor
    directions: list[np.ndarray] = []
    while True:
        rank = predictor.rank
        identified = likelihood.with_predictor(predictor.with_columns(rank.keep))
        result = _maximise(identified, rank, near)
        _check_variances(identified, result.point.sweep)
        solution = Solution(likelihood.predictor, tuple(directions), rank, identified, result)

        kept_part = recession.direction_of_recession(identified, result)
        if kept_part is None:
            return solution
        direction = np.zeros(len(predictor.matrix))
        direction[rank.keep] = kept_part
        directions.append(direction)
        predictor = limit_along(predictor, direction).pruned()
        near = solution


def _maximise(likelihood: Likelihood, rank: Rank, near: "Solution | None") -> NewtonResult:
    """Climb from a warm start if there is one that works, and otherwise from a cold one."""
    pooled = likelihood.pooled()
    result = None
    if near is not None:
        start = pooled.at(rank.without_dropped(near.beta))
        same_model = near.likelihood.predictor is likelihood.predictor  # as in a bootstrap
        if np.isfinite(start.value):
            result = maximise(pooled, start, near.newton.information_factor if same_model else None)
    if result is None or not result.converged:
        result = maximise(pooled, anneal(pooled, starting_point(pooled)))
    if pooled is likelihood:
        return result
    return replace(result, point=likelihood.at(result.point.beta))  # for each individual again


def _check_variances(likelihood: Likelihood, sweep: Sweep) -> None:
    """A fitted variance can shrink to 0, and then there is not even a limiting model."""
    for rows, _, family in sweep.graph.groups:
        if family.n_nodes == 1:  # its variance is a function of its mean
            continue
        observed = likelihood.predictor.free[rows.start] & (likelihood.sizes[rows.start] > 0)
        if family.variance_collapses(sweep.theta[rows][:, observed]):
            raise DataError(
                f"The fitted variance of {sweep.graph.names[rows.start]!r} collapses to 0, so there is no maximum. "
                "Use fewer parameters, so that none of it is fitted exactly, or centre large and nearly equal values."
            )


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of ``solve``. With an MLE and no unreached nodes, its two models are the same."""

    predictor: Predictor  # the model as it was given
    directions: tuple[np.ndarray, ...]  # of recession, in the order taken; none if the MLE exists
    rank: Rank  # the columns that the data determine, and the directions that they cannot see
    likelihood: Likelihood  # of the limiting model, on the columns ``rank.keep``
    newton: NewtonResult[AsterPoint]  # its maximum

    @property
    def beta(self) -> np.ndarray:
        """One maximum, with 0 for the columns left out."""
        beta = np.zeros(len(self.predictor.matrix))
        beta[self.rank.keep] = self.newton.point.beta
        return beta

    @property
    def all_estimable(self) -> bool:
        """Whether the data determine every coefficient."""
        return not self.rank.null.size

    def estimable(self, jacobian: np.ndarray) -> np.ndarray:
        """Which rows of a Jacobian are orthogonal to every direction that the data cannot see."""
        if self.all_estimable:
            return np.ones(len(jacobian), bool)
        lengths = np.linalg.norm(jacobian / self._column_lengths, axis=1)
        return np.abs(jacobian @ self._unit_null).max(axis=1) <= ORTHOGONAL * lengths

    @cached_property
    def at_bound(self) -> np.ndarray:
        """The nodes that the data reach and the limit fixes."""
        limiting = self.likelihood.predictor
        reached = self.likelihood.sizes > 0 if limiting.conditional else limiting.reachable
        return reached & self.predictor.free & ~limiting.free

    def limit(self, predictor: Predictor) -> Predictor:
        """The limiting model for any individuals, which is their own model if the MLE exists."""
        return self._limit.apply(predictor) if self.directions else predictor

    @cached_property
    def fitted(self) -> Predictor:
        """The limiting model for the fitted individuals, with all the columns."""
        return self.limit(self.predictor)

    @cached_property
    def fitted_sweep(self) -> Sweep:
        """Its distributions at every node that can be reached, whether or not the data did."""
        return self.fitted.pruned().sweep(self.beta)

    @cached_property
    def uses_expected_information(self) -> bool:
        """False for a conditional model that says nothing definite of some unreached node."""
        if not self.predictor.conditional:
            return True
        same_rank = self.all_estimable or len(self.fitted.pruned().rank.keep) == len(self.rank.keep)
        return same_rank and bool(np.isfinite(self.fitted_sweep.cumulant).all())

    def information_factor(self, matrix: np.ndarray) -> np.ndarray:
        """The triangular factor of the information here, for the coefficients of any columns."""
        if self.predictor.conditional and self.uses_expected_information:
            predictor = self.fitted.pruned()
            sweep = self.fitted_sweep
            sizes = predictor.expected_sizes(sweep)
        else:  # minus the Hessian, which for an unconditional model is the expected information
            predictor = self.likelihood.predictor
            sweep = self.newton.point.sweep
            sizes = self.likelihood.score_sizes(sweep)
        return replace(predictor, matrix=matrix).information_factor(sweep, sizes)

    @cached_property
    def covariance_factor(self) -> np.ndarray:
        """F such that F F' is the inverse information, with rows of 0 for the columns left out."""
        keep = self.rank.keep
        information_factor = self.information_factor(self.likelihood.predictor.matrix)
        factor = np.zeros((len(self.predictor.matrix), len(keep)))
        factor[keep] = solve_triangular(information_factor, np.eye(len(keep)))
        return factor

    @cached_property
    def _limit(self) -> Limit:
        return Limit(self.predictor, self.directions, self._unit_null, self.at_bound)

    @cached_property
    def _column_lengths(self) -> np.ndarray:
        lengths = np.linalg.norm(self.predictor.flat, axis=1)
        return np.where(lengths > 0, lengths, 1)

    @cached_property
    def _unit_null(self) -> np.ndarray:
        """The null space's basis, scaled so that the covariates' units do not matter."""
        null = self.rank.null
        return null / np.linalg.norm(null * self._column_lengths[:, None], axis=0)


def match_statistic(likelihood: Likelihood, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The beta whose expected canonical statistic is tau, and the information's factor there.

    It is the MLE for any responses with M'y = tau. The likelihood's own serve only for a start.
    """
    predictor = likelihood.predictor
    start = starting_point(likelihood)
    basis, factor = np.linalg.qr(predictor.flat.T)
    shortfall = tau - predictor.flat @ likelihood.y.ravel()
    least_change = basis @ solve_triangular(factor, shortfall, transposed=True)
    matched = replace(likelihood, y=likelihood.y + least_change.reshape(likelihood.y.shape))
    result = maximise(matched, anneal(matched, matched.at(start.beta)))
    if not result.converged or recession.candidate_directions(matched, result).size:
        at_bound = predictor.free & ~recession.fixed_near_bounds(matched, result.point).free
        nodes = listing(predictor.graph.names_at(at_bound.any(axis=1))) or "some node"
        raise DataError(f"No beta gives this tau: it asks for a mean at or beyond the bounds of {nodes}.")
    return result.point.beta, matched.information_factor(result.point)
