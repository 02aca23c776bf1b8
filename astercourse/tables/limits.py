"""How large a file may be, and unpacking that stops there."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path

from astercourse.errors import DataError

# Far beyond any field study, and reached before a laptop's memory runs out.
MOST = {"bytes": 250_000_000, "cells": 20_000_000, "columns": 10_000, "R strings": 2_000_000}
MOST["rows"] = 2**20  # of a sheet, as in Excel
_CHUNK = 2**20  # bytes to take at a time, since the whole may be too large
_PACKINGS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ": lzma}


def check(count: float, what: str) -> None:
    """Refuse a count beyond its limit."""
    if count > MOST[what]:
        raise DataError(f"It holds more than {MOST[what]:,} {what}, which is the limit. Save just the part you need.")


def check_table(rows: int, columns: int) -> None:
    """Refuse a table that is too wide, or has too many cells."""
    check(columns, "columns")
    check(rows * columns, "cells")


def unpack(path: Path) -> bytes:
    """The content of a file, after undoing gzip, bzip2 or xz."""
    check(path.stat().st_size, "bytes")
    content = path.read_bytes()
    try:
        # Twice, since R compresses its files and people compress them again.
        for signature, packing in 2 * list(_PACKINGS.items()):
            if re.match(signature, content):
                with packing.open(io.BytesIO(content)) as stream:
                    while stream.read(_CHUNK):  # measure first, keeping nothing
                        check(stream.tell(), "bytes")
                    stream.seek(0)
                    content = stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise DataError(f"It is damaged or cut short ({error}). Copy or save it again.") from error
    return content
