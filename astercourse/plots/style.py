"""The one look that all figures share."""

from typing import Any, TypeAlias

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "red": "#D55E00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "grey": "#666666",
}
STYLE: Any = {
    "axes.prop_cycle": cycler(color=list(COLORS.values())),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "figure.facecolor": "white",
    "figure.figsize": (6.4, 3.8),
    "font.size": 10,
    "image.cmap": "viridis",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "savefig.dpi": 300,
}

Panel: TypeAlias = Axes | None  # the axes to draw on, or None for those of a new figure


def use_style() -> None:
    """Give later figures the book's look: ``"C0"`` is blue, ``"C1"`` orange, ``"C6"`` grey."""
    plt.rcParams.update(STYLE)


def axes(ax: Panel, size: tuple[float, float] | None = None) -> Axes:
    """The axes given, or those of a new figure."""
    return plt.subplots(figsize=size)[1] if ax is None else ax


def label_rows(ax: Axes, labels: list[str]) -> None:
    """Name the heights 0, 1, 2 and so on, with the first at the top as in a table."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.4, -0.6)


def note_missing(ax: Axes, count: int, reason: str) -> None:
    """Say on a plot how many of its points could not be drawn."""
    if count:
        place: Any = {"xycoords": "axes fraction", "ha": "right", "size": "small"}
        ax.annotate(f"{count:,} {reason}", (1, 1.01), color=COLORS["red"], **place)


def plain(label: object) -> str:
    """A user's label, kept from being typeset as mathematics."""
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(map(str, parts)).replace("$", r"\$")
