"""Estimated sizes and standard deviations, against R and against likelihoods written by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from differences import numeric_hessian, numeric_jacobian
from examples import reference
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import astercourse as ac

KINDS = ["unconditional", "conditional"]
FORMULA = "resp ~ 0 + varb + fit:x"
NB = ac.NegativeBinomial
TRUNCATED = ac.TruncatedNegativeBinomial


def graph(fruits, seeds):
    return ac.Graph(
        [
            ac.Node("alive", ac.Bernoulli()),
            ac.Node("fruits", fruits, after="alive"),
            ac.Node("seeds", seeds, after="fruits", fit=1),
        ]
    )


def plants(n=300):
    rng = np.random.default_rng(3)
    design = pd.DataFrame({"x": rng.uniform(-1, 1, n), "z": rng.normal(size=n)})
    truth = ac.AsterData.from_covariates(design, graph(TRUNCATED(2), NB(1.5)))
    model = ac.AsterModel(FORMULA, truth, "conditional")
    return model.simulate([1, 0.7, -0.7, 0.2], rng=rng).to_wide()


PLANTS = plants()


def fitted(fruits=None, seeds=None, formula=FORMULA, kind="unconditional", **options):
    data = ac.AsterData.from_wide(PLANTS, graph(fruits or TRUNCATED(), seeds or NB()))
    return ac.aster(formula, data, kind, **options)


def counts(y, family, **covariates):
    frame = pd.DataFrame({"y": y, **covariates})
    return ac.AsterData.from_wide(frame, ac.Graph([ac.Node("y", family)]))


@pytest.fixture(scope="module")
def fit():
    return fitted()


def thetas(parameters, kind, x):
    """The three nodes' thetas from four coefficients and two sizes, with R's origin."""
    alive, fruits, seeds, slope, fruit_size, seed_size = parameters

    def of_seeds(theta):
        return -seed_size * np.log1p(-np.exp(theta))

    def of_fruits(theta):
        return np.log((1 - np.exp(theta)) ** -fruit_size - 1)

    seeds = seeds - 1 + slope * x
    fruits = fruits - 1
    if kind == "unconditional":
        fruits = fruits + of_seeds(seeds) - of_seeds(-1)
        alive = alive + of_fruits(fruits) - of_fruits(-1)
    return alive + 0 * x, fruits + 0 * x, seeds


def llf_by_hand(parameters, kind):
    with np.errstate(all="ignore"):
        alive, fruits, seeds = thetas(parameters, kind, PLANTS["x"].to_numpy())
        lived = PLANTS["alive"].to_numpy() == 1
        n, y = PLANTS.loc[lived, ["fruits", "seeds"]].to_numpy().T
        of_fruits = (parameters[4], -np.expm1(fruits[lived]))
        total = stats.bernoulli.logpmf(lived, special.expit(alive)).sum()
        total += (stats.nbinom.logpmf(n, *of_fruits) - np.log(stats.nbinom.sf(0, *of_fruits))).sum()
        total += stats.nbinom.logpmf(y, n * parameters[5], -np.expm1(seeds[lived])).sum()
    return total if np.isfinite(total) else -1e10


def fitness_by_hand(parameters, kind, x):
    alive, fruits, seeds = thetas(parameters, kind, x)
    of_fruits = stats.nbinom(parameters[4], -np.expm1(fruits))
    per_fruit = stats.nbinom.mean(parameters[5], -np.expm1(seeds))
    return special.expit(alive) * of_fruits.mean() / of_fruits.sf(0) * per_fruit


def climb_by_hand(llf, start, scale):
    """A general optimiser's maximum, in units in which the parameters are of like size."""
    found = optimize.minimize(lambda u: -llf(start + scale @ u), np.zeros(len(start)))
    return start + scale @ found.x, -found.fun


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", ["mild", "sparse", "large"])
def test_one_node_agrees_with_glm_nb(case, kind):
    r = reference("glm_nb")["cases"][case]
    site = np.repeat(list("abc"), [25, 35, 30])
    fit = ac.aster("resp ~ site", counts(r["y"], NB(), site=site), kind)
    means = fit.total("y", {"site": list("abc")})
    assert_allclose(fit.family_params.value["y"], r["size"], rtol=1e-4)
    assert_allclose(fit.family_params.se["y"], r["size_se"], rtol=1e-3)
    assert_allclose([fit.llf, fit.aic], [r["llf"], r["aic"]], atol=1e-6, rtol=0)
    assert_allclose(means.value, r["means"], rtol=1e-6)
    assert_allclose(means.se, r["means_se"], rtol=1e-4)

    poisson = ac.aster("resp ~ site", counts(r["y"], ac.Poisson(), site=site), kind)
    table = ac.anova(poisson, fit)
    statistic = 2 * (r["llf"] - r["poisson_llf"])
    assert_allclose(table["deviance"], [-2 * r["poisson_llf"], -2 * r["llf"]])
    assert_allclose(table["statistic"].iloc[1], statistic, rtol=1e-6)
    assert_allclose(table["pvalue"].iloc[1], stats.chi2.sf(statistic, 1) / 2, rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_two_sizes_agree_with_a_direct_maximisation(kind):
    fit = fitted(kind=kind)
    ours = np.append(fit.params, fit.family_params.value)
    factor = fit.estimate.parts.parameters.covariance_factor
    best, llf = climb_by_hand(lambda p: llf_by_hand(p, kind), ours + factor.sum(axis=1) / 3, factor)
    assert_allclose(fit.llf, llf, atol=1e-6, rtol=0)
    assert_allclose(np.linalg.solve(factor, best - ours), 0, atol=1e-3)

    # The information is the identity in those units. A conditional fit uses the expected, which
    # counts the plants that were expected at a node and not those that got there.
    hessian = numeric_hessian(lambda u: llf_by_hand(ours + factor @ u, kind), np.zeros(6))
    assert_allclose(-hessian[4:], np.eye(6)[4:], atol=2e-3)
    assert_allclose(-hessian, np.eye(6), atol=2e-3 if kind == "unconditional" else 0.2)

    x = np.array([-1.0, 0.5])
    total = fit.total("seeds", {"x": x})
    slopes = numeric_jacobian(lambda u: fitness_by_hand(ours + factor @ u, kind, x), np.zeros(6))
    assert_allclose(total.value, fitness_by_hand(ours, kind, x))
    assert_allclose(total.parts.covariance_factor(), slopes, atol=1e-4 * total.se.max())

    theta = fit.predict({"x": 0.5}, "theta")
    slopes = numeric_jacobian(lambda u: np.array(thetas(ours + factor @ u, kind, 0.5)), np.zeros(6))
    assert_allclose(theta.parts.covariance_factor(), slopes, atol=1e-4 * theta.se.max())


def test_the_profile_interval_ends_where_a_direct_maximisation_says(fit):
    ours = np.append(fit.params, fit.family_params.value)
    scale = np.linalg.qr(fit.estimate.parts.parameters.covariance_factor[::-1].T)[1].T[::-1]
    ends = fit.profile_interval("seeds")
    assert ends["lower"] < ours[5] < ends["upper"]
    for end in ends:
        start = ours + scale[:, 0] * (end - ours[5]) / scale[5, 0]  # only this column moves it
        others = np.column_stack([np.zeros(6), scale[:, 1:]])
        _, llf = climb_by_hand(lambda p: llf_by_hand(p, "unconditional"), start, others)
        assert_allclose(2 * (fit.llf - llf), stats.chi2.ppf(0.95, 1), atol=1e-4)
    assert_allclose(fit.profile("seeds", ends), stats.chi2.ppf(0.95, 1), atol=1e-4)
    assert fit.profile_interval().index.tolist() == ["fruits", "seeds"]


def test_the_coefficients_are_those_for_known_sizes_but_less_certain(fit):
    sizes = fit.family_params.value
    known = fitted(TRUNCATED(sizes["fruits"]), NB(sizes["seeds"]))
    assert_allclose(fit.params, known.params, atol=1e-8)
    assert (fit.bse > known.bse).all()
    assert_allclose(fit.aic, known.aic + 4)
    assert_allclose(fit.residuals("quantile", rng=1), known.residuals("quantile", rng=1))
    assert "size(seeds): " in repr(fit)


@pytest.mark.parametrize("mean", [0, 1000])
def test_a_standard_deviation_is_that_of_least_squares(mean):
    rng = np.random.default_rng(1)
    x = rng.normal(size=40)
    y = mean + x + rng.normal(0, 0.3, 40)
    fit = ac.aster("resp ~ x", counts(y, ac.NormalLocation(), x=x))
    line = stats.linregress(x, y)
    sd = np.std(y - line.intercept - line.slope * x)
    assert_allclose(fit.family_params.value, sd, rtol=1e-4)
    assert_allclose(fit.family_params.se, sd / np.sqrt(2 * 40), rtol=1e-3)
    at_0 = fit.total("y", {"x": 0})
    assert_allclose(at_0.se, line.intercept_stderr * np.sqrt(38 / 40), rtol=1e-4)


def years(first, second):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"a": rng.negative_binomial(2, 0.3, 80)})
    frame["b"] = rng.negative_binomial(3, 0.2, 80)
    return ac.AsterData.from_wide(frame, ac.Graph([ac.Node("a", first), ac.Node("b", second)]))


