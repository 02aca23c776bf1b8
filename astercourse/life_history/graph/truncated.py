"""Counts known to exceed some value, whose textbook formulas cancel badly at both ends."""

from abc import abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from astercourse.errors import DataError
from astercourse.life_history.graph.families import NegativeBinomial, Poisson
from astercourse.life_history.graph.family import Family, Moments

MOST_TRUNCATION = 500
# Probabilities that fall by such a log ratio or faster are below 1e-22 after so many terms.
STEEP_SERIES = (-0.4, 128)
ZERO_TRUNCATED_SERIES = (-3.0, 18)  # its formulas cancel less, so a much shorter series will do
LEAST_LOG_MEAN = -60.0  # down here, the truncated mean is its least value to every digit
LEAST_ACCEPTANCE = 0.25  # rejection sampling then takes at most four tries on average
LEAST_TAIL = 1e-250  # too near underflow to divide by
LEAST_DIFFERENCE = 1e-10  # a smaller tail has few digits left after subtracting from 1
LEAST_THETA = -705  # exp of anything less starts to underflow
SMALL_MEAN = 0.03  # below this, a series has more digits than the zero-truncated variance formula
NEAR_ZERO = -1e-3  # above this, exp(theta) has lost digits of 1 - exp(theta)


class _Truncated(Family):
    """A family conditioned on exceeding ``truncation``."""

    truncation: int
    _untruncated: Family  # the family before truncation

    def __post_init__(self) -> None:
        super().__post_init__()
        k: Any = self.truncation
        if not (isinstance(k, Real) and k in range(MOST_TRUNCATION + 1)):
            raise DataError(
                f"The truncation must be a whole number from 0 to {MOST_TRUNCATION}, got {k!r}. "
                "It is the largest value that cannot occur: 0 for counts of at least 1."
            )
        object.__setattr__(self, "truncation", int(float(k)))

    @abstractmethod
    def _tail(self, y: Any, theta: np.ndarray) -> np.ndarray:
        """P(Y > y) before truncation."""

    def _log_h(self, y: Any) -> np.ndarray:
        """The log base measure of one draw, which truncation does not change."""
        return self._untruncated.log_base(np.array([y], float), np.ones(()))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.truncation + 1, np.inf

    @np.errstate(all="ignore")
    def moments(self, theta: np.ndarray) -> Moments:
        least = self.truncation + 1
        cumulant, mean, sd = self._untruncated.moments(theta)
        variance = sd[0] ** 2
        ratio = variance / mean
        cumulant = cumulant + np.log(self._tail(self.truncation, theta))
        p_least = np.exp(self._log_h(least) + least * theta - cumulant)
        shift = least * ratio * p_least  # what truncation adds to the mean
        variance = variance + shift * (least - mean - shift + ratio - 1)
        mean = mean + shift

        # That cancels where the probabilities fall quickly from the least value: add those up.
        log_ratio, terms = STEEP_SERIES if self.truncation else ZERO_TRUNCATED_SERIES
        excess = np.arange(1.0, terms)
        log_h = self._log_h(least + np.arange(terms))
        steep = theta + np.diff(log_h).max() < log_ratio
        if steep.any():
            odds = np.exp((log_h[1:] - log_h[0])[:, None] + excess[:, None] * theta[steep])
            odds_of_more = odds.sum(axis=0)  # against the least value
            mean_excess, mean_square = np.array([excess, excess**2]) @ odds / (1 + odds_of_more)
            cumulant[steep] = log_h[0] + least * theta[steep] + np.log1p(odds_of_more)
            mean[steep] = least + mean_excess
            variance[steep] = mean_square - mean_excess**2
        return Moments.of_one_node(cumulant, mean, variance)

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        # Search on the log of the untruncated mean, which unlike theta may be any number.
        def error(log_mean: np.ndarray, target: np.ndarray) -> np.ndarray:
            theta = self._untruncated.theta_for(np.exp(log_mean).reshape(1, -1))
            return self.moments(theta).mean.reshape(target.shape) - target

        xi = np.where(xi > self.truncation + 1, xi, np.nan)
        bracket = (np.full(xi.shape, LEAST_LOG_MEAN), np.log(xi) + 1)
        return self._untruncated.theta_for(np.exp(find_root(error, bracket, args=(xi,)).x))

    def starting_theta(self, total: np.ndarray, n: float) -> np.ndarray:
        least = self.truncation + 1
        xi = (total[:, None] + (least + 1) / 2) / (n + 1 / 2)
        # A cheap guess at the untruncated mean: near 0 at the least value, and xi far above it.
        return self._untruncated.theta_for(xi - least**2 / xi)

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        individual = np.repeat(np.arange(len(n)), n.astype(int))  # of each single draw
        theta_of_draw = theta[0, individual]
        likely = (self._tail(self.truncation, theta[0]) > LEAST_ACCEPTANCE)[individual]
        y = np.zeros(len(individual))
        todo = np.flatnonzero(likely)
        while len(todo):  # draw from the untruncated family until the value is allowed
            y[todo] = self._untruncated.draw(np.ones(len(todo)), theta_of_draw[todo], rng)
            todo = todo[y[todo] <= self.truncation]
        if not likely.all():
            cumulant = self.moments(theta).cumulant[individual]
            y[~likely] = self._draw_by_inversion(theta_of_draw[~likely], cumulant[~likely], rng)
        return np.bincount(individual, y, len(n))[None]

    def _draw_by_inversion(self, theta: np.ndarray, cumulant: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Count upwards until the probabilities add up to a uniform random number."""
        y = np.zeros(len(theta))
        todo = np.arange(len(theta))
        remaining = rng.random(len(theta))
        value = self.truncation
        while len(todo):
            value += 1
            y[todo] = value
            mass = np.exp(self._log_h(value) + value * theta[todo] - cumulant[todo])
            go_on = (remaining > mass) & (mass > 0)
            todo = todo[go_on]
            remaining = (remaining - mass)[go_on]
        return y

    def _pmf_of_sum(self, most: float, n: float, theta: float) -> np.ndarray:
        """Probabilities of a sum of ``n`` draws, from its least value up to ``most``."""
        least = self.truncation + 1
        values = least + np.arange(most - n * least + 1)
        if not len(values):
            return values
        cumulant = self.moments(np.array([[theta]])).cumulant
        one_draw = np.exp(self._log_h(values) + values * theta - cumulant)
        pmf = one_draw
        for bit in f"{int(n):b}"[1:]:  # build up n by doubling and adding 1
            pmf = _convolve(pmf, pmf)
            if bit == "1":
                pmf = _convolve(pmf, one_draw)
        return pmf.clip(0)

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        log_h = self._log_h(y[0])
        several = n > 1
        if several.any():
            # A sum has no closed form. Convolve at a theta that makes it probable (the 0.1 keeps
            # the mean above its bound), then take that theta's part out of the log density.
            cases, case_of = np.unique([y[0, several], n[several]], axis=1, return_inverse=True)
            sums, draws = cases
            theta = self.theta_for((sums[None] + 0.1) / draws)
            mass = [self._pmf_of_sum(*case)[-1] for case in zip(*cases, theta[0], strict=True)]
            of_cases = np.log(mass) - sums * theta[0] + draws * self.moments(theta).cumulant
            log_h[several] = of_cases[case_of.ravel()]
        return log_h

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        p_allowed = self._tail(self.truncation, theta[0])

        def sf(y: np.ndarray) -> np.ndarray:
            above = self._tail(np.maximum(y, self.truncation), theta[0]) / p_allowed
            for i in np.flatnonzero((n > 1) | (p_allowed < LEAST_TAIL)):
                rest = 1 - self._pmf_of_sum(y[i], n[i], theta[0, i]).sum()
                above[i] = rest if rest > LEAST_DIFFERENCE else np.nan
            return above

        def cdf(y: np.ndarray) -> np.ndarray:
            rest = 1 - np.nan_to_num(sf(y))
            impossible = y < n * (self.truncation + 1)
            return np.select([impossible, rest > LEAST_DIFFERENCE], [0, rest], np.nan)

        return [self.count_marginal(n, theta, cdf, sf)]


def _convolve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The first ``len(a)`` terms of a convolution, by the fast Fourier transform."""
    padded = 2 ** (2 * len(a)).bit_length()
    return np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b, padded), padded)[: len(a)]


