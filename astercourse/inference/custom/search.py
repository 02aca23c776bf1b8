"""Finding a minimum with SciPy, and finding out what kind of point the search stopped at."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astercourse.inference import central_differences
from astercourse.inference.custom.objective import (
    FLAT,
    Function,
    Objective,
    Quadratic,
    approximate,
    scales,
)

# These are in units of log likelihood, where 2 matters to a test. None needs to be exact.
NEWTON_GAIN = 0.01  # with less than this to gain, the quadratic approximation can be trusted
CONVERGED_GAIN = 1e-5  # a search that stalls with less to gain is within 0.005 standard errors
REAL_CHANGE = 1e-4  # a change in cost that is too large to be the search's own error
RUNAWAY_RISE = 0.01  # ordinary values must cost this much more, or it is just a level ridge
RUNAWAY_GAIN = 1e-9  # a runaway is followed until a move gains less than this
NOISE = 1e-10  # the rounding in a small cost ...
NOISE_PER_COST = 1e-14  # ... and what a large one adds

MOST_ROUNDS = 40  # a sound problem takes a handful
MOST_STALLS = 3  # rounds in a row without progress
INVOLVED = 1e-3  # in scaled units, the least part that a coordinate can play in a direction
SHRINKING = 0.9  # a true runaway's gains fall geometrically, at least this fast
GRADIENT_STEP = 1e-3  # in scaled units; SciPy needs only a rough gradient
SQUARES_TOLERANCE = 1e-10  # tighter than SciPy's default, which can stop early in a long valley


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search stopped."""

    point: np.ndarray
    cost: float
    converged: bool
    scale: np.ndarray
    covariance_factor: np.ndarray  # of the inverse Hessian, in the directions with curvature
    undetermined: np.ndarray  # the coordinates that move along the other directions
    runaway: np.ndarray  # 1 or -1 for a coordinate that heads for plus or minus infinity, else 0

    @property
    def regular(self) -> bool:
        """Whether this is an isolated minimum, with curvature in every direction."""
        return self.converged and not self.undetermined.any()


@np.errstate(all="ignore")
def minimise(
    objective: Objective, u: np.ndarray, ordinary: np.ndarray, like: Minimum | None = None
) -> Minimum:
    """Descend from ``u``, then take Newton steps until the Hessian certifies the result.

    ``ordinary`` is a point with ordinary values, against which a runaway is recognised. ``like``
    is the minimum of a similar objective, whose shape saves work.
    """
    scale = like.scale if like else scales(objective, u)
    basis = like.covariance_factor if like and like.regular else np.diag(scale)
    zeros = np.zeros(len(u))
    far = True
    stalls = 0
    previous_cost = np.inf
    for _ in range(MOST_ROUNDS):
        nothing_to_vary = len(u) == 0
        if nothing_to_vary or not np.isfinite(objective.cost(u)):
            cost = objective.cost(u)
            return Minimum(u, cost, nothing_to_vary, scale, basis, zeros.astype(bool), zeros)

        # 1. From afar, let SciPy descend. Then measure the shape of the cost.
        if far:
            u = _descend(objective, u, basis)
        cost = objective.cost(u)
        scale = scales(objective, u, scale)
        local = approximate(objective, u, cost, scale)
        basis = np.hstack([local.covariance_factor, scale[:, None] * local.flat_directions])

        # 2. While there is something to gain, take Newton's step, or hand back to SciPy.
        noise = NOISE + NOISE_PER_COST * abs(cost)
        stalls = stalls + 1 if previous_cost - cost < noise else 0
        previous_cost = cost
        if not local.stationary and stalls < MOST_STALLS:
            stepped = u + local.newton_step
            far = local.gain > NEWTON_GAIN or not objective.cost(stepped) < cost + noise
            if not far:
                u = stepped
            continue

        # 3. A saddle, or a plateau beside a valley, has a lower point along a flat direction.
        flat = local.flat_directions
        back = scale * (flat @ flat.T @ ((ordinary - u) / scale))  # towards ordinary values
        lower = _lower_point(objective, u, cost, scale[:, None] * flat, back)
        if lower is None:
            return _classify(objective, u, cost, scale, local, back)
        u = lower
        far = True
    undetermined = np.ones(len(u), bool)
    return Minimum(u, objective.cost(u), False, scale, local.covariance_factor, undetermined, zeros)


