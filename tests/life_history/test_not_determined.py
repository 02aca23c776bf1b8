"""What the data do not determine gets no number, and a value at a bound gets no interval."""

import numpy as np
import pandas as pd
import pytest
from examples import KINDS, B, P
from numpy.testing import assert_allclose

import astercourse as ac

GRAPH = ac.Graph([ac.Node("alive", B), ac.Node("seeds", P, after="alive", fit=1)])
NESTED = pd.DataFrame(
    {
        "plot": list("aaabbbcccddd"),
        "trt": ["lo"] * 6 + ["hi"] * 6,
        "alive": [1, 1, 0] * 4,
        "seeds": [1, 2, 0, 2, 4, 0, 4, 5, 0, 5, 7, 0],
    }
)
CELLS = {"trt": ["lo", "hi", "hi"], "plot": ["a", "a", "d"]}
ORDERS = ["resp ~ varb + fit:trt + fit:plot", "resp ~ varb + fit:plot + fit:trt"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("formula", ORDERS)
def test_a_plot_under_a_treatment_that_it_never_had(formula, kind):
    fit = ac.aster(formula, ac.AsterData.from_wide(NESTED, GRAPH), kind)
    assert_allclose(fit.total("seeds", CELLS).value, [1, np.nan, 4])
    for parameter in ("phi", "theta", "xi", "mu"):
        assert fit.predict(CELLS, parameter).se[:, "seeds"].isna().tolist() == [False, True, False]
    # Only in a conditional model is survival free of the terms for seeds.
    survival = fit.total("alive", CELLS).value[1]
    assert_allclose(survival, 2 / 3 if kind == "conditional" else np.nan)
    surface = ac.landscape(fit, "seeds", {"plot": list("abcd")}, at={"trt": "lo"})
    assert_allclose(surface.value, [1, 2, np.nan, np.nan])
    with pytest.raises(ac.DataError, match=r"does not determine .* individual 1"):
        fit.simulate(CELLS, rng=1)
    with pytest.raises(ac.DataError, match=r"Individual\(s\) 0 need columns"):
        fit.refit(ac.AsterData.from_wide(NESTED.assign(trt=["hi", *NESTED["trt"][1:]]), GRAPH))


@pytest.mark.parametrize("seed", range(6))
def test_a_prediction_is_estimable_just_when_it_is_in_the_row_space(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(2000, 3, 20) * 10.0 ** rng.integers(-6, 6)
    frame = pd.DataFrame({"x": x, "z": 0.3 * x + x.std(), "seeds": rng.poisson(5, 20)})
    data = ac.AsterData.from_wide(frame, ac.Graph([ac.Node("seeds", P)]))
    new = pd.DataFrame({"x": x.mean() + x.std() * np.array([0, 50, 0])})
    new["z"] = 0.3 * new["x"] + x.std() * np.array([1, 1, 1.001])
    expected = ac.aster("resp ~ x", data).total("seeds", new).value * [1, 1, np.nan]
    assert_allclose(ac.aster("resp ~ z + x", data).total("seeds", new).value, expected, rtol=1e-6)


def barren(formula, kind):
    frame = NESTED.assign(seeds=NESTED["seeds"] * (NESTED["plot"] != "a"))
    with pytest.warns(ac.FitWarning, match="does not exist"):
        return ac.aster(formula, ac.AsterData.from_wide(frame, GRAPH), kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("formula", ORDERS)
def test_a_limit_does_not_settle_what_aliasing_leaves_open(formula, kind):
    assert_allclose(barren(formula, kind).total("seeds", CELLS).value, [0, np.nan, 4])


@pytest.mark.parametrize("kind", KINDS)
def test_no_route_gives_an_interval_of_zero_width(kind):
    fit = barren("resp ~ varb + fit:plot", kind)
    grid = {"plot": ["a", "b"]}
    for estimate in [
        fit.predict(grid)[:, "seeds"],
        fit.total("seeds", by="plot", average=True)[["a", "b"]],
        ac.landscape(fit, "seeds", grid).estimate,
        ac.landscape(fit, "seeds", grid, relative=True).estimate,
    ]:
        with pytest.warns(ac.FitWarning, match="at a bound"):
            assert estimate.conf_int()["upper"].isna().tolist() == [True, False]
    to_mu = ac.ParameterMap(GRAPH, "xi", "mu")
    with pytest.raises(ac.DataError, match="greater than 0"):
        to_mu(fit.predict({"plot": "a"}, "xi"))
    with pytest.warns(ac.FitWarning, match="at a bound"):
        (to_mu(fit.predict({"plot": "b"}, "xi"))["seeds"] * fit.total("seeds", grid)[0]).conf_int()
