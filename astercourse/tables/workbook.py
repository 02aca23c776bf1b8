"""From a workbook to rows of cells.

calamine reads xls and ods. It takes an error such as #DIV/0! for an empty cell, and 007 for 7, so
xlsx is left to openpyxl, which is slower but tells them apart.
"""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from astercourse.errors import DataError, listing
from astercourse.tables import limits
from astercourse.tables.columns import clean
from astercourse.tables.layout import Grid, choose, filled

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, as xlsx and ods are, and xls

_EXCEL_WHOLE = 1e15  # Excel keeps 15 digits, so a larger number is whole only by rounding
_SAMPLE_ROWS = 50  # enough to tell a sheet with a table from one with a few remarks
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_XLS_ERROR = rb"(?s)\x05\x02\x08\0.{7}\x01|\x06\0.{8}\x02\0.\0\0\0\xff\xff"  # typed, or a result
_ODS_ERROR = rb'value-type="error"|table:formula=[^>]*>\s*<text:p>(#|Err:)'


def read(content: bytes, name: str | None, notes: list[str]) -> Grid:
    """The values of the named sheet, or of the only sheet with a table."""
    try:
        if not content.startswith(b"PK"):
            return _read_xls_or_ods(content, b"", name, notes)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check(sum(member.file_size for member in archive.infolist()), "bytes")
            if "content.xml" in archive.namelist():
                return _read_xls_or_ods(content, archive.read("content.xml"), name, notes)
        with warnings.catch_warnings(action="ignore"):  # openpyxl's are about styles, not values
            return _read_xlsx(content, name, notes)
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # whatever a parser raises; calamine's panic is no Exception
        fault = f"It is damaged, has a password, or is not an xlsx, xls or ods workbook ({error})."
        raise DataError(f"{fault} Unpack it, or save it as xlsx or CSV.") from error


def _read_xlsx(content: bytes, name: str | None, notes: list[str]) -> Grid:
    from openpyxl import load_workbook
    from openpyxl.utils import escape

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheet = book[_choose(name, {each.title: _xlsx_rows(each) for each in book.worksheets}, notes)]
    with sheet._get_source() as stream:  # for formulas and merged cells, which openpyxl passes over
        xml = stream.read().decode(errors="replace")
    results = dict.fromkeys(re.findall(r'[<:]c [^>]*?\br="(\w+)"[^>/]*>\s*<(?:\w+:)?f\b', xml))
    rows: dict[int, list[Any]] = {}
    for cells in _xlsx_rows(sheet):
        row = rows[cells[0].row] = [""] * cells[-1].column
        for cell in cells:
            value = _spell(escape.unescape(cell.value) if cell.data_type == "s" else cell.value)
            with contextlib.suppress(IndexError):  # some programs name a style that they omit
                if cell.has_style and str(value).isdigit() and not cell.number_format.strip("0"):
                    value = str(value).zfill(len(cell.number_format))  # shown as 007
            row[cell.column - 1] = value
            if results and cell.coordinate in results:
                results[cell.coordinate] = value
    advice = "Open the workbook in a spreadsheet program, recalculate it and save it."
    lacking = [address for address, result in results.items() if result is None]
    if lacking:
        raise DataError(f"Formulas have no saved result in {listing(lacking, 4)}. {advice}")
    if set(results.values()) == {"0"}:
        notes.append(f"Every formula gives 0, as those never calculated do. {advice}")
    return Grid(rows, merged=tuple(re.findall(r'mergeCell ref="(\w+:\w+)', xml)))


def _xlsx_rows(sheet: Any) -> Iterator[list[Any]]:
    """The cells that hold something; a formula whose result is empty text counts."""
    sheet.reset_dimensions()  # the declared range may be far too large, or too small
    width = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        limits.check(number, "rows")
        cells = [cell for cell in row if cell.value is not None or cell.data_type == "str"]
        if cells:
            width = max(width, cells[-1].column)
            limits.check_table(number, width)
            yield cells


def _read_xls_or_ods(content: bytes, ods: bytes, name: str | None, notes: list[str]) -> Grid:
    from openpyxl.utils import get_column_letter as letter
    from python_calamine import load_workbook

    merged_in = _survey_ods(ods) if ods else {}
    book = load_workbook(io.BytesIO(content))
    sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    starts = {title: map(filled, sheets[title].to_python(nrows=_SAMPLE_ROWS)) for title in sheets}
    sheet = sheets[_choose(name, starts, notes)]
    if re.search(_ODS_ERROR, ods) if ods else re.search(_XLS_ERROR, content):
        notes.append("Errors such as #DIV/0! were read as missing. Save it as xlsx to list them.")
    rows = [list(map(_spell, row)) for row in sheet.to_python(skip_empty_area=False)]
    ranges = sheet.merged_cell_ranges or merged_in.get(sheet.name, [])
    merged = [":".join(f"{letter(x + 1)}{y + 1}" for y, x in corners) for corners in ranges]
    return Grid(dict(enumerate(rows, start=1)), merged=tuple(merged))


def _survey_ods(xml: bytes) -> dict[str, list[Any]]:
    """Each sheet's merged cells. Check its size too, before calamine expands what is repeated."""
    merged_in: dict[str, list[Any]] = {}
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if (event, element.tag) == ("start", _ODS + "table"):
            merged = merged_in[element.attrib[_ODS + "name"]] = []
            top = width = 0
        elif (event, element.tag) == ("end", _ODS + "table-row"):
            bottom = top + _count(element, "rows-repeated")
            left = 0
            for cell in element:
                last_row = top + _count(cell, "rows-spanned") - 1
                last_column = left + _count(cell, "columns-spanned") - 1
                if (last_row, last_column) != (top, left):
                    merged.append([(top, left), (last_row, last_column)])
                left += _count(cell, "columns-repeated")
                if any(key.endswith(("value-type", "value")) for key in cell.attrib):
                    width = max(width, left)
                    limits.check_table(bottom, width)
            top = bottom
            element.clear()
    return merged_in


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_ODS}number-{what}", 1))


def _choose(name: str | None, sheets: dict[str, Any], notes: list[str]) -> str:
    """The title asked for, or that of the one sheet with two or more rows of several cells."""
    if name is not None:
        return choose(name, list(sheets), "sheet")
    widths = {title: list(map(len, islice(rows, _SAMPLE_ROWS))) for title, rows in sheets.items()}
    used = [title for title in sheets if any(widths[title])]
    tables = [title for title in used if sum(width > 1 for width in widths[title]) > 1]
    chosen = choose(None, tables or used or list(sheets)[:1], "sheet")
    others = [repr(title) for title in used if title != chosen]
    if others:
        notes.append(f"Sheet {chosen!r} was read, and not {listing(others)}. Pass name= to choose.")
    return chosen


def _spell(value: Any) -> str | float:
    """A value as a text file would spell it, except that fractions need no decimal mark."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < _EXCEL_WHOLE else value
    if isinstance(value, str):
        return clean(value.replace("\r\n", "\n"))
    return "" if value is None else str(value).removesuffix(" 00:00:00")
