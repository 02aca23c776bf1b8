"""The maximum of the likelihood: an ordinary one, or that of the limiting model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from astercourse.errors import DataError
from astercourse.life_history.engine import existence, linalg, newton, sweeps
from astercourse.life_history.engine.likelihood import Likelihood, Predictor
from astercourse.life_history.graph.families import NormalLocationScale


@dataclass(frozen=True, eq=False)
class Solution:
    """What fitting found.

    ``likelihood`` is the limiting model's, on the columns ``rank.keep`` that the data determine;
    moving the coefficients along ``rank.null`` does not change it.
    """

    model: Predictor
    directions: tuple[np.ndarray, ...]
    rank: linalg.Rank
    likelihood: Likelihood
    summit: newton.Summit

    @property
    def beta(self) -> np.ndarray:
        """One maximum, with 0 for the columns left out."""
        beta = np.zeros(len(self.model.matrix))
        beta[self.rank.keep] = self.summit.point.beta
        return beta

    @cached_property
    def at_bound(self) -> np.ndarray:
        """The nodes that the data reach and the limit pins."""
        fixed = self.likelihood.predictor.fixed
        reached = sweeps.reachable(self.model.graph, fixed, self.model.root)
        if self.model.conditional:
            reached = self.likelihood.sizes > 0
        return reached & np.isnan(self.model.fixed) & ~np.isnan(fixed)

    def limit(self, predictor: Predictor) -> Predictor:
        """The limiting model for any individuals.

        Many directions of recession may be equally good. A node stays pinned only if all of them
        pin it; otherwise its origin becomes NaN, and so does whatever depends on it.
        """
        if not self.directions:
            return predictor
        pinned = self._pinned(predictor)
        new = np.isnan(predictor.fixed) & ~np.isnan(pinned.fixed)
        fixed = pinned.fixed.copy()
        certain = existence.implied(self._cone, existence.pulls(pinned, self._null, new))
        fixed[new] = np.where(certain, fixed[new], np.nan)
        unknown = existence.undetermined(replace(predictor, fixed=fixed), self._null)
        if not predictor.conditional and predictor is not self.model:
            # Phi passes effects towards the root, so one unknown node puts all before it in
            # doubt. The data have settled that only for individuals like those that were fitted.
            doubt = existence.leading_to(predictor.graph, unknown)
            fixed = np.where(doubt & ~self._like_a_fitted_one(predictor), predictor.fixed, fixed)
        return replace(predictor, fixed=fixed, origin=np.where(unknown, np.nan, predictor.origin))

    @cached_property
    def fitted(self) -> Predictor:
        """The limiting model for the fitted individuals."""
        return self.limit(self.model)

    @cached_property
    def fitted_sweep(self) -> sweeps.Sweep:
        """Its distributions at every node that can be reached, whether or not the data did."""
        return self.fitted.pruned().sweep(self.beta)

    def estimable(self, jacobian: np.ndarray) -> np.ndarray:
        """Which rows of a Jacobian are blind to every direction that the data cannot see."""
        if not self.rank.null.size:
            return np.ones(len(jacobian), bool)
        size = np.linalg.norm(jacobian / self._lengths, axis=1)
        return np.abs(jacobian @ self._null).max(axis=1) <= 1e-8 * size

    @cached_property
    def uses_expected_information(self) -> bool:
        """False for a conditional model that says nothing definite of some unreached node."""
        if not self.model.conditional:
            return True
        fitted = self.fitted.pruned()
        same_rank = not self.rank.null.size or len(fitted.rank.keep) == len(self.rank.keep)
        return same_rank and bool(np.isfinite(self.fitted_sweep.cumulant).all())

    def information(self, matrix: np.ndarray) -> np.ndarray:
        """The triangular root of the information here, for the coefficients of any columns."""
        if self.model.conditional and self.uses_expected_information:
            fitted, found = self.fitted.pruned(), self.fitted_sweep
            return replace(fitted, matrix=matrix).information(found, fitted.expected_sizes(found))
        found = self.summit.point.found
        wider = replace(self.likelihood.predictor, matrix=matrix)
        return wider.information(found, self.likelihood.weights(found))

    @cached_property
    def covariance_root(self) -> np.ndarray:
        """A square root of inverse information, with rows of 0 for the columns left out."""
        keep = self.rank.keep
        root = np.zeros((len(self.model.matrix), len(keep)))
        root[keep] = linalg.solve(
            self.information(self.likelihood.predictor.matrix), np.eye(len(keep))
        )
        return root

    def _like_a_fitted_one(self, predictor: Predictor) -> np.ndarray:
        """Who is moved along the null space just as some fitted individual is."""
        keys = [
            np.concatenate([*np.tensordot(self._null.T, each.matrix, 1), np.isnan(each.fixed)])
            for each in (self.model, predictor)
        ]
        _, kind = np.unique(np.hstack(keys).round(10) + 0.0, axis=1, return_inverse=True)
        fitted, asked = np.split(kind.ravel(), [keys[0].shape[1]])
        return np.isin(asked, fitted)

    def _pinned(self, predictor: Predictor) -> Predictor:
        for direction in self.directions:
            predictor = existence.pin(predictor, direction)
        return predictor

    @cached_property
    def _lengths(self) -> np.ndarray:
        lengths = np.linalg.norm(self.model.flat, axis=1)
        return np.where(lengths > 0, lengths, 1)

    @cached_property
    def _null(self) -> np.ndarray:
        return self.rank.null / np.linalg.norm(self.rank.null * self._lengths[:, None], axis=0)

    @cached_property
    def _cone(self) -> np.ndarray:
        return existence.pulls(self._pinned(self.model), self._null, self.at_bound)


def solve(model: Predictor, y: np.ndarray, near: Solution | None = None) -> Solution:
    """Maximise; while there is a direction of recession, go to its limit and maximise again.

    ``near`` is the solution of a like problem with the same columns, to start from.
    """
    reached = model.graph._sizes(y, model.root) > 0 if model.conditional else True
    predictor = model.pruned(reached)
    directions: list[np.ndarray] = []
    while True:
        rank = predictor.rank
        likelihood = Likelihood(predictor.columns(rank.keep), y)
        summit = _maximise(likelihood, rank, near)
        _check_variances(likelihood, summit)
        solution = Solution(model, tuple(directions), rank, likelihood, summit)
        if (found := existence.recession(likelihood, summit)) is None:
            return solution
        directions.append(np.zeros(len(model.matrix)))
        directions[-1][rank.keep] = found
        predictor, near = existence.pin(predictor, directions[-1]).pruned(), solution


def _maximise(likelihood: Likelihood, rank: linalg.Rank, near: Solution | None) -> newton.Summit:
    """Climb from a warm start if there is one that works, and otherwise from a cold one."""
    pooled, summit = likelihood.pooled(), None
    if near is not None and np.isfinite(
        (start := pooled.at(rank.without_dropped(near.beta))).value
    ):
        alike = near.likelihood.predictor is likelihood.predictor
        summit = newton.maximise(pooled, start, near.summit.information if alike else None)
    if summit is None or not summit.converged:
        summit = newton.maximise(pooled, newton.cooled(pooled, newton.starting_point(pooled)))
    if pooled is likelihood:
        return summit
    return summit._replace(point=likelihood.at(summit.point.beta))


def _check_variances(likelihood: Likelihood, summit: newton.Summit) -> None:
    """A normal variance can shrink to 0, and then there is not even a limiting model."""
    graph, fixed = likelihood.predictor.graph, likelihood.predictor.fixed
    for rows, _, family in graph._groups:
        if isinstance(family, NormalLocationScale):
            used = np.isnan(fixed[rows.start]) & (likelihood.sizes[rows.start] > 0)
            mean, variance = family._mean_variance(summit.point.found.theta[rows][:, used])
            if (variance < 1e-11 * mean**2 + 1e-60).any():
                raise DataError(
                    f"The fitted variance of {graph.names[rows.start]!r} collapses to 0, so the "
                    "likelihood has no maximum. Give it fewer parameters, so that no measurement "
                    "is fitted exactly; if the values are large and nearly equal, centre them."
                )