def test_nodes_with_one_name_share_a_size():
    data = years(NB("eggs"), NB("eggs"))
    shared = ac.aster("resp ~ varb", data)
    long = data.to_long()
    stacked = ac.aster("resp ~ year", counts(long["resp"], NB(), year=long["varb"]))
    assert shared.family_params.value.index.tolist() == ["eggs"]
    assert_allclose(shared.family_params.value, stacked.family_params.value, rtol=1e-4)
    assert_allclose(shared.family_params.se, stacked.family_params.se, rtol=1e-4)


@pytest.mark.parametrize(
    ("small", "big", "df", "boundary"),
    [
        ((ac.Poisson(), ac.Poisson()), (NB(), NB()), 2, 2),
        ((ac.Poisson(), ac.Poisson()), (NB("eggs"), NB("eggs")), 1, 1),
        ((ac.Poisson(), NB()), (NB(), NB()), 1, 1),
        ((ac.Poisson(), NB(3)), (NB(), NB()), 2, 1),
        ((NB(2), NB(3)), (NB(), NB(3)), 1, 0),
        ((NB("eggs"), NB("eggs")), (NB(), NB()), 1, 0),
    ],
)
def test_anova_counts_the_sizes_and_those_on_the_boundary(small, big, df, boundary):
    fits = [ac.aster("resp ~ varb", years(*families)) for families in (small, big)]
    statistic = 2 * (fits[1].llf - fits[0].llf)
    lost = np.arange(min(boundary, df - 1) + 1)
    pvalue = stats.binom.pmf(lost, boundary, 0.5) @ stats.chi2.sf(statistic, df - lost)
    assert_allclose(ac.anova(*fits).iloc[1][["df", "statistic", "pvalue"]], [df, statistic, pvalue])


