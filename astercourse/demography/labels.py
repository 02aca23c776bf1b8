"""Vectors and matrices as users type them, checked and put in the order of the stages."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest


def stage_names(stages: Iterable[Hashable]) -> pd.Index:
    """The stages as an index, refusing none at all, no order, and a name given twice."""
    names = pd.Index([] if isinstance(stages, str | set | frozenset) else list(stages))
    if names.empty:
        raise DataError(f"stages must be a list of names, youngest first; got {stages!r}.")
    repeated = names[names.map(fold).duplicated()]
    if len(repeated):
        raise DataError(f"{repeated.tolist()[0]!r} is used twice (ignoring case) for stages or death. Rename one.")
    return names


def find_stages(stages: Iterable[Hashable] | None, *matrices: Any) -> pd.Index:
    """The stages given, or else those that label a matrix, or else 0, 1, 2 and so on."""
    if stages is not None:
        return stage_names(stages)
    for matrix in matrices:
        if isinstance(matrix, pd.DataFrame):
            for labels in (matrix.columns, matrix.index):
                if not isinstance(labels, pd.RangeIndex):
                    return stage_names(labels)
    if isinstance(matrices[0], Mapping):
        return stage_names(list(matrices[0]))
    shape = _numbers(matrices[0], "the matrix").shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise DataError(f"A matrix must be square, a row and a column for each stage; got {shape}.")
    return stage_names(range(shape[0]))


def stage_positions(labels: Iterable[Hashable], names: pd.Index, what: str) -> list[int]:
    """Where each label comes among the names."""
    known = {fold(name): at for at, name in enumerate(names)}
    places: list[int] = []
    for label in labels:
        if fold(label) not in known:
            numbered = list(names) == list(range(len(names)))
            advice = "Name the stages with stages=." if numbered else suggest(label, names)
            raise DataError(f"{label!r}, in {what}, is not a stage. {advice}")
        if known[fold(label)] in places:
            raise DataError(f"{label!r} appears twice in {what}.")
        places.append(known[fold(label)])
    return places


def read_vector(values: Any, stages: pd.Index, what: str) -> np.ndarray:
    """A number for every stage, from a sequence, a mapping or a Series."""
    values = pd.Series(values) if isinstance(values, Mapping) else values
    vector = _numbers(values, what)
    if isinstance(values, pd.Series):
        vector = vector[_order(values.index, stages, what)]
    if vector.shape != stages.shape:
        raise DataError(f"Expected a number for each of {listing(stages)} in {what}; got shape {vector.shape}.")
    for stage, value in zip(stages, vector, strict=True):
        if not 0 <= value < np.inf:
            raise DataError(f"In {what}, {stage!r} has {value}; it must be known and 0 or more.")
    return vector


def read_matrix(values: Any, rows: pd.Index, columns: pd.Index, what: str, *, omitted: float = 0) -> np.ndarray:
    """A matrix from an array, a DataFrame, or ``{from: {to: value}}``. A blank stays NaN."""
    if isinstance(values, Mapping) and all(isinstance(v, Mapping) for v in values.values()):
        matrix = np.full((len(rows), len(columns)), omitted, float)
        for j, column in zip(stage_positions(values, columns, what), values.values(), strict=True):
            matrix[stage_positions(column, rows, what), j] = _numbers(list(column.values()), what)
    else:
        matrix = _numbers(values, what)
        if matrix.shape != (len(rows), len(columns)):
            raise DataError(
                f"{what} must have {len(rows)} rows (to {listing(rows)}) and {len(columns)} "
                f"columns (from {listing(columns)}); got shape {matrix.shape}."
            )
        if isinstance(values, pd.DataFrame):
            across = _order(values.columns, columns, f"the columns of {what}")
            down = _order(values.index, rows, f"the rows of {what}")
            # Names on one side alone give the order of both. The rows may also include death.
            if _unnamed(values.index, rows):
                down[: len(across)] = across
            elif _unnamed(values.columns, columns):
                across = np.argsort(np.argsort(down[: len(across)]))  # ranks, skipping death's
            matrix = matrix[np.ix_(down, across)]
    wrong = np.isinf(matrix) | (matrix < 0)
    if wrong.any():
        entry = first_entry(wrong, rows, columns)
        raise DataError(f"In {what}, the entry from {entry} is {matrix[wrong][0]}; it must be finite and not negative.")
    return matrix


def overlay(known: Any, rates: Any) -> np.ndarray:
    """The rates, with any that are known (not NaN) put in their place."""
    return np.where(np.isnan(known), rates, known)


def first_entry(where: Any, rows: pd.Index, columns: pd.Index) -> str:
    """The first true entry of a matrix, in words: "'adult' to 'seed'"."""
    row, column = np.argwhere(np.asarray(where))[0]
    return f"{columns.tolist()[column]!r} to {rows.tolist()[row]!r}"


def check_count(value: Any, what: str, least: int) -> None:
    """Refuse a number of steps, draws or paths that is not whole, or is too small."""
    if not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{what} must be a whole number, {least} or more; got {value!r}.")


def named(matrix: Any, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A copy of a matrix with its rows and columns named."""
    return pd.DataFrame(matrix, rows.rename("to"), columns.rename("from"), copy=True)


def _numbers(values: Any, what: str) -> np.ndarray:
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.astype(object).where(values.notna(), np.nan)
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Expected only numbers in {what}, in rows of equal length ({error}). Stage names "
            "belong in a DataFrame's index and columns, or in {from: {to: value}}."
        ) from None


def _unnamed(labels: pd.Index, names: pd.Index) -> bool:
    """Whether the labels are only pandas' own numbering."""
    numbered = isinstance(labels, pd.RangeIndex) and labels.equals(pd.RangeIndex(len(names)))
    return numbered and {fold(label) for label in labels} != {fold(name) for name in names}


def _order(labels: pd.Index, names: pd.Index, what: str) -> np.ndarray:
    """The permutation that puts labelled values in the order of the names."""
    if _unnamed(labels, names):
        return np.arange(len(names))
    places = stage_positions(labels, names, what)
    if len(places) < len(names):
        raise DataError(f"Nothing is given for {listing(names.delete(places))} in {what}.")
    return np.argsort(places)
