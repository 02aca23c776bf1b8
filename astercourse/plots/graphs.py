"""Drawing an aster graph."""

import io
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text

from astercourse.life_history.graph import ROOT, Graph
from astercourse.plots.graph_layout import Places, lay_out
from astercourse.plots.style import COLORS, Panel, axes, plain

MOST_DRAWN = 200  # nodes; a notebook would shrink more until no name could be read

# Inches, chosen by eye for names in 10-point type.
LETTER_WIDTH = 0.085
ARROW_LENGTH = 0.36
ROW_HEIGHT = 0.72
LEGEND_HEIGHT = 0.2


def graph(graph: Graph, *, ax: Panel = None) -> Axes:
    """Draw a graph: arrows from predecessors, dashes within dependence groups, colour by family."""
    places = lay_out(graph)
    ax = axes(ax, _figure_size(graph, places))
    fills = _family_colors(graph)

    boxes = {}
    for j, (x, y) in places.items():
        name = "root" if j == ROOT else plain(graph.names[j])
        fill = "white" if j == ROOT else fills[str(graph.group_of[j].family)]
        style = {"boxstyle": "round,pad=0.3", "facecolor": fill, "edgecolor": "0.35"}
        boxes[j] = ax.text(x, y, name, ha="center", va="center", size=10, bbox=style, zorder=3)

    for group in graph.groups:
        members = sorted(range(group.rows.start, group.rows.stop), key=lambda j: places[j][::-1])  # by row, then column
        for j in members:
            _connect(ax, boxes[group.pred], boxes[j], arrowstyle="-|>")
        for a, b in pairwise(members):
            _connect(ax, boxes[a], boxes[b], arrowstyle="-", linestyle=(0, (2, 2)))

    xs, ys = zip(*places.values(), strict=True)
    ax.set(xlim=(min(xs) - 0.5, max(xs) + 0.5), ylim=(max(ys) + 0.4, min(ys) - 0.4))
    ax.set_axis_off()
    _legend(ax, fills)
    return ax


def graph_png(drawn: Graph) -> bytes | None:
    """(Internal) The drawing as a notebook shows it; nothing for a graph too large to read."""
    if len(drawn.names) > MOST_DRAWN:
        return None
    figure = Figure(_figure_size(drawn, lay_out(drawn)))
    figure.set_layout_engine("none")
    graph(drawn, ax=figure.add_axes((0, 0.12, 1, 0.88)))  # the legend goes underneath
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, bbox_inches="tight")
    return buffer.getvalue()


def _family_colors(graph: Graph) -> dict[str, str]:
    """A colour for each family, mixed with white so that black text shows on it."""
    families = dict.fromkeys(str(node.family) for node in graph.nodes)
    palette = [to_hex(0.65 + 0.35 * np.array(to_rgb(color))) for color in COLORS.values()]
    return {family: palette[k % len(palette)] for k, family in enumerate(families)}


def _connect(ax: Axes, tail: Text, head: Text, **style: Any) -> None:
    """A line from the edge of one node's box to the edge of another's."""
    ends = {"patchA": tail.get_bbox_patch(), "patchB": head.get_bbox_patch()}
    line = {"color": "0.25", "shrinkA": 1, "shrinkB": 1, **ends, **style}
    ax.annotate("", head.get_position(), tail.get_position(), arrowprops=line, zorder=4, annotation_clip=False)


def _legend(ax: Axes, fills: dict[str, str]) -> None:
    keys = [Patch(facecolor=color, edgecolor="0.35") for color in fills.values()]
    names = [family.removesuffix("()") for family in fills]
    below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    ax.legend(keys, names, ncols=3 if len(keys) < 4 else 2, frameon=False, fontsize=9, **below)


def _figure_size(graph: Graph, places: Places) -> tuple[float, float]:
    xs, ys = zip(*places.values(), strict=True)
    longest_name = max(len(name) for name in ["root", *graph.names])
    column_width = ARROW_LENGTH + LETTER_WIDTH * longest_name
    n_rows = max(ys) - min(ys) + 1
    return column_width * (max(xs) + 1), ROW_HEIGHT * n_rows + LEGEND_HEIGHT
