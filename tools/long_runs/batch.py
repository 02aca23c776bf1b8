"""Simulate and fit the chapter's aphid model for many studies at once.

Measuring a bootstrap interval's coverage takes millions of refits, which would take the general
engine hours. This one model has a short cut. An aphid's lifespan is one of 0, ..., 13, and while
she lives her births are independent Poisson counts. So every mean and covariance is a sum over 14
lifespans. The tests compare the results with the library's on the same data.

A model is a row of φ, and a study is a row of totals over its aphids. Both have the 13 survival
nodes and then the 13 birth nodes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

import astercourse as ac
from tools.long_runs import models

LAST = len(models.AGES)
# Any basis of the same polynomials gives the same fits, and an orthonormal one rounds least.
POWERS = np.linalg.qr(np.vander(models.AGES - 7.0, 5, increasing=True))[0]
MATRIX = linalg.block_diag(POWERS[:, :3], POWERS)
SURVIVAL_ROWS = MATRIX[:LAST]
BIRTH_ROWS = MATRIX[LAST:]
# Entry (lifespan, age) is 1 if an aphid with that lifespan is alive at that age.
ALIVE = np.tri(LAST + 1, LAST, -1)

TOLERANCE = 1e-6  # a squared step in standard errors, so fits stop within 0.001 of one
ROOT_TOLERANCE = 1e-10  # for log λ
RIDGE = 1e-11  # keeps the information invertible on the way to a limiting model
MOST_STEPS = 200  # a study that has an MLE usually needs under ten
LARGEST_PHI = 30  # a trial step may overshoot, and is refused long before exp(30) births


@dataclass(frozen=True)
class Fits:
    """Each study's fitted model, growth rate and delta-method standard error.

    ``unfinished`` counts the fits that were still creeping upwards after ``MOST_STEPS``.
    """

    phi: np.ndarray
    rate: np.ndarray
    se: np.ndarray
    unfinished: int


def real_fit() -> tuple[np.ndarray, float]:
    """The library's fit to the real aphids: its φ and its growth rate."""
    fit = ac.aster(models.QUADRATIC, models.aphids())
    phi = fit.predict({}, "phi")[0].value[models.ALIVE + models.BIRTHS]
    return phi.to_numpy(), float(models.growth_of(fit).value)


def simulate(phi: np.ndarray, aphids: int, studies: int, rng: np.random.Generator) -> np.ndarray:
    """The totals of many studies of one model."""
    chances, fertility, _ = _lifespans(phi)
    alive = rng.multinomial(aphids, chances, size=studies) @ ALIVE
    return np.hstack([alive, rng.poisson(alive * fertility)])


def fit(totals: np.ndarray, aphids: int, start: np.ndarray) -> Fits:
    """Fit every study by Newton's method, halving any step that lowers the likelihood.

    A study with no MLE stops where its likelihood has all but stopped rising. Its growth rate and
    standard error are then those of the limiting model. A few such studies approach their limit
    very slowly. They keep the values of their last step, and are counted.
    """
    means = totals / aphids
    phi = np.tile(start, (len(totals), 1))
    length = np.ones(len(totals))
    todo = np.arange(len(totals))
    for _ in range(MOST_STEPS):
        expected, information, _ = _moments(phi[todo])
        score = (means[todo] - expected) @ MATRIX
        step = _solve(information, score)
        unfinished = aphids * (step * score).sum(axis=1) > TOLERANCE
        todo = todo[unfinished]
        if not todo.size:
            break
        trial = phi[todo] + length[todo, None] * (step[unfinished] @ MATRIX.T)
        better = _log_likelihood(trial, means[todo]) >= _log_likelihood(phi[todo], means[todo])
        phi[todo[better]] = trial[better]
        length[todo] = np.where(better, np.minimum(2 * length[todo], 1), length[todo] / 2)
    rate, se = _growth(phi, aphids)
    return Fits(phi, rate, se, todo.size)


def _lifespans(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The chance of each lifespan, the births per survivor at each age, and the cumulant."""
    fertility = np.exp(np.minimum(phi[..., LAST:], LARGEST_PHI))
    log_weights = (phi[..., :LAST] + fertility) @ ALIVE.T
    chances = special.softmax(log_weights, axis=-1)
    # A chance is a weight over the sum of the weights, and the log of that sum is the cumulant.
    return chances, fertility, log_weights.max(axis=-1) - np.log(chances.max(axis=-1))


def _log_likelihood(phi: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Each study's log likelihood per aphid."""
    return (means * phi).sum(axis=1) - _lifespans(phi)[2]


def _moments(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One aphid's node means, her information, and each lifespan's part in her statistic's mean.

    The information is the variance of her canonical statistic: the variance between lifespans,
    plus the Poisson variance of the births within them.
    """
    chances, fertility, _ = _lifespans(phi)
    alive = chances @ ALIVE
    births = alive * fertility
    expected = np.hstack([alive, births])
    by_lifespan = ALIVE @ (SURVIVAL_ROWS + fertility[:, :, None] * BIRTH_ROWS)
    departures = by_lifespan - (expected @ MATRIX)[:, None, :]
    weighted = chances[:, :, None] * departures
    between = weighted.transpose(0, 2, 1) @ departures
    within = np.tensordot(births, BIRTH_ROWS[:, :, None] * BIRTH_ROWS[:, None, :], axes=1)
    return expected, between + within, weighted


def _solve(information: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each study's inverse information times its vector."""
    invertible = information + RIDGE * np.eye(MATRIX.shape[1])
    return np.linalg.solve(invertible, vectors[:, :, None])[:, :, 0]


def _growth(phi: np.ndarray, aphids: int) -> tuple[np.ndarray, np.ndarray]:
    """Solve each model's stable age equation, and apply the delta method."""
    expected, information, weighted = _moments(phi)
    births = expected[:, LAST:]
    exponents = models.AGES + 1
    log_rate = np.zeros(len(phi))
    # The log of the equation's sum is convex in log λ, so Newton's method cannot go astray.
    for _ in range(MOST_STEPS):
        discount = np.exp(-log_rate[:, None] * exponents)
        terms = births * discount
        total = terms.sum(axis=1)
        step = np.log(total) * total / (terms @ exponents)
        log_rate += step
        if np.abs(step).max() < ROOT_TOLERANCE:
            break
    else:
        raise ArithmeticError("A stable age equation was not solved.")
    rate = np.exp(log_rate)
    slopes = (rate / (terms @ exponents))[:, None] * discount  # of λ, against the births
    # The births' slopes against the coefficients are their covariances with the statistic.
    worth = (slopes * _lifespans(phi)[1]) @ ALIVE.T
    gradient = (worth[:, :, None] * weighted).sum(axis=1) + (slopes * births) @ BIRTH_ROWS
    variance = (gradient * _solve(information, gradient)).sum(axis=1) / aphids
    return rate, np.sqrt(variance)
