"""Model matrices, with R's coding of factors and R's names for the columns."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from astercourse.errors import DataError, label, listing
from astercourse.life_history.data import Column, Layout
from astercourse.life_history.formula.checks import check_known, checked_levels
from astercourse.life_history.formula.parsing import parse
from astercourse.life_history.formula.variables import Values, Variable

MOST_COLUMNS = 2_000  # the work of a fit grows as their square
MOST_ENTRIES = 500_000_000  # 4 GB

# A variable's parts are the indicators of a factor's levels, or the columns of a numeric one.
Coding = dict[Variable, range]  # the parts that a term takes from each of its variables
Product = tuple[tuple[Variable, int], ...]  # one column of the matrix: a part of each variable


class Design:
    """A formula's columns as the fitted data define them, ready to be built for any data.

    ``names`` has a name for each column, of which the first ``n_named`` are those that R makes. The
    rest count only if they add something. ``reads`` lists the names that the formula uses, and
    ``n_levels`` counts the levels of those that it makes into factors.
    """

    def __init__(self, formula: str, layout: Layout) -> None:
        terms = parse(formula, layout.roles.get("resp"))
        self._variables = list(dict.fromkeys(variable for term in terms for variable in term))
        self._offsets = [variable for variable in self._variables if variable.is_offset]
        self._terms = [term for term in terms if not set(term) & set(self._offsets)]
        self.reads = list(dict.fromkeys(name for v in self._variables for _, name in v.names))

        self._state: dict[str, Any] = {}
        self._fitted_layout = layout
        self._fitted_values = self._evaluate(layout)
        factors = {v: parts[0] for v, parts in self._fitted_values.items() if parts[0].levels is not None}
        self._levels = {variable: checked_levels(variable, column, layout) for variable, column in factors.items()}
        self.n_levels = {name: len(k) for v, k in self._levels.items() for _, name in v.names}
        for offset in self._offsets:
            if offset in self._levels or any(offset in term and len(term) > 1 for term in terms):
                raise DataError(f"{offset.text} must be a number, and a term of its own.")

        codings, extra_codings = self._codings()
        self._check_size(codings + extra_codings, layout)
        self._products = list(_expand(codings))
        self.n_named = len(self._products)
        self._products += _expand(extra_codings)
        self.names = [self._name(column) for column in self._products]

    def build(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """The model matrix, as (columns, nodes, individuals), and the sum of the offsets; 0 at absent nodes."""
        values = self._fitted_values if layout is self._fitted_layout else self._evaluate(layout)
        parts = {variable: self._parts(variable, values[variable], layout) for variable in values}
        for term in self._terms + [(offset,) for offset in self._offsets]:
            check_known(term, values, self._levels, layout)
        matrix = np.empty((len(self._products), *layout.present.shape))
        for position, column in enumerate(self._products):
            arrays = [parts[variable][part] for variable, part in column]
            matrix[position] = math.prod(sorted(arrays, key=np.size))  # small ones first is quicker
        if not layout.present.all():
            matrix *= layout.present
        return matrix, sum(parts[offset][0] for offset in self._offsets) * layout.present

    def _evaluate(self, layout: Layout) -> Values:
        return {variable: variable.evaluate(layout, self._state) for variable in self._variables}

    def _codings(self) -> tuple[list[Coding], list[Coding]]:
        """R's coding of each term, and any extra terms.

        R leaves out a factor's first level when the rest of the term is part of an earlier term.
        In ``x:z + x:f`` that loses a slope, so the rest is returned too, as an extra term.
        """
        n_parts = {v: len(self._levels.get(v, parts)) for v, parts in self._fitted_values.items()}
        has_baseline = () in self._terms  # without an intercept, the first factor supplies one
        codings = []
        extra_codings = []
        for position, term in enumerate(self._terms):
            earlier = [set(other) for other in self._terms[:position]]
            coding = {variable: range(n_parts[variable]) for variable in term}
            for factor in (variable for variable in term if variable in self._levels):
                rest = [variable for variable in term if variable != factor]
                rest_is_covered = not rest or any(set(rest) <= other for other in earlier)
                if has_baseline and rest_is_covered:
                    coding[factor] = range(1, n_parts[factor])
                    if set(rest) not in earlier:
                        extra_codings.append({other: range(n_parts[other]) for other in rest})
                has_baseline = True
            codings.append(coding)
        return codings, extra_codings

    def _name(self, column: Product) -> str:
        names = []
        for variable, part in column:
            if variable in self._levels:
                names.append(variable.text + label(self._levels[variable][part]))
            elif len(self._fitted_values[variable]) > 1:
                names.append(f"{variable.text}{part + 1}")
            else:
                names.append(variable.text)
        return ":".join(names) or "(Intercept)"

    def _parts(self, variable: Variable, columns: list[Column], layout: Layout) -> list[np.ndarray]:
        """A variable's parts, with 0 for anything unknown."""
        if variable in self._levels:
            levels = self._levels[variable]
            codes = columns[0].recoded(levels, levels, layout.present, variable.text).values
            return [codes == code for code in range(len(levels))]
        if columns[0].levels is not None:
            raise DataError(f"{variable.text} held numbers in the fitted data, but is text here.")
        return [np.nan_to_num(column.values, posinf=0, neginf=0) for column in columns]

    def _check_size(self, codings: list[Coding], layout: Layout) -> None:
        count = sum(math.prod(map(len, coding.values())) for coding in codings)
        if count > MOST_COLUMNS or count * layout.present.size > MOST_ENTRIES:
            sizes = listing(f"{v.text} has {len(k):,} levels" for v, k in self._levels.items())
            raise DataError(
                f"The model matrix would have {count:,} columns and {layout.present.size:,} rows; the limits are "
                f"{MOST_COLUMNS:,} columns and {MOST_ENTRIES:,} entries. Check the factors: {sizes or 'none'}."
            )


def _expand(codings: list[Coding]) -> Iterator[Product]:
    for coding in codings:
        for parts in product(*reversed(coding.values())):  # the first variable varies fastest
            yield tuple(zip(coding, reversed(parts), strict=True))
