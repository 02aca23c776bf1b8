"""From a wide or a long table to a ``Layout``, with a message for each way that can fail."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, Problem, fold, label, listing, suggest
from astercourse.frames import as_numbers, find_column, listed
from astercourse.life_history.data.columns import Column
from astercourse.life_history.data.layout import Layout
from astercourse.life_history.data.responses import refuse_any
from astercourse.life_history.graph import ROOT, Graph

MOST_CELLS = 100_000_000  # each array of nodes by individuals then takes 800 MB


def check_table(frame: Any, graph: Any) -> None:
    """Refuse a frame that cannot be laid out at all."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(graph, Graph):
        got = f"{type(frame).__name__} and {type(graph).__name__}"
        raise DataError(f"Expected a DataFrame and a Graph, got {got}. For a file, use read_table.")
    if not len(frame):
        raise DataError("The table has no rows.")
    if not frame.columns.is_unique:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise DataError(f"The table has more than one column called {repeated}; rename them.")


def wide_layout(frame: pd.DataFrame, graph: Graph, id: Hashable, root: Any) -> Layout:
    """From a table of covariates with a row for each individual."""
    check_table(frame, graph)
    if id is not None:
        id = find_column(frame, id)
    elif "id" in frame:
        id = "id"
    ids = pd.Index(frame.index if id is None else frame[id])
    if id is None and (not ids.is_unique or isinstance(ids, pd.MultiIndex)):
        ids = pd.RangeIndex(len(frame))
    _check_no_blanks(ids, id)
    if not ids.is_unique:
        repeated = listing(ids[ids.duplicated()].unique())
        raise DataError(f"Column {id!r} repeats {repeated}. Give each individual one row and a label of its own.")
    shape = _checked_shape(graph, len(ids))
    columns = {str(name): Column.of(values).shaped(1, -1) for name, values in frame.items()}
    columns = _with_facts(columns, graph)
    present = _eligible(graph, columns, shape)
    roots = _checked_roots(graph, ids, _read_roots(frame, root), present)
    individuals, nodes = np.nonzero(present.T)
    roles = {role: name for role, name in dict(id=id, root=root).items() if isinstance(name, str)}
    return Layout(graph, ids.rename("id"), roots, present, columns, (nodes, individuals), roles)


def long_layout(frame: pd.DataFrame, graph: Graph, id: Any, varb: Any, root: Any) -> Layout:
    """From a table of covariates with a row for each individual and node."""
    _check_no_blanks(pd.Index(frame[id]), id)
    _check_no_blanks(pd.Index(frame[varb]), varb)
    individuals, ids = pd.factorize(frame[id].to_numpy())
    ids = pd.Index(ids, name="id")
    codes, names = pd.factorize(frame[varb])
    nodes = np.array([graph.row_of(name) for name in names])[codes]
    order = (nodes, individuals)
    present = np.zeros(_checked_shape(graph, len(ids)), bool)
    present[order] = True

    covariates = frame.drop(columns=[varb]).items()
    columns = {str(name): Column.of(values).placed(order, present) for name, values in covariates}
    columns = _with_facts(columns, graph)
    if isinstance(frame[varb].dtype, pd.CategoricalDtype):  # its order picks the baseline
        spelling = {fold(name): name for name in graph.names}
        declared = dict.fromkeys(map(fold, frame[varb].cat.categories))
        levels = [spelling[level] for level in declared if level in spelling]
        columns["varb"] = Column.of(pd.Categorical(graph.names, levels)).shaped(-1, 1)
    _check_rows(graph, ids, order, present, columns)

    roots = np.zeros(present.shape)
    roots[order] = _read_roots(frame, root)
    roots = _checked_roots(graph, ids, roots, present)
    roles = {role: name for role, name in dict(id=id, varb=varb, root=root).items() if isinstance(name, str)}
    return Layout(graph, ids, roots, present, columns, order, roles)


def check_someone_has_each_node(layout: Layout) -> None:
    """Refuse an ``only_for`` that matches nobody, which is nearly always a misspelling."""
    for node, group in zip(layout.graph.nodes, layout.graph.groups, strict=True):
        if node.only_for and not layout.present[group.rows].any():
            name, wanted = next(iter(node.only_for.items()))
            values = layout.columns[name].levels or np.unique(layout.columns[name].values)
            rule = f"{node.names[0]!r} is only for individuals with {node.only_for}"
            raise DataError(f"{rule}, and there are none. {suggest(wanted, map(label, values))}")


