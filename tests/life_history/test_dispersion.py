"""A fit says when its counts vary more than the model allows, and seldom otherwise."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import EVERY_FAMILY, EVERY_GROUP, KINDS, B, P, simulated
from statsmodels.api import families

import astercourse as ac
from astercourse.life_history import dispersion

pytestmark = pytest.mark.filterwarnings("error::astercourse.FitWarning")
SEEDS = ac.Graph([ac.Node("alive", B), ac.Node("seeds", P, after="alive")])
OPENING = "Responses vary more than the model allows"


def wild(n=80, size=0.8):
    rng = np.random.default_rng(1)
    alive = rng.binomial(1, 0.8, n)
    seeds = alive * rng.poisson(rng.gamma(size, 30 / size, n))
    return pd.DataFrame({"alive": alive, "seeds": seeds, "x": rng.normal(size=n)})


def test_it_is_pearsons_statistic_over_the_count_and_the_fit_warns_by_name():
    frame = wild()
    with pytest.warns(ac.FitWarning, match=f"{OPENING}.*near 1: seeds .*robust"):
        fit = ac.aster("resp ~ varb + varb:x", ac.AsterData.from_wide(frame, SEEDS), "conditional")
    glm = smf.glm("seeds ~ x", frame[frame.alive == 1], family=families.Poisson()).fit()
    assert fit.dispersion["seeds"] == pytest.approx(glm.pearson_chi2 / glm.nobs)
    assert f"Dispersion: seeds {fit.dispersion['seeds']:.1f}\n" in repr(fit)
    assert OPENING in repr(fit)
    assert fit.problems == ()


@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_the_mean_squared_residual_in_every_family(graph, kind):
    fit = ac.aster("resp ~ varb", simulated(graph, 300, seed=2, root=3), kind)
    expected = (fit.residuals("standardized") ** 2).groupby("varb").mean()
    np.testing.assert_allclose(fit.dispersion, expected[fit.dispersion.index])


def test_a_yes_or_no_is_not_judged_but_a_number_out_of_many_is():
    graph = ac.Graph([ac.Node("up", B)])
    single = ac.AsterData.from_wide(pd.DataFrame({"up": [0, 1, 1]}), graph)
    assert "Dispersion: no counts" in repr(ac.aster("resp ~ 1", single))
    trays = ac.AsterData.from_wide(pd.DataFrame({"up": [1, 19] * 10}), graph, root=20)
    with pytest.warns(ac.FitWarning, match="up 16.2"):  # 9 squared over 5
        ac.aster("resp ~ 1", trays)


def test_nor_is_one_individuals_choice_among_fates():
    graph = ac.Graph([ac.Node(["stays", "leaves"], ac.Multinomial())])
    single = pd.DataFrame({"stays": [0, 1, 1], "leaves": [1, 0, 0]})
    assert "Dispersion: no counts" in repr(ac.aster("resp ~ varb", ac.AsterData.from_wide(single, graph)))
    flocks = pd.DataFrame({"stays": [1, 19] * 10, "leaves": [19, 1] * 10})
    with pytest.warns(ac.FitWarning, match="stays 16.2"):
        ac.aster("resp ~ varb", ac.AsterData.from_wide(flocks, graph, root=20))


@pytest.mark.parametrize("mean", [0.003, 0.05, 1, 40])
def test_chance_seldom_passes_for_dispersion_however_sparse_the_counts(mean):
    rng = np.random.default_rng(3)
    means = mean * rng.lognormal(0, 1.5, 60)
    squares = (rng.poisson(means, (1000, 60)) - means) ** 2 / means
    assert sum(dispersion._chance(each) < dispersion.BEYOND_CHANCE for each in squares) <= 10


def test_a_refit_warns_but_the_bootstrap_does_not_look(monkeypatch):
    data = ac.AsterData.from_wide(wild(), SEEDS)
    fit = ac.aster("resp ~ varb", ac.AsterData.from_wide(wild(size=1e6), SEEDS))
    with pytest.warns(ac.FitWarning, match=OPENING):
        fit.refit(data)
    monkeypatch.delattr(dispersion.Dispersion, "of")
    assert ac.bootstrap(fit, replicates=5, rng=1).problems == ()
