"""New individuals, laid out as the fitted ones were and checked against them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, DataWarning, fold, label, listing, suggest, warn
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.data.layout import Layout
from astercourse.life_history.data.reading import long_layout, wide_layout

LEAST_MEAN_GROUP = 2  # a factor with fewer individuals to a level matches any pattern by chance


def lay_out_like(fitted: Layout, newdata: Any, used: Iterable[str]) -> AsterData:
    """Individuals on the fitted graph, who inherit what is known about its nodes.

    ``used`` names the columns that a formula reads. Their factors get the fitted levels.
    """
    data = newdata if isinstance(newdata, AsterData) else AsterData(_read(fitted, _frame(newdata)))
    new = data.layout
    if new.graph.names != fitted.graph.names or new.graph.arrows != fitted.graph.arrows:
        raise DataError("The new data are on a different graph; build them with fit.data.graph.")
    columns = {name: column for name, column in fitted.columns.items() if column.of_nodes}
    columns |= new.columns
    for name in columns.keys() & fitted.columns.keys() & set(used):
        old = fitted.columns[name]
        if old.levels is not None:
            seen = old.levels_in(fitted.present)
            columns[name] = columns[name].recoded(old.levels, seen, new.present, name)
    for name in {name for node in fitted.graph.nodes for name in node.only_for}:
        _check_only_for_levels(fitted, new, name)
    return replace(data, layout=replace(new, columns=columns, roles={**new.roles, **fitted.roles}))


def _frame(newdata: Any) -> pd.DataFrame:
    if isinstance(newdata, pd.DataFrame):
        return newdata
    if not isinstance(newdata, Mapping | pd.Series):
        fault = "newdata must be a DataFrame, or a mapping such as {'site': 'ridge'}"
        raise DataError(f"{fault}; got {type(newdata).__name__}. Name any other argument.")
    lengths = {name: len(value) for name, value in newdata.items() if np.ndim(value)}
    if len(set(lengths.values())) > 1:
        raise DataError(f"The lists in newdata must have one length, but have {lengths}.")
    return pd.DataFrame(dict(newdata), index=None if lengths else [0])


def _read(fitted: Layout, frame: pd.DataFrame) -> Layout:
    """Read a frame as long or wide, by the names that the fitted table had."""
    spelling = {fold(name): name for name in frame.columns}
    id, varb, root = (
        spelling.get(fold(fitted.roles.get(role, role)), role if role in frame else None)
        for role in ("id", "varb", "root")
    )
    if root != "root" and "root" not in fitted.roles:  # a "Root" that was only a covariate
        root = None
    if root is None and not np.isin(fitted.root, (0, 1)).all():
        name = fitted.roles.get("root", "root")
        fact = f"the fitted roots go up to {label(fitted.root.max())}"
        advice = f"To choose the root, give {name!r} among the new values."
        warn(f"These results are for a root of 1, though {fact}. {advice}", DataWarning)
    if varb is not None:
        if id is None:
            raise DataError(f"newdata has the nodes' column {varb!r}, so it needs one called 'id'.")
        return long_layout(frame, fitted.graph, id, varb, root)

    facts = [name for name, column in fitted.columns.items() if column.of_nodes and name in frame]
    if facts:
        raise DataError(f"{listing(facts)} describes nodes, not individuals, and is known. Drop it from newdata.")
    if id is not None and frame[id].duplicated().any():  # the same individuals under other terms
        frame = frame.drop(columns=[id]).reset_index(drop=True)
        id = None
    new = wide_layout(frame, fitted.graph, id, root)
    if not fitted.present.all():
        for name in new.covariates().keys() & fitted.covariates().keys():
            _check_same_nodes(fitted, new, name)
    return new


def _check_only_for_levels(fitted: Layout, new: Layout, name: str) -> None:
    """Refuse an unknown level of a factor in ``only_for``: it would silently remove nodes."""
    known = fitted.column(name).levels
    column = new.column(name)
    if known is None:
        return
    levels = column.levels_in(new.present) if column.levels else np.unique(column.values)
    for level in levels:
        if fold(level) not in map(fold, known):
            raise DataError(f"{name} = {label(level)!r} was not in the fitted data. {suggest(level, known)}")


def _check_same_nodes(fitted: Layout, new: Layout, name: str) -> None:
    """If a factor told who lacked which nodes, refuse to give them to others of that level."""
    old = fitted.columns[name]
    if old.levels is None or LEAST_MEAN_GROUP * len(old.levels) > len(fitted):
        return
    old_levels = old.at(0, np.arange(len(fitted)))
    share_present = pd.DataFrame(fitted.present.T).groupby(old_levels, observed=True).mean()
    if not share_present.isin([0, 1]).all(axis=None):
        return
    new_levels = np.asarray(new.columns[name].at(0, np.arange(len(new))))
    unheard_of = (share_present.reindex(new_levels) == 0).to_numpy() & new.present.T
    if unheard_of.any():
        i, j = np.argwhere(unheard_of)[0]
        raise DataError(
            f"No fitted individual with {name} = {new_levels[i]} has the node {new.graph.names[j]!r}. To predict for "
            "such individuals, say whom that Node is for with only_for=."
        )