@pytest.mark.parametrize(
    ("small", "big"),
    [
        ((NB(), NB()), (NB("eggs"), NB("eggs"))),
        ((NB(2), NB(3)), (NB("eggs"), NB("eggs"))),
        ((NB(), ac.Poisson()), (ac.Poisson(), NB())),
        ((NB(), NB(3)), (NB(), NB(4))),
        ((NB(), NB()), (ac.Poisson(), ac.Poisson())),
        ((ac.Poisson(), NB()), (ac.NormalLocation(), NB())),
        ((ac.NormalLocation(2), NB()), (NB(), NB())),
    ],
)
def test_anova_refuses_families_that_are_not_nested(small, big):
    fits = [ac.aster("resp ~ varb", years(*families)) for families in (small, big)]
    with pytest.raises(ac.DataError, match=r"not nested|different kinds"):
        ac.anova(*fits)


def test_formulas_are_tested_with_the_sizes_estimated_in_both(fit):
    bigger = fitted(formula=f"{FORMULA} + fit:z")
    test = ac.anova(fit, bigger).iloc[1]
    assert_allclose(test[["df", "statistic"]], [1, 2 * (bigger.llf - fit.llf)])
    z = bigger.params["fit:z"] / bigger.bse["fit:z"]
    assert_allclose(ac.wald_test(bigger, FORMULA).statistic, z**2)
    with pytest.raises(ac.DataError, match="not nested"):
        ac.anova(bigger, fit)


