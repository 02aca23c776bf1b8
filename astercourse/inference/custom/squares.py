"""Nonlinear least squares, which is maximum likelihood with normal errors of one variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy import special

from astercourse.errors import DataError
from astercourse.frames import Table
from astercourse.inference import Estimate, FittedParameters, check_cov_type
from astercourse.inference.custom.likelihood import LikelihoodFit, explains_usage
from astercourse.inference.custom.model import Model
from astercourse.inference.custom.objective import TINY, Objective
from astercourse.inference.custom.parameters import Bounds, Fixed, Starts, read_starts
from astercourse.inference.custom.solution import JACOBIAN_STEP, solve

ROUNDING_VARIANCE = 1e-26  # as a share of the mean square: errors in the 13th digit
EXACT_FIT = 1e4  # a variance within this factor of rounding is no real noise
FEW_DF = 20  # with fewer, a 5% z test rejects from 7% of true nulls upward


@explains_usage
def least_squares(
    mean: Callable[..., Any],
    data: Table,
    *,
    response: str,
    start: Starts,
    positive: Sequence[str] | str = (),
    bounds: Bounds | None = None,
    fixed: Fixed = None,
    weights: ArrayLike | str | None = None,
    use_t: bool = False,
    jacobian: Callable[..., Any] | None = None,
    name: str | None = None,
    cov_type: str = "nonrobust",
    cluster: str | None = None,
) -> "LeastSquaresFit":
    r"""Minimise :math:`\mathrm{SSE} = \sum_i w_i (y_i - f_i(\theta))^2`.

    With :math:`\hat\sigma^2 = \mathrm{SSE}/n`, the log likelihood is :math:`-\frac{n}{2}(\log 2\pi\hat\sigma^2 + 1) +
    \frac12 \sum_i \log w_i`. AIC counts :math:`\sigma` as a parameter.

    Args:
        mean: The function :math:`f`, with arguments named after parameters and columns of ``data``.
        weights: A column's name, or the :math:`w_i`. Case i has variance :math:`\sigma^2/w_i`.
        use_t: Use :math:`\mathrm{SSE}/(n - p)`, the ``gauss_newton`` covariance, and t and F in intervals and tests, as
            R's ``nls`` does. Without it, :math:`n - p < 20` is warned of.
        jacobian: A function like ``mean`` that returns a dict: for each parameter, the derivative of each case's mean.
            It is checked numerically. By default, differences are used.
        data, response, start, positive, bounds, fixed, name, cov_type, cluster: As for :func:`maximum_likelihood`.

    >>> litter = {"day": [0, 10, 20, 40, 80], "mass": [10.1, 7.9, 6.9, 4.4, 2.1]}
    >>> def decay(day, initial, rate):
    ...     return initial * np.exp(-rate * day)
    >>> start = {"initial": 9, "rate": 0.1}
    >>> fit = least_squares(decay, litter, response="mass", start=start, use_t=True)
    >>> fit.params.round(3).to_dict()
    {'initial': 9.982, 'rate': 0.02}
    """
    check_cov_type(cov_type, cluster)
    parameters, starts = read_starts(start, positive, bounds, fixed)
    model = _Squares.of([mean, jacobian, None], data, parameters, response, weights, name, cluster)
    solution = solve(model.with_floats(starts[0]), starts)
    return LeastSquaresFit(solution, use_t, cov_type=cov_type, cluster=cluster).warn_of_problems()


class _Squares(Model):
    """A model whose ``terms`` are means, with the variance of the errors maximised out."""

    weights_are_counts = False

    def terms(self, u: np.ndarray) -> np.ndarray:
        means = np.asarray(self.function(self.columns, self.parameters.natural(u)), float)
        # A function of no columns gives one mean for all the cases.
        return means if self.function.columns else np.full(len(self.cases), means)

    means = terms

    @cached_property
    def rounding(self) -> float:
        """A variance that is mere rounding; it keeps the likelihood of an exact fit finite."""
        return ROUNDING_VARIANCE * np.mean(self.weights * np.square(self.y, dtype=float)) + TINY

    def residuals(self, u: np.ndarray) -> np.ndarray:
        """Each mean less its response, weighted; infinite outside the function's domain."""
        try:
            return np.sqrt(self.weights) * (self.terms(u) - self.y)
        except (ValueError, ArithmeticError):
            return np.full(len(self.y), np.inf)

    @np.errstate(all="ignore")
    def sse(self, u: np.ndarray) -> float:
        """The sum of squared residuals."""
        return float(np.sum(self.residuals(u) ** 2))

    def variance(self, residuals: np.ndarray) -> float:
        """The errors' variance that maximises the likelihood."""
        return residuals @ residuals / len(residuals) + self.rounding

    def cost(self, u: np.ndarray) -> float:
        variance = self.variance(self.residuals(u))
        cost = np.sum(np.log(2 * np.pi * variance / self.weights) + 1) / 2
        return cost if cost < np.inf else np.inf

    def objective(self) -> Objective:
        count = len(self.parameters.names)
        if len(self.cases) <= count:
            raise DataError(f"{len(self.cases)} cases cannot determine {count} parameters and a variance. Use fewer.")
        roots = np.sqrt(self.weights)[:, None]
        jacobian = (lambda u: roots * self.jacobian(u)) if self.derivative else None
        return Objective(self.cost, self.parameters.bounded, jacobian, self.residuals, self.variance)

    def by_case(self, u: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, ...]:
        residuals = self.residuals(u)
        sd = np.sqrt(self.variance(residuals))
        roots, triangle = np.linalg.qr(self.objective().slopes(u, factor, JACOBIAN_STEP) / sd)
        return factor @ np.linalg.inv(triangle), -roots.T * residuals / sd, roots.T[:, None]

    def criterion(self, u: np.ndarray, cost: float) -> dict[str, float]:
        return {"sse": self.sse(u)}

    def misuse(self, u: np.ndarray) -> str | None:
        if self.response not in self.function.columns:
            return None
        return f"The mean takes the response, {self.response!r}. Return means, not residuals."


