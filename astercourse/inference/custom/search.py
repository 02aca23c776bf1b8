"""Finding a minimum, and finding out what kind of point the search stopped at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from astercourse.inference.custom.objective import Objective, Quadratic, approximate, scales

# These are in units of log likelihood, where 2 matters to a test. None needs to be exact.
NO_GAIN = 1e-12  # what a Newton step of about a millionth of a standard error would gain
NEWTON_GAIN = 0.5  # with less than this to gain, the quadratic approximation is worth a try
CONVERGED_GAIN = 1e-5  # a search that stalls with less to gain is within 0.005 standard errors
REAL_CHANGE = 1e-4  # a change in cost that is too large to be the search's own error
RUNAWAY_CHANGE = 1e-3  # the same far out, where there is more rounding
RUNAWAY_GAIN = 1e-9  # a runaway is followed until a move gains less than this
NOISE = 1e-10  # the rounding in a small cost ...
NOISE_PER_COST = 1e-14  # ... and what a large one adds

MOST_ROUNDS = 40  # a sound problem takes a handful
MOST_STALLS = 3  # rounds in a row without progress
INVOLVED = 1e-3  # in scaled units, the least part that a coordinate can play in a direction
STRIDE = 2  # a runaway's move: this much is added on a log scale, and it is a factor otherwise
GRADIENT_STEP = 1e-3  # in scaled units; SciPy needs only a rough gradient
SQUARES_TOLERANCE = 1e-10  # tighter than SciPy's default, which can stop early in a long valley


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search stopped."""

    point: np.ndarray
    cost: float
    converged: bool
    shape: Quadratic | None = None  # None if there was nothing to vary, or the search failed
    runaway: tuple[tuple[int, float], ...] = ()  # coordinates, and the infinity each heads for

    @property
    def undetermined(self) -> np.ndarray:
        """The coordinates that move along a direction without curvature."""
        if self.shape is None:
            return np.ones(len(self.point), bool)
        return np.linalg.norm(self.shape.flat_axes, axis=1) > INVOLVED

    @property
    def regular(self) -> bool:
        """Whether this is an isolated minimum, with curvature in every direction."""
        if self.shape is None:
            return self.converged and not len(self.point)
        return not self.shape.flat_directions.size


@np.errstate(all="ignore")
def minimise(
    objective: Objective,
    u: np.ndarray,
    ordinary: np.ndarray,
    like: Quadratic | None = None,
    enough: float = NO_GAIN,
) -> Minimum:
    """Descend from ``u``, then take Newton steps until less than ``enough`` is left to gain.

    ``ordinary`` is a point with ordinary values. ``like`` is the shape of a similar objective at a
    minimum near ``u``, which saves work.
    """
    cost = objective.cost(u)
    if not (len(u) and np.isfinite(cost)):
        return Minimum(u, cost, converged=not len(u))
    local = like
    far = like is None
    stalls = 0
    previous_cost = np.inf
    for _ in range(MOST_ROUNDS):
        # 1. From afar, let SciPy descend. Then measure the shape of the cost.
        if far:
            u = descend(objective, u, local)
        cost = objective.cost(u)
        noise = NOISE + NOISE_PER_COST * abs(cost)
        stalls = stalls + 1 if previous_cost - cost < noise else 0
        previous_cost = cost
        stalled = stalls >= MOST_STALLS
        local = approximate(objective, u, cost, local, last=stalled)

        # 2. While there is something to gain, take Newton's step, or hand back to SciPy.
        stepped = u + local.newton_step
        far = not (local.gain < NEWTON_GAIN and objective.cost(stepped) < cost + noise)
        if not far:
            u = stepped
        if not (stalled or (local.gain < enough and local.sure)):
            continue

        # 3. A saddle, or a plateau beside a valley, has a lower point along a flat direction.
        cost = objective.cost(u)
        lower = min(_flat_trials(u, local, ordinary), key=objective.cost, default=None)
        if lower is None or objective.cost(lower) > cost - REAL_CHANGE:
            converged = bool(local.gain < CONVERGED_GAIN)
            return Minimum(u, cost, converged, local if converged else None)
        u = lower
        far = True
    return Minimum(u, objective.cost(u), converged=False)


