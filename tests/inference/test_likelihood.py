import cloudpickle
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import astercourse as ac

CUTOFF = stats.chi2.ppf(0.95, 1)
ZERO = {"a": 0, "b": 0}


@pytest.fixture
def data():
    rng = np.random.default_rng(1)
    x = rng.normal(size=80)
    columns = {
        "x": x,
        "count": rng.poisson(np.exp(1 + 0.5 * x)),
        "alive": rng.binomial(1, special.expit(0.3 + x)),
        "size": 2 + 3 * x + rng.normal(size=80),
    }
    return pd.DataFrame(columns, index=[f"plot {i}" for i in range(80)])


def poisson(x, count, a, b):
    return count * (a + b * x) - np.exp(a + b * x) - special.gammaln(count + 1)


def poisson_score(x, count, a, b):
    return {"a": count - np.exp(a + b * x), "b": x * (count - np.exp(a + b * x))}


def logistic(x, alive, a, b):
    return special.log_expit((2 * alive - 1) * (a + b * x))


def counts(x, a, b):
    return stats.poisson(np.exp(a + b * x))


def poisson_fit(data):
    return ac.maximum_likelihood(poisson, data, start=ZERO, response="count", distribution=counts)


def glm(data, response, family):
    return sm.GLM(data[response], sm.add_constant(data["x"]), family).fit(tol=1e-13)


def troubled(match, *arguments, **options):
    with pytest.warns(ac.FitWarning, match=match):
        fit = ac.maximum_likelihood(*arguments, **options)
    assert "Warning" in repr(fit)
    return fit


@pytest.mark.parametrize(
    ("model", "options", "response", "family"),
    [
        (poisson, {}, "count", sm.families.Poisson()),
        (poisson, {"score": poisson_score}, "count", sm.families.Poisson()),
        (counts, {"response": "count"}, "count", sm.families.Poisson()),
        (logistic, {}, "alive", sm.families.Binomial()),
    ],
)
def test_regressions_agree_with_statsmodels(data, model, options, response, family):
    fit, peer = (
        ac.maximum_likelihood(model, data, start=ZERO, **options),
        glm(data, response, family),
    )
    assert fit.converged and fit.mle_exists and not fit.problems
    assert_allclose(fit.params, peer.params, rtol=1e-7)
    assert_allclose(fit.cov_params(), peer.cov_params(), rtol=1e-6)
    assert_allclose([fit.llf, fit.aic], [peer.llf, peer.aic], rtol=1e-12)


