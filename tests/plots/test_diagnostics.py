from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import astercourse as ac

# These fits are tiny, so that their answers can be found by hand.
pytestmark = pytest.mark.filterwarnings("ignore:With only:astercourse.FitWarning")


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def fit():
    data = pd.DataFrame({"x": range(6), "y": [0.1, 0.9, 9, 3.2, 3.9, 5]}, index=["a", "b", r"$\c$", "d", "e", "f"])
    return ac.least_squares(lambda x, a, b: a + b * x, data, response="y", start={"a": 0, "b": 0})


def test_residuals_label_the_worst_case_as_plain_text(fit, ax):
    assert ac.plots.residuals(fit, "raw", worst=1, ax=ax) is ax
    assert_allclose(ax.lines[0].get_xydata().T, [fit.fittedvalues, fit.residuals()])
    assert [text.get_text() for text in ax.texts] == [r"\$\c\$"]
    ax.figure.draw_without_rendering()


def test_a_covariate_is_matched_by_label(fit, ax):
    depth = pd.Series(range(6), fit.cases, name="Depth")
    ac.plots.residuals(fit, against=depth[::-1], ax=ax)
    assert_allclose(ax.lines[0].get_xdata(), depth)
    assert ax.get_xlabel() == "Depth"
    for wrong in (depth[1:], [1, 2]):
        with pytest.raises(ac.DataError, match="against="):
            ac.plots.residuals(fit, against=wrong, ax=ax)


def test_a_covariate_may_be_a_category(fit, ax):
    ac.plots.residuals(fit, against=["wet", "dry"] * 3, ax=ax).figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["wet", "dry"]


def test_normal_quantiles_pair_by_rank(fit, ax):
    x, y = ac.plots.normal_quantiles(fit, ax=ax).lines[0].get_data()
    assert_allclose(x[np.argsort(y)], stats.norm.ppf((np.arange(6) + 0.5) / 6))


def test_influence_shows_one_parameter(fit, ax):
    deletion = ac.case_deletion(fit)
    ac.plots.influence(deletion, "b", scale="se", ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), deletion.change["b"] / fit.bse["b"])
    with pytest.raises(ac.DataError, match="Did you mean 'b'"):
        ac.plots.influence(deletion, "B", ax=ax)


def test_failed_and_infinite_deletions_stay_in_the_picture(fit, ax):
    displacement = pd.Series([1, np.nan, 2, np.inf, 0, 0], fit.cases)
    ac.plots.influence(replace(ac.case_deletion(fit), displacement=displacement), ax=ax)
    assert_allclose(ax.lines[1].get_xdata(), [2, 4])
    assert ax.get_legend().get_texts()[0].get_text() == "2 infinite or undefined"


def test_a_profile_plot_shows_the_exact_curve_and_its_interval(ax):
    counts = {"n": [1, 0, 2, 1]}
    fit = ac.maximum_likelihood(lambda m: stats.poisson(m), counts, response="n", start={"m": 2}, positive="m")
    curve, cutoff = ac.plots.profile(fit, "m", ax=ax).lines
    m = curve.get_xdata()
    assert_allclose(curve.get_ydata(), 8 * (m - 1 - np.log(m)), atol=1e-8)
    assert min(curve.get_ydata()[[0, -1]]) > cutoff.get_ydata()[0] == pytest.approx(3.841459)
    ends = np.array(ax.collections[0].get_segments())[:, 0, 0]
    assert_allclose(8 * (ends - 1 - np.log(ends)), [3.841459] * 2, rtol=1e-5)


def test_points_that_cannot_be_drawn_are_counted(fit, ax):
    ac.plots.residuals(fit, against=[1, np.nan, 3, 4, np.nan, 6], worst=0, ax=ax)
    ac.plots.band([0, 1], ac.Estimate([1, np.nan], np.eye(2)), ax=ax)
    notes = [text.get_text() for text in ax.texts]
    assert notes == ["2 without a horizontal position", "1 without an estimate or an interval"]
