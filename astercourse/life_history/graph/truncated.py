"""Counts known to exceed some value, whose textbook formulas cancel badly at both ends."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from astercourse.errors import DataError
from astercourse.life_history.graph.families import (
    Family,
    Moments,
    NegativeBinomial,
    Poisson,
    check_positive,
    one_parameter,
)

MOST_TRUNCATION = 500


class _Truncated(Family):
    """A family conditioned on exceeding ``truncation``."""

    truncation: int

    def __post_init__(self) -> None:
        k: Any = self.truncation
        if not (isinstance(k, Real) and k in range(MOST_TRUNCATION + 1)):
            raise DataError(
                f"The truncation must be a whole number from 0 to {MOST_TRUNCATION}, got {k!r}. "
                "It is the largest value that cannot occur: 0 for counts of at least 1."
            )
        object.__setattr__(self, "truncation", int(float(k)))

    @property
    @abstractmethod
    def _whole(self) -> Family:
        """The family before truncation."""

    @abstractmethod
    def _tail(self, y: Any, theta: np.ndarray) -> np.ndarray:
        """P(Y > y) before truncation."""

    @property
    def _bounds(self) -> tuple[float, float]:
        return self.truncation + 1, np.inf

    def _log_h(self, y: Any) -> np.ndarray:
        return self._whole._log_base(np.array([y], float), np.ones(()))

    @np.errstate(all="ignore")
    def _moments(self, theta: np.ndarray) -> Moments:
        least = self.truncation + 1
        cumulant, mean, spread = self._whole._moments(theta)
        variance = spread[0] ** 2
        # With b = P(Y = least | Y >= least), truncation adds least * b * (variance / mean) to the
        # mean; that ratio is 1 for the Poisson and 1 / p for the negative binomial.
        ratio = variance / mean if isinstance(self._whole, NegativeBinomial) else 1.0
        cumulant = cumulant + np.log(self._tail(self.truncation, theta))
        lift = least * ratio * np.exp(self._log_h(least) + least * theta - cumulant)
        variance = variance + lift * (least - mean - lift + ratio - 1)
        mean = mean + lift

        # Where the probabilities fall quickly from the least value, add them up instead.
        excess = np.arange(128.0)
        log_h = self._log_h(least + excess)
        steep = theta + np.diff(log_h).max() < -0.4
        if steep.any():
            terms = np.exp((log_h - log_h[0])[1:, None] + excess[1:, None] * theta[steep])
            rest = terms.sum(axis=0)
            first, second = excess[1:] ** [[1], [2]] @ terms / (1 + rest)
            cumulant[steep] = log_h[0] + least * theta[steep] + np.log1p(rest)
            mean[steep], variance[steep] = least + first, second - first**2
        return one_parameter(cumulant, mean, variance)

    def _link(self, xi: np.ndarray) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        def error(log_mean: np.ndarray, target: np.ndarray) -> np.ndarray:
            theta = self._whole._link(np.exp(log_mean).reshape(1, -1))
            return self._moments(theta).mean.reshape(target.shape) - target

        xi = np.where(xi > self.truncation + 1, xi, np.nan)
        found = find_root(error, (np.full(xi.shape, -60.0), np.log(xi) + 1), args=(xi,))
        return self._whole._link(np.exp(found.x))

    def _start(self, total: np.ndarray, size: float) -> np.ndarray:
        least = self.truncation + 1
        xi = (total[:, None] + (least + 1) / 2) / (size + 1 / 2)
        return self._whole._link(xi - least**2 / xi)

    def _draw(self, size: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        owner = np.repeat(np.arange(len(size)), size.astype(int))
        each, y = theta[0, owner], np.zeros(len(owner))
        likely = (self._tail(self.truncation, theta[0]) > 0.25)[owner]

        todo = np.flatnonzero(likely)  # draw from the whole family until the value is allowed
        while len(todo):
            y[todo] = self._whole._draw(np.ones(len(todo)), each[todo], rng)
            todo = todo[y[todo] <= self.truncation]

        todo = np.flatnonzero(~likely)  # invert the distribution function, value by value
        if len(todo):
            cumulant = self._moments(theta).cumulant[owner]
            left, value = rng.random(len(todo)), self.truncation
            while len(todo):
                y[todo] = value = value + 1
                mass = np.exp(self._log_h(value) + value * each[todo] - cumulant[todo])
                more = (left > mass) & (mass > 0)
                todo, left = todo[more], (left - mass)[more]
        return np.bincount(owner, y, len(size))[None]

    def _sum_pmf(self, most: float, size: float, theta: float) -> np.ndarray:
        """Probabilities of a sum of ``size`` draws, from its least value up to ``most``."""
        values = self.truncation + 1 + np.arange(most - size * (self.truncation + 1) + 1)
        if not len(values):
            return values
        cumulant = self._moments(np.array([[theta]])).cumulant
        one = np.exp(self._log_h(values) + values * theta - cumulant)

        def convolve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            n = 2 ** (2 * len(values)).bit_length()
            return np.fft.irfft(np.fft.rfft(a, n) * np.fft.rfft(b, n), n)[: len(values)]

        pmf = one
        for bit in f"{int(size):b}"[1:]:
            pmf = convolve(pmf, pmf)
            pmf = convolve(pmf, one) if bit == "1" else pmf
        return pmf.clip(0)

    def _log_base(self, y: np.ndarray, size: np.ndarray) -> np.ndarray:
        base = self._log_h(y[0])
        if (several := size > 1).any():
            # A sum has no closed form: convolve at a theta that makes it probable, then untilt.
            (sums, sizes), back = np.unique(
                [y[0, several], size[several]], axis=1, return_inverse=True
            )
            theta = self._link((sums[None] + 0.1) / sizes)
            last = [self._sum_pmf(*case)[-1] for case in zip(sums, sizes, theta[0], strict=True)]
            untilted = np.log(last) - sums * theta[0] + sizes * self._moments(theta).cumulant
            base[several] = untilted[back.ravel()]
        return base

    def _margins(self, size: np.ndarray, theta: np.ndarray) -> list[Any]:
        allowed = self._tail(self.truncation, theta[0])

        def sf(y: np.ndarray) -> np.ndarray:
            above = self._tail(np.maximum(y, self.truncation), theta[0]) / allowed
            for i in np.flatnonzero((size > 1) | (allowed < 1e-250)):
                above[i] = max(1 - self._sum_pmf(y[i], size[i], theta[0, i]).sum(), 1e-16)
            return above

        return [SimpleNamespace(sf=sf, cdf=lambda y: 1 - sf(y))]


@dataclass(frozen=True)
class TruncatedPoisson(_Truncated):
    r"""A Poisson count given that it exceeds ``truncation``, :math:`k`.

    :math:`c(\theta) = e^\theta + \log P(Y > k)`, where :math:`Y` has mean :math:`e^\theta`.

    >>> print(round(TruncatedPoisson(0).mean(0.0), 4))
    1.582
    """

    truncation: int = 0
    _theta_rule = Poisson._theta_rule

    @property
    def _whole(self) -> Family:
        return Poisson()

    def _tail(self, y: Any, theta: np.ndarray) -> np.ndarray:
        if np.ndim(y) == 0 and y == 0:
            return -np.expm1(-np.exp(theta))
        return special.gammainc(y + 1, np.exp(theta))

    def _moments(self, theta: np.ndarray) -> Moments:
        if self.truncation:
            return super()._moments(theta)
        # Nearly every aster model has this case, and it has a closed form.
        m = np.exp(np.maximum(theta, -705))
        mean = -m / np.expm1(-m)
        square = m * m
        series = m / 2 - square * (1 / 12 - square * (1 / 720 - square / 30240))
        variance = mean * np.where(m < 0.03, series, 1 - mean * np.exp(-m))
        return one_parameter(theta + m - np.log(mean), mean, variance)


@dataclass(frozen=True)
class TruncatedNegativeBinomial(_Truncated):
    r"""A negative binomial count of known ``size``, given that it exceeds ``truncation``.

    :math:`c(\theta) = -\alpha\log(1 - e^\theta) + \log P(Y > k)`, for :math:`\theta < 0`.
    """

    size: float
    truncation: int = 0
    _origin = NegativeBinomial._origin
    _theta_rule = NegativeBinomial._theta_rule

    def __post_init__(self) -> None:
        check_positive(self, "size", self.size)
        super().__post_init__()

    @property
    def _whole(self) -> Family:
        return NegativeBinomial(self.size)

    def _tail(self, y: Any, theta: np.ndarray) -> np.ndarray:
        y, theta = np.broadcast_arrays(y, theta)
        tail = special.betainc(y + 1, self.size, np.exp(theta))
        near = theta > -1e-3  # where exp(theta) has lost the digits of 1 - exp(theta)
        tail[near] = special.betaincc(self.size, y[near] + 1, -np.expm1(theta[near]))
        return tail