@dataclass(frozen=True)
class TruncatedPoisson(_Truncated):
    r"""A Poisson count given that it exceeds ``truncation``, :math:`k`.

    :math:`c(\theta) = e^\theta + \log P(Y > k)`, where :math:`Y` has mean :math:`e^\theta`.

    >>> print(round(TruncatedPoisson(0).mean(0.0), 4))
    1.582
    """

    truncation: int = 0
    theta_rule = Poisson.theta_rule
    _untruncated = Poisson()

    def _tail(self, y: Any, theta: np.ndarray) -> np.ndarray:
        if np.ndim(y) == 0 and y == 0:
            return -np.expm1(-np.exp(theta))
        return special.gammainc(y + 1, np.exp(theta))

    def moments(self, theta: np.ndarray) -> Moments:
        if self.truncation:
            return super().moments(theta)
        # Nearly every aster model has this case, and it has a closed form.
        m = np.exp(np.maximum(theta, LEAST_THETA))  # the mean before truncation
        mean = -m / np.expm1(-m)
        square = m * m
        series = m / 2 - square * (1 / 12 - square * (1 / 720 - square / 30240))
        variance = mean * np.where(m < SMALL_MEAN, series, 1 - mean * np.exp(-m))
        return Moments.of_one_node(theta + m - np.log(mean), mean, variance)

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        m = sympy.exp(theta[0])
        removed = sum(m**y / sympy.factorial(y) for y in range(self.truncation + 1))
        return sympy.log(sympy.exp(m) - removed)


@dataclass(frozen=True)
class TruncatedNegativeBinomial(_Truncated):
    r"""A negative binomial count, given that it exceeds ``truncation``.

    :math:`c(\theta) = -\alpha\log(1 - e^\theta) + \log P(Y > k)`, for :math:`\theta < 0`.
    To estimate ``size``, leave it out or name it, as for ``NegativeBinomial``.
    """

    size: float | str | None = None
    truncation: int = 0
    param_name = "size"
    default_theta = NegativeBinomial.default_theta
    theta_rule = NegativeBinomial.theta_rule

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "_untruncated", NegativeBinomial(self.size))

    def with_param(self, value: float) -> Family:
        return TruncatedPoisson(self.truncation) if value == np.inf else super().with_param(value)

    def _tail(self, y: Any, theta: np.ndarray) -> np.ndarray:
        if np.ndim(y) == 0 and y == 0:
            return -np.expm1(-self._untruncated.moments(theta[None]).cumulant)
        y, theta = np.broadcast_arrays(y, theta)
        tail = special.betainc(y + 1, self.known, np.exp(theta))
        near = theta > NEAR_ZERO
        tail[near] = special.betaincc(self.known, y[near] + 1, -np.expm1(theta[near]))
        return tail

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        size = sympy.Rational(str(self.known))
        q = sympy.exp(theta[0])
        removed = sum(sympy.binomial(size + y - 1, y) * q**y for y in range(self.truncation + 1))
        return sympy.log((1 - q) ** -size - removed)
