"""Derivatives and cumulant functions in SymPy, and a numeric check on any derivative."""

from astercourse.symbolic.calculus import hessian, implicit_derivative, jacobian
from astercourse.symbolic.checking import check_derivative
from astercourse.symbolic.cumulants import aster_transform, cumulant

__all__ = [
    "aster_transform", "check_derivative", "cumulant", "hessian", "implicit_derivative", "jacobian",
]  # fmt: skip
