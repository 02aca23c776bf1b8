"""Finding a minimum with SciPy, and finding out what kind of point the search stopped at.

The cost is a negative log likelihood, so it has no units. Each coordinate is measured in the
distance over which the cost bends by about 1, so the parameters' units do not matter either.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

STEP = 0.05  # of differences, in scaled units
FLAT = 1e-3  # less curvature than this on a log scale is a plateau
SINGULAR = 1e-7  # the smallest eigenvalue of the scaled Hessian that differences can resolve


@dataclass(frozen=True, eq=False)
class Surface:
    """A cost to minimise over the whole of space. ``logged`` marks log and logit coordinates."""

    cost: Callable[[np.ndarray], float]
    logged: np.ndarray
    gradient: Function | None = None
    residuals: Function | None = None
    jacobian: Function | None = None

    def holding(self, k: int, value: float) -> Surface:
        """The slice on which coordinate ``k`` is fixed."""

        def sliced(f: Callable | None, derivative: bool = False) -> Callable | None:
            def g(rest: np.ndarray) -> np.ndarray:
                assert f is not None
                result = f(np.concatenate([rest[:k], [value], rest[k:]]))
                return result[..., free] if derivative else result

            return f and g

        free = np.arange(len(self.logged)) != k
        return Surface(
            lambda rest: self.cost(np.concatenate([rest[:k], [value], rest[k:]])),
            self.logged[free],
            sliced(self.gradient, derivative=True),
            sliced(self.residuals),
            sliced(self.jacobian, derivative=True),
        )


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search stopped.

    ``root @ root.T`` inverts the Hessian in the directions that have curvature. ``loose`` marks the
    coordinates that move along the others, and ``drift`` is the sign in which each runs off.
    """

    point: np.ndarray
    cost: float
    converged: bool
    scale: np.ndarray
    root: np.ndarray
    loose: np.ndarray
    drift: np.ndarray

    @property
    def regular(self) -> bool:
        """Whether this is the bottom of a bowl."""
        return self.converged and not self.loose.any()


@np.errstate(all="ignore")
def minimise(
    surface: Surface, u: np.ndarray, home: np.ndarray, like: Minimum | None = None
) -> Minimum:
    """Descend from ``u``, then take Newton steps until the Hessian certifies the result.

    ``home`` is a point with ordinary values, against which a runaway is recognised. ``like`` is
    the minimum of a similar surface, whose shape saves work.
    """
    cost, none = surface.cost, np.zeros(len(u))
    scale = like.scale if like else scales(surface, u)
    basis = like.root if like and like.regular else np.diag(scale)
    far, stalls, before = True, 0, np.inf
    for _ in range(40):
        if not len(u) or not np.isfinite(cost(u)):
            return Minimum(u, cost(u), not len(u), scale, basis, none > 0, none)
        u = _descend(surface, u, basis) if far else u
        value, scale = cost(u), scales(surface, u, scale)
        slope, hessian, rough = _differences(surface, u, scale)
        plateau = surface.logged & (np.abs(np.diag(hessian)) < FLAT)
        smooth = ~(rough | plateau)
        bends, vectors = np.linalg.eigh(hessian[np.ix_(smooth, smooth)])
        vectors = np.eye(len(u))[:, smooth] @ vectors
        firm = bends > SINGULAR + 1e-11 * abs(value)
        weak = np.hstack([vectors[:, ~firm], np.eye(len(u))[:, ~smooth]])
        root = scale[:, None] * vectors[:, firm] / np.sqrt(bends[firm])
        basis = np.hstack([root, scale[:, None] * weak])

        # Just off a curved ridge the Hessian seems regular, but only by about the slope's size.
        tilt = vectors[:, firm].T @ np.where(smooth, slope, 0)
        newton = -tilt / np.sqrt(bends[firm])
        gain = newton @ newton / 2
        settled = gain < 1e-12 and np.linalg.norm(tilt) < 0.01 * bends[firm].min(initial=1)
        noise = 1e-10 + 1e-14 * abs(value)
        stalls, before = stalls + 1 if before - value < noise else 0, value
        if not settled and stalls < 3:
            far = gain > 0.01 or not cost(u + root @ newton) < value + noise
            u = u if far else u + root @ newton
            continue

        back = scale * (weak @ weak.T @ ((home - u) / scale))
        moves = [t * d for d in basis.T[firm.sum() :] for t in (-1, -0.1, 0.1, 1)]
        moves += [t * back for t in np.linspace(0, 1, 17)[1:] if back.any()]
        rises = [cost(u + move) - value for move in moves]
        if min(rises, default=0) < -1e-4:  # a saddle, or a plateau beside a valley
            u, far = u + moves[np.argmin(rises)], True
            continue

        loose = np.linalg.norm(weak, axis=1) > 1e-3
        onward = -back / np.abs(back[surface.logged]).max(initial=1)
        beyond = cost(u + onward) - value  # infinite when the search was stopped by a wall
        level = np.isfinite([*slope, beyond]).all() and (np.abs(slope[plateau]) < 10 * FLAT).all()
        runs = back.any() and rises[-1] > 0.01 and beyond < 1e-4
        drift = np.sign(onward) * (loose & runs & (np.abs(back) > 1e-3 * scale))
        u = u + root @ newton if settled else u
        u = _follow(cost, u, onward) if runs else u
        return Minimum(u, cost(u), bool(level and gain < 1e-5), scale, root, loose, drift)
    return Minimum(u, cost(u), False, scale, root, none == 0, none)


