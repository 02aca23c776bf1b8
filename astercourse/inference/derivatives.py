"""Numeric derivatives from SciPy, with steps chosen for each parameter's own scale.

A step that is too long feels the function's bends or leaves its domain, and one that is too short
is lost in rounding. The search starts near 1/64 of an input's size and moves until neither shows.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Function = Callable[[np.ndarray], Any]

# Errors, as shares of the change in the function, that end the search and that can be trusted.
SETTLED, USABLE = 1e-9, 1e-4


class Difference(NamedTuple):
    """Derivatives, bounds on their errors, the changes they rest on, and the steps taken."""

    value: np.ndarray
    error: np.ndarray
    signal: np.ndarray
    step: np.ndarray

    def within(self, share: float) -> np.ndarray:
        """Where the error is less than this share of the signal."""
        return self.error < share * self.signal


@np.errstate(all="ignore")
def first_differences(
    f: Function, x: ArrayLike, scale: ArrayLike | None = None, reach: float = 2**-6
) -> Difference:
    """The Jacobian with its errors. An output that a step of ``reach`` does not move is flat."""
    point, centre, steps = _start(f, x, scale)
    columns = []
    for axis, step in zip(np.eye(len(point)), steps, strict=True):
        change = _change(f, point, centre, axis)
        found = _search(change, centre, step, order=1, reach=reach)
        for side in (1, -1):
            wanting = ~found.within(USABLE) & np.isnan(change(-side * step)) & np.isfinite(centre)
            if wanting.any():
                edge = _search(change, centre, step, order=1, side=side, reach=reach)
                found = _choose(wanting & edge.within(USABLE), edge, found)
        columns.append(found)
    return Difference(*np.stack(columns, axis=-1))


@np.errstate(all="ignore")
def second_differences(f: Function, x: ArrayLike, scale: ArrayLike | None = None) -> Difference:
    """The Hessian with its errors, from the curvature along each axis and each diagonal."""
    point, centre, steps = _start(f, x, scale)
    if centre.size != 1:
        raise ValueError(f"A Hessian needs a function with one value, got {centre.size} values.")
    axes = np.eye(len(point))
    found = Difference(*np.zeros((4, *axes.shape)))
    for i, axis in enumerate(axes):
        along = _search(_change(f, point, centre, axis), centre, steps[i], order=2)
        for matrix, entry in zip(found, along, strict=True):
            matrix[i, i] = entry[0]
    curved = found.within(USABLE).diagonal()
    steps = np.where(curved, found.step.diagonal(), np.maximum(steps, 2**-6))
    # An axis without curvature here may show its scale once the others have moved.
    for i in np.flatnonzero(~curved).tolist():
        aside = steps * (1 - axes[i])
        there = centre + _change(f, point, centre, aside)(1.0)
        along = _search(_change(f, point + aside, there, axes[i]), there, steps[i], order=2)
        steps[i] = along.step[0] if along.within(USABLE)[0] else steps[i]
    for i, j in itertools.combinations(range(len(point)), 2):
        ratio = steps[j] / steps[i]
        change = _change(f, point, centre, axes[i] + ratio * axes[j])
        along = _search(change, centre, steps[i], order=2)
        for matrix, entry, sign in zip(found[:3], along[:3], (-1, 1, 1), strict=True):
            straight = matrix[i, i] + ratio**2 * matrix[j, j]
            matrix[i, j] = matrix[j, i] = (entry[0] + sign * straight) / (2 * ratio)
    return found


def _start(f: Function, x: ArrayLike, scale: ArrayLike | None) -> tuple[np.ndarray, ...]:
    """The point, the value there, and first steps: powers of 2, which add without rounding."""
    point = np.array(x, float).ravel()
    sizes = np.abs(point if scale is None else np.broadcast_to(scale, point.shape))
    sizes = np.where((sizes > 1e-100) & (sizes < np.inf), sizes, 1.0)
    centre = np.array(f(point.copy()), float).ravel()
    return point, centre, 2 ** np.round(np.log2(sizes) - 6)


def _change(f: Function, x: np.ndarray, centre: np.ndarray, direction: np.ndarray) -> Any:
    """The change in ``f`` as a function of distance along a line; NaN outside its domain."""

    @cache
    def change(t: float) -> np.ndarray:
        try:
            moved = np.asarray(f(x + t * direction), float).ravel() if t else centre
        except (ValueError, ArithmeticError):
            return np.full(centre.shape, np.nan)
        return np.where(np.isfinite(moved), moved - centre, np.nan)

    return change


def _choose(where: np.ndarray, new: Difference, old: Difference) -> Difference:
    return Difference(*np.where(where, new, old))


def _search(
    change: Any, centre: np.ndarray, step: float, order: int, side: int = 0, reach: float = np.inf
) -> Difference:
    """The best derivative of each output along a line, over shorter steps and then longer ones."""
    best, active = _difference(change, centre, step, order, side)
    for shorter in step / 16.0 ** np.arange(1, 12):
        if not active.any():
            break
        new, rough = _difference(change, centre, shorter, order, side)
        had, has = best.within(USABLE), new.within(USABLE)
        better = np.where(had == has, new.error < best.error, has) & (new.signal > 0)
        best = _choose(active & (better | np.isnan(best.value)), new, best)
        active &= rough & (better | ~had)
    active = (best.step == step) & np.isfinite(best.value)
    ordinary = 2.0 ** np.array([-26, -16, -6, 4, 14])
    for longer in [16 * step, *ordinary[ordinary > 16 * step]]:
        active &= ~best.within(SETTLED) & ((best.signal > 0) | (best.step < reach))
        if not active.any():
            break
        new, rough = _difference(change, centre, longer, order, side)
        had, has = best.within(USABLE), new.within(USABLE)
        agrees = abs(new.value - best.value) <= 4 * best.error + USABLE * best.signal
        better = (has & ~had) | (agrees & (new.error <= best.error))
        best = _choose(active & better, new, best)
        # So small a misfit is rounding inside the function, as in log(1 + x), and not a bend.
        grainy = (longer < 2**-6) | (new.error * longer**order < 1e-12)
        active &= ~rough | (grainy & (better | ~had))
    return best


def _difference(
    change: Any, centre: np.ndarray, step: float, order: int, side: int
) -> tuple[Difference, np.ndarray]:
    """SciPy's derivative at one step, and the outputs for which that step was too long."""
    from scipy import differentiate

    seen = []

    def line(t: float) -> np.ndarray:
        # The curvature of f is the slope at 0 of (f(t) - 2 f(0) + f(-t)) / t.
        seen.append(change(t))
        return change(t) if order == 1 or t == 0 else (change(t) + change(-t)) / t

    found = differentiate.derivative(
        lambda t: np.stack([line(s) for s in t[0].flat], axis=-1).reshape(t.shape),
        np.zeros(centre.shape),
        initial_step=step,
        step_direction=side,
        step_factor=4 if side else 2,
        order=6,
        maxiter=2,
        preserve_shape=True,
    )
    moved = np.abs(seen).max(axis=0) / step**order
    rounding = 32**order * np.finfo(float).eps * (np.abs(centre) / step**order + moved)
    error, signal = found.error + rounding, moved
    if not side:
        # A central difference is blind to a kink or a narrow bump at x; the bend on each side
        # is not, since for a smooth function it shrinks with the square of the step.
        far, near = (np.abs(change(t) + change(-t)) / step**order for t in (step, step / 8))
        error += 8**order * np.maximum(near - far / 16, 0)
        signal = moved if order == 1 else far
    rough = ~(error <= SETTLED * moved + 8 * rounding) & np.isfinite(centre)
    value = np.where(np.isfinite(error), found.df, np.nan)
    return Difference(value, error, signal, np.full(centre.shape, step)), rough


# Old names
def numeric_jacobian(f: Function, x: ArrayLike, scale: Any = None) -> np.ndarray:
    return first_differences(f, x, scale).value


# End of old names