def test_linear_regression_has_its_closed_form(data):
    def normal(x, size, a, b, sd):
        return -np.log(2 * np.pi * sd**2) / 2 - (size - a - b * x) ** 2 / (2 * sd**2)

    fit = ac.maximum_likelihood(normal, data, start=ZERO | {"sd": 50}, positive="sd")
    peer = sm.OLS(data["size"], sm.add_constant(data["x"])).fit()
    sd = np.sqrt(peer.ssr / 80)
    assert_allclose(fit.params, [*peer.params, sd], rtol=1e-7)
    assert_allclose(fit.bse, [*peer.bse * np.sqrt(78 / 80), sd / np.sqrt(160)], rtol=1e-6)
    assert fit.summary().table["p"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("score", [None, poisson_score])
@pytest.mark.parametrize("unit", [1e-12, 1e-4, 1e5, 1e12])
def test_units_do_not_matter(data, unit, score):
    fit = ac.maximum_likelihood(poisson, data, start=ZERO)
    scaled = ac.maximum_likelihood(poisson, data.assign(x=data.x * unit), start=ZERO, score=score)
    assert_allclose(scaled.params * [1, unit], fit.params, rtol=1e-7)
    assert_allclose(scaled.bse * [1, unit], fit.bse, rtol=1e-6)
    assert_allclose(scaled.profile_interval("b") * unit, fit.profile_interval("b"), rtol=1e-6)


def test_a_calendar_year_is_not_mistaken_for_a_ridge(data):
    fit = ac.maximum_likelihood(poisson, data.assign(x=2000 + 3 * data.x), start=ZERO)
    peer = glm(data, "count", sm.families.Poisson())
    assert_allclose(3 * fit.params["b"], peer.params["x"], rtol=1e-5)
    assert_allclose(3 * fit.bse["b"], peer.bse["x"], rtol=1e-3)


@pytest.mark.parametrize("limits", [(0, 1), (0, None), (None, 1), (-3, 7), (None, None)])
def test_limits_leave_an_inner_maximum_alone(limits):
    def binomial(k, p):
        return k * np.log(p) + (20 - k) * np.log1p(-p)

    fit = ac.maximum_likelihood(binomial, {"k": [6]}, start={"p": 0.9}, bounds={"p": limits})
    assert_allclose([fit.params["p"], fit.bse["p"]], [0.3, np.sqrt(0.21 / 20)], rtol=1e-6)
    ends = fit.profile_interval("p").to_numpy()
    assert ends[0] < 0.3 < ends[1]
    assert_allclose(2 * (fit.llf - binomial(6, ends)), CUTOFF, rtol=1e-5)


def test_profile_agrees_with_offset_regressions(data):
    fit = poisson_fit(data)

    def statistic(b):
        held = sm.GLM(data["count"], np.ones(80), sm.families.Poisson(), offset=b * data.x)
        return 2 * (fit.llf - held.fit(tol=1e-13).llf)

    values = [0.9, 0.1, 0.5]
    assert_allclose(fit.profile("b", values), [statistic(b) for b in values], rtol=1e-7)
    ends = fit.profile_interval("b", alpha=0.1)
    assert_allclose([statistic(b) for b in ends], stats.chi2.ppf(0.9, 1), rtol=1e-5)
    with pytest.raises(ac.DataError, match="no parameter 'c'"):
        fit.profile_interval("c")


def test_an_estimate_on_a_bound_says_so_and_has_a_one_sided_interval():
    def binomial(k, p):
        return stats.binom.logpmf(k, 10, p)

    fit = troubled("on its bound, 0", binomial, {"k": [0, 0]}, start={"p": 0.5}, bounds={"p": (0, 1)})
    assert fit.converged and fit.params["p"] < 1e-8 and np.isnan(fit.bse["p"])
    with pytest.warns(ac.FitWarning, match="no lower limit"):
        assert_allclose(fit.profile_interval("p"), [0, 1 - np.exp(-CUTOFF / 40)], rtol=1e-5)
    assert_allclose(fit.refit({"k": [2, 4]}).params, 0.3)


def test_other_parameters_keep_their_errors_beside_a_bound(data):
    fit = troubled("'b' sits", poisson, data.assign(x=-data.x), start={"a": 0, "b": 1}, positive="b")
    total = data["count"].sum()
    assert_allclose([fit.params["a"], fit.bse["a"]], [np.log(total / 80), total**-0.5], rtol=1e-6)


@pytest.mark.parametrize(
    ("x", "alive"),
    [
        ([-2, -1, 0, 1, 2, 3], [0, 0, 0, 1, 1, 1]),
        ([0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 0, 1]),
        ([0, 0, 0, 1, 1, 1], [0, 1, 0, 1, 1, 1]),
    ],
)
def test_separation_has_no_maximum(x, alive):
    fit = troubled("no maximum", logistic, {"x": x, "alive": alive}, start=ZERO)
    assert not fit.mle_exists and np.isnan(fit.bse["b"])


@pytest.mark.parametrize("slope", [lambda b, c: b + c, lambda b, c: b * c, lambda b, c: b / c, lambda b, c: b + 0 * c])
def test_a_ridge_is_singular_and_spares_the_other_parameters(data, slope):
    def model(x, count, a, b, c):
        return poisson(x, count, a, slope(b, c))

    fit = troubled("singular", model, data, start={"a": 0, "b": 1, "c": 2})
    peer = glm(data, "count", sm.families.Poisson())
    assert fit.mle_exists and np.isnan(fit.bse["c"])
    assert_allclose([fit.llf, fit.bse["a"]], [peer.llf, peer.bse["const"]], rtol=1e-5)


def test_an_unbounded_likelihood_does_not_converge():
    def normal(y, sd):
        return -np.log(sd) - (y / sd) ** 2 / 2

    fit = troubled("not converge", normal, {"y": [0, 0]}, start={"sd": 1}, positive="sd")
    assert not fit.converged and fit.bse.isna().all()
    with pytest.raises(ac.DataError, match="converged"):
        fit.profile_interval("sd")


def cauchy(y, centre):
    return -np.log1p((y - centre) ** 2)


def test_several_starts_report_each_maximum():
    data = {"y": [-5.0, 5.0, 5.5]}
    fit = ac.maximum_likelihood(cauchy, data, start=[{"centre": c} for c in (-5.2, 4.8, 5.6, -4.5, 5)])
    peaks = [
        optimize.minimize_scalar(lambda c: -cauchy(np.array(data["y"]), c).sum(), bounds=b).x
        for b in [(3, 7), (-7, -3)]
    ]
    assert fit.optima["starts"].tolist() == [3, 2]
    assert_allclose(fit.optima["centre"], peaks, atol=1e-4)
    assert fit.params["centre"] == fit.optima["centre"][0]
    with pytest.raises(ac.DataError, match="higher likelihood"):
        ac.maximum_likelihood(cauchy, data, start={"centre": -5}).profile("centre", [5])


def test_a_profile_interval_names_a_rival_peak_that_it_leaves_out():
    fit = ac.maximum_likelihood(cauchy, {"y": [-50, 50]}, start=[{"centre": 50}, {"centre": -50}])
    with pytest.warns(ac.FitWarning, match="also allow centre near -?50"):
        assert fit.profile_interval("centre").prod() > 0


def test_a_start_with_no_slope_is_not_taken_for_a_maximum():
    fit = ac.maximum_likelihood(cauchy, {"y": [-5, 5]}, start={"centre": 0})
    assert_allclose(abs(fit.params), np.sqrt(24))


def test_residuals_agree_with_statsmodels_and_the_distribution(data):
    fit, peer = poisson_fit(data), glm(data, "count", sm.families.Poisson())
    assert_allclose(fit.residuals(), peer.resid_response, atol=1e-7)
    assert_allclose(fit.residuals("standardized"), peer.resid_pearson, atol=1e-7)
    quantile = fit.residuals("quantile", rng=1)
    share, law = stats.norm.cdf(quantile), stats.poisson(peer.mu)
    assert ((law.cdf(data["count"] - 1) < share) & (share < law.cdf(data["count"]))).all()
    assert quantile.equals(fit.residuals("quantile", rng=1)) and quantile.index.equals(data.index)


def test_a_pickled_fit_simulates_and_refits_itself_and_a_smaller_models_data(data):
    fit = cloudpickle.loads(cloudpickle.dumps(poisson_fit(data)))
    small = ac.maximum_likelihood(lambda a: counts(0, a, 0), data, response="count", start={"a": 0})
    for source in (fit, small):
        y = source.simulate(rng=3)
        assert y.equals(source.simulate(rng=3))
        peer = glm(data.assign(count=y), "count", sm.families.Poisson())
        assert_allclose(fit.refit(y).params, peer.params, rtol=1e-6)
        assert_allclose(fit.refit(data.assign(count=y)).bse, peer.bse, rtol=1e-6)
    draws = np.array([fit.simulate(rng=seed) for seed in range(200)])
    assert (abs(draws.mean(axis=0) - fit.fittedvalues) < 4 * np.sqrt(fit.fittedvalues / 200)).all()


@pytest.mark.parametrize(
    "spoil",
    [lambda y: y[::-1], lambda y: y.to_numpy()[1:], lambda y: y + 0.5, lambda y: y * np.nan],
)
def test_refit_refuses_a_response_that_does_not_belong(data, spoil):
    fit = ac.maximum_likelihood(counts, data, response="count", start=ZERO)
    with pytest.raises(ac.DataError):
        fit.refit(spoil(data["count"]))


def test_anova_needs_the_same_data_and_more_parameters(data):
    big = poisson_fit(data)
    small = ac.maximum_likelihood(lambda a: counts(0, a, 0), data, response="count", start={"a": 0})
    peer = glm(data, "count", sm.families.Poisson())
    assert_allclose(ac.anova(small, big)["statistic"].iloc[1], peer.null_deviance - peer.deviance)
    with pytest.raises(ac.DataError, match="more parameters"):
        ac.anova(big, small)
    with pytest.raises(ac.DataError, match="same data"):
        ac.anova(small, big.refit(big.simulate(rng=1)))


def test_without_a_distribution_the_error_says_what_to_pass(data):
    fit = ac.maximum_likelihood(poisson, data, start=ZERO)
    for use in (fit.simulate, fit.residuals, lambda: fit.residuals("quantile")):
        with pytest.raises(ac.DataError, match="distribution="):
            use()


def test_the_fit_keeps_its_own_copy_of_the_data(data):
    columns = {"x": data.x.to_numpy().copy(), "count": data["count"].to_numpy().astype("uint8")}
    fit = poisson_fit(columns)
    columns["x"][:] = 0
    assert_allclose(fit.residuals(), poisson_fit(data).residuals(), atol=1e-7)


def wrong_score(x, count, a, b):
    return poisson_score(x, count, a, b) | {"b": x * (count - np.exp(a))}  # right only at b = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": lambda cont, a, b: a}, "Did you mean 'count'"),
        ({"model": lambda x, count, a, b: poisson(x, count, a, b).sum()}, "not their sum"),
        ({"model": lambda x, a, b: None}, "returned NoneType"),
        ({"model": counts}, "Pass response="),
        ({"response": "cont"}, "Did you mean 'count'"),
        ({"start": [0, 0]}, "must name"),
        ({"start": {"a": "one", "b": 0}}, "must name"),
        ({"start": [ZERO, {"a": 1}]}, "value of 'b'"),
        ({"start": ZERO | {"c": 1}}, "does not take"),
        ({"start": {"a": 1e4, "b": 0}}, "not finite at a=1e.04.*plot 0"),
        ({"positive": "b"}, "strictly between 0 and inf"),
        ({"bounds": {"B": (0, 1)}}, "Did you mean 'b'"),
        ({"score": lambda x: {"a": x}}, "keys a, b"),
        ({"score": wrong_score, "start": {"a": 0, "b": 1}}, "derivative for b disagrees"),
        ({"score": wrong_score}, "derivative for b disagrees"),
        ({"data": np.ones((3, 2))}, "DataFrame or a dict"),
        ({"data": {"x": [1, 2], "count": [1]}}, "one row for each case"),
        ({"data": {"x": [1, None], "count": [1, 2]}}, "'x' is missing for cases 1"),
        ({"data": {"x": pd.Series([1, 2]), "count": pd.Series([1, 2], [1, 0])}}, "row labels"),
    ],
)
def test_bad_input_is_named(data, change, message):
    with pytest.raises(ac.DataError, match=message):
        ac.maximum_likelihood(**{"model": poisson, "data": data, "start": ZERO} | change)


