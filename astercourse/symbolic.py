"""Derivatives and cumulant functions in SymPy, and a numeric check on any derivative."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
import pandas as pd
import sympy

from astercourse.display import Report
from astercourse.errors import DataError, listing
from astercourse.inference.derivatives import USABLE, first_differences, second_differences
from astercourse.life_history.graph import families, truncated
from astercourse.life_history.graph.graph import ROOT, Graph

__all__ = [
    "aster_transform",
    "check_derivative",
    "cumulant",
    "hessian",
    "implicit_derivative",
    "jacobian",
]


def jacobian(f: Any, variables: Any) -> sympy.Matrix:
    """The derivatives of one or more expressions: a row per expression, a column per variable.

    >>> x, y = sympy.symbols("x y")
    >>> jacobian([x * y, sympy.log(x)], [x, y]).tolist()
    [[y, x], [1/x, 0]]
    """
    column = _column(f)
    return column.jacobian(_variables(variables, column))


def hessian(f: Any, variables: Any) -> sympy.Matrix:
    """The matrix of second derivatives of one expression.

    >>> x, y = sympy.symbols("x y")
    >>> hessian(x**2 * y, [x, y]).tolist()
    [[2*y, 2*x], [2*x, 0]]
    """
    if len(_column(f)) != 1:
        raise DataError(f"A Hessian needs one expression, got {len(_column(f))}. Pick one.")
    return jacobian(jacobian(f, variables), variables)


def implicit_derivative(equation: Any, unknown: Any, variables: Any) -> sympy.Matrix:
    r"""The Jacobian of the solution :math:`y` of :math:`F(y, x) = 0`, without solving for it.

    It is :math:`-(\partial F / \partial y)^{-1}\, \partial F / \partial x`. ``equation`` is an
    ``Eq`` or an expression that equals 0; for several unknowns give as many equations.

    >>> x, y = sympy.symbols("x y")
    >>> implicit_derivative(sympy.Eq(x**2 + y**2, 1), y, x)
    Matrix([[-x/y]])
    """
    sides = _column([e.lhs - e.rhs if isinstance(e, sympy.Eq) else e for e in _items(equation)])
    slope = jacobian(sides, unknown)
    if not slope.is_square:
        raise DataError(f"Got {slope.rows} equations for {slope.cols} unknowns; give one for each.")
    try:
        return -slope.LUsolve(jacobian(sides, variables))
    except ValueError:
        raise DataError(f"The equations do not determine {listing(_items(unknown))}.") from None


def cumulant(model: families.Family | Graph, parameter: Any, *, root: Any = 1) -> sympy.Expr:
    r"""The cumulant function :math:`c(\theta)` of a family, or :math:`c(\varphi)` of a graph.

    ``parameter`` has an entry for each node, in the order of ``graph.names``, and ``root`` is the
    number of draws or individuals. The expression grows quickly with the depth of a graph.

    >>> from astercourse import Bernoulli, Node, Poisson
    >>> cumulant(Bernoulli(), sympy.Symbol("theta"))
    log(exp(theta) + 1)
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> cumulant(graph, sympy.symbols("a b"))
    log(exp(a + exp(b)) + 1)
    """
    if isinstance(model, Graph):
        theta = aster_transform(model, parameter, inverse=True)
        first = (group for group in model._groups if group.pred == ROOT)
        return root * sum(_one_draw(group.family, theta[group.rows]) for group in first)
    if not isinstance(model, families.Family):
        raise TypeError(f"Expected a Graph or a family such as Bernoulli(), got {model!r}.")
    theta = list(_column(parameter))
    if len(theta) != (model._nodes or max(len(theta), 2)):
        raise DataError(f"{model} takes {model._nodes or '2 or more'} symbol(s), got {len(theta)}.")
    return root * _one_draw(model, theta)


def aster_transform(graph: Graph, parameter: Any, *, inverse: bool = False) -> sympy.Matrix:
    r"""The column :math:`\varphi` for a given :math:`\theta`, or with ``inverse`` the reverse.

    .. math:: \varphi_j = \theta_j - \sum_{G : p(G) = j} c_G(\theta_G)

    >>> from astercourse import Bernoulli, Node, Poisson
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> list(aster_transform(graph, sympy.symbols("a b")))
    [a - exp(b), b]
    """
    given = _column(parameter)
    if len(given) != len(graph.names):
        raise DataError(f"Give one symbol for each of {listing(graph.names)}; got {len(given)}.")
    result = given.copy()
    theta, sign = (result, 1) if inverse else (given, -1)
    for group in reversed(graph._groups):
        if group.pred != ROOT:
            result[group.pred] += sign * _one_draw(group.family, theta[group.rows])
    return result


def _one_draw(family: Any, theta: list[Any]) -> sympy.Expr:
    """The textbook cumulant function, which owes nothing to the numeric code that it checks."""
    t, odds = theta[0], sympy.exp(theta[0])
    size, sd = (sympy.Rational(str(getattr(family, name, 1))) for name in ("size", "sd"))
    cut = range(getattr(family, "truncation", 0) + 1)
    match family:
        case families.Bernoulli():
            return sympy.log(1 + odds)
        case families.Poisson():
            return odds
        case families.NegativeBinomial():
            return -size * sympy.log(1 - odds)
        case families.NormalLocation():
            return sd**2 * t**2 / 2
        case families.NormalLocationScale():
            return -(t**2) / (4 * theta[1]) - sympy.log(-2 * theta[1]) / 2
        case families.Multinomial():
            return sympy.log(sum(map(sympy.exp, theta)))
        case truncated.TruncatedPoisson():
            return sympy.log(sympy.exp(odds) - sum(odds**k / sympy.factorial(k) for k in cut))
        case truncated.TruncatedNegativeBinomial():
            lost = sum(sympy.binomial(size + k - 1, k) * odds**k for k in cut)
            return sympy.log((1 - odds) ** -size - lost)
    raise TypeError(f"There is no symbolic cumulant function for {family}.")


def check_derivative(
    f: Any, derivative: Any, at: Any, *, wrt: Any = None, order: int = 1, rtol: float = 1e-6
) -> Report:
    """Compare a derivative with finite differences of ``f``, entry by entry.

    Parameters
    ----------
    f
        A SymPy expression, a list or matrix of them, or a Python function.
    derivative
        The claimed derivative, as SymPy, as a Python function or as its values at the point. It
        has a row per output and a column per input; a single row or column may be flat.
    at
        The point: a dict from symbols (or names) to numbers, which SymPy needs, or just the
        numbers. A Python function gets them in order as one array, or a lone number as a float.
    wrt
        The keys of ``at`` to differentiate by, in column order; by default, all of them.
    order
        1 for a Jacobian, 2 for the Hessian of a function with one value.
    rtol
        How far each entry may be off, as a share of its own size, beyond the error of the
        finite difference. An entry smaller than that error shows as 0.

    Raises
    ------
    AssertionError
        If an entry disagrees or cannot be checked. The message names the worst.

    Examples
    --------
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
    labelled = isinstance(at, Mapping | pd.Series)
    point = np.array([value for _, value in at.items()] if labelled else at, float)
    lone, point = point.ndim == 0 or (labelled and point.size == 1), point.ravel()
    names = [str(k) for k, _ in at.items()] if labelled else _numbered("x", len(point))
    chosen = names if wrt is None else [str(key) for key in _items(wrt)]
    if not chosen or not set(chosen) <= set(names):
        raise DataError(f"wrt must name some of {listing(names)}, got {listing(chosen) or 'none'}.")
    columns = [names.index(name) for name in chosen]
    function = _function(f, names, lone, base=point)

    def of_chosen(values: np.ndarray) -> np.ndarray:
        moved = point.copy()
        moved[columns] = values
        return function(moved)

    with np.errstate(all="ignore"):
        if not np.isfinite(function(point.copy())).all():
            raise AssertionError("The function is not finite at this point. Check at another.")
        claimed = _function(derivative, names, lone)(point.copy())
    if order == 1:
        found = first_differences(of_chosen, point[columns], reach=np.inf)
    else:
        found = second_differences(of_chosen, point[columns])
    shape = found.value.shape
    if np.squeeze(claimed).shape != np.squeeze(found.value).shape:
        raise DataError(
            f"Expected a derivative of shape {shape}, with a column for each of {listing(chosen)}; "
            f"got {claimed.shape}. Use wrt= to hold symbols fixed, and order=2 for a Hessian."
        )
    if order == 1:
        rows = [f"∂{output}/" for output in _numbered("f", shape[0])] if shape[0] > 1 else ["∂/"]
    else:
        rows = [f"∂²/∂{name} " for name in chosen]
    labels = [f"{row}∂{name}" for row in rows for name in chosen]
    value, error, signal, _ = (part.ravel() for part in found)
    return _verdict(claimed.ravel(), value, 4 * error, signal, labels, rtol)


