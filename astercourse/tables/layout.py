"""Finding the table among a file's rows: its header, its row names and what does not belong."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.tables import limits
from astercourse.tables.header import Rows, filled, find_header

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, by number. A cell is text, or a float from a workbook."""

    rows: Rows
    separator: str | None = None  # a workbook has none
    quoted: bool = False  # whether the file starts with a quotation mark, as R's do


def find_table(
    grid: Grid, header_row: int | None, skip_rows: set[int], notes: list[str]
) -> tuple[pd.DataFrame, list[Any] | None]:
    """The cells under their column names, indexed by row number, and any row names."""
    rows = {number: row for number, row in grid.rows.items() if number not in skip_rows}
    if not rows:
        raise DataError("It is empty.")
    width = max(map(len, rows.values()))
    limits.check(width, "columns")
    limits.check(width * len(rows), "cells")
    if header_row is None:
        header_row = find_header(rows, notes)
    elif header_row not in rows:
        raise DataError(f"header_row={header_row!r} is not a row with names. Rows count from 1.")
    names = [" ".join(str(cell).split()) for cell in rows[header_row]]
    body = {number: row for number, row in rows.items() if number > header_row}
    if not body:
        raise DataError(f"There are no data below the column names in row {header_row}.")
    repeats = [number for number, row in body.items() if row == rows[header_row]]
    if repeats:
        raise DataError(
            f"The column names in row {header_row} come again in row {listing(repeats)}. Leave "
            f"those out, as in skip_rows={repeats[:8]}, or add names if the first row is data."
        )
    _check_footer(body, len(names))
    if grid.separator:
        names = _align(names, body, grid, notes)
    return _name_columns(names, body, header_row, notes)


def _name_columns(
    names: list[str], body: Rows, header_row: int, notes: list[str]
) -> tuple[pd.DataFrame, list[Any] | None]:
    """Pair names with columns. A first column with no name and no repeats holds row names."""
    columns: dict[str, Any] = {}
    row_names = None
    transposed = zip_longest(*body.values(), fillvalue="")
    for place, (name, cells) in enumerate(zip_longest(names, transposed), start=1):
        cells = cells or ("",) * len(body)
        if not name and not any(cells):
            continue
        if not name and not columns and not row_names and _are_row_names(cells):
            row_names = list(cells)
            continue
        if not name:
            name = f"column_{place}"
            notes.append(f"Column {place} has values but no name, so it is called {name!r}.")
        if name in columns:
            raise DataError(
                f"Row {header_row} names two columns {name!r}. Rename one, or pass header_row= "
                "if the names are in another row."
            )
        columns[name] = cells
    return pd.DataFrame(columns, index=list(body), dtype=object), row_names


def with_row_names(frame: pd.DataFrame, names: list[Any] | None) -> pd.DataFrame:
    """Make row names the index, unless they only count the rows."""
    labels = [str(name) for name in names or ()]
    counts = [str(count) for count in range(len(labels) + 1)]
    # R counts from 1, and pandas from 0.
    return frame if labels in (counts[1:], counts[:-1]) else frame.set_axis(labels)


def choose(name: str | None, names: list[str], kind: str) -> str:
    """The sheet or data frame that was asked for, or the only one."""
    if name is None and len(names) > 1:
        raise DataError(
            f"It has several {kind}s: {listing(map(repr, names), 12)}. "
            f"Choose one, as in name={names[0]!r}."
        )
    if name in names:
        return name
    matches = [each for each in names if name is None or fold(each) == fold(name)]
    if len(matches) != 1:
        raise DataError(f"It has no {kind} {name!r}. {suggest(name, names)}")
    return matches[0]


def _are_row_names(cells: Any) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _align(names: list[str], body: Rows, grid: Grid, notes: list[str]) -> list[str]:
    """Check the fields of each row against the names, adding a blank name for R's row names."""
    rows = body.values()
    if (
        len(names) > 1
        and all(len(row) == len(names) + 1 for row in rows)
        and _are_row_names([row[0] for row in rows])
        and any(row[-1] for row in rows)
    ):
        if not grid.quoted:
            notes.append(
                "Every row has one field more than the header, so the first was taken as R's row "
                "names. If it is not, add the missing column name."
            )
        return ["", *names]
    last_named = max(place for place, name in enumerate(names, start=1) if name)
    usual = max(Counter(map(len, rows)).most_common(1)[0][0], len(names))
    uneven = [number for number, row in body.items() if not last_named <= len(row) <= usual]
    long = [number for number, row in body.items() if any(row[len(names) :])]
    # Between spaces an empty cell leaves no trace, so a short row cannot be put right.
    wrong = long or (uneven if grid.separator == " " else [])
    if wrong:
        raise DataError(
            f"The header has {len(names)} fields but row {wrong[0]} has {len(body[wrong[0]])} "
            f"(all such rows: {listing(wrong)}). Put quotation marks round a value that contains "
            f"{grid.separator!r}, or add what is missing, or pass separator= or header_row=."
        )
    if uneven:
        notes.append(
            f"The header has {len(names)} fields but row {uneven[0]} has {len(body[uneven[0]])} "
            f"(all such rows: {listing(uneven)}). They were filled from the left: check that no "
            "value has moved."
        )
    return names


def _check_footer(body: Rows, width: int) -> None:
    """Refuse totals and footnotes, which would otherwise become individuals."""
    labels = {number: str(next(filter(None, row))) for number, row in body.items()}
    counts = Counter(labels.values())
    extra = []
    for number in reversed(body):
        row = body[number]
        label = labels[number]
        alone = len(filled(row)) == 1 and row[0] != "" and width > 1
        is_note = alone and (label.count(" ") > 1 or not label[0].isalnum() or ": " in label)
        if counts[label] > 1 or not (is_note or _SUMMARY.fullmatch(label)):  # repeats are data
            break
        extra.append(number)
    if extra:
        raise DataError(
            f"Row {extra[-1]} ({labels[extra[-1]]!r}) looks like a total or a note, not data. "
            f"Leave it out with skip_rows={extra[::-1]}, or reword it if it is data."
        )
