"""Model matrices, with R's coding of factors and R's names for the columns."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, DataWarning, fold, label, listing, warn
from astercourse.frames import as_numbers
from astercourse.life_history.data.aster_data import AsterData
from astercourse.life_history.data.columns import Column
from astercourse.life_history.formula.parsing import Factor, parse

MOST_COLUMNS = 2_000
MOST_ENTRIES = 500_000_000

Values = dict[Factor, list[Column]]


class Design:
    """A formula's columns as the fitted data define them, ready to be built for any data.

    A matrix is stored as (columns, nodes, individuals), and is 0 at absent nodes.
    """

    def __init__(self, formula: str, data: AsterData) -> None:
        terms = parse(formula)
        self._offsets = [t[0] for t in terms if len(t) == 1 and t[0].text.startswith("offset(")]
        self._terms = [term for term in terms if not set(term) & set(self._offsets)]
        self._state: dict[str, Any] = {}
        self.factors = list(dict.fromkeys(factor for term in terms for factor in term))
        self.reads = list(dict.fromkeys(name for f in self.factors for _, name in f.names))
        self.values = self._evaluate(data)
        self._levels = {
            factor: _used_levels(factor, column, data)
            for factor, (column, *_) in self.values.items()
            if column.levels is not None
        }
        for factor in (f for term in terms for f in term if f.text.startswith("offset(")):
            if factor in self._levels or any(factor in term and len(term) > 1 for term in terms):
                raise DataError(f"{factor.text} must be a number, and a term of its own.")
        coded, extra = self._coding()
        count = sum(math.prod(map(len, term.values())) for term in coded + extra)
        if count > MOST_COLUMNS or count * data._present.size > MOST_ENTRIES:
            sizes = listing(f"{f.text} has {len(k):,} levels" for f, k in self._levels.items())
            raise DataError(
                f"The model matrix would have {count:,} columns and {data._present.size:,} rows; "
                f"the limits are {MOST_COLUMNS:,} columns and {MOST_ENTRIES:,} entries. Check "
                f"that no label or number is being used as a factor: {sizes or 'none is'}."
            )
        self._columns = list(_expand(coded))
        self.n_named = len(self._columns)  # those after these count only if they add something
        self._columns += _expand(extra)
        self.names = [self._name(column) for column in self._columns]

    def build(
        self, data: AsterData, columns: Sequence[int], values: Values | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """These columns of the model matrix, and the sum of the formula's offsets."""
        values = values or self._evaluate(data)
        grids = {f: self._grids(f, parts, data) for f, parts in values.items()}
        self._check_known(data, values)
        matrix = np.empty((len(columns), *data._present.shape))
        for out, k in zip(matrix, columns, strict=True):
            pieces = (grids[factor][part] for factor, part in self._columns[k])
            out[...] = math.prod(sorted(pieces, key=np.size))
        if not data._present.all():
            matrix *= data._present
        return matrix, sum(grids[factor][0] for factor in self._offsets) * data._present

    def _evaluate(self, data: AsterData) -> Values:
        return {factor: factor.evaluate(data, self._state) for factor in self.factors}

    def _coding(self) -> tuple[list[dict[Factor, range]], list[dict[Factor, range]]]:
        """Which levels (or columns, of a numeric factor) each term takes from each factor.

        R leaves out a factor's first level when the rest of the term is part of an earlier term.
        In ``x:z + x:f`` that loses a slope, so the rest is returned too, as an extra term.
        """
        size = {f: len(self._levels.get(f, parts)) for f, parts in self.values.items()}
        baseline_known = () in self._terms
        coded, extra = [], []
        for position, term in enumerate(self._terms):
            earlier = [set(other) for other in self._terms[:position]]
            taken = {factor: range(size[factor]) for factor in term}
            for factor in (f for f in term if f in self._levels):
                rest = [other for other in term if other != factor]
                if baseline_known and (not rest or any(set(rest) <= e for e in earlier)):
                    taken[factor] = range(1, size[factor])
                    if set(rest) not in earlier:
                        extra.append({other: range(size[other]) for other in rest})
                baseline_known = True
            coded.append(taken)
        return coded, extra

    def _name(self, column: tuple[tuple[Factor, int], ...]) -> str:
        def suffix(factor: Factor, part: int) -> str:
            if factor in self._levels:
                return label(self._levels[factor][part])
            return str(part + 1) if len(self.values[factor]) > 1 else ""

        return ":".join(f.text + suffix(f, part) for f, part in column) or "(Intercept)"

    def _grids(self, factor: Factor, parts: list[Column], data: AsterData) -> Any:
        """A factor's numeric columns or level indicators, with 0 for anything unknown."""
        column, levels = parts[0], self._levels.get(factor)
        if levels is None and column.levels is None:
            return [np.nan_to_num(part.values, posinf=0, neginf=0) for part in parts]
        if levels is None:
            raise DataError(f"{factor.text} held numbers in the fitted data, but is text here.")
        codes = column.recoded(levels, levels, data._present, factor.text).values
        return [codes == code for code in range(len(levels))]

    def _check_known(self, data: AsterData, values: Values) -> None:
        """Refuse a missing covariate, unless a factor of 0 makes its term 0 anyway."""
        for term in [*self._terms, *((factor,) for factor in self._offsets)]:
            for factor in term:
                # A comparison hides a missing value, so look at its inputs as well.
                inputs = [data._columns[k] for _, k in factor.names if k in data._columns]
                for column in (*inputs, values[factor][0]):
                    if np.isfinite(column.values).all():
                        continue
                    needed = ~np.isfinite(column.values) & data._present
                    for other in term:
                        if other not in (factor, *self._levels) and len(values[other]) == 1:
                            needed &= values[other][0].values != 0
                    if needed.any():
                        where = f"individual(s) {listing(data.ids[needed.any(axis=0)])}"
                        if column.of_nodes:
                            where = f"node(s) {listing(np.array(data.graph.names)[needed.any(1)])}"
                        raise DataError(
                            f"{factor.text} is missing or not finite for {where}. Supply the "
                            "values, or leave out those individuals or that term yourself."
                        )


