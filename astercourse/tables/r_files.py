"""From an rda or rds file to a frame.

rdata parses the file. Only the chosen data frame is converted, so the fitted models and functions
in a saved workspace do no harm, and neither dates nor columns with equal names are lost.
"""

import functools
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from astercourse.errors import DataError
from astercourse.tables import limits
from astercourse.tables.columns import clean, plain_column
from astercourse.tables.layout import choose, with_row_names

# How files start, in three formats (XDR, ASCII, binary) and two versions. The rest are rds.
_RDA = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n")
SIGNATURES = (*_RDA, b"X\n\0\0\0", b"B\n\2\0", b"B\n\3\0", b"A\n2\n13", b"A\n2\n19", b"A\n3\n26")

# How a stored string starts: in ASCII, UTF-8 or Latin-1, or as NA.
_STRINGS = (b"\0\4\0\t\0\0", b"\0\0\x80\t\0\0", b"\0\0\x40\t\0\0", b"\0\0\0\t\xff\xff\xff\xff")

_FLAGS = {8: "utf-8", 4: "cp1252"}  # a string's own encoding; R means cp1252 by Latin-1
_NA_INTEGER64 = -(2**63)


def read(content: bytes, name: str | None, encoding: str | None) -> pd.DataFrame:
    """The named data frame, or the only one. One inside a list is named ``list$frame``."""
    try:
        parsed = _parse(content)
        encoding = encoding or parsed.extra.encoding or "utf-8"
        is_rda = content.startswith(_RDA)
        objects = dict(_pairs(parsed.object, encoding)) if is_rda else {"": parsed.object}
        frames = dict(_frames(objects, encoding))
        if not frames:
            raise DataError("It holds no data frame. In R, save as.data.frame() of your table.")
        return _frame(frames[choose(name, list(frames), "data frame")], encoding)
    except DataError:
        raise
    except Exception as error:  # rdata raises many kinds, down to AssertionError
        advice = "In R, save the data frame alone with saveRDS() or write.csv()."
        raise DataError(f"It is damaged, or only R can read it ({error!r}). {advice}") from error


def _parse(content: bytes) -> Any:
    """Parse a file, counting the sequences that R stores by their ends before expanding them."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    counts = Counter({"R strings": sum(map(content.count, _STRINGS))})
    limits.check(counts["R strings"], "R strings")

    def expand(kind: bytes, state: Any) -> Any:
        if kind.startswith(b"compact"):
            counts["cells"] += state.value[0]
        elif kind == b"deferred_string":
            counts["R strings"] += len(state.value[0].value)
        for what, count in counts.items():
            limits.check(count, what)
        return DEFAULT_ALTREP_MAP[kind](state)

    constructors = {kind: functools.partial(expand, kind) for kind in DEFAULT_ALTREP_MAP}
    with warnings.catch_warnings(action="ignore"):  # rdata's are about file extensions and tags
        return parse_data(content, altrep_constructor_dict=constructors)


def _string(char: Any, encoding: str) -> str | None:
    if char.value is None:
        return None
    encoding = next((name for flag, name in _FLAGS.items() if char.info.gp & flag), encoding)
    try:
        return clean(char.value.decode(encoding)) or None
    except (UnicodeError, LookupError):
        raise DataError(f"The text {char.value[:40]!r} is not {encoding}. Try encoding='cp1252' or another.") from None


def _pairs(node: Any, encoding: str) -> Iterator[tuple[str, Any]]:
    """The names and values in one of R's linked lists."""
    while node is not None and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        yield str(_string(symbol.value, encoding)), node.value[0]
        node = node.value[1]


def _attribute(item: Any, name: str, encoding: str) -> list[Any]:
    attribute = dict(_pairs(item.attributes, encoding)).get(name)
    if attribute is None:
        return []
    is_text = attribute.info.type.name == "STR"
    return [_string(c, encoding) for c in attribute.value] if is_text else attribute.value.tolist()


def _frames(objects: dict[str, Any], encoding: str) -> Iterator[tuple[str, Any]]:
    """Every data frame among the objects, or in a list among them, with its name."""
    for name, item in objects.items():
        if item.info.type.name != "VEC":  # a list, as a data frame also is
            continue
        classes = _attribute(item, "class", encoding)
        if "data.frame" in classes:
            yield name, item
        elif "lm" not in classes:  # a fitted model's copy of the data is not a table of its own
            parts = _attribute(item, "names", encoding) or [None] * len(item.value)
            paths = [f"{name}${part or n}".lstrip("$") for n, part in enumerate(parts, start=1)]
            yield from _frames(dict(zip(paths, item.value, strict=True)), encoding)


def _frame(item: Any, encoding: str) -> pd.DataFrame:
    names = _attribute(item, "names", encoding)
    row_names = _attribute(item, "row.names", encoding)
    counted = len(row_names) == 2 and row_names[0] is None  # R's short form of 1, 2, ..., n
    length = abs(row_names[1]) if counted else len(row_names)
    limits.check_table(length, len(names))
    if not length or not names:
        raise DataError("The data frame is empty.")
    columns = {}
    for name, column in zip(names, item.value, strict=True):
        if name is None or name in columns:
            fault = "a column without a name" if name is None else f"two columns called {name!r}"
            raise DataError(f"The data frame has {fault}. Rename it in R.")
        atomic = column.info.type.name in ("LGL", "INT", "REAL", "STR")
        if not atomic or len(column.value) != length:
            raise DataError(f"{name!r} is not one number or label a row. Split or drop it in R.")
        columns[name] = plain_column(_column(column, encoding))
    return with_row_names(pd.DataFrame(columns), None if counted else row_names)


def _column(item: Any, encoding: str) -> pd.Series:
    if item.info.type.name == "STR":
        return pd.Series([_string(char, encoding) for char in item.value], dtype=object)
    classes = _attribute(item, "class", encoding)
    if "integer64" in classes:  # usually tags, and too long for floats
        tags = item.value.view(np.int64).tolist()
        return pd.Series([None if tag == _NA_INTEGER64 else str(tag) for tag in tags], dtype=object)
    values = plain_column(pd.Series(np.ma.filled(item.value.astype(float), np.nan)))
    if "factor" in classes:
        levels = _attribute(item, "levels", encoding)
        kept = [level for level in dict.fromkeys(levels) if level is not None]
        labels = values.map(dict(enumerate(levels, start=1)))
        return pd.Series(pd.Categorical(labels, kept, ordered="ordered" in classes))
    if "Date" in classes or "POSIXct" in classes:
        times = pd.to_datetime(values, unit="D" if "Date" in classes else "s", utc=True)
        zone = "" if "Date" in classes else " %H:%M:%S UTC"
        return times.dt.strftime(f"%Y-%m-%d{zone}")
    return values.astype("boolean") if item.info.type.name == "LGL" else values
