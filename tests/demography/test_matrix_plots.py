import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose

from astercourse import DataError, MatrixModel, MatrixPosterior, StageCounts, quasi_extinction
from astercourse.plots.matrices import credible_intervals, life_cycle, paths

COUNTS = StageCounts.from_matrices([[0.2, 0], [0.5, 0.75]], [[0, 1250], [0, 0.5]], [10, 4], stages=["$_$", "adult"])


@pytest.fixture
def ax():
    canvas = FigureCanvasAgg(Figure())
    yield canvas.figure.subplots()
    canvas.draw()  # fails if the first stage's name is read as mathematics


def test_life_cycle_has_an_arrow_for_each_rate(ax):
    assert life_cycle(COUNTS.model, ax=ax) is ax
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    assert [arrow.get_linestyle() for arrow in arrows] == ["-"] * 3 + ["--"] * 2
    assert [text.get_text() for text in ax.texts[2:]] == ["0.2", "0.5", "0.75", "1250", "0.5"]
    assert_allclose([text.get_position()[0] for text in ax.texts[2:]], [0, 0.5, 1, 0.5, 1], atol=1e-9)


def test_credible_intervals_show_the_table(ax):
    posterior = MatrixPosterior(COUNTS, fate_prior=1e-5)  # a mean lies outside its interval
    assert credible_intervals(posterior, stage=" Adult", ax=ax) is ax
    table = posterior.intervals().xs("adult", level="from")
    assert_allclose(ax.lines[0].get_xdata(), table["mean"])
    assert_allclose([s[:, 0] for s in ax.collections[0].get_segments()], table[["lower", "upper"]])
    assert ax.get_yticklabels()[-1].get_text() == "adult → new adult"
    with pytest.raises(DataError, match="Did you mean 'adult'"):
        credible_intervals(posterior, stage="adults", ax=ax)


def test_life_cycle_of_a_matrix_without_its_split(ax):
    life_cycle(MatrixModel.from_matrix(COUNTS.model.A), ax=ax)
    assert [text.get_text() for text in ax.texts[2:]] == ["0.2", "1250", "0.5", "1.25"]


@pytest.mark.parametrize("years", [3, 400])
def test_paths_show_the_sizes_and_the_threshold(ax, years):
    risk = quasi_extinction([[[10.0]]], [5], 2, years=years, paths=4)
    assert paths(risk, shown=2, ax=ax) is ax
    assert len(ax.lines) == 4
    assert_allclose(ax.lines[0].get_ydata()[:3], [5, 50, 500])
    assert list(ax.lines[-1].get_ydata()) == [2, 2]
