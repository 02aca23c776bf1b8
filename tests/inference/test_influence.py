import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import astercourse as ac

# These fits are tiny, so that their answers can be found by hand.
pytestmark = pytest.mark.filterwarnings("ignore:With only:astercourse.FitWarning")


def line(x, a, b):
    return a + b * x


@pytest.fixture
def data():
    x = np.arange(12.0)
    y = np.random.default_rng(4).normal(1 - 2 * x)
    return pd.DataFrame({"x": x, "y": y}, index=list("abcdefghijkl"))


@pytest.fixture
def fit(data):
    return ac.least_squares(line, data, response="y", start={"a": 0, "b": 0})


def test_deletions_from_a_line_have_their_closed_form(data, fit, capsys):
    deletion = ac.case_deletion(fit)
    peer = sm.OLS(data.y, sm.add_constant(data.x)).fit()
    closed = peer.get_influence()
    assert_allclose(deletion.change, -closed.dfbeta, atol=1e-7)
    assert_allclose(deletion.percent_change, -100 * closed.dfbeta / abs(peer.params.values), atol=1e-5)
    means = closed.params_not_obsi @ peer.model.exog.T
    sds = np.sqrt(closed.sigma2_not_obsi * 9 / 11)
    llf_of_all = stats.norm.logpdf(data.y, means, sds[:, None]).sum(axis=1)
    assert_allclose(deletion.displacement, 2 * (peer.llf - llf_of_all), atol=1e-6)
    assert deletion.displacement.index.equals(data.index) and deletion.problems.empty
    assert deletion.summary().table.index[0] == data.index[llf_of_all.argmin()]
    assert capsys.readouterr().err == ""


def test_a_deletion_that_leaves_no_maximum_is_reported():
    def logistic(x, y, a, b):
        return special.log_expit((2 * y - 1) * (a + b * x))

    data = {"x": [1, 2, 3, 4, 5, 6], "y": [0, 0, 1, 0, 1, 1]}
    fit = ac.maximum_likelihood(logistic, data, start={"a": 0, "b": 0})
    with pytest.warns(ac.FitWarning, match="cases 2, 3 gave"):
        deletion = ac.case_deletion(fit)
    assert deletion.problems.str.contains("no maximum").all()
    assert "Warning: without case 2" in repr(deletion)


def test_a_deletion_that_fails_keeps_its_row(fit, monkeypatch):
    without = type(fit).without_case

    def fragile(self, position):
        if position == 2:
            raise np.linalg.LinAlgError("no luck")
        return without(self, position)

    monkeypatch.setattr(type(fit), "without_case", fragile)
    with pytest.warns(ac.FitWarning, match="cases c gave"):
        deletion = ac.case_deletion(fit)
    assert deletion.problems.to_dict() == {"c": "The refit failed: no luck"}
    assert deletion.displacement.isna().tolist() == [i == 2 for i in range(12)]
    assert deletion.summary().table.index[0] == "c"


def test_a_deletion_that_does_not_converge_has_no_numbers():
    def normal(y, sd):
        return -np.log(sd) - (y / sd) ** 2 / 2

    fit = ac.maximum_likelihood(normal, {"y": [0, 0, 3]}, start={"sd": 1}, positive="sd")
    with pytest.warns(ac.FitWarning, match="cases 2 gave"):
        deletion = ac.case_deletion(fit)
    assert "did not converge" in deletion.problems[2]
    assert_allclose(deletion.params["sd"], [4.5**0.5, 4.5**0.5, np.nan])


def test_aster_individuals_are_deleted_whole():
    graph = ac.Graph([ac.Node("alive", ac.Bernoulli()), ac.Node("eggs", ac.Poisson(), after="alive")])
    frame = pd.DataFrame({"alive": [0, 0, 1, 1, 1, 1], "eggs": [0, 0, 2, 3, 0, 9]})
    fit = ac.aster("resp ~ varb", ac.AsterData.from_wide(frame, graph))

    def llf_of_all(part):
        eggs = stats.poisson.logpmf(frame.eggs[2:], part.eggs.sum() / part.alive.sum())
        return stats.bernoulli.logpmf(frame.alive, part.alive.mean()).sum() + eggs.sum()

    expected = [2 * (llf_of_all(frame) - llf_of_all(frame.drop(i))) for i in frame.index]
    assert_allclose(ac.case_deletion(fit).displacement, expected, rtol=1e-6)
