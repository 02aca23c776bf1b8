"""The cost to be minimised, and its shape near a point.

The cost is a negative log likelihood, so it has no units. Distance along any direction is measured in its *scale*,
over which the curvature is about 1. So units do not matter, nor do correlations once directions lie along the valley.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astercourse.inference import central_differences

Function = Callable[[np.ndarray], np.ndarray]

STEP = 0.05  # of differences, in scaled units: short beside the bends, long beside rounding
SHORT_STEP = STEP / 30  # for a valley that bends sharply
AGREEMENT = 0.2  # a curvature that changes by this share when the step is halved is not real
FLAT = 1e-5  # less curvature than this, at the longest scale allowed, is a plateau
LEVEL = 0.01  # a plateau with more slope than this is a hillside
LONGEST = 1e7  # the most by which correlation may lengthen a scale, before rounding takes over
SINGULAR = 1e-7  # the smallest eigenvalue of the scaled Hessian that differences can resolve
SINGULAR_PER_COST = 1e-11  # a large cost has more rounding, which raises that floor
WITHIN_REACH = 0.2  # a minimum is sure only if it is this share of a step away, or nearer
ROUND = 30  # curvatures within this factor of 1 are measured well
MOST_TURNS = 4  # of the directions; each gains several digits
NEAR_ONE = 4  # a curvature within this factor of 1 has its scale right to a factor of 2
MOST_RESCALING = 100  # in one trial, since a curvature measured far from its scale is crude
MOST_TRIALS = 40  # enough to cross 80 orders of magnitude at that rate
TINY = 1e-300  # keeps a divisor from being exactly 0


@dataclass(frozen=True, eq=False)
class Objective:
    """A cost to minimise over the whole of space. ``logged`` marks log and logit coordinates.

    A sum of squares also has ``residuals``, and the ``variance`` that they give. The exact
    ``derivative``, if any, is that of the residuals, or without them that of the cost.
    """

    cost: Callable[[np.ndarray], float]
    logged: np.ndarray
    derivative: Function | None = None
    residuals: Function | None = None
    variance: Callable[[np.ndarray], float] = np.var

    def holding(self, k: int, value: float) -> "Objective":
        """The objective of the other coordinates, when coordinate ``k`` is fixed."""
        free = np.arange(len(self.logged)) != k

        def restricted(f: Callable) -> Callable:
            return lambda rest: f(np.concatenate([rest[:k], [value], rest[k:]]))

        exact = self.derivative
        derivative = restricted(lambda u: exact(u)[..., free]) if exact else None
        residuals = restricted(self.residuals) if self.residuals else None
        return Objective(restricted(self.cost), self.logged[free], derivative, residuals, self.variance)

    def slopes(self, u: np.ndarray, basis: np.ndarray, step: float) -> np.ndarray:
        """The derivative of the residuals, or else of the cost, along each column of ``basis``."""
        if self.derivative:
            return self.derivative(u) @ basis
        return central_differences(self.residuals or self.cost, u, basis, step)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The cost's quadratic approximation at a point. Directions are columns."""

    scale: np.ndarray  # of each coordinate, with the others held fixed
    covariance_factor: np.ndarray  # times its transpose, the inverse Hessian where there is one
    flat_directions: np.ndarray  # the others, which have no usable curvature
    newton_step: np.ndarray  # to the approximation's minimum
    gain: float  # the fall in cost that this step promises; infinite on a hillside
    sure: bool  # whether that minimum lies well inside the region that was measured

    @property
    def flat_axes(self) -> np.ndarray:
        """Directions that span the flat ones, and are orthonormal in the coordinates' scales."""
        return np.linalg.qr(self.flat_directions / self.scale[:, None])[0]


def approximate(
    objective: Objective, u: np.ndarray, cost: float, like: Quadratic | None = None, last: bool = False
) -> Quadratic:
    """Split the space around ``u`` into curved directions and flat ones, by the Hessian.

    The directions of a similar approximation, ``like``, often serve. At the ``last`` point of a
    search, a curvature too weak to make the minimum sure counts as none.
    """
    borrowed = like if like and not like.flat_directions.size else None
    scale = borrowed.scale if borrowed else scales(objective, u)
    basis = borrowed.covariance_factor if borrowed else np.diag(scale)
    at_longest = objective.logged & (scale == 1) & (not borrowed)

    # A long valley's curvature is lost beside its walls'. Turn to face along it, and look again.
    for _ in range(MOST_TURNS):
        step = STEP
        slope, hessian, smooth = _derivatives(objective, u, basis, step)
        if not (borrowed or smooth.all()):
            closer = _derivatives(objective, u, basis, SHORT_STEP)
            if closer[2].sum() > smooth.sum():
                step = SHORT_STEP
                slope, hessian, smooth = closer
        plateau = at_longest & (np.abs(hessian.diagonal()) < FLAT)
        smooth &= ~plateau
        curvatures, turn = np.linalg.eigh(hessian[smooth][:, smooth])
        directions = basis[:, smooth] @ turn
        flat = basis[:, ~smooth]
        is_round = all(1 / ROUND < abs(curvature) < ROUND for curvature in curvatures)
        if borrowed and not (is_round and smooth.all()):
            return approximate(objective, u, cost, None, last)
        if is_round:
            break
        basis = np.hstack([directions, flat])
        # No step may take a coordinate more than halfway to 0, where many a function has a pole.
        room = np.where(abs(u) > scale, abs(u) / (2 * STEP), np.inf).clip(max=LONGEST * scale)
        longest = 1 / abs(basis / np.where(objective.logged, 1, room)[:, None]).max(axis=0)
        lengths = _lengths(objective, u, basis, longest)
        at_longest = lengths == longest
        basis = basis * lengths

    # Along eigenvectors, Newton's step is just minus each slope over its curvature.
    slopes = slope[smooth] @ turn
    curved = curvatures > SINGULAR + SINGULAR_PER_COST * abs(cost)
    gain = np.sum(slopes[curved] ** 2 / curvatures[curved]) / 2
    if not np.isfinite(slope).all() or (abs(slope[plateau]) > LEVEL).any():
        gain = np.inf
    # Beside a ridge or on a runaway there is some curvature, but only about as much as slope.
    sure = np.linalg.norm(slopes[curved]) < WITHIN_REACH * step * curvatures
    if last:
        curved &= sure
    factor = directions[:, curved] / np.sqrt(curvatures[curved])
    newton_step = -directions[:, curved] @ (slopes[curved] / curvatures[curved])
    flat = np.hstack([directions[:, ~curved], flat])
    return Quadratic(scale, factor, flat, newton_step, gain, sure[curved].all())


