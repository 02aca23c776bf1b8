import json
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import sympy
from numpy.testing import assert_allclose

import astercourse as ac

R = json.loads((Path(__file__).parents[1] / "reference" / "tribolium.json").read_text())
JARS = {"Nt": np.array([2.0, 30, 400, 900]), "Ntp1": np.array([0.0, 75, 260, 41])}


def test_tribolium_fit_and_deletions_match_r():
    fit = ac.Ricker(ac.datasets.load_tribolium()).fit()
    assert_allclose(fit.params, pd.Series(R["params"]), rtol=1e-6)
    assert_allclose(-fit.llf, R["nll"], rtol=1e-7)
    assert_allclose(fit.bse / fit.params, pd.Series(R["se_of_log_params"]), rtol=1e-4)
    deletion = ac.case_deletion(fit)
    for row in R["case_deletion"]:
        i = row["case"] - 1
        assert_allclose(deletion.percent_change.iloc[i], pd.Series(row["percent_change"]), rtol=1e-4)
        assert_allclose(deletion.displacement.iloc[i], row["displacement_cook"], rtol=1e-4)
        published = 2 * (fit.llf - deletion.llf.iloc[i])
        assert_allclose(published, row["displacement_as_published"], rtol=1e-4)


@pytest.mark.parametrize("dp", [0.3, 5, 250, 1e9])
@pytest.mark.parametrize("noise", ["environmental", "demographic", "poisson"])
def test_the_likelihood_agrees_with_sympy(noise, dp):
    n, y, *theta = sympy.symbols("Nt Ntp1 R alpha dp", positive=True)
    mu = n * theta[0] * sympy.exp(-theta[1] * n)
    k = theta[2] * n if noise == "demographic" else theta[2]
    model, point = ac.Ricker(JARS, noise=noise), [2.7, 0.004, dp]
    if noise == "poisson":
        theta, point = theta[:2], point[:2]
        exact = y * sympy.log(mu) - mu
    else:
        exact = sympy.loggamma(y + k) - sympy.loggamma(k)
        exact += k * sympy.log(k / (k + mu)) + y * sympy.log(mu / (k + mu))
    exact -= sympy.loggamma(y + 1)
    f = sympy.lambdify([n, y, *theta], exact, "mpmath")
    with mpmath.workdps(50):
        rows = [f(*map(mpmath.mpf, [*case, *point])) for case in zip(*JARS.values(), strict=True)]
    expected = np.array(rows, float)
    assert_allclose(model._log_likelihood(*JARS.values(), *point), expected, rtol=1e-11)
    if dp < 1e3:
        assert_allclose(model.distribution(JARS["Nt"], *point).logpmf(JARS["Ntp1"]), expected)


@pytest.mark.parametrize("noise", ["environmental", "demographic"])
def test_simulated_parameters_are_recovered(noise):
    n, truth = np.tile([5, 20, 80, 320], 100), {"R": 3, "alpha": 0.005, "dp": 0.8}
    y = ac.Ricker(JARS, noise=noise).distribution(n, **truth).rvs(random_state=5)
    fit = ac.Ricker({"a": n, "b": y}, before="a", after="b", noise=noise).fit()
    assert (abs(fit.params - pd.Series(truth)) < 3 * fit.bse).all()
    assert abs(fit.residuals("quantile", rng=1).std() - 1) < 0.1


def test_counts_with_no_extra_variance_reach_the_poisson_limit_and_can_leave_it():
    n = np.tile([5, 20, 80, 320], 5)
    jars = {"Nt": n, "Ntp1": ac.Ricker.mean(n, 3, 0.005).round()}
    with pytest.warns(ac.FitWarning, match="'dp' goes to .inf"):
        fit = ac.Ricker(jars).fit()
    poisson = ac.Ricker(jars, noise="poisson").fit()
    assert fit.converged and not fit.mle_exists
    assert_allclose(fit.bse, [*poisson.bse, np.nan], rtol=1e-5)
    assert ac.anova(poisson, fit)["statistic"].iloc[1] < 1e-7
    assert_allclose(fit.residuals("quantile", rng=1), poisson.residuals("quantile", rng=1), atol=1e-3)
    with pytest.warns(ac.FitWarning, match="no upper limit"):
        lower, upper = fit.profile_interval("dp")
    assert upper == np.inf
    assert_allclose(fit.profile("dp", [lower]), 3.841459, rtol=1e-5)
    noisy = jars["Ntp1"] * np.repeat([0, 1, 2, 1, 1], 4)
    assert_allclose(fit.refit(noisy).params, ac.Ricker(jars | {"Ntp1": noisy}).fit().params)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Nt": [2, 0, 3, 4]}, "above 0.*cases 1"),
        ({"Ntp1": [2, 1, 3.5, -1]}, "counts.*cases 2, 3"),
        ({"Nt": [2, 2, 2, 2]}, "two different values"),
        ({"Nt": [2, 2, np.nan, 3]}, "missing for cases 2"),
    ],
)
def test_bad_counts_are_named(change, message):
    with pytest.raises(ac.DataError, match=message):
        ac.Ricker(JARS | change)


def test_density_dependence_can_be_absent_or_reversed_and_tested():
    n = np.tile([5, 20, 80, 160], 5)
    jars = pd.DataFrame({"a": n, "b": np.random.default_rng(1).poisson(2 * n * np.exp(0.001 * n))})
    model = ac.Ricker(jars, before="a", after="b", noise="poisson")
    fit, null = model.fit(), model.fit(fixed={"alpha": 0})
    peer = sm.GLM(jars.b, np.c_[n**0, -n], sm.families.Poisson(), exposure=n).fit()
    assert fit.params["alpha"] < 0
    assert_allclose([np.log(fit.params["R"]), fit.params["alpha"]], peer.params, rtol=1e-6)
    assert_allclose(null.params["R"], jars.b.sum() / n.sum())
    assert_allclose(ac.anova(null, fit)["statistic"].iloc[1], peer.null_deviance - peer.deviance)

    # New tables have the user's own column names.
    assert_allclose(null.refit(jars[:8]).params["R"], jars.b[:8].sum() / n[:8].sum())
    assert_allclose(null.predict({"a": [10]}).value, 10 * null.params["R"])
    with pytest.raises(ac.DataError, match="'b' must hold counts"):
        fit.refit(jars.assign(b=0.5))
    with pytest.raises(ac.DataError, match="Only aster fits"):
        ac.bootstrap(fit, newdata=jars)