@np.errstate(all="ignore")
def _verdict(
    claimed: np.ndarray,
    numeric: np.ndarray,
    error: np.ndarray,
    signal: np.ndarray,
    labels: list[str],
    rtol: float,
) -> Report:
    """The table of a comparison, or an error that names its worst entry."""
    zero = np.abs(numeric) <= error
    gap = np.abs(claimed - numeric)
    wrong = ~(gap <= rtol * np.abs(numeric) + error)
    if wrong.any():
        share = np.nan_to_num(gap / np.maximum(abs(claimed), abs(numeric)), nan=np.inf)
        k = np.lexsort((gap, share.round(3), wrong))[-1]
        raise AssertionError(
            f"The derivative disagrees with finite differences in {wrong.sum()} of {len(gap)} "
            f"entries.\nThe worst is {labels[k]}: claimed {claimed[k]:.7g}, numeric "
            f"{0 if zero[k] else numeric[k]:.7g}."
        )
    vague = error > 100 * USABLE * np.maximum(signal, np.abs(numeric))
    # A function that does not move shows only noise, which can confirm a claim of 0 and no other.
    largest = np.abs(numeric).max()
    vague &= ~zero | (np.abs(claimed) > 1e-14 * largest) | (error > 1e-6 * max(largest, 1))
    if vague.any():
        raise AssertionError(
            f"Finite differences cannot check {labels[vague.argmax()]}: the function is not "
            "smooth there, or rounding hides its change. Check at another point."
        )
    # Show only digits that mean something, rounded twice so that noise cannot tip a 0.03125.
    table = pd.DataFrame("0", labels, ["claimed", "numeric"])
    for k in np.flatnonzero(~zero):
        digits = int(np.clip(np.log10(abs(numeric[k]) / error[k]) - 1, 1, 4))
        pair = (float(f"{v:.{digits + 2}g}") for v in (claimed[k], numeric[k]))
        table.iloc[k] = [f"{v:#.{digits}g}".rstrip(".") for v in pair]
    return Report("The derivative agrees with finite differences.", table=table)


