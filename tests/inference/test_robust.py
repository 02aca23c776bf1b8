"""The robust covariance against statsmodels and case deletion, and the bootstrap that resamples."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import EVERY_FAMILY, EVERY_GROUP, KINDS, B, P, simulated
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import families

import astercourse as ac

EGGS = ac.Graph([ac.Node("eggs", P)])
SEEDS = ac.Graph([ac.Node("alive", B), ac.Node("eggs", P, after="alive", fit=1)])
UNSET = ac.Graph([ac.Node("eggs", ac.NegativeBinomial())])
ROBUST = {"cov_type": "robust"}
CLUSTERS = [None, "plot"]


def table(n=72, seed=1):
    """Overdispersed counts in 12 plots of unequal size, with row labels that repeat."""
    rng = np.random.default_rng(seed)
    plot = np.sort(np.append(np.arange(12), rng.integers(12, size=n - 12)))
    frame = pd.DataFrame({"plot": plot, "x": rng.normal(size=n), "g": np.tile(["a", "b"], n // 2)})
    mean = np.exp(3 + 0.3 * frame["x"] + rng.normal(0, 0.4, 12)[plot])
    frame["alive"] = rng.binomial(1, 0.8, n)
    frame["eggs"] = frame["alive"] * rng.poisson(rng.gamma(2, mean / 2))
    return frame


def robust(formula, frame, graph=EGGS, **options):
    return ac.aster(formula, ac.AsterData.from_wide(frame, graph), **ROBUST, **options)


def gee(formula, frame, cluster, family):
    """Mancl and DeRouen's covariance is the same correction, which for single cases is HC3."""
    groups = np.arange(len(frame)) if cluster is None else frame[cluster]
    model = smf.gee(formula, groups, frame, family=family)
    return model.fit(cov_type="bias_reduced", ctol=1e-10).cov_params()


def poisson(x, a, b):
    return stats.poisson(np.exp(a + b * x))


def line(x, a, b):
    return a + b * x


def custom(fitter, function, frame, **options):
    return fitter(function, frame, response="eggs", start={"a": 2, "b": 0}, **ROBUST, **options)


@pytest.mark.parametrize("cluster", CLUSTERS)
def test_one_node_agrees_with_statsmodels(cluster):
    frame = table()
    expected = gee("eggs ~ x", frame, cluster, families.Poisson())
    assert_allclose(robust("resp ~ x", frame, cluster=cluster).cov_params(), expected, rtol=1e-5)
    repeated_labels = frame.set_axis(frame.index // 2)
    own = custom(ac.maximum_likelihood, poisson, repeated_labels, cluster=cluster)
    assert_allclose(own.cov_params(), expected, rtol=1e-5)


@pytest.mark.parametrize("cluster", CLUSTERS)
def test_a_conditional_model_is_its_nodes_regressions(cluster):
    frame = table()
    fit = robust("resp ~ 0 + varb + varb:x", frame, SEEDS, kind="conditional", cluster=cluster)
    for node, rows, family in [
        ("alive", frame, families.Binomial()),
        ("eggs", frame[frame["alive"] == 1], families.Poisson()),
    ]:
        block = fit.estimate[[f"varb{node}", f"varb{node}:x"]].cov
        assert_allclose(block, gee(f"{node} ~ x", rows, cluster, family), rtol=1e-5)


def test_least_squares_agrees_with_statsmodels():
    frame = table().assign(w=lambda f: 1 + f["x"] ** 2)
    fit = custom(ac.least_squares, line, frame, weights="w", use_t=True)
    expected = smf.wls("eggs ~ x", frame, weights=frame["w"]).fit(cov_type="HC3").cov_params()
    assert_allclose(fit.cov_params(), expected, rtol=1e-5)
    clustered = custom(ac.least_squares, line, frame, cluster="plot")
    expected = gee("eggs ~ x", frame, "plot", families.Gaussian())
    assert_allclose(clustered.cov_params(), expected, rtol=1e-5)


@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP])
@pytest.mark.parametrize("kind", KINDS)
def test_any_graph_agrees_with_a_newton_step_without_each_cluster(graph, kind):
    frame = simulated(graph, 360, seed=4, root=3).to_wide().assign(plot=np.arange(360) % 12)
    fit = robust("resp ~ varb + fit:x", frame, graph, kind=kind, cluster="plot")
    moves = []
    for plot in range(12):
        rest = fit.model.with_data(ac.AsterData.from_wide(frame[frame["plot"] != plot], graph))
        information = rest.information(fit.params, observed=True)
        moves.append(np.linalg.solve(information, rest.score(fit.params)))
    assert_allclose(fit.bse, np.linalg.norm(moves, axis=0), rtol=1e-5)


