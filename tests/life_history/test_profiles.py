"""Profiles of coefficients, against R's glm (profiled in steps of 0.02) and closed forms."""

import numpy as np
import pandas as pd
import pytest
from examples import KINDS, B, P, plants
from numpy.testing import assert_allclose
from scipy import optimize, stats

import astercourse as ac

CUTOFF = stats.chi2(1).ppf(0.95)
FRAME = pd.DataFrame(
    {
        "x": np.arange(1, 13),
        "g": list("abc") * 4,
        "seeds": [0, 2, 1, 1, 4, 3, 2, 9, 4, 6, 14, 9],
        "alive": [0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 0, 1],
    }
)


def fit_one(formula, node, family, frame=FRAME):
    return ac.aster(formula, ac.AsterData.from_wide(frame, ac.Graph([ac.Node(node, family)])))


def limiting(formula, node, family, frame):
    with pytest.warns(ac.FitWarning, match="does not exist"):
        return fit_one(formula, node, family, frame)


def test_intervals_match_glm():
    poisson = [
        [-1.825002, 0.163504],
        [0.142164, 0.333567],
        [0.222221, 1.748906],
        [-0.639772, 1.041891],
    ]
    assert_allclose(fit_one("resp ~ x + g", "seeds", P).profile_interval(), poisson, atol=1e-5)
    binomial = [[-5.385579, 0.733987], [-0.069839, 0.773739]]
    assert_allclose(fit_one("resp ~ x", "alive", B).profile_interval(), binomial, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_statistic_is_the_rise_in_deviance_under_an_offset(kind):
    fit = ac.aster("resp ~ varb + fit:height", plants(), kind)
    held = ac.aster("resp ~ varb + offset(0.02 * fit * height)", plants(), kind)
    assert_allclose(fit.profile("fit:height", [0.02]), held.deviance - fit.deviance, rtol=1e-7)


def test_an_estimable_slope_in_a_limiting_model_matches_glm_without_the_barren_group():
    frame = FRAME.assign(seeds=FRAME["seeds"] * (FRAME["g"] != "c"))
    fit = limiting("resp ~ x + I(g == 'c')", "seeds", P, frame)
    assert_allclose(fit.profile_interval("x"), [0.154958, 0.393810], atol=1e-5)


@pytest.mark.parametrize("unit", [1, 1e-4, -300])
def test_a_receding_coefficient_has_one_limit(unit):
    """With 0 seeds in all of 12 plants, the statistic is 24 times the mean."""
    fit = limiting("resp ~ 0 + u", "seeds", P, FRAME.assign(seeds=0, u=unit))
    with pytest.warns(ac.FitWarning, match="set no (lower|upper) limit on u"):
        ends = fit.profile_interval("u")
    assert_allclose(ends, np.sort(np.array([-np.inf, np.log(CUTOFF / 24)]) / unit), rtol=1e-6)


def test_complete_separation():
    frame = FRAME.assign(alive=FRAME["x"] > 6, x=FRAME["x"] - 6.5)
    fit = limiting("resp ~ x", "alive", B, frame)
    with pytest.warns(ac.FitWarning, match="set no"):
        ends = fit.profile_interval()
    # By symmetry the best intercept is 0 at every slope.
    least = optimize.brentq(lambda b: 2 * np.log1p(np.exp(-b * abs(frame["x"]))).sum() - CUTOFF, 0, 9)
    assert_allclose(ends, [[-np.inf, np.inf], [least, np.inf]], rtol=1e-6)


def test_a_profile_stays_within_the_space_of_theta():
    frame = pd.DataFrame({"seeds": [90]})
    fit = fit_one("resp ~ 1", "seeds", ac.NegativeBinomial(0.5), frame)
    theta = fit.profile_interval("(Intercept)") - 1
    assert_allclose(2 * (fit.llf - stats.nbinom.logpmf(90, 0.5, -np.expm1(theta))), CUTOFF, rtol=1e-3)
    with pytest.warns(ac.FitWarning, match="No maximum was found"):
        assert fit.profile("(Intercept)", [2]).isna().all()
