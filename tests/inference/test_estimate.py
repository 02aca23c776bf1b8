import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac

COV = np.array([[0.04, 0.01, 0], [0.01, 0.09, -0.02], [0, -0.02, 0.16]])
E = ac.Estimate({"a": 1.0, "b": 2.0, "c": 4.0}, COV)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: x["a"] / x["b"] - 3 * x["c"],
        lambda x: 1 - x / x.sum(),
        lambda x: 2 / x * x["a"] + np.array([1, 2, 3]),
        lambda x: np.array([[1, 2, 0], [0, -1, 1]]) @ x,
        lambda x: x @ pd.Series({"c": 1, "a": 5, "b": 0}),
        lambda x: x @ pd.DataFrame({"u": [1, 5, 0], "v": [2, 0, 1]}, index=list("cab")),
        lambda x: -x[["c", "a"]] * x[["c", "a"]],
    ],
)
def test_arithmetic_is_the_delta_method(rule):
    found, expected = rule(E), ac.delta(lambda x: rule(pd.Series(x)), E)
    assert_allclose(found.value, expected.value)
    assert_allclose(found.cov, expected.cov, atol=1e-10)


def test_covariance_and_intervals():
    shuffled = E.cov.iloc[::-1, ::-1]
    assert_allclose(ac.Estimate(E.value, shuffled).cov, COV, atol=1e-15)
    assert_allclose(E["b"].conf_int(0.1), stats.norm.interval(0.9, 2, 0.3))
    assert_allclose(ac.Estimate([0, 0], np.diag([1e-20, 1e20])).se, [1e-10, 1e10])


def test_many_values_never_form_their_covariance():
    many = np.ones((500_000, 3)) @ E
    assert_allclose(many.se, np.sqrt(COV.sum()))
    with pytest.raises(ac.DataError, match=r"Use \.se"):
        many.cov  # noqa: B018
    assert "The first 60 of 500,000 rows" in repr(many)


def test_wald_degrees_of_freedom_come_from_rank():
    differences = np.array([[1, -1, 0], [0, 1, -1], [1, 0, -1]]) @ E
    value, cov = differences.value[:2], differences.cov.iloc[:2, :2]
    test = ac.wald_test(differences)
    assert (test.statistic, test.df) == (pytest.approx(value @ np.linalg.solve(cov, value)), 2)
    assert ac.wald_test(ac.Estimate(20, 1)).pvalue == pytest.approx(2 * stats.norm.sf(20), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ac.Estimate([1, 2], [1, 1]), "np.diag"),
        (lambda: ac.Estimate([1, 2], [[1, 2], [2, 1]]), "negative variance"),
        (lambda: ac.Estimate(1, -1), "negative variance"),
        (lambda: E + ac.Estimate(1, 1), "different fits"),
        (lambda: E[["a", "b"]] - E[["b", "c"]], "labels differ"),
        (lambda: [1, 2] @ E, "weights for 3"),
        (lambda: E.conf_int(95), "alpha=0.05"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ac.DataError, match=message):
        call()
