"""Finding the table among a file's rows: its header, its row names and what does not belong."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest
from typing import Any

import pandas as pd

from astercourse.errors import DataError, fold, listing, suggest
from astercourse.tables import limits
from astercourse.tables.columns import MISSING, is_number

_TOTAL = re.compile(r"(?i)\b((sub)?total(s|e|es)?|sum(a|me)?|means?|averages?|avg|median)\b")
_STATISTIC = re.compile(r"(?i)(n|count|s\.?[de]m?|st\w*\W*(dev|err)\w*|variance|m(in|ax)\w*)\W*")
_PROSE = re.compile(r"^\W|: | .* ")  # a footnote's mark, a colon, or three words
_NUMBERING = re.compile(r"\d+")  # but for which P017 is like P018, and unlike Block 2
_RARE = 0.1  # of rows: so few blanks make a column one that individuals fill
_FEWEST_TERMS = 10  # a value is hardly ever the sum of so many others by chance
_ROUNDING = 1e-9  # of a sum, which a spreadsheet keeps to 15 digits
_SAMPLE_ROWS = 200  # far more than any title takes
_FEW_ROWS = 10  # in so short a table, a label may well occur only once

Rows = dict[int, list[Any]]  # by their numbers in the file; empty rows are left out
Table = tuple[pd.DataFrame, list[Any] | None]  # the cells, and any row names


@dataclass(frozen=True)
class Grid:
    """A file's rows, by number. A cell is text, or a float from a workbook."""

    rows: Rows
    separator: str | None = None  # a workbook has none
    quoted: bool = False  # whether the file starts with a quotation mark, as R's do
    merged: tuple[str, ...] = ()  # ranges, such as E2:G2


def find_table(grid: Grid, header_row: int | None, skip_rows: set[int], notes: list[str]) -> Table:
    """The cells under their column names, indexed by row number, and any row names."""
    rows = {n: row for n, row in grid.rows.items() if any(row) and n not in skip_rows}
    if not rows:
        raise DataError("It is empty.")
    limits.check_table(len(rows), max(map(len, rows.values())))
    if header_row is None:
        header_row = _find_header(rows, notes)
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
    _check_rows(body, notes)
    merged = [cells for cells in grid.merged if body.keys() & map(int, re.findall(r"\d+", cells))]
    if merged:
        notes.append(f"Cells {listing(merged, 4)} are merged, so only the first has the value. Unmerge and fill them.")
    if grid.separator:
        names = _align(names, body, grid, notes)
    return _name_columns(names, body, notes)


def _find_header(rows: Rows, notes: list[str]) -> int:
    """The row of names, by rules of thumb. Refuse one that looks like data, and note any doubt."""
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


def _name_columns(names: list[str], body: Rows, notes: list[str]) -> Table:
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
            raise DataError(f"It has two columns {name!r}. Rename one, or pass header_row=.")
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
        raise DataError(f"It has several {kind}s: {listing(map(repr, names), 12)}. Pick one, as in name={names[0]!r}.")
    alike = [each for each in names if name is None or fold(each) == fold(name)]
    matches = [name] if name in names else alike
    if len(matches) != 1:
        raise DataError(f"It has no {kind} {name!r}. {suggest(name, names)}")
    return matches[0]


def _are_row_names(cells: Any) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _align(names: list[str], body: Rows, grid: Grid, notes: list[str]) -> list[str]:
    """Check the fields of each row against the names, adding a blank name for R's row names."""
    rows = body.values()
    one_more = len(names) > 1 and all(len(row) == len(names) + 1 for row in rows)
    if one_more and _are_row_names([row[0] for row in rows]) and any(row[-1] for row in rows):
        if not grid.quoted:
            notes.append("The header is one name short, so column 1 was taken as R's row names. If it is not, name it.")
        return ["", *names]
    last_named = max(place for place, name in enumerate(names, start=1) if name)
    usual = max(Counter(map(len, rows)).most_common(1)[0][0], len(names))
    uneven = [number for number, row in body.items() if not last_named <= len(row) <= usual]
    long = [number for number, row in body.items() if any(row[len(names) :])]
    wrong = long or uneven
    if wrong:
        fault = (
            f"The header has {len(names)} fields but row {wrong[0]} has {len(body[wrong[0]])} "
            f"(all such rows: {listing(wrong)})."
        )
        if long or grid.separator == " ":  # between spaces, an empty cell leaves no trace
            raise DataError(
                f"{fault} Put quotation marks round a value that contains {grid.separator!r}, "
                "or add what is missing, or pass separator= or header_row=."
            )
        notes.append(f"{fault} They were filled from the left: check that no value has moved.")
    return names


def _check_rows(body: Rows, notes: list[str]) -> None:
    """Refuse rows that are surely not data, and note those that may not be."""
    labelled = defaultdict(list)  # row numbers, by the label that makes them suspect
    data = {}
    for number, row in body.items():
        start = list(map(str, islice(filter(None, row), 2)))
        label = next(filter(_TOTAL.fullmatch, start), start[0])  # as in 'Ridge, Total'
        if _TOTAL.search(label) or _STATISTIC.fullmatch(label) or len(start) == 1:
            labelled[label].append(number)
        else:
            data[number] = row
    columns = list(zip_longest(*data.values(), fillvalue=""))
    full = {place for place, cells in enumerate(columns) if cells.count("") <= _RARE * len(data)}
    usual = {_NUMBERING.sub("0", str(next(filter(None, row)))) for row in data.values()}
    strays: dict[int, str] = {}
    certain = False
    for label, numbers in labelled.items():
        rows = [body[number] for number in numbers]
        has_gaps = all(any(not any(row[at : at + 1]) for at in full) for row in rows)
        is_last = numbers == [next(reversed(body))]
        if _TOTAL.search(label):
            is_sure = has_gaps or is_last
            is_stray = is_sure or len(rows) <= max(_RARE * len(body), 1)
        else:
            is_sure = is_last and len(filled(rows[0])) == 1 and bool(_PROSE.search(label))
            is_usual = _NUMBERING.sub("0", label) in usual or is_number(label)
            is_stray = (is_sure or has_gaps) and not is_usual
        if is_stray and data:
            strays |= dict.fromkeys(numbers, label)
            certain |= is_sure
    if strays:
        numbers = sorted(strays)
        message = (
            f"Row {numbers[0]} ({strays[numbers[0]]!r}) looks like a total, a heading or a note. "
            f"Leave out all such rows with skip_rows={numbers}, or reword them if they are data."
        )
        if certain:
            raise DataError(message)
        notes.append(message)


def note_sums(frame: pd.DataFrame, row_numbers: pd.Index, notes: list[str]) -> None:
    """Note a row of totals that no label gives away: most of its numbers sum those above."""
    terms = frame.set_axis(row_numbers).select_dtypes("number").fillna(0)
    counted = terms != 0
    is_sum = ((terms.cumsum() / terms - 2).abs() < _ROUNDING) & (counted.cumsum() > _FEWEST_TERMS)
    totals = terms.index[is_sum.sum(axis=1) > counted.sum(axis=1) / 2].tolist()
    if totals:
        notes.append(f"Row {listing(totals)} sums the rows above it. Pass skip_rows={totals}.")
