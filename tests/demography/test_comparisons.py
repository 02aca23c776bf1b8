import numpy as np
import pytest
import sympy
from differences import numeric_jacobian
from examples import reference
from numpy.testing import assert_allclose

import astercourse as ac

LTRE = reference("stochastic")["LTRE"]
MATRIX = sympy.Matrix([["s * (1 - g)", "a * f"], ["s * g", "a"]])
RATES = {"a": 0.8, "f": 1.5, "g": 0.3, "s": 0.5}


def growth(rates):
    a, f, g, s = rates
    return np.linalg.eigvals([[s * (1 - g), a * f], [s * g, a]]).real.max()


def test_sensitivities_to_underlying_rates_match_finite_differences():
    x = np.array(list(RATES.values()))
    slopes = numeric_jacobian(growth, x, 1e-3)[0]
    ours = ac.rate_sensitivity(MATRIX, RATES)
    assert_allclose(ours["sensitivity"], slopes, rtol=1e-8)
    assert_allclose(ours["elasticity"], slopes * x / growth(x), rtol=1e-8)
    popbio = [0.9685212856658, 0.1249390095109, 0.4918253689709, 0.5608345785496]  # vitalsens
    assert_allclose(ours["sensitivity"], popbio, rtol=1e-11)
    with pytest.raises(ac.DataError, match="symbol 'f'"):
        ac.rate_sensitivity(MATRIX, {"a": 1})
    with pytest.raises(ac.DataError, match="square sympy"):
        ac.rate_sensitivity([["a"]], {"a": 1})


def test_sensitivities_from_counts_have_their_closed_form():
    counts = ac.StageCounts.from_matrices([[0.5]], [[2]], [100])
    rates = counts.derive(lambda model: {"s": model.T.iloc[0, 0], "f": model.F.iloc[0, 0]})
    ours = ac.rate_sensitivity(sympy.Matrix([["s + f"]]), rates)["elasticity", "s"]
    assert ours.value == pytest.approx(0.2)
    assert ours.se == pytest.approx(np.sqrt(4 * 0.0025 + 0.25 * 0.02) / 2.5**2, rel=1e-7)


def test_calatheas_comparisons_match_popbio():
    models = ac.datasets.load_calathea()
    pooled = models.pop("pooled")
    for name, expected in LTRE["matrix_contributions"].items():
        assert_allclose(ac.ltre(models[name], pooled), expected, rtol=1e-8, atol=1e-13)
    for kind, pattern in {"plot": "plot{} ", "year": " {}"}.items():
        for level, expected in LTRE[f"{kind}_contributions"].items():
            group = [model for name, model in models.items() if pattern.format(level) in name]
            assert_allclose(ac.ltre(group, pooled), expected, rtol=1e-8, atol=1e-13)


def test_a_comparison_of_counts_has_the_error_of_the_difference():
    wet = ac.StageCounts.from_matrices([[0.2, 0], [0.5, 0.8]], {1: {0: 0.6}}, [80, 50])
    dry = ac.StageCounts.from_matrices([[0.2, 0], [0.48, 0.78]], {1: {0: 0.58}}, [60, 90])
    parts = ac.ltre(wet, dry)
    assert_allclose(parts.value, ac.ltre(wet.model, dry.model).unstack())
    difference = wet.growth_rate.value - dry.growth_rate.value
    assert parts.sum().value == pytest.approx(difference, rel=1e-3)
    assert parts.sum().se == pytest.approx(np.hypot(wet.growth_rate.se, dry.growth_rate.se), 1e-3)
    assert ac.ltre(wet, [wet, dry]).sum().se == pytest.approx(parts.sum().se / 2, rel=0.01)
    assert ac.ltre(wet, dry.model).sum().se == pytest.approx(wet.growth_rate.se, rel=1e-3)
