import math

import numpy as np
import pytest
import sympy
from differences import numeric_hessian, numeric_jacobian
from numpy.testing import assert_allclose

x, y, z = sympy.symbols("x y z")

HARD = {
    "ordinary": (sympy.exp(x * y) + sympy.sin(z) * x, [0.3, -1.2, 2.0]),
    "scales apart": (sympy.exp(1e6 * x) * sympy.log(y) + z**2 * x / 1e-6, [1e-6, 1e6, 1.0]),
    "tiny scale at zero": (sympy.exp(1e6 * x + y + z), [0.0, 0.0, 0.0]),
    "huge scale at zero": (sympy.exp(x / 1e6 + y + z / 1e3), [0.0, 0.0, 0.0]),
    "all but zero": (sympy.exp(x + 2 * y - z), [1e-17, -1e-9, 1e-200]),
    "cancels near zero": (sympy.exp(x + y + z) - 1, [1e-12, 1e-20, -1e-9]),
    "near an edge": (sympy.log(1 - x) * sympy.sqrt(y) * z**2, [1 - 1e-9, 1e-12, 2.0]),
    "near a pole": (y**2 * z**2 / (1 - x), [1 - 1e-8, 2.0, 3.0]),
    "narrow and far out": (sympy.exp(-((x - 1e6) ** 2) + y * z), [1e6 + 0.3, 1.0, 2.0]),
    "a year as covariate": (sympy.exp(x + 2000 * y + z), [-40.0, 0.02, 0.5]),
    "large constant": (1e6 + sympy.exp(x + y + z), [0.5, 0.25, 1.0]),
}


def as_function(expression):
    function = sympy.lambdify([x, y, z], expression, "numpy")
    return lambda point: function(*point)


def exactly(matrix, point):
    values = {s: sympy.Float(v, 60) for s, v in zip([x, y, z], point, strict=True)}
    return np.array(matrix.subs(values), float)


@pytest.mark.parametrize(("expression", "point"), HARD.values(), ids=HARD)
def test_every_entry_matches_sympy(expression, point):
    f = as_function(expression)
    slopes = exactly(sympy.Matrix([expression]).jacobian([x, y, z]), point)
    curvatures = exactly(sympy.hessian(expression, [x, y, z]), point)
    assert_allclose(numeric_jacobian(f, point), slopes, rtol=1e-7)
    size = np.sqrt(np.abs(np.diag(curvatures)))
    error = np.abs(numeric_hessian(f, point) - curvatures)
    assert (error <= 1e-5 * np.maximum(np.outer(size, size), np.abs(curvatures))).all()


@pytest.mark.parametrize("seed", range(20))
def test_units_and_origins_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-6, 6, 3)
    point = units * rng.choice([0, 1e-9, 1, 1, 1e3], 3) * rng.normal(size=3)
    design, offset = rng.normal(size=(8, 3)), rng.normal(size=8)

    def means(b):
        return np.exp(offset + design @ ((b - point) / units))

    slopes = numeric_jacobian(means, point) * units
    assert_allclose(slopes, np.exp(offset)[:, None] * design, rtol=1e-7)
    curvatures = numeric_hessian(lambda b: means(b).sum(), point) * np.outer(units, units)
    assert_allclose(curvatures, design.T * np.exp(offset) @ design, atol=1e-5)


def test_each_output_gets_its_own_step():
    found = numeric_jacobian(lambda v: [np.sin(1e5 * v[0]), 1e6 + v[0], 7], [1.0])
    assert_allclose(found[:, 0], [1e5 * np.cos(1e5), 1, 0], rtol=1e-7)


def test_a_narrow_bump_is_not_stepped_over():
    def f(v):
        return v[0] + np.exp(-((v[0] - 1e6) ** 2))

    assert_allclose(numeric_jacobian(f, [1e6 + 0.5]), [[1 - np.exp(-0.25)]], rtol=1e-6)


def test_a_flat_stretch_beside_a_kink_is_flat():
    assert numeric_jacobian(lambda v: max(v[0], 0), [-1e-3]) == 0
    assert numeric_hessian(lambda v: max(v[0], 0) ** 2, [-1e-3]) == 0


def test_a_function_may_raise_outside_its_domain():
    def f(v):
        return math.log(1 - v[0])

    assert_allclose(numeric_jacobian(f, [1 - 2**-20]), [[-(2**20)]], rtol=1e-8)
    assert_allclose(numeric_hessian(f, [1 - 2**-20]), [[-(2**40)]], rtol=1e-7)


@pytest.mark.parametrize("edge", [0, 1])
def test_on_the_edge_the_slope_is_one_sided(edge):
    def f(v):
        return np.exp(v[0]) if 0 <= v[0] <= 1 else np.nan

    assert_allclose(numeric_jacobian(f, [edge]), [[np.exp(edge)]], rtol=1e-8)
    assert np.isnan(numeric_hessian(f, [edge]))


def test_no_finite_derivative_gives_nan():
    assert np.isnan(numeric_jacobian(np.sqrt, [0.0]))
    found = numeric_jacobian(lambda v: [np.nan, v[0] ** 2], [3.0])
    assert_allclose(found[:, 0], [np.nan, 6])


def test_a_function_may_overwrite_its_argument():
    def f(v):
        v **= 2
        return v

    point = np.array([1.0, 2.0])
    assert_allclose(numeric_jacobian(f, point), np.diag([2, 4]))
    assert point.tolist() == [1, 2]


def test_a_hessian_needs_a_scalar_function():
    with pytest.raises(ValueError, match="one value, got 2"):
        numeric_hessian(lambda v: v, [1, 2])


def test_an_easy_function_is_called_sparingly():
    calls = []

    def f(v):
        calls.append(v)
        return np.exp(v.sum() / 2)

    numeric_jacobian(f, [1, 2, 1, 2])
    assert len(calls) <= 1 + 4 * 8
    calls.clear()
    numeric_hessian(f, [1, 2, 1, 2])
    assert len(calls) <= 1 + 10 * 16
