"""From the bytes of a text file to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from astercourse.errors import DataError
from astercourse.tables import limits
from astercourse.tables.columns import clean
from astercourse.tables.layout import Grid, Rows

_CODE_PAGES = [*(f"cp{n}" for n in (932, 949, 950, *range(1250, 1258))), "gbk", "mac_roman"]
_END = "\ufffeend"  # a last line that an unclosed quotation mark swallows

# Samples that are ample for a guess, and keep it quick however large the file.
_SAMPLE_BYTES = _SAMPLE_WORDS = 2000
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 200


def read(content: bytes, encoding: str | None, separator: str | None, notes: list[str]) -> Grid:
    """Decode a file and split it into fields."""
    text = _decode(content, encoding, notes).lstrip("\ufeff").rstrip("\x1a")  # start and end marks
    declared = re.match(r'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:  # Excel's way to name the separator
        separator = separator or declared[1]
        text = text[declared.end() :]
    if separator is None:
        separator = _find_separator(text)
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise DataError(f"separator={separator!r} must be one character, such as ';' or '\\t'.")
    gaps = text.count(separator) if separator != " " else sum(1 for _ in re.finditer(r"\S+", text))
    limits.check(gaps + max(text.count("\n"), text.count("\r")), "cells")
    return Grid(_split(text, separator, notes), separator, quoted=text.startswith('"'))


def _split(text: str, separator: str, notes: list[str]) -> Rows:
    """The rows that are not empty, by the number of the line on which each starts."""
    reader = _reader(chain(io.StringIO(text, newline=None), [_END]), separator)
    rows: Rows = {}
    number = 1
    row = []
    try:
        for row in reader:
            broken = [cell for cell in row if "\n" in cell] if reader.line_num > number else []
            if any(cell.count(separator) >= len(row) - 1 > 0 for cell in broken):  # a row's worth
                notes.append(f"Quotation marks join rows {number} to {reader.line_num}. If that is wrong, remove them.")
            cells = [clean(cell) for cell in row]
            if any(cells):
                rows[number] = cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"Row {number} has a {error}. Is a quotation mark left open?") from None
    if row != [_END]:
        raise DataError(f"Row {max(rows)} opens a quotation mark that never closes. Remove it.")
    rows.popitem()
    return rows


def _evident_encoding(start: bytes) -> str | None:
    """The encoding that a byte order mark names, or UTF-16 if most alternate bytes are zero."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):  # longest first
        if start.startswith("\ufeff".encode(encoding)):
            return encoding
    surplus = start[1::2].count(0) - start[::2].count(0)
    if abs(surplus) > len(start) / 4:
        return "utf-16-le" if surplus > 0 else "utf-16-be"
    return None


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, in the encoding given or evident, or else in UTF-8, or else in a guessed one."""
    start = content[:_SAMPLE_BYTES]
    encoding = encoding or _evident_encoding(start)
    try:
        sample = start.decode(encoding or "utf-8", "replace")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    if re.search("[\x01-\x08]|\x00{2}.*\ufffd", sample):  # U+FFFD marks an invalid byte
        raise DataError("It is not text, a workbook or an R file. Save it as CSV or xlsx.")
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        guess = None if encoding else _code_page(content)
        if guess is None:
            fault = f"Row {row} has a byte, {content[error.start]:#x}, that is not {error.encoding}"
            raise DataError(f"{fault}. Retype that cell, or name the encoding, as in encoding='cp1252'.") from None
        # Show the first doubtful cell, by which the user can judge the guess.
        example = next(_accented(content)).decode(guess, "ignore")[:40]
        reading = f"It does not say its encoding and was read as {guess}, which gives {example!r}."
        notes.append(f"{reading} Pass encoding={guess!r} if that is right, or another if not.")
        return content.decode(guess)


def _accented(content: bytes) -> Iterator[bytes]:
    return (cell[0] for cell in re.finditer(rb'[^,;\t"\r\n]+', content) if not cell[0].isascii())


def _code_page(content: bytes) -> str | None:
    """The likeliest code page, or None for damaged UTF-8 and for what fits none."""
    from charset_normalizer import from_bytes

    sample = b" ".join(dict.fromkeys(islice(_accented(content), _SAMPLE_WORDS)))
    as_utf8 = re.findall(r"[^\x00-\x7f]", sample.decode("utf-8", "replace"))
    if as_utf8.count("\ufffd") <= len(as_utf8) / 2:  # most of it is valid UTF-8
        return None
    guesses = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    if not re.search(rb"[\x80-\xff]{3}", sample):  # a few accents are too little to judge by
        guesses.insert(0, "cp1252")
    return next((page for page in guesses if "\ufffd" not in content.decode(page, "replace")), None)


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        # As R's write.table has it, which puts a backslash before a quotation mark in text.
        lines = (line.replace("\t", " ").replace('\\"', '""').strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(text: str) -> str:
    """The separator that splits most of the first lines into equally many fields.

    ``csv.Sniffer`` is misled by titles and decimal commas, so each candidate is parsed in turn.
    """
    lines = re.split(r"[\r\n]+", text[:_SAMPLE_CHARACTERS])
    lines = [line for line in lines if line.strip()][:_SAMPLE_LINES]
    widths = {mark: list(map(len, _reader(lines, mark))) for mark in "\t;|, "}
    if lines and "," not in lines[0] and not re.search(r"\D,|,\D|,\d+,", "\n".join(lines)):
        widths[","] = []  # any commas are decimal commas

    def agreement(mark: str) -> int:
        """The most lines that this mark splits into one number of fields."""
        return max(Counter(n for n in widths[mark] if n > 1).values(), default=0)

    # Labels often hold spaces, so a space is the separator only when no other mark will do.
    best = max("\t;|,", key=agreement)
    half = len(lines) / 2
    if sum(n > 1 for n in widths[best]) >= half or agreement(best) >= agreement(" "):
        return "," if not agreement(best) and widths[","] else best  # "," for a single column
    more_than_labels = widths[" "][0] > 1 or max(widths[" "]) > 2
    return " " if agreement(" ") >= half and more_than_labels else best