def _numbered(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}[{k}]" for k in range(count)]


def _function(f: Any, names: Sequence[str], lone: bool, base: np.ndarray | None = None) -> Any:
    """A Python function, SymPy or plain values, as a function from a point to an array.

    SymPy is evaluated to 60 digits, less its value at ``base``, so that no change is rounded away.
    """
    if callable(f) and not isinstance(f, sympy.Basic):
        return lambda point: np.asarray(f(point[0] if lone else point), float)
    entries = np.array(f, dtype=object)
    column = _column(list(entries.flat))
    symbols = sorted(column.free_symbols, key=str)
    if missing := [symbol for symbol in symbols if str(symbol) not in names]:
        raise DataError(f"No value for {listing(missing)}. Give at= a dict with every symbol.")
    if not symbols:
        return lambda point: np.array(f, float)
    positions = [names.index(str(symbol)) for symbol in symbols]
    exact = sympy.lambdify(symbols, list(column), "mpmath", dummify=True)

    @mpmath.workdps(60)
    def evaluate(point: np.ndarray) -> np.ndarray:
        try:
            values = exact(*map(mpmath.mpf, point[positions]))
        except ZeroDivisionError:
            values = [np.nan] * len(column)
        return np.array([np.nan if v.imag else v.real for v in values], dtype=object)

    origin = 0 if base is None else evaluate(base)

    @mpmath.workdps(60)
    def change(point: np.ndarray) -> np.ndarray:
        difference = evaluate(point) - origin
        difference[abs(difference) < 1e-50 * abs(origin)] = 0
        return difference.astype(float).reshape(entries.shape)

    return change


def _items(value: Any) -> list[Any]:
    """One thing or several, as a list."""
    if isinstance(value, set | frozenset):
        raise TypeError("A set has no order. Pass a list.")
    several = np.iterable(value) or isinstance(value, sympy.MatrixBase)
    return list(value) if several and not isinstance(value, str) else [value]


def _column(f: Any) -> sympy.Matrix:
    """One or more expressions as a column. Text is refused, since SymPy would run it as code."""
    try:
        return sympy.Matrix([sympy.sympify(entry, strict=True) for entry in _items(f)])
    except sympy.SympifyError as error:
        raise TypeError(f"Expected SymPy expressions, got {error.expr!r}.") from None


def _variables(variables: Any, f: sympy.Matrix) -> list[sympy.Symbol]:
    """The symbols to differentiate by; a namesake with other assumptions would silently give 0."""
    symbols = _items(variables)
    for symbol in symbols:
        if not isinstance(symbol, sympy.Symbol):
            raise TypeError(f"Expected a SymPy symbol to differentiate by, got {symbol!r}.")
        if any(other != symbol and str(other) == str(symbol) for other in f.free_symbols):
            raise DataError(
                f"Two different symbols are named {symbol}. Define it once, with one set of "
                "assumptions such as positive=True."
            )
    return symbols
