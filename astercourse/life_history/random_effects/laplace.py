r"""Laplace's approximation to the likelihood with the effects integrated out, as in R's reaster.

.. math:: \ell(a + M\alpha + Zb) - b^T D^{-1} b / 2 - \log\det(Z^T W Z D + I) / 2

The diagonal of D has each effect's variance. Newton's method finds the best alpha and b for given
variances; then the variances take one step, with the information W held fixed; and so on.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from astercourse.errors import DataError, listing
from astercourse.life_history.engine import Likelihood, Solution, maximise, solve_triangular
from astercourse.life_history.random_effects.matrix import EffectMatrix

MOST_ROUNDS = 200
TOLERANCE = 1e-12  # on the squared step of the variances, in standard errors
FIRST_VARIANCE = 10  # times an effect's sampling variance; well above 0, which can be a false peak
LENGTHS = (0.05, 2)  # limits on the multiple of a step, so that one wild ratio does no harm
MOST_FALL = 5  # a variance's ratio from round to round: scoring from afar overshoots towards 0
NEGLIGIBLE = 0.3  # standard errors; from so near, a variance may go straight to 0
CONFOUNDED = 1e-9  # the least eigenvalue of the variances' scaled information; rounding gives 1e-15


@dataclass(frozen=True, eq=False)
class Penalised:
    """The ``Objective`` for given variances, in b / sigma and then alpha, so sigma may be 0."""

    likelihood: Likelihood
    matrix: EffectMatrix
    sd: np.ndarray  # of each effect

    def at(self, beta: np.ndarray) -> Any:
        """The log likelihood, less half the sum of the squared standardized effects."""
        standardized, alpha = np.split(beta, [len(self.sd)])
        predictor = self.likelihood.predictor
        origin = predictor.origin + self.matrix.times(self.sd * standardized)
        plain = self.likelihood.with_predictor(replace(predictor, origin=origin)).at(alpha)
        return replace(plain, beta=beta, value=plain.value - standardized @ standardized / 2)

    def score(self, point: Any) -> np.ndarray:
        residuals = self.likelihood.observed_minus_expected(point.sweep)
        of_effects = self.sd * self.matrix.scores(residuals) - point.beta[: len(self.sd)]
        return np.append(of_effects, self.likelihood.predictor.flat @ residuals.ravel())

    def information(self, point: Any) -> np.ndarray:
        """[Z M]' W [Z M], the information about b and alpha without the penalty."""
        sweep = point.sweep
        tangent = np.concatenate([self.matrix.values, self.likelihood.predictor.matrix])
        sweep.whiten(sweep.phi_to_theta(tangent), self.likelihood.score_sizes(sweep), slice(None))
        z = self.matrix.spread(tangent[: len(self.matrix.values)])
        m = tangent[len(self.matrix.values) :].reshape(-1, z.shape[0]).T
        cross = z.T @ m
        return np.block([[(z.T @ z).toarray(), cross], [cross.T, m.T @ m]])

    def information_factor(self, point: Any, information: Any = None) -> np.ndarray:
        total = self.information(point) if information is None else information.copy()
        effects = np.arange(len(self.sd))
        total[: len(effects)] *= self.sd[:, None]
        total[:, : len(effects)] *= self.sd
        total[effects, effects] += 1
        return _factor(total)

    def damping_factor(self) -> np.ndarray:
        """The identity, since all the coefficients are standardized."""
        return np.eye(len(self.sd) + len(self.likelihood.predictor.matrix))


