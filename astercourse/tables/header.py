"""Finding the row of column names, below any title and remarks. These are rules of thumb."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

from astercourse.errors import DataError, fold, listing
from astercourse.tables.columns import MISSING, is_number

Rows = dict[int, list[Any]]  # by their numbers in the file; empty rows are left out

_SAMPLE_ROWS = 200  # far more than any title takes
_FEW_ROWS = 10  # in so short a table, a label may well occur only once


def find_header(rows: Rows, notes: list[str]) -> int:
    """The number of the row of names. Refuse one that looks like data, and note any doubt."""
    rows = dict(islice(rows.items(), _SAMPLE_ROWS))
    header = _likeliest_header(rows)
    names = filled(rows[header])
    numerals = [str(name) for name in names if is_number(name)]
    # Numbers can be names if they are years or visits in order, beside some word.
    years = [int(cell) for cell in numerals if re.fullmatch(r"0|[1-9]\d{0,3}", cell)]
    in_order = len(years) == len(numerals) < len(names) and years == sorted(set(years))
    repeated = list(rows.values()).count(rows[header]) > 1  # has a message of its own
    if (numerals and not in_order) or (all(_recurs(rows, header)) and not repeated):
        raise DataError(
            f"Row {header} ({listing(names, 4)}) looks like data, not column names. Add names, or "
            f"pass header_row={header} to confirm them, or separator= if it is split wrongly."
        )
    below = [number for number in rows if number > header]
    rival = len(below) > _FEW_ROWS and _could_be_names(rows, below[0])
    passed_over = any(len(filled(rows[number])) > 1 for number in rows if number < header)
    if numerals or passed_over or (rival and all(_recurs(rows, below[1]))):
        advice = f"Pass header_row={header} to confirm, or another row."
        notes.append(f"Row {header} ({listing(names, 4)}) was taken as the column names. {advice}")
    return header


def filled(row: list[Any]) -> list[Any]:
    """The cells that are not empty."""
    return [cell for cell in row if cell != ""]


def _likeliest_header(rows: Rows) -> int:
    """The first row that fills most of the table's width, unless plainer names follow it."""
    widths = {number: len(filled(row)) for number, row in rows.items()}
    usual = sorted(widths.values())[3 * len(widths) // 4]  # titles and blanks lower the median
    wide = [number for number in rows if widths[number] > usual / 2]
    header = next((number for number in wide if rows[number][0] != "#"), wide[0])
    for number, following in pairwise(number for number in rows if number > header):
        width = widths[number]
        # After an empty row, names may be no wider than the title or the details above them.
        apart = number - 1 not in rows and (len(rows) > _FEW_ROWS or not _is_words(rows[following]))
        wide_enough = width >= widths[header] if apart else width > widths[header]
        if wide_enough and _could_be_names(rows, number):
            header = number
        is_data = all(map(is_number, filled(rows[number]))) or any(_recurs(rows, number))
        if width >= usual > 2 or (width >= widths[header] and is_data):  # the table has begun
            break
    return header


def _could_be_names(rows: Rows, number: int) -> bool:
    return _is_words(rows[number]) and not any(_recurs(rows, number))


def _is_words(row: list[Any]) -> bool:
    return not any(is_number(cell) or fold(cell) in MISSING for cell in row)


def _recurs(rows: Rows, number: int) -> Iterator[bool]:
    """For each filled cell of a row, whether it comes again lower in its column, as data do."""
    below = [row for later, row in rows.items() if later > number]
    for place, cell in enumerate(rows[number]):
        if cell != "":
            yield any(row[place : place + 1] == [cell] for row in below)
