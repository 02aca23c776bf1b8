"""Jacobians, Hessians and implicit derivatives of SymPy expressions."""

from typing import Any

import numpy as np
import sympy

from astercourse.errors import DataError, listing


def jacobian(f: Any, variables: Any) -> sympy.Matrix:
    """The derivatives of one or more expressions: a row per expression, a column per variable.

    >>> x, y = sympy.symbols("x y")
    >>> jacobian([x * y, sympy.log(x)], [x, y]).tolist()
    [[y, x], [1/x, 0]]
    """
    column = as_column(f)
    return column.jacobian(_variables(variables, column))


def hessian(f: Any, variables: Any) -> sympy.Matrix:
    """The matrix of second derivatives of one expression.

    >>> x, y = sympy.symbols("x y")
    >>> hessian(x**2 * y, [x, y]).tolist()
    [[2*y, 2*x], [2*x, 0]]
    """
    if len(as_column(f)) != 1:
        raise DataError(f"A Hessian needs one expression, got {len(as_column(f))}. Pick one.")
    return jacobian(jacobian(f, variables), variables)


def implicit_derivative(equation: Any, unknown: Any, variables: Any) -> sympy.Matrix:
    r"""The Jacobian of the solution :math:`y` of :math:`F(y, x) = 0`, without solving for it.

    It is :math:`-(\partial F / \partial y)^{-1}\, \partial F / \partial x`. ``equation`` is an
    ``Eq`` or an expression that equals 0; for several unknowns give as many equations.

    >>> x, y = sympy.symbols("x y")
    >>> implicit_derivative(sympy.Eq(x**2 + y**2, 1), y, x)
    Matrix([[-x/y]])
    """
    sides = as_column([e.lhs - e.rhs if isinstance(e, sympy.Eq) else e for e in as_list(equation)])
    slope = jacobian(sides, unknown)
    if not slope.is_square:
        raise DataError(f"Got {slope.rows} equations for {slope.cols} unknowns; give one for each.")
    try:
        return -slope.LUsolve(jacobian(sides, variables))
    except ValueError:
        raise DataError(f"The equations do not determine {listing(as_list(unknown))}.") from None


def as_list(value: Any) -> list[Any]:
    """One thing or several, as a list."""
    if isinstance(value, set | frozenset):
        raise TypeError("A set has no order. Pass a list.")
    several = np.iterable(value) or isinstance(value, sympy.MatrixBase)
    return list(value) if several and not isinstance(value, str) else [value]


def as_column(f: Any) -> sympy.Matrix:
    """One or more expressions as a column. Text is refused, since SymPy would run it as code."""
    try:
        return sympy.Matrix([sympy.sympify(entry, strict=True) for entry in as_list(f)])
    except sympy.SympifyError as error:
        raise TypeError(f"Expected SymPy expressions, got {error.expr!r}.") from None


def _variables(variables: Any, f: sympy.Matrix) -> list[sympy.Symbol]:
    """The symbols to differentiate by; a namesake with other assumptions would silently give 0."""
    symbols = as_list(variables)
    for symbol in symbols:
        if not isinstance(symbol, sympy.Symbol):
            raise TypeError(f"Expected a SymPy symbol to differentiate by, got {symbol!r}.")
        if any(other != symbol and str(other) == str(symbol) for other in f.free_symbols):
            raise DataError(f"Two different symbols are named {symbol}. Define it once, with one set of assumptions.")
    return symbols
