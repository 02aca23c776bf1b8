"""Life histories laid out on a graph."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.frames import find_column
from astercourse.life_history.data import layout
from astercourse.life_history.data.checks import checked_responses, problems_error
from astercourse.life_history.data.columns import Column, are_whole
from astercourse.life_history.graph.graph import ROOT, Graph


@dataclass(frozen=True, eq=False, repr=False)
class AsterData:
    """Checked responses and covariates for the individuals ``ids`` on a ``graph``.

    Make one with ``from_wide`` or ``from_long``. Node names match regardless of case and
    surrounding space. A blank whose predecessor is 0 is read as 0, with a ``DataWarning``; every
    other fault goes into one ``DataError``.

    >>> from astercourse import Bernoulli, Node, Poisson
    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> AsterData.from_wide(pd.DataFrame({"alive": [1, 0], "seeds": [7, 0], "x": [3, 1]}), graph)
    AsterData: 2 individuals, 2 nodes, 4 values; covariates: x
    """

    graph: Graph
    ids: pd.Index
    _y: np.ndarray | None  # nodes, individuals; 0 where a node is absent
    _root: np.ndarray
    _present: np.ndarray
    _columns: Mapping[str, Column]
    _order: tuple[np.ndarray, np.ndarray]  # the node and the individual of each row, as shown
    _roles: Mapping[str, Hashable]  # the table's own names for id, varb and root

    @classmethod
    def from_wide(
        cls, frame: pd.DataFrame, graph: Graph, *, id: Hashable = None, root: Any = None
    ) -> AsterData:
        """From one row for each individual and one column for each node.

        ``id`` names the column that labels individuals: by default ``"id"`` if there is one, and
        otherwise the index. ``root`` is the number that each row starts with (seeds sown in a
        pot, say) or a column of such: by default ``"root"`` if there is one, and otherwise 1.
        """
        frame = layout.check_table(frame, graph)
        hint = "The table needs one for each node, or from_long if it has a row for each."
        names = [find_column(frame, name, hint) for name in graph.names]
        data = cls.from_covariates(frame.drop(columns=names), graph, id=id, root=root)
        layout.check_someone_has_each_node(graph, data._columns, data._present)
        cells = [frame[name] for name in names]
        return replace(
            data, _y=checked_responses(graph, data.ids, cells, data._root, data._present)
        )

    @classmethod
    def from_covariates(
        cls, frame: pd.DataFrame, graph: Graph, *, id: Hashable = None, root: Any = None
    ) -> AsterData:
        """Individuals without responses, a row for each, to predict or simulate for."""
        frame = layout.check_table(frame, graph)
        id = find_column(frame, id) if id is not None else "id" if "id" in frame else None
        ids = pd.Index(frame.index if id is None else frame[id])
        if id is None and (not ids.is_unique or isinstance(ids, pd.MultiIndex)):
            ids = pd.RangeIndex(len(frame))
        layout.check_ids(ids, id)
        if not ids.is_unique:
            raise DataError(
                f"Column {id!r} repeats {listing(ids[ids.duplicated()].unique())}. Give each "
                "individual one row and a label of its own."
            )
        shape = layout.checked_shape(graph, len(ids))
        columns = layout.with_facts(
            {str(k): Column.of(v).shaped(1, -1) for k, v in frame.items()}, graph
        )
        present = layout.entitled(graph, columns, shape)
        roots = layout.checked_roots(graph, ids, layout.read_roots(frame, root), present)
        individuals, nodes = np.nonzero(present.T)
        order, roles = (nodes, individuals), _named(id=id, root=root)
        return cls(graph, ids.rename("id"), None, roots, present, columns, order, roles)

    @classmethod
    def from_long(
        cls,
        frame: pd.DataFrame,
        graph: Graph,
        *,
        id: Hashable = "id",
        varb: Hashable = "varb",
        resp: Hashable = "resp",
        root: Any = None,
    ) -> AsterData:
        """From one row for each individual and node, in any order.

        The keywords name the columns of individuals, nodes and responses; ``root`` is as for
        ``from_wide``. An individual with no row for a node lacks that part of the graph.
        """
        frame = layout.check_table(frame, graph)
        hint = "A long table needs id, varb and resp; name yours with id=, varb= and resp=."
        id, varb, resp = (find_column(frame, name, hint) for name in (id, varb, resp))
        data = cls._long_layout(frame.drop(columns=[resp]), graph, id, varb, root)
        if unused := np.array(graph.names)[~data._present.any(axis=1)].tolist():
            raise DataError(f"Column {varb!r} never mentions the graph's {listing(unused)}.")
        row = np.full(data._present.shape, -1)
        row[data._order] = np.arange(len(frame))
        values = frame[resp].reset_index(drop=True)
        cells = [values.reindex(rows) for rows in row]
        return replace(
            data, _y=checked_responses(graph, data.ids, cells, data._root, data._present)
        )

    @classmethod
    def _long_layout(
        cls, frame: pd.DataFrame, graph: Graph, id: Hashable, varb: Hashable, root: Any
    ) -> AsterData:
        layout.check_ids(pd.Index(frame[id]), id)
        layout.check_ids(pd.Index(frame[varb]), varb)
        individuals, ids = pd.factorize(frame[id].to_numpy())
        ids = pd.Index(ids, name="id")
        codes, labels = pd.factorize(frame[varb])
        nodes = np.array([graph._row(name) for name in labels])[codes]
        present = np.zeros(layout.checked_shape(graph, len(ids)), bool)
        present[nodes, individuals] = True
        columns = {
            str(name): Column.of(values).spread(nodes, individuals, present)
            for name, values in frame.drop(columns=[varb]).items()
        }
        columns = layout.with_facts(columns, graph)
        if isinstance(frame[varb].dtype, pd.CategoricalDtype):  # its order picks the baseline
            rows = (graph._rows.get(fold(level)) for level in frame[varb].cat.categories)
            levels = [graph.names[row] for row in dict.fromkeys(rows) if row is not None]
            columns["varb"] = Column.of(pd.Categorical(graph.names, levels)).shaped(-1, 1)

        repeated = pd.Index(nodes * len(ids) + individuals).duplicated()
        needed = present.copy()
        for node, group in zip(graph.nodes[::-1], graph._groups[::-1], strict=True):
            needed[group.rows] = needed[group.rows].any(axis=0) | bool(node.only_for)
            if group.pred != ROOT:
                needed[group.pred] |= present[group.rows].any(axis=0)
        entitled = layout.entitled(graph, columns, present.shape)
        faults = {
            "it has more than one row": (nodes[repeated], individuals[repeated]),
            "it has no row, but the graph needs one": np.nonzero(needed & entitled & ~present),
            "it has a row, but the node is not for it": np.nonzero(present & ~entitled),
        }
        if found := [
            (ids[i], graph.names[j], "", problem)
            for problem, positions in faults.items()
            for j, i in zip(*positions, strict=True)
        ]:
            raise problems_error(found)
        roots = np.zeros(present.shape)
        roots[nodes, individuals] = layout.read_roots(frame, root)
        roots = layout.checked_roots(graph, ids, roots, present)
        roles = _named(id=id, varb=varb, root=root)
        return cls(graph, ids, None, roots, present, columns, (nodes, individuals), roles)

    def to_wide(self) -> pd.DataFrame:
        """A row for each individual: its covariates, then its nodes (NaN where it lacks one)."""
        everyone = np.arange(len(self))
        table = {k: c.at(0, everyone) for k, c in self._covariates().items()}
        if (self._roots != 1).any():
            table["root"] = self._roots
        if self._y is not None:
            table |= zip(self.graph.names, np.where(self._present, self._y, np.nan), strict=True)
        return pd.DataFrame(_tidy(table), index=self.ids)

    def to_long(self) -> pd.DataFrame:
        """A row for each individual and node, in the order of ``predict``."""
        table = {"id": self.ids[self._order[1]], "varb": self._columns["varb"].at(*self._order)}
        if self._y is not None:
            table["resp"] = self._y[self._order]
        if (self._roots != 1).any() and "root" not in self._columns:
            roots = np.where(self.graph._pred[:, None] == ROOT, self._root, self._roots)
            table["root"] = roots[self._order]
        rest = {k: c.at(*self._order) for k, c in self._columns.items() if k not in table}
        return pd.DataFrame(_tidy(table | rest))

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        values = "no responses" if self._y is None else f"{self._present.sum():,} values"
        covariates = listing(self._covariates()) or "none"
        return f"AsterData: {self._size}, {values}; covariates: {covariates}"

    @property
    def _size(self) -> str:
        counts = {"individual": len(self), "node": len(self.graph.names)}
        return ", ".join(f"{n:,} {thing}{'s' * (n != 1)}" for thing, n in counts.items())

    @property
    def _roots(self) -> np.ndarray:
        """How many each individual starts with."""
        return self._root.max(axis=0)

    def _covariates(self) -> dict[str, Column]:
        others = {"id", "varb", *(fact for node in self.graph.nodes for fact in node.facts)}
        return {k: c for k, c in self._columns.items() if c.of_individuals and k not in others}

    def _column(self, name: str) -> Column:
        if name not in self._columns:
            raise DataError(f"There is no column or fact {name!r}. {suggest(name, self._columns)}")
        return self._columns[name]

    @property
    def _responses(self) -> np.ndarray:
        if self._y is None:
            raise DataError("These individuals have no responses; use from_wide or from_long.")
        return self._y

    @property
    def _index(self) -> pd.MultiIndex:
        nodes, individuals = self._order
        levels, codes = [self.ids, self.graph.names], [individuals, nodes]
        return pd.MultiIndex(levels, codes, names=["id", "varb"], verify_integrity=False)

    def _take(self, keep: np.ndarray) -> AsterData:
        """The individuals that a mask picks."""
        nodes, individuals = self._order
        rows = keep[individuals]
        return AsterData(
            self.graph,
            self.ids[keep],
            None if self._y is None else self._y[:, keep],
            self._root[:, keep],
            self._present[:, keep],
            {name: column.take(keep) for name, column in self._columns.items()},
            (nodes[rows], (np.cumsum(keep) - 1)[individuals[rows]]),
            self._roles,
        )


def _named(**roles: Any) -> dict[str, Hashable]:
    return {role: name for role, name in roles.items() if isinstance(name, str)}


def _tidy(table: dict[str, Any]) -> dict[str, Any]:
    """Whole numbers as integers."""
    whole = (k for k, v in table.items() if v.dtype == float and are_whole(np.asarray(v)))
    return table | {name: table[name].astype(int) for name in whole}
