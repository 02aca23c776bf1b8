"""Totals scale up past subsampling nodes, and nothing else does."""

import numpy as np
import pandas as pd
import pytest
from differences import numeric_jacobian
from examples import KINDS, ZTP, B, P, simulated
from numpy.testing import assert_allclose

import astercourse as ac

S = ac.Subsample()
pytestmark = pytest.mark.filterwarnings("ignore::astercourse.FitWarning")


def branching(sample):
    """Two subsamples in series, one in parallel that only females have, and a plain branch."""
    return ac.Graph(
        [
            ac.Node("stems", ZTP),
            ac.Node("cut", sample, after="stems"),
            ac.Node("fruits", ZTP, after="cut"),
            ac.Node("opened", sample, after="fruits"),
            ac.Node("seeds", P, after="opened", fit=1),
            ac.Node("dug", sample, after="stems", only_for={"sex": "F"}),
            ac.Node(("rotten", "sound"), ac.Multinomial(), after="dug", fit=(None, 1)),
            ac.Node("runners", P, after="stems", fit=1),
        ]
    )


FRUITS = ac.Node("fruits", P)
SAMPLED = ac.Graph([FRUITS, ac.Node("opened", S, "fruits"), ac.Node("seeds", P, "opened", fit=1)])
COUNTED = ac.Graph([FRUITS, ac.Node("seeds", P, "fruits", fit=1)])


