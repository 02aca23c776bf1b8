import matplotlib.pyplot as plt
import numpy as np
import pytest
from examples import EVERY_FAMILY, EVERY_GROUP, PLANT, B, plants, random_graph, simulated
from numpy.testing import assert_allclose

import astercourse as ac

ODD = r"$\nonsense{$ <b>"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("graph", [EVERY_FAMILY, EVERY_GROUP, *map(random_graph, range(8))])
def test_every_node_has_a_place_of_its_own(graph):
    places = {text.get_text(): text.get_position() for text in ac.plots.graph(graph).texts if text.get_text()}
    assert places.keys() == {"root", *graph.names}
    xy = np.array(list(places.values()))
    assert (abs(xy[:, None] - xy).max(axis=2) + np.eye(len(xy)) >= 1).all()


def test_arrows_run_from_each_predecessor_to_its_node():
    graph = ac.Graph([ac.Node("a", B), ac.Node("b", B, after="a"), ac.Node("c", B, after="a")])
    texts = ac.plots.graph(graph).texts
    name_at = {text.get_position(): text.get_text() for text in texts if text.get_text()}
    arrows = [text for text in texts if not text.get_text()]
    assert {arrow.arrowprops["arrowstyle"] for arrow in arrows} == {"-|>"}  # the head is at xy
    drawn = {(name_at[arrow.xyann], name_at[arrow.xy]) for arrow in arrows}
    assert drawn == {("root", "a"), ("a", "b"), ("a", "c")}


@pytest.mark.parametrize(("options", "z"), [({}, 1.959964), ({"alpha": 0.5}, 0.674490)])
def test_bars_and_bands_span_the_interval(options, z):
    estimate = ac.Estimate({"a": 1.0, "b": 5.0}, np.diag([4.0, 9.0]))
    ends = [[1 - 2 * z, 1 + 2 * z], [5 - 3 * z, 5 + 3 * z]]
    ax = ac.plots.intervals(estimate, shift=0.25, **options)
    bars = np.array(ax.collections[0].get_segments())
    assert_allclose(bars[..., 0], ends, rtol=1e-5)
    assert_allclose(bars[:, 0, 1], [0.25, 1.25])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert ax.yaxis_inverted()
    outline = ac.plots.band([0, 1], estimate, **options).collections[0].get_paths()[0].vertices
    assert_allclose([np.unique(outline[outline[:, 0] == x, 1]) for x in (0, 1)], ends, rtol=1e-5)


@pytest.mark.parametrize("x", [[30, 10, 20], np.array(["2030", "2010", "2020"], "datetime64[D]")])
def test_a_band_runs_from_left_to_right(x):
    ax = ac.plots.band(x, ac.Estimate([3.0, 1.0, 2.0], np.diag([9.0, 1.0, 4.0])))
    positions, values = ax.lines[0].get_xydata().T
    assert_allclose(positions, ax.convert_xunits(np.sort(x)))
    assert_allclose(values, [1, 2, 3])
    outline = ax.collections[0].get_paths()[0].vertices
    tops = [outline[outline[:, 0] == position, 1].max() for position in positions]
    assert_allclose(tops, 2.959964 * values, rtol=1e-6)


def test_a_band_keeps_labels_in_the_order_given():
    ax = ac.plots.band(["young", "adult"], ac.Estimate([1.0, 5.0], np.eye(2)))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["young", "adult"]
    assert_allclose(ax.lines[0].get_ydata(), [1, 5])


def test_a_band_is_one_curve():
    ac.plots.band([0, 1, 0], ac.Estimate([1.0, 2.0, 1.0], np.eye(3)))  # a repeat does no harm
    with pytest.warns(ac.DataWarning, match="a band for each group"):
        ac.plots.band([0, 1, 0, 1], ac.Estimate([1.0, 2.0, 5.0, 6.0], np.eye(4)))
    with pytest.raises(ac.DataError, match="x needs 3 values"):
        ac.plots.band([0, 1], ac.Estimate([1.0, 2.0, 3.0], np.eye(3)))


def test_names_stay_text():
    assert ac.Graph([ac.Node(ODD, B)])._repr_png_().startswith(b"\x89PNG")
    ax = ac.plots.intervals(ac.Estimate({ODD: 1.0}, [[1]]))
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[0].get_text() == ODD.replace("$", r"\$")


def test_a_landscape_shows_its_data_and_peak():
    frame = simulated(PLANT, 200, 1).to_wide().assign(z=np.sin(np.arange(200)))
    frame["heads"] += frame["flowered"] * 3 * (np.hypot(frame["x"], frame["z"]) < 0.6)
    formula = "resp ~ varb + fit:(x + z + I(x^2) + I(z^2))"
    fit = ac.aster(formula, ac.AsterData.from_wide(frame, PLANT))
    surface = ac.landscape(fit, "fit", {"x": 7, "z": 5})
    points, peak = ac.plots.landscape(surface).lines
    assert_allclose(points.get_xydata(), frame[["x", "z"]])
    assert_allclose(peak.get_xydata()[0], surface.value.stack().idxmax())
    for slope in ({"x": [0.5, 0.7, 0.9], "z": 5}, {"x": 7, "z": [-0.9, -0.7, -0.5]}):
        on_edge = ac.plots.landscape(ac.landscape(fit, "fit", slope))
        assert [line.get_marker() for line in on_edge.lines] == ["o"]


def test_one_trait_gives_a_band():
    surface = ac.landscape(ac.aster("resp ~ varb + fit:height", plants()), "fit", {"height": 9})
    outline = ac.plots.landscape(surface).collections[0].get_paths()[0].vertices
    assert outline[:, 1].max() == pytest.approx(surface.estimate.conf_int()["upper"].max())
