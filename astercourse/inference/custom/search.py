"""Finding a minimum, and finding out what kind of point the search stopped at."""

from dataclasses import dataclass

import numpy as np
import scipy

from astercourse.inference.custom.objective import Objective, Quadratic, approximate, scales

# These are in units of log likelihood, where 2 matters to a test. None needs to be exact.
NO_GAIN = 1e-12  # what a Newton step of about a millionth of a standard error would gain
NEWTON_GAIN = 5.0  # with less than this to gain, the quadratic approximation is worth a try
CONVERGED_GAIN = 1e-5  # a search that stalls with less to gain is within 0.005 standard errors
REAL_CHANGE = 1e-4  # a change in cost that is too large to be the search's own error
RUNAWAY_CHANGE = 1e-3  # the same far out, where there is more rounding
RUNAWAY_GAIN = 1e-9  # a runaway is followed until a move gains less than this
NOISE = 1e-10  # the rounding in a small cost ...
NOISE_PER_COST = 1e-14  # ... and what a large one adds

MOST_ROUNDS = 40  # a sound problem takes a handful
MOST_STALLS = 3  # rounds in a row without progress
INVOLVED = 1e-3  # in scaled units, the least part that a coordinate can play in a direction
STRIDE = 2.0  # the log of the factor by which each move takes a runaway further
SLOPE_TOLERANCE = 1e-3  # in scaled units; from there Newton's method is quicker than BFGS
GRADIENT_STEP = 1e-3  # in scaled units; SciPy needs only a rough gradient
SQUARES_TOLERANCE = 1e-10  # tighter than SciPy's default, which can stop early in a long valley


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search stopped."""

    point: np.ndarray
    cost: float
    converged: bool = False
    shape: Quadratic | None = None  # None where the search failed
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
        return self.shape is not None and not self.shape.flat_directions.size


@np.errstate(all="ignore")
def minimise(
    objective: Objective, u: np.ndarray, ordinary: np.ndarray, like: Quadratic | None = None, enough: float = NO_GAIN
) -> Minimum:
    """Descend from ``u``, then take Newton steps until less than ``enough`` is left to gain.

    ``ordinary`` is a point with ordinary values. ``like``, the shape of a similar objective near ``u``, saves work.
    """
    if not np.isfinite(objective.cost(u)):
        return Minimum(u, np.inf)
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
    return Minimum(u, objective.cost(u))


@np.errstate(all="ignore")
def descend(objective: Objective, u: np.ndarray, like: Quadratic | None = None) -> np.ndarray:
    """SciPy's trust region for a sum of squares, and its BFGS for anything else.

    They search over ``z``, at the point ``u + basis @ z``, where the cost is nearly a round bowl.
    """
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
        result = scipy.optimize.least_squares(
            lambda z: residuals(u + basis @ z) / size, origin, lambda z: derivative(z) / size, ftol=SQUARES_TOLERANCE
        )
    else:
        result = scipy.optimize.minimize(
            lambda z: objective.cost(u + basis @ z), origin, jac=derivative, tol=SLOPE_TOLERANCE
        )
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
    """Find the coordinates that head for infinity, by walking out along each one's profile.

    A runaway's cost falls and levels off. That of a ridge is level from the start, and that of an
    unbounded likelihood never levels off. If it falls and rises, the search overshot a minimum.
    """
    if minimum.regular or not np.isfinite(minimum.cost):
        return minimum
    for k in np.flatnonzero(minimum.undetermined).tolist():
        stop = minimum.point[k]
        if objective.logged[k]:
            side = np.sign(stop - ordinary[k])
            values = ordinary[k] + side * STRIDE * np.arange(MOST_ROUNDS)
        else:
            side = np.sign(stop)
            size = abs(ordinary[k]) or scales(objective, ordinary)[k]
            values = side * size * np.exp(STRIDE * np.arange(MOST_ROUNDS))
        level = minimum.cost + RUNAWAY_CHANGE
        if side * (stop - values[0]) <= 0:
            continue
        here = _held(objective, k, values[0], ordinary)
        if here.cost < level:
            continue
        gain = np.inf
        for value in values[1:]:
            further = _held(objective, k, value, here.point)
            previous_gain = gain
            gain = here.cost - further.cost
            has_arrived = here.cost < level or side * (here.point[k] - stop) > 0
            is_rounding = previous_gain < min(gain, RUNAWAY_CHANGE)  # gains should shrink
            if has_arrived and (is_rounding or not gain > RUNAWAY_GAIN):
                break
            here = further
        else:
            return Minimum(minimum.point, minimum.cost)
        if here.cost > level or min(abs(gain), abs(previous_gain)) > REAL_CHANGE:
            if here.cost < minimum.cost - REAL_CHANGE:
                return follow_runaways(objective, minimise(objective, here.point, ordinary), ordinary)
            continue
        best = min(here, minimum, key=lambda each: each.cost)
        minimum = Minimum(best.point, best.cost, True, minimum.shape, runaway=(*minimum.runaway, (k, side * np.inf)))
    return minimum


def _held(objective: Objective, k: int, value: float, start: np.ndarray) -> Minimum:
    """The lowest point found with coordinate ``k`` held at a value."""
    rest = minimise(objective.holding(k, value), np.delete(start, k), np.delete(start, k))
    return Minimum(np.insert(rest.point, k, value), rest.cost)
