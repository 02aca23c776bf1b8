"""What nbval cannot see in a lesson: each guard yields the faults that it finds."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from tools import equations, exercises, glossary, readable
from tools.notebook import MARKDOWN, describe, heading, prepare

CAPTION = "**Figure.**"
OPENING = ("You will need", "You will be able to")
SKIP = "On a first reading"
LOCAL_PATH = re.compile(
    r"(?<![\w/.:<])/(?:home|Users|root|tmp|work|opt|usr|var|private|mnt)/"
    r"|\b[A-Z]:\\+\w+\\|site-packages"
)
MYST = re.compile(
    r"^[ >]*(?:```+\{|~~~+\{|:::).*"  # a directive
    r"|\{[\w:-]+\}`[^`]*`"  # a role
    r"|^\([\w:.-]+\)=|\$\$ *\([\w:-]+\)$"  # a label
    r"|\[@\w+",  # a citation key
    re.MULTILINE,
)


def faults(source: Path) -> list[str]:
    """Everything wrong with the lesson whose Markdown is at ``source``."""
    stored = source.with_suffix(".ipynb")
    remedy = f"run `python -m tools.lessons {source.name[:2]}`"
    if not source.is_file():
        return [f"{source.name} is missing: a lesson's source is its Markdown"]
    if not stored.is_file():
        return [f"{stored.name} is missing: {remedy}"]
    cells = nbformat.read(stored, as_version=4).cells
    found = [f"{fault}: {remedy}" for fault in _out_of_date(cells, prepare(source).cells)]
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return [
        *found,
        *_opening(cells[0]),
        *_optional_sections(cells),
        *_markup(cells),
        *glossary.faults(prose),
        *equations.faults(prose),
        *readable.faults(cells),
        *_figures(cells),
        *_last_sections(cells),
        *exercises.faults(cells),
        *_outputs(cells),
    ]


def _opening(cell: NotebookNode) -> Iterator[str]:
    for phrase in OPENING:
        if f"> **{phrase}**" not in cell.source:
            yield f"the opening has no aside that starts with **{phrase}**"


def _optional_sections(cells: list[NotebookNode]) -> Iterator[str]:
    for cell in cells:
        _, title = heading(cell) or (0, "")
        if title.endswith("(optional)") and f"> **{SKIP}**" not in cell.source:
            yield f"{title!r} has no aside that starts with **{SKIP}**"


def _out_of_date(cells: list[NotebookNode], expected: list[NotebookNode]) -> Iterator[str]:
    def inputs(notebook: list[NotebookNode]) -> list[tuple]:
        return [(cell.cell_type, cell.source, cell.metadata, cell.get("id")) for cell in notebook]

    if inputs(cells) != inputs(expected):
        yield "the notebook is stale"
    counts = [cell.execution_count for cell in cells if cell.cell_type == "code"]
    if counts != list(range(1, len(counts) + 1)):
        yield "the notebook was not executed from top to bottom"


def _markup(cells: list[NotebookNode]) -> Iterator[str]:
    for cell in cells:
        if cell.cell_type == "markdown":
            for raw in MYST.findall(cell.source):
                yield f"JupyterLab would show this raw MyST: {raw}"


def _figures(cells: list[NotebookNode]) -> Iterator[str]:
    for cell, after in zip(cells, [*cells[1:], None], strict=True):
        pictures = sum(_is_picture(output.get("data", {})) for output in cell.get("outputs", []))
        if pictures > 1:
            yield f"{describe(cell)} has {pictures} figures, and can have only one caption"
        if pictures and not cell.metadata.get("mystnb", {}).get("image", {}).get("alt", "").strip():
            yield f"the figure of {describe(cell)} has no alt text"
        if pictures and not (after and after.source.startswith(CAPTION)):
            yield f"the figure of {describe(cell)} has no caption"
        if cell.cell_type == "markdown":
            for token in MARKDOWN.parse(cell.source):
                if any(part.type == "image" and not part.content for part in token.children or []):
                    yield f"an image in {describe(cell)} has no alt text"


def _is_picture(data: dict[str, str]) -> bool:
    return any(kind.startswith("image/") for kind in data) or "<svg" in data.get("text/html", "")


def _last_sections(cells: list[NotebookNode]) -> Iterator[str]:
    outline = [heading(cell) for cell in cells]
    sections = [title for level, title in filter(None, outline) if level == 2]
    if sections[-3:] != ["Summary", "Exercises", "Sources"]:
        yield "the last sections are not Summary, Exercises and Sources"


def _outputs(cells: list[NotebookNode]) -> Iterator[str]:
    for cell in cells:
        stored = any("published" in output.get("metadata", {}) for output in cell.get("outputs", []))
        if cell.get("execution_count") and re.search(r"(?m)^ *compare\(", cell.source) and not stored:
            yield (
                f"{describe(cell)} hides a comparison from the page of published numbers; "
                "to shorten its output, use compare(..., brief=True)"
            )
        for output in cell.get("outputs", []):
            if output.output_type == "error" or output.get("name") == "stderr":
                yield f"{describe(cell)} stores an error or stderr"
            data = output.get("data", {})
            if any("widget" in kind for kind in data):
                yield f"{describe(cell)} stores a widget, which the book cannot show"
            texts = [output.get("text"), *(data[k] for k in data if k.startswith("text/"))]
            if any(LOCAL_PATH.search(text) for text in texts if text):
                yield f"{describe(cell)} stores a local path"