def _check_rows(graph: Graph, ids: pd.Index, order: Any, present: np.ndarray, columns: Any) -> None:
    """Refuse a long table's repeated, missing and misplaced rows."""
    nodes, individuals = order
    eligible = _eligible(graph, columns, present.shape)
    repeated = pd.Index(nodes * len(ids) + individuals).duplicated()
    # A node needs the rest of its group and its predecessor. With only_for, no one may skip it.
    needed = present.copy()
    for node, group in zip(graph.nodes[::-1], graph.groups[::-1], strict=True):
        needed[group.rows] = needed[group.rows].any(axis=0) | bool(node.only_for)
        if group.pred != ROOT:
            needed[group.pred] |= present[group.rows].any(axis=0)
    faults = {
        "it has more than one row": (nodes[repeated], individuals[repeated]),
        "it has no row, but the graph needs one": np.nonzero(needed & eligible & ~present),
        "it has a row, but the node is not for it": np.nonzero(present & ~eligible),
    }
    problems = []
    for reason, positions in faults.items():
        problems += [Problem(ids[i], graph.names[j], "", reason) for j, i in zip(*positions, strict=True)]
    refuse_any(problems)


def _checked_shape(graph: Graph, individuals: int) -> tuple[int, int]:
    if len(graph.names) * individuals > MOST_CELLS:
        size = f"{individuals:,} individuals on {len(graph.names):,} nodes"
        raise DataError(f"{size} exceed the limit of {MOST_CELLS:,} values. Does id label rows, not individuals?")
    return len(graph.names), individuals


def _check_no_blanks(labels: pd.Index, column: Hashable) -> None:
    if labels.hasnans:
        where = f"row(s) {listing(np.flatnonzero(labels.isna()) + 1)}, counting from 1"
        raise DataError(f"Column {column!r} is blank in {where}; fill it in.")


def _read_roots(frame: pd.DataFrame, root: Any) -> np.ndarray:
    """A root for each row, from a number, a column's name or the values."""
    if root is None:
        root = "root" if "root" in frame else 1
    values = frame[find_column(frame, root)] if isinstance(root, str) else root
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        raise DataError("root's labels are not the table's, in order. Make it a column of the table.")
    if np.ndim(values) and len(values) != len(frame):
        raise DataError(f"root has {len(values)} values, but the table has {len(frame)} rows.")
    return np.broadcast_to(as_numbers(values), len(frame))


def _checked_roots(graph: Graph, ids: pd.Index, root: Any, present: np.ndarray) -> np.ndarray:
    """The roots at the nodes that follow them, and 0 elsewhere."""
    root = np.where(present & (graph.pred == ROOT)[:, None], root, 0)
    problems = []
    for rows, _, family in graph.groups:
        size = root[rows.start]
        valid = np.isfinite(size) & (size >= 0) & (root[rows] == size).all(axis=0)
        if not family.is_divisible:
            valid &= size == np.round(size)
        number = "number" if family.is_divisible else "whole number"
        for i in np.flatnonzero(~valid):
            reason = f"its root is {label(size[i])}, but it must be one {number}, 0 or more"
            problems.append(Problem(ids[i], graph.names[rows.start], "", reason))
    refuse_any(problems)
    return root


def _with_facts(columns: dict[str, Column], graph: Graph) -> dict[str, Column]:
    """The table's columns, with the graph's facts and the nodes' names."""
    facts = {str(name): Column.of(values).shaped(-1, 1) for name, values in graph.facts.items()}
    facts["varb"] = Column.of(graph.names).shaped(-1, 1)
    rows = np.arange(len(graph.names))
    for name in facts.keys() & columns.keys():
        in_graph = pd.Series(facts[name].at(rows, 0)).astype(object)
        in_table = pd.Series(columns[name].at(rows, 0)).astype(object)
        if columns[name].varies_by_individual or not in_graph.equals(in_table):
            raise DataError(f"{name!r} is both a fact of the graph and a column, with other values. Rename one.")
    return columns | facts


def _eligible(graph: Graph, columns: Mapping[str, Column], shape: tuple[int, ...]) -> np.ndarray:
    """Which individuals may have which nodes, according to the nodes' ``only_for``."""
    eligible = np.ones(shape, bool)
    for node, group in zip(graph.nodes, graph.groups, strict=True):
        if group.pred != ROOT:
            eligible[group.rows] = eligible[group.pred]
        for name, wanted in node.only_for.items():
            rule = f"{node.names[0]!r} is only for individuals with {name} = {wanted!r}"
            if name not in columns or not columns[name].of_individuals:
                raise DataError(f"{rule}, so give each individual a value of {name!r}.")
            values = pd.Series(columns[name].at(0, np.arange(shape[1])))
            if values.hasnans:
                rows = listing(np.flatnonzero(values.isna()) + 1)
                raise DataError(f"{rule}, but {name!r} is blank for individual(s) number {rows}.")
            allowed = set(map(fold, listed(wanted)))
            matches = [value for value in values.unique() if fold(value) in allowed]
            eligible[group.rows] &= values.isin(matches).to_numpy()
    return eligible
