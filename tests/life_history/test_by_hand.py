"""Small cases whose answers can be worked out without the library."""

import numpy as np
import pandas as pd
import pytest
from examples import P
from numpy.testing import assert_allclose

import astercourse as ac

EGGS = ac.Graph([ac.Node("eggs", P)])


def test_an_average_divides_by_its_own_groups_size():
    graph = ac.Graph([ac.Node("early", P, fit=1), ac.Node("late", P, fit=1)])
    frame = pd.DataFrame({"site": list("aabbbbb"), "early": [1, 3, 2, 2, 5, 7, 4], "late": 2})
    fit = ac.aster("resp ~ varb * site", ac.AsterData.from_wide(frame, graph))
    means = fit.total("fit", by="site", average=True)
    assert_allclose(means.value, [8 / 2, 30 / 5])
    assert_allclose(means.se, [np.sqrt(8) / 2, np.sqrt(30) / 5])


def test_a_wald_test_against_a_model_with_an_offset():
    frame = pd.DataFrame({"eggs": [3, 5, 19, 13], "wet": [0, 0, 1, 1]})
    fit = ac.aster("resp ~ wet", ac.AsterData.from_wide(frame, EGGS))
    test = ac.wald_test(fit, "resp ~ offset(0.5 * wet)")
    assert test.statistic == pytest.approx((np.log(32 / 8) - 0.5) ** 2 / (1 / 8 + 1 / 32))
    assert test.df == 1


def test_standardized_residuals_of_a_multinomial():
    counts = np.array([[5, 1, 0], [3, 2, 1], [6, 0, 0], [2, 3, 1]])
    graph = ac.Graph([ac.Node(("a", "b", "c"), ac.Multinomial())])
    data = ac.AsterData.from_wide(pd.DataFrame(counts, columns=graph.names), graph, root=6)
    p = counts.mean(axis=0) / 6
    expected = (counts - 6 * p) / np.sqrt(6 * p * (1 - p))
    residuals = ac.aster("resp ~ varb", data).residuals("standardized")
    assert_allclose(residuals, expected.ravel(), atol=1e-9)


def test_standardized_residuals_of_a_measurement_and_its_square():
    x = np.array([4.0, 5.5, 7, 3, 8])
    graph = ac.Graph([ac.Node(("x", "x2"), ac.NormalLocationScale())])
    fit = ac.aster("resp ~ varb", ac.AsterData.from_wide(pd.DataFrame({"x": x, "x2": x**2}), graph))
    residuals = fit.residuals("standardized")
    variance_of_square = 4 * x.mean() ** 2 * x.var() + 2 * x.var() ** 2
    assert_allclose(residuals[:, "x"], (x - x.mean()) / x.std(), atol=1e-9)
    assert_allclose(residuals[:, "x2"], (x**2 - np.mean(x**2)) / np.sqrt(variance_of_square))