def scales(surface: Surface, u: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
    """For each coordinate, the distance over which the cost bends by about 1."""
    cost, centre = surface.cost, surface.cost(u)
    first = np.where(surface.logged | (u == 0), 1, np.abs(u)) if guess is None else guess
    scale = first.copy()
    for k, axis in enumerate(np.eye(len(u))):
        short, long = 0.0, np.inf
        for _ in range(40):
            move = STEP * scale[k] * axis
            bend = abs(cost(u + move) + cost(u - move) - 2 * centre) / STEP**2
            if 0.25 < bend < 4 or (bend < 1 and surface.logged[k] and scale[k] == 1):
                break
            short, long = (scale[k], long) if bend < 1 else (short, scale[k])
            trial = scale[k] * np.clip(np.float64(bend + 1e-300) ** -0.5, 1e-2, 1e2)
            trial = trial if short < trial < long else np.sqrt(short * long)
            scale[k] = min(trial, 1) if surface.logged[k] else trial
        else:
            scale[k] = scale[k] if 0 < short < long < np.inf else first[k]
    return scale


def central(f: Callable, u: np.ndarray, basis: np.ndarray, step: float) -> np.ndarray:
    """Central differences of ``f`` along each column of ``basis``."""
    return np.array([f(u + step * d) - f(u - step * d) for d in basis.T]).T / (2 * step)


def _descend(surface: Surface, u: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """SciPy's trust region for a sum of squares, and its BFGS for anything else."""
    from scipy import optimize

    def derivative(f: Callable, exact: Function | None) -> Function:
        def at(z: np.ndarray) -> np.ndarray:
            point = u + basis @ z
            found = exact(point) @ basis if exact else central(f, point, basis, 1e-3)
            return np.where(np.isfinite(found), found, 0)

        return at

    zero = np.zeros(len(u))
    if residuals := surface.residuals:
        size = np.sqrt(np.mean(residuals(u) ** 2)) or 1.0
        jacobian = derivative(residuals, surface.jacobian)
        found = optimize.least_squares(
            lambda z: residuals(u + basis @ z) / size,
            zero,
            lambda z: jacobian(z) / size,
            ftol=1e-10,
        )
    else:
        gradient = derivative(surface.cost, surface.gradient)
        found = optimize.minimize(
            lambda z: surface.cost(u + basis @ z), zero, jac=gradient, method="BFGS"
        )
    end = u + basis @ found.x
    return end if surface.cost(end) <= surface.cost(u) else u


def _follow(cost: Callable[[np.ndarray], float], u: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Go on with a runaway while its gains shrink, as true ones do, to near the limiting cost."""
    last = np.inf
    while 1e-9 < (gain := cost(u) - cost(u + move)) < 0.9 * last:
        u, last = u + move, gain
    return u


def _differences(surface: Surface, u: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
    """The scaled gradient and Hessian, and the axes along which two step lengths disagree.

    Richardson's extrapolation from the two steps is as accurate here as ``numeric_hessian``, for a
    twentieth of the evaluations; a bootstrap pays for them in every replicate.
    """
    axes, centre = np.diag(scale), surface.cost(u)

    def measure(h: float) -> tuple[np.ndarray, np.ndarray]:
        if surface.gradient:
            hessian = scale[:, None] * central(surface.gradient, u, axes, h)
            return scale * surface.gradient(u), (hessian + hessian.T) / 2
        bend = np.zeros(axes.shape)
        for j, k in zip(*np.triu_indices(len(u)), strict=True):
            move = h * (axes[j] + axes[k]) / (2 if j == k else 1)
            bend[j, k] = bend[k, j] = surface.cost(u + move) + surface.cost(u - move) - 2 * centre
        own = np.diag(bend)
        hessian = (bend - own - own[:, None]) / 2 + np.diag(1.5 * own)
        return central(surface.cost, u, axes, h), hessian / h**2

    (slope, hessian), (fine_slope, fine) = measure(STEP), measure(STEP / 2)
    agree = np.abs(np.diag(hessian - fine)) < 0.2 * np.abs(np.diag(fine))
    rough = ~agree | ~np.isfinite(hessian + fine)[agree].all(axis=0)
    return (4 * fine_slope - slope) / 3, (4 * fine - hessian) / 3, rough
