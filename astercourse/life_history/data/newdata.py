"""New individuals, laid out as the fitted ones were and checked against them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, label, listing, suggest
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.data.columns import Column


def like(fitted: AsterData, newdata: Any, used: Iterable[str]) -> AsterData:
    """Individuals on the fitted graph, who inherit what is known about its nodes.

    ``used`` names the columns that a formula reads.
    """
    data = newdata if isinstance(newdata, AsterData) else _lay_out(fitted, _frame(newdata))
    if data.graph.names != fitted.graph.names or data.graph._arrows() != fitted.graph._arrows():
        raise DataError("The new data are on a different graph; build them with fit.data.graph.")
    columns = {k: column for k, column in fitted._columns.items() if column.of_nodes}
    columns |= data._columns
    for name in columns.keys() & fitted._columns.keys() & set(used):
        if (levels := fitted._columns[name].levels) is not None:
            seen = fitted._columns[name].levels_in(fitted._present)
            columns[name] = columns[name].recoded(levels, seen, data._present, name)
    for name in {name for node in fitted.graph.nodes for name in node.only_for}:
        old, new = fitted._column(name), data._column(name)
        if old.levels is not None:
            for level in new.levels_in(data._present) if new.levels else np.unique(new.values):
                if fold(level) not in map(fold, old.levels):
                    hint = suggest(level, old.levels)
                    raise DataError(f"{name} = {label(level)!r} was not in the fitted data. {hint}")
    return replace(data, _columns=columns)


def _frame(newdata: Any) -> pd.DataFrame:
    if isinstance(newdata, pd.DataFrame):
        return newdata
    if not isinstance(newdata, Mapping | pd.Series):
        raise DataError(
            "newdata must be a DataFrame, or a mapping such as {'site': 'ridge'}; got "
            f"{type(newdata).__name__}. Give any other argument by its name."
        )
    lengths = {name: len(value) for name, value in newdata.items() if np.ndim(value)}
    if len(set(lengths.values())) > 1:
        raise DataError(f"The lists in newdata must have one length, but have {lengths}.")
    return pd.DataFrame(dict(newdata), index=None if lengths else [0])


def _lay_out(fitted: AsterData, frame: pd.DataFrame) -> AsterData:
    """Read a frame as long or wide, by the names that the fitted table had."""
    names = {fold(name): name for name in frame.columns}
    id, varb, root = (
        names.get(fold(fitted._roles.get(role, role)), role if role in frame else None)
        for role in ("id", "varb", "root")
    )
    root = root if root == "root" or "root" in fitted._roles else None
    if varb is not None:
        if id is None:
            raise DataError(
                f"newdata has a column of nodes, {varb!r}, so it needs one called 'id'."
            )
        return AsterData._long_layout(frame, fitted.graph, id, varb, root)
    if facts := [k for k, column in fitted._columns.items() if column.of_nodes and k in frame]:
        raise DataError(
            f"{listing(facts)} describes nodes, not individuals, and is already known. Drop it "
            "from newdata, which has one row for each individual."
        )
    if id is not None and frame[id].duplicated().any():  # the same individuals under other terms
        frame, id = frame.drop(columns=[id]).reset_index(drop=True), None
    data = AsterData.from_covariates(frame, fitted.graph, id=id, root=root)
    if not fitted._present.all():
        for name in data._covariates().keys() & fitted._covariates().keys():
            _check_same_nodes(fitted, data, name)
    return data


def _check_same_nodes(fitted: AsterData, data: AsterData, name: str) -> None:
    """If a factor told who lacked which nodes, refuse to give them to others of that kind."""
    old: Column = fitted._columns[name]
    if old.levels is None or len(old.levels) > len(fitted) / 2:
        return
    everyone, nodes = np.arange(len(fitted)), pd.DataFrame(fitted._present.T)
    share = nodes.groupby(old.at(0, everyone), observed=True).mean()
    if not share.isin([0, 1]).all(axis=None):
        return
    kinds = np.asarray(data._columns[name].at(0, np.arange(len(data))))
    for i, j in np.argwhere((share.reindex(kinds) == 0).to_numpy() & data._present.T)[:1]:
        raise DataError(
            f"No fitted individual with {name} = {kinds[i]} has the node {data.graph.names[j]!r}. "
            "To predict for such individuals, say whom that Node is for with only_for=."
        )
