import numpy as np
import pandas as pd
import pytest
from examples import PLANT, ZTP, B, P, plants
from numpy.testing import assert_allclose

import astercourse as ac

FRAME = ac.datasets.load_simulated_plants()
FORMULA = "resp ~ varb + fit:(site + height)"
BARE = ac.Graph.from_r(PLANT.names, range(3), [B, B, ZTP])


def test_a_named_root_carries_over():
    frame = FRAME.assign(sown=5)
    data = ac.AsterData.from_wide(frame, PLANT, root="sown")
    fit = ac.aster(FORMULA, data)
    assert_allclose(fit.total("fit", frame[:3]).value, fit.total("fit").value[:3])
    for again in (
        ac.AsterData.from_wide(data.to_wide(), PLANT),
        ac.AsterData.from_long(data.to_long(), PLANT),
    ):
        assert ac.aster(FORMULA, again).deviance == pytest.approx(fit.deviance)
    flat = ac.aster("resp ~ varb", data)
    assert_allclose(ac.landscape(flat, "fit", {"height": 3}, relative=True).value, 1)
    with pytest.raises(ac.DataError, match="root's labels"):
        ac.AsterData.from_wide(FRAME, PLANT, root=frame["sown"][::-1])


def test_long_tables_keep_their_own_names():
    long = plants().to_long().rename(columns={"id": "Plant", "varb": "node"})
    fit = ac.aster(FORMULA, ac.AsterData.from_long(long, BARE, id="plant", varb="node"))
    assert_allclose(fit.predict(long[:6]).value, fit.predict().value[:6])
    with pytest.raises(ac.DataError, match="needs one called 'id'"):
        fit.predict(long.drop(columns="Plant"))
    with pytest.raises(ac.DataError, match="fit describes nodes"):
        fit.predict(long[["site", "height", "fit"]][:1])


def test_other_forms():
    fit = ac.aster(FORMULA, plants())
    assert_allclose(fit.total("fit", FRAME.iloc[4]).value, fit.total("fit").value.iloc[4])
    both = pd.concat([FRAME.assign(site=site) for site in ("ridge", "meadow")])
    assert_allclose(fit.total("fit", both).value[600:800], fit.total("fit").value[:200])
    for call, message in [
        (lambda: fit.predict("xi"), "newdata must be"),
        (lambda: fit.predict({"site": ["ridge"], "height": [1, 2]}), "one length"),
        (lambda: fit.total("height", {"site": "ridge", "height": 9}), "neither a node"),
        (lambda: ac.landscape(fit, "fit", {"height": 2}, at={"site": ["a", "b"]}), "one value"),
        (lambda: ac.landscape(fit, "fit", ["height"]), "grid must map"),
    ]:
        with pytest.raises(ac.DataError, match=message):
            call()


def test_levels_inside_an_expression_are_checked_too():
    frame = FRAME.assign(block=(FRAME["id"] % 3).astype(str), tall=(FRAME["height"] > 12).astype("category"))
    formula = "resp ~ varb + fit:(I(site == 'ridge') + I(block == '2') + tall)"
    fit = ac.aster(formula, ac.AsterData.from_wide(frame, PLANT))
    second = {"site": "meadow", "block": 2, "tall": bool(frame["tall"][1])}
    assert_allclose(fit.total("fit", second).value, fit.total("fit").value[2])
    with pytest.raises(ac.DataError, match="'rigde' was not in the fitted data"):
        fit.predict(second | {"site": "rigde"})


def sexed(only_for):
    graph = ac.Graph([ac.Node("alive", B), ac.Node("eggs", P, "alive", only_for=only_for)])
    frame = pd.DataFrame({"sex": list("FFFMMM"), "alive": [1, 1, 0, 1, 0, 1], "eggs": [2, 4, 0, *[np.nan] * 3]})
    return ac.AsterData.from_wide(frame.assign(female=frame["sex"] == "F"), graph)


@pytest.mark.parametrize("only_for", [{"sex": "f"}, {"sex": {"F", "H"}}, {"female": True}])
def test_who_has_a_node(only_for):
    assert sexed(only_for).to_wide()["eggs"].notna().tolist() == [True] * 3 + [False] * 3


def test_no_one_is_silently_given_or_denied_a_node():
    with pytest.raises(ac.DataError, match="there are none"):
        sexed({"sex": "female"})
    data = sexed({"sex": "F"})
    with pytest.raises(ac.DataError, match="'female' was not in the fitted data"):
        ac.aster("resp ~ varb", data).total("eggs", {"sex": "female"})
    undeclared = ac.AsterData.from_long(data.to_long(), ac.Graph.from_r(["alive", "eggs"], [0, 1], [B, P]))
    fit = ac.aster("resp ~ varb", undeclared)
    assert_allclose(fit.total("eggs", {"sex": "F"}).value, fit.total("eggs").value[0])
    with pytest.raises(ac.DataError, match="sex = M has the node 'eggs'"):
        fit.total("eggs", {"sex": "M"})