def test_a_curved_likelihood_is_near_the_jackknife():
    frame = pd.DataFrame({"y": np.random.default_rng(2).standard_t(8, 200)})
    options = {"response": "y", "start": {"m": 0, "s": 1}, "positive": "s", **ROBUST}
    fit = ac.maximum_likelihood(lambda m, s: stats.norm(m, s), frame, **options)
    without = np.array([stats.norm.fit(np.delete(frame["y"], i)) for i in range(200)])
    assert_allclose(fit.bse, np.linalg.norm(without - fit.params.to_numpy(), axis=0), rtol=0.03)


def test_a_groups_total_has_the_samples_own_error_and_degrees_of_freedom():
    frame = table()
    means = robust("resp ~ varb * g", frame, SEEDS).total("fit", by="g", average=True)
    groups = frame.groupby("g")["eggs"]
    assert_allclose(means.se, groups.std() / np.sqrt(36 - 1))
    squares = (frame["eggs"] - groups.transform("mean")) ** 2
    shares = (squares / squares.groupby(frame["g"]).transform("sum")) ** 2
    df = 2 / (shares.groupby(frame["g"]).sum() - 1 / 72)
    assert_allclose(means.conf_int()["upper"], means.value + stats.t.ppf(0.975, df) * means.se)
    logs = ac.delta(np.log, means)
    assert_allclose(logs.se, means.se / means.value, rtol=1e-6)
    z = logs.value["a"] / logs.se["a"]
    assert_allclose(ac.wald_test(logs["a"]).pvalue, 2 * stats.t.sf(z, df["a"]), rtol=1e-4)


def test_landscapes_gradients_and_growth_rates_carry_the_robust_covariance():
    data = ac.AsterData.from_wide(table(), SEEDS)
    plain = ac.aster("resp ~ varb + fit:x", data)
    fit = ac.aster("resp ~ varb + fit:x", data, **ROBUST, cluster="plot")
    for ask in [
        lambda each: ac.landscape(each, "fit", {"x": [-0.1, 0.1]}).estimate,
        lambda each: ac.selection_gradients(each, "fit", "x"),
        lambda each: ac.growth_rate(each.total("fit", {"x": 0}), ages=[2]),
    ]:
        slopes = ask(plain).jacobian.to_numpy()
        expected = np.sqrt(np.diag(slopes @ fit.cov_params().to_numpy() @ slopes.T))
        assert_allclose(ask(fit).se, expected, rtol=1e-5)


def test_a_limiting_model_is_robust_where_it_is_estimable():
    frame = table()
    frame.loc[frame["g"] == "b", "eggs"] = 0
    with pytest.warns(ac.FitWarning, match="MLE does not exist"):
        fit = robust("resp ~ g + x", frame)
    assert_allclose(fit.bse["x"], robust("resp ~ x", frame[frame["g"] == "a"]).bse["x"], rtol=1e-5)
    assert np.isnan(fit.bse["gb"])
    rest = robust("resp ~ x", frame[frame["g"] == "a"])
    tests = [ac.rao_test(fit, "resp ~ g + x + I(x**2)"), ac.rao_test(rest, "resp ~ x + I(x**2)")]
    assert_allclose(tests[0].statistic, tests[1].statistic, rtol=1e-5)


def test_raos_test_sets_the_score_against_its_spread_at_fits_without_each_case():
    frame = table()
    y = frame["eggs"].to_numpy()
    x = frame["x"] - frame["x"].mean()
    left_out = x * (y - (y.sum() - y) / (len(y) - 1))
    test = ac.rao_test(robust("resp ~ 1", frame), "resp ~ x")
    assert_allclose(test.statistic, (x @ y) ** 2 / (left_out @ left_out), rtol=1e-6)


