import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from examples import FAMILIES, reference
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac

R_NAMES = [name for name in reference("families") if name != "about"]
HARD = [
    ac.TruncatedPoisson(40),
    ac.TruncatedNegativeBinomial(0.05, 0),
    ac.TruncatedNegativeBinomial(300, 7),
    ac.TruncatedNegativeBinomial(1, 30),
]


def negative(family):
    return hasattr(family, "size")


@pytest.mark.parametrize(("family", "name"), list(zip(FAMILIES, R_NAMES, strict=True)))
def test_against_r(family, name):
    answer = reference("families")[name]
    for method, key in [("cumulant", "c"), ("mean", "mean"), ("variance", "variance")]:
        assert_allclose(getattr(family, method)(answer["theta"]), answer[key], rtol=1e-6)


def exact_moments(family, theta):
    """The normalising sum and its derivatives, with digits enough to survive any cancellation."""
    q, k = mp.exp(theta), getattr(family, "truncation", -1)
    if isinstance(family, ac.Bernoulli):
        sums = [1 + q, q, q]
    elif negative(family):
        a = mp.mpf(family.size)
        mean, whole = a * q / (1 - q), (1 - q) ** -a
        sums = [whole * m for m in (1, mean, mean / (1 - q) + mean**2)]
        lost = [mp.fprod((a + i) / (i + 1) * q for i in range(y)) for y in range(k + 1)]
    elif theta > 10:  # truncation changes no digit
        return q, q, q
    else:
        sums = [mp.exp(q) * m for m in (1, q, q + q**2)]
        lost = [q**y / mp.factorial(y) for y in range(k + 1)]
    if k >= 0:
        sums = [s - sum(y**power * w for y, w in enumerate(lost)) for power, s in enumerate(sums)]
    return mp.log(sums[0]), sums[1] / sums[0], sums[2] / sums[0] - (sums[1] / sums[0]) ** 2


@pytest.mark.parametrize("family", FAMILIES[:-1] + HARD, ids=str)
def test_against_mpmath_from_minus_700_to_700(family):
    sizes = np.array([1e-9, 1e-4, 0.05, 0.39, 0.41, 0.7, 1, 2, 3, 3.4, 3.6, 4, 5, 6.5, 20, 40, 700])
    for theta in -sizes if negative(family) else [*-sizes, 0, *sizes]:
        cancelled = (abs(theta) + 3) * (getattr(family, "truncation", 0) + 3) / 2
        with mp.workdps(80 + int(cancelled if theta < 10 or family == ac.Bernoulli() else 0)):
            expected = [float(x) for x in exact_moments(family, mp.mpf(theta))]
        found = [family.cumulant(theta), family.mean(theta), family.variance(theta)]
        assert_allclose(found, expected, rtol=1e-9, err_msg=f"theta = {theta}")


@pytest.mark.parametrize("family", FAMILIES + HARD, ids=str)
def test_link_inverts_the_mean(family):
    theta = np.array([-9, -2, -0.5, -0.001] if negative(family) else [-9, -1, 0.3, 4, 9])
    assert_allclose(family.link(family.mean(theta)), theta, rtol=1e-8)


def test_multinomial_keeps_the_digits_of_a_rare_fate():
    family, rare = ac.Multinomial(), np.exp(-200)
    assert family.cumulant([0, -200]) == pytest.approx(rare, rel=1e-12, abs=0)
    assert_allclose(family.variance([700, 500]), [[rare, -rare], [-rare, rare]], rtol=1e-12)


def whole_pmf(family, theta, y):
    if negative(family):
        pmf = stats.nbinom.pmf(y, family.size, 1 - np.exp(theta))
    elif isinstance(family, ac.Bernoulli):
        pmf = stats.bernoulli.pmf(y, 1 / (1 + np.exp(-theta)))
    else:
        pmf = stats.poisson.pmf(y, np.exp(theta))
    pmf[: getattr(family, "truncation", -1) + 1] = 0
    return pmf / pmf.sum()


