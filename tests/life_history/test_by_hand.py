"""Small cases whose answers can be worked out without the library."""

import numpy as np
import pandas as pd
import pytest
from examples import B, P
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


def test_an_individual_without_a_node_counts_in_an_average():
    graph = ac.Graph([ac.Node("alive", B), ac.Node("eggs", P, "alive", only_for={"sex": "F"})])
    frame = pd.DataFrame({"sex": list("FFFM"), "alive": [1, 1, 0, 1], "eggs": [2, 4, 0, np.nan]})
    fit = ac.aster("resp ~ varb", ac.AsterData.from_wide(frame.assign(site="a"), graph))
    assert_allclose(fit.total("eggs", by="site", average=True).value, [6 / 4])


def test_the_only_fate_left_has_no_residual():
    graph = ac.Graph([ac.Node(("stayed", "left"), ac.Multinomial())])
    frame = pd.DataFrame({"site": list("aabb"), "stayed": [1, 0, 1, 1], "left": [0, 1, 0, 0]})
    with pytest.warns(ac.FitWarning, match="MLE does not exist"):
        fit = ac.aster("resp ~ varb * site", ac.AsterData.from_wide(frame, graph))
    assert_allclose(fit.residuals("standardized"), [1, -1, -1, 1])


def test_a_separation_is_described_by_its_thresholds():
    frame = pd.DataFrame({"x": range(20), "y": [0] * 8 + [1] * 12})
    with pytest.warns(ac.FitWarning, match="8 individuals with x up to 7; .* with x from 8 up"):
        ac.aster("resp ~ x", ac.AsterData.from_wide(frame, ac.Graph([ac.Node("y", B)])))


def test_a_fit_without_one_individual():
    frame = pd.DataFrame({"site": list("aabb"), "eggs": [0, 3, 5, 7]})
    fit = ac.aster("resp ~ site", ac.AsterData.from_wide(frame, EGGS))
    assert fit.without_case(0).predict().value[:, "eggs"].to_dict() == pytest.approx({1: 3, 2: 6, 3: 6})
    assert fit.llf_at(fit.without_case(1)) == -np.inf  # that fit allows no eggs at site a


def test_a_divisible_family_takes_a_fractional_root():
    frame = pd.DataFrame({"eggs": [3, 5], "root": [0.5, 1.5]})
    fit = ac.aster("resp ~ 1", ac.AsterData.from_wide(frame, EGGS))
    assert_allclose(fit.params, [np.log(8 / 2)])


def test_fits_with_different_roots_are_not_compared():
    frame = pd.DataFrame({"eggs": [3, 5, 9], "x": [0, 1, 2]})
    small = ac.aster("resp ~ 1", ac.AsterData.from_wide(frame, EGGS))
    big = ac.aster("resp ~ x", ac.AsterData.from_wide(frame, EGGS, root=[1, 2, 1]))
    with pytest.raises(ac.DataError, match=r"individual\(s\) 1 differ"):
        ac.anova(small, big)
