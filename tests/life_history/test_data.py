import numpy as np
import pandas as pd
import pytest
from examples import EVERY_GROUP, PLANT, B, P, simulated
from numpy.testing import assert_allclose

import astercourse as ac


def wide(**changes):
    columns = {
        "id": list("wxyz"),
        "alive": [1, 1, 0, 1],
        "flowered": [1, 0, 0, 1],
        "heads": [3, 0, 0, 1],
    }
    return pd.DataFrame(columns | changes)


def long(**changes):
    return wide(**changes).melt("id", PLANT.names, "varb", "resp")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"heads": [3, 0, 2, 1]}, "individual y, node heads = 2: it must be 0, because 'flowered'"),
        ({"alive": [1, 2, 0, 1]}, "individual x, node alive = 2: .*cannot exceed the root"),
        ({"heads": [0, 0, 0, 1]}, "individual w, node heads = 0: .*at least 1"),
        ({"heads": [2.5, 0, 0, 1]}, "individual w, node heads = 2.5: .*whole number"),
        ({"heads": [-3, 0, 0, 1]}, "individual w, node heads = -3: .*negative"),
        ({"heads": [None, 0, 0, 1]}, "individual w, node heads: it is blank"),
        ({"heads": ["3?", 0, 0, 1]}, r"individual w, node heads = 3\?: it is not a number"),
        ({"heads": [3, 0, "dead", 1]}, "individual y, node heads = dead: it is not a number"),
        ({"heads": [np.inf, 0, 0, 1]}, "not a number"),
        ({"id": ["w", None, "y", "z"]}, r"'id' is blank in row\(s\) 2"),
    ],
)
def test_forbidden_values(changes, message):
    with pytest.raises(ac.DataError, match=message):
        ac.AsterData.from_wide(wide(**changes), PLANT)
    with pytest.raises(ac.DataError, match=message):
        ac.AsterData.from_long(long(**changes), PLANT)


def test_all_problems_are_reported_at_once():
    frame = pd.concat([wide(heads=[0, 4, 0, 1.5])] * 10).drop(columns="id")
    with pytest.raises(ac.DataError, match=r"(?s)30 problem.*20 more") as caught:
        ac.AsterData.from_wide(frame, PLANT)
    assert caught.value.problems["individual"].tolist() == [i for i in range(40) if i % 4 != 2]


@pytest.mark.parametrize("blank", [None, np.nan, "", " "])
def test_blanks_after_death_are_zeros_and_are_announced_once(blank):
    changes = {"flowered": [1, 0, blank, 1], "heads": [3, blank, blank, 1]}
    for read, frame in [
        (ac.AsterData.from_wide, wide(**changes)),
        (ac.AsterData.from_long, long(**changes)),
    ]:
        before = frame.copy()
        with pytest.warns(ac.DataWarning, match="3 blank") as caught:
            data = read(frame, PLANT)
        assert len(caught) == 1 and caught[0].filename == __file__
        assert data.to_wide().to_dict() == wide().set_index("id").to_dict()
        assert frame.equals(before)


def test_names_match_regardless_of_case_and_space():
    expected = ac.AsterData.from_wide(wide(), PLANT).to_wide()
    shouted = wide().rename(columns={"alive": " Alive", "heads": "HEADS "})
    assert ac.AsterData.from_wide(shouted, PLANT).to_wide().equals(expected)
    shouted = long().assign(varb=lambda t: t["varb"].str.upper() + " ")
    assert ac.AsterData.from_long(shouted, PLANT).to_wide().equals(expected)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (wide().rename(columns={"heads": "head"}), "no column 'heads'. Did you mean 'head'"),
        (wide(Heads=1), "could each be 'heads'"),
        (wide(id=list("wwyz")), "repeats w"),
        (wide().iloc[:0], "no rows"),
        (wide(root=[1, 1, -1, 1]), "individual y, node alive: its root is -1"),
        (wide(root=[1, 1.5, 1, 1]), "individual x.*whole number"),
        (wide(fit=[1, 2, 3, 4]), "'fit' is both a fact"),
        ("plants.csv", "use read_table"),
    ],
)
def test_bad_wide_tables(frame, message):
    with pytest.raises(ac.DataError, match=message):
        ac.AsterData.from_wide(frame, PLANT)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (
            pd.concat([long(), long().iloc[[5]]]),
            "individual x, node flowered: it has more than one",
        ),
        (long().drop(4), "individual w, node flowered: it has no row"),
        (long().replace("heads", "hads"), "no node 'hads'. Did you mean 'heads'"),
        (long().iloc[:8], "never mentions the graph's heads"),
        (wide(), "no column 'varb'"),
    ],
)
def test_bad_long_tables(frame, message):
    with pytest.raises(ac.DataError, match=message):
        ac.AsterData.from_long(frame, PLANT)


