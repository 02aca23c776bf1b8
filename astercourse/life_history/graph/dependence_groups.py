"""The families whose one draw gives several nodes together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from astercourse.life_history.graph.families import Bernoulli
from astercourse.life_history.graph.family import Family, Faults, Moments

SUM_TOLERANCE = 1e-8  # how far from 1 rounding may take a sum of probabilities
SQUARE_TOLERANCE = 1e-5  # relative: a file may hold a square to only six digits
# A variance below this share of the squared mean is lost in the rounding of y^2 - m^2.
LEAST_RELATIVE_VARIANCE = 1e-11
LEAST_VARIANCE = 1e-60  # the same test when the mean is 0; far below any real unit


@dataclass(frozen=True)
class Multinomial(Family):
    r"""One of several fates, a node for each: :math:`c(\theta) = \log\sum_j e^{\theta_j}`.

    Adding a constant to every :math:`\theta_j` changes nothing, so ``link`` sets the first to 0.
    """

    n_nodes = None
    sums_to_one = True
    xi_rule = "be positive and sum to 1"

    def moments(self, theta: np.ndarray) -> Moments:
        largest = theta.max(axis=0)
        odds = np.exp(theta - largest)  # against the likeliest fate, so that nothing overflows
        p = odds / odds.sum(axis=0)
        q = (1 - np.eye(len(theta))) @ p  # 1 - p, without the cancellation
        # The variance diag(p) - pp' has the factor F[k, j] = sqrt(p[k]) * ((k == j) - p[j]).
        sqrt_p = np.sqrt(p)
        factor = np.multiply(sqrt_p[:, None], -p, order="C")
        diagonal = factor.reshape(len(theta) ** 2, -1)[:: len(theta) + 1]
        diagonal[...] = sqrt_p * q
        return Moments(largest - np.log1p(-q.min(axis=0)), p, factor)

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        valid = abs(xi.sum(axis=0) - 1) < SUM_TOLERANCE
        return np.where(valid, np.log(xi) - np.log(xi[0]), np.nan)

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.multinomial(n.astype(int), special.softmax(theta, axis=0).T).T

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        return special.gammaln(n + 1) - special.gammaln(y + 1).sum(axis=0)

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        others = [special.logsumexp(np.delete(theta, j, 0), axis=0) for j in range(len(theta))]
        return [Bernoulli().marginals(n, logit[None])[0] for logit in theta - others]

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        return sympy.log(sum(map(sympy.exp, theta)))

    def joint_faults(self, y: np.ndarray, n: np.ndarray, names: Sequence[str], pred: str) -> Faults:
        return [(y.sum(axis=0) != n, f"{' + '.join(names)} must equal {pred}, which is {{size}}")]


@dataclass(frozen=True)
class NormalLocationScale(Family):
    r"""A measurement of unknown mean :math:`m` and variance :math:`v`, as two nodes.

    The nodes hold the measurement and its square (their sums, over several draws). Then
    :math:`\theta = (m/v, -1/(2v))` and :math:`c(\theta) = m^2/(2v) + \log(v)/2`.
    """

    n_nodes = 2
    is_count = False
    default_theta = np.array([[0.0], [-0.5]])  # the standard normal
    theta_rule = "have a negative second component"
    xi_rule = "have a second component above the square of the first"

    def moments(self, theta: np.ndarray) -> Moments:
        m, v = _mean_and_variance(theta)
        factor = np.array([[np.sqrt(v), 2 * m * np.sqrt(v)], [0 * v, np.sqrt(2) * v]])
        return Moments((m * theta[0] + np.log(v)) / 2, np.array([m, v + m**2]), factor)

    def theta_for(self, xi: np.ndarray) -> np.ndarray:
        v = np.where(xi[1] > xi[0] ** 2, xi[1] - xi[0] ** 2, np.nan)
        return np.array([xi[0] / v, -0.5 / v])

    def draw(self, n: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        m, v = _mean_and_variance(theta)
        total = rng.normal(n * m, np.sqrt(n * v))
        squared_deviations = 2 * v * rng.gamma((n - 1) / 2)  # v times a chi-square on n - 1
        return np.array([total, total**2 / n + squared_deviations])

    def log_base(self, y: np.ndarray, n: np.ndarray) -> np.ndarray:
        return -n * np.log(2 * np.pi) / 2  # for the density of the measurements themselves

    def marginals(self, n: np.ndarray, theta: np.ndarray) -> list[Any]:
        m, v = _mean_and_variance(theta)
        squares = scipy.stats.ncx2(n, n * m**2 / v, scale=v)
        return [scipy.stats.norm(n * m, np.sqrt(n * v)), squares]

    def symbolic_cumulant(self, theta: list[Any], sympy: Any) -> Any:
        return -(theta[0] ** 2) / (4 * theta[1]) - sympy.log(-2 * theta[1]) / 2

    def starting_theta(self, total: np.ndarray, n: float) -> np.ndarray:
        # No imaginary draw is added here, since it would have the wrong units.
        theta = self.theta_for(total[:, None] / (n or 1))
        return theta if np.isfinite(theta).all() else self.default_theta

    def joint_faults(self, y: np.ndarray, n: np.ndarray, names: Sequence[str], pred: str) -> Faults:
        excess = n * y[1] - y[0] ** 2  # never negative, and 0 for a single draw
        rounding = SQUARE_TOLERANCE * y[0] ** 2
        return [
            ((n == 1) & (abs(excess) > rounding), f"it must be the square of {names[0]!r}"),
            (excess < -rounding, f"it must be the sum of squares of what {names[0]!r} sums"),
        ]

    def variance_collapses(self, theta: np.ndarray) -> bool:
        m, v = _mean_and_variance(theta)
        return bool((v < LEAST_RELATIVE_VARIANCE * m**2 + LEAST_VARIANCE).any())


def _mean_and_variance(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    variance = -0.5 / theta[1]
    return theta[0] * variance, variance
