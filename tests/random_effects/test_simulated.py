"""Random effects on simulated data, against closed forms, quadrature and dense algebra."""

import pickle
import re

import examples
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import astercourse as ac
from astercourse.inference import Fit
from tests.random_effects import dense

pytestmark = pytest.mark.filterwarnings("ignore:The variance of:astercourse.FitWarning")
quiet = pytest.mark.filterwarnings("ignore::astercourse.FitWarning")

GRAPH = ac.Graph([ac.Node("alive", ac.Bernoulli()), ac.Node("seeds", ac.Poisson(), after="alive", fit=1)])
FORMULA = "resp ~ varb + fit:x"
BLOCK = {"block": "fit:block"}


def garden(seed=1, n=360):
    rng = np.random.default_rng(seed)
    block, sire, dam = rng.integers([[8], [12], [30]], size=(3, n))
    x = rng.normal(size=n)
    shift = sum(rng.normal(0, 0.3, 30)[k] for k in (block, sire, dam))
    shift += rng.normal(0.1, 0.2, 8)[block] * x
    alive = rng.binomial(1, 0.7, n)
    plants = pd.DataFrame({"block": [f"b{k}" for k in block], "sire": sire, "dam": dam, "x": x})
    return plants.assign(alive=alive, seeds=rng.poisson(alive * 3 * np.exp(shift)))


def fitted(random, plants=None, formula=FORMULA, graph=GRAPH):
    plants = garden() if plants is None else plants
    return ac.aster(formula, ac.AsterData.from_wide(plants, graph), random=random)


@pytest.fixture(scope="module")
def fit():
    return fitted(BLOCK | {"sire": "fit:factor(sire)"})


def assert_solves_the_equations(fit, terms):
    assert fit.converged
    sigma = fit.sigma.value.to_numpy()
    found = dense.check(fit, [dense.z_matrix(fit.data, each) for each in terms], sigma**2)
    assert np.all(found["slope"][sigma == 0] < 0)
    assert np.all(abs(found["slope"] * 2 * sigma * found["sigma_se"]) < 1e-4)
    assert fit.deviance == pytest.approx(found["deviance"], abs=1e-5)
    np.testing.assert_allclose(fit.sigma.se, found["sigma_se"], rtol=1e-5)
    moved = fit.effects.value.to_numpy() != 0
    order = np.argsort(found["effects"])[np.sort(found["effects"]) != 0]
    ours = fit.effects.summary().table[moved].sort_values("estimate")
    np.testing.assert_allclose(ours["estimate"], found["effects"][order], atol=1e-6)
    np.testing.assert_allclose(ours["se"], found["effect_se"][order], rtol=1e-4)
    if fit.mle_exists:
        np.testing.assert_allclose(fit.params, found["alpha"], atol=1e-6)
        np.testing.assert_allclose(fit.bse, found["alpha_se"], rtol=1e-5)


