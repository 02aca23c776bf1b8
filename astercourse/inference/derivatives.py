"""Numeric derivatives from SciPy, with steps chosen for each parameter's own scale.

A step that is too long feels the function's bends or leaves its domain, and one that is too short
is lost in rounding. The search starts near 1/64 of an input's size and moves until neither shows.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

Function = Callable[[np.ndarray], Any]

# Errors, as shares of the change in the function.
SETTLED = 1e-9  # near the best that differences can do, so the search ends
USABLE = 1e-4  # small enough for a standard error

# Steps are powers of 2, which add without rounding.
FIRST_STEP = 2**-6  # as a share of an input's size
STEP_RATIO = 16.0  # from one trial to the next
MOST_SHORTENINGS = 11  # after these, a step is lost in the rounding of the input
LONG_STEPS = 2.0 ** np.array([-26, -16, -6, 4, 14])  # for an input that is tiny by accident
NO_SIZE = 1e-100  # an input this small is as good as 0, and says nothing of its scale
INNER_ROUNDING = 1e-12  # a misfit this small is rounding inside f, as in log(1 + x), not a bend


class Difference(NamedTuple):
    """Derivatives, bounds on their errors, the changes they rest on, and the steps taken."""

    value: np.ndarray
    error: np.ndarray
    signal: np.ndarray
    step: np.ndarray

    def within(self, share: float) -> np.ndarray:
        """Where the error is less than this share of the signal."""
        return self.error < share * self.signal


def central_differences(f: Callable, x: np.ndarray, basis: np.ndarray, step: float) -> np.ndarray:
    """The textbook formula along each column of ``basis``, for callers that know a good step."""
    changes = [f(x + step * direction) - f(x - step * direction) for direction in basis.T]
    return np.array(changes).T / (2 * step)


@np.errstate(all="ignore")
def first_differences(
    f: Function, x: ArrayLike, scale: ArrayLike | None = None, reach: float = FIRST_STEP
) -> Difference:
    """The Jacobian of ``f`` at ``x`` with its errors: a row per output and a column per input.

    ``scale`` is a guess at the distance over which each input matters; by default, its own size.
    An output that a step of ``reach`` does not move is flat. Outside its domain ``f`` may return
    NaN or raise ValueError. On the very edge the derivative is one-sided, and NaN if not finite.

    >>> first_differences(lambda x: [x[0] * x[1], np.log(x[0])], [1e-6, 2.0]).value.round(3)
    array([[2.e+00, 0.e+00],
           [1.e+06, 0.e+00]])
    """
    point, centre, steps = _start(f, x, scale)
    columns = []
    for axis, step in zip(np.eye(len(point)), steps, strict=True):
        change = _change(f, point, centre, axis)
        best = _search(change, centre, step, order=1, reach=reach)
        for side in (1, -1):
            at_edge = ~best.within(USABLE) & np.isnan(change(-side * step)) & np.isfinite(centre)
            if at_edge.any():
                one_sided = _search(change, centre, step, order=1, side=side, reach=reach)
                best = _choose(at_edge & one_sided.within(USABLE), one_sided, best)
        columns.append(best)
    return Difference(*np.stack(columns, axis=-1))


@np.errstate(all="ignore")
def second_differences(f: Function, x: ArrayLike, scale: ArrayLike | None = None) -> Difference:
    """The Hessian with its errors. It is NaN where ``f`` is not defined on both sides of ``x``."""
    point, centre, steps = _start(f, x, scale)
    if centre.size != 1:
        raise ValueError(f"A Hessian needs a function with one value, got {centre.size} values.")
    axes = np.eye(len(point))
    hessian = Difference(*np.zeros((4, *axes.shape)))
    for i, axis in enumerate(axes):
        along = _search(_change(f, point, centre, axis), centre, steps[i], order=2)
        for matrix, entry in zip(hessian, along, strict=True):
            matrix[i, i] = entry[0]
    curved = hessian.within(USABLE).diagonal()
    steps = np.where(curved, hessian.step.diagonal(), np.maximum(steps, FIRST_STEP))

    # An axis without curvature here may show its scale once the others have moved.
    for i in np.flatnonzero(~curved).tolist():
        aside = steps * (1 - axes[i])
        there = centre + _change(f, point, centre, aside)(1.0)
        along = _search(_change(f, point + aside, there, axes[i]), there, steps[i], order=2)
        if along.within(USABLE)[0]:
            steps[i] = along.step[0]

    # Along axis i plus r times axis j, the curvature is H[i, i] + 2 r H[i, j] + r² H[j, j].
    for i, j in itertools.combinations(range(len(point)), 2):
        r = steps[j] / steps[i]
        change = _change(f, point, centre, axes[i] + r * axes[j])
        along = _search(change, centre, steps[i], order=2)
        # The axes' own curvatures are subtracted, but their errors and signals add.
        for matrix, entry, sign in zip(hessian[:3], along[:3], (-1, 1, 1), strict=True):
            of_axes = matrix[i, i] + r**2 * matrix[j, j]
            matrix[i, j] = matrix[j, i] = (entry[0] + sign * of_axes) / (2 * r)
    return hessian


def _start(f: Function, x: ArrayLike, scale: ArrayLike | None) -> tuple[np.ndarray, ...]:
    """The point, the value there, and the first step for each input."""
    point = np.array(x, float).ravel()
    sizes = np.abs(point if scale is None else np.broadcast_to(scale, point.shape))
    sizes = np.where((sizes > NO_SIZE) & (sizes < np.inf), sizes, 1.0)
    centre = np.array(f(point.copy()), float).ravel()
    return point, centre, 2 ** np.round(np.log2(sizes) + np.log2(FIRST_STEP))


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
    """The best derivative of each output along a line, over shorter steps and then longer ones.

    ``order`` is 1 for a slope and 2 for a curvature. ``side`` is 0 for a central difference.
    """
    best, searching = _difference(change, centre, step, order, side)
    for shorter in step / STEP_RATIO ** np.arange(1, MOST_SHORTENINGS + 1):
        if not searching.any():
            break
        new, too_long = _difference(change, centre, shorter, order, side)
        was_usable = best.within(USABLE)
        is_usable = new.within(USABLE)
        better = np.where(was_usable == is_usable, new.error < best.error, is_usable)
        better &= new.signal > 0  # a step that moves nothing has no error, and no information
        best = _choose(searching & (better | np.isnan(best.value)), new, best)
        searching &= too_long & (better | ~was_usable)

    # Where no shorter step helped, the first may have been lost in rounding.
    searching = (best.step == step) & np.isfinite(best.value)
    next_step = STEP_RATIO * step
    for longer in [next_step, *LONG_STEPS[next_step < LONG_STEPS]]:
        searching &= ~best.within(SETTLED) & ((best.signal > 0) | (best.step < reach))
        if not searching.any():
            break
        new, too_long = _difference(change, centre, longer, order, side)
        was_usable = best.within(USABLE)
        is_usable = new.within(USABLE)
        agrees = abs(new.value - best.value) <= 4 * best.error + USABLE * best.signal
        better = (is_usable & ~was_usable) | (agrees & (new.error <= best.error))
        best = _choose(searching & better, new, best)
        maybe_rounding = (longer < FIRST_STEP) | (new.error * longer**order < INNER_ROUNDING)
        searching &= ~too_long | (maybe_rounding & (better | ~was_usable))
    return best


def _difference(change: Any, centre: np.ndarray, step: float, order: int, side: int) -> tuple[Difference, np.ndarray]:
    """SciPy's derivative at one step, and the outputs for which that step was too long."""
    seen = []

    def line(t: float) -> np.ndarray:
        # The curvature of f is the slope at 0 of (f(t) - 2 f(0) + f(-t)) / t.
        seen.append(change(t))
        return change(t) if order == 1 or t == 0 else (change(t) + change(-t)) / t

    result = scipy.differentiate.derivative(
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
    # SciPy's shortest step and its weights magnify rounding, by roughly 32 for each order.
    rounding = 32**order * np.finfo(float).eps * (np.abs(centre) / step**order + moved)
    error = result.error + rounding
    signal = moved
    if not side:
        # A central difference is blind to a kink or a narrow bump at x; the bend on each side
        # is not. An eighth of the step leaves a smooth function 1/64 of it, well under 1/16.
        far = np.abs(change(step) + change(-step)) / step**order
        near = np.abs(change(step / 8) + change(-step / 8)) / step**order
        error += 8**order * np.maximum(near - far / 16, 0)
        signal = moved if order == 1 else far
    too_long = ~(error <= SETTLED * moved + 8 * rounding) & np.isfinite(centre)
    value = np.where(np.isfinite(error), result.df, np.nan)
    return Difference(value, error, signal, np.full(centre.shape, step)), too_long
