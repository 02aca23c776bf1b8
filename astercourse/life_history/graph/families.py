r"""The exponential families that the arrows of a graph can carry.

A family is the distribution of one draw, with density :math:`h(y)\exp(y^T\theta - c(\theta))`. A
node's value is the sum of as many draws as its predecessor counts. Inside the library ``theta``
has a row for each node of the group and a column for each individual.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from astercourse.errors import DataError


class Moments(NamedTuple):
    """The cumulant function and its derivatives; the variance is ``spread.T @ spread``."""

    cumulant: np.ndarray  # individuals
    mean: np.ndarray  # nodes, individuals
    spread: np.ndarray  # nodes, nodes, individuals


class Family(ABC):
    """What every family offers. For a dependence group, the first axis runs over its nodes."""

    _nodes: ClassVar[int | None] = 1  # None for any number from two up
    _counts: ClassVar[bool] = True  # whole numbers, so able to be a predecessor
    _divisible: ClassVar[bool] = False  # defined for a fraction of a draw
    _origin: ClassVar[Any] = 0.0  # the theta that beta = 0 means by default
    _theta_rule: ClassVar[str] = "be finite"

    @property
    def _bounds(self) -> tuple[float, float]:
        """The least and greatest value of one draw."""
        return (0, np.inf) if self._counts else (-np.inf, np.inf)

    @property
    def _xi_rule(self) -> str:
        lower, upper = self._bounds
        if np.isfinite(upper):
            return f"lie strictly between {lower} and {upper}"
        return f"be finite and greater than {lower}" if np.isfinite(lower) else "be finite"

    @abstractmethod
    def _moments(self, theta: np.ndarray) -> Moments:
        """Not finite outside the parameter space."""

    @abstractmethod
    def _link(self, xi: np.ndarray) -> np.ndarray:
        """The inverse of the mean; not finite outside the space of means."""

    @abstractmethod
    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Sums of ``size`` draws, for positive sizes."""

    @abstractmethod
    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The terms of a sum's log density that are free of theta."""

    @abstractmethod
    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        """Each node's distribution, as an object with ``cdf`` and ``sf``."""

    def _start(self, total: np.ndarray, size: float) -> np.ndarray:
        """A rough theta for these totals over ``size`` draws, safely inside its space."""
        prior = self._moments(np.zeros((len(total), 1)) + self._origin).mean
        return self._link((total[:, None] + prior / 2) / (size + 1 / 2))

    def cumulant(self, theta: ArrayLike) -> Any:
        r"""The cumulant function :math:`c(\theta)`."""
        found, shape = self._evaluate(theta)
        return found.cumulant.reshape(shape)[()]

    def mean(self, theta: ArrayLike) -> Any:
        r"""The mean of one draw, :math:`\xi = \nabla c(\theta)`."""
        return self._evaluate(theta)[0].mean.reshape(np.shape(theta))[()]

    def variance(self, theta: ArrayLike) -> Any:
        r"""The variance of one draw, :math:`\nabla^2 c(\theta)`; a matrix for a group."""
        found, shape = self._evaluate(theta)
        variance = np.einsum("kin,kjn->ijn", found.spread, found.spread)
        return variance.reshape(shape if self._nodes == 1 else variance.shape[:2] + shape)[()]

    def link(self, xi: ArrayLike) -> Any:
        r"""The :math:`\theta` whose mean is :math:`\xi`."""
        with np.errstate(all="ignore"):
            theta = self._link(self._columns(xi)[0])
        if not np.isfinite(theta).all():
            raise DataError(f"The mean of {self} must {self._xi_rule}; got {xi!s}.")
        return theta.reshape(np.shape(xi))[()]

    def _evaluate(self, theta: ArrayLike) -> tuple[Moments, tuple[int, ...]]:
        columns, shape = self._columns(theta)
        with np.errstate(all="ignore"):
            found = self._moments(columns)
        if not np.isfinite(found.cumulant).all():
            raise DataError(f"For {self}, theta must {self._theta_rule}; got {theta!s}.")
        return found, shape

    def _columns(self, values: ArrayLike) -> tuple[np.ndarray, tuple[int, ...]]:
        array = np.asarray(values, float)
        if self._nodes == 1:
            return array.reshape(1, -1), array.shape
        if array.ndim == 0 or len(array) != (self._nodes or max(len(array), 2)):
            raise DataError(f"{self} needs one value for each of its nodes; got {values!s}.")
        return array.reshape(len(array), -1), array.shape[1:]


