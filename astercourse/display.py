"""One printer, in text and HTML, for every result. Users' names are escaped here."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

MOST_ROWS = 60  # as in pandas
WIDTH = 88  # of wrapped text, to fit a notebook's cell
LARGEST_IN_FULL = 1e9  # beyond this, an exponent is easier to read than the digits


def number(value: Any, digits: int = 4) -> str:
    """A table cell: significant digits, whole numbers in full, and a dash for no value.

    >>> [number(x) for x in (1.68347, 0.5, 27461.7, 6.7391e-89, float("nan"), 3)]
    ['1.683', '0.5000', '27462', '6.739e-89', '–', '3']
    """
    if not isinstance(value, float | np.floating):
        return "–" if value is None or value is pd.NA else str(value)
    if np.isnan(value):
        return "–"
    if value == 0 or 10 ** (digits - 1) <= abs(float(value)) < LARGEST_IN_FULL:
        return f"{value + 0.0:.0f}"  # adding 0 turns -0 into 0
    return f"{value:#.{digits}g}".rstrip(".")


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """A title, the result's health, some facts, a table and footnotes, in that order."""

    title: str = ""
    health: Sequence[str] = ()
    facts: Mapping[str, object] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        lines = [self.title] if self.title else []
        lines += [textwrap.fill(line, WIDTH) for line in self.health]
        lines += [f"{name}: {number(value)}" for name, value in self.facts.items()]
        if self.table is not None:
            with pd.option_context("display.max_colwidth", None):
                lines += ["", _cells(self.table).to_string(), ""]
        lines += [textwrap.fill(note, WIDTH) for note in self._footnotes()]
        return "\n".join(lines).strip("\n")

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self.title)}</strong></p>"] if self.title else []
        parts += [f"<p>{escape(line)}</p>" for line in self.health]
        if self.facts:
            facts = (escape(f"{name}: {number(value)}") for name, value in self.facts.items())
            parts.append(f"<p>{'<br>'.join(facts)}</p>")
        if self.table is not None:
            parts.append(_cells(self.table).to_html(border=0))
        parts += [f"<p><small>{escape(note)}</small></p>" for note in self._footnotes()]
        # The classes keep MathJax away from a $, and so does an element of its own in JupyterLab.
        body = "\n".join(parts).replace("$", "<span>$</span>")
        return f'<div class="astercourse tex2jax_ignore mathjax_ignore">\n{body}\n</div>'

    def _footnotes(self) -> list[str]:
        rows = 0 if self.table is None else len(self.table)
        cut = [f"The first {MOST_ROWS} of {rows:,} rows."] if rows > MOST_ROWS else []
        return [*cut, *self.notes]


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    return table.head(MOST_ROWS).astype(object).map(number)


class Printable(ABC):
    """A result that shows its ``summary()`` at a prompt and in a notebook."""

    @abstractmethod
    def summary(self) -> Report:
        """The result as text or HTML."""

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
