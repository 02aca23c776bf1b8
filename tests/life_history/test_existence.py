"""Models whose MLE does not exist."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from examples import EVERY_GROUP, KINDS, PLANT, B, P, plants, simulated
from numpy.testing import assert_allclose
from scipy import optimize

import astercourse as ac
from astercourse.life_history.engine import recession

FRAME = ac.datasets.load_simulated_plants()
RIDGE = FRAME["site"] == "ridge"


def limiting(formula, frame, graph=PLANT, cause="", **options):
    with pytest.warns(ac.FitWarning, match=f"MLE does not exist: {cause}"):
        fit = ac.aster(formula, ac.AsterData.from_wide(frame, graph), **options)
    assert fit.converged and not fit.mle_exists
    return fit


@pytest.mark.parametrize("kind", KINDS)
def test_a_group_that_all_died_drops_out(kind):
    frame = FRAME.copy()
    frame.loc[RIDGE, list(PLANT.names)] = 0
    formula = "resp ~ varb * site + fit:height"
    fit = limiting(formula, frame, cause="alive is 0 for all 200 individuals with site = ridge", kind=kind)
    rest = ac.aster(formula, ac.AsterData.from_wide(frame[~RIDGE], PLANT), kind)
    assert fit.llf == pytest.approx(rest.llf, rel=1e-12)
    assert_allclose(fit.estimate[list(rest.params.index)].to_frame(), rest.estimate.to_frame())
    assert fit.params.drop(rest.params.index).isna().all() and "not estimable" in repr(fit)
    assert set(fit.at_bound.index) == set(product(frame.loc[RIDGE, "id"], ["alive"]))

    new = pd.DataFrame({"site": ["ridge", "meadow"], "height": 30})
    with pytest.warns(ac.FitWarning, match="at a bound"):
        assert_allclose(fit.total("fit", new).to_frame().loc[0], [0, 0, np.nan, np.nan])
    assert_allclose(fit.total("fit", new)[[1]].to_frame(), rest.total("fit", new[1:]).to_frame())
    assert_allclose(fit.predict(new, "xi")[0].value, [0, np.nan, np.nan])
    assert np.isnan(fit.predict(new, "theta")[0, "alive"].value)
    assert not fit.simulate(rng=1).to_wide().query("site == 'ridge'")["alive"].any()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(alive=1), "alive is equal to the root for all 200"),
        (lambda t: t.assign(heads=t["flowered"]), "heads is equal to flowered for all 200"),
        (lambda t: t.assign(flowered=0, heads=0), "flowered is 0 for all 200"),
    ],
)
def test_each_bound(change, cause):
    frame = pd.concat([FRAME[~RIDGE], change(FRAME[RIDGE])])
    fit = limiting("resp ~ varb * site", frame, cause=cause)
    observed = frame.groupby("site")[list(PLANT.names)]
    for node in PLANT.names:
        assert_allclose(fit.total(node, by="site").value, observed.sum()[node], atol=1e-8)
    assert_allclose(fit.total("alive", by="site").se, np.sqrt(200 * observed.var(ddof=0)["alive"]), atol=1e-8)
    far = np.nan_to_num(fit.solution.beta) + 40 * fit.recession[0]
    assert fit.model.loglik(far) == pytest.approx(-fit.deviance / 2, abs=1e-8)


def test_a_fate_that_no_one_met():
    frame = simulated(EVERY_GROUP, 400, 1).to_wide()
    moved = frame["small"] * (frame["f"] == "b")
    frame = frame.assign(small=frame["small"] - moved, died=frame["died"] + moved)
    fit = limiting("resp ~ varb * f", frame, EVERY_GROUP, r"small is 0 for all \d+ individuals with f = b")
    assert_allclose(fit.total("died", by="f").value, frame.groupby("f")["died"].sum())


def test_predictions_in_the_gap_of_a_separation_are_unknown():
    frame = pd.DataFrame({"x": [1, 2, 3, 7, 8, 9], "y": [0, 0, 0, 1, 1, 1]})
    fit = limiting("resp ~ x", frame, ac.Graph([ac.Node("y", B)]), "y is 0 for all 3 individuals with x = 1")
    assert fit.deviance == pytest.approx(0, abs=1e-12)
    found = fit.predict({"x": [-5, 2.5, 3.1, 5, 6.9, 7, 100]}).value
    assert_allclose(found, [0, 0, np.nan, np.nan, np.nan, 1, 1])


def test_a_node_that_no_one_reached():
    graph = ac.Graph([ac.Node("alive", B), ac.Node("seeds", P, "alive", fit=1)])
    frame = pd.DataFrame({"g": list("aaab"), "alive": [1, 1, 0, 0], "seeds": [2, 4, 0, 0]})
    with pytest.warns(ac.FitWarning, match="say nothing about"):
        fit = ac.aster("resp ~ varb + fit:g", ac.AsterData.from_wide(frame, graph), "conditional")
    assert fit.mle_exists
    assert_allclose(fit.total("seeds", {"g": ["a", "b"]}).value, [1.5, np.nan])


def test_a_collapsing_variance_is_refused():
    frame = pd.DataFrame({"g": list("aaab"), "x": [1.0, 2, 4, 3]}).assign(x2=lambda t: t["x"] ** 2)
    data = ac.AsterData.from_wide(frame, ac.Graph([ac.Node(("x", "x2"), ac.NormalLocationScale())]))
    with pytest.raises(ac.DataError, match="variance of 'x' collapses"):
        ac.aster("resp ~ varb * g", data)


def test_tests_within_a_limiting_model():
    frame = FRAME.assign(**{node: FRAME[node].mask(RIDGE, 0) for node in PLANT.names})
    small, big = "resp ~ varb * site", "resp ~ varb * site + fit:site:height"
    fit, rest = (
        limiting(small, frame),
        ac.aster(small, ac.AsterData.from_wide(frame[~RIDGE], PLANT)),
    )
    ours, expected = ac.rao_test(fit, big), ac.rao_test(rest, big)
    assert (ours.statistic, ours.df) == (pytest.approx(expected.statistic), 2)
    assert ac.anova(fit, limiting(big, frame))["df"].iloc[1] == 2


def test_an_ordinary_fit_runs_no_programme(monkeypatch):
    monkeypatch.setattr(recession, "_linear_programme", None)
    assert ac.aster("resp ~ varb * site + fit:height", plants()).mle_exists


SMALL = ac.Graph(
    [
        ac.Node("a", B),
        ac.Node(("b", "c", "d"), ac.Multinomial(), "a"),
        ac.Node("e", B, "c"),
        ac.Node("f", B, "a"),
    ]
)


@pytest.mark.parametrize("seed", range(60))
def test_against_enumeration_of_the_sample_space(seed):
    """The limit allows an outcome just when some distribution with the observed M'y uses it."""
    rng = np.random.default_rng(seed)
    fates = [(1, 0, 0, 0), (0, 1, 0, 0), (0, 1, 0, 1), (0, 0, 1, 0)]
    outcomes = np.array([[0] * 6] + [[1, *fate, f] for fate in fates for f in (0, 1)])
    n = rng.integers(4, 14)
    y = outcomes[rng.integers(len(outcomes), size=n)]
    frame = pd.DataFrame(y, columns=SMALL.names).assign(x=rng.integers(-2, 3, n))
    graph = SMALL.with_facts(u=lambda _: rng.integers(-1, 3), v=lambda _: rng.integers(2))
    formula = ["resp ~ varb", "resp ~ varb + u:x", "resp ~ (u + v) * x", "resp ~ v + varb:x"][seed % 4]
    with warnings.catch_warnings(action="ignore", category=ac.FitWarning):
        fit = ac.aster(formula, ac.AsterData.from_wide(frame, graph))

    # Weights w >= t for every individual and outcome, in any positive multiple s of the data.
    matrix = fit.model.matrix.to_numpy().reshape(n, 6, -1)
    statistics = np.einsum("ijp,kj->pik", matrix, outcomes).reshape(-1, n * len(outcomes))
    equal = np.vstack([statistics, np.kron(np.eye(n), np.ones(len(outcomes)))])
    target = np.r_[np.einsum("ijp,ij->p", matrix, y), np.ones(n)]
    size = equal.shape[1]
    best = optimize.linprog(
        np.r_[-np.ones(size), np.zeros(size + 1)],
        A_eq=np.c_[equal, equal, -target],
        b_eq=np.zeros(len(equal)),
        bounds=[(0, 1)] * size + [(0, None)] * (size + 1),
    )
    possible = best.x[:size].reshape(n, -1) > 0.5
    assert fit.converged and fit.mle_exists == possible.all()
    mu = fit.predict().value.to_numpy().reshape(n, 6)
    assert ((mu > 0) == (possible @ outcomes > 0)).all()
    assert_allclose(np.einsum("ijp,ij->p", matrix, mu), target[:-n], atol=1e-7)


