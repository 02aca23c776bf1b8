"""What every fit and estimate shares: powers, long vectors, bounds, t intervals and AIC tables."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac
from astercourse.inference import FittedParameters

COUNTS = pd.DataFrame({"soil": list("aaabbbcc"), "seeds": [0, 0, 0, 2, 1, 3, 7, 4]})
GRAPH = ac.Graph([ac.Node("seeds", ac.Poisson())])


def poisson(formula, frame):
    return ac.aster(formula, ac.AsterData.from_wide(frame, GRAPH))


@pytest.fixture(scope="module")
def slope():
    return poisson("resp ~ x", COUNTS.assign(x=np.arange(8)))


@pytest.fixture(scope="module")
def limit():
    with pytest.warns(ac.FitWarning):
        return poisson("resp ~ soil", COUNTS)


def test_powers():
    pair = ac.Estimate({"a": -3.0, "b": 2.0}, np.diag([0.04, 0.01]))
    assert_allclose((pair**2).to_frame()[["estimate", "se"]], [[9, 1.2], [4, 0.4]])
    assert (10 ** pair["b"]).se == pytest.approx(100 * np.log(10) * 0.1)
    assert_allclose((pair["b"] ** pair["a"]).jacobian, [[np.log(2) / 8, -3 / 16]])


@pytest.mark.parametrize("n", [600, 100_000])
def test_delta_on_a_long_estimate_is_exact_and_linear(slope, n):
    x = np.linspace(0, 7, n)
    totals = slope.total("seeds", {"x": x})
    calls = []

    def log(values):
        calls.append(None)
        return np.log(values)

    tracemalloc.start()
    logs = ac.delta(log, totals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(logs.jacobian, np.column_stack([np.ones(n), x]), atol=1e-8)
    assert len(calls) < 200 and peak < 2000 * n + 1e6


def test_a_long_estimate_may_be_mixed_and_may_be_refused(slope):
    totals = slope.total("seeds", {"x": np.linspace(0, 7, 80)})
    shares = ac.delta(lambda v: v / v.sum(), totals)
    assert_allclose(shares.se, (totals / totals.sum()).se, rtol=1e-6)
    with pytest.raises(ac.DataError, match="no finite value"):
        ac.delta(np.log, totals - 1)


def test_a_long_estimate_keeps_its_unknown_values_apart(slope):
    totals = slope.total("seeds", {"x": np.linspace(0, 7, 80)}) + np.r_[np.nan, np.zeros(79)]
    assert ac.delta(np.log, totals).se.isna().tolist() == [True] + [False] * 79
    assert np.isnan(ac.delta(lambda v: v.sum(), totals).value)


def test_a_value_at_a_bound_has_no_interval_of_zero_width(limit):
    means = limit.total("seeds", by="soil", average=True)
    with pytest.warns(ac.FitWarning, match="estimate of a is at a bound.*one-sided"):
        table = means.to_frame()
    assert table["upper"].isna().tolist() == [True, False, False]
    assert table.loc["b", "upper"] == pytest.approx(2 + 1.959964 * np.sqrt(2 / 3))
    assert "at a bound" in repr(means)
    with pytest.warns(ac.FitWarning):
        again = ac.bootstrap(limit, lambda f: f.total("seeds", by="soil"), replicates=20, rng=1)
    with pytest.warns(ac.FitWarning, match="at a bound"):
        assert again.conf_int()["upper"].isna().tolist() == [True, False, False]


def test_a_known_constant_keeps_its_interval():
    assert ac.Estimate(3.0, 0).conf_int().tolist() == [3, 3]


def test_few_degrees_of_freedom_give_t_and_f():
    names = pd.Index(["a", "b"])
    parameters = FittedParameters(names, np.eye(2), df=4)
    estimate = ac.Estimate.from_parts(np.array([1.0, 3]), names, np.eye(2), parameters)
    assert_allclose((2 * estimate["b"]).conf_int(), stats.t(4, 6, 2).interval(0.95))
    assert ac.wald_test(estimate).pvalue == pytest.approx(stats.f(2, 4).sf(5))


def test_aic_table_ranks_fits_of_different_kinds(slope):
    flat = ac.maximum_likelihood(lambda m: stats.poisson(m), COUNTS, response="seeds", start={"m": 1}, positive="m")
    table = ac.aic_table(flat, sloping=slope)
    peers = [sm.GLM(COUNTS["seeds"], np.vander(np.arange(8), k), sm.families.Poisson()).fit() for k in (2, 1)]
    assert table.index.tolist() == ["sloping", "m"]
    assert_allclose(table["aic"], [peer.aic for peer in peers])
    assert_allclose(table["bic"], [peer.bic_llf for peer in peers])
    assert_allclose(table["aicc"] - table["aic"], [12 / 5, 4 / 6])
    odds = np.exp((peers[1].aic - peers[0].aic) / 2)
    assert_allclose(table["weight"], [odds / (1 + odds), 1 / (1 + odds)])


def test_aic_table_refuses_other_data_and_flags_a_limit(slope, limit):
    with pytest.raises(ac.DataError, match="same responses"):
        ac.aic_table(slope, poisson("resp ~ 1", COUNTS[1:]))
    with pytest.warns(ac.FitWarning, match="'resp ~ soil' may mislead"):
        ac.aic_table(slope, limit)
