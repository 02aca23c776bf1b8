"""Newton's method for an objective that is concave but can be very sharply curved.

Progress is measured by the Newton decrement, score' information^-1 score. It is the squared length
of the step in standard errors, and about twice what is left to gain.

The tuning constants are somewhat arbitrary. They change the number of steps, but not the maximum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from astercourse.life_history.engine.linalg import gram_factor, solve_triangular

MOST_STEPS = 400
TOLERANCE = 1e-10  # on the decrement: stop at a step of 1e-5 standard errors

STEP_LENGTHS = (1, 1 / 2, 1 / 4, 1 / 16)  # if none of these rises, the direction is at fault
SUFFICIENT_RISE = 0.01  # Armijo's rule: the share of the rise that the slope promises
WILD_GROWTH = 1e4  # a decrement that grows this much comes from nearly singular information

FIRST_DAMPING = 1e-4
LEAST_DAMPING = 1e-12  # so that a few failures bring it back to a size that matters
MOST_DAMPING = 1e30  # steps are then lost in rounding, so give up
DAMPING_UP = 30  # after a failure
DAMPING_DOWN = 10  # after a success
DAMPED_LENGTHS = (1, 1 / 3)

FAST_FALL = 1e-3  # while the decrement falls by this ratio, old information is good enough
OLD_INFORMATION_MARGIN = 1e-4  # but it only estimates the decrement, so the tolerance is stricter

LEAST_RATIO = 0.33  # while a mean recedes to a bound, each step divides the decrement by e
MOST_RATIO = 0.4
RECESSION_DECREMENT = 0.005  # above this, such a ratio could be chance
LEAST_LONG_STEP = 20  # in tolerances; from nearer, three ordinary steps arrive anyway
LONG_STEP_OVERSHOOT = 5  # aim this many times below the tolerance, to be sure of passing it
LONG_STEP_RISE = 0.5  # the share of the decrement, all that is left, that it must gain


@dataclass(frozen=True, eq=False)
class Point:
    """An objective's value at ``beta``. A subclass may keep work that the derivatives reuse."""

    beta: np.ndarray
    value: float  # minus infinity outside the parameter space
    rounding: float  # the size of its rounding error: a smaller fall is no fall


PointT = TypeVar("PointT", bound=Point)


class Objective(Protocol[PointT]):
    """A smooth concave function on the scale of a log likelihood, such as ``Likelihood``.

    To subtract a penalty ``beta' P beta / 2`` from another objective, subtract it from the value,
    subtract ``P beta`` from the score, and return the factor of ``R'R + P``.
    """

    def at(self, beta: np.ndarray) -> PointT:
        """The value at these coefficients."""

    def score(self, point: PointT) -> np.ndarray:
        """The gradient at a point that ``at`` returned."""

    def information_factor(self, point: PointT) -> np.ndarray:
        """Upper triangular R such that R'R is the information there: minus the Hessian."""

    def damping_factor(self) -> np.ndarray:
        """A matrix S of full rank such that the length of ``S @ step`` says how big a step is.

        The identity will do if the coefficients have like units. It is used only if a step fails.
        """


class Step(NamedTuple):
    """A change of the coefficients, and the slope of the objective along it."""

    change: np.ndarray
    decrement: float


@dataclass(frozen=True, eq=False)
class NewtonResult(Generic[PointT]):
    """Where Newton's method ended, and the last information that it used, from near there."""

    point: PointT
    converged: bool
    information_factor: np.ndarray


def maximise(
    objective: Objective[PointT], start: PointT, information_factor: np.ndarray | None = None
) -> NewtonResult[PointT]:
    """Climb from a valid point. Any information from a like problem guides the first step."""
    point, last_step, factor = climb(objective, start, TOLERANCE, information_factor)
    if last_step is None:
        return NewtonResult(point, False, factor)
    last = objective.at(point.beta + last_step.change)
    fell = last.value < point.value - TOLERANCE - point.rounding
    return NewtonResult(point if fell else last, True, factor)


def climb(
    objective: Objective[PointT], point: PointT, tolerance: float, factor: np.ndarray | None = None
) -> tuple[PointT, Step | None, np.ndarray]:
    """The last point, the short step still to take (None after a failure), and the last factor."""
    factor_is_current = factor is None
    if factor is None:
        factor = objective.information_factor(point)
    damping = FIRST_DAMPING
    previous = np.inf  # the decrement of the step before
    receding = False
    for iteration in range(MOST_STEPS):
        # Find Newton's step, with the information in hand if that still serves.
        score = objective.score(point)
        step = newton_step(factor, score)
        if iteration > 0:  # the information is most of a step's cost, and near the top it is steady
            factor_is_current = receding or not step.decrement < FAST_FALL * min(previous, 1)
            if factor_is_current:
                factor = objective.information_factor(point)
                step = newton_step(factor, score)

        # Stop if it is short.
        margin = 1 if factor_is_current else OLD_INFORMATION_MARGIN
        if step.decrement < margin * tolerance:
            return point, step, factor

        # Take as much of it as rises, or failing that a damped step.
        falls_by_e = LEAST_RATIO * previous < step.decrement < MOST_RATIO * previous
        receding = falls_by_e and LEAST_LONG_STEP * tolerance < step.decrement < RECESSION_DECREMENT
        lengths: Sequence[float] = STEP_LENGTHS
        if receding:  # a speed-up: first try all the remaining steps as one
            lengths = (np.log(LONG_STEP_OVERSHOOT * step.decrement / tolerance), *STEP_LENGTHS)
        higher = None
        if step.decrement < WILD_GROWTH * (previous + 1):
            higher = _line_search(objective, point, step, lengths)
        if higher is None:
            higher, step, damping = _damped_search(objective, point, factor, damping)
        if higher is None:
            break
        point = higher
        previous = step.decrement
    return point, None, factor


def newton_step(factor: np.ndarray, score: np.ndarray) -> Step:
    """Solve information @ change = score, given the information's triangular factor."""
    standardized = solve_triangular(factor, score, transposed=True)
    with np.errstate(all="ignore"):
        return Step(solve_triangular(factor, standardized), float(standardized @ standardized))


def _line_search(objective: Objective[PointT], point: PointT, step: Step, lengths: Sequence[float]) -> PointT | None:
    """The point at the first of these multiples of a step that rises enough."""
    if not np.isfinite(step.decrement):
        return None
    for length in lengths:
        share = SUFFICIENT_RISE * length if length <= 1 else LONG_STEP_RISE
        trial = objective.at(point.beta + length * step.change)
        if trial.value >= point.value + share * step.decrement - point.rounding:
            return trial
    return None


def _damped_search(
    objective: Objective[PointT], point: PointT, factor: np.ndarray, damping: float
) -> tuple[PointT | None, Step, float]:
    """Levenberg and Marquardt's remedy: add to the information until a step rises.

    Returns the higher point (None if there is none), its step, and the damping to try next time.
    """
    score = objective.score(point)
    while True:
        pieces = [factor.T, np.sqrt(damping) * objective.damping_factor().T]
        step = newton_step(gram_factor(partial(iter, pieces), len(factor)), score)
        higher = _line_search(objective, point, step, DAMPED_LENGTHS)
        if higher is not None:
            return higher, step, max(damping / DAMPING_DOWN, LEAST_DAMPING)
        damping *= DAMPING_UP
        if damping >= MOST_DAMPING:
            return None, step, damping
