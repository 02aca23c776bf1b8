"""From cells to columns of numbers, truth values or labels, the same whatever the file."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, Problem, fold, listing, problems_error, suggest

MISSING = {"na", "n/a", "nan", "<na>", ".", "null"}

_MOST_DIGITS = 15  # that a float always keeps
_MOST_CODES = 20  # whole numbers with no more distinct values than this may be stages or plots
_FEW = 0.25  # numbers that are a smaller share of a column, as of remarks, raise no doubt

_MAYBE_MISSING = re.compile(r"[-–—?*.]+|(?i:n\.[ad]\.?|n/d|missing)")
_MEASUREMENT = re.compile(  # 8.5cm, 12 seeds, 12cm or <5, but not the plots 2a and 1 North
    r"[-−]?\d*[.,]\d+ ?[^\d.,]+[23]?|[-−]?\d+( [a-zµμ]\D*|[kcmµμ][gmlL]| ?[%°]\D*)[23]?"
    r"|([<>~≈≤≥$€£]=?|ca?\.) ?[\d.,]+"
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]{3,}!|#{2,})|Err:\d{3}")
_IDENTIFIER = re.compile(r"(?i:(^|[\W_])(id|tag|code)$)|[a-z]I[Dd]$")  # plant_id, Tag, plantID
_PLAIN_INTEGER = re.compile(r"(0|[1-9]\d{0,14})(\.0)?")  # loses nothing by being read as a number
_SPACES = str.maketrans("\xa0\u202f\u2009", "   ", "\u200b\ufeff")  # odd, and invisible

# For each decimal mark: what a number looks like, and how to spell it as Python does.
_THOUSANDS = {".": ", '’", ",": ". '’"}
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?|[-+]?[Ii]nf(inity)?"
    )
    for mark, thousands in _THOUSANDS.items()
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}−", ".-", _THOUSANDS[mark]) for mark in _THOUSANDS}


def clean(cell: str) -> str:
    """Text without surrounding space, and with one spelling of each accent and space."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_SPACES).strip()
    return cell.strip(" \t\r\n\x00")


def is_number(cell: Any, marks: str = ".,") -> bool:
    """Whether a cell is a number with one of these decimal marks."""
    return isinstance(cell, float) or any(_NUMBER[mark].fullmatch(cell) for mark in marks)


