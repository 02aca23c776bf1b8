import cloudpickle
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import astercourse as ac

START = {"top": 1, "half": 1}


def uptake(x, top, half):
    return top * x / (half + x)


def uptake_jacobian(x, top, half):
    return {"top": x / (half + x), "half": -top * x / (half + x) ** 2}


@pytest.fixture
def data():
    x = np.linspace(0.5, 12, 30)
    return pd.DataFrame({"x": x, "y": np.random.default_rng(2).normal(uptake(x, 8, 3), 0.5)})


def test_a_line_agrees_with_statsmodels(data):
    fit = ac.least_squares(lambda x, a, b: a + b * x, data, response="y", start={"a": 0, "b": 0})
    peer = sm.OLS(data.y, sm.add_constant(data.x)).fit()
    assert_allclose(fit.params, peer.params, rtol=1e-8)
    assert_allclose(fit.gauss_newton.cov, peer.cov_params(), rtol=1e-7)
    assert_allclose(fit.cov_params(), peer.cov_params() * 28 / 30, rtol=1e-6)
    assert_allclose([fit.sse, fit.llf, fit.aic], [peer.ssr, peer.llf, peer.aic + 2])
    half = peer.bse["x"] * np.sqrt(28 * np.expm1(stats.chi2.ppf(0.95, 1) / 30))
    assert_allclose(fit.profile_interval("b"), peer.params["x"] + np.array([-half, half]))
    assert_allclose(fit.residuals("standardized"), peer.resid / np.sqrt(peer.ssr / 30), atol=1e-7)
    assert_allclose(fit.residuals("quantile"), fit.residuals("standardized"), atol=1e-12)


@pytest.mark.parametrize("jacobian", [None, uptake_jacobian])
@pytest.mark.parametrize("positive", [(), ("top", "half")])
def test_a_curve_agrees_with_scipy_and_with_maximum_likelihood(data, jacobian, positive):
    fit = ac.least_squares(uptake, data, response="y", start=START, jacobian=jacobian, positive=positive)
    values, cov = optimize.curve_fit(uptake, data.x, data.y, xtol=1e-14, ftol=1e-14)
    assert_allclose(fit.params, values, rtol=1e-6)
    assert_allclose(fit.gauss_newton.cov, cov, rtol=1e-5)

    def normal(x, y, top, half, sd):
        return stats.norm.logpdf(y, uptake(x, top, half), sd)

    full = ac.maximum_likelihood(normal, data, start=START | {"sd": 1}, positive="sd")
    assert_allclose([fit.aic, fit.sigma], [full.aic, full.params["sd"]], rtol=1e-7)
    assert_allclose(fit.bse, full.bse[:2], rtol=1e-5)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-9, 1e9), (1e9, 1e-12), (1e6, 1e6)])
def test_units_do_not_matter(data, x_unit, y_unit):
    fit = ac.least_squares(uptake, data, response="y", start=START)
    start = {"top": y_unit, "half": x_unit}
    scaled = ac.least_squares(uptake, data * [x_unit, y_unit], response="y", start=start)
    assert_allclose(scaled.params / [y_unit, x_unit], fit.params, rtol=1e-7)
    assert_allclose(scaled.bse / [y_unit, x_unit], fit.bse, rtol=1e-6)


def test_refits_to_simulated_data_spread_as_the_standard_errors_say(data):
    fit = ac.least_squares(uptake, data, response="y", start=START, jacobian=uptake_jacobian)
    fit = cloudpickle.loads(cloudpickle.dumps(fit))
    refits = [fit.refit(fit.simulate(rng=seed)) for seed in range(200)]
    assert not any(refit.problems for refit in refits)
    assert_allclose(np.std([refit.params for refit in refits], axis=0), fit.bse, rtol=0.15)


def test_an_exact_fit_says_so(data):
    with pytest.warns(ac.FitWarning, match="exactly"):
        fit = ac.least_squares(uptake, data.assign(y=uptake(data.x, 8, 3)), response="y", start=START)
    assert_allclose(fit.params, [8, 3])


def test_a_curve_that_never_levels_off_has_no_minimum(data):
    with pytest.warns(ac.FitWarning, match="no maximum"):
        fit = ac.least_squares(uptake, data.assign(y=data.x**1.2), response="y", start=START, positive=list(START))
    assert not fit.mle_exists and fit.gauss_newton.se.isna().all()


def test_bad_input_is_named(data):
    with pytest.raises(ac.DataError, match="2 cases cannot determine 2"):
        ac.least_squares(uptake, data[:2], response="y", start=START)
    with pytest.raises(ac.DataError, match=r"'y' must hold finite numbers. Check cases 1\."):
        ac.least_squares(uptake, {"x": [1, 2, 3], "y": [1, "lost", 2]}, response="y", start=START)
    with pytest.raises(ac.DataError, match="derivative for half disagrees"):
        ac.least_squares(
            uptake,
            data,
            response="y",
            start=START,
            jacobian=lambda x, top, half: uptake_jacobian(x, -top, half),
        )


SIX = {"x": [1, 2, 3, 4, 5, 6], "y": [3.1, 4.2, 6.3, 6.6, 7.9, 7.8], "w": [4, 3, 2, 2, 1, 0.5]}
# From R's nls, without weights and with them. The F test is of half = 2. The profiles'
# ends are from uniroot, since confint interpolates them to two digits.
NLS = [
    {
        "se": [1.556083, 0.8942563],
        "p": [0.001288372, 0.0200253],
        "profile": [[9.399323, 19.67356], [1.631204, 7.636352]],
        "sigma, llf, F, p": [0.4155079, -2.027714, 3.946793, 0.1179009],
    },
    {
        "se": [1.847575, 0.9401861],
        "p": [0.002420287, 0.02247456],
        "profile": [[8.872356, 21.80978], [1.598932, 8.341096]],
        "sigma, llf, F, p": [0.6052227, -2.695256, 3.778394, 0.1238343],
    },
]


