"""From cells to columns of numbers, truth values or labels, the same whatever the file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest

NOT_AVAILABLE = {"na", "n/a", "nan", "<na>"}

_NO_NUMBER = NOT_AVAILABLE | {"", ".", "null"}
_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]{3,}!|#{2,})|Err:\d{3}")
_IDENTIFIER = re.compile(r"(?i:(^|[\W_])(id|tag|code)$)|[a-z]I[Dd]$")
_SPACES = str.maketrans("\xa0\u202f\u2009", "   ", "\u200b\ufeff")
_NUMBER = {
    point: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{point}]\d*)?|[{point}]\d+)"
        r"([eE][-+]?\d+)?|[-+]?[Ii]nf(inity)?"
    )
    for point, group in (".,", ",.")
}
_TO_PYTHON = {
    point: str.maketrans(f"{point}−", ".-", f"{group} '’") for point, group in (".,", ",.")
}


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
        whole = ((values == np.round(values)) & (np.abs(values) < 2**53)).all()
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
    if unknown := [name for name in text if fold(name) not in known]:
        raise DataError(f"text= names no column {unknown[0]!r}. {suggest(unknown[0], cells)}")
    labels, markers = {fold(name) for name in text}, {clean(str(marker)) for marker in missing}
    columns = [_Column(cells[name], markers, decimal) for name in cells if fold(name) not in labels]
    marks = {column.mark for column in columns if column.mark and not column.words}
    typed = {column.name: column.read(marks, separator, notes) for column in columns}
    faults = [fault for column in columns for fault in column.faults]
    if faults:
        problems = pd.DataFrame(faults, columns=["row", "column", "value", "problem"])
        problems = problems.sort_values("row", kind="stable", ignore_index=True)
        lines = (f"\n  row {r}, {c!r}: {v!r} {why}" for r, c, v, why in problems.to_numpy()[:8])
        raise DataError(
            f"{len(problems):,} of its cells cannot be read:{''.join(lines)}"
            + "\n  ... (the error's .problems lists them all)" * (len(problems) > 8)
            + "\nCorrect them, or pass missing=[...] for values that mean missing, text=[...] for "
            "columns of labels, or skip_rows=[...] for rows of units or totals.",
            problems,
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


class _Column:
    """A column's distinct values, sorted into what is absent, what is a number and what is not."""

    def __init__(self, cells: pd.Series, markers: set[str], decimal: str | None) -> None:
        self.cells, self.name, self.markers = cells, str(cells.name), markers
        self.faults: list[tuple[Any, ...]] = []
        distinct = cells.unique()
        self.absent = {""} | {cell for cell in distinct if str(cell) in markers}
        rest = [cell for cell in distinct if cell not in self.absent]
        self.gaps = {cell for cell in rest if fold(cell) in _NO_NUMBER}
        self.values = [cell for cell in rest if cell not in self.gaps]
        fits = {
            mark: {c for c in self.values if isinstance(c, float) or _NUMBER[mark].fullmatch(c)}
            for mark in decimal or ".,"
        }
        best = max(fits, key=lambda mark: len(fits[mark]))
        self.numbers = fits[best]
        self.words = [cell for cell in self.values if cell not in self.numbers]
        #: The decimal mark, where the user or the column's own values settle it.
        self.mark = best if decimal or fits["."] != fits[","] else None

    def read(self, marks: set[str], separator: str | None, notes: list[str]) -> pd.Series:
        if errors := [cell for cell in self.words if _ERROR.fullmatch(cell)]:
            return self._fault(errors, "is a spreadsheet's error")
        if self.values and all(fold(cell) in ("true", "false") for cell in self.values):
            truths = {cell: fold(cell) == "true" for cell in self.values}
            return plain_column(self.cells.map(truths).astype("boolean"))
        whole = all(re.fullmatch(r"\d+", str(cell)) for cell in self.numbers)
        if _IDENTIFIER.search(self.name) and (
            self.words
            or not all(re.fullmatch(r"(0|[1-9]\d{0,14})(\.0)?", str(c)) for c in self.values)
        ):
            return self._labels(notes)
        if self.words:
            return self._mixed(whole, notes)
        if whole and any(
            len(cell) > 15 or (cell[0] == "0" and cell != "0") for cell in self.values
        ):
            if len({len(cell) for cell in self.values}) > 1:
                notes.append(
                    f"{self.name!r} has leading zeros or over 15 digits, so it was read as "
                    f"labels. Pass text=[{self.name!r}] to confirm."
                )
            return self._labels(notes)
        return self._numbers(marks, separator, notes)

    def _mixed(self, whole: bool, notes: list[str]) -> pd.Series:
        """Words among measurements are faults; among stages 1, 2, 3 or tags they may be labels."""
        filled = self.cells[self.cells.isin(self.values)]
        is_code = whole and (len(self.numbers) <= 20 or filled.is_unique)
        if len(self.numbers) > len(self.words) and not is_code:
            other = [cell for cell in self.words if is_number(cell)]
            self._fault(other, "has another decimal mark than the rest (see decimal=)")
            return self._fault(set(self.words) - set(other), "is not a number")
        if all(map(is_number, self.words)):
            return self._fault(self.words, "has another decimal mark than the rest (see decimal=)")
        mostly = len(self.numbers) >= len(self.words) or filled.isin(self.numbers).mean() >= 0.5
        if mostly or (self.numbers and all(word[0].isdigit() for word in self.words)):  # 12 cm
            notes.append(
                f"{self.name!r} mixes numbers with {listing(map(repr, self.words), 4)} (first in "
                f"row {self._first(self.words)}), so it was read as labels. Pass "
                f"text=[{self.name!r}] to confirm, or missing=[...] for what means missing."
            )
        return self._labels(notes)

    def _labels(self, notes: list[str]) -> pd.Series:
        if gaps := sorted(cell for cell in self.gaps if fold(cell) in NOT_AVAILABLE):
            notes.append(
                f"{gaps[0]!r} among the labels of {self.name!r} (first in row "
                f"{self._first(gaps[:1])}) was read as missing. Pass missing={gaps} to confirm, or "
                f"text=[{self.name!r}] if it is a label."
            )
        return _as_text(self.cells, self.absent | set(gaps))

    def _numbers(self, marks: set[str], separator: str | None, notes: list[str]) -> pd.Series:
        """Read numbers, asking the other columns about 1,234 and 1.234 if this one cannot say."""
        mark = self.mark or (next(iter(marks)) if len(marks) == 1 else None)
        written = [cell for cell in self.values if isinstance(cell, str)]
        unsure = [] if self.mark else [cell for cell in written if "." in cell or "," in cell]
        if unsure and mark is None:
            all_marked = len(unsure) == len(written) and separator != ";"
            if "," in unsure[0] or not (separator == "," or all_marked):
                why = "may have decimals or thousands: pass decimal='.' or decimal=','"
                return self._fault(unsure, why)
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

    def _first(self, values: Iterable[Any]) -> int:
        return int(self.cells.isin(values).idxmax())

    def _fault(self, values: Iterable[Any], why: str) -> pd.Series:
        found = self.cells[self.cells.isin(values)]
        self.faults += [(row, self.name, cell, why) for row, cell in found.items()]
        return self.cells


# Old names
plain = plain_column
# End of old names