def test_the_summary_has_two_sided_pvalues(data):
    table = poisson_fit(data).summary().table
    assert_allclose(table["p"], glm(data, "count", sm.families.Poisson()).pvalues, rtol=1e-3)


def test_a_quantile_residual_is_one_uniform_draw_in_either_tail(data):
    fit = poisson_fit(data)
    mean = glm(data, "count", sm.families.Poisson()).fittedvalues
    uniform = np.random.default_rng(3).random(len(data))
    below = stats.poisson.cdf(data["count"] - 1, mean)
    expected = stats.norm.ppf(below + uniform * stats.poisson.pmf(data["count"], mean))
    assert_allclose(fit.residuals("quantile", rng=3), expected, atol=1e-5)


def test_another_peak_is_mentioned_only_if_a_test_would_keep_it():
    def two_peaks(drop, a):
        return np.maximum(-(a**2) / 2, -drop - (a - 10) ** 2 / 2)

    def interval(drop):
        fit = ac.maximum_likelihood(two_peaks, {"drop": [drop]}, start=[{"a": 1}, {"a": 9}])
        return fit.profile_interval("a")

    assert_allclose(interval(CUTOFF / 2 + 0.1), stats.norm.interval(0.95), rtol=1e-6)
    with pytest.warns(ac.FitWarning, match="also allow a near 10"):
        interval(CUTOFF / 2 - 0.1)


