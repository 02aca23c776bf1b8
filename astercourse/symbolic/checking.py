"""Checking a claimed derivative against finite differences."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import mpmath
import numpy as np
import pandas as pd
import sympy

from astercourse.display import Report
from astercourse.errors import DataError, listing
from astercourse.inference import USABLE, first_differences, second_differences
from astercourse.symbolic.calculus import as_column, as_list

# SymPy expressions are evaluated to so many digits that no change in them is rounded away.
DIGITS = 60
NOISE_AT_THOSE_DIGITS = 1e-50  # relative, with ten digits to spare for cancellation

# A finite difference only estimates its own error, so allow it this many times as much.
ERROR_MARGIN = 4
# A finite difference whose error is a larger share of it than this confirms nothing.
LARGEST_RELATIVE_ERROR = 100 * USABLE
# Beside the largest entry, a claim below the first share is 0 but for rounding, and a finite
# difference with an error below the second is fine enough to confirm a 0.
ZERO_CLAIM = 1e-14
ZERO_ERROR = 1e-6

MOST_DIGITS_SHOWN = 4

Function = Callable[[np.ndarray], np.ndarray]


def check_derivative(
    f: Any, derivative: Any, at: Any, *, wrt: Any = None, order: int = 1, rtol: float = 1e-6
) -> Report:
    """Compare a derivative with finite differences of ``f``, entry by entry.

    Args:
        f: A SymPy expression, a list or matrix of them, or a Python function.
        derivative: The claim, as SymPy, a Python function or its values at the point. It has a row
            per output and a column per input; a single row or column may be flat.
        at: The point: a dict from symbols (or names) to numbers, which SymPy needs, or just the
            numbers. A Python function gets them in order as one array, or a lone number as a float.
        wrt: The keys of ``at`` to differentiate by, in column order; by default, all of them.
        order: 1 for a Jacobian, 2 for the Hessian of a function with one value.
        rtol: How far each entry may be off, as a share of its own size, beyond the error of the
            finite difference. An entry smaller than that error shows as 0.

    Raises:
        AssertionError: If an entry disagrees or cannot be checked. The message names the worst.

    >>> x, y = sympy.symbols("x y")
    >>> check_derivative(x * sympy.log(y), [sympy.log(y), x / y], {x: 3, y: 2})
    The derivative agrees with finite differences.
    <BLANKLINE>
          claimed numeric
    ∂/∂x   0.6931  0.6931
    ∂/∂y    1.500   1.500
    """
    if order not in (1, 2) or not 0 <= rtol < 1:
        raise DataError(f"order must be 1 or 2 and rtol in [0, 1), got {order!r} and {rtol!r}.")
    point = _Point.read(at)
    chosen = point.names if wrt is None else [str(key) for key in as_list(wrt)]
    if not chosen or not set(chosen) <= set(point.names):
        raise DataError(f"wrt must name some of {listing(point.names)}, got {chosen}.")
    columns = [point.names.index(name) for name in chosen]
    function = _as_function(f, point, subtract_value=True)

    def of_chosen(values: np.ndarray) -> np.ndarray:
        moved = point.values.copy()
        moved[columns] = values
        return function(moved)

    with np.errstate(all="ignore"):
        if not np.isfinite(function(point.values.copy())).all():
            raise AssertionError("The function is not finite at this point. Check at another.")
        claimed = _as_function(derivative, point)(point.values.copy())

    if order == 1:
        numeric = first_differences(of_chosen, point.values[columns], reach=np.inf)
    else:
        numeric = second_differences(of_chosen, point.values[columns])
    shape = numeric.value.shape
    if np.squeeze(claimed).shape != np.squeeze(numeric.value).shape:
        raise DataError(
            f"Expected a derivative of shape {shape}, with a column for each of {listing(chosen)}; "
            f"got {claimed.shape}. Use wrt= to hold symbols fixed, and order=2 for a Hessian."
        )

    labels = _entry_labels(shape[0], chosen, order)
    error = ERROR_MARGIN * numeric.error
    comparison = _Comparison(labels, claimed.ravel(), numeric.value.ravel(), error.ravel(), numeric.signal.ravel())
    with np.errstate(all="ignore"):
        comparison.require_agreement(rtol)
        comparison.require_precision()
        return Report("The derivative agrees with finite differences.", table=comparison.table())


@dataclass(frozen=True)
class _Point:
    """Where a derivative is checked. A Python function of one number gets it as a float."""

    names: list[str]
    values: np.ndarray
    is_one_number: bool

    @classmethod
    def read(cls, at: Any) -> Self:
        if isinstance(at, Mapping | pd.Series):
            names = [str(key) for key, _ in at.items()]
            values = np.array([value for _, value in at.items()], float).ravel()
            return cls(names, values, is_one_number=values.size == 1)
        values = np.array(at, float)
        return cls(_numbered("x", values.size), values.ravel(), is_one_number=values.ndim == 0)


@dataclass(frozen=True)
class _Comparison:
    """Each entry of a derivative: its claimed value, and its finite difference with the error."""

    labels: list[str]
    claimed: np.ndarray
    numeric: np.ndarray
    error: np.ndarray
    signal: np.ndarray  # the change in the function that the difference rests on

    @property
    def is_zero(self) -> np.ndarray:
        """Which finite differences cannot be told from 0."""
        return np.abs(self.numeric) <= self.error

    def require_agreement(self, rtol: float) -> None:
        """Raise an error that names the worst entry, if any is wrong."""
        gap = np.abs(self.claimed - self.numeric)
        wrong = ~(gap <= rtol * np.abs(self.numeric) + self.error)  # so that NaN is wrong
        if not wrong.any():
            return
        size = np.maximum(np.abs(self.claimed), np.abs(self.numeric))
        relative_gap = np.nan_to_num(gap / size, nan=np.inf)
        # Of the wrong entries take the largest relative gap, and of near ties the largest gap.
        worst = np.lexsort((gap, relative_gap.round(3), wrong))[-1]
        numeric = 0 if self.is_zero[worst] else self.numeric[worst]
        raise AssertionError(
            f"The derivative disagrees with finite differences in {wrong.sum()} of {len(gap)} entries.\nThe worst is "
            f"{self.labels[worst]}: claimed {self.claimed[worst]:.7g}, numeric {numeric:.7g}."
        )

    def require_precision(self) -> None:
        """Raise an error if an entry agrees only because its finite difference is so vague."""
        size = np.maximum(self.signal, np.abs(self.numeric))
        vague = self.error > LARGEST_RELATIVE_ERROR * size
        # A function that does not move shows only noise. That confirms a claim of 0, and no other.
        largest = np.abs(self.numeric).max()
        claims_zero = np.abs(self.claimed) <= ZERO_CLAIM * largest
        fine_enough = self.error <= ZERO_ERROR * max(largest, 1)
        unchecked = vague & ~(self.is_zero & claims_zero & fine_enough)
        if unchecked.any():
            raise AssertionError(
                f"Finite differences cannot check {self.labels[unchecked.argmax()]}: the function "
                "is not smooth there, or rounding hides its change. Check at another point."
            )

    def table(self) -> pd.DataFrame:
        """Both values of each entry, to the digits that the finite difference can vouch for."""
        table = pd.DataFrame("0", self.labels, ["claimed", "numeric"])
        for k in np.flatnonzero(~self.is_zero):
            sure_digits = np.log10(abs(self.numeric[k]) / self.error[k]) - 1
            digits = int(np.clip(sure_digits, 1, MOST_DIGITS_SHOWN))
            table.iloc[k] = [_rounded(self.claimed[k], digits), _rounded(self.numeric[k], digits)]
        return table


def _rounded(value: float, digits: int) -> str:
    """Significant digits, rounded twice so that noise cannot tip a tie such as 0.03125."""
    without_noise = float(f"{value:.{digits + 2}g}")
    return f"{without_noise:#.{digits}g}".rstrip(".")


def _entry_labels(n_rows: int, inputs: list[str], order: int) -> list[str]:
    """A name for each entry of a derivative, row by row."""
    if order == 2:
        rows = [f"∂²/∂{name} " for name in inputs]
    elif n_rows == 1:
        rows = ["∂/"]
    else:
        rows = [f"∂{output}/" for output in _numbered("f", n_rows)]
    return [f"{row}∂{name}" for row in rows for name in inputs]


def _numbered(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}[{k}]" for k in range(count)]


def _as_function(f: Any, point: _Point, *, subtract_value: bool = False) -> Function:
    """A Python function, SymPy or plain values, as a function from an array to an array.

    With ``subtract_value``, SymPy's value at the point is subtracted before the result is rounded
    to a float. That leaves the derivative alone, and keeps small changes in a large value.
    """
    if callable(f) and not isinstance(f, sympy.Basic):
        return lambda values: np.asarray(f(values[0] if point.is_one_number else values), float)

    entries = np.array(f, dtype=object)
    column = as_column(list(entries.flat))
    symbols = sorted(column.free_symbols, key=str)
    missing = [symbol for symbol in symbols if str(symbol) not in point.names]
    if missing:
        raise DataError(f"No value for {listing(missing)}. Give at= a dict with every symbol.")
    if not symbols:
        return lambda values: np.array(f, float)
    positions = [point.names.index(str(symbol)) for symbol in symbols]
    precise = sympy.lambdify(symbols, list(column), "mpmath", dummify=True)

    @mpmath.workdps(DIGITS)
    def evaluate(values: np.ndarray) -> np.ndarray:
        try:
            results = precise(*map(mpmath.mpf, values[positions]))
        except ZeroDivisionError:
            results = [np.nan] * len(column)
        return np.array([np.nan if x.imag else x.real for x in results], dtype=object)

    baseline = evaluate(point.values) if subtract_value else 0

    @mpmath.workdps(DIGITS)
    def change(values: np.ndarray) -> np.ndarray:
        difference = evaluate(values) - baseline
        difference[abs(difference) < NOISE_AT_THOSE_DIGITS * abs(baseline)] = 0
        return difference.astype(float).reshape(entries.shape)

    return change