@pytest.mark.parametrize(("weights", "r"), [(None, NLS[0]), ("w", NLS[1]), (SIX["w"], NLS[1])])
def test_use_t_weights_and_fixed_match_r(weights, r):
    options = {"response": "y", "start": START, "weights": weights, "use_t": True}
    fit = ac.least_squares(uptake, SIX, jacobian=uptake_jacobian, **options)
    held = ac.least_squares(uptake, SIX, jacobian=uptake_jacobian, fixed={"half": 2}, **options)
    test = ac.anova(held, fit).iloc[1]
    assert_allclose(fit.bse, r["se"], rtol=1e-5)
    assert_allclose(fit.summary().table["p"], r["p"], rtol=1e-5)
    assert_allclose(fit.profile_interval(), r["profile"], rtol=1e-5)
    assert_allclose([fit.sigma, fit.llf, *test.iloc[-2:]], r["sigma, llf, F, p"], rtol=1e-5)
    for end in fit.profile_interval("half"):
        at_end = ac.least_squares(uptake, SIX, fixed={"half": end}, **options)
        assert_allclose(ac.anova(at_end, fit)["pvalue"].iloc[1], 0.05, rtol=1e-5)


def test_few_cases_without_use_t_get_advice_that_is_not_a_problem(data):
    with pytest.warns(ac.FitWarning, match="only 4 residual degrees.*use_t=True"):
        fit = ac.least_squares(uptake, SIX, response="y", start=START)
    assert not fit.problems and "use_t=True" in repr(fit)
    with pytest.raises(ac.DataError, match="both models with use_t"):
        ac.anova(ac.least_squares(uptake, SIX, response="y", start=START, use_t=True), fit)


def test_weighted_predictions_and_residuals_agree_with_statsmodels(data):
    data["w"] = 1 / data.x
    options = {"response": "y", "start": {"a": 0, "b": 0}, "weights": "w", "use_t": True}
    fit = ac.least_squares(lambda x, a, b: a + b * x, data, **options)
    peer = sm.WLS(data.y, sm.add_constant(data.x), data.w).fit()
    band = peer.get_prediction([[1, 0], [1, 20]], weights=1).conf_int()
    assert_allclose(fit.predict({"x": [0, 20]}).conf_int(), band, rtol=1e-6)
    assert_allclose(fit.predict().value, peer.fittedvalues)
    assert_allclose(fit.residuals("standardized"), peer.resid_pearson, atol=1e-7)
    without = sm.WLS(data.y[1:], sm.add_constant(data.x[1:]), data.w[1:]).fit()
    assert_allclose(fit.refit(data[1:]).bse, without.bse, rtol=1e-6)


def test_a_prediction_on_which_equally_good_fits_disagree_is_not_estimable(data):
    with pytest.warns(ac.FitWarning, match="singular"):
        fit = ac.least_squares(
            lambda x, z, a, b: a * x + b * z,
            data.assign(z=data.x),
            response="y",
            start={"a": 1, "b": 2},
        )
    slope = data.x @ data.y / (data.x @ data.x)
    assert_allclose(fit.predict({"x": [1, 1], "z": [1, 0]}).value, [slope, np.nan], rtol=1e-6)


def test_integers_do_not_overflow_and_can_still_index():
    x = np.arange(1, 31) * 200_000
    group = np.arange(30) % 2
    y = group + 3e-19 * x**3.0 + 0.1 * np.sin(np.arange(30))
    fit = ac.least_squares(
        lambda x, group, a, b, c: np.array([a, b])[group] + c * x**3 + 0 * x**-1,
        {"x": x, "group": group, "y": y},
        response="y",
        start={"a": 1, "b": 1, "c": 1e-19},
    )
    exact = np.linalg.lstsq(np.c_[1 - group, group, (x / 1e6) ** 3], y)[0] / [1, 1, 1e18]
    assert_allclose(fit.params, exact, rtol=1e-6)
    assert_allclose(fit.predict({"x": x, "group": group}).value, fit.fittedvalues)


def test_a_function_that_returns_residuals_is_questioned(data):
    with pytest.warns(ac.FitWarning, match="takes the response"):
        ac.least_squares(lambda x, y, b: b * x - y, data, response="y", start={"b": 1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": SIX | {"y": np.ma.masked_equal(SIX["y"], 6.3)}}, "missing for cases 2"),
        ({"mean": lambda x, top, half, w=2: top * x**w + half}, "'w' has a value of its own"),
        ({"bounds": (0, 10)}, r"as in \{'top': \(0, 10\)\}"),
        ({"bounds": {"top": 10}}, "two limits"),
        ({"fixed": ["half"]}, "fixed must name a number"),
        ({"fixed": {"hlaf": 1}}, "does not take hlaf"),
        ({"fixed": {"half": -1}, "positive": "half"}, "fixed between 0 and inf"),
        ({"weights": [1, 1, 0, 1, 1, -1]}, "above 0.*cases 2, 5"),
        ({"weights": [1, 2]}, "one row for each case"),
        ({"p0": [1, 1]}, r'type least_squares\(f, \{"x": x'),
    ],
)
def test_bad_options_are_named(change, message):
    with pytest.raises(ac.DataError, match=message):
        ac.least_squares(**{"mean": uptake, "data": SIX, "response": "y", "start": START} | change)


def test_a_call_in_the_manner_of_curve_fit_says_what_to_type():
    with pytest.raises(ac.DataError, match='response="y", start='):
        ac.least_squares(uptake, SIX["x"], SIX["y"])
