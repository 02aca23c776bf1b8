"""From cells to columns of numbers, truth values or labels, the same whatever the file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, Problem, fold, listing, problems_error, suggest

NOT_AVAILABLE = {"na", "n/a", "nan", "<na>"}

_MOST_DIGITS = 15  # that a float always keeps
_MOST_CODES = 20  # whole numbers with no more distinct values than this may be stages or plots

_NO_NUMBER = NOT_AVAILABLE | {"", ".", "null"}  # missing among numbers, but maybe a label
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


def is_number(cell: Any) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return isinstance(cell, float) or any(form.fullmatch(cell) for form in _NUMBER.values())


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
    known = {fold(name) for name in cells}
    unknown = [name for name in text if fold(name) not in known]
    if unknown:
        raise DataError(f"text= names no column {unknown[0]!r}. {suggest(unknown[0], cells)}")
    labels = {fold(name) for name in text}
    markers = {clean(str(marker)) for marker in missing}
    columns = [_Column(cells[name], markers, decimal) for name in cells if fold(name) not in labels]
    marks = {column.mark for column in columns if column.mark and not column.words}
    typed = {}
    problems = []
    for column in columns:
        typed[column.name] = column.read(marks, separator, notes)
        problems += column.problems
    if problems:
        problems.sort(key=attrgetter("row"))
        raise problems_error(
            problems,
            [f"row {p.row}, {p.column!r}: {p.value!r} {p.reason}" for p in problems],
            heading=f"{len(problems):,} of its cells cannot be read:",
            advice="Correct them, or pass missing=[...] for values that mean missing, text=[...] "
            "for columns of labels, or skip_rows=[...] for rows of units or totals.",
        )
    return pd.DataFrame(
        {name: typed[name] if name in typed else _as_text(cells[name], {""}) for name in cells}
    )


def _as_text(cells: pd.Series, absent: set[Any]) -> pd.Series:
    return plain_column(
        pd.Series([None if cell in absent else str(cell) for cell in cells], dtype=object)
    )


def _parse(cell: str | float, mark: str) -> float:
    return cell if isinstance(cell, float) else float(cell.translate(_TO_PYTHON[mark]))


def _would_lose_digits(digits: str) -> bool:
    return len(digits) > _MOST_DIGITS or (digits[0] == "0" and digits != "0")


class _Column:
    """A column's distinct values, sorted into what is absent, what is a number and what is not."""

    def __init__(self, cells: pd.Series, markers: set[str], decimal: str | None) -> None:
        self.cells = cells
        self.name = str(cells.name)
        self.markers = markers
        self.problems: list[Problem] = []
        distinct = cells.unique()
        self.absent = {""} | {cell for cell in distinct if str(cell) in markers}
        rest = [cell for cell in distinct if cell not in self.absent]
        self.gaps = {cell for cell in rest if fold(cell) in _NO_NUMBER}
        self.values = [cell for cell in rest if cell not in self.gaps]
        numbers = {mark: self._numbers_with(mark) for mark in decimal or ".,"}
        best = max(numbers, key=lambda mark: len(numbers[mark]))
        self.numbers = numbers[best]
        self.words = [cell for cell in self.values if cell not in self.numbers]
        #: The decimal mark, where the user or the column's own values settle it.
        self.mark = best if decimal or numbers["."] != numbers[","] else None

    def read(self, marks: set[str], separator: str | None, notes: list[str]) -> pd.Series:
        """The column as truth values, labels or numbers. ``marks`` are the file's decimal marks."""
        errors = [cell for cell in self.words if _SPREADSHEET_ERROR.fullmatch(cell)]
        if errors:
            return self._refuse(errors, "is a spreadsheet's error")
        if self.values and all(fold(cell) in ("true", "false") for cell in self.values):
            truths = {cell: fold(cell) == "true" for cell in self.values}
            return plain_column(self.cells.map(truths).astype("boolean"))
        if _IDENTIFIER.search(self.name):
            plain = all(_PLAIN_INTEGER.fullmatch(str(cell)) for cell in self.values)
            if self.words or not plain:
                return self._labels(notes)
        whole = all(re.fullmatch(r"\d+", str(cell)) for cell in self.numbers)
        if self.words:
            return self._mixed(whole, notes)
        if whole and any(map(_would_lose_digits, self.values)):
            if len({len(cell) for cell in self.values}) > 1:  # of one length, they are surely tags
                notes.append(
                    f"{self.name!r} has leading zeros or over {_MOST_DIGITS} digits, so it was "
                    f"read as labels. Pass text=[{self.name!r}] to confirm."
                )
            return self._labels(notes)
        return self._numbers(marks, separator, notes)

    def _numbers_with(self, mark: str) -> set[Any]:
        form = _NUMBER[mark]
        return {cell for cell in self.values if isinstance(cell, float) or form.fullmatch(cell)}

    def _mixed(self, whole: bool, notes: list[str]) -> pd.Series:
        """Words among measurements are faults; among stages 1, 2, 3 or tags they may be labels."""
        filled = self.cells[self.cells.isin(self.values)]
        is_code = whole and (len(self.numbers) <= _MOST_CODES or filled.is_unique)
        measurements = len(self.numbers) > len(self.words) and not is_code
        other_mark = [cell for cell in self.words if is_number(cell)]
        if measurements or len(other_mark) == len(self.words):
            self._refuse(other_mark, "has another decimal mark than the rest (see decimal=)")
            return self._refuse(set(self.words) - set(other_mark), "is not a number")
        mostly = len(self.numbers) >= len(self.words) or filled.isin(self.numbers).mean() >= 0.5
        with_units = self.numbers and all(word[0].isdigit() for word in self.words)  # 12 cm
        if mostly or with_units:
            notes.append(
                f"{self.name!r} mixes numbers with {listing(map(repr, self.words), 4)} (first in "
                f"row {self._first_row(self.words)}), so it was read as labels. Pass "
                f"text=[{self.name!r}] to confirm, or missing=[...] for what means missing."
            )
        return self._labels(notes)

    def _labels(self, notes: list[str]) -> pd.Series:
        gaps = sorted(cell for cell in self.gaps if fold(cell) in NOT_AVAILABLE)
        if gaps:
            notes.append(
                f"{gaps[0]!r} among the labels of {self.name!r} (first in row "
                f"{self._first_row(gaps[:1])}) was read as missing. Pass missing={gaps} to "
                f"confirm, or text=[{self.name!r}] if it is a label."
            )
        return _as_text(self.cells, self.absent | set(gaps))

    def _numbers(self, marks: set[str], separator: str | None, notes: list[str]) -> pd.Series:
        """Read numbers, asking the other columns about 1,234 and 1.234 if this one cannot say."""
        mark = self.mark
        if mark is None and len(marks) == 1:
            (mark,) = marks
        written = [cell for cell in self.values if isinstance(cell, str)]
        unsure = [] if self.mark else [cell for cell in written if "." in cell or "," in cell]
        if unsure and mark is None:
            # 1.234 is a decimal in a comma-separated file, or if every value has a point.
            all_marked = len(unsure) == len(written) and separator != ";"
            if "," in unsure[0] or not (separator == "," or all_marked):
                why = "may have decimals or thousands: pass decimal='.' or decimal=','"
                return self._refuse(unsure, why)
        if mark == "," and (len(marks) > 1 or (unsure and "." in unsure[0])):
            notes.append(
                f"{self.name!r} was read with a decimal comma and points between thousands. "
                f"If that is wrong, pass decimal='.' or text=[{self.name!r}]."
            )
        numbers = {cell: _parse(cell, mark or ".") for cell in self.values}
        fractions = [number for number in numbers.values() if not number.is_integer()]
        if len(fractions) > len(set(fractions)) and len(written) == len(self.values):
            notes.append(
                f"{self.name!r} was read as numbers, so values such as 1.1 and 1.10 are now "
                f"equal. Pass text=[{self.name!r}] if they are labels."
            )
        values = pd.Series([numbers.get(cell, np.nan) for cell in self.cells.to_numpy()])
        codes = [_parse(m, ".") for m in self.markers if _NUMBER["."].fullmatch(m)]
        return plain_column(
            values.mask(values.isin(codes))
        )  # -999 is missing however it is spelled

    def _first_row(self, values: Iterable[Any]) -> int:
        return int(self.cells.isin(values).idxmax())

    def _refuse(self, values: Iterable[Any], why: str) -> pd.Series:
        """Record a problem for each cell with one of these values, and leave the column unread."""
        wrong = self.cells[self.cells.isin(values)]
        self.problems += [Problem(row, self.name, cell, why) for row, cell in wrong.items()]
        return self.cells
