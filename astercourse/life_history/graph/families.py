"""The families of a single node that have closed forms. ``family`` explains their methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from astercourse.life_history.graph.family import Family, Moments


@dataclass(frozen=True)
class Bernoulli(Family):
    r"""Yes or no: :math:`c(\theta) = \log(1 + e^\theta)`. Its sums are binomial.

    >>> print(Bernoulli().mean(0.0), Bernoulli().variance(0.0))
    0.5 0.25
    """

    bounds = (0, 1)

    def moments(self, theta: np.ndarray) -> Moments:
        odds = np.exp(-np.abs(theta))  # of the rarer outcome, so that nothing overflows
        commoner = 1 / (1 + odds)
        rarer = odds * commoner
        cumulant = np.maximum(theta, 0) + np.log1p(odds)
        mean = np.where(theta > 0, commoner, rarer)
        return Moments.of_one_node(cumulant, mean, rarer * commoner)

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        return special.logit(xi)

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(n.astype(int), special.expit(theta))

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        return special.gammaln(n + 1) - (special.gammaln(y[0] + 1) + special.gammaln(n - y[0] + 1))

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        successes = scipy.stats.binom(n, special.expit(theta[0]))
        failures = scipy.stats.binom(n, special.expit(-theta[0]))  # 1 - p would round to 0
        return [self.count_marginal(n, theta, lambda y: failures.sf(n - y - 1), successes.sf)]

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        return sympy.log(1 + sympy.exp(theta[0]))


@dataclass(frozen=True)
class Subsample(Bernoulli):
    """How many of the predecessor's units were picked, at random, to be looked at more closely.

    It is fitted as a Bernoulli node, and ``predict`` and ``simulate`` describe what was observed.
    But ``total``, and all that is built on it, gives what would be found if every unit were picked.

    >>> fruits = Node("fruits", Poisson())
    >>> opened = Node("opened", Subsample(), after="fruits")
    >>> graph = Graph([fruits, opened, Node("seeds", Poisson(), after="opened")])
    >>> plants = pd.DataFrame({"fruits": [30, 50], "opened": [3, 5], "seeds": [14, 26]})
    >>> fit = aster("resp ~ varb", AsterData.from_wide(plants, graph))
    >>> print(round(fit.predict({}).value[0, "seeds"]), round(fit.total("seeds", {}).value[0]))
    20 200
    """

    is_subsample = True


@dataclass(frozen=True)
class Poisson(Family):
    r"""A count: :math:`c(\theta) = e^\theta`."""

    is_divisible = True
    theta_rule = "be finite and below 709"  # beyond which exp overflows

    def moments(self, theta: np.ndarray) -> Moments:
        mean = np.exp(theta)
        return Moments.of_one_node(cumulant=mean, mean=mean, variance=mean)

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        return np.log(xi)

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(n * np.exp(theta))

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        return y[0] * np.log(n) - special.gammaln(y[0] + 1)

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        total = scipy.stats.poisson(n * np.exp(theta[0]))
        return [self.count_marginal(n, theta, total.cdf, total.sf)]

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        return sympy.exp(theta[0])


@dataclass(frozen=True)
class NegativeBinomial(Family):
    r"""An overdispersed count: :math:`c(\theta) = -\alpha\log(1 - e^\theta)`, :math:`\theta < 0`.

    The ``size`` :math:`\alpha` makes the variance :math:`\xi + \xi^2/\alpha`. Leave it out, and ``aster`` estimates one
    for this node. Nodes with one name for it, such as ``NegativeBinomial("seeds")`` in every year, share one estimate.
    """

    size: float | str | None = None
    param_name = "size"
    is_divisible = True
    default_theta = -1.0
    theta_rule = "be negative"

    def with_param(self, value: float) -> Family:
        return Poisson() if value == np.inf else super().with_param(value)

    def moments(self, theta: np.ndarray) -> Moments:
        q = np.exp(theta)
        p = -np.expm1(theta)
        log_p = np.where(q < 0.5, np.log1p(-q), np.log(p))  # from whichever has the digits
        mean = self.known * q / p
        return Moments.of_one_node(-self.known * log_p, mean, mean / p)

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        return np.where((xi > 0) & (xi < np.inf), -np.log1p(self.known / xi), np.nan)

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(rng.gamma(n * self.known, 1 / np.expm1(-theta)))

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        shape = n * self.known
        return -special.betaln(shape, y[0] + 1) - np.log(shape + y[0])

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        def sf(y: np.ndarray) -> np.ndarray:  # from q, since 1 - p would round to 0
            return special.betainc(y + 1, n * self.known, np.exp(theta[0]))

        cdf = scipy.stats.nbinom(n * self.known, -np.expm1(theta[0])).cdf
        return [self.count_marginal(n, theta, cdf, sf)]

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        return -sympy.Rational(str(self.known)) * sympy.log(1 - sympy.exp(theta[0]))


@dataclass(frozen=True)
class NormalLocation(Family):
    r"""A measurement with ``sd`` :math:`\sigma`: :math:`c(\theta) = \sigma^2\theta^2/2`.

    To estimate ``sd``, leave it out or name it, as for the size of ``NegativeBinomial``.
    """

    sd: float | str | None = None
    param_name = "sd"
    is_count = False
    is_divisible = True

    def moments(self, theta: np.ndarray) -> Moments:
        mean = self.known**2 * theta
        return Moments.of_one_node(mean * theta / 2, mean, np.full(theta.shape, self.known**2.0))

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        return xi / self.known**2

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(n * self.known**2 * theta, np.sqrt(n) * self.known)

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        variance = n * self.known**2
        return -(y[0] ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        return [scipy.stats.norm(n * self.known**2 * theta[0], np.sqrt(n) * self.known)]

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        return sympy.Rational(str(self.known)) ** 2 * theta[0] ** 2 / 2