def orchard(seed, chance, n=120):
    """Plants with 6 fruits of 3 seeds on average, in blocks. The chance may differ by site."""
    rng = np.random.default_rng(seed)
    plants = pd.DataFrame({"x": rng.normal(size=n), "block": np.arange(n) % 10})
    plants["site"] = np.repeat(["a", "b"], n // 2)
    plants["fruits"] = rng.poisson(6, n)
    plants["opened"] = rng.binomial(plants["fruits"], np.repeat(np.ones(2) * chance, n // 2))
    plants["seeds"] = rng.poisson(3 * plants["opened"])
    return plants


def fit_to(plants, formula, graph=SAMPLED, **options):
    return ac.aster(formula, ac.AsterData.from_wide(plants, graph), **options)


def assert_same(ours, theirs, rtol=1e-7):
    assert np.isfinite(ours.se).all()
    assert_allclose(ours.value, theirs.value, rtol=rtol)
    assert_allclose(ours.se, theirs.se, rtol=rtol)


@pytest.mark.parametrize("kind", KINDS)
def test_totals_are_products_of_conditional_means_without_the_subsamples(kind):
    plants = simulated(branching(B), 300, 1, root=2).to_wide()
    formula = "resp ~ varb + varb:x"
    fit = fit_to(plants, formula, branching(S), kind=kind)
    plain = fit_to(plants, formula, branching(B), kind=kind)
    assert_same(fit.predict(), plain.predict())
    assert_same(fit.predict(None, "xi"), plain.predict(None, "xi"))
    assert fit.simulate(rng=1).to_wide().equals(plain.simulate(rng=1).to_wide())

    new = {"x": [0.4, -0.7], "sex": ["F", "M"], "root": [3, 1]}
    female, male = (plain.predict(new, "xi")[k] for k in (0, 1))
    ours = fit.total("fit", new)
    per_stem = female["fruits"] * female["seeds"] + female["sound"] + female["runners"]
    assert_same(ours[0], 3 * female["stems"] * per_stem)
    assert_same(ours[1], male["stems"] * (male["fruits"] * male["seeds"] + male["runners"]))
    assert_same(fit.total("stems"), plain.total("stems"))
    assert_allclose(fit.total("dug", new).value, fit.total("stems", new).value * [1, 0])


@pytest.mark.parametrize("kind", KINDS)
def test_the_simplest_model_has_a_closed_form(kind):
    plants = orchard(1, 0.3)
    fruits, opened, seeds = plants[["fruits", "opened", "seeds"]].sum()
    whole = fit_to(plants, "resp ~ varb", kind=kind).total("fit", {})[0]
    assert whole.value == pytest.approx(fruits / len(plants) * seeds / opened)
    assert whole.se == pytest.approx(whole.value * np.sqrt(1 / fruits + 1 / seeds))


def test_robust_errors_agree_with_the_jackknife():
    plants = orchard(7, 0.3, n=400)
    plants["seeds"] *= np.arange(400) % 3  # far more variable than Poisson
    counts = plants[["fruits", "opened", "seeds"]]
    rest = counts.sum() - counts
    left_out = rest["fruits"] / 399 * rest["seeds"] / rest["opened"]
    whole = fit_to(plants, "resp ~ varb", cov_type="robust").total("fit", {})[0]
    assert whole.se == pytest.approx(np.sqrt(399 * left_out.var(ddof=0)), rel=0.01)


def test_intervals_cover_the_whole_plants_mean():
    fit = fit_to(orchard(0, 0.2), "resp ~ varb")
    samples = (ac.AsterData.from_wide(orchard(seed, 0.2), SAMPLED) for seed in range(200))
    totals = [fit.refit(sample).total("fit", {})[0] for sample in samples]
    z = np.array([(total.value - 6 * 3) / total.se for total in totals])
    assert abs(z.mean()) < 0.2 and 0.85 < z.std() < 1.15


@pytest.mark.parametrize("kind", KINDS)
def test_sampling_everything_is_having_no_subsample(kind):
    plants = orchard(2, 1)
    fit, direct = (fit_to(plants, "resp ~ varb + fit:x", g, kind=kind) for g in (SAMPLED, COUNTED))
    assert not fit.mle_exists
    assert_same(fit.total("fit"), direct.total("fit"))
    assert_same(fit.total("fit", {"x": [-4, 0.1]}), direct.total("fit", {"x": [-4, 0.1]}))
    assert_same(*(ac.selection_gradients(f, "fit", "x") for f in (fit, direct)), rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_sampling_everything_at_one_site(kind):
    plants = orchard(3, [1, 0.3])
    ours = fit_to(plants, "resp ~ varb * site", kind=kind).total("fit", by="site", average=True)
    for site, graph in {"a": COUNTED, "b": SAMPLED}.items():
        alone = fit_to(plants[plants["site"] == site], "resp ~ varb", graph)
        assert_same(ours[site], alone.total("fit", {})[0])


@pytest.mark.parametrize("kind", KINDS)
def test_where_nothing_was_sampled_fitness_is_unknown_and_not_zero(kind):
    plants = orchard(4, [0, 0.3])
    fit = fit_to(plants, "resp ~ varb * site", kind=kind)
    assert fit.predict({"site": "a"}).value[0, "seeds"] == 0
    for whole in (fit.total("fit", by="site"), fit.total("fit", {"site": ["a", "b"]})):
        assert whole.value.isna().tolist() == [True, False]

    # Unless the formula gives both sites the same seeds to a fruit.
    graph = SAMPLED.with_facts(early={"fruits": 1, "opened": 1})
    shared = fit_to(plants, "resp ~ varb + early:varb:site", graph, kind=kind)
    fruits = plants.loc[plants["site"] == "a", "fruits"]
    whole = shared.total("fit", {"site": "a"})[0]
    assert whole.value == pytest.approx(fruits.mean() * plants.seeds.sum() / plants.opened.sum())
    assert whole.se == pytest.approx(whole.value * np.hypot(fruits.sum() ** -0.5, plants.seeds.sum() ** -0.5))


def whole_plant(phi):
    """Fruits times seeds to a fruit, written out from the three nodes' phi."""
    per_fruit = np.exp(phi[2])
    return np.exp(phi[0]) * (1 + np.exp(phi[1] + per_fruit)) * per_fruit


def test_a_landscape():
    fit = fit_to(orchard(5, 0.3), "resp ~ varb + fit:x")
    surface = ac.landscape(fit, "fit", {"x": [-1.0, 2.0]})
    for x in (-1.0, 2.0):
        by_hand = ac.delta(lambda phi: whole_plant(np.array(phi)), fit.predict({"x": x}, "phi")[0])
        assert_same(surface.estimate[x], by_hand, rtol=1e-6)


def blocked(chance):
    plants = orchard(6, chance)
    rng = np.random.default_rng(6)
    plants["seeds"] = rng.poisson(plants["opened"] * np.linspace(1, 3, 10)[plants["block"]])
    return plants


RANDOM = {"block": "fit:factor(block)"}


@pytest.mark.parametrize("effects", ["typical", "averaged"])
def test_random_effects(effects):
    fit = fit_to(blocked(0.3), "resp ~ varb", random=RANDOM)
    assert fit.sigma.value["block"] > 0.01
    points, weights = np.polynomial.hermite_e.hermegauss(12 if effects == "averaged" else 1)
    origin = fit.model.origin.to_numpy()[:3]
    matrix = fit.model.matrix.to_numpy()[:3]

    def by_hand(joint):
        phi = origin + matrix @ joint[:3]
        return np.average(whole_plant([*phi[:2], phi[2] + joint[3] * points]), weights=weights)

    at = fit.joint.value.to_numpy()
    slope = numeric_jacobian(by_hand, at).ravel()
    ours = fit.total("fit", {}, effects=effects)[0]
    assert ours.value == pytest.approx(by_hand(at), rel=1e-4)
    assert ours.se == pytest.approx(np.sqrt(slope @ fit.joint.cov @ slope), rel=1e-3)


def test_predicted_random_effects():
    fit = fit_to(blocked(0.3), "resp ~ varb", random=RANDOM)
    xi = fit.predict({"block": 7}, "xi", effects="predicted")[0]
    assert_same(fit.total("fit", {"block": 7}, effects="predicted")[0], xi["fruits"] * xi["seeds"])


def test_random_effects_when_everything_was_sampled():
    fits = [fit_to(blocked(1), "resp ~ varb", g, random=RANDOM) for g in (SAMPLED, COUNTED)]
    assert_same(*(fit.total("fit", effects="predicted") for fit in fits), rtol=1e-5)


@pytest.mark.extra_data
def test_the_switchgrass():
    """Table 1 of Ryskamp and Geyer (2023), whose repository on GitHub also has the file.

    It is MichaelRyskamp/Aster-model-for-three-year-switchgrass-fitness.
    """
    path = ac.datasets.folder() / "extra" / "field" / "redata_fin.csv"
    if not path.is_file():
        raise ac.datasets.MissingDataError(f"{path.name} is not in {path.parent}.")
    long = pd.read_csv(path)
    graph = ac.Graph.from_r(long["varb"].unique(), [0, 1, 2, 3, 0, 5, 6, 7, 0, 9, 10, 11], [P, B, S, P] * 3)
    data = ac.AsterData.from_long(long, graph.with_facts(fit=lambda name: "floret" in name))
    fit = ac.aster("resp ~ varb + fit:(symp.extent + PlantID)", data)
    first_three = fit.total("fit")[[1, 2, 3]]
    assert_allclose(first_three.value, [119649.5, 122800.6, 125024.3], rtol=1e-6)
    assert_allclose(first_three.se, [2702.672, 2903.538, 3037.413], rtol=1e-5)
    assert round(fit.predict().value[1].filter(like="floret").sum()) == 8184
