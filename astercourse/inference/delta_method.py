"""The delta method."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing, suggest
from astercourse.inference.derivatives import first_differences
from astercourse.inference.estimate import Estimate, Names, labelled

# A numeric derivative is refused if its error moves the result by more than this share of what
# one standard error of the inputs does, plus the rounding in the result.
DERIVATIVE_TOLERANCE = 0.01
ROUNDING = 1e-9
FILLERS = (0.3, 0.7)  # stand-ins for an unknown value: any two inside most functions' domains
MOST_INPUTS = 50  # beyond this, differentiate by the fitted parameters, which are fewer
DIGITS = 40  # for SymPy, so that cancellation leaves a float's 16


def delta(g: Any, estimate: Estimate, *, jacobian: Callable | None = None, names: Names = None) -> Estimate:
    r"""The estimate of :math:`g(\theta)`, with covariance :math:`\nabla g\, V\, \nabla g^T`.

    Args:
        g: A Python function of the values, differentiated numerically. It gets a float for a single quantity, and
            otherwise a vector that can be indexed by label or by position. Or a SymPy expression (or a list, dict or
            matrix of them) whose symbols are named after the estimate's labels, differentiated exactly.
        estimate: The values of :math:`\theta` and their covariance :math:`V`.
        jacobian: The derivative of a Python function, to use in place of the numeric one.
        names: Labels for the result, if ``g`` does not return a dict or a Series.

    >>> survival = Estimate(0.8, 0.02**2)
    >>> delta(lambda p: 1 / (1 - p), survival, names="lifespan")
              estimate      se
    lifespan     5.000  0.5000
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"delta needs an Estimate, such as fit.estimate; got {type(estimate).__name__}.")
    is_function = callable(g) and not hasattr(g, "free_symbols")
    is_long = len(estimate) > max(MOST_INPUTS, len(estimate.parts.parameters.names))
    with np.errstate(all="ignore"):
        if is_function and is_long and jacobian is None:
            return _by_parameters(g, estimate, names)
        if is_function:
            value, derivative = _numeric(g, jacobian, estimate)
        elif jacobian is None:
            value, derivative = _symbolic(g, estimate)
        else:
            raise TypeError("jacobian= goes with a Python function; SymPy finds its own.")
    values, labels, _ = labelled(value, names)
    # A value known exactly adds no variance, even where the derivative is infinite.
    derivative[~np.isfinite(derivative) & (np.atleast_1d(estimate.se) == 0)] = 0
    # A result that uses an unknown value is unknown too, which is no fault of the function's.
    unknown = (derivative[:, np.isnan(estimate.parts.values)] != 0).any(axis=1)
    broken = ~unknown & ~(np.isfinite(values) & np.isfinite(derivative).all(axis=1))
    _refuse(labels[broken])
    derivative[unknown] = np.nan
    return estimate.chain_rule(value, derivative, labels)


def _refuse(broken: pd.Index) -> None:
    if len(broken):
        raise DataError(f"{listing(broken)} has no finite value or no derivative at the estimate. Make g smooth there.")


class _Point(pd.Series):
    """Values that answer to ``x["name"]`` and, where labels are not integers, to ``x[0]``."""

    @property
    def _constructor(self) -> type:
        return _Point

    def __getitem__(self, key: Any) -> Any:
        named = self.index.inferred_type == "string"
        by_position = named and np.asarray(key).dtype.kind in "iu"
        return self.iloc[key] if by_position else super().__getitem__(key)


def _numeric(g: Any, jacobian: Any, estimate: Estimate) -> tuple[Any, np.ndarray]:
    """The value and the Jacobian of a Python function."""
    x = estimate.parts.values
    se = np.atleast_1d(estimate.se)

    value = g(_argument(estimate, x.copy()))
    values = labelled(value).values
    derivative = np.zeros((len(values), len(x)))
    unknown = np.isnan(x)
    free = ~unknown & (se != 0)  # one known exactly may sit at the edge of the domain
    if jacobian is not None:
        derivative = _given(jacobian(_argument(estimate, x.copy())), estimate, derivative.shape)
    elif free.any():
        g_at = partial(_call, g, estimate, free)
        derivative[:, free] = _slopes(g_at, x[free], np.fmax(abs(x), se)[free], se[free])
    derivative[:, unknown] = _depends_on(g, estimate, unknown)[:, None]
    return value, derivative