def test_poisson_is_the_limit_of_the_unconditional_model(fit):
    poisson = fitted(ac.TruncatedPoisson(), ac.Poisson())
    assert_allclose(fitted(TRUNCATED(1e7), NB(1e7)).llf, poisson.llf, atol=1e-3, rtol=0)
    assert ac.anova(poisson, fit)["df"].tolist() == [0, 2]


@pytest.mark.parametrize(("formula", "kind"), [("resp ~ 1", "conditional"), ("resp ~ fit + fit:x", "unconditional")])
def test_a_formula_whose_limit_is_not_poisson_is_refused(formula, kind):
    with pytest.raises(ac.DataError, match=r"size of 'seeds'.*Add varb"):
        fitted(TRUNCATED(2), formula=formula, kind=kind)


def test_a_size_that_runs_to_infinity_is_poisson():
    y = np.random.default_rng(1).binomial(30, 0.2, 60)
    with pytest.warns(ac.FitWarning, match="size of y runs to infinity"):
        fit = ac.aster("resp ~ 1", counts(y, NB()))
    poisson = ac.aster("resp ~ 1", counts(y, ac.Poisson()))
    assert fit.converged and fit.family_params.value["y"] == np.inf
    assert_allclose([fit.llf, fit.aic, *fit.bse], [poisson.llf, poisson.aic + 2, *poisson.bse])
    assert "infinite, so Poisson" in repr(fit)
    assert ac.anova(poisson, fit)["pvalue"].iloc[1] == 1

    with pytest.warns(ac.FitWarning, match="no upper limit"):
        lower, upper = fit.profile_interval("y")
    at_lower = stats.nbinom.logpmf(y, lower, lower / (lower + y.mean())).sum()
    assert upper == np.inf
    assert_allclose(2 * (fit.llf - at_lower), stats.chi2.ppf(0.95, 1), atol=1e-4)


def test_a_truncated_size_that_runs_to_0_is_the_logarithmic_series():
    y = np.array([1] * 40 + [2] * 5 + [3, 4, 30, 90])
    with pytest.warns(ac.FitWarning, match="runs to 0"):
        fit = ac.aster("resp ~ 1", counts(y, TRUNCATED()))
    best = optimize.minimize_scalar(lambda p: -stats.logser.logpmf(y, p).sum(), bounds=(0, 1))
    assert fit.converged
    assert_allclose(fit.llf, -best.fun, atol=1e-4, rtol=0)


def test_a_limiting_model_has_the_size_of_the_groups_that_vary():
    y = np.append(np.random.default_rng(1).negative_binomial(2, 0.3, 50), np.zeros(10))
    with pytest.warns(ac.FitWarning, match="MLE does not exist"):
        fit = ac.aster("resp ~ site", counts(y, NB(), site=["a"] * 50 + ["b"] * 10))
    rest = ac.aster("resp ~ 1", counts(y[:50], NB()))
    assert_allclose(fit.family_params.to_frame(), rest.family_params.to_frame(), rtol=1e-3)
    means = fit.total("y", {"site": ["a", "b"]})
    assert_allclose(means.se, [*rest.total("y", {}).se, 0], rtol=1e-4)


