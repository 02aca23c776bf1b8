"""Life cycles, the credible intervals of their rates, and simulated populations."""

import textwrap
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path
from matplotlib.ticker import LogFormatter

from astercourse.demography import Extinction, MatrixModel, MatrixPosterior, stage_positions
from astercourse.plots.style import COLORS, Panel, axes, label_rows, plain

RADIUS = 0.24  # of a stage's circle; the stages are 1 apart
LETTERS = 9  # that fit across a circle in 10-point type
LARGEST_LOG = 200  # of a size that is drawn: the ticks of a longer axis would overflow


def life_cycle(model: MatrixModel, *, ax: Panel = None) -> Axes:
    """The stages in a row, with a solid arrow for each transition and a dashed one for offspring.

    Arrows that lead forward run above the row, and those that lead back run below it.
    """
    k = len(model.stages)
    ax = axes(ax, (max(6.4, 1.5 * k), max(3.2, 0.7 * k)))
    for x, stage in enumerate(model.stages):
        ax.add_patch(Circle((x, 0), RADIUS, facecolor="#EEF3F7", edgecolor=COLORS["grey"]))
        lines = textwrap.wrap(str(stage), LETTERS, break_long_words=False)
        size = 10 * LETTERS / max([LETTERS, *map(len, lines)])  # smaller for a long word
        ax.text(x, 0, plain("\n".join(lines)), ha="center", va="center", size=size)
    heights = [-RADIUS, RADIUS]
    parts = [model.T, model.F + model.C] if model.is_split else [model.A]
    for matrix, births in zip(map(np.asarray, parts), (False, True), strict=False):
        for target, source in np.argwhere(matrix != 0):
            heights.append(_arrow(ax, source, target, matrix[target, source], births))
    ax.set(xlim=(-0.4, k - 0.6), ylim=(min(heights) - 0.1, max(heights) + 0.1), aspect="equal")
    ax.set_axis_off()
    return ax


def _arrow(ax: Axes, source: int, target: int, rate: float, births: bool) -> float:
    """Draw an arrow with its rate at the middle, and return the height of that label."""
    color = COLORS["red" if births else "blue"]
    points = _control_points(source, target, births)
    curve = Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])
    line: Any = {"color": color, "linestyle": "--" if births else "-"}
    ax.add_patch(FancyArrowPatch(path=curve, arrowstyle="-|>", mutation_scale=13, **line))
    x, y = np.array([1, 3, 3, 1]) / 8 @ points  # the middle of a cubic Bézier curve
    rounded = float(f"{rate:.3g}")  # and back to a number, so that 1230 is written in full
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.text(x, y, f"{rounded:g}", color=color, ha="center", va="center", bbox=box, size="large")
    return y


def _control_points(source: int, target: int, births: bool) -> np.ndarray:
    """The four points of a Bézier curve from the rim of one circle to the rim of another.

    It meets the circles at ``angles``, and ``bulge`` says how far it swings out. The numbers were
    chosen by eye, so that few arrows cross.
    """
    distance = abs(target - source)
    if distance == 0:
        angles = np.radians([-112, -68] if births else [112, 68])
        bulge = 0.3
    else:
        slope = 62 - 46 / distance  # degrees: a longer arrow leaves more steeply
        bulge = 0.42 * distance - 0.22
        if births:  # outside the transition between the same stages
            slope += 14
            bulge += 0.12
        if distance > 1:  # clear of the loops in between
            bulge += 0.4
        angles = np.radians([slope, 180 - slope])
        if target < source:
            angles += np.pi
    centres = np.array([[source, 0], [target, 0]])
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    ends = centres + RADIUS * outward
    handles = centres + (RADIUS + bulge) * outward
    return np.array([ends[0], *handles, ends[1]])


def credible_intervals(
    posterior: MatrixPosterior,
    *,
    stage: Hashable | None = None,
    alpha: float = 0.05,
    shift: float = 0,
    ax: Panel = None,
    **style: Any,
) -> Axes:
    """Each rate's posterior mean and credible interval, for one starting ``stage`` or for all.

    ``shift`` moves the rows, so that a second posterior fits beside the first.
    """
    table = posterior.intervals(alpha).reset_index()
    if stage is not None:
        stages = posterior.counts.stages
        table = table[table["from"] == stages[stage_positions([stage], stages, "stage=")[0]]]
    ax = axes(ax, (6.4, 1.4 + 0.26 * len(table)))
    rows = np.arange(len(table))
    births = table["kind"] == "offspring"
    # A very skewed posterior has its mean outside its interval, which error bars cannot draw.
    style.setdefault("marker", "o")
    (points,) = ax.plot(table["mean"], rows + shift, linestyle="", **style)
    ax.hlines(rows + shift, table["lower"], table["upper"], color=points.get_color())
    labels = zip(table["from"], np.where(births, "→ new", "→"), table["to"], strict=True)
    label_rows(ax, [plain(" ".join(map(str, label))) for label in labels])
    ax.set_xlabel("Probability, or offspring per parent" if births.any() else "Probability")
    return ax


def paths(extinction: Extinction, *, shown: int = 50, ax: Panel = None) -> Axes:
    """The first ``shown`` simulated populations, the median of all of them, and the threshold."""
    ax = axes(ax)
    logs = extinction.log_sizes
    sizes = np.exp(logs.where(logs.abs() < LARGEST_LOG))
    median = np.exp(logs.median(axis=1).where(lambda log: log.abs() < LARGEST_LOG))
    ax.plot(sizes.iloc[:, :shown], color=COLORS["sky"], linewidth=0.6, alpha=0.6)
    ax.plot(median, color=COLORS["blue"], label="Median")
    ax.axhline(extinction.threshold, color=COLORS["red"], linestyle="--", label="Threshold")
    ax.set(xlabel="Year", ylabel="Population size", yscale="log")
    ax.yaxis.set(major_formatter="{x:g}", minor_formatter=LogFormatter())
    ax.legend()
    return ax