def test_a_mean_that_no_coefficient_moves_is_estimable():
    graph = ac.Graph([ac.Node(("a", "b", "c"), ac.Multinomial()), ac.Node("eggs", P, "b")])
    fates = np.eye(3)[np.arange(30) % 3]
    frame = pd.DataFrame(fates, columns=list("abc")).assign(eggs=0, x=np.sin(np.arange(30)))
    mu = limiting("resp ~ x", frame, graph).predict()
    assert_allclose(np.column_stack([mu[:, "a"].value, mu[:, "a"].se]), [[1 / (2 + np.exp(-1)), 0]] * 30)


@pytest.mark.parametrize("family", [ac.TruncatedPoisson(1), ac.TruncatedNegativeBinomial(3, 1)])
def test_a_truncated_count_at_its_least_value(family):
    frame = pd.DataFrame({"g": list("aaaaabbbbb"), "alive": [1, 1, 1, 1, 0] * 2, "y": [2, 2, 2, 2, 0, 2, 3, 5, 4, 0]})
    graph = ac.Graph([ac.Node("alive", B), ac.Node("y", family, "alive", fit=1)])
    fit = limiting("resp ~ varb * g", frame, graph, "y is equal to 2 times alive")
    far = fit.solution.beta + 30 * fit.recession[0]
    assert fit.deviance == pytest.approx(-2 * fit.model.loglik(far), abs=1e-8)
    others = ac.aster("resp ~ varb", ac.AsterData.from_wide(frame[5:], graph))
    assert fit.llf == pytest.approx(others.llf + 4 * np.log(0.8) + np.log(0.2))


def test_an_unknown_count_puts_survival_in_doubt():
    """None flowered, so the data cannot say that a much larger plant would not."""
    frame = pd.DataFrame({"x": [0, 1, 2, 3, 4], "alive": [1, 0, 1, 1, 0], "flowered": 0, "heads": 0})
    fit = limiting("resp ~ varb + varb:x", frame)
    assert fit.total("alive").value.sum() == pytest.approx(3)
    assert fit.total("alive", {"x": 2}).value[0] == pytest.approx(fit.total("alive").value[2])
    assert fit.total("alive", {"x": [-90, 9, 90]}).value.isna().all()
