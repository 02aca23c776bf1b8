"""All that Newton's method knows of the function that it maximises."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np


@dataclass(frozen=True, eq=False)
class Point:
    """An objective's value at ``beta``. A subclass may keep work that the derivatives reuse."""

    beta: np.ndarray
    value: float  # minus infinity outside the parameter space
    rounding: float  # the size of its rounding error: a smaller fall is no fall


PointT = TypeVar("PointT", bound=Point)


class Objective(Protocol[PointT]):
    """A smooth concave function on the scale of a log likelihood, such as ``Likelihood``.

    To subtract a penalty ``beta' P beta / 2`` from another objective, subtract it from the value,
    subtract ``P beta`` from the score, and return the factor of ``R'R + P``.
    """

    def at(self, beta: np.ndarray) -> PointT:
        """The value at these coefficients."""

    def score(self, point: PointT) -> np.ndarray:
        """The gradient at a point that ``at`` returned."""

    def information_factor(self, point: PointT) -> np.ndarray:
        """Upper triangular R such that R'R is the information there: minus the Hessian."""

    def damping_factor(self) -> np.ndarray:
        """A matrix S of full rank such that the length of ``S @ step`` says how big a step is.

        The identity will do if the coefficients have like units. It is used only if a step fails.
        """