def draws(family, theta, n, root=1):
    graph = ac.Graph([ac.Node("y", family)])
    individuals = ac.AsterData.from_covariates(pd.DataFrame(index=range(n)), graph, root=root)
    return ac.AsterModel("resp ~ 1", individuals, origin=0).simulate([theta], rng=3)


@pytest.mark.parametrize("family", FAMILIES[:-1] + HARD, ids=str)
@pytest.mark.parametrize("theta", [-5, -0.7, -0.1])
def test_draws_follow_the_distribution(family, theta):
    theta = theta if negative(family) else 4 + theta
    cdf = whole_pmf(family, theta, np.arange(6000)).cumsum()
    y = draws(family, theta, 20_000).to_wide()["y"]
    assert abs(np.bincount(y, minlength=6000).cumsum() / len(y) - cdf).max() < 1.8 / len(y) ** 0.5


def test_truncated_draws_at_extreme_means():
    assert (draws(ac.TruncatedPoisson(3), -700, 50, root=2).to_wide()["y"] == 8).all()
    y = draws(ac.TruncatedPoisson(3), 25, 400).to_wide()["y"]
    assert abs(y.mean() - np.exp(25)) < 4 * np.sqrt(np.exp(25) / 400)


@pytest.mark.parametrize("family", FAMILIES[:-1], ids=str)
def test_llf_and_tails_are_those_of_the_convolution(family):
    roots = np.resize([1, 2, 5], 60)
    data = draws(family, -0.6, 60, root=roots)
    fit = ac.aster("resp ~ 1", data, origin=0)
    pmfs = [np.array([1.0])]
    for _ in range(5):
        pmfs.append(np.convolve(pmfs[-1], whole_pmf(family, fit.params.iloc[0], np.arange(200))))
    cases = list(zip(roots, data.to_wide()["y"], strict=True))
    assert fit.llf == pytest.approx(sum(np.log(pmfs[n][y]) for n, y in cases), rel=1e-10)
    share = np.random.default_rng(1).random(60)
    u = [pmfs[n][:y].sum() + s * pmfs[n][y] for (n, y), s in zip(cases, share, strict=True)]
    assert_allclose(fit.residuals("quantile", rng=1), stats.norm.ppf(u), atol=1e-8)


def test_llf_of_normals_and_multinomials():
    rng = np.random.default_rng(0)
    x, fates = rng.normal(50, 3, 40), rng.multinomial(6, [0.2, 0.3, 0.5], 40)

    def llf(family, root=1, **columns):
        graph = ac.Graph([ac.Node(list(columns), family)])
        return ac.aster("resp ~ varb", ac.AsterData.from_wide(pd.DataFrame(columns), graph, root=root)).llf

    assert llf(ac.NormalLocationScale(), x=x, x2=x**2) == pytest.approx(stats.norm.logpdf(x, x.mean(), x.std()).sum())
    assert llf(ac.NormalLocation(2), 4, x=x) == pytest.approx(stats.norm.logpdf(x, x.mean(), 4).sum())
    assert llf(ac.Multinomial(), 6, **dict(zip("abc", fates.T, strict=True))) == pytest.approx(
        stats.multinomial.logpmf(fates, 6, fates.mean(axis=0) / 6).sum()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ac.NegativeBinomial(0), "positive size"),
        (lambda: ac.NormalLocation("2"), "positive sd"),
        (lambda: ac.TruncatedPoisson(-1), "whole number"),
        (lambda: ac.TruncatedNegativeBinomial(2, 0.5), "whole number"),
        (lambda: ac.NegativeBinomial(2).mean(0.1), "must be negative"),
        (lambda: ac.TruncatedPoisson(2).link(3), "greater than 3"),
        (lambda: ac.Multinomial().link([0.5, 0.6]), "sum to 1"),
        (lambda: ac.NormalLocationScale().mean([1, 2, 3]), "one value for each"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ac.DataError, match=message):
        call()
