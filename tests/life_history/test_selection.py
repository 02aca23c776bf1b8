"""Selection gradients, against exact derivatives and against Lande and Arnold's regression."""

import numpy as np
import pandas as pd
import pytest
import sympy
from examples import KINDS, B, P
from numpy.testing import assert_allclose

import astercourse as ac

GRAPH = ac.Graph([ac.Node("alive", B), ac.Node("seeds", P, after="alive", fit=1)])
FORMULA = "resp ~ varb + fit:(x + y + I(x^2) + x:y)"


def population(n, seed):
    """Correlated normal traits, in units far from standard, under curved selection."""
    rng = np.random.default_rng(seed)
    u, v = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], n).T
    individuals = ac.AsterData.from_covariates(pd.DataFrame({"x": u, "y": v}), GRAPH)
    model = ac.AsterModel(FORMULA, individuals)
    plants = model.simulate([-1, 2, 0.1, -0.05, -0.06, 0.04], rng=rng).to_wide()
    return plants.assign(x=50 + 8 * u, y=0.01 * v, site=rng.choice(["a", "b"], n), one=1.0)


def fit_to(plants, formula=FORMULA, graph=GRAPH, **options):
    return ac.aster(formula, ac.AsterData.from_wide(plants, graph), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_values_and_errors_agree_with_exact_derivatives(kind):
    plants = population(300, 1)
    fit = fit_to(plants, kind=kind)
    x, y, *b = sympy.symbols("x y b:6")
    seeds = sympy.exp(b[0] + b[1] + b[2] * x + b[3] * y + b[4] * x**2 + b[5] * x * y)
    logit = b[0] + (seeds - 1 if kind == "unconditional" else 0)
    w = seeds / (1 + sympy.exp(-logit))
    orders = [(x,), (y,), (x, x), (x, y), (y, y)]
    derivatives = sympy.lambdify([x, y, *b], [w, *(w.diff(*by) for by in orders)], cse=True)

    def exact(beta):
        means = np.mean(derivatives(plants["x"].to_numpy(), plants["y"].to_numpy(), *beta), axis=1)
        return means[1:] / means[0]

    beta = fit.params.to_numpy()
    jacobian = np.array([exact(beta + 1e-20j * axis).imag / 1e-20 for axis in np.eye(6)]).T
    cov = jacobian @ fit.estimate.cov.to_numpy() @ jacobian.T
    raw = ac.selection_gradients(fit, "fit", ["x", "y"], standardize=False)
    assert list(raw["quadratic"].value.index) == ["x:x", "x:y", "y:y"]
    assert_allclose(raw.value, exact(beta), rtol=1e-4)
    assert_allclose(raw.se, np.sqrt(cov.diagonal()), rtol=1e-4)
    assert raw.cov.iloc[0, 1] == pytest.approx(cov[0, 1], rel=1e-4)
    sx, sy = plants[["x", "y"]].std()
    standard = ac.selection_gradients(fit, "fit", ["x", "y"])
    assert_allclose(standard.value, exact(beta) * [sx, sy, sx * sx, sx * sy, sy * sy], rtol=1e-4)


def test_normal_traits_give_lande_and_arnolds_gradients():
    plants = population(40_000, 2)
    ours = ac.selection_gradients(fit_to(plants), "fit", ["x", "y"]).value.to_numpy()
    x, y = ((plants[k] - plants[k].mean()) / plants[k].std() for k in "xy")
    columns = np.column_stack([x, y, x**2 / 2, x * y, y**2 / 2, np.ones(len(x))])
    relative = (plants["seeds"] / plants["seeds"].mean()).to_numpy()
    weights = np.linalg.pinv(columns)
    theirs = weights @ relative
    se = np.sqrt(weights**2 @ (relative - columns @ theirs) ** 2)
    assert (abs(ours - theirs[:5]) < 2 * se[:5]).all()
    assert abs(ours[2] / 2) > 8 * se[2]  # so a missing factor of 2 would show


def test_only_those_with_the_nodes_count_and_transforms_keep_their_state():
    graph = ac.Graph([ac.Node("alive", B), ac.Node("seeds", P, "alive", only_for={"site": "a"}, fit=1)])
    plants = population(200, 3)
    plants.loc[plants["site"] == "b", "seeds"] = np.nan
    plants.loc[plants["site"] == "b", "x"] *= 3
    fit = fit_to(plants, "resp ~ varb + fit:scale(x)", graph, kind="conditional")
    # Fitness is exponential in x, so its coefficient is the gradient.
    slope = fit_to(plants, "resp ~ varb + fit:x", graph, kind="conditional").estimate["fit:x"]
    slope *= plants.loc[plants["site"] == "a", "x"].std()
    ours = ac.selection_gradients(fit, "fit", "x")
    assert_allclose(ours.value, [slope.value, slope.value**2], rtol=1e-3)
    assert ours["directional", "x"].se == pytest.approx(slope.se, rel=1e-3)


def test_random_effects_are_taken_as_zero():
    plants = population(300, 4).assign(block=np.arange(300) % 10)
    plants["seeds"] *= 1 + plants["block"] % 2
    fit = fit_to(plants, "resp ~ varb + fit:x", random={"block": "fit:factor(block)"})
    assert fit.sigma.value["block"] > 0.01
    up, down = (fit.total("fit", plants[["x"]] + step).sum() for step in (1e-3, -1e-3))
    by_hand = (up - down) / 2e-3 / fit.total("fit").sum()
    ours = ac.selection_gradients(fit, "fit", "x", standardize=False)["directional", "x"]
    assert_allclose([ours.value, ours.se], [by_hand.value, by_hand.se], rtol=1e-5)


@pytest.mark.parametrize(
    ("terms", "traits", "message"),
    [
        ("x", [], "at least one"),
        ("x", "X2", "no column"),
        ("x", ["x", "y"], "'y' must be .* in the formula"),
        ("x", "fit", "'fit' must be a number for each individual"),
        ("site", "site", "'site' must be a number"),
        ("factor(whole)", "whole", "'whole' must be a number"),
        ("x + one", "one", "'one' must be a number that varies"),
        ("x + I(whole > 0)", ["x", "whole"], "jump or a corner in whole"),
        ("abs(whole)", "whole", "jump or a corner in whole:whole"),
    ],
)
def test_what_has_no_gradient_is_refused(terms, traits, message):
    plants = population(200, 5).assign(whole=np.arange(200) % 3 - 1)
    fit = fit_to(plants, f"resp ~ varb + fit:({terms})")
    with pytest.raises(ac.DataError, match=message):
        ac.selection_gradients(fit, "fit", traits)