def scales(objective: Objective, u: np.ndarray) -> np.ndarray:
    """For each coordinate, the distance over which the cost's curvature is about 1."""
    guess = np.where(objective.logged | (u == 0), 1, np.abs(u))
    longest = np.where(objective.logged, 1, np.inf)  # a factor of e is far on a log scale
    return guess * _lengths(objective, u, np.diag(guess), longest)


def _lengths(objective: Objective, u: np.ndarray, basis: np.ndarray, longest: np.ndarray) -> np.ndarray:
    """For each direction, the multiple of it, up to ``longest``, that has a curvature near 1."""
    centre = objective.cost(u)
    lengths = np.minimum(1.0, longest)
    for k, direction in enumerate(basis.T):
        length = lengths[k]
        too_short = 0.0
        too_long = np.inf
        for _ in range(MOST_TRIALS):
            move = STEP * length * direction
            bend = objective.cost(u + move) + objective.cost(u - move) - 2 * centre
            curvature = np.float64(abs(bend) / STEP**2 + TINY)
            if 1 / NEAR_ONE < curvature < NEAR_ONE or (curvature < 1 and length == longest[k]):
                break
            if curvature < 1:
                too_short = length
            else:
                too_long = length
            # This factor is exact for a quadratic. Where it overshoots, bisect instead.
            length *= min(max(curvature**-0.5, 1 / MOST_RESCALING), MOST_RESCALING)
            if not too_short < length < too_long:
                length = np.sqrt(too_short * too_long)
            length = min(length, longest[k])
        else:
            if not 0 < too_short < too_long < np.inf:  # never bracketed: there is no such scale
                continue
        lengths[k] = length
    return lengths


def _derivatives(
    objective: Objective, u: np.ndarray, basis: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradient and Hessian in a basis, and the directions along which two steps agree.

    They disagree at a kink, on a ridge that bends, and where rounding is all that is left.
    """
    coarse_slope, coarse = _differences(objective, u, basis, step)
    fine_slope, fine = _differences(objective, u, basis, step / 2)
    change = coarse - fine
    error = abs(change.diagonal()) + abs(coarse_slope - fine_slope) / step
    agree = error < AGREEMENT * abs(fine.diagonal())
    smooth = agree & np.isfinite(change[agree]).all(axis=0)
    # Richardson's extrapolation: halving the step quarters the error, which this cancels.
    return (4 * fine_slope - coarse_slope) / 3, fine - change / 3, smooth


def _differences(objective: Objective, u: np.ndarray, basis: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Hessian in a basis, from central differences with one step."""
    exact = objective.derivative
    residuals = objective.residuals
    if residuals:
        # The Hessian is J'J / variance, plus that of the residuals weighted by their present pull.
        variance = objective.variance(residuals(u))
        pull = residuals(u) / variance
        gradient = (lambda v: pull @ exact(v)) if exact else None
        weighted = Objective(lambda v: float(pull @ residuals(v)), objective.logged, gradient)
        slope, hessian = _differences(weighted, u, basis, step)
        jacobian = objective.slopes(u, basis, step)
        return slope, hessian + jacobian.T @ jacobian / variance
    if exact:
        hessian = basis.T @ central_differences(exact, u, basis, step)
        return exact(u) @ basis, (hessian + hessian.T) / 2
    cost = objective.cost
    moves = step * basis.T
    ahead = np.array([cost(u + move) for move in moves])
    behind = np.array([cost(u - move) for move in moves])
    bends = np.diag(ahead + behind - 2 * cost(u))
    for j, k in itertools.combinations(range(len(moves)), 2):
        together = cost(u + moves[j] + moves[k]) + cost(u - moves[j] - moves[k])
        opposed = cost(u + moves[j] - moves[k]) + cost(u - moves[j] + moves[k])
        bends[j, k] = bends[k, j] = (together - opposed) / 4
    return (ahead - behind) / (2 * step), bends / step**2