@np.errstate(all="ignore")
def descend(objective: Objective, u: np.ndarray, like: Quadratic | None = None) -> np.ndarray:
    """SciPy's trust region for a sum of squares, and its BFGS for anything else.

    They search over ``z``, at the point ``u + basis @ z``, where the cost is nearly a round bowl.
    """
    from scipy import optimize

    if not (len(u) and np.isfinite(objective.cost(u))):
        return u
    if like:
        basis = np.hstack([like.covariance_factor, like.scale[:, None] * like.flat_axes])
    else:
        basis = np.diag(scales(objective, u))

    def derivative(z: np.ndarray) -> np.ndarray:
        slopes = objective.slopes(u + basis @ z, basis, GRADIENT_STEP)
        return np.where(np.isfinite(slopes), slopes, 0)

    residuals = objective.residuals
    origin = np.zeros(len(u))
    if residuals:
        size = np.sqrt(objective.variance(residuals(u)))  # frees SciPy's tolerances from units
        result = optimize.least_squares(
            lambda z: residuals(u + basis @ z) / size,
            origin,
            jac=lambda z: derivative(z) / size,
            ftol=SQUARES_TOLERANCE,
        )
    else:
        result = optimize.minimize(lambda z: objective.cost(u + basis @ z), origin, jac=derivative)
    return min(u + basis @ result.x, u, key=objective.cost)


def _flat_trials(u: np.ndarray, local: Quadratic, ordinary: np.ndarray) -> list[np.ndarray]:
    """Points along each flat direction, and on the flat way back to ordinary values."""
    if not local.flat_directions.size:
        return []
    back = local.scale * (local.flat_axes @ local.flat_axes.T @ ((ordinary - u) / local.scale))
    moves = [share * back for share in np.linspace(0, 1, 17)[1:]]
    for direction in local.flat_directions.T:
        moves += [length * direction for length in (-1, -0.1, -0.01, 0.01, 0.1, 1)]
    return [u + move for move in moves]


@np.errstate(all="ignore")
def follow_runaways(objective: Objective, minimum: Minimum, ordinary: np.ndarray) -> Minimum:
    """Find the coordinates that head for infinity, and follow them to the limiting cost.

    With the others refitted, the cost of such a coordinate is higher at ordinary values, as that
    of a ridge is not, and levels off further out, as that of an unbounded likelihood does not.
    """
    if minimum.regular or not np.isfinite(minimum.cost):
        return minimum
    for k in np.flatnonzero(minimum.undetermined).tolist():
        u = minimum.point
        side = np.sign(u[k] - ordinary[k])
        if objective.logged[k]:
            has_gone_far = abs(u[k] - ordinary[k]) > STRIDE
        else:
            has_gone_far = abs(u[k]) > STRIDE * abs(ordinary[k])
        # Just beside the start, since a start of 0 may switch other parameters off.
        home = ordinary[k] + side * min(scales(objective, ordinary)[k], abs(u[k] - ordinary[k])) / 4
        level = minimum.cost + RUNAWAY_CHANGE
        if not has_gone_far or _held(objective, k, home, [ordinary, u]).cost < level:
            continue
        reached = minimum
        gain = np.inf
        for _ in range(MOST_ROUNDS):
            value = reached.point[k]
            value = value + side * STRIDE if objective.logged[k] else value * STRIDE
            further = _held(objective, k, value, [reached.point])
            previous_gain = gain
            gain = reached.cost - further.cost
            if not RUNAWAY_GAIN < gain < previous_gain:
                break
            reached = further
        if min(abs(gain), previous_gain) < RUNAWAY_CHANGE:
            runaway = (*minimum.runaway, (k, side * np.inf))
            minimum = replace(reached, converged=True, shape=minimum.shape, runaway=runaway)
        elif gain > 0 or np.isinf(gain):
            return Minimum(minimum.point, minimum.cost, converged=False)
    return minimum


def _held(objective: Objective, k: int, value: float, starts: Sequence[np.ndarray]) -> Minimum:
    """The lowest point found with coordinate ``k`` held at a value."""
    others = [np.delete(start, k) for start in starts]
    minima = [minimise(objective.holding(k, value), rest, rest) for rest in others]
    best = min(minima, key=lambda minimum: minimum.cost)
    return Minimum(np.insert(best.point, k, value), best.cost, best.converged)
