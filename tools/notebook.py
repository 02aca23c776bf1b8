"""A lesson's Markdown as a notebook, with the metadata that JupyterLab folds it by."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from itertools import pairwise
from pathlib import Path

import jupytext
import nbformat
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode

MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, double_inline=True)
HINT = (4, "Hint")
SOLUTION = (4, "Solution")
FOLD_TAGS = {HINT: "hint", SOLUTION: "solution"}  # for a heading and the cells under it
KEY_TAG = "answer-key"
METADATA = {
    "jupytext": {
        "formats": "md:myst,ipynb",
        "notebook_metadata_filter": "-jupytext.text_representation.jupytext_version",
        "text_representation": {"extension": ".md", "format_name": "myst", "format_version": 0.13},
    },
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"},
}


def headings(text: str) -> Iterator[tuple[int, int, str]]:
    """The line, level and title of each heading in some Markdown."""
    for token, following in pairwise(MARKDOWN.parse(text)):
        if token.type == "heading_open" and token.level == 0 and token.map:
            yield token.map[0], int(token.tag[1]), following.content


def heading(cell: NotebookNode) -> tuple[int, str] | None:
    """The level and title of the heading that a cell opens with."""
    if cell.cell_type == "markdown":
        for line, level, title in headings(cell.source):
            return (level, title) if line == 0 else None
    return None


def describe(cell: NotebookNode) -> str:
    """A cell as a message names it."""
    return f"the cell {cell.source.splitlines()[0][:50]!r}"


def is_folded(cell: NotebookNode) -> bool:
    """Whether a reader sees a cell's code only on asking."""
    return not {"hide-input", "hide-cell"}.isdisjoint(cell.metadata.get("tags", []))


def cell_ids(cells: Sequence[NotebookNode]) -> Iterator[str]:
    """Ids made from each cell's text, so that they also reveal a cell edited since it ran."""
    seen: Counter[str] = Counter()
    for cell in cells:
        seen[cell.source] += 1
        yield hashlib.sha256(f"{seen[cell.source]} {cell.source}".encode()).hexdigest()[:8]


def prepare(source: Path) -> NotebookNode:
    """A lesson's notebook before it runs: a cell at each heading, and folds marked."""
    written = jupytext.reads(source.read_text(encoding="utf-8"), fmt="md:myst")
    cells = [part for cell in written.cells for part in _split(cell)]
    fold = None
    for cell, cell_id in zip(cells, cell_ids(cells), strict=True):
        opening = heading(cell)
        if opening and opening[0] <= SOLUTION[0]:
            fold = FOLD_TAGS.get(opening)
        tags = _tags(cell, fold)
        derived = {
            "tags": tags,
            "jp-MarkdownHeadingCollapsed": opening in FOLD_TAGS,
            "jupyter": _folds(tags),
        }
        kept = {key: value for key, value in cell.metadata.items() if key not in derived}
        metadata = kept | {key: value for key, value in derived.items() if value}
        cell.metadata = nbformat.from_dict(dict(sorted(metadata.items())))
        cell.id = cell_id
    return nbformat.v4.new_notebook(cells=cells, metadata=nbformat.from_dict(METADATA))


def _tags(cell: NotebookNode, fold: str | None) -> list[str]:
    """The author's own tags, and then those that follow from the cell's place and its code."""
    derived = {*FOLD_TAGS.values(), KEY_TAG}
    tags = [tag for tag in cell.metadata.get("tags", []) if tag not in derived]
    if fold:
        tags.append(fold)
    if cell.cell_type == "code" and "answer_key(" in cell.source:
        tags.append(KEY_TAG)
    return tags


def _folds(tags: list[str]) -> dict[str, bool]:
    """JupyterLab's words for the tags by which the book folds a cell."""
    if "hide-cell" in tags or KEY_TAG in tags:
        return {"outputs_hidden": True, "source_hidden": True}
    return {"source_hidden": True} if "hide-input" in tags else {}


def _split(cell: NotebookNode) -> Iterator[NotebookNode]:
    if cell.cell_type != "markdown":
        if cell.source.strip():
            yield cell
        return
    lines = cell.source.split("\n")
    cuts = {0, len(lines)}
    for line, level, title in headings(cell.source):
        # JupyterLab folds the cells under a heading, but none of the heading's own cell.
        cuts |= {line, line + 1} if (level, title) in FOLD_TAGS else {line}
    for start, stop in pairwise(sorted(cuts)):
        if text := "\n".join(lines[start:stop]).strip("\n"):
            yield nbformat.v4.new_markdown_cell(text, metadata=deepcopy(cell.metadata))