def _expand(terms: list[dict[Factor, range]]) -> Iterator[tuple[tuple[Factor, int], ...]]:
    for term in terms:
        for parts in product(*reversed(term.values())):  # the first factor varies fastest
            yield tuple(zip(term, reversed(parts), strict=True))


def _used_levels(factor: Factor, column: Column, data: AsterData) -> list[Any]:
    """A factor's levels, after checking for the usual accidents."""
    levels = column.levels_in(data._present)
    if not column.declared and factor.text != "varb":
        numeric = [level for level in levels if re.fullmatch(r"[ <>~-]*\d*[.,]?\d+[ ?]*", level)]
        blanks = {fold(level) for level in levels} & {"?", "-", ".", "na", "n/a"}
        if any(re.match(r"\d{4}-\d\d-\d\d|-?\d+ days", level) for level in levels):
            raise DataError(
                f"{factor.text} holds dates or times. Convert them to numbers, such as days since "
                f"the start, or write factor({factor.text}) for a coefficient each."
            )
        if len(numeric) > max(len(levels) / 2, 1 if blanks else 4):
            words = np.array(levels)[np.isnan(as_numbers(levels))].tolist()
            raise DataError(
                f"{factor.text} looks like numbers but is stored as text"
                f"{f', because of {listing(map(repr, words))}' if words else ''}. Convert the "
                f"column, or write factor({factor.text}) if its values are labels."
            )
        folded = pd.Index(map(fold, levels))
        if len(twins := pd.Index(levels)[folded.duplicated(keep=False)]):
            warn(
                f"The levels {listing(map(repr, twins))} of {factor.text} differ only in case or "
                f"space, and are fitted separately. Tidy them, or write factor({factor.text}).",
                DataWarning,
            )
    if column.of_individuals and len(levels) == len(data) > 200:
        raise DataError(
            f"{factor.text} has a different level for each of the {len(data):,} individuals, so "
            "it labels them and cannot be a factor. Leave it out of the formula."
        )
    return levels
