"""Life histories laid out on a graph."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, listing
from astercourse.frames import find_column
from astercourse.life_history.data import reading
from astercourse.life_history.data.columns import are_whole
from astercourse.life_history.data.layout import Layout
from astercourse.life_history.data.responses import checked_responses
from astercourse.life_history.graph import ROOT, Graph


@dataclass(frozen=True, eq=False, repr=False)
class AsterData:
    """Checked responses and covariates for the individuals ``ids`` on a ``graph``.

    Make one with ``from_wide`` or ``from_long``. Node names match regardless of case and surrounding space. A blank
    whose predecessor is 0 is read as 0, with a ``DataWarning``; every other fault goes into one ``DataError``.

    >>> graph = Graph([Node("alive", Bernoulli()), Node("seeds", Poisson(), after="alive")])
    >>> plants = pd.DataFrame({"alive": [1, 0], "seeds": [7, 0], "x": [3, 1]})
    >>> AsterData.from_wide(plants, graph)
    AsterData: 2 individuals, 2 nodes, 4 values; covariates: x
    """

    layout: Layout
    y: np.ndarray | None = None  # nodes by individuals, with 0 where a node is absent

    @classmethod
    def from_wide(cls, frame: pd.DataFrame, graph: Graph, *, id: Hashable = None, root: Any = None) -> Self:
        """From one row for each individual and one column for each node.

        ``id`` names the column that labels individuals: by default ``"id"`` if there is one, and
        otherwise the index. ``root`` is the number that each row starts with (seeds sown in a
        pot, say) or a column of such: by default ``"root"`` if there is one, and otherwise 1.
        """
        reading.check_table(frame, graph)
        hint = "The table needs one for each node, or from_long if it has a row for each."
        names = [find_column(frame, name, hint) for name in graph.names]
        layout = reading.wide_layout(frame.drop(columns=names), graph, id, root)
        reading.check_someone_has_each_node(layout)
        return cls(layout, checked_responses(layout, [frame[name] for name in names]))

    @classmethod
    def from_covariates(cls, frame: pd.DataFrame, graph: Graph, *, id: Hashable = None, root: Any = None) -> Self:
        """Individuals without responses, a row for each, to predict or simulate for."""
        return cls(reading.wide_layout(frame, graph, id, root))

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
    ) -> Self:
        """From one row for each individual and node, in any order.

        The keywords name the columns of individuals, nodes and responses; ``root`` is as for
        ``from_wide``. An individual with no row for a node lacks that part of the graph.
        """
        reading.check_table(frame, graph)
        hint = "A long table needs id, varb and resp; name yours with id=, varb= and resp=."
        id, varb, resp = (find_column(frame, name, hint) for name in (id, varb, resp))
        layout = reading.long_layout(frame.drop(columns=[resp]), graph, id, varb, root)
        layout = replace(layout, roles={**layout.roles, "resp": resp})
        unused = graph.names_at(~layout.present.any(axis=1))
        if unused:
            raise DataError(f"Column {varb!r} never mentions the graph's {listing(unused)}.")
        table_row = np.full(layout.present.shape, -1)  # -1 is no row, and so gives a blank
        table_row[layout.order] = np.arange(len(frame))
        values = frame[resp].reset_index(drop=True)
        return cls(layout, checked_responses(layout, [values.reindex(rows) for rows in table_row]))

    @property
    def graph(self) -> Graph:
        """The graph of each individual's life history."""
        return self.layout.graph

    @property
    def ids(self) -> pd.Index:
        """The individuals' labels."""
        return self.layout.ids

    def to_wide(self) -> pd.DataFrame:
        """A row for each individual: its covariates, then its nodes (NaN where it lacks one)."""
        layout = self.layout
        everyone = np.arange(len(self))
        table = {name: column.at(0, everyone) for name, column in layout.covariates().items()}
        if (layout.root_of_each != 1).any():
            table["root"] = layout.root_of_each
        if self.y is not None:
            table |= zip(self.graph.names, np.where(layout.present, self.y, np.nan), strict=True)
        return pd.DataFrame(_with_integers(table), index=self.ids)

    def to_long(self) -> pd.DataFrame:
        """A row for each individual and node, in the order of ``predict``."""
        layout = self.layout
        nodes, individuals = layout.order
        table = {"id": self.ids[individuals], "varb": layout.columns["varb"].at(nodes, individuals)}
        if self.y is not None:
            table["resp"] = self.y[layout.order]
        if (layout.root_of_each != 1).any() and "root" not in layout.columns:
            roots = np.where(self.graph.pred[:, None] == ROOT, layout.root, layout.root_of_each)
            table["root"] = roots[layout.order]
        table |= {name: column.at(nodes, individuals) for name, column in layout.columns.items() if name not in table}
        return pd.DataFrame(_with_integers(table))

    def responses(self) -> np.ndarray:
        """(Internal) ``y``, for a purpose that cannot do without it."""
        if self.y is None:
            raise DataError("These individuals have no responses; use from_wide or from_long.")
        return self.y

    def on(self, graph: Graph) -> Self:
        """(Internal) The same data, on a graph whose families have other parameters."""
        return replace(self, layout=replace(self.layout, graph=graph))

    def __len__(self) -> int:
        return len(self.layout)

    def __repr__(self) -> str:
        values = "no responses" if self.y is None else f"{self.layout.present.sum():,} values"
        covariates = listing(self.layout.covariates()) or "none"
        return f"AsterData: {self.layout.describe_size()}, {values}; covariates: {covariates}"


def _with_integers(table: dict[str, Any]) -> dict[str, Any]:
    """The table with its columns of whole numbers as integers."""
    whole = (k for k, v in table.items() if v.dtype == float and are_whole(np.asarray(v)))
    return table | {name: table[name].astype(int) for name in whole}
