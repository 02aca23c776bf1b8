"""Derivatives and cumulant functions in SymPy, and a numeric check on any derivative."""

from .calculus import hessian, implicit_derivative, jacobian
from .checking import check_derivative
from .cumulants import aster_transform, cumulant

__all__ = ["aster_transform", "check_derivative", "cumulant", "hessian", "implicit_derivative", "jacobian"]
