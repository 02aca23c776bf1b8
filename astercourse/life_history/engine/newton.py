"""Newton's method for an objective that is concave but can be very sharply curved.

Progress is measured by the Newton decrement, score' information^-1 score. It is the squared length
of the step in standard errors, and about twice what is left to gain.

The tuning constants are somewhat arbitrary. They change the number of steps, but not the maximum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from astercourse.life_history.engine.linalg import gram_factor, solve_triangular
from astercourse.life_history.engine.objective import Objective, PointT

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

RECESSION_RATIOS = (0.33, 0.4)  # either side of 1/e
RECESSION_DECREMENT = 0.005  # above this, such a ratio could be chance
LEAST_LONG_STEP = 20  # in tolerances; from nearer, three ordinary steps arrive anyway
LONG_STEP_OVERSHOOT = 5  # aim this many times below the tolerance, to be sure of passing it
LONG_STEP_RISE = 0.5  # the share of the decrement, all that is left, that it must gain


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
        if iteration > 0:
            factor_is_current = receding or not _old_information_serves(step, previous)
            if factor_is_current:
                factor = objective.information_factor(point)
                step = newton_step(factor, score)

        # Stop if it is short.
        margin = 1 if factor_is_current else OLD_INFORMATION_MARGIN
        if step.decrement < margin * tolerance:
            return point, step, factor

        # Take as much of it as rises, or failing that a damped step.
        receding = _is_receding(step, previous, tolerance)
        lengths = _lengths_when_receding(step, tolerance) if receding else STEP_LENGTHS
        higher = None
        if step.decrement < WILD_GROWTH * (previous + 1):
            higher = _line_search(objective, point, step, lengths)
        if higher is None:
            higher, step, damping = _damped_search(objective, point, score, factor, damping)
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


def _line_search(
    objective: Objective[PointT], point: PointT, step: Step, lengths: Sequence[float]
) -> PointT | None:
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
    objective: Objective[PointT],
    point: PointT,
    score: np.ndarray,
    factor: np.ndarray,
    damping: float,
) -> tuple[PointT | None, Step, float]:
    """Levenberg and Marquardt's remedy: add to the information until a step rises.

    Returns the higher point (None if there is none), its step, and the damping to try next time.
    """
    while True:
        damped = _factor_of_sum(factor, np.sqrt(damping) * objective.damping_factor())
        step = newton_step(damped, score)
        higher = _line_search(objective, point, step, DAMPED_LENGTHS)
        if higher is not None:
            return higher, step, max(damping / DAMPING_DOWN, LEAST_DAMPING)
        damping *= DAMPING_UP
        if damping >= MOST_DAMPING:
            return None, step, damping


def _factor_of_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return gram_factor(lambda: [first.T, second.T], len(first))


def _old_information_serves(step: Step, previous: float) -> bool:
    """A speed-up: the information is most of a step's cost, and near the top it hardly changes."""
    return step.decrement < FAST_FALL * min(previous, 1)


def _is_receding(step: Step, previous: float, tolerance: float) -> bool:
    """Whether a mean is on its way to a bound, so that each step divides the decrement by e."""
    least_ratio, most_ratio = RECESSION_RATIOS
    falls_by_e = least_ratio * previous < step.decrement < most_ratio * previous
    return falls_by_e and LEAST_LONG_STEP * tolerance < step.decrement < RECESSION_DECREMENT


def _lengths_when_receding(step: Step, tolerance: float) -> tuple[float, ...]:
    """A speed-up: first try all the remaining steps as one."""
    steps_left = np.log(LONG_STEP_OVERSHOOT * step.decrement / tolerance)
    return (steps_left, *STEP_LENGTHS)
