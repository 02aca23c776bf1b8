"""R's answers for simulated data of every family, and for data sets outside the book."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from examples import EVERY_FAMILY, EVERY_GROUP, REFERENCE, ZTP, B, P, reference
from numpy.testing import assert_allclose

import astercourse as ac

SIMULATED, EXTRA = reference("simulated"), reference("extra")


def describe(answer):
    return " ".join(answer.get(key, "") for key in ("data", "kind", "formula"))


def assert_matches(fit, answer):
    assert not fit.problems
    assert list(fit.params.index) == list(answer["params"])
    assert fit.deviance == pytest.approx(answer["deviance"], rel=1e-9)
    assert_allclose(fit.params, list(answer["params"].values()), rtol=1e-6)
    assert_allclose(fit.bse, list(answer["se"].values()), rtol=1e-5)


def assert_means_match(fit, answer, first_id=0):
    mu = fit.predict()[list(zip(np.subtract(answer["id"], first_id), answer["varb"], strict=True))]
    assert_allclose(mu.value, answer["mu"], rtol=1e-6)
    assert_allclose(mu.se, answer["se"], rtol=1e-5)


@pytest.mark.parametrize("answer", SIMULATED["every_family"], ids=describe)
def test_every_one_parameter_family(answer):
    data = ac.AsterData.from_wide(pd.read_csv(REFERENCE / "every_family.csv"), EVERY_FAMILY)
    fit = ac.aster(answer["formula"], data, answer["kind"])
    assert_matches(fit, answer)
    observed = np.linalg.inv(fit.model.information(fit.params, observed=True))
    assert_allclose(np.sqrt(observed.diagonal()), answer["observed_se"], rtol=1e-5)
    for parameter in ("mu", "xi", "phi", "theta"):
        found = fit.predict(parameter=parameter)[answer["id"]]
        assert_allclose(found.value, answer[parameter]["value"], rtol=1e-6, atol=1e-12)
        assert_allclose(found.se, answer[parameter]["se"], rtol=1e-5, atol=1e-12)


def test_dependence_groups_on_partial_graphs():
    answer = SIMULATED["every_group"]
    data = ac.AsterData.from_wide(pd.read_csv(REFERENCE / "every_group.csv"), EVERY_GROUP)
    assert_means_match(ac.aster(answer["formula"], data, origin=0), answer)


@pytest.mark.parametrize("answer", SIMULATED["designs"], ids=describe)
def test_model_matrices(answer):
    rows = [row[::-1] for row in product([1, 2], [1, 2, 3], "uv", "abc")]
    i = np.arange(1, 37)
    frame = pd.DataFrame(rows, columns=list("fgkr")).assign(x=i**1.3 / 10, z=np.cos(i), y=0)
    frame["leaf.area"] = 1 + i % 7
    data = ac.AsterData.from_wide(frame, ac.Graph([ac.Node("y", P)]))
    matrix = ac.AsterModel(f"resp ~ {answer['formula']}", data).matrix

    def spelling(names):
        return [name.replace(" ", "").replace('"', "'") for name in names]

    assert spelling(matrix.columns) == spelling(answer["names"])
    assert_allclose(np.sin(i) @ matrix, answer["checksums"], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("answer", EXTRA["models"], ids=describe)
def test_other_peoples_data(answer, extra_data):
    name = answer["data"]
    frame = ac.read_table(extra_data(name), "redata" if name == "sim" else name)
    layers = ["isurv", "iflow", "nflow", "nseed", "ngerm"]
    counts = [ac.TruncatedNegativeBinomial(2.46, 2), ac.TruncatedNegativeBinomial(15.2, 0)]
    graph = {
        "radish": ac.Graph.from_r(["Flowering", "Flowers", "Fruits"], range(3), [B, ZTP, P]),
        "oats": ac.Graph.from_r(["Surv", "Spike"], range(2), [B, ZTP]),
        "chamae": ac.Graph.from_r(["fecund", "fruit", "seed"], [0, 1, 1], [B, *counts]),
        "sim": ac.Graph.from_r(
            [f"{layer}{year}" for layer in layers for year in range(1, 5)],
            [*range(4), *range(1, 17)],
            np.repeat([B, B, ZTP, P, B], 4),
        ),
    }[name]
    if "fit" not in frame:
        graph = graph.with_facts(fit=lambda node: node.startswith(("fruit", "ngerm")))
    data = ac.AsterData.from_long(frame, graph)
    assert_matches(ac.aster(answer["formula"], data, answer["kind"]), answer)


def test_aster2s_test_data(extra_data):
    frame = ac.read_table(extra_data("test1")).reset_index(drop=True)
    families = [ac.Multinomial()] * 3 + [ac.NormalLocationScale()] * 2 + [B, P, ZTP]
    graph = ac.Graph.from_r(frame.columns, [0, 0, 0, 1, 1, 2, 3, 6], families, [0, 1, 2, 0, 4, 0, 0, 0])
    data = ac.AsterData.from_wide(frame.assign(x=np.sin(np.arange(1, 101))), graph)
    assert_means_match(ac.aster(EXTRA["test1"]["formula"], data, origin=0), EXTRA["test1"], 1)
