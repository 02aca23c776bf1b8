import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from numpy.testing import assert_allclose

from astercourse import DataError, Estimate, growth_rate
from astercourse.symbolic import check_derivative, implicit_derivative


def test_closed_forms():
    assert growth_rate([1, 1], [1, 2]) == pytest.approx((1 + 5**0.5) / 2, rel=1e-15)
    assert growth_rate(8, 3) == pytest.approx(2, rel=1e-15)
    assert growth_rate([0, 0.25, 0.75], [1, 2, 7]) == pytest.approx(1, rel=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_it_is_the_leading_eigenvalue_of_the_leslie_matrix(seed):
    rng = np.random.default_rng(seed)
    survival, fecundity = rng.uniform(0.1, 1, 7), rng.exponential(1, 7)
    leslie = np.diag(survival, -1)
    leslie[0, 1:] = fecundity
    found = growth_rate(survival.cumprod() * fecundity, np.arange(1, 8) + 1)
    assert found == pytest.approx(np.abs(np.linalg.eigvals(leslie)).max(), rel=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_extreme_schedules_solve_the_equation(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 30)
    births = 10 ** rng.uniform(-60, rng.choice([-20, 0, 20]), size)
    ages = 10 ** rng.uniform(-0.3, 5, size)
    found = mpmath.mpf(growth_rate(births, ages))
    with mpmath.workdps(40):
        above, below = (
            sum(float(b) * (found * nudge) ** -float(a) for b, a in zip(births, ages, strict=True))
            for nudge in (1 - 1e-13, 1 + 1e-13)
        )
    assert above > 1 > below


def test_the_unit_of_age_only_sets_the_unit_of_growth():
    births, ages = [0.5, 3, 1], np.array([2, 3, 5])
    assert growth_rate(births, 7 * ages) ** 7 == pytest.approx(growth_rate(births, ages), rel=1e-14)


@pytest.mark.parametrize("births", [[0.4, 2.0, 0.7], [0.01, 0.2, 0.1], [0.0, 3.0, 1e-9]])
def test_the_derivative_agrees_with_sympy_and_with_differences(births):
    ages, cov = [1.5, 2, 4], np.diag([0.01, 0.04, 0.02]) + 0.005
    found = growth_rate(Estimate(births, cov), ages)
    lam, *mu = sympy.symbols("lambda mu:3")
    total = sum(m * lam**-age for m, age in zip(mu, ages, strict=True))
    point = dict(zip([lam, *mu], [found.value, *births], strict=True))
    exact = np.array(implicit_derivative(total - 1, lam, mu).subs(point), float)
    assert_allclose(found.jacobian, exact, rtol=1e-12)
    assert_allclose(found.cov, exact @ cov @ exact.T, rtol=1e-12)
    check_derivative(lambda m: growth_rate(m, ages), found.jacobian, births)


def test_labelled_ages_are_matched_by_label():
    births = {"young": 0.5, "old": 3.0}
    expected = growth_rate([0.5, 3.0], [1, 4])
    assert growth_rate(births, {"old": 4, "young": 1}) == expected
    assert growth_rate(Estimate(births, np.eye(2)), pd.Series({"old": 4, "young": 1})).value == (expected)
    assert growth_rate(pd.Series([0.5, 3.0], index=[1, 0]), [1, 4]) == expected


@pytest.mark.parametrize(
    ("births", "ages", "message"),
    [
        ([1, 2], [1], "2 births but 1 ages"),
        ({"B1": 1, "B2": -1}, [1, 2], "'B2' is -1"),
        ([1, np.nan], [1, 2], "must be known"),
        (Estimate([1, np.nan], np.eye(2)), [1, 2], "must be known"),
        ([1, np.inf], [1, 2], "must be known"),
        ([1, 1], [0, 1], "Ages must be positive"),
        ([1, 1], [1, np.nan], "Ages must be positive"),
        ([0, 0], [1, 2], "No births"),
        ([], [], "No births"),
        ([[1, 2]], [1, 2], "vector"),
    ],
)
def test_bad_schedules_are_refused(births, ages, message):
    with pytest.raises(DataError, match=message):
        growth_rate(births, ages)
