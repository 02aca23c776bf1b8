"""Finding every response that the graph forbids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from astercourse.errors import DataError, DataWarning, label, listing, warn
from astercourse.frames import as_numbers, is_blank
from astercourse.life_history.graph.families import Multinomial, NormalLocationScale
from astercourse.life_history.graph.graph import ROOT, Graph, Group

SHOWN = 10


def checked_responses(
    graph: Graph, ids: pd.Index, cells: list[pd.Series], root: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """Responses as numbers, from each node's cells as they were recorded.

    A blank whose predecessor is 0 becomes 0, with one warning. Anything else that is wrong goes
    into one ``DataError``.
    """
    y, blank = np.array([*map(as_numbers, cells)]), np.array([*map(is_blank, cells)])
    filled = np.zeros_like(blank)
    found = []
    for group in graph._groups:
        rows, here = group.rows, present[group.rows]
        size = root[rows.start] if group.pred == ROOT else y[group.pred]
        filled[rows] = blank[rows] & here & (size == 0)
        y[rows] = np.where(blank[rows] & (filled[rows] | ~here), 0, y[rows])
        reported = np.zeros_like(here)
        for wrong, problem in _faults(graph, group, y[rows], blank[rows], size, here):
            for k, i in zip(*np.nonzero(wrong & ~reported), strict=True):
                j = rows.start + k
                value = "" if blank[j, i] else label(cells[j].iloc[i])
                found.append((i, j, value, problem.replace("{size}", label(size[i]))))
            reported |= wrong
    if found:
        raise problems_error([(ids[i], graph.names[j], v, why) for i, j, v, why in sorted(found)])
    if filled.any():
        nodes = listing(np.array(graph.names)[filled.any(axis=1)])
        warn(
            f"{filled.sum():,} blank value(s) in {nodes} were read as 0, the only value possible "
            "after a predecessor of 0.",
            DataWarning,
        )
    return y


def _faults(
    graph: Graph, group: Group, y: np.ndarray, blank: np.ndarray, size: np.ndarray, here: np.ndarray
) -> Iterator[tuple[np.ndarray, str]]:
    """Each rule's offenders, with the plainest explanation first."""
    family = group.family
    before = "the root" if group.pred == ROOT else repr(graph.names[group.pred])
    lower, upper = family._bounds
    yield ~here & (y != 0), "this individual lacks the node, so leave it blank"
    yield blank & np.isnan(y) & (size > 0), f"it is blank, though {before} is {{size}}"
    yield ~blank & ~np.isfinite(y), "it is not a number"
    yield (size == 0) & (y != 0), f"it must be 0, because {before} is 0"
    known = here & np.isfinite(y)
    if family._counts:
        yield known & (y != np.round(y)), "a count must be a whole number"
        yield known & (y < 0), "a count cannot be negative"
        yield known & (y < lower * size), f"{family} needs at least {lower} per unit of {before}"
    if np.isfinite(upper):
        yield known & (y > size), f"a Bernoulli node cannot exceed {before}, which is {{size}}"
    last = known.all(axis=0) & np.isfinite(size) & (np.arange(len(y)) == len(y) - 1)[:, None]
    if isinstance(family, Multinomial):
        names = " + ".join(graph.names[group.rows])
        yield last & (y.sum(axis=0) != size), f"{names} must equal {before}, which is {{size}}"
    if isinstance(family, NormalLocationScale):
        first = graph.names[group.rows.start]
        spare, slack = size * y[1] - y[0] ** 2, 1e-5 * y[0] ** 2
        yield last & (size == 1) & (abs(spare) > slack), f"it must be the square of {first!r}"
        yield last & (spare < -slack), f"it must be the sum of squares of what {first!r} sums"


def problems_error(rows: list[tuple[object, str, str, str]]) -> DataError:
    """One error for many faults: the first few in its message, and all in its ``problems``."""
    lines = [
        f"  individual {who}, node {node}{f' = {value}' if value else ''}: {problem}"
        for who, node, value, problem in rows[:SHOWN]
    ]
    if len(rows) > SHOWN:
        lines.append(f"  and {len(rows) - SHOWN:,} more, listed in this error's .problems")
    head = f"The data have {len(rows):,} problem(s). Correct them, or the graph:"
    table = pd.DataFrame(rows, columns=["individual", "node", "value", "problem"])
    return DataError("\n".join([head, *lines]), table)
