"""Who is in a table, which nodes each individual has, and what each starts with."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, label, listing, suggest
from astercourse.frames import as_numbers, find_column
from astercourse.life_history.data.checks import problems_error
from astercourse.life_history.data.columns import Column
from astercourse.life_history.graph.graph import ROOT, Graph

MOST_CELLS = 100_000_000


def check_table(frame: Any, graph: Any) -> pd.DataFrame:
    """The frame, if it can be laid out at all."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(graph, Graph):
        raise DataError(
            f"Expected a DataFrame and a Graph, got {type(frame).__name__} and "
            f"{type(graph).__name__}. To read a file, use read_table."
        )
    if not len(frame):
        raise DataError("The table has no rows.")
    if not frame.columns.is_unique:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise DataError(f"The table has more than one column called {repeated}; rename them.")
    return frame


def checked_shape(graph: Graph, individuals: int) -> tuple[int, int]:
    """Nodes by individuals, within the limit."""
    if len(graph.names) * individuals > MOST_CELLS:
        raise DataError(
            f"{individuals:,} individuals on {len(graph.names):,} nodes are more than the limit of "
            f"{MOST_CELLS:,} values. Check that the id column labels individuals, not rows."
        )
    return len(graph.names), individuals


def check_ids(labels: pd.Index, column: Hashable) -> None:
    """Refuse a blank among the labels of individuals or nodes."""
    if labels.hasnans:
        rows = listing(np.flatnonzero(labels.isna()) + 1)
        raise DataError(
            f"Column {column!r} is blank in row(s) {rows}, counting from 1; fill it in."
        )


def read_roots(frame: pd.DataFrame, root: Any) -> np.ndarray:
    """A root for each row, from a number, a column's name or the values."""
    if root is None:
        root = "root" if "root" in frame else 1
    values = frame[find_column(frame, root)] if isinstance(root, str) else root
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        raise DataError(
            "root's labels are not the table's, in order. Make it a column of the table."
        )
    if np.ndim(values) and len(values) != len(frame):
        raise DataError(f"root has {len(values)} values, but the table has {len(frame)} rows.")
    return as_numbers(np.broadcast_to(values, len(frame)))


def checked_roots(graph: Graph, ids: pd.Index, root: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The roots at the nodes that follow them, and 0 elsewhere."""
    root = np.where(present & (graph._pred == ROOT)[:, None], root, 0)
    found = []
    for rows, _, family in graph._groups:
        size = root[rows.start]
        whole = family._divisible | (size == np.round(size))
        valid = np.isfinite(size) & (size >= 0) & whole & (root[rows] == size).all(axis=0)
        rule = f"it must be one {'number' if family._divisible else 'whole number'}, 0 or more"
        found += [
            (ids[i], graph.names[rows.start], "", f"its root is {label(size[i])}, but {rule}")
            for i in np.flatnonzero(~valid)
        ]
    if found:
        raise problems_error(found)
    return root


def with_facts(columns: dict[str, Column], graph: Graph) -> dict[str, Column]:
    """The table's columns, with the graph's facts and the nodes' names."""
    facts = {str(k): Column.of(v).shaped(-1, 1) for k, v in graph.facts.items()}
    facts["varb"] = Column.of(graph.names).shaped(-1, 1)
    rows = np.arange(len(graph.names))
    for name in facts.keys() & columns.keys():
        ours, theirs = (pd.Series(c[name].at(rows, 0)).astype(object) for c in (facts, columns))
        if columns[name].values.shape[1] > 1 or not ours.equals(theirs):
            raise DataError(
                f"{name!r} is both a fact of the graph and a column of the table, with different "
                "values. Rename or drop one of them."
            )
    return columns | facts


def entitled(graph: Graph, columns: Mapping[str, Column], shape: tuple[int, int]) -> np.ndarray:
    """Which individuals have which nodes, according to the nodes' ``only_for``."""
    present, everyone = np.ones(shape, bool), np.arange(shape[1])
    for node, group in zip(graph.nodes, graph._groups, strict=True):
        if group.pred != ROOT:
            present[group.rows] = present[group.pred]
        for name, wanted in node.only_for.items():
            rule = f"{node.names[0]!r} is only for individuals with {name} = {wanted!r}"
            if name not in columns or not columns[name].of_individuals:
                raise DataError(f"{rule}, so give each individual a value of {name!r}.")
            values = pd.Series(columns[name].at(0, everyone))
            if values.hasnans:
                rows = listing(np.flatnonzero(values.isna()) + 1)
                raise DataError(f"{rule}, but {name!r} is blank for individual(s) number {rows}.")
            allowed = set(map(fold, wanted if pd.api.types.is_list_like(wanted) else [wanted]))
            matches = [value for value in values.unique() if fold(value) in allowed]
            present[group.rows] &= values.isin(matches).to_numpy()
    return present


def check_someone_has_each_node(
    graph: Graph, columns: Mapping[str, Column], present: np.ndarray
) -> None:
    """Refuse an ``only_for`` that matches nobody, which is nearly always a misspelling."""
    for node, group in zip(graph.nodes, graph._groups, strict=True):
        if node.only_for and not present[group.rows].any():
            name, wanted = next(iter(node.only_for.items()))
            values = columns[name].levels or np.unique(columns[name].values)
            raise DataError(
                f"{node.names[0]!r} is only for individuals with {node.only_for}, and there are "
                f"none. {suggest(wanted, map(label, values))}"
            )