def test_walds_test_by_formula_and_by_name_agree():
    fit = robust("resp ~ g + x", table(), cluster="plot")
    by_name = ac.wald_test(fit, ["gb", "x"])
    assert_allclose(ac.wald_test(fit, "resp ~ 1").pvalue, by_name.pvalue)
    two = fit.estimate[["gb", "x"]]
    squared = two.value @ np.linalg.solve(two.cov, two.value)
    left = by_name.df_denominator
    assert_allclose(by_name.statistic, squared * left / (2 * (left + 1)))
    assert left <= 10


def test_few_clusters_and_lone_ones_are_pointed_out():
    frame = table().assign(block=lambda f: f["plot"] // 4)
    with pytest.warns(ac.FitWarning, match="only 3 independent units"):
        fit = robust("resp ~ g * x", frame, cluster="block")
    assert "robust, by block (3 clusters)" in repr(fit)
    for test in (
        lambda: ac.wald_test(fit, "resp ~ 1"),
        lambda: ac.rao_test(fit, "resp ~ g * poly(x, 3)"),
    ):
        with pytest.raises(ac.DataError, match="too few clusters"):
            test()
    frame.loc[frame["eggs"].idxmax(), "g"] = "c"
    with pytest.warns(ac.FitWarning, match=rf"single case or cluster \({frame['eggs'].idxmax()}\)"):
        lone = robust("resp ~ 0 + g", frame)
    assert_allclose(lone.bse["gc"], frame["eggs"].max() ** -0.5, rtol=1e-5)


def test_what_trusts_the_variances_is_refused():
    frame = table()
    small, big = robust("resp ~ 1", frame), robust("resp ~ x", frame)
    own = custom(ac.maximum_likelihood, poisson, frame)
    blank = frame.assign(plot=frame["plot"].where(frame.index != 5))
    for call, message in [
        (lambda: ac.anova(small, big), r"rao_test\(smaller, 'resp ~ x'\)"),
        (lambda: ac.bootstrap(small, against=big), "cannot resample"),
        (lambda: big.profile_interval("x"), "conf_int"),
        (lambda: own.profile("b", [0]), "conf_int"),
        (lambda: ac.aster("resp ~ x", big.data, cluster="plot"), "needs cov_type"),
        (lambda: ac.aster("resp ~ x", big.data, cov_type="HC3"), "'robust'"),
        (lambda: robust("resp ~ x", frame, cluster=frame["plot"]), "name of one column"),
        (lambda: robust("resp ~ x", frame, cluster="plots"), "Did you mean 'plot'"),
        (lambda: robust("resp ~ x", blank, cluster="plot"), "Check cases 5"),
        (lambda: robust("resp ~ x", frame.assign(plot=1), cluster="plot"), "at least two"),
        (lambda: robust("resp ~ varb", frame, SEEDS, cluster="fit"), "varies by node"),
        (lambda: robust("resp ~ x", frame, random={"plot": "factor(plot)"}), "not by both"),
        (lambda: robust("resp ~ x", frame, UNSET), "give each family its size"),
        (
            lambda: custom(ac.maximum_likelihood, poisson, frame, weights=frame["plot"] + 1),
            "Repeat",
        ),
        (lambda: ac.bootstrap(own, cluster="plot"), "kept no column"),
        (lambda: ac.bootstrap(big, resample="plot"), "True or False"),
        (lambda: ac.bootstrap(big, cluster="plot", resample=False), "only be resampled"),
    ]:
        with pytest.raises(ac.DataError, match=message):
            call()
    with pytest.warns(ac.FitWarning, match="not robust"):
        ac.aic_table(small, big)


def test_a_refit_keeps_the_choice():
    other = table(seed=2)
    refit = robust("resp ~ x", table(), cluster="plot").refit(ac.AsterData.from_wide(other, EGGS))
    assert_allclose(refit.bse, robust("resp ~ x", other, cluster="plot").bse, rtol=1e-5)
    own = custom(ac.maximum_likelihood, poisson, table(), cluster="plot").refit(other)
    assert_allclose(own.bse, refit.bse, rtol=1e-4)


@pytest.mark.parametrize("cluster", CLUSTERS)
def test_resampling_is_the_textbook_bootstrap_of_a_mean(cluster):
    frame = table().assign(plot=np.arange(72) // 6)
    units = frame.groupby(cluster or frame.index)["eggs"].mean()
    fit = robust("resp ~ 1", frame, cluster=cluster)
    result = ac.bootstrap(fit, lambda refit: refit.total("eggs", {}), replicates=300, rng=1)
    se = units.std(ddof=0) / np.sqrt(len(units))
    assert_allclose(result.se, se, rtol=3 / np.sqrt(2 * 300))
    assert "Parametric" not in repr(result)
    # A unit drawn twice counts twice, or these would be 1.4 times as large.
    assert_allclose(result.replicate_se.mean(), se, rtol=0.12)


def test_every_fitter_draws_the_same_clusters():
    frame = table()
    fits = [
        robust("resp ~ x", frame, cluster="plot"),
        custom(ac.maximum_likelihood, poisson, frame, cluster="plot"),
    ]
    ours, theirs = (ac.bootstrap(fit, replicates=6, rng=1) for fit in fits)
    assert_allclose(ours.replicates, theirs.replicates, rtol=1e-4)
    assert_allclose(ours.replicate_se, theirs.replicate_se, rtol=1e-3)
    plain = ac.bootstrap(ac.aster("resp ~ x", fits[0].data), cluster="plot", replicates=6, rng=1)
    assert_allclose(plain.replicates, ours.replicates)
    with pytest.raises(ac.DataError, match="clusters are 'plot'"):
        ac.bootstrap(fits[0], cluster="g")


def test_a_group_that_is_not_drawn_is_counted_and_individuals_are_not_confused():
    frame = table().query("eggs > 0").assign(g=lambda f: ["c"] + ["a"] * (len(f) - 1))
    fit = ac.aster("resp ~ g", ac.AsterData.from_wide(frame, EGGS))
    options = {"resample": True, "replicates": 20, "rng": 1}
    with pytest.warns(ac.FitWarning) as caught:
        result = ac.bootstrap(fit, lambda refit: refit.total("eggs", by="g"), **options)
    assert "have no value for c" in str(caught[-1].message)
    assert result.replicates["a"].notna().all()
    with pytest.raises(ac.DataError, match="must return"):
        ac.bootstrap(fit, lambda refit: refit.total("eggs"), **options)


def test_a_size_is_estimated_again_in_each_resample():
    frame = table()
    fit = ac.aster("resp ~ 1", ac.AsterData.from_wide(frame, UNSET))
    drawn = fit.resample(1, "plot")
    afresh = ac.aster("resp ~ 1", ac.AsterData.from_wide(drawn.data.to_wide().reset_index(drop=True), UNSET))
    assert_allclose(drawn.family_params.value, afresh.family_params.value, rtol=1e-4)
    assert drawn.family_params.value["eggs"] != pytest.approx(fit.family_params.value["eggs"])


def test_random_effects_are_not_resampled():
    data = ac.AsterData.from_wide(table(), SEEDS)
    fit = ac.aster("resp ~ varb", data, random={"plot": "fit:factor(plot)"})
    with pytest.raises(ac.DataError, match="parametric bootstrap"):
        ac.bootstrap(fit, resample=True)


def test_stage_counts_are_resampled_for_their_growth_rate():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"stage": rng.choice(["small", "large"], 400)})
    frame["fate"] = rng.choice(["small", "large", "dead"], 400)
    frame["fertility"] = rng.poisson(0.8 * (frame["stage"] == "large"))
    counts = ac.StageCounts.from_table(frame, ["small", "large"])
    result = ac.bootstrap(counts, replicates=150, rng=1)
    assert result.observed.value == counts.growth_rate.value
    assert_allclose(result.se, counts.growth_rate.se, rtol=3 / np.sqrt(2 * 150))
    with pytest.raises(ac.DataError, match="no column 'plot'"):
        ac.bootstrap(counts, cluster="plot")
