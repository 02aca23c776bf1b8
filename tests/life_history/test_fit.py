"""Properties that every fit must have, and what is built on fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from examples import EVERY_FAMILY, EVERY_GROUP, KINDS, PLANT, P, plants, random_graph, simulated
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac
from astercourse.life_history.engine import newton
from astercourse.life_history.engine.likelihood import Likelihood
from tools import simulate_plants

FORMULA = "resp ~ varb + varb:x + fit:f"


@pytest.mark.parametrize("seed", range(12))
def test_random_graphs(seed):
    graph, kind = random_graph(seed), KINDS[seed % 3 == 2]
    data = simulated(graph, 500, seed, root=4)
    fit = ac.aster(FORMULA, data, kind)
    matrix, y = fit.model.matrix, fit.model.response
    expected = fit.predict().value if kind == "unconditional" else fit.fittedvalues.reindex(y.index).fillna(y)
    assert_allclose(matrix.T @ expected, matrix.T @ y, rtol=1e-9, atol=1e-7)

    other = data.to_long().sample(frac=1, random_state=seed).assign(x=lambda t: 1e7 * t["x"] + 3e9)
    again = ac.aster(FORMULA, ac.AsterData.from_long(other, graph), kind)
    assert (again.n_params, again.llf) == (fit.n_params, pytest.approx(fit.llf, rel=1e-10))
    assert_allclose(again.predict()[y.index].to_frame(), fit.predict().to_frame(), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP], ids=["families", "groups"])
def test_simulated_means_and_covariances(graph):
    fit = ac.aster("resp ~ varb + fit:x", simulated(graph, 200, 1, root=2))
    one, n = {"x": 0.5, "sex": "F", "root": 3}, 60_000
    y = fit.simulate(pd.DataFrame(one, index=range(n)), rng=1).to_wide()[list(graph.names)]
    mu = fit.predict(one).value.to_numpy()
    theta = fit.predict(one, "phi").value.to_numpy()
    cov = 3 * ac.ParameterMap(graph, "phi", "mu").jacobian(theta).to_numpy()
    assert (abs(y.mean() - mu) < 4 * np.sqrt(cov.diagonal() / n)).all()
    products = (y - mu).to_numpy()[:, :, None] * (y - mu).to_numpy()[:, None, :]
    assert (abs(products.mean(axis=0) - cov) < 4.5 * products.std(axis=0) / np.sqrt(n)).all()


@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP], ids=["families", "groups"])
def test_residuals_are_standard_under_the_model(graph):
    fit = ac.aster("resp ~ varb + varb:x", simulated(graph, 1500, 4, root=3), "conditional")
    for _, residuals in fit.residuals("quantile", rng=1).groupby("varb"):
        assert stats.kstest(residuals, "norm").pvalue > 0.002
    assert_allclose(fit.residuals("standardized").groupby("varb").std(), 1, atol=0.2)
    assert_allclose(fit.fittedvalues + fit.residuals(), fit.model.response[fit.fittedvalues.index], atol=1e-12)


def test_large_counts_converge():
    rng = np.random.default_rng(0)
    x, alive = rng.normal(size=300), rng.integers(0, 2, 300)
    frame = pd.DataFrame(
        {
            "x": x,
            "alive": alive,
            "flowered": alive,
            "heads": alive * rng.poisson(np.exp(11 + x / 2)),
        }
    )
    frame.loc[:20, ["flowered", "heads"]] = 0
    fit = ac.aster("resp ~ varb + varb:x", ac.AsterData.from_wide(frame, PLANT))
    assert not fit.problems
    assert_allclose(fit.model.matrix.T @ fit.predict().value, fit.model.matrix.T @ fit.model.response, rtol=1e-7)


def test_a_start_is_found_when_zero_is_invalid():
    rng = np.random.default_rng(1)
    x = np.r_[rng.uniform(1, 2, 99), 0.001]
    frame = pd.DataFrame({"x": x, "z": 1 - x, "y": rng.poisson(3, 100)})
    data = ac.AsterData.from_wide(frame, ac.Graph([ac.Node("y", ac.NegativeBinomial(2))]))
    fit = ac.aster("resp ~ 0 + x", data, origin=0.01)
    assert fit.converged and abs(fit.model.score(fit.params).iloc[0]) < 1e-6
    with pytest.raises(ac.DataError, match=r"valid at node 'y'.*negative"):
        ac.aster("resp ~ 0 + z", data, origin=0)


def test_an_unconverged_fit_says_so(monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 1)
    with pytest.warns(ac.FitWarning, match="did not converge"):
        fit = ac.aster("resp ~ varb + fit:height", plants())
    assert not fit.converged and "Warning: The fit did not converge" in repr(fit)
    with pytest.raises(ac.DataError, match="did not converge"):
        ac.rao_test(fit, "resp ~ varb * height")


def test_summary():
    frame = pd.DataFrame({"eggs": [3, 5, 9, 7], "site": list("aabb"), "twin": [0, 0, 1, 1]})
    fit = ac.aster("resp ~ site + twin", ac.AsterData.from_wide(frame, ac.Graph([ac.Node("eggs", P)])))
    llf = stats.poisson.logpmf(frame["eggs"], [4, 4, 8, 8]).sum()
    assert [line.split() for line in repr(fit).splitlines()] == [
        line.split()
        for line in f"""Unconditional aster model
            Converged to a maximum.
            Formula: resp ~ site + twin
            Data: 4 individuals, 1 node
            Parameters: 2
            Deviance: {48 - 16 * np.log(4) - 32 * np.log(8):.3f}
            Log likelihood: {llf:.3f}
            AIC: {4 - 2 * llf:.3f}
            Dispersion: eggs {fit.dispersion["eggs"]:.3f}

            estimate se z p
            (Intercept) 1.386 0.3536 3.921 8.817e-05
            siteb 0.6931 0.4330 1.601 0.1094

            Dropped as aliased with earlier columns: twin.""".splitlines()
    ]


def test_totals():
    fit = ac.aster("resp ~ varb + fit:(site + height)", plants())
    mu, frame = fit.predict(), fit.data.to_wide()
    weighted = fit.total({"alive": 2, " Heads": -1})
    assert_allclose(weighted.to_frame(), (2 * mu[:, "alive"] - mu[:, "heads"]).to_frame())
    means = fit.total("fit", by="site", average=True)
    assert_allclose(means.value, frame.groupby("site")["heads"].mean())
    assert_allclose(fit.total(PLANT.names, by="varb")[list(PLANT.names)].value, frame[list(PLANT.names)].sum())
    with pytest.raises(ac.DataError, match="Did you mean 'heads'"):
        fit.total("head")
    with pytest.raises(ac.DataError, match="Did you mean 'mu'"):
        fit.predict(parameter="Mu")


@pytest.mark.parametrize("kind", KINDS)
def test_three_tests_by_hand(kind):
    data = simulated(EVERY_GROUP, 400, 7, root=2)
    small, big = (ac.aster(f, data, kind) for f in ("resp ~ varb + fit:x", "resp ~ fit:(f + x) + varb"))
    eta = small.predict(parameter="phi" if kind == "unconditional" else "theta").value
    beta = ac.ParameterMap(big, "phi" if kind == "unconditional" else "theta", "beta")(eta)
    score = big.model.score(beta)
    rao = ac.rao_test(small, big.model.formula)
    assert rao.statistic == pytest.approx(score @ np.linalg.solve(big.model.information(beta), score))
    names = [name for name in big.params.index if name.startswith("fit:f")]
    b, v = big.params[names], big.cov_params().loc[names, names]
    for wald in (ac.wald_test(big, small.model.formula), ac.wald_test(big, names)):
        assert (wald.statistic, wald.df) == (pytest.approx(b @ np.linalg.solve(v, b)), 2)
    row = ac.anova(small, big).iloc[1]
    assert row["df"] == rao.df == 2
    assert row["pvalue"] == pytest.approx(stats.chi2.sf(2 * (big.llf - small.llf), 2))


def test_anova_refuses():
    frame = ac.datasets.load_simulated_plants()
    small = ac.aster("resp ~ varb + fit:height", plants())
    bigger = "resp ~ varb + fit:(site + height)"
    edited = frame.assign(heads=frame["heads"].mask(frame["heads"] == 5, 6))
    other_graph = ac.Graph([*PLANT.nodes[:2], ac.Node("heads", P, "flowered", fit=1)])
    for big, message in [
        (ac.aster("resp ~ varb + fit:site", plants()), "cannot express fit:height"),
        (ac.aster("resp ~ varb", plants()), "smaller model first"),
        (ac.aster(bigger, plants(), "conditional"), "only one is conditional"),
        (
            ac.aster(bigger, ac.AsterData.from_wide(frame[1:], PLANT)),
            r"only one has individual\(s\) 1",
        ),
        (ac.aster(bigger, ac.AsterData.from_wide(edited, PLANT)), "not on the same data"),
        (
            ac.aster(bigger, ac.AsterData.from_wide(frame, other_graph)),
            "family of heads.*llf or aic",
        ),
    ]:
        with pytest.raises(ac.DataError, match=message):
            ac.anova(small, big)
    with pytest.raises(ac.DataError, match="its origin"):
        ac.anova(ac.aster("resp ~ 1", plants()), ac.aster("resp ~ site", plants(), origin=0))
    with pytest.raises(ac.DataError, match="adds nothing"):
        ac.rao_test(small, "resp ~ varb + fit:I(2 * height)")


@pytest.mark.parametrize("kind", KINDS)
def test_case_deletion_by_individual(kind):
    frame = simulated(PLANT, 40, 2).to_wide()
    fit = ac.aster("resp ~ varb + fit:x", ac.AsterData.from_wide(frame, PLANT), kind)
    without = ac.aster("resp ~ varb + fit:x", ac.AsterData.from_wide(frame.drop(7), PLANT), kind)
    deletion = ac.case_deletion(fit)
    assert_allclose(deletion.params.loc[7], without.params, rtol=1e-7)
    assert deletion.displacement[7] == pytest.approx(-fit.deviance - 2 * fit.model.loglik(without.params))


def test_landscapes_against_the_delta_method():
    graph = PLANT.with_facts(age={"flowered": 1, "heads": 2})
    data = ac.AsterData.from_wide(ac.datasets.load_simulated_plants(), graph)
    fit, nodes = ac.aster("resp ~ varb + fit:(site + poly(height, 2))", data), ["flowered", "heads"]
    births = fit.total(nodes, by="age", average=True)
    rate = ac.growth_rate(births, [1, 2])
    surface = ac.landscape(fit, nodes, {"height": [9, 14]}, at={"site": "ridge"}, discount=rate, relative=True)
    mu = fit.predict({"height": 14, "site": "ridge"})[0]
    expected = mu["flowered"] / rate + mu["heads"] / rate / rate  # its mean is 1, by definition of lambda
    assert_allclose(surface.peak, [14, expected.value, expected.se])
    with pytest.raises(ac.DataError, match="also uses site"):
        ac.landscape(fit, nodes, {"height": 5})


def test_a_fit_survives_pickling():
    fit = ac.aster("resp ~ varb + fit:(site + poly(height, 2))", plants())
    new = {"site": "ridge", "height": 10}
    assert pickle.loads(pickle.dumps(fit)).predict(new).to_frame().equals(fit.predict(new).to_frame())


def test_the_embedded_plants_recover_their_truth():
    fit = ac.aster(simulate_plants.FORMULA, plants())
    assert ac.wald_test(fit.estimate - simulate_plants.TRUTH).pvalue > 0.05


@pytest.mark.parametrize("kind", KINDS)
def test_pooling_like_individuals_changes_nothing(kind, monkeypatch):
    data = simulated(EVERY_GROUP, 300, 8, root=3)
    pooled = ac.aster("resp ~ varb + fit:f", data, kind)
    assert pooled.solution.likelihood.pooled().y.shape[1] < 40
    monkeypatch.setattr(Likelihood, "pooled", lambda self: self)
    apart = ac.aster("resp ~ varb + fit:f", data, kind)
    assert_allclose(pooled.estimate.to_frame(), apart.estimate.to_frame(), rtol=1e-8)