@dataclass(frozen=True, eq=False, repr=False)
class LeastSquaresFit(LikelihoodFit):
    """The result of :func:`least_squares`."""

    _use_t: bool

    @cached_property
    def estimate(self) -> Estimate:
        """The parameters, with the observed information, or as ``gauss_newton`` with ``use_t``."""
        return self.gauss_newton if self._use_t and self.cov_type != "robust" else super().estimate

    @property
    def sse(self) -> float:
        """The sum of squared residuals."""
        return self._squares.sse(self.solution.point)

    @property
    def sigma(self) -> float:
        r"""The errors' standard deviation, the root of SSE/n, or with ``use_t`` of SSE/(n - p)."""
        divisor = self._df if self._use_t else len(self.cases)
        return float(np.sqrt(self._variance * len(self.cases) / divisor))

    @property
    def n_params(self) -> int:
        """The number of parameters, with ``sigma`` among them."""
        return len(self.solution.point) + 1

    @cached_property
    @np.errstate(all="ignore")
    def gauss_newton(self) -> Estimate:
        r"""The parameters with the covariance :math:`s^2 (\nabla f^T \nabla f)^{-1}`.

        Here :math:`s^2 = SSE/(n - p)`. This is what R's ``nls`` and SciPy's ``curve_fit`` report.
        """
        # Derivatives along these directions, unlike those along the axes, are well conditioned.
        factor = self.solution.factor
        if factor.size:
            slopes = self._squares.objective().slopes(self.solution.point, factor, JACOBIAN_STEP)
            # If slopes = Q R, the inverse of its cross product has the factor inverse(R).
            triangle = np.linalg.qr(slopes, mode="r")
            factor = np.sqrt(self.sse / self._df) * factor @ np.linalg.inv(triangle)
        names = pd.Index(self._squares.parameters.names)
        df = self._df if self._use_t else np.inf
        return self.solution.estimate(FittedParameters(names, factor, df))

    @property
    def problems(self) -> tuple[str, ...]:
        if self._variance < EXACT_FIT * self._squares.rounding:
            return ("The model fits the data exactly, so the standard errors and the log likelihood mean nothing.",)
        return super().problems

    def cautions(self) -> list[str]:
        if self._use_t or self._df >= FEW_DF or self.cov_type == "robust":
            return super().cautions()
        return [f"With only {self._df} residual degrees of freedom, intervals are too short. Pass use_t=True."]

    def profile_cutoff(self, alpha: float) -> float:
        if not self._use_t:
            return super().profile_cutoff(alpha)
        # The statistic is n log(SSE / least SSE), and the F test keeps this rise in the SSE.
        return len(self.cases) * np.log1p(special.stdtrit(self._df, alpha / 2) ** 2 / self._df)

    def df_beyond(self, smaller: LikelihoodFit) -> int:
        if not isinstance(smaller, LeastSquaresFit):
            raise DataError(f"{smaller.model_name!r} and {self.model_name!r} are different kinds of fit.")
        if self._use_t != smaller._use_t:
            raise DataError("Fit both models with use_t=True, or neither.")
        return super().df_beyond(smaller)

    def llf_at(self, other: Self) -> float:
        constants = np.log(2 * np.pi * other._variance / self._squares.weights).sum()
        return -(constants + self._squares.sse(other.solution.point) / other._variance) / 2

    def summary_parts(self) -> tuple[str, dict[str, object], list[str]]:
        _, facts, notes = super().summary_parts()
        facts |= {"Sum of squares": self.sse, "Residual standard deviation": self.sigma}
        if self._use_t:
            facts["Residual degrees of freedom"] = self._df
        return f"Least-squares fit: {self.model_name}", facts, notes

    @property
    def _squares(self) -> _Squares:
        return cast(_Squares, self.solution.model)

    @property
    def _df(self) -> int:
        """The cases, less the parameters or, on a ridge, the combinations that are determined."""
        on_ridge = self.solution.best.shape and not self.solution.best.runaway
        return len(self.cases) - self.solution.factor.shape[1 if on_ridge else 0]

    @property
    def _variance(self) -> float:
        return self.sse / len(self.cases) + self._squares.rounding

    def _law(self, method: str) -> Any:
        sd = self.sigma / np.sqrt(self._squares.weights)
        return scipy.stats.norm(self.fittedvalues.to_numpy(), sd)