def plain_column(column: pd.Series) -> pd.Series:
    """Give a column NumPy's types where they serve: integers if whole, NaN where missing."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in column.cat.categories]
        return pd.Series(pd.Categorical.from_codes(column.cat.codes, levels, column.cat.ordered))
    if pd.api.types.is_bool_dtype(column) and column.notna().any():
        return column.astype("boolean" if column.hasnans else bool)
    if pd.api.types.is_numeric_dtype(column) or column.isna().all():
        values = np.where(column.isna(), np.nan, column.to_numpy(na_value=0)).astype(float)
        whole = ((values == np.round(values)) & (np.abs(values) < 2**53)).all()  # exact as floats
        return pd.Series(values.astype(np.int64) if whole else values)
    return pd.Series(column.to_numpy(object, na_value=np.nan))


def interpret(
    cells: pd.DataFrame,
    separator: str | None,
    decimal: str | None,
    missing: Iterable[object],
    text: Iterable[object],
    notes: list[str],
) -> pd.DataFrame:
    """Give each column its type, or report all the cells that stand in the way."""
    labels = {fold(name) for name in text}
    unknown = sorted(labels - set(map(fold, cells)))
    if unknown:
        raise DataError(f"text= names no column {unknown[0]!r}. {suggest(unknown[0], cells)}")
    markers = {clean(str(marker)) for marker in missing}
    columns = [_Column(cells[n], markers, decimal, notes) for n in cells if fold(n) not in labels]
    marks = {column.mark for column in columns if column.mark and not column.words}
    table = {column.name: column.read(marks, separator) for column in columns}
    problems = sorted(problem for column in columns for problem in column.problems)
    if problems:
        raise problems_error(
            problems,
            [f"row {p.row}, {p.column!r}: {p.value!r} {p.reason}" for p in problems],
            heading=f"{len(problems):,} of its cells cannot be read:",
            advice="Correct them, or pass missing=[...] for values that mean missing, text=[...] "
            "for columns of labels, or skip_rows=[...] for rows of units or totals.",
        )
    return pd.DataFrame({n: table[n] if n in table else _as_text(cells[n]) for n in cells})


def _as_text(cells: pd.Series) -> pd.Series:
    return plain_column(cells.map(str).mask(cells == ""))


def _matching(pattern: str | re.Pattern[str], cells: list[Any]) -> list[Any]:
    matches = re.compile(pattern).fullmatch
    return [cell for cell in cells if matches(str(cell))]


def _parse(cell: str | float, mark: str) -> float:
    return cell if isinstance(cell, float) else float(cell.translate(_TO_PYTHON[mark]))


class _Column:
    """A column's distinct values, sorted into what is absent, what is a number and what is not."""

    def __init__(self, cells: pd.Series, markers: set[str], decimal: str | None, notes: list[str]):
        self.cells = cells
        self.name = str(cells.name)
        self.markers = markers
        self.decimal = decimal
        self.notes = notes
        self.problems: list[Problem] = []
        rest = [cell for cell in cells.unique() if cell != "" and str(cell) not in markers]
        self.gaps = [cell for cell in rest if fold(cell) in MISSING]
        self.values = [cell for cell in rest if cell not in self.gaps]
        numbers = {m: {cell for cell in self.values if is_number(cell, m)} for m in decimal or ".,"}
        best = max(numbers, key=lambda mark: len(numbers[mark]))
        self.numbers = numbers[best]
        self.words = [cell for cell in self.values if cell not in self.numbers]
        #: The decimal mark, where the user or the column's own values settle it.
        self.mark = best if decimal or numbers["."] != numbers[","] else None

    def read(self, marks: set[str], separator: str | None) -> pd.Series:
        """The column as truth values, labels or numbers. ``marks`` are the file's decimal marks."""
        errors = _matching(_SPREADSHEET_ERROR, self.words)
        if errors:
            return self._refuse(errors, "is a spreadsheet's error")
        if self.values and all(fold(cell) in ("true", "false") for cell in self.values):
            truths = {cell: fold(cell) == "true" for cell in self.values}
            return plain_column(self.cells.map(truths).astype("boolean"))
        if _IDENTIFIER.search(self.name) and _matching(_PLAIN_INTEGER, self.values) != self.values:
            return self._labels()
        whole = all(str(cell).isdigit() for cell in self.numbers)
        if self.words:
            return self._mixed(whole)
        tags = _matching(rf"0\d+|\d{{{_MOST_DIGITS + 1},}}", self.values) if whole else []
        if tags and len(set(map(len, self.values))) > 1:  # of one length, they are surely tags
            self._doubt("was read as labels, for the leading zeros or many digits of", tags)
        return self._labels() if tags else self._numbers(marks, separator)

    def _mixed(self, whole: bool) -> pd.Series:
        """Words among measurements are faults; among stages 1, 2, 3 or tags they may be labels."""
        filled = self.cells[self.cells.isin(self.values)]
        is_code = whole and (len(self.numbers) <= _MOST_CODES or filled.is_unique)
        measurements = len(self.numbers) > len(self.words) and not is_code
        other_mark = [cell for cell in self.words if is_number(cell)]
        if measurements or len(other_mark) == len(self.words):
            self._refuse(other_mark, "has another decimal mark than the rest (see decimal=)")
            return self._refuse(set(self.words) - set(other_mark), "is not a number")
        with_units = _matching(_MEASUREMENT, self.words)
        share = max(len(self.numbers) / len(self.values), filled.isin(self.numbers).mean())
        if len(with_units) > len(self.words) / 2:
            self._doubt("was read as labels, for it has numbers with units:", with_units, "move the units to its name")
        elif share >= _FEW:
            advice = "missing=[...] for what means missing"
            self._doubt("was read as labels, for it mixes numbers with", self.words, advice)
        elif "+" not in self.words:  # beside a plus, a minus is a label
            marks = _matching(_MAYBE_MISSING, self.words)
            self._doubt("keeps among its labels", marks, f"missing={marks}")
        return self._labels()

    def _labels(self) -> pd.Series:
        self._doubt("was read as missing where it has", self.gaps, f"missing={self.gaps}")
        return _as_text(self.cells.where(self.cells.isin(self.values), ""))

    def _numbers(self, marks: set[str], separator: str | None) -> pd.Series:
        """Read numbers, asking the other columns about 1,234 and 1.234 if this one cannot say."""
        mark = self.mark or (min(marks) if len(marks) == 1 else None)
        written = [cell for cell in self.values if isinstance(cell, str)]
        unsure = [] if self.mark else _matching(".*[.,].*", written)
        if unsure and mark is None:
            # 1.234 is a decimal in a comma-separated file, or if every value has a point.
            all_marked = len(unsure) == len(written) and separator != ";"
            if "," in unsure[0] or not (separator == "," or all_marked):
                return self._refuse(unsure, "may have decimals or thousands: pass decimal='.' or decimal=','")
        if mark == "," and (len(marks) > 1 or (unsure and "." in unsure[0])):
            marked = _matching(".*[.,].*", written)
            self._doubt("was read with a decimal comma, as in", marked, "decimal='.' or ','")
        numbers = {cell: _parse(cell, mark or ".") for cell in self.values}
        fractions = [number for number in numbers.values() if not number.is_integer()]
        if len(fractions) > len(set(fractions)) and len(written) == len(self.values):
            self._doubt("was read as numbers, so 1.1 and 1.10 would be equal. It has", written)
        if not self.decimal:  # programs write an exponent with a sign or a point, unlike plot 1E1
            plots = _matching(r"\d+[eE]\d+", written)
            self._doubt("was read as numbers, with powers of ten in", plots, "decimal='.'")
        values = pd.Series([numbers.get(cell, np.nan) for cell in self.cells.to_numpy()])
        codes = [_parse(marker, ".") for marker in self.markers if is_number(marker, ".")]
        return plain_column(values.mask(values.isin(codes)))  # -999, however it is spelled

    def _doubt(self, reading: str, values: list[Any], otherwise: str = "") -> None:
        """Note how these values were read, if there are any, and what would settle it."""
        if values:
            advice = f", or {otherwise}" if otherwise else ""
            self.notes.append(
                f"{self.name!r} {reading} {listing(map(repr, values), 4)} (first in row "
                f"{self.cells.isin(values).idxmax()}). Pass text=[{self.name!r}] to keep it all as labels{advice}."
            )

    def _refuse(self, values: Iterable[Any], why: str) -> pd.Series:
        """Record a problem for each cell with one of these values, and leave the column unread."""
        wrong = self.cells[self.cells.isin(values)]
        self.problems += [Problem(row, self.name, cell, why) for row, cell in wrong.items()]
        return self.cells
