"""One function for every kind of file."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from astercourse.errors import DataError, DataWarning, check_choice, warn
from astercourse.frames import listed
from astercourse.tables import delimited, layout, limits, r_files, workbook
from astercourse.tables.columns import interpret


def read_table(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    skip_rows: int | Iterable[int] = (),
    missing: str | Iterable[str] = (),
    text: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, xlsx, xls, ods, rda or rds file, compressed or not.

    The file's content decides how it is read, so the options are needed only when a message asks
    for one. Rows are numbered from 1, as an editor or a spreadsheet shows them.

    Args:
        path: The file.
        name: The sheet or R object to read, when the file has several.
        encoding: The encoding of text, such as ``"cp1250"``.
        separator: The character between fields; ``" "`` stands for any run of spaces.
        decimal: ``"."`` or ``","``. The other is then a mark between thousands.
        header_row: The row that holds the column names.
        skip_rows: Rows to leave out, such as a row of units or of totals.
        missing: Further spellings of a missing value, such as ``"?"`` or ``"-999"``.
        text: Columns to keep as labels, in which only an empty cell is missing.

    Raises:
        DataError: When the file is damaged, too large or ambiguous. A reading that is likely but
            not certain comes with a ``DataWarning`` instead.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plants.csv")
    ...     _ = path.write_text("Spring census\\n\\nid; height\\n007; 12,5\\n008; 9\\n")
    ...     read_table(path)
        id  height
    0  007    12.5
    1  008     9.0
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_table needs the path of a file, not a {type(path).__name__}.")
    if decimal is not None:
        check_choice("decimal", decimal, ".,")
    skipped, markers, labels = map(listed, (skip_rows, missing, text))
    if not all(isinstance(row, int) and row > 0 for row in skipped):
        raise DataError(f"skip_rows takes row numbers, counted from 1, not {skip_rows!r}.")
    path = Path(path).expanduser()
    notes: list[str] = []  # each step adds its doubts, which become one warning
    try:
        content = limits.unpack(path)
        if content.startswith(r_files.SIGNATURES):
            _refuse("an R file", separator=separator, decimal=decimal, header_row=header_row)
            _refuse("an R file", skip_rows=skipped, missing=markers, text=labels)
            return r_files.read(content, name, encoding)
        if content.startswith(workbook.SIGNATURES):
            _refuse("a workbook", encoding=encoding, separator=separator)
            grid = workbook.read(content, name, notes)
        else:
            _refuse("a text file", name=name)
            grid = delimited.read(content, encoding, separator, notes)
        cells, row_names = layout.find_table(grid, header_row, set(skipped), notes)
        frame = interpret(cells, grid.separator, decimal, markers, labels, notes)
        layout.note_sums(frame, cells.index, notes)
    except DataError as error:
        message = "\n".join([f"{path.name}: {error}", *notes])
        raise DataError(message, error.problems) from error.__cause__
    if notes:
        warn(f"{path.name}: " + "\n".join(notes), DataWarning)
    return layout.with_row_names(frame, row_names)


def _refuse(kind: str, **options: object) -> None:
    """Refuse options that this kind of file would ignore."""
    for option, value in options.items():
        if value not in (None, []):
            raise DataError(f"This is {kind}, to which {option}= does not apply. Leave it out.")
