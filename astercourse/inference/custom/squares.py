"""Nonlinear least squares, which is maximum likelihood with normal errors of one variance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from astercourse.errors import DataError
from astercourse.frames import Table
from astercourse.inference import Estimate, central_differences
from astercourse.inference.custom.likelihood import LikelihoodFit
from astercourse.inference.custom.model import Model
from astercourse.inference.custom.objective import TINY, Objective
from astercourse.inference.custom.parameters import Bounds, Starts, read_starts
from astercourse.inference.custom.solution import solve

ROUNDING_VARIANCE = 1e-26  # as a share of the mean square: errors in the 13th digit
EXACT_FIT = 1e4  # a variance within this factor of rounding is no real noise
JACOBIAN_STEP = 1e-4  # in standard errors, over which the means are all but linear


def least_squares(
    mean: Callable[..., Any],
    data: Table,
    *,
    response: str,
    start: Starts,
    positive: Sequence[str] | str = (),
    bounds: Bounds | None = None,
    jacobian: Callable[..., Any] | None = None,
    name: str | None = None,
) -> LeastSquaresFit:
    r"""Minimise :math:`\mathrm{SSE} = \sum_i (y_i - f_i(\theta))^2`.

    With :math:`\hat\sigma^2 = \mathrm{SSE}/n`, the log likelihood is
    :math:`-\frac{n}{2}(\log 2\pi\hat\sigma^2 + 1)`. AIC counts :math:`\sigma` as a parameter.

    Parameters
    ----------
    mean
        The function :math:`f`. Its arguments are named after parameters and columns of ``data``.
    jacobian
        A function like ``mean`` that returns a dict: for each parameter, the derivative of each
        case's mean. It is checked numerically. By default, differences are used.
    data, response, start, positive, bounds, name
        As for :func:`maximum_likelihood`.

    Examples
    --------
    >>> litter = {"day": [0, 10, 20, 40, 80], "mass": [10.1, 7.9, 6.9, 4.4, 2.1]}
    >>> def decay(day, initial, rate):
    ...     return initial * np.exp(-rate * day)
    >>> fit = least_squares(decay, litter, response="mass", start={"initial": 9, "rate": 0.1})
    >>> fit.params.round(3).to_dict()
    {'initial': 9.982, 'rate': 0.02}
    """
    parameters, starts = read_starts(start, positive, bounds)
    model = _Squares.of([mean, jacobian, None], data, parameters, response, name)
    if len(model.cases) <= len(parameters.names):
        raise DataError(
            f"{len(model.cases)} cases cannot determine {len(parameters.names)} parameters and a "
            "variance. Use more data or a simpler model."
        )
    return LeastSquaresFit(solve(model, starts)).warn_of_problems()


class _Squares(Model):
    """A model whose ``terms`` are means, with the variance of the errors maximised out."""

    def terms(self, u: np.ndarray) -> np.ndarray:
        means = np.asarray(self.function(self.columns, self.parameters.natural(u)), float)
        # A function of no columns gives one mean for all the cases.
        return means if self.function.columns else np.full(len(self.cases), means)

    @cached_property
    def rounding(self) -> float:
        """A variance that is mere rounding; it keeps the likelihood of an exact fit finite."""
        return ROUNDING_VARIANCE * np.mean(np.square(self.y, dtype=float)) + TINY

    @np.errstate(all="ignore")
    def sse(self, u: np.ndarray) -> float:
        """The sum of squared residuals."""
        return float(np.sum((self.y - self.terms(u)) ** 2))

    def variance(self, means: np.ndarray) -> float:
        """The errors' variance that maximises the likelihood, given the means."""
        errors = self.y - means
        return errors @ errors / len(errors) + self.rounding

    def total(self, terms: np.ndarray) -> float:
        return -len(terms) / 2 * (np.log(2 * np.pi * self.variance(terms)) + 1)

    def objective(self) -> Objective:
        def gradient(u: np.ndarray) -> np.ndarray:
            means = self.terms(u)
            return (means - self.y) @ self.jacobian(u) / self.variance(means)

        def residuals(u: np.ndarray) -> np.ndarray:
            try:
                return self.terms(u) - self.y
            except (ValueError, ArithmeticError):  # outside the function's domain
                return np.full(len(self.y), np.inf)

        if self.derivative:
            return Objective(self.cost, self.parameters.bounded, gradient, residuals, self.jacobian)
        return Objective(self.cost, self.parameters.bounded, residuals=residuals)

    def criterion(self, u: np.ndarray, cost: float) -> dict[str, float]:
        return {"sse": self.sse(u)}

    @np.errstate(all="ignore")
    def distribution_at(self, u: np.ndarray) -> Any:
        from scipy import stats

        means = self.terms(u)
        return stats.norm(means, np.sqrt(self.variance(means)))


class LeastSquaresFit(LikelihoodFit):
    """The result of :func:`least_squares`. Its ``estimate`` uses the observed information."""

    @property
    def sse(self) -> float:
        """The sum of squared residuals."""
        return self._squares.sse(self.solution.best.point)

    @property
    def sigma(self) -> float:
        r"""The standard deviation of the errors, by maximum likelihood: :math:`\sqrt{SSE/n}`."""
        return float(np.sqrt(self._squares.variance(self._means)))

    @property
    def n_params(self) -> int:
        """The number of parameters, with ``sigma`` among them."""
        return len(self.solution.theta) + 1

    @property
    def gauss_newton(self) -> Estimate:
        r"""The parameters with the covariance :math:`s^2 (\nabla f^T \nabla f)^{-1}`.

        Here :math:`s^2 = SSE/(n - p)`. This is what R's ``nls`` and SciPy's ``curve_fit`` report.
        """
        best = self.solution.best
        # Derivatives along these directions, unlike those along the axes, are well conditioned.
        directions = best.covariance_factor
        if not self.converged or not directions.size:
            return self.estimate
        with np.errstate(all="ignore"):
            slopes = central_differences(self._squares.terms, best.point, directions, JACOBIAN_STEP)
        # If slopes = U D V', the inverse of its cross product has the factor V / D.
        _, singular_values, v_transposed = np.linalg.svd(slopes, full_matrices=False)
        s = np.sqrt(self.sse / (len(self.cases) - directions.shape[1]))
        return self.solution.estimate(s * directions @ v_transposed.T / singular_values)

    @property
    def problems(self) -> tuple[str, ...]:
        if self.sigma**2 < EXACT_FIT * self._squares.rounding:
            return (
                "The model fits the data exactly, so there is no noise to estimate: the standard "
                "errors and the log likelihood mean nothing.",
            )
        return super().problems

    @np.errstate(all="ignore")
    def llf_at(self, other: Self) -> float:
        ratio = self._squares.sse(other.solution.best.point) / other.sigma**2
        return -(len(self.cases) * np.log(2 * np.pi * other.sigma**2) + ratio) / 2

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        _, facts, notes = super().summary_parts()
        squares = {"Sum of squares": self.sse, "Residual standard deviation": self.sigma}
        return f"Least-squares fit: {self.model_name}", facts | squares, notes

    @property
    def _squares(self) -> _Squares:
        return cast(_Squares, self.solution.model)

    @cached_property
    @np.errstate(all="ignore")
    def _means(self) -> np.ndarray:
        return self._squares.terms(self.solution.best.point)
