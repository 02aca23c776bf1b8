import numpy as np
import pandas as pd
import pytest
from examples import B, P, plants
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac

# These fits are tiny, so that their answers can be found by hand.
pytestmark = pytest.mark.filterwarnings("ignore:With only:astercourse.FitWarning")


def one_node(family, y, formula="resp ~ 1", **columns):
    data = ac.AsterData.from_wide(pd.DataFrame({"y": y, **columns}), ac.Graph([ac.Node("y", family)]))
    return ac.aster(formula, data)


def test_a_poisson_total_has_its_exact_distribution():
    result = ac.bootstrap(one_node(P, [30, 50, 20]), lambda fit: fit.total("y").value.sum(), replicates=600, rng=1)
    assert abs(result.bias) < 3 * 10 / np.sqrt(600) and result.se == pytest.approx(10, rel=0.1)
    assert_allclose(result.conf_int(0.2), stats.poisson.interval(0.8, 100), atol=2)
    with pytest.raises(ac.DataError, match="returns an Estimate"):
        result.conf_int(method="t")


def test_bootstrap_t_gives_students_interval_for_a_normal_mean():
    y = np.array([4.1, 5.3, 2.9, 6.2, 4.8])
    fit = ac.least_squares(lambda mean: mean, {"y": y}, response="y", start={"mean": 0})
    result = ac.bootstrap(fit, lambda refit: refit.estimate["mean"], replicates=500, rng=1)
    assert_allclose(result.conf_int(0.2, "t"), stats.t.interval(0.8, 4, y.mean(), stats.sem(y)), atol=0.2)


def test_bootstrap_t_reflects_the_pivot():
    fit = one_node(P, [12])
    result = ac.bootstrap(fit, lambda refit: refit.total("y").sum(), replicates=400, rng=2)
    y = result.replicates.iloc[:, 0]
    expected = 12 - np.quantile((y - 12) / np.sqrt(y), [0.975, 0.025]) * np.sqrt(12)
    assert_allclose(result.conf_int(method="t"), expected)


def test_the_p_value_of_nested_models_matches_enumeration():
    small, big = (one_node(P, [12, 21], f, g=["a", "b"]) for f in ("resp ~ 1", "resp ~ g"))
    a, b = np.meshgrid(np.arange(1, 60), np.arange(1, 60))
    fall = 2 * (a * np.log(2 * a / (a + b)) + b * np.log(2 * b / (a + b)))
    exact = (stats.poisson.pmf([a, b], 16.5).prod(axis=0) * (fall >= fall[20, 11] - 1e-9)).sum()
    result = ac.bootstrap(small, against=big, replicates=500, rng=1)
    assert abs(result.pvalue - exact) < 3 * np.sqrt(exact * (1 - exact) / 500)
    with pytest.raises(ac.DataError, match="not nested"):
        ac.bootstrap(big, against=small)


def test_workers_do_not_change_the_result():
    fit = ac.aster("resp ~ varb + fit:poly(height, 2)", plants())
    runs = [ac.bootstrap(fit, lambda f: f.params, replicates=45, rng=5, n_jobs=n).replicates for n in (1, 2)]
    assert runs[0].equals(runs[1]) and not runs[0].duplicated().any()


def test_replicates_without_an_mle_are_kept_and_counted():
    fit = one_node(B, [1, 0, 0, 0])
    with pytest.warns(ac.FitWarning, match="of 100 replicates had no MLE"):
        result = ac.bootstrap(fit, lambda refit: refit.total("y").sum(), replicates=100, rng=1)
    assert ((result.status == "no MLE") == result.replicates["sum"].isin([0, 4])).all()
    assert 20 < (result.status == "no MLE").sum() < 45
    with pytest.warns(ac.FitWarning) as caught:
        ac.bootstrap(fit, replicates=30, rng=1)
    assert "have no value for (Intercept)" in str(caught[-1].message)


def test_failures_are_counted():
    def statistic(fit):
        if fit.model.response.sum() > 22:
            raise ValueError("too many")
        return 1.0

    with pytest.warns(ac.FitWarning):
        result = ac.bootstrap(one_node(P, [20]), statistic, replicates=40, rng=1)
    failed = result.replicates.iloc[:, 0].isna().sum()
    assert failed and f"{failed} of 40 replicates failed, the first with: too many" in repr(result)


def test_another_design():
    fit = one_node(P, [30, 50, 20])
    result = ac.bootstrap(fit, newdata=pd.DataFrame(index=range(300)), replicates=20, rng=1)
    assert_allclose(result.replicate_se, fit.bse.iloc[0] / 10, rtol=0.03)


def test_replicates_are_matched_by_label():
    fit = one_node(P, [30, 31, 32], "resp ~ g", g=list("abc"))
    plain = ac.bootstrap(fit, lambda f: f.total("y").value, replicates=30, rng=1)
    ranked = ac.bootstrap(fit, lambda f: f.total("y").value.sort_values(), replicates=30, rng=1)
    assert ranked.replicates.equals(plain.replicates)


def test_refusals():
    fit = one_node(P, [30, 50, 20])
    other = ac.bootstrap(fit, newdata=pd.DataFrame(index=range(9)), replicates=5, rng=1)
    for call, message in [
        (lambda: other.conf_int(method="t"), "design that was fitted"),
        (lambda: other.pvalue, "needs a test statistic"),
        (lambda: ac.bootstrap(fit, 200), "function of a fit"),
        (lambda: ac.bootstrap(fit, against="resp ~ g"), "bigger fitted model"),
    ]:
        with pytest.raises(ac.DataError, match=message):
            call()


def test_a_pvalue_counts_the_observed_statistic():
    small = one_node(P, [1, 2, 90, 95], site=list("aabb"))
    big = one_node(P, [1, 2, 90, 95], "resp ~ site", site=list("aabb"))
    assert ac.bootstrap(small, against=big, replicates=19, rng=1).pvalue == 1 / 20