def _descend(objective: Objective, u: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """SciPy's trust region for a sum of squares, and its BFGS for anything else.

    They search over ``z``, at the point ``u + basis @ z``, where the cost is nearly a round bowl.
    """
    from scipy import optimize

    def derivative(f: Callable, exact: Function | None, z: np.ndarray) -> np.ndarray:
        point = u + basis @ z
        if exact:
            slopes = exact(point) @ basis
        else:
            slopes = central_differences(f, point, basis, GRADIENT_STEP)
        return np.where(np.isfinite(slopes), slopes, 0)

    residuals = objective.residuals
    if residuals:
        size = np.sqrt(np.mean(residuals(u) ** 2)) or 1.0  # frees SciPy's tolerances from units
        result = optimize.least_squares(
            lambda z: residuals(u + basis @ z) / size,
            np.zeros(len(u)),
            jac=lambda z: derivative(residuals, objective.jacobian, z) / size,
            ftol=SQUARES_TOLERANCE,
        )
    else:
        result = optimize.minimize(
            lambda z: objective.cost(u + basis @ z),
            np.zeros(len(u)),
            jac=lambda z: derivative(objective.cost, objective.gradient, z),
            method="BFGS",
        )
    end = u + basis @ result.x
    return end if objective.cost(end) <= objective.cost(u) else u


def _lower_point(
    objective: Objective, u: np.ndarray, cost: float, directions: np.ndarray, back: np.ndarray
) -> np.ndarray | None:
    """The best point tried along each direction and on the way ``back``, if it is really lower."""
    moves = []
    for direction in directions.T:
        moves += [length * direction for length in (-1, -0.1, 0.1, 1)]
    if back.any():
        moves += [share * back for share in np.linspace(0, 1, 17)[1:]]
    rises = [objective.cost(u + move) - cost for move in moves]
    return u + moves[np.argmin(rises)] if min(rises, default=0) < -REAL_CHANGE else None


def _classify(
    objective: Objective,
    u: np.ndarray,
    cost: float,
    scale: np.ndarray,
    local: Quadratic,
    back: np.ndarray,
) -> Minimum:
    """Say whether the end of a search is a minimum, a ridge or a runaway, or none of them."""
    onward = -back / np.abs(back[objective.logged]).max(initial=1)  # at most 1 on a log scale
    rise_onward = objective.cost(u + onward) - cost  # infinite at the edge of the domain
    finite = np.isfinite([*local.slope, rise_onward]).all()
    level = (np.abs(local.slope[local.plateau]) < 10 * FLAT).all()
    converged = bool(finite and level and local.gain < CONVERGED_GAIN)

    # The cost of a runaway rises towards ordinary values, and does not rise away from them.
    rises_back = back.any() and objective.cost(u + back) - cost > RUNAWAY_RISE
    runs_away = rises_back and rise_onward < REAL_CHANGE
    undetermined = np.linalg.norm(local.flat_directions, axis=1) > INVOLVED
    has_moved = np.abs(back) > INVOLVED * scale
    runaway = np.sign(onward) * (undetermined & has_moved & runs_away)

    if local.stationary:
        u = u + local.newton_step
    if runs_away:
        u = _follow_runaway(objective, u, onward)
    cost = objective.cost(u)
    return Minimum(u, cost, converged, scale, local.covariance_factor, undetermined, runaway)


def _follow_runaway(objective: Objective, u: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Repeat a move while its gains shrink, to come near the limiting cost."""
    previous_gain = np.inf
    while True:
        gain = objective.cost(u) - objective.cost(u + move)
        if not RUNAWAY_GAIN < gain < SHRINKING * previous_gain:
            return u
        u = u + move
        previous_gain = gain
