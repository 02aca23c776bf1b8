"""Picking columns out of a user's frame, and reading their cells."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest

Table: TypeAlias = pd.DataFrame | Mapping[str, Any]


def find_column(frame: pd.DataFrame, name: Hashable, hint: str = "") -> Any:
    """The label of the one column with this name, regardless of case and surrounding space."""
    matches = [column for column in frame.columns if fold(column) == fold(name)]
    if len(matches) > 1:
        raise DataError(f"The columns {matches} could each be {name!r}; rename or drop all but one.")
    if not matches:
        raise DataError(f"The table has no column {name!r}. {suggest(name, frame.columns)} {hint}".strip())
    return matches[0]


def listed(items: Any) -> list[Any]:
    """One item or several, as a list."""
    return list(items) if pd.api.types.is_list_like(items) else [items]


def is_blank(cells: pd.Series) -> np.ndarray:
    """Which cells are missing, or hold nothing but space."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.isna().to_numpy()
    return (cells.isna() | (cells.astype(str).str.strip() == "")).to_numpy(bool)


def as_numbers(cells: Any) -> np.ndarray:
    """Cells as floats, with NaN for any that is not a number."""
    cells = pd.Series(cells)
    if not pd.api.types.is_numeric_dtype(cells):
        cells = pd.to_numeric(cells.astype(object), errors="coerce")
    return cells.to_numpy(float, na_value=np.nan)


def read_columns(data: Table, names: Iterable[str]) -> tuple[dict[str, np.ndarray], pd.Index]:
    """Read-only copies of these columns, complete and of one length, and the labels of the rows."""
    if not isinstance(data, pd.DataFrame | Mapping):
        raise DataError(f"data must be a DataFrame or a dict of arrays, got {type(data).__name__}.")
    names = list(names)
    for name in names:
        if name not in data:
            raise DataError(f"The data have no column {name!r}. {suggest(name, data)}")
    columns = {name: np.array(data[name], ndmin=1) for name in names}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise DataError(f"The model needs columns with one row for each case; it got {lengths}.")
    labels = [data[n].index for n in names if isinstance(data[n], pd.Series | pd.DataFrame)]
    cases = labels[0] if labels else pd.RangeIndex(lengths[names[0]])
    if not all(cases.equals(other) for other in labels):
        raise DataError("The columns have different row labels. Join them in one DataFrame first.")
    for name, column in columns.items():
        blank = pd.isna(column) | np.ma.getmask(data[name])
        missing = blank.reshape(len(cases), -1).any(axis=1)
        if missing.any():
            raise DataError(f"Column {name!r} is missing for cases {listing(cases[missing])}. Fill in or drop them.")
        if column.dtype.kind in "iuf":  # narrow types overflow and round
            columns[name] = column.astype(float if column.dtype.kind == "f" else np.int64)
        columns[name].flags.writeable = False  # a user's function must not change the data
    return columns, cases


def require(ok: Any, cases: pd.Index, message: str) -> None:
    """Refuse the cases that fail a condition, by name."""
    if not np.all(ok):
        raise DataError(f"{message} Check cases {listing(cases[~np.asarray(ok)])}.")


def finite_numbers(column: np.ndarray, name: str, cases: pd.Index) -> np.ndarray:
    """A column as floats, refusing any case that has no finite number."""
    if column.ndim != 1:
        raise DataError(f"Column {name!r} must have one number a case, got shape {column.shape}.")
    values = as_numbers(column)
    require(np.isfinite(values), cases, f"Column {name!r} must hold finite numbers.")
    return values