def test_a_weight_is_a_count_of_identical_cases(data):
    times = np.arange(80) % 3 + 1
    fit = ac.maximum_likelihood(counts, data, start=ZERO, response="count", weights=times)
    peer = glm(data.loc[data.index.repeat(times)], "count", sm.families.Poisson())
    assert_allclose([*fit.params, *fit.bse, fit.llf], [*peer.params, *peer.bse, peer.llf], rtol=1e-6)
    with pytest.raises(ac.DataError, match="Repeat the rows"):
        fit.simulate()


def test_fixed_parameters_give_the_profile_and_a_simple_null(data):
    fit = poisson_fit(data)
    held = ac.maximum_likelihood(poisson, data, start={"a": 0}, fixed={"b": 0.3}, score=poisson_score)
    assert_allclose(held.params["a"], np.log(data["count"].sum() / np.exp(0.3 * data.x).sum()))
    assert_allclose(ac.anova(held, fit)["statistic"].iloc[1], fit.profile("b", [0.3]))
    null = ac.maximum_likelihood(poisson, data, start=ZERO, fixed={"a": 1, "b": 0.5})
    assert_allclose(null.llf, counts(data.x, 1, 0.5).logpmf(data["count"]).sum())
    assert ac.anova(null, fit)["df"].iloc[1] == 2 and "a=1, b=0.5" in repr(null)