def _by_parameters(g: Any, estimate: Estimate, names: Any) -> Estimate:
    """A speed-up for n values from p parameters: p slopes of g, in place of n.

    Moving the parameters by t moves the values by their Jacobian times t, so g's slope in t is the chain rule's result.
    """
    own = estimate.parts
    values, labels, scalar = labelled(g(_argument(estimate, own.values.copy())), names)
    moves = ~np.isnan(own.jacobian).any(axis=1)
    se = np.linalg.norm(own.parameters.covariance_factor, axis=1)

    def g_at(t: np.ndarray) -> np.ndarray:
        return _call(g, estimate, moves, own.values[moves] + own.jacobian[moves] @ t)

    jacobian = _slopes(g_at, np.zeros(len(se)), se, se)
    unknown = _depends_on(g, estimate, np.isnan(own.values))
    _refuse(labels[~unknown & ~np.isfinite(values + jacobian.sum(axis=1))])
    jacobian[_depends_on(g, estimate, ~moves)] = np.nan
    values = np.where(unknown, np.nan, values)
    return Estimate.from_parts(values, labels, jacobian, own.parameters, scalar)


def _slopes(f: Any, x: np.ndarray, scale: np.ndarray, se: np.ndarray) -> np.ndarray:
    """The numeric Jacobian, with NaN for an output whose error would show in its standard error."""
    slopes = first_differences(f, x, scale)
    allowed = DERIVATIVE_TOLERANCE * (slopes.signal @ se) + ROUNDING * (1 + abs(f(x)))
    return np.where((slopes.error @ se > allowed)[:, None], np.nan, slopes.value)


def _depends_on(g: Any, estimate: Estimate, inputs: np.ndarray) -> np.ndarray:
    """Which outputs change when these inputs do. A NaN is no guide, as pandas' sums skip it."""
    values = _call(g, estimate, inputs, estimate.parts.values[inputs])
    if not inputs.any():
        return np.zeros(len(values), bool)
    return np.any([_call(g, estimate, inputs, filler) != values for filler in FILLERS], axis=0)


def _call(g: Any, estimate: Estimate, inputs: np.ndarray, replacements: Any) -> np.ndarray:
    """The vector that g returns when some of the estimate's values are replaced."""
    point = estimate.parts.values.copy()
    point[inputs] = replacements
    result = g(_argument(estimate, point))
    return np.array(list(result.values()) if isinstance(result, Mapping) else result, float).ravel()


def _argument(estimate: Estimate, point: np.ndarray) -> Any:
    return point[0] if estimate.parts.scalar else _Point(point, estimate.parts.labels)


def _given(derivative: Any, estimate: Estimate, shape: tuple[int, ...]) -> np.ndarray:
    """A hand-written Jacobian as a matrix, with labelled columns put in the estimate's order."""
    if isinstance(derivative, Mapping):
        derivative = pd.Series(derivative)
    if isinstance(derivative, pd.Series):
        derivative = derivative.to_frame().T
    if isinstance(derivative, pd.DataFrame) and set(derivative) == set(estimate.parts.labels):
        derivative = derivative[estimate.parts.labels]
    matrix = np.array(derivative, float)
    if matrix.squeeze().shape != tuple(n for n in shape if n != 1):
        raise DataError(f"jacobian must return shape {shape}, a row per output; got {matrix.shape}.")
    return matrix.reshape(shape)


def _symbolic(g: Any, estimate: Estimate) -> tuple[Any, np.ndarray]:
    """The value and the Jacobian of SymPy expressions."""
    import sympy

    several = isinstance(g, list | tuple | np.ndarray | Mapping | sympy.MatrixBase)
    entries = [g]
    if several:
        entries = list(g.values() if isinstance(g, Mapping) else g)
    if not all(isinstance(entry, sympy.Expr | int | float) for entry in entries):
        raise TypeError(f"g must be a Python function or SymPy expressions, got {g!r}.")
    expressions = sympy.Matrix(entries)
    symbols = sorted(expressions.free_symbols, key=str)
    labels = [str(label) for label in estimate.parts.labels]
    if estimate.parts.scalar and len(symbols) == 1:
        labels = [str(symbols[0])]  # there is no doubt what it stands for
    for name in map(str, symbols):
        if name not in labels:
            raise DataError(f"The symbol {name!r} is not one of the estimate's labels. {suggest(name, labels)}")
        if labels.count(name) > 1:
            raise DataError(f"Several values are labelled {name!r}. Use .rename(...) first.")
    # SymPy's symbols are complex by default, and then abs() has no derivative.
    reals = [sympy.Dummy(real=True) for _ in labels]
    expressions = expressions.xreplace({s: reals[labels.index(str(s))] for s in symbols})
    point = {real: sympy.Float(x, DIGITS) for real, x in zip(reals, estimate.parts.values, strict=True)}

    def evaluate(column: Any) -> np.ndarray:
        numbers = [entry.xreplace(point).evalf() for entry in column]
        return np.array([float(n) if n.is_real else np.nan for n in numbers])

    values = evaluate(expressions)
    derivative = np.column_stack([evaluate(expressions.diff(real)) for real in reals])
    if isinstance(g, Mapping):
        return dict(zip(g, values, strict=True)), derivative
    return values if several else values[0], derivative
