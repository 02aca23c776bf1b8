"""The tables of book/published.md, from the rows that ``compare`` stores in each lesson."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

import nbformat


def comparisons(lesson: Path) -> dict[str, list[dict[str, str]]]:
    """The rows that a lesson's notebook has stored, for each source."""
    sources = defaultdict(list)
    for cell in nbformat.read(lesson, as_version=4).cells:
        for output in cell.get("outputs", []):
            check = output.get("metadata", {}).get("published")
            if check:
                sources[check["source"]] += check["rows"]
    return sources


def tables(lessons: Path) -> str:
    """Markdown with a section for each lesson that checks a published number."""
    lines = []
    for path in sorted(lessons.glob("*.ipynb")):
        sources = comparisons(path)
        number = int(path.name[:2])
        if sources:
            opening = nbformat.read(path, as_version=4).cells[0].source
            title = opening.splitlines()[0].lstrip("# ")
            lines += [f"## Chapter {number}: {title}", ""]
        for source, rows in sources.items():
            link = f"[Chapter {number}](../lessons/{path.name})"
            lines += [f"{link} compared with {_text(source)}:", "", *_table(rows), ""]
    return "\n".join(lines)


def _table(rows: list[dict[str, str]]) -> list[str]:
    reasons = list(dict.fromkeys(row["reason"] for row in rows if row["reason"]))
    lines = ["| Quantity | Published | Ours | Note |", "|:--|--:|--:|--:|"]
    for row in rows:
        note = reasons.index(row["reason"]) + 1 if row["reason"] else ""
        cells = " | ".join(_text(row[key]) for key in ("quantity", "published", "ours"))
        lines.append(f"| {cells} | {note} |")
    return [*lines, "", *(f"{i}. {_text(reason)}" for i, reason in enumerate(reasons, start=1))]


def _text(text: str) -> str:
    return re.sub(r"([\\`*_{}\[\]<>|$&#~])", r"\\\1", " ".join(text.split()))
