"""Individuals on a graph: everything in a data set but its responses."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing, suggest
from astercourse.life_history.data.columns import Column
from astercourse.life_history.graph import Graph


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """Who has which nodes, what each starts with, and the covariates and facts.

    Arrays are (nodes, individuals). Indexing one by ``order`` gives the rows that a user sees, which ``index`` labels.
    """

    graph: Graph
    ids: pd.Index
    root: np.ndarray  # at the nodes that follow the root, and 0 at the others
    present: np.ndarray  # whether the individual has the node
    columns: Mapping[str, Column]
    order: tuple[np.ndarray, np.ndarray]  # the node and the individual of each row
    roles: Mapping[str, Hashable]  # the table's own names for id, varb, resp and root

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def index(self) -> pd.MultiIndex:
        """The labels (id, varb) of the rows."""
        nodes, individuals = self.order
        levels = [self.ids, self.graph.names]
        return pd.MultiIndex(levels, [individuals, nodes], names=["id", "varb"], verify_integrity=False)

    @property
    def root_of_each(self) -> np.ndarray:
        """How many each individual starts with."""
        return self.root.max(axis=0)

    def series(self, values: np.ndarray, name: str, where: np.ndarray | None = None) -> pd.Series:
        """An array as the labelled rows that a user sees, or those of them that a mask picks."""
        rows = pd.Series(values[self.order], self.index, name=name)
        return rows if where is None else rows[where[self.order]]

    def column(self, name: str) -> Column:
        """A covariate or a fact."""
        if name not in self.columns and name == self.roles.get("varb"):
            return self.columns["varb"]
        if name not in self.columns:
            raise DataError(f"There is no column or fact {name!r}. {suggest(name, self.columns)}")
        return self.columns[name]

    def covariates(self) -> dict[str, Column]:
        """The columns that describe individuals."""
        others = {"id", "varb"}.union(*(node.facts for node in self.graph.nodes))
        return {k: c for k, c in self.columns.items() if c.of_individuals and k not in others}

    def take(self, positions: np.ndarray) -> Self:
        """The individuals that a mask picks, or those at some positions, which may repeat."""
        varying = {k: c for k, c in self.columns.items() if c.varies_by_individual}
        taken = {k: replace(c, values=c.values[:, positions]) for k, c in varying.items()}
        nodes, individuals = np.nonzero(self.present[:, positions])
        return replace(
            self,
            ids=self.ids[positions],
            root=self.root[:, positions],
            present=self.present[:, positions],
            columns={**self.columns, **taken},
            order=(nodes, individuals),
        )

    def describe_size(self) -> str:
        """Such as "4 individuals, 1 node"."""
        counts = {"individual": len(self), "node": len(self.graph.names)}
        return ", ".join(f"1 {noun}" if n == 1 else f"{n:,} {noun}s" for noun, n in counts.items())

    def describe_place(self, rows: slice, individual: int) -> str:
        """A node or group for a message, with its individual where there are several."""
        whose = f" of individual {self.ids[individual]}" if len(self) > 1 else ""
        return f"node {listing(map(repr, self.graph.names[rows]))}{whose}"
