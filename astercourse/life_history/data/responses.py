"""Finding every response that the graph forbids."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataWarning, Problem, label, listing, problems_error, warn
from astercourse.frames import as_numbers, is_blank
from astercourse.life_history.data.layout import Layout
from astercourse.life_history.graph import ROOT, Graph, Group


def checked_responses(layout: Layout, cells: list[pd.Series]) -> np.ndarray:
    """Each node's cells as numbers. ``AsterData`` says what becomes of blanks and faults."""
    graph = layout.graph
    y = np.array([as_numbers(row) for row in cells])
    blank = np.array([is_blank(row) for row in cells])
    filled = np.zeros_like(blank)
    problems: dict[tuple[int, int], Problem] = {}  # the first for each individual and node
    for group in graph.groups:
        rows = group.rows
        present = layout.present[rows]
        size = layout.root[rows.start] if group.pred == ROOT else y[group.pred]
        filled[rows] = blank[rows] & present & (size == 0)
        y[rows] = np.where(blank[rows] & (filled[rows] | ~present), 0, y[rows])
        for wrong, message in _faults(graph, group, y[rows], blank[rows], size, present):
            for k, i in zip(*np.nonzero(wrong), strict=True):
                j = rows.start + k
                if (i, j) not in problems:
                    value = "" if blank[j, i] else label(cells[j].iloc[i])
                    reason = message.replace("{size}", label(size[i]))
                    problems[i, j] = Problem(layout.ids[i], graph.names[j], value, reason)
    refuse_any([problems[position] for position in sorted(problems)])
    if filled.any():
        blanks = f"{filled.sum():,} blank value(s) in {listing(graph.names_at(filled.any(axis=1)))}"
        warn(f"{blanks} were read as 0, the only value possible after a predecessor of 0.", DataWarning)
    return y


def _faults(
    graph: Graph, group: Group, y: np.ndarray, blank: Any, size: np.ndarray, present: Any
) -> Iterator[tuple[np.ndarray, str]]:
    """Each rule's offenders and its message, with the plainest explanation first."""
    family = group.family
    before = "the root" if group.pred == ROOT else repr(graph.names[group.pred])
    yield ~present & (y != 0), "this individual lacks the node, so leave it blank"
    yield blank & np.isnan(y) & (size > 0), f"it is blank, though {before} is {{size}}"
    yield ~blank & ~np.isfinite(y), "it is not a number"
    yield (size == 0) & (y != 0), f"it must be 0, because {before} is 0"

    known = present & np.isfinite(y)
    lower, upper = family.bounds
    if family.is_count:
        yield known & (y != np.round(y)), "a count must be a whole number"
        yield known & (y < 0), "a count cannot be negative"
    if np.isfinite(lower):
        yield known & (y < lower * size), f"{family} needs at least {lower} per unit of {before}"
    if np.isfinite(upper):
        most = before if upper == 1 else f"{upper} times {before}"
        yield known & (y > upper * size), f"a {type(family).__name__} node cannot exceed {most}, which is {{size}}"

    # A fault of a whole group is reported once, at its last node.
    is_last = (np.arange(len(y)) == len(y) - 1)[:, None]
    all_known = known.all(axis=0) & np.isfinite(size)
    for wrong, message in family.joint_faults(y, size, graph.names[group.rows], before):
        yield is_last & all_known & wrong, message


def refuse_any(problems: list[Problem]) -> None:
    """Raise one error for all the problems, whose rows are individuals and whose columns are nodes."""
    if not problems:
        return
    lines = []
    for individual, node, value, reason in problems:
        shown = f" = {value}" if value else ""
        lines.append(f"individual {individual}, node {node}{shown}: {reason}")
    heading = f"The data have {len(problems):,} problem(s). Correct them, or the graph:"
    raise problems_error(problems, lines, heading=heading, place=("individual", "node"))
