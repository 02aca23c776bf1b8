"""Covariates, stored once however many nodes or individuals share a value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from astercourse.errors import DataError, label, suggest

# What pandas may infer for a column that is read as numbers.
NUMERIC_TYPES = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")
LARGEST_EXACT = 2**53  # beyond this every float is whole, whatever it was meant to be


@dataclass(frozen=True, eq=False)
class Column:
    """Values that broadcast to (nodes, individuals); positions in ``levels`` for a factor.

    NaN marks a missing value. ``declared`` says that the user, and not a guess from the
    column's type, made it a factor.
    """

    values: np.ndarray
    levels: tuple[Any, ...] | None = None
    declared: bool = False

    @classmethod
    def of(cls, values: Any) -> Self:
        """A flat column. Text is a factor with sorted levels; True and False are 1 and 0."""
        # The usual case needs no pandas.
        if getattr(values, "dtype", None) == np.float64 and not np.ma.isMaskedArray(values):
            return cls(np.array(values))
        series = pd.Series(values).infer_objects()
        declared = isinstance(series.dtype, pd.CategoricalDtype)
        if not declared and pd.api.types.infer_dtype(series) in NUMERIC_TYPES:
            return cls(series.to_numpy(float, na_value=np.nan, copy=True))
        factor = pd.Categorical(series if declared else series.astype(str).where(series.notna()))
        blank = [level for level in factor.categories if not str(level).strip()]
        if blank:
            factor = factor.remove_categories(blank)
        return cls(np.where(factor.codes < 0, np.nan, factor.codes), tuple(factor.categories), declared)

    def shaped(self, *shape: int) -> Self:
        """The same values in another shape."""
        return replace(self, values=self.values.reshape(shape))

    def placed(self, order: tuple[np.ndarray, np.ndarray], present: np.ndarray) -> Self:
        """A flat column laid out at these positions, keeping only the axes that it varies on."""
        grid = np.full(present.shape, np.nan)
        grid[order] = self.values
        for axis in (0, 1):
            first = np.take_along_axis(grid, present.argmax(axis, keepdims=True), axis)
            same = (grid == first) | (np.isnan(grid) & np.isnan(first))
            if (same | ~present).all():
                return replace(self, values=first)
        return replace(self, values=grid)

    def codes(self, nodes: Any, individuals: Any) -> np.ndarray:
        """The stored numbers at these positions."""
        rows, columns = self.values.shape
        return self.values[nodes * (rows > 1), individuals * (columns > 1)]  # 0 on a shared axis

    def decoded(self, codes: np.ndarray) -> pd.Index:
        """What some stored numbers stand for."""
        if self.levels is not None:
            return pd.Index([self.levels[int(code)] for code in codes])
        return pd.Index(codes.astype(int) if are_whole(codes) else codes)

    def at(self, nodes: Any, individuals: Any) -> Any:
        """The values at these positions, as numbers or a Categorical."""
        values = self.codes(nodes, individuals)
        if self.levels is None:
            return values
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), self.levels)

    def levels_in(self, present: np.ndarray) -> list[Any]:
        """The levels that occur at nodes which individuals have."""
        shared = tuple(axis for axis in (0, 1) if self.values.shape[axis] == 1)
        codes = self.values[present.any(axis=shared, keepdims=True)]
        counts = np.bincount(codes[~np.isnan(codes)].astype(int))
        return [(self.levels or ())[code] for code in np.flatnonzero(counts)]

    def recoded(self, levels: Sequence[Any], seen: Sequence[Any], present: np.ndarray, name: str) -> Self:
        """This column as a factor with the given levels, refusing any value that was not seen."""
        factor: Column = self
        if self.levels is None:  # numbers that stand for levels
            factor = Column.of(pd.Categorical(self.values.ravel())).shaped(*self.values.shape)
        allowed = dict.fromkeys(map(label, seen))
        for text in map(label, factor.levels_in(present)):
            if text not in allowed:
                raise DataError(f"{name} = {text!r} was not in the fitted data. {suggest(text, allowed)}")
        code_of = {label(level): code for code, level in enumerate(levels)}
        new_codes = [code_of.get(label(level), np.nan) for level in factor.levels or ()]
        new_codes.append(np.nan)  # for position -1, a missing value
        values = np.array(new_codes, float)[np.nan_to_num(factor.values, nan=-1).astype(int)]
        return replace(self, values=values, levels=tuple(levels), declared=True)

    @property
    def varies_by_individual(self) -> bool:
        """Whether values are stored for each individual."""
        return self.values.shape[1] > 1

    @property
    def of_nodes(self) -> bool:
        """Whether this is a fact about nodes, the same for every individual."""
        return self.values.shape[0] > 1 and not self.varies_by_individual

    @property
    def of_individuals(self) -> bool:
        """Whether each individual has one value."""
        return self.values.shape[0] == 1


def are_whole(values: np.ndarray) -> bool:
    """Whether floats can be shown as integers."""
    return bool(((values == values.round()) & (abs(values) < LARGEST_EXACT)).all())
