"""What an executed lesson offers to its deck, read from the notebook's stored outputs."""

from __future__ import annotations

import base64
import json
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from bs4 import BeautifulSoup, Tag

LEVELS = " / "  # joins the parts of a label that has several, as in "Riverside / N"
QUOTED = re.compile(r"^```text\n(.*?)^```", re.DOTALL | re.MULTILINE)


def squeeze(text: str) -> str:
    """Text with each run of spaces and line breaks made one space."""
    return " ".join(text.split())


@dataclass(frozen=True)
class Figure:
    png: str  # in base 64
    alt: str

    @property
    def aspect(self) -> float:
        """Width over height, which a PNG file states in its bytes 16 to 24."""
        width, height = struct.unpack(">II", base64.b64decode(self.png)[16:24])
        return width / height


@dataclass(frozen=True)
class Table:
    corner: str  # what the rows' labels are
    rows: list[str]
    columns: list[str]
    values: list[list[str]]


@dataclass
class Cell:
    code: str
    alt: str
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    formulas: list[str] = field(default_factory=list)
    text: str = ""  # what it shows, as plain text, which includes its tables

    def holds(self, snippet: str) -> bool:
        """Whether these words are in the cell's code or in its figure's alt text."""
        return squeeze(snippet) in squeeze(self.code) or squeeze(snippet) in squeeze(self.alt)


@dataclass(frozen=True)
class Lesson:
    cells: list[Cell]
    prose: str


def read(notebook: Path) -> Lesson:
    """A lesson's code cells with their outputs, and its text."""
    stored = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    stored = [cell for cell in stored if "answer-key" not in cell["metadata"].get("tags", ())]
    cells = [_cell(cell) for cell in stored if cell["cell_type"] == "code"]
    prose = ["".join(cell["source"]) for cell in stored if cell["cell_type"] == "markdown"]
    # The results of a long run are quoted in the text. Such a block is named by its own words.
    quoted = [Cell(block, alt="", text=block) for text in prose for block in QUOTED.findall(text)]
    return Lesson(cells + quoted, "\n".join(prose))


def _cell(stored: dict) -> Cell:
    alt = stored["metadata"].get("mystnb", {}).get("image", {}).get("alt", "")
    cell = Cell("".join(stored["source"]), alt)
    for output in stored["outputs"]:
        data = output.get("data", {})
        if "image/png" in data:
            cell.figures.append(Figure("".join(data["image/png"]).strip(), alt))
        elif "text/latex" in data:
            cell.formulas.append("".join(data["text/latex"]).strip("$"))
        elif "text" in output:
            cell.text += "".join(output["text"])
        else:
            cell.text += "".join(data.get("text/plain", "")) + "\n"
            page = BeautifulSoup("".join(data.get("text/html", "")), "html.parser")
            cell.tables += [_table(table) for table in page("table") if table.select("tbody tr")]
    return cell


def _table(table: Tag) -> Table:
    """A table as pandas writes it, with one label for each row and column."""
    head = _grid(table.select("thead tr"))
    body = _grid(table.select("tbody tr"))
    n_labels = len(table.select_one("tbody tr")("th"))
    columns = [_label(parts) for parts in zip(*head, strict=True)][n_labels:]
    values = [row[n_labels:] for row in body]
    # pandas gives the name of the index a last row of the head to itself.
    names_index = bool(head) and not any(head[-1][n_labels:])
    return Table(
        corner=_label(head[-1][:n_labels]) if names_index else "",
        rows=[_label(row[:n_labels]) for row in body],
        columns=columns or [""] * len(values[0]),
        values=values,
    )


def _label(parts: list[str]) -> str:
    return LEVELS.join(part for part in parts if part)


def _grid(rows: list[Tag]) -> list[list[str]]:
    """The text of each row, with a merged entry repeated in every place that it covers."""
    grid: list[dict[int, str]] = [{} for _ in rows]
    for top, row in enumerate(rows):
        left = 0
        for entry in row(["th", "td"]):
            while left in grid[top]:
                left += 1
            for down in range(int(entry.get("rowspan", 1))):
                for across in range(int(entry.get("colspan", 1))):
                    grid[top + down][left + across] = squeeze(entry.get_text())
    return [[row[place] for place in sorted(row)] for row in grid]
