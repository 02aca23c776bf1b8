"""Writing the homework. ``book/homework.md`` describes its sources and the folders."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from astercourse.copies import find_course, write_new

SHORTEST_SEED = 12  # characters; a student could find a short seed by trying them all
LONGEST_NAME = 40  # characters of a name that go into a file's name, to keep paths short
PLACE_FOR_WORDS = "*Double-click here to write your answer.*"
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def sources() -> dict[str, str]:
    """Each assignment's text, by name."""
    paths = sorted(find_course().glob("lessons/homework/*.md"))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def blocks(source: str) -> Iterator[tuple[str, str]]:
    """Each part's kind and text. A fenced block's kind is the last word on its opening fence."""
    for position, part in enumerate(re.split(r"(?m)^```", source)):
        kind, _, text = part.partition("\n") if position % 2 else ("prose", "", part)
        if text.strip():
            yield kind.split()[-1], text.strip()


def write_shared(folder: Path, *, solutions: bool = False) -> Iterator[str]:
    """Write each assignment with the data that everyone shares; yield a line about each file."""
    for title, source in sources().items():
        yield from _write_one(folder / title, source, title)
        if solutions:
            yield write_new(folder / title / "solutions.ipynb", notebook(source, solutions=True))


def write_for_class(folder: Path, class_list: Path, seed: str) -> Iterator[str]:
    """Write each assignment for each student, with data of their own."""
    if len(seed) < SHORTEST_SEED:
        raise ValueError(f"the seed could be guessed. Use {SHORTEST_SEED} characters or more.")
    for short_name, name in _read_class(class_list).items():
        for title, source in sources().items():
            own = folder / title / f"{title}-{short_name}"
            yield from _write_one(own, source, json.dumps([seed, title, name]))
            yield write_new(own / "student.txt", name.encode())


def notebook(source: str, *, solutions: bool = False) -> bytes:
    """An assignment as a notebook, with places for the answers or with the model ones."""
    code = ("python", "solution", "evidence") if solutions else ("python", "answer")
    cells: list[dict[str, Any]] = []
    for kind, text in blocks(source):
        cell = {"id": f"cell-{len(cells)}", "metadata": {}, "source": text}
        if kind in code:
            cells.append(cell | {"cell_type": "code", "execution_count": None, "outputs": []})
        elif kind == "prose" or (kind == "rubric" and solutions):
            cells.append(cell | {"cell_type": "markdown"})
        elif kind == "rubric":
            cells.append(cell | {"cell_type": "markdown", "source": PLACE_FOR_WORDS})
    content = {"cells": cells, "metadata": KERNEL, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(content, indent=1).encode()


def _write_one(folder: Path, source: str, key: str) -> Iterator[str]:
    """The data depend on a hash of the key, from which the seed cannot be read back."""
    rng = np.random.default_rng(list(hashlib.sha256(key.encode()).digest()))
    names: dict[str, Any] = {"rng": rng}
    exec(dict(blocks(source))["data"], names)
    for filename, table in names["files"].items():
        yield write_new(folder / filename, table.to_csv(index=False, lineterminator="\n").encode())
    yield write_new(folder / f"{folder.name}.ipynb", notebook(source))


def _read_class(path: Path) -> dict[str, str]:
    """The names in a file, one to a line, each under a form that is safe in a file's name."""
    text = unicodedata.normalize("NFC", path.read_text(encoding="utf-8-sig", errors="replace"))
    if not text.strip() or "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError(f"{path} is empty or not UTF-8. Save it as UTF-8, a name on each line.")
    students: dict[str, str] = {}
    for name in filter(None, map(str.strip, text.splitlines())):
        short_name = re.sub(r"\W+", "_", name.casefold())[:LONGEST_NAME]
        if short_name in students:
            raise ValueError(f"{students[short_name]!r} and {name!r} are too alike. Add an id.")
        students[short_name] = name
    return students
