"""The cost to be minimised, and its shape near a point.

The cost is a negative log likelihood, so it has no units. Each coordinate is measured in its
*scale*, the distance over which the cost's curvature is about 1, so the parameters' units do not
matter either. One scaled unit is about one standard error with the other parameters held fixed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astercourse.inference import central_differences

Function = Callable[[np.ndarray], np.ndarray]

STEP = 0.05  # of differences, in scaled units: short beside the bends, long beside rounding
FLAT = 1e-3  # less curvature than this, on a log scale, is a plateau
SINGULAR = 1e-7  # the smallest eigenvalue of the scaled Hessian that differences can resolve
SINGULAR_PER_COST = 1e-11  # a large cost has more rounding, which raises that floor
AGREEMENT = 0.2  # a curvature that changes by this share when the step is halved is a kink
NO_GAIN = 1e-12  # what a Newton step of about a millionth of a standard error would gain
RIDGE_SLOPE = 0.01  # a slope above this share of the least curvature may be the cause of it
SCALE_RANGE = (0.25, 4)  # curvatures near enough to 1: the scale is right to a factor of 2
MOST_RESCALING = 100  # in one trial, since a curvature measured far from its scale is crude
MOST_TRIALS = 40  # enough to cross 80 orders of magnitude at that rate
TINY = 1e-300  # keeps a divisor from being exactly 0


@dataclass(frozen=True, eq=False)
class Objective:
    """A cost to minimise over the whole of space. ``logged`` marks log and logit coordinates.

    The search uses an exact ``gradient``, or ``residuals`` and their ``jacobian``, if it has them.
    """

    cost: Callable[[np.ndarray], float]
    logged: np.ndarray
    gradient: Function | None = None
    residuals: Function | None = None
    jacobian: Function | None = None

    def holding(self, k: int, value: float) -> Objective:
        """The objective of the other coordinates, when coordinate ``k`` is fixed."""
        free = np.arange(len(self.logged)) != k

        def restricted(f: Callable) -> Callable:
            return lambda rest: f(np.concatenate([rest[:k], [value], rest[k:]]))

        def restricted_derivative(f: Callable) -> Callable:
            return restricted(lambda u: f(u)[..., free])

        return Objective(
            restricted(self.cost),
            self.logged[free],
            restricted_derivative(self.gradient) if self.gradient else None,
            restricted(self.residuals) if self.residuals else None,
            restricted_derivative(self.jacobian) if self.jacobian else None,
        )


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The cost's quadratic approximation at a point. Directions are columns."""

    slope: np.ndarray  # the gradient, in scaled units
    plateau: np.ndarray  # the logged coordinates along which there is no curvature
    flat_directions: np.ndarray  # orthonormal in scaled units, and without usable curvature
    covariance_factor: np.ndarray  # times its transpose, the inverse Hessian in the others
    newton_step: np.ndarray  # to the approximation's minimum
    gain: float  # the fall in cost that this step promises
    stationary: bool


def approximate(objective: Objective, u: np.ndarray, cost: float, scale: np.ndarray) -> Quadratic:
    """Split the space around ``u`` into curved directions and flat ones, by the Hessian."""
    slope, hessian, rough = _derivatives(objective, u, scale)
    plateau = objective.logged & (np.abs(np.diag(hessian)) < FLAT)
    smooth = ~(rough | plateau)
    axes = np.eye(len(u))
    eigenvalues, eigenvectors = np.linalg.eigh(hessian[np.ix_(smooth, smooth)])
    directions = axes[:, smooth] @ eigenvectors
    curved = eigenvalues > SINGULAR + SINGULAR_PER_COST * abs(cost)
    flat_directions = np.hstack([directions[:, ~curved], axes[:, ~smooth]])

    # Along eigenvectors, Newton's step is just minus each slope over its curvature.
    curvatures = eigenvalues[curved]
    slopes = directions[:, curved].T @ np.where(smooth, slope, 0)
    factor = scale[:, None] * directions[:, curved] / np.sqrt(curvatures)
    step = -slopes / np.sqrt(curvatures)  # in standard errors
    gain = step @ step / 2
    # Just off a curved ridge the Hessian seems regular, but only by about the slope's size.
    near_ridge = not np.linalg.norm(slopes) < RIDGE_SLOPE * curvatures.min(initial=1)
    stationary = gain < NO_GAIN and not near_ridge
    return Quadratic(slope, plateau, flat_directions, factor, factor @ step, gain, stationary)


