"""From an xlsx workbook to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from astercourse.errors import DataError, listing
from astercourse.tables import limits
from astercourse.tables.columns import clean
from astercourse.tables.header import Rows
from astercourse.tables.layout import Grid, choose

SIGNATURE = b"PK\x03\x04"  # an xlsx file is a zip archive

_EXCEL_ROWS = 2**20
_EXCEL_WHOLE = 1e15  # Excel keeps 15 digits, so a larger number is whole only by rounding
_SAMPLE_ROWS = 50  # enough to tell a sheet with a table from one with a few remarks


def read(content: bytes, name: str | None, notes: list[str]) -> Grid:
    """The values of the named sheet, or of the only sheet with a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check(sum(member.file_size for member in archive.infolist()), "bytes")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            return Grid(_read(content, name, notes))
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(
            f"It is damaged, or is an archive other than an xlsx workbook ({error}). "
            "Unpack it, or save it as xlsx or CSV."
        ) from error


def _read(content: bytes, name: str | None, notes: list[str]) -> Rows:
    sheets = _sheets(content, results=False)
    title = _only_table(sheets, notes) if name is None else choose(name, list(sheets), "sheet")
    rows: Rows = {}
    formulas = set()
    for number, cells in _rows(sheets[title]):
        rows[number] = [""] * cells[-1].column
        for cell in cells:
            if cell.data_type == "f":
                formulas.add((number, cell.column))
            else:
                rows[number][cell.column - 1] = _value(cell)
    _note_merged_rows(sheets[title], notes)
    if formulas:
        _fill_results(rows, formulas, _sheets(content, results=True)[title], notes)
    return {number: row for number, row in rows.items() if any(row)}


def _only_table(sheets: dict[str, Any], notes: list[str]) -> str:
    """The title of the one sheet that has two or more rows of several cells."""
    used = []
    tables = []
    for title, sheet in sheets.items():
        widths = [len(cells) for _, cells in islice(_rows(sheet), _SAMPLE_ROWS)]
        if widths:
            used.append(title)
        if sum(width > 1 for width in widths) > 1:
            tables.append(title)
    chosen = choose(None, tables or used or list(sheets)[:1], "sheet")
    others = [repr(title) for title in used if title != chosen]
    if others:
        notes.append(f"Sheet {chosen!r} was read, and not {listing(others)}. Pass name= to choose.")
    return chosen


def _note_merged_rows(sheet: Any, notes: list[str]) -> None:
    with sheet._get_source() as source:  # openpyxl does not list a streamed sheet's merged cells
        merged = re.findall(rb'mergeCell ref="([A-Z]+(\d+):[A-Z]+(\d+))', source.read())
    tall = [cells.decode() for cells, top, bottom in merged if top != bottom]
    if tall:
        notes.append(
            f"Cells {listing(tall, 4)} are merged, and only the first of each has a value. "
            "If the value belongs to every row, unmerge them and fill it down."
        )


def _sheets(content: bytes, results: bool) -> dict[str, Any]:
    """The sheets by title. openpyxl gives either the formulas or their saved results."""
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=results, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the declared range may be far too large, or too small
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """The cells that hold something; a formula whose result is empty text counts."""
    count = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row)
        limits.check(count, "cells")
        if number > _EXCEL_ROWS:
            raise DataError(f"It has more than a sheet's {_EXCEL_ROWS:,} rows. Save it as CSV.")
        cells = [cell for cell in row if cell.value is not None or cell.data_type == "str"]
        if cells:
            limits.check(cells[-1].column, "columns")
            yield number, cells


def _fill_results(rows: Rows, formulas: set[tuple[int, int]], sheet: Any, notes: list[str]) -> None:
    """Put each formula's saved result in its place."""
    results = {}
    for number, cells in _rows(sheet):
        for cell in cells:
            if (number, cell.column) in formulas:
                results[number, cell.column] = cell
    advice = "Open the workbook in a spreadsheet program, recalculate it and save it."
    lacking = sorted(formulas - results.keys())
    if lacking:
        places = (f"row {row} column {column}" for row, column in lacking)
        raise DataError(f"Formulas have no saved result in {listing(places, 4)}. {advice}")
    if all(cell.value == 0 for cell in results.values()):
        notes.append(f"Every formula gives 0, as those never calculated do. {advice}")
    for (number, column), cell in results.items():
        rows[number][column - 1] = _value(cell)


def _value(cell: Any) -> str | float:
    """A cell as a text file would spell it, except that fractions need no decimal mark."""
    value = cell.value
    if isinstance(value, float) and not (value.is_integer() and abs(value) < _EXCEL_WHOLE):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        padded = cell.has_style and re.fullmatch("0+", cell.number_format)  # shown as 007
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else clean(str(value))