def one_parameter(cumulant: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> Moments:
    """The moments of a family with a single node."""
    return Moments(cumulant[0], mean, np.sqrt(variance)[None])


def check_positive(family: Family, name: str, value: object) -> None:
    """Refuse a family's constant unless it is a positive number."""
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise DataError(f"{type(family).__name__} needs a positive {name}, got {value!r}.")


@cache
def _all_but_own(size: int) -> np.ndarray:
    return 1 - np.eye(size)


def _stats() -> Any:
    from scipy import stats

    return stats


@dataclass(frozen=True)
class Bernoulli(Family):
    r"""Yes or no: :math:`c(\theta) = \log(1 + e^\theta)`. Its sums are binomial.

    >>> print(Bernoulli().mean(0.0), Bernoulli().variance(0.0))
    0.5 0.25
    """

    @property
    def _bounds(self) -> tuple[float, float]:
        return 0, 1

    def _moments(self, theta: np.ndarray) -> Moments:
        odds = np.exp(-np.abs(theta))  # of the rarer outcome
        commoner = 1 / (1 + odds)
        rarer = odds * commoner
        cumulant = np.maximum(theta, 0) + np.log1p(odds)
        return one_parameter(cumulant, np.where(theta > 0, commoner, rarer), rarer * commoner)

    def _link(self, xi: np.ndarray) -> np.ndarray:
        return special.logit(xi)

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(size.astype(int), special.expit(theta))

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return Multinomial()._log_base(np.vstack([y, size - y]), size)

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        return [_stats().binom(size, special.expit(theta[0]))]


@dataclass(frozen=True)
class Poisson(Family):
    r"""A count: :math:`c(\theta) = e^\theta`."""

    _divisible = True
    _theta_rule = "be finite and below 709"

    def _moments(self, theta: np.ndarray) -> Moments:
        mean = np.exp(theta)
        return one_parameter(mean, mean, mean)

    def _link(self, xi: np.ndarray) -> np.ndarray:
        return np.log(xi)

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(size * np.exp(theta))

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return y[0] * np.log(size) - special.gammaln(y[0] + 1)

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        return [_stats().poisson(size * np.exp(theta[0]))]


@dataclass(frozen=True)
class NegativeBinomial(Family):
    r"""An overdispersed count: :math:`c(\theta) = -\alpha\log(1 - e^\theta)`, :math:`\theta < 0`.

    The known ``size`` :math:`\alpha` makes the variance :math:`\xi + \xi^2/\alpha`.
    """

    size: float
    _divisible = True
    _origin = -1.0
    _theta_rule = "be negative"

    def __post_init__(self) -> None:
        check_positive(self, "size", self.size)

    def _moments(self, theta: np.ndarray) -> Moments:
        q, p = np.exp(theta), -np.expm1(theta)
        mean = self.size * q / p
        return one_parameter(
            -self.size * np.where(q < 0.5, np.log1p(-q), np.log(p)), mean, mean / p
        )

    def _link(self, xi: np.ndarray) -> np.ndarray:
        return np.where((xi > 0) & (xi < np.inf), -np.log1p(self.size / xi), np.nan)

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(rng.gamma(size * self.size, 1 / np.expm1(-theta)))

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        shape = size * self.size
        return -special.betaln(shape, y[0] + 1) - np.log(shape + y[0])

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        return [_stats().nbinom(size * self.size, -np.expm1(theta[0]))]


@dataclass(frozen=True)
class NormalLocation(Family):
    r"""A measurement with known ``sd`` :math:`\sigma`: :math:`c(\theta) = \sigma^2\theta^2/2`."""

    sd: float
    _counts = False
    _divisible = True

    def __post_init__(self) -> None:
        check_positive(self, "sd", self.sd)

    def _moments(self, theta: np.ndarray) -> Moments:
        mean = self.sd**2 * theta
        return one_parameter(mean * theta / 2, mean, np.full(theta.shape, self.sd**2.0))

    def _link(self, xi: np.ndarray) -> np.ndarray:
        return xi / self.sd**2

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(size * self.sd**2 * theta, np.sqrt(size) * self.sd)

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        variance = size * self.sd**2
        return -(y[0] ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        return [_stats().norm(size * self.sd**2 * theta[0], np.sqrt(size) * self.sd)]


@dataclass(frozen=True)
class Multinomial(Family):
    r"""One of several fates, a node for each: :math:`c(\theta) = \log\sum_j e^{\theta_j}`.

    Adding a constant to every :math:`\theta_j` changes nothing, so ``link`` sets the first to 0.
    """

    _nodes = None

    @property
    def _xi_rule(self) -> str:
        return "be positive and sum to 1"

    def _moments(self, theta: np.ndarray) -> Moments:
        top = theta.max(axis=0)
        odds = np.exp(theta - top)
        mean = odds / odds.sum(axis=0)
        others = _all_but_own(len(theta)) @ mean  # 1 - mean, without the cancellation
        root = np.sqrt(mean)
        spread = np.multiply(root[:, None], -mean, order="C")
        spread.reshape(len(theta) ** 2, -1)[:: len(theta) + 1] = root * others  # the diagonal
        return Moments(top - np.log1p(-others.min(axis=0)), mean, spread)

    def _link(self, xi: np.ndarray) -> np.ndarray:
        return np.where(abs(xi.sum(axis=0) - 1) < 1e-8, np.log(xi) - np.log(xi[0]), np.nan)

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.multinomial(size.astype(int), special.softmax(theta, axis=0).T).T

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return special.gammaln(size + 1) - special.gammaln(y + 1).sum(axis=0)

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        return [_stats().binom(size, p) for p in special.softmax(theta, axis=0)]


@dataclass(frozen=True)
class NormalLocationScale(Family):
    r"""A measurement of unknown mean :math:`m` and variance :math:`v`, as two nodes.

    The nodes hold the measurement and its square (their sums, over several draws). Then
    :math:`\theta = (m/v, -1/(2v))` and :math:`c(\theta) = m^2/(2v) + \log(v)/2`.
    """

    _nodes = 2
    _counts = False
    _origin = np.array([[0.0], [-0.5]])
    _theta_rule = "have a negative second component"

    @property
    def _xi_rule(self) -> str:
        return "have a second component above the square of the first"

    @staticmethod
    def _mean_variance(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        v = -0.5 / theta[1]
        return theta[0] * v, v

    def _moments(self, theta: np.ndarray) -> Moments:
        m, v = self._mean_variance(theta)
        spread = np.array([[np.sqrt(v), 2 * m * np.sqrt(v)], [0 * v, np.sqrt(2) * v]])
        return Moments((m * theta[0] + np.log(v)) / 2, np.array([m, v + m**2]), spread)

    def _link(self, xi: np.ndarray) -> np.ndarray:
        v = np.where(xi[1] > xi[0] ** 2, xi[1] - xi[0] ** 2, np.nan)
        return np.array([xi[0] / v, -0.5 / v])

    def _start(self, total: np.ndarray, size: float) -> np.ndarray:
        theta = self._link(total[:, None] / (size or 1))  # no prior: it would have the wrong units
        return theta if np.isfinite(theta).all() else self._origin

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        m, v = self._mean_variance(theta)
        total = rng.normal(size * m, np.sqrt(size * v))
        return np.array([total, total**2 / size + 2 * v * rng.gamma((size - 1) / 2)])

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        return -size * np.log(2 * np.pi) / 2  # for the density of the measurements themselves

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        m, v = self._mean_variance(theta)
        total = _stats().norm(size * m, np.sqrt(size * v))
        return [total, _stats().ncx2(size, size * m**2 / v, scale=v)]