def scales(objective: Objective, u: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
    """For each coordinate, the distance over which the cost's curvature is about 1."""
    if guess is None:
        guess = np.where(objective.logged | (u == 0), 1, np.abs(u))
    centre = objective.cost(u)
    scale = guess.copy()
    for k, axis in enumerate(np.eye(len(u))):
        longest = 1 if objective.logged[k] else np.inf  # a factor of e is far on a log scale
        too_short = 0.0
        too_long = np.inf
        for _ in range(MOST_TRIALS):
            move = STEP * scale[k] * axis
            curvature = abs(_second_difference(objective, u, move, centre)) / STEP**2
            near_one = SCALE_RANGE[0] < curvature < SCALE_RANGE[1]
            if near_one or (curvature < 1 and scale[k] == longest):
                break
            if curvature < 1:
                too_short = scale[k]
            else:
                too_long = scale[k]
            # This factor is exact for a quadratic. Where it overshoots, bisect instead.
            factor = np.float64(curvature + TINY) ** -0.5
            trial = scale[k] * np.clip(factor, 1 / MOST_RESCALING, MOST_RESCALING)
            if not too_short < trial < too_long:
                trial = np.sqrt(too_short * too_long)
            scale[k] = min(trial, longest)
        else:
            if not 0 < too_short < too_long < np.inf:  # never bracketed: there is no such scale
                scale[k] = guess[k]
    return scale


def _derivatives(objective: Objective, u: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
    """The scaled gradient and Hessian, and the axes along which two step lengths disagree.

    The scales are known here, so two steps do what ``second_differences`` must search for, with
    a twentieth of the evaluations. A bootstrap pays for them in every replicate.
    """
    centre = objective.cost(u)
    coarse_slope, coarse = _differences(objective, u, centre, scale, STEP)
    fine_slope, fine = _differences(objective, u, centre, scale, STEP / 2)
    agree = np.abs(np.diag(coarse - fine)) < AGREEMENT * np.abs(np.diag(fine))
    finite = np.isfinite(coarse + fine)[agree].all(axis=0)
    # Richardson's extrapolation: halving the step quarters the error, which this cancels.
    return (4 * fine_slope - coarse_slope) / 3, (4 * fine - coarse) / 3, ~(agree & finite)


def _differences(
    objective: Objective, u: np.ndarray, centre: float, scale: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The scaled gradient and Hessian, from central differences with one step."""
    axes = np.diag(scale)
    if objective.gradient:
        hessian = scale[:, None] * central_differences(objective.gradient, u, axes, step)
        return scale * objective.gradient(u), (hessian + hessian.T) / 2
    second = np.zeros(axes.shape)
    for j, k in zip(*np.triu_indices(len(u)), strict=True):
        direction = axes[j] if j == k else axes[j] + axes[k]
        second[j, k] = second[k, j] = _second_difference(objective, u, step * direction, centre)
    # Along two axes at once the curvature is H[j, j] + 2 H[j, k] + H[k, k]. Solving for H[j, k]
    # leaves minus a half of H[j, j] on the diagonal, which the last term puts right.
    along_axes = np.diag(second)
    hessian = (second - along_axes - along_axes[:, None]) / 2 + np.diag(1.5 * along_axes)
    return central_differences(objective.cost, u, axes, step), hessian / step**2


def _second_difference(
    objective: Objective, u: np.ndarray, move: np.ndarray, centre: float
) -> float:
    return objective.cost(u + move) + objective.cost(u - move) - 2 * centre
