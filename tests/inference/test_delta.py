import math

import numpy as np
import pandas as pd
import pytest
import sympy
from numpy.testing import assert_allclose

from astercourse import DataError, Estimate, delta

a, b = sympy.symbols("a b")
V = np.array([[0.04, 0.01], [0.01, 0.09]])
PAIR = Estimate({"a": 2.0, "b": 5.0}, V)
SLOPES = np.array([[5, 2], [1 / 5, -2 / 25], [1 / 2, 0]])  # of a b, a / b and log a


@pytest.mark.parametrize(
    "g",
    [
        lambda x: [x["a"] * x["b"], x["a"] / x["b"], np.log(x["a"])],
        lambda x: np.array([x[0] * x[1], x[0] / x[-1], np.log(x)[0]]),
        lambda x: {"p": x[[0, 1]].prod(), "q": x.a / x.b, "r": math.log(x[:1][0])},
        [a * b, a / b, sympy.log(a)],
        sympy.Matrix([a * b, sympy.Abs(a) / b, sympy.log(a)]),
        {"p": a * b, "q": a / b, "r": sympy.log(a)},
    ],
)
def test_every_form_of_g_gives_the_sandwich(g):
    found = delta(g, PAIR)
    assert_allclose(found.value, [10, 0.4, np.log(2)])
    assert_allclose(found.cov, SLOPES @ V @ SLOPES.T, rtol=1e-9)


def test_labels_come_from_the_result_or_from_names():
    assert list(delta(np.exp, PAIR).value.index) == ["a", "b"]
    assert list(delta({"sum": a + b}, PAIR).value.index) == ["sum"]
    assert list(delta([a, b], PAIR, names=["u", "v"]).value.index) == ["u", "v"]
    assert isinstance(delta(a * b, PAIR).se, float)


def test_two_steps_equal_one_and_keep_the_link_to_the_source():
    back = delta(np.exp, delta(np.log, PAIR))
    assert_allclose(back.cov, V, rtol=1e-9)
    assert_allclose((back - PAIR).se, 0, atol=1e-9)


def test_it_agrees_with_simulation_when_the_spread_is_small():
    draws = np.random.default_rng(1).multivariate_normal([2, 5], V / 100, 200_000)
    found = delta(a / b, Estimate(PAIR.value, V / 100))
    assert found.se == pytest.approx(np.std(draws[:, 0] / draws[:, 1]), rel=0.01)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6, 1e12])
@pytest.mark.parametrize("value", [0, 1e-14, 2])
def test_units_do_not_matter(unit, value):
    scaled = Estimate([value * unit, 5], V * np.outer([unit, 1], [unit, 1]))
    found = delta(lambda x: np.exp(x[0] / unit) * x[1], scaled)
    slopes = np.exp(value) * np.array([5, 1])
    assert found.se == pytest.approx(np.sqrt(slopes @ V @ slopes), rel=1e-8)


def test_near_the_edge_of_the_domain():
    found = delta(lambda p: math.log(p / (1 - p)), Estimate(1 - 2**-20, 0.01**2))
    assert found.se == pytest.approx(0.01 * 2**20 / (1 - 2**-20), rel=1e-8)


def test_a_constant_has_no_error_whatever_its_rounding():
    assert delta(lambda x: (x / 3 / x.sum()).sum() - 1 / 3, PAIR).se < 1e-12


@pytest.mark.parametrize("g", [lambda x: np.sqrt(x["a"]) + x["b"], sympy.sqrt(a) + b])
def test_a_value_known_exactly_may_sit_on_the_edge(g):
    assert delta(g, Estimate({"a": 0, "b": 1}, np.diag([0, 4]))).se == pytest.approx(2)


@pytest.mark.parametrize("g", [np.log, np.sqrt, np.abs, np.sign, sympy.log(a), sympy.sqrt(a)])
def test_a_function_that_is_not_smooth_is_refused(g):
    with pytest.raises(DataError, match="smooth there"):
        delta(g, Estimate(0.0, 1.0))


@pytest.mark.parametrize("g", [lambda x: [x.sum(), x["a"] ** 2], [a + b, a**2]])
def test_only_what_uses_an_unknown_value_is_unknown(g):
    found = delta(g, Estimate({"a": 2, "b": np.nan}, V))
    assert_allclose(found.value, [np.nan, 4])
    assert_allclose(found.se, [np.nan, 0.8])


def test_an_unknown_value_does_not_hide_a_fault_elsewhere():
    with pytest.raises(DataError, match="smooth there"):
        delta(lambda x: np.sqrt(x["a"]), Estimate({"a": 0, "b": np.nan}, V))


@pytest.mark.parametrize("slopes", [[5, 2], [[5, 2]], {"b": 2, "a": 5}, pd.DataFrame({"b": [2], "a": [5]})])
def test_a_hand_written_jacobian_is_read_by_label(slopes):
    found = delta(np.prod, PAIR, jacobian=lambda x: slopes)
    assert_allclose(found.jacobian, [[5, 2]])


def test_a_transposed_jacobian_is_refused():
    with pytest.raises(DataError, match=r"shape \(3, 2\).*got \(2, 3\)"):
        delta(lambda x: [1, 2, 3], PAIR, jacobian=lambda x: SLOPES.T)


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="needs an Estimate"):
        delta(np.exp, [1, 2])
    for g in ("a + b", [a, "b"], [np.exp], None):
        with pytest.raises(TypeError, match="Python function or SymPy"):
            delta(g, PAIR)
    with pytest.raises(TypeError, match="jacobian="):
        delta(a, PAIR, jacobian=np.exp)
    with pytest.raises(DataError, match="Did you mean 'a'"):
        delta(sympy.Symbol("A"), PAIR)
    with pytest.raises(DataError, match="Several values"):
        delta(a, PAIR.rename(["a", "a"]))