def test_simulated_data_have_their_sizes_estimated_again(fit):
    data = fit.simulate(rng=1)
    assert data.graph is fit.data.graph and fit.simulate({"x": 0}).graph is fit.data.graph
    again = pickle.loads(pickle.dumps(fit)).refit(data).family_params.value
    assert_allclose(again, ac.aster(FORMULA, data).family_params.value)
    assert (again != fit.family_params.value).all()
    assert_allclose(fit.total("fit", fit.data).se, fit.total("fit").se)


@pytest.mark.filterwarnings("ignore:.*replicates")
def test_the_bootstrap_and_case_deletion_estimate_the_size_each_time():
    y = np.random.default_rng(1).negative_binomial(1, 0.1, 25)
    fit = ac.aster("resp ~ 1", counts(y, NB()))
    result = ac.bootstrap(fit, lambda refit: refit.family_params, replicates=20, rng=1)
    assert_allclose(result.se, fit.family_params.se, rtol=0.6)
    drawn = ac.bootstrap(fit, lambda refit: refit.family_params, resample=True, replicates=20, rng=1)
    assert_allclose(drawn.se, fit.family_params.se, rtol=0.6)
    poisson = ac.aster("resp ~ 1", counts(y, ac.Poisson()))
    test = ac.bootstrap(poisson, against=fit, replicates=19, rng=1)
    assert test.pvalue == 1 / 20 and test.replicates.min(axis=None) == 0

    size = ac.aster("resp ~ 1", counts(y[1:], NB())).family_params.value["y"]
    of_all = stats.nbinom.logpmf(y, size, size / (size + y[1:].mean())).sum()
    assert_allclose(ac.case_deletion(fit).displacement[0], 2 * (fit.llf - of_all), rtol=1e-4)


def test_a_landscape_has_the_uncertainty_of_the_sizes(fit):
    surface = ac.landscape(fit, "fit", {"x": [-1, 1]})
    assert_allclose(surface.se, fit.total("fit", {"x": [-1, 1]}).se)
    assert (surface.estimate.jacobian[["fruits", "seeds"]] != 0).all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: NB().mean(-1), "only aster"),
        (lambda fit: TRUNCATED().link(3), "only aster"),
        (lambda fit: ac.NormalLocation("mass").variance(0), "its sd"),
        (lambda fit: ac.symbolic.cumulant(NB(), 0), "only aster"),
        (lambda fit: ac.AsterModel(FORMULA, fit.data), "only aster"),
        (lambda fit: ac.ParameterMap(fit.data.graph, "theta", "xi")([0, -1, -1]), "only aster"),
        (lambda fit: ac.ParameterMap(fit, "beta", "mu")(fit.estimate), "Use fit.predict"),
        (lambda fit: fitted(random={"z": "fit:z"}), "size or sd"),
        (lambda fit: fitted(cov_type="robust"), "size or sd"),
        (lambda fit: ac.rao_test(fit, f"{FORMULA} + fit:z"), "anova or wald_test"),
        (lambda fit: fit.profile_interval("fit:x"), "only for its family_params"),
        (lambda fit: fit.profile_interval("seed"), "no parameter 'seed'"),
        (lambda fit: fit.profile("seeds", [0]), "must be positive"),
        (lambda fit: fit.refit(years(NB(), NB())), "different graph"),
        (lambda fit: fitted(TRUNCATED("both"), NB("both")), "same family"),
        (lambda fit: ac.aster("resp ~ 1", counts([0, 0, 0], NB())), "do not vary"),
        (lambda fit: ac.aster("resp ~ 1", counts([1e6, 1e6 + 1], ac.NormalLocation())), "Centre"),
    ],
)
def test_what_cannot_be_done_is_refused(fit, call, message):
    with pytest.raises(ac.DataError, match=message):
        call(fit)
