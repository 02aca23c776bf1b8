import numpy as np
import pytest
from examples import reference
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac

POPBIO = reference("stochastic")
COIN = {"good": [[2.0]], "bad": [[0.5]]}


def test_hudsonias_growth_matches_popbio():
    models = ac.datasets.load_hudsonia()
    expected = POPBIO["stoch_growth_rate"]
    assert ac.small_noise_growth(models) == pytest.approx(expected["approx_divisor_n"], abs=1e-12)
    ours = ac.stochastic_growth(models, rng=1)
    their_se = np.ptp(expected["sim_CI"]) / (2 * 1.96)
    assert abs(ours.value - expected["sim"]) < 3 * np.hypot(ours.se, their_se)


def test_hudsonias_elasticities_match_popbio():
    ours = ac.stochastic_elasticity(ac.datasets.load_hudsonia(), rng=1)
    expected = np.transpose(POPBIO["stoch_sens"]["elasticities"]).ravel()
    their_se = np.transpose(POPBIO["stoch_sens"]["elasticities_se"]).ravel()
    # popbio has no burn-in, which biases its runs of 2,500 years by about 1 / 2,500.
    assert (abs(ours.value - expected) <= 3 * np.hypot(ours.se, their_se) + 1 / 2500).all()
    assert ours.value.sum() == pytest.approx(1)


def test_elasticities_are_the_slopes_of_the_growth_rate():
    matrices = np.array([[[0.1, 3], [0.5, 0.2]], [[0.6, 0.2], [0.05, 0.9]]])
    ours = ac.stochastic_elasticity(matrices, rng=1)[1, 0]
    nudge = np.array([[0, 1e-4], [0, 0]])
    up, down = (ac.stochastic_growth(matrices * (1 + h), paths=100, rng=2) for h in (nudge, -nudge))
    assert abs((up.value - down.value) / 2e-4 - ours.value) < 4 * np.sqrt(2) * ours.se


def test_hudsonias_extinction_matches_popbio():
    given = POPBIO["quasi_extinction"]
    models = ac.datasets.load_hudsonia()
    options = {"weights": given["sumweight"], "whole": True, "paths": 20_000, "rng": 1}
    ours = ac.quasi_extinction(models, given["n0"], given["threshold"], **options).chance
    expected = given["precise"]
    assert (abs(ours.value - expected["cdf"]) <= 3.5 * np.hypot(ours.se, expected["se"])).all()


def test_growth_of_one_stage_and_its_error_have_closed_forms():
    ours = ac.stochastic_growth(COIN, chances={"bad": 0.2, "good": 0.8}, years=100, rng=1)
    assert abs(ours.value - 0.6 * np.log(2)) < 3 * ours.se
    assert ours.se == pytest.approx(0.8 * np.log(2) / np.sqrt(100 * 500), rel=0.1)


def test_extinction_follows_the_reflection_principle():
    risk = ac.quasi_extinction(COIN, [8], 4, years=21, rng=1)  # 4 itself is not below
    exact = 2 * stats.binom.cdf(9, 21, 0.5)  # of a walk's ever reaching -2
    assert abs(risk.chance.value[21] - exact) < 3 * risk.chance.se[21]
    assert risk.chance.se[21] == pytest.approx(np.sqrt(exact * (1 - exact) / 10_000), rel=0.02)
    assert risk.chance.value[1] == 0
    assert "10,000 paths" in repr(risk)


@pytest.mark.parametrize("rate", [1e-200, 1e200])
def test_nothing_overflows(rate):
    matrices = [np.full((2, 2), rate / 2)]
    assert ac.stochastic_growth(matrices, paths=2).value == pytest.approx(np.log(rate))
    assert_allclose(ac.stochastic_elasticity(matrices, paths=2).value, 0.25)
    risk = ac.quasi_extinction(matrices, [1, 0], 0.5, paths=2)
    assert_allclose(risk.log_sizes.loc[50], 50 * np.log(rate))
    assert risk.chance.value[50] == (rate < 1)


def test_a_year_that_kills_all():
    years = [[[2.0]], [[0.0]]]
    assert ac.quasi_extinction(years, [9], 1, rng=1).chance.value[2] == pytest.approx(0.75, 0.02)
    with pytest.raises(ac.DataError, match="leaves no one alive"):
        ac.stochastic_growth(years, rng=1)


def test_paths_that_have_not_settled_bring_a_warning():
    with pytest.warns(ac.FitWarning, match="not settled"):
        ac.stochastic_growth([np.diag([1, 0.999])], paths=2)


def test_stages_are_matched_by_name():
    model = ac.MatrixModel.from_matrix([[0.1, 2], [0.4, 0.7]], stages=["young", "old"])
    backwards = model.A.iloc[::-1, ::-1]
    assert ac.small_noise_growth([model, backwards]) == pytest.approx(np.log(model.growth_rate))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": []}, "list or dict"),
        ({"models": [[[1]], np.eye(2)]}, "must have 1 rows"),
        ({"models": [[[1]], [[np.nan]]]}, "Model 2 has missing rates"),
        ({"chances": [1, 1]}, "sum to 1"),
        ({"chances": [1]}, "each of good, bad"),
        ({"threshold": 20}, "at most the start, 10"),
        ({"paths": 1e4}, "paths must be a whole number"),
        ({"years": 0}, "years must be a whole number"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ac.DataError, match=message):
        ac.quasi_extinction(**({"models": COIN, "start": [10], "threshold": 2} | options))