def test_predictions_agree_with_statsmodels(data):
    peer = glm(data, "count", sm.families.Poisson()).get_prediction([[1, -1], [1, 3]])
    ours = poisson_fit(data).predict(pd.DataFrame({"x": [-1, 3]}, ["low", "high"]))
    assert_allclose([ours.value, ours.se], [peer.predicted_mean, peer.se_mean], rtol=1e-6)
    assert ours.value.index.tolist() == ["low", "high"]


@pytest.mark.parametrize(
    "wrong",
    [
        lambda n, mu: stats.poisson.pmf(n, mu),
        lambda n, mu: stats.norm.pdf(n / 100, mu / 100, 0.02),
        lambda n, mu: -stats.poisson.logpmf(n, mu),
    ],
)
def test_a_density_or_a_negative_log_likelihood_is_questioned(wrong):
    options = {"data": {"n": [3, 4, 5, 12]}, "start": {"mu": 3}, "positive": "mu"}
    with pytest.warns(ac.FitWarning) as caught:
        ac.maximum_likelihood(wrong, **options)
    assert "density, or minus the log likelihood" in str(caught[0].message)
    # Without its constants a log likelihood may be positive for every case.
    assert not ac.maximum_likelihood(lambda n, mu: n * np.log(mu) - mu + 5, **options).problems


def test_quantile_residuals_are_finite_far_into_the_tails():
    data = {"y": [-60.0, 0, 60]}
    fit = ac.maximum_likelihood(lambda m: stats.norm(m), data, response="y", start={"m": 1})
    assert_allclose(fit.residuals("quantile"), data["y"], atol=1e-3)
