"""Drawing an aster graph."""

from __future__ import annotations

import io
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from astercourse.life_history.graph.graph import ROOT, Graph
from astercourse.plots.style import COLORS, axes, plain

MOST_DRAWN = 200

Places = dict[int, tuple[float, float]]


def graph(graph: Graph, *, ax: Axes | None = None) -> Axes:
    """Draw a graph: arrows from predecessors, dashes within dependence groups, colour by family."""
    places = _layout(graph)
    ax = axes(ax, _size(graph, places))
    families = list(dict.fromkeys(map(str, (node.family for node in graph.nodes))))
    palette = [to_hex(0.65 + 0.35 * np.array(to_rgb(color))) for color in COLORS.values()]
    fills = {family: palette[k % len(palette)] for k, family in enumerate(families)}

    boxes = {}
    for j, (x, y) in places.items():
        fill = "white" if j == ROOT else fills[str(graph._group_of[j].family)]
        style = {"boxstyle": "round,pad=0.3", "facecolor": fill, "edgecolor": "0.35"}
        name = "root" if j == ROOT else plain(graph.names[j])
        boxes[j] = ax.text(x, y, name, ha="center", va="center", size=10, bbox=style, zorder=3)

    def connect(a: int, b: int, **style: object) -> None:
        ends = {"patchA": boxes[a].get_bbox_patch(), "patchB": boxes[b].get_bbox_patch()}
        line = {"color": "0.25", "shrinkA": 1, "shrinkB": 1, **ends, **style}
        ax.annotate("", places[b], places[a], arrowprops=line, zorder=4, annotation_clip=False)

    for rows, pred, _ in graph._groups:
        members = sorted(range(rows.start, rows.stop), key=lambda j: places[j][::-1])
        for j in members:
            connect(pred, j, arrowstyle="-|>")
        for a, b in pairwise(members):
            connect(a, b, arrowstyle="-", linestyle=(0, (2, 2)))
    xs, ys = zip(*places.values(), strict=True)
    ax.set(xlim=(min(xs) - 0.5, max(xs) + 0.5), ylim=(max(ys) + 0.4, min(ys) - 0.4))
    ax.set_axis_off()
    keys = [
        Patch(facecolor=v, edgecolor="0.35", label=k.removesuffix("()")) for k, v in fills.items()
    ]
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3 if len(keys) < 4 else 2,
        frameon=False,
        fontsize=9,
    )
    return ax


def graph_png(drawn: Graph) -> bytes | None:
    """The drawing as a notebook shows it; nothing for a graph too large to read."""
    if len(drawn.names) > MOST_DRAWN:
        return None
    figure = Figure(_size(drawn, _layout(drawn)))
    figure.set_layout_engine("none")
    graph(drawn, ax=figure.add_axes((0, 0.12, 1, 0.88)))
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110, bbox_inches="tight")
    return buffer.getvalue()


def _size(graph: Graph, places: Places) -> tuple[float, float]:
    xs, ys = zip(*places.values(), strict=True)
    column = 0.36 + 0.085 * max(4, *map(len, graph.names))
    return column * (max(xs) + 1), 0.72 * (max(ys) - min(ys) + 1) + 0.2


def _layout(graph: Graph) -> Places:
    """The longest path runs from left to right, and every side branch hangs below it."""
    children: dict[int, list[int]] = {j: [] for j in range(ROOT, len(graph.names))}
    height = dict.fromkeys(children, 0)
    for j in reversed(range(len(graph.names))):
        children[pred := int(graph._pred[j])].insert(0, j)
        height[pred] = max(height[pred], height[j] + 1)
    places: Places = {ROOT: (0, 0)}

    def hang(branches: list[int], x: float, depth: int) -> float:
        """Place branches side by side from x, and return the next free x."""
        for j in branches:
            right = max(hang(children[j], x, depth + 1), x + 1)
            places[j], x = ((x + right - 1) / 2, depth), right
        return x

    hanging: list[int] = []
    node, previous = ROOT, None
    while True:
        x, options = places[node][0], children[node]
        # The last step of a repeating pattern hangs down like the steps before it.
        repeats = len(options) == 1 and height[options[0]] == previous
        ahead = None
        if options and not repeats:
            group = graph._group_of[max(options, key=height.__getitem__)].rows
            members = list(range(group.start, group.stop))
            ahead = max(members, key=height.__getitem__)
            if len(members) > 1 and hanging and height[ahead] == height[hanging[0]]:
                ahead = min(members, key=height.__getitem__)
        side = [j for j in options if ahead is None or j not in members]
        right = max(hang(hanging + side, x, 1), x + 1)
        if ahead is None:
            return places
        hanging, previous = (
            [j for j in members if j != ahead],
            max((height[j] for j in side), default=None),
        )
        if len(hanging) > 1 and (ends := [j for j in hanging if not children[j]]):
            hanging.remove(ends[0])
            places[ends[0]] = (right, -1)
        node, places[ahead] = ahead, (right, 0)
