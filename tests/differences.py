"""Numeric derivatives as plain matrices, to check exact ones against."""

from astercourse.inference import first_differences, second_differences


def numeric_jacobian(f, x, scale=None):
    """The derivatives of ``f`` at ``x``, with a row per output and a column per input."""
    return first_differences(f, x, scale).value


def numeric_hessian(f, x, scale=None):
    """The second derivatives of a function with one value."""
    return second_differences(f, x, scale).value