DESIGNS = {
    "crossed": (
        BLOCK | {"sire": "~ 0 + fit:factor(sire)"},
        [[(["fit"], ["block"])], [(["fit"], ["sire"])]],
    ),
    "nested": (
        BLOCK | {"plot": "fit:block:factor(sire)"},
        [[(["fit"], ["block"])], [(["fit"], ["block", "sire"])]],
    ),
    "slopes": (
        BLOCK | {"slope": "fit:x:block"},
        [[(["fit"], ["block"])], [(["fit", "x"], ["block"])]],
    ),
    "shared": (
        {"parents": "fit:(factor(sire) + factor(dam))"},
        [[(["fit"], ["sire"]), (["fit"], ["dam"])]],
    ),
    "by node": (
        {"each": "varb:block", "all": "factor(sire)"},
        [[([], ["varb", "block"])], [([], ["sire"])]],
    ),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_each_kind_of_design(design):
    random, terms = DESIGNS[design]
    assert_solves_the_equations(fitted(random), terms)


@quiet
@pytest.mark.parametrize("seed", range(30))
def test_any_graph(seed):
    graph = examples.random_graph(seed)
    data = examples.simulated(graph, 90, seed, root=2)
    random = {"f": "fit:f:sex", "slope": "fit:x:f"}
    (j,) = np.flatnonzero(data.layout.columns["fit"].values[:, 0])
    path = [j]
    while graph.pred[path[-1]] >= 0:
        path.append(graph.pred[path[-1]])
    if any("NegativeBinomial" in str(graph.group_of[k].family) for k in path):
        with pytest.raises(ac.DataError, match="theta must be negative"):
            ac.aster("resp ~ varb", data, random=random)
    else:  # the fixed effects leave out some structure, for the random ones to find
        fit = ac.aster("resp ~ varb", data, random=random)
        assert_solves_the_equations(fit, [[(["fit"], ["f", "sex"])], [(["fit", "x"], ["f"])]])


@pytest.mark.parametrize("spread", [0, 2])
def test_balanced_normal_groups_have_a_closed_form(spread):
    rng = np.random.default_rng(3)
    y = rng.normal(size=(7, 4))
    y += (spread * rng.normal(size=7) - y.mean(axis=1) / 2)[:, None]
    frame = pd.DataFrame({"y": y.ravel(), "g": np.repeat(list("abcdefg"), 4)})
    fit = fitted({"g": "g"}, frame, "resp ~ 1", ac.Graph([ac.Node("y", ac.NormalLocation(1))]))
    variance = max(y.mean(axis=1).var() - 1 / 4, 0)
    assert (variance == 0) == (spread == 0) == ("exactly 0" in repr(fit))
    assert fit.sigma["g"].value ** 2 == pytest.approx(variance, rel=1e-6, abs=0)
    assert fit.bse.iloc[0] ** 2 == pytest.approx((variance + 1 / 4) / 7)
    exact = stats.multivariate_normal(np.full(4, y.mean()), np.eye(4) + variance).logpdf(y)
    assert fit.llf == pytest.approx(exact.sum())
    assert fit.aic == pytest.approx(4 - 2 * exact.sum())


def test_the_limiting_model_is_the_model_without_the_certain_node():
    plants = garden().query("alive == 1")
    with pytest.warns(ac.FitWarning, match="MLE does not exist"):
        limit = fitted(BLOCK, plants)
    small = fitted(BLOCK, plants, "resp ~ x", ac.Graph([ac.Node("seeds", ac.Poisson(), fit=1)]))
    assert limit.llf == pytest.approx(small.llf)
    assert np.isnan(limit.params["(Intercept)"])
    for effects in ("typical", "predicted"):
        totals = [f.total("fit", {"x": 1, "block": "b2"}, effects=effects) for f in (limit, small)]
        np.testing.assert_allclose(*(total.to_frame() for total in totals), rtol=1e-6)
    assert limit.simulate(rng=1).to_wide()["alive"].all()


def seeds(alpha, x, b):
    """The mean by hand. The default origin is 0 - c(0) = -1 for alive, and 0 for seeds."""
    rate = np.exp(alpha[0] + alpha[1] + alpha[2] * x + b)
    return rate / (1 + np.exp(1 - alpha[0] - rate))


def test_typical_given_and_named_groups(fit):
    new = {"x": 0.5, "block": "b3", "sire": 4}
    for b, effects in [(0, "typical"), (0.2, {"block": 0.2})]:
        expected = ac.delta(lambda alpha, b=b: seeds(np.asarray(alpha), 0.5, b), fit.estimate)
        total = fit.total("fit", {"x": 0.5}, effects=effects)
        np.testing.assert_allclose(total.to_frame(), expected.to_frame(), rtol=1e-6)
    block = fit.effects["block"]["fit:blockb3"]
    both = block + fit.effects["sire"]["fit:factor(sire)4"]
    for b, effects in [(block, {"block": "predicted"}), (both, "predicted")]:
        total = fit.total("fit", new, effects=effects)
        at = np.append(fit.params, b.value)
        assert total.value[0] == pytest.approx(seeds(at, 0.5, at[3]))
        slopes = [seeds(at + h, 0.5, (at + h)[3]).imag / 1e-20 for h in 1e-20j * np.eye(4)]
        expected = np.append(slopes[:3], slopes[3] * b.jacobian.to_numpy()[0, 3:])
        np.testing.assert_allclose(total.jacobian.iloc[0], expected, atol=1e-12)


def test_the_fitted_groups_reproduce_the_totals(fit):
    plants = garden()
    assert fit.total("alive", effects="predicted").sum().value == pytest.approx(plants.alive.sum())
    by_block = fit.total("fit", by="block", effects="predicted").value
    shrunk = fit.effects["block"].value.to_numpy() / fit.sigma["block"].value ** 2
    np.testing.assert_allclose(plants.groupby("block").seeds.sum() - by_block, shrunk, atol=1e-5)
    xi = fit.predict(parameter="xi", effects="predicted").value
    np.testing.assert_allclose(fit.fittedvalues, xi[fit.fittedvalues.index])
    assert fit.residuals().xs("alive", level="varb").sum() == pytest.approx(0, abs=1e-5)


def test_the_average_over_groups_is_an_integral(fit):
    def mean(joint):
        joint = np.asarray(joint)
        z = np.linspace(-8, 8, 2001)
        curve = seeds(joint, 0.5, np.hypot(*joint[3:]) * z)
        return integrate.trapezoid(curve * stats.norm.pdf(z), z)

    total = fit.total("fit", {"x": 0.5}, effects="averaged")
    np.testing.assert_allclose(total.to_frame(), ac.delta(mean, fit.joint).to_frame(), rtol=1e-6)


def test_an_average_in_two_dimensions():
    graph = ac.Graph([ac.Node("seeds", ac.Poisson()), ac.Node("more", ac.Poisson())])
    plants = garden().assign(more=garden(2).groupby("block").seeds.transform("max"))
    plants["block"] = garden(2).block
    fit = fitted({"block": "varb:block"}, plants, "resp ~ varb", graph)
    lognormal = ac.delta(np.exp, fit.sigma["block"] ** 2 / 2) * fit.predict({})
    averaged = fit.predict({}, effects="averaged")
    np.testing.assert_allclose(averaged.to_frame(), lognormal.to_frame(), rtol=1e-3)


@quiet
def test_an_infinite_average_is_refused():
    graph = ac.Graph([ac.Node("pods", ac.Poisson()), ac.Node("seeds", ac.Poisson(), "pods", fit=1)])
    block = np.repeat(range(6), 5)
    plants = pd.DataFrame({"block": block, "pods": 2**block, "seeds": 2**block * (1 + block)})
    fit = fitted({"block": "fit:factor(block)"}, plants, "resp ~ varb", graph)
    with pytest.raises(ac.DataError, match="may be infinite"):
        fit.total("fit", {}, effects="averaged")


def test_simulation_draws_new_effects_that_groups_share(fit):
    design = pd.DataFrame({"x": 0.5, "block": np.arange(9000) // 3, "sire": np.arange(9000) // 6})
    simulated = fit.simulate(design, rng=1).to_wide()["seeds"].to_numpy()
    mean = fit.total("fit", {"x": 0.5}, effects="averaged").value[0]
    assert simulated.mean() == pytest.approx(mean, rel=0.04)
    same_block, same_sire, neither = (np.corrcoef(simulated[:-6:6], simulated[k::6][:1499])[0, 1] for k in (1, 3, 6))
    assert same_block > same_sire + 0.05 > neither + 0.1


@quiet
def test_the_bootstrap(fit):
    fit = pickle.loads(pickle.dumps(fit))
    result = ac.bootstrap(fit, lambda refit: refit.joint, replicates=40, rng=1)
    np.testing.assert_allclose(result.se, fit.joint.se, rtol=0.4)
    test = ac.bootstrap(fitted(None), against=fit, replicates=19, rng=1)
    assert test.pvalue == 1 / 20
    assert (test.replicates.round(6) == 0).any(axis=None)


def test_anova(fit):
    fits = [fitted(None, formula="resp ~ varb"), fitted(BLOCK, formula="resp ~ varb")]
    fits += [fitted(BLOCK), fit]
    table = ac.anova(*fits)
    plain = stats.chi2.sf(-np.diff([each.deviance for each in fits]), 1)
    np.testing.assert_allclose(table["pvalue"][1:], plain * [0.5, 1, 0.5])
    both = ac.anova(fits[0], fits[2]).iloc[1]
    assert both.pvalue == pytest.approx(stats.chi2.sf(both.statistic, [1, 2]).mean(), rel=1e-6, abs=0)
    shared = ac.anova(fitted({"both": "fit:block + fit:factor(sire)"}), fit).iloc[1]
    assert shared.pvalue == pytest.approx(stats.chi2.sf(shared.statistic, 1), rel=1e-6, abs=0)
    for pair in [(fit, fits[2]), (fit, fits[0]), (fitted(BLOCK, garden(2)), fit)]:
        with pytest.raises(ac.DataError):
            ac.anova(*pair)
    assert ac.wald_test(fit, "fit:x").statistic == pytest.approx((fit.params / fit.bse).iloc[2] ** 2)


@pytest.mark.parametrize(
    ("random", "words"),
    [
        ({"g": "fit:factor(ifelse(x > 2, 'B1', block))"}, "only in case or space"),
        ({"own": "fit:factor(x)"}, "360 effects, typically of 1"),
        ({"g": "fit:factor(x > 0)"}, "2 e"),
    ],
)
def test_a_doubtful_design_is_named(random, words):
    with pytest.warns(ac.FitWarning, match=words):
        fitted(random)


@pytest.mark.parametrize(
    ("random", "words"),
    [
        ({"s": "fit:sire"}, "If the labels are numbers"),
        ({"s": "fit:block:sire"}, r"I\(sire\) for a slope"),
        ({"s": "fit:block:plot"}, r"factor\(plot\) if they label"),
        ({"s": "fit:x"}, "needs a factor"),
        ({"s": "1"}, "needs a factor"),
        ({"s": "(1|block)"}, "not written with"),
        ({"s": "fit:poly(x, 2):block"}, "plain slopes"),
        ({"s": "fit:blok"}, "Did you mean 'block'"),
        ({"s": "fit:patchy"}, "patchy is missing"),
        ({"a": "fit:block", "b": "block:fit", "c": "fit:factor(dam)"}, "variance of a, b:"),
        ("fit:block", "maps each variance"),
    ],
)
def test_bad_terms_are_refused(random, words):
    plants = garden().assign(patchy=lambda p: p.block.where(p.x < 2))
    plants["plot"] = plants.block.str[1].astype(int) + (plants.dam % 2 + 1) / 10
    with pytest.raises(ac.DataError, match=words):
        fitted(random, plants)


@pytest.mark.parametrize("bar", ["fit:(1|block)", "(1 | block)"])
def test_the_call_suggested_for_bars_works(bar):
    with pytest.raises(ac.DataError) as caught:
        fitted(None, formula=f"resp ~ varb + {bar} + fit:x")
    call = re.search(r"aster\(.*\}\)", str(caught.value)).group()
    fit = eval(call, {"aster": ac.aster, "data": ac.AsterData.from_wide(garden(), GRAPH)})
    assert fit.deviance == fitted(BLOCK).deviance


def test_the_plot_shows_the_effects_in_order(fit):
    ax = ac.plots.effects(fit, "block", ax=Figure().subplots())
    expected = fit.effects["block"].value.sort_values()
    np.testing.assert_allclose(ax.lines[0].get_xdata().astype(float), expected)
    assert [text.get_text() for text in ax.get_yticklabels()] == list(expected.index)


@quiet
def test_what_the_fit_does_not_determine_is_not_simulated():
    plants = garden().assign(copy=lambda p: p.x)
    fit = fitted(BLOCK, plants, "resp ~ varb + fit:x + fit:copy")
    new = {"x": 0, "copy": 1, "block": "b1"}
    assert fit.total("fit", new, effects="averaged").value.isna().all()
    with pytest.raises(ac.DataError, match="does not determine"):
        fit.simulate(new)


def test_what_it_cannot_do_is_refused(fit):
    with pytest.raises(ac.DataError, match="unconditional"):
        ac.aster(FORMULA, fit.data, "conditional", random=BLOCK)
    with pytest.raises(ac.DataError, match="limit is 5,000"):
        fitted({"own": "fit:factor(x)"}, garden(n=5001))
    with pytest.raises(ac.DataError, match="blockb9 was not fitted"):
        fit.total("fit", {"x": 0, "block": "b9"}, effects={"block": "predicted"})
    for call in (
        ac.case_deletion,
        lambda f: ac.rao_test(f, "resp ~ varb * x"),
        Fit.profile_interval,
    ):
        with pytest.raises(ac.DataError, match="use anova"):
            call(fit)
    for effects in ({"blok": "predicted"}, "average", {"block": np.nan}):
        with pytest.raises(ac.DataError, match="effects="):
            fit.total("fit", {"x": 0}, effects=effects)