class Laplace:
    """The approximation's ``value`` and derivatives, at the best effects for some variances."""

    def __init__(self, objective: Penalised, point: Any, variances: np.ndarray) -> None:
        self.point = point
        self.variances = variances
        self.converged = False
        self._sd = objective.sd
        count = len(self._sd)
        self.effects = self._sd * point.beta[:count]
        self.information = objective.information(point)
        self._factor = objective.information_factor(point, self.information)[:count, :count]
        self.value = point.value - np.log(self._factor.diagonal()).sum()

        # Integrating out the effects takes information away: a Schur complement is what remains.
        absorbed = solve_triangular(self._factor, self._sd[:, None] * self.information[:count], transposed=True)
        marginal = self.information - absorbed.T @ absorbed

        # Each effect's score Z'(y - mu) equals b / variance, which rounds less where it is defined.
        residuals = objective.likelihood.observed_minus_expected(point.sweep)
        scores = objective.matrix.scores(residuals)
        np.divide(self.effects, self._sd**2, out=scores, where=self._sd > 0)

        # A variance's score and expected information are sums over the effects that share it.
        membership = np.eye(len(self.variances))[objective.matrix.variance_of_effect]
        self.score = (scores**2 - marginal.diagonal()[:count]) @ membership / 2
        self.expected = membership.T @ marginal[:count, :count] ** 2 @ membership / 2

        # The slopes of b = variance * score, and of alpha, by the variances and alpha, with the
        # scores held fixed. The scores do change, and the second term of the total allows for it.
        n_fixed = len(marginal) - count
        direct = scipy.linalg.block_diag(membership * scores[:, None], np.eye(n_fixed))
        fall_in_score = marginal @ direct
        self._effect_slopes = direct[:count] - self._sd[:, None] ** 2 * fall_in_score[:count]
        self.observed = direct.T @ fall_in_score  # about the variances, and then alpha
        self.observed[: len(self.score), : len(self.score)] -= self.expected

    def next_variances(self) -> np.ndarray:
        """Fisher scoring: the peak of a quadratic, among variances that are not negative."""
        factor = _factor(self.expected)
        lengths = np.linalg.norm(factor, axis=0)
        target = factor @ self.variances + solve_triangular(factor, self.score, True)
        return scipy.optimize.nnls(factor / lengths, target)[0] / lengths

    def covariance_factor(self) -> np.ndarray:
        """For the variances and alpha. A variance of 0 is held there; NaN if this is no peak."""
        free = np.ones(len(self.observed), bool)
        free[: len(self.variances)] = self.variances > 0
        factor = np.zeros((len(free), free.sum()))
        factor[free] = solve_triangular(_factor(self.observed[np.ix_(free, free)]), np.eye(free.sum()))
        return factor

    def error_factor(self) -> np.ndarray:
        """For the errors of the predicted effects: first the estimates' part, then their own."""
        own = self._sd[:, None] * solve_triangular(self._factor, np.eye(len(self._sd)))
        return np.hstack([self._effect_slopes @ self.covariance_factor(), own])

    def in_place_of(self, plain: Solution) -> Solution:
        """The same limiting model, at this value, this alpha and these effects."""
        moved = plain.covariance_factor[plain.rank.keep] @ self.point.beta[len(self._sd) :]
        point = replace(self.point, beta=plain.newton.point.beta + moved, value=self.value)
        return replace(plain, newton=replace(plain.newton, point=point, converged=self.converged))


def estimate_variances(plain: Solution, matrix: EffectMatrix) -> Laplace:
    """Climb from the fit without random effects, in whose standard errors alpha is measured."""
    predictor = plain.likelihood.predictor
    centred = replace(predictor, origin=predictor.eta(plain.newton.point.beta))
    basis = plain.covariance_factor[plain.rank.keep]
    likelihood = plain.likelihood.with_predictor(centred.along(basis))
    zero = np.zeros(len(matrix.labels) + len(basis))
    objective = Penalised(likelihood, matrix, np.zeros(len(matrix.labels)))
    names = matrix.labels.unique("name")
    state = Laplace(objective, objective.at(zero), np.zeros(len(names)))
    _check_distinct(state.expected, names)
    variances = _first_variances(state, matrix)
    length = 1.0
    previous = np.zeros(len(variances))
    for _ in range(MOST_ROUNDS):
        # 1. The best effects for these variances, starting from the last round's.
        objective = replace(objective, sd=np.sqrt(variances)[matrix.variance_of_effect])
        standardized = state.effects / np.where(objective.sd > 0, objective.sd, np.inf)
        beta = np.append(standardized, state.point.beta[len(standardized) :])
        start = max(objective.at(beta), objective.at(zero), key=lambda point: point.value)
        result = maximise(objective, start, objective.information_factor(start, state.information))
        if not result.converged:
            break
        state = Laplace(objective, result.point, variances)

        # 2. Stop if the variances would hardly change, and any that should be 0 are exactly 0.
        change = state.next_variances() - variances
        ends_at_zero = change == -variances
        if change @ state.expected @ change < TOLERANCE and not variances[ends_at_zero].any():
            state.converged = bool(np.isfinite(state.covariance_factor()).all())
            break

        # 3. Step. W does move with the variances, so steps miss by a ratio: Aitken's rule mends it.
        if previous.any():
            ratio = (change @ state.expected @ previous) / (previous @ state.expected @ previous)
            length = np.clip(length / (1 - ratio), *LENGTHS) if ratio < 1 else 1
        previous = change
        negligible = variances**2 * state.expected.diagonal() < NEGLIGIBLE**2
        stepped = np.maximum(variances + length * change, variances / MOST_FALL)
        variances = np.where(ends_at_zero & negligible, 0, stepped)
    return state


def _first_variances(state: Laplace, matrix: EffectMatrix) -> np.ndarray:
    """For each variance, a multiple of the sampling variance of a typical one of its effects."""
    precision = pd.Series(state.information.diagonal()[: len(matrix.labels)])
    typical = precision.where(precision > 0).groupby(matrix.variance_of_effect).median()
    return FIRST_VARIANCE / typical.to_numpy()


def _factor(information: np.ndarray) -> np.ndarray:
    """Cholesky's factor, or a singular one if the matrix is not positive definite."""
    factor, failed_at = scipy.linalg.lapack.dpotrf(information)
    if failed_at:
        factor[failed_at - 1 :] = 0
    return factor


def _check_distinct(information: np.ndarray, names: Any) -> None:
    scale = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
    eigenvalues, axes = np.linalg.eigh(information / np.outer(scale, scale))
    if eigenvalues[0] < CONFOUNDED:
        culprits = listing(names[axes[:, 0] ** 2 > CONFOUNDED])
        raise DataError(
            f"The data cannot determine the variance of {culprits}: two terms make the same "
            "groups, or one acts only on responses that are certain. Drop a term."
        )
