"""Quantile residuals far into both tails, against sums of probabilities on the log scale."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import astercourse as ac
from astercourse.inference import quantile_residuals

COUNTS = np.arange(3000.0)
SHARE = 0.3


def log_weights(family, theta):
    """One draw's log probabilities, up to a constant."""
    if isinstance(family, ac.Bernoulli):
        return np.array([0, theta])
    log_h = -special.gammaln(COUNTS + 1)
    if hasattr(family, "size"):
        log_h += special.gammaln(COUNTS + family.size)
    return np.where(getattr(family, "truncation", -1) < COUNTS, log_h + COUNTS * theta, -np.inf)


@pytest.mark.parametrize(
    ("family", "theta", "n", "values"),
    [
        (ac.Bernoulli(), 60, 2, [0, 1, 2]),
        (ac.Bernoulli(), -900, 2, [0, 1, 2]),
        (ac.Poisson(), 7, 1, [0, 5, 1100, 2800]),
        (ac.Poisson(), -800, 1, [0, 1, 3]),
        (ac.NegativeBinomial(2), -50, 1, [0, 1, 40]),
        (ac.NegativeBinomial(1200), -0.7, 1, [0, 3, 1200, 2800]),
        (ac.TruncatedPoisson(0), 4.1, 1, [1, 2, 18, 60, 900]),
        (ac.TruncatedPoisson(2), 4.1, 2, [6, 7, 50, 120, 200, 900]),
        (ac.TruncatedPoisson(2), -300, 1, [3, 4, 9]),
        (ac.TruncatedNegativeBinomial(90, 1), -0.7, 2, [4, 9, 180, 400, 2000]),
    ],
)
def test_counts(family, theta, n, values):
    log_p = log_weights(family, theta)
    log_p = log_p - special.logsumexp(log_p)
    if n == 2:
        one = np.append(log_p, -np.inf)
        log_p = np.array([np.logaddexp.reduce(one[: k + 1] + one[k::-1]) for k in range(len(one))])
    expected = []
    for y in values:
        lower = special.logsumexp([*log_p[:y], np.log(SHARE) + log_p[y]])
        upper = special.logsumexp([*log_p[y + 1 :], np.log(1 - SHARE) + log_p[y]])
        expected.append(special.ndtri_exp(lower) if lower < upper else -special.ndtri_exp(upper))
    ones = np.ones(len(values))
    (marginal,) = family.marginals(n * ones, theta * ones[None])
    assert_allclose(quantile_residuals(marginal, values, SHARE), expected, rtol=1e-3)


def test_measurements_and_fates():
    z = np.array([-500, -40, -1, 0, 9, 40, 500])
    assert_allclose(quantile_residuals(stats.norm(3, 2), 3 + 2 * z, SHARE), z, rtol=1e-5, atol=1e-9)
    _, square = ac.NormalLocationScale().marginals(np.ones(1), np.array([[1.0], [-0.5]]))
    assert_allclose(quantile_residuals(square, [101.0**2], SHARE), 100, rtol=1e-5)
    fates = ac.Multinomial().marginals(np.ones(1), np.array([[900.0], [0.0]]))
    assert_allclose(quantile_residuals(fates[0], [0], SHARE), special.ndtri_exp(np.log(SHARE) - 900))


def test_one_seed_among_sixties_is_the_same_outlier_with_or_without_truncation():
    plants = pd.DataFrame({"y": [1] + [55, 58, 60, 62, 65] * 8})
    for family in [ac.Poisson(), ac.TruncatedPoisson(0)]:
        fit = ac.aster("resp ~ 1", ac.AsterData.from_wide(plants, ac.Graph([ac.Node("y", family)])))
        assert fit.residuals("quantile", rng=1).iloc[0] == pytest.approx(-10.2, abs=0.1)
