"""The variables of a formula, such as ``site`` or ``log(height)``, and their values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.stateful_transforms import stateful_eval

from astercourse.errors import DataError, suggest
from astercourse.life_history.data import Column, Layout
from astercourse.life_history.formula.functions import FUNCTIONS, WHOLE_COLUMN, function_named


@dataclass(frozen=True)
class Variable:
    """A name or an expression: as it is printed, as Python, and the names that it uses."""

    text: str
    code: str
    names: tuple[tuple[str, str], ...]  # the identifier in the code, and the name it stands for

    @property
    def is_offset(self) -> bool:
        """Whether it belongs in the origin, with no coefficient."""
        return self.text.startswith("offset(")

    def evaluate(self, layout: Layout, state: dict[str, Any]) -> list[Column]:
        """Its columns. ``state`` keeps what ``poly`` and its like learn from the fitted data."""
        if self.code.isidentifier():
            _, name = self.names[0]
            return [layout.column(name)]
        functions, columns = self._look_up(layout)
        numeric = all(column.levels is None for column in columns.values())
        elementwise = not any(f in WHOLE_COLUMN.values() for f in functions.values())
        try:
            with np.errstate(all="ignore"):
                if columns and numeric and elementwise:  # quicker: no need to repeat for each node
                    stored = {name: column.values for name, column in columns.items()}
                    value = eval(self.code, {"__builtins__": {}}, functions | stored)
                    return [Column.of(value.ravel()).shaped(*value.shape)]
                parts = self._on_every_row(functions, columns, layout, state)
        except Exception as error:
            raise DataError(f"The formula's {self.text} cannot be computed: {error}.") from error
        return [Column.of(part).placed(layout.order, layout.present) for part in parts]

    def _look_up(self, layout: Layout) -> tuple[dict[str, Any], dict[str, Column]]:
        """Its functions and columns. A name that is both means the column, unless it is called."""
        functions = {}
        columns = {}
        for identifier, name in self.names:
            called = re.search(rf"\b{identifier}\(", self.code)
            function = function_named(name)
            if function is not None and (called or name not in layout.columns):
                functions[identifier] = function
            elif called and name not in layout.columns:
                hint = "To centre x, write center(x)." if "mean" in name else suggest(name, FUNCTIONS)
                raise DataError(f"The formula has no function {name!r}. {hint}")
            elif name in ("T", "F") and name not in layout.columns:
                raise DataError(f"There is no column {name!r}. Write R's T as TRUE, F as FALSE.")
            else:
                columns[identifier] = layout.column(name)
        return functions, columns

    def _on_every_row(
        self, functions: dict[str, Any], columns: dict[str, Column], layout: Layout, state: Any
    ) -> list[Any]:
        """Evaluate on the long table, as R does. A basis such as ``poly`` has several parts."""
        rows = {name: pd.Series(column.at(*layout.order)) for name, column in columns.items()}
        value = stateful_eval(self.code, functions | rows, None, state, None)
        value = getattr(value, "__wrapped__", value)  # formulaic wraps some results in a proxy
        if isinstance(value, Mapping):
            value = np.column_stack(list(value.values()))
        parts = list(np.asarray(value).T) if np.ndim(value) == 2 else [value]
        if np.shape(parts[0]) != layout.order[0].shape:
            raise ValueError("it does not give one value for each row")
        return parts


Term = tuple[Variable, ...]  # their interaction; the intercept is the empty one
Values = dict[Variable, list[Column]]
