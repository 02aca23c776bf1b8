"""Every analytic derivative, against SymPy and against finite differences."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import sympy
from differences import numeric_jacobian
from examples import EVERY_FAMILY, EVERY_GROUP, KINDS, PLANT, plants, random_graph, simulated
from numpy.testing import assert_allclose

import astercourse as ac
from astercourse import symbolic

SATURATED = ("theta", "phi", "xi", "mu")
SIX = ("beta", "tau", *SATURATED)


def symbolic_parameters(graph, eta, kind):
    """All four parameters of one individual as expressions in the linear predictor."""
    theta = eta if kind == "conditional" else symbolic.aster_transform(graph, eta, inverse=True)
    theta = dict(zip(graph.names, theta, strict=True))
    xi, mu = {}, {None: 1}
    for node in graph.nodes:
        dummies = sympy.symbols(f"t:{len(node.names)}")
        c = symbolic.cumulant(node.family, dummies)
        here = {t: theta[name] for t, name in zip(dummies, node.names, strict=True)}
        for t, name in zip(dummies, node.names, strict=True):
            xi[name] = c.diff(t).xreplace(here)
            mu[name] = xi[name] * mu[node.after]
    found = {k: [v[name] for name in graph.names] for k, v in {"theta": theta, "xi": xi, "mu": mu}.items()}
    return found | {"phi": list(symbolic.aster_transform(graph, found["theta"]))}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP], ids=["families", "groups"])
def test_against_sympy(graph, kind):
    data = simulated(graph, 120, 5)
    fit = ac.aster("resp ~ varb + fit:x", data, kind)
    wide = data.to_wide()
    who = wide.index[(wide["sex"] == "F") & (wide[graph.names[0]] == 1)][0]
    matrix = fit.model.matrix.loc[who].to_numpy()
    eta = sympy.symbols(f"e:{len(graph.names)}")

    def at(expression, beta):
        return np.squeeze(sympy.lambdify(eta, expression, cse=True)(*(fit.model.origin.loc[who] + matrix @ beta)))

    parameters = symbolic_parameters(graph, eta, kind)
    for name, expression in parameters.items():
        found = fit.predict(parameter=name)[who]
        assert_allclose(found.value, at(expression, fit.params), rtol=1e-9, atol=1e-12)
        expected = at(symbolic.jacobian(expression, eta), fit.params) @ matrix
        assert_allclose(found.jacobian, expected, rtol=1e-8, atol=1e-11)

    # One individual's likelihood, in a model with a free parameter at each node.
    y, theta = {None: 1, **wide.loc[who]}, dict(zip(graph.names, parameters["theta"], strict=True))
    loglik = sum(
        sum(y[k] * theta[k] for k in node.names)
        - y[node.after] * symbolic.cumulant(node.family, [theta[k] for k in node.names])
        for node in graph.nodes
    )
    alone = fit.model.with_data(ac.AsterData.from_wide(wide.loc[[who]], graph))
    beta = fit.params * 0.98
    assert alone.loglik(beta) == pytest.approx(at(loglik, beta))
    assert_allclose(alone.score(beta), at(symbolic.jacobian(loglik, eta), beta) @ matrix, atol=1e-10)
    hessian = matrix.T @ at(symbolic.hessian(loglik, eta), beta) @ matrix
    assert_allclose(alone.information(beta, observed=True), -hessian, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP], ids=["families", "groups"])
def test_against_finite_differences(graph, kind):
    fit = ac.aster("resp ~ varb + fit:x", simulated(graph, 60, 6, root=3), kind)
    model, beta = fit.model, fit.params.to_numpy() * 0.98
    symbolic.check_derivative(model.loglik, model.score, beta)
    hessian = numeric_jacobian(model.score, beta, scale=0.1)
    assert_allclose(model.information(beta, observed=True), -hessian, rtol=1e-6, atol=1e-8)
    for name in SATURATED:
        numeric = numeric_jacobian(ac.ParameterMap(fit, "beta", name), fit.params, scale=0.1)
        assert_allclose(fit.predict(parameter=name).jacobian, numeric, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_maps_round_trip_with_their_jacobians(seed):
    graph = random_graph(seed)
    model = ac.AsterModel("resp ~ varb + fit:x", simulated(graph, 5, seed, root=2))
    beta = np.random.default_rng(seed).uniform(-0.02, 0.02, len(model.names))
    maps = {name: ac.ParameterMap(model, "beta", name) for name in SIX}
    point = {name: to(beta) for name, to in maps.items()}
    slope = {name: to.jacobian(beta).to_numpy() for name, to in maps.items()}
    assert_allclose(slope["tau"], numeric_jacobian(maps["tau"], beta, 0.1), rtol=1e-6, atol=1e-8)
    for source, target in permutations(SIX, 2):
        forward = ac.ParameterMap(model, source, target)
        value, jacobian = forward(point[source]), forward.jacobian(point[source]) @ slope[source]
        if target in ("theta", "phi"):  # only these two can see a direction of constancy
            onward = ac.ParameterMap(model, target, "mu")
            value, jacobian, target = onward(value), onward.jacobian(value) @ jacobian, "mu"
        assert_allclose(value, point[target], rtol=1e-7, atol=1e-8)
        assert_allclose(jacobian, slope[target], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("source", "target"), list(permutations(SATURATED, 2)))
def test_jacobians_on_a_graph(source, target):
    value = ac.ParameterMap(PLANT, "xi", source)([0.7, 0.4, 2.5]).to_numpy()
    forward = ac.ParameterMap(PLANT, source, target)
    assert_allclose(forward.jacobian(value), numeric_jacobian(forward, value), atol=1e-7)
    assert_allclose(forward.inverse(forward(value)), value)


@pytest.mark.parametrize("kind", KINDS)
def test_a_map_carries_an_estimate(kind):
    fit = ac.aster("resp ~ varb + fit:height", plants(), kind)
    mu = ac.ParameterMap(fit, "beta", "mu")(fit.estimate)
    assert_allclose(mu.se, fit.predict().se)
    assert_allclose(ac.ParameterMap(fit, "mu", "beta")(mu).cov, fit.cov_params(), atol=1e-12)


def test_values_outside_a_space_name_the_node():
    fit = ac.aster("resp ~ 0 + varb", plants())
    bent = fit.predict(parameter="phi").value
    bent[7, "heads"] += 1
    theta = pd.Series(-1.0, EVERY_FAMILY.names).replace({-1.0: -0.5}).mask(lambda s: s.index == "fruits", 0.2)
    for model, source, target, value, message in [
        (PLANT, "mu", "phi", [0.5, 0.6, 1], "'flowered'.*between 0 and 1"),
        (PLANT, "xi", "mu", [0.5, 0.5, 0.9], "'heads'.*greater than 1"),
        (EVERY_FAMILY, "theta", "mu", theta, "'fruits'.*must be negative"),
        (fit, "phi", "beta", bent, "'heads' of individual 7"),
        (fit, "tau", "beta", [700, 200, 500], "bounds of alive"),
        (fit, "tau", "beta", [400, 200, 200], "bounds of heads"),
        (PLANT, "xi", "mu", [0.5, 0.5], "needs 3 values"),
        (PLANT, "beta", "mu", [0], "give an AsterModel"),
        (ac.aster("resp ~ varb", plants(), "conditional"), "beta", "tau", [0, 0, 0], "no tau"),
    ]:
        with pytest.raises(ac.DataError, match=message):
            ac.ParameterMap(model, source, target)(value)


def test_a_mean_that_rounds_to_its_bound_is_no_error():
    graph = ac.Graph([ac.Node("alive", ac.Bernoulli()), ac.Node("seeds", ac.Poisson(), "alive")])
    assert_allclose(ac.ParameterMap(graph, "phi", "mu")([0, 4]), [1, np.exp(4)])


def test_an_estimate_is_matched_by_label():
    one, other = (ac.aster(f"resp ~ varb + {x}:height", plants()) for x in ("fit", "I(1 - fit)"))
    with pytest.raises(ac.DataError, match="lacks fit:height"):
        ac.ParameterMap(one, "beta", "mu")(other.estimate)
    xi = ac.ParameterMap(PLANT, "mu", "xi")(one.predict({"height": 9}))
    assert_allclose(xi.se, one.predict({"height": 9}, "xi").se)