def test_group_rules():
    frame = simulated(EVERY_GROUP, 80, 1).to_wide()
    large, male = frame.query("large == 1").index[0], frame.query("sex == 'M'").index[0]
    for row, node, message in [
        (large, "small", r"died \+ small \+ large \+ winged must equal 'hatched'"),
        (large, "mass2", "the square of 'mass'"),
        (male, "eggs", "lacks the node"),
    ]:
        bad = frame.astype({node: float})
        bad.loc[row, node] = 1
        with pytest.raises(ac.DataError, match=f"individual {row}.*{message}"):
            ac.AsterData.from_wide(bad, EVERY_GROUP)


def test_wide_and_long_forms_round_trip():
    data = simulated(EVERY_GROUP, 150, 2, root=3)
    shuffled = data.to_long().sample(frac=1, random_state=1)
    fit = ac.aster("resp ~ varb + fit:x", data)
    again = ac.aster("resp ~ varb + fit:x", ac.AsterData.from_long(shuffled, EVERY_GROUP))
    assert list(again.predict().value.index) == list(zip(shuffled["id"], shuffled["varb"], strict=True))
    assert_allclose(again.predict().value, fit.predict().value.iloc[shuffled.index])
    assert again.data.to_wide().sort_index().equals(data.to_wide())
    assert ac.anova(fit, again)["df"].iloc[1] == 0


def test_a_root_of_n_is_n_individuals_pooled():
    single = simulated(PLANT, 200, 3).to_wide()
    pooled = single.groupby("f")[[*PLANT.names, "root"]].sum().reset_index().rename(columns={"root": "sown"})
    apart = ac.aster("resp ~ varb + fit:f", ac.AsterData.from_wide(single, PLANT))
    together = ac.aster("resp ~ varb + fit:f", ac.AsterData.from_wide(pooled, PLANT, root="sown"))
    assert_allclose(together.estimate.to_frame(), apart.estimate.to_frame())


def test_too_many_values_are_refused():
    graph = ac.Graph([ac.Node(f"n{k}", P) for k in range(1500)])
    with pytest.raises(ac.DataError, match="limit of 100,000,000"):
        ac.AsterData.from_covariates(pd.DataFrame(index=range(100_000)), graph)


def test_nodes_may_come_in_any_order():
    assert ac.Graph(PLANT.nodes[::-1]).names == PLANT.names


def test_a_fact_left_out_is_zero_only_for_an_indicator():
    graph = ac.Graph([ac.Node("a", B, fit=1, age=3), ac.Node("b", B)])
    assert graph.facts["fit"].tolist() == [1, 0] and np.isnan(graph.facts.loc["b", "age"])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: [ac.Node("a", B), ac.Node("A ", B)], "is taken"),
        (lambda: [ac.Node("alive", B), ac.Node("b", B, "alve")], "Did you mean 'alive'"),
        (lambda: [ac.Node("a", B, "b"), ac.Node("b", B, "a")], "loop"),
        (lambda: [ac.Node("a", B), ac.Node("b", B, afetr="a")], "Did you mean after="),
        (lambda: [ac.Node("a", ac.NormalLocation(1)), ac.Node("b", B, "a")], "must be a count"),
        (lambda: [ac.Node("a", ac.Bernoulli)], r"such as Bernoulli\(\)"),
        (lambda: [ac.Node("a", ac.Multinomial())], "2 or more"),
        (lambda: ac.Graph.from_r("ab", [0, 2], [B, B]).nodes, "count from 1"),
        (lambda: ac.Graph.from_r("ab", [0, 1], [B]).nodes, "need 2 families"),
        (lambda: [], "one or more"),
    ],
)
def test_bad_graphs(build, message):
    with pytest.raises(ac.DataError, match=message):
        ac.Graph(build())
