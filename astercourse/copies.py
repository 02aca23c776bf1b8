"""A student's copies of the lessons. A file that the student has changed is never replaced."""

import json
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from astercourse.checks import unseal
from astercourse.downloads import save

_PACKAGE = Path(__file__).parent
_PAGES = ("glossary.md", "notation.md")  # the pages of the book that go with the lessons
_BOOK_LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\(\.\./book/(?P<page>[\w.-]+)#?(?P<anchor>[\w-]*)\)")
_PLACE_FOR_WORDS = "*Double-click here to say in your own words what you found.*"
_CHECK = """from astercourse.teaching import check

# Put a number or a variable in place of each ... and run this cell.
check(
{blanks}    key="{key}",
)"""
Cell = dict[str, Any]


def write_copies(folder: Path, *, solutions: bool) -> Iterator[str]:
    """Write the lessons and their pages into a folder, and yield a line about each file."""
    course = find_course()
    pages = {name: (course / "book" / name).read_text(encoding="utf-8") for name in _PAGES}
    for source in sorted(course.glob("lessons/*.ipynb")):
        wanted = _notebook(source, pages, solutions=solutions)
        other_kind = _notebook(source, pages, solutions=not solutions)
        outcome = write_new(folder / source.name, wanted, replaceable=other_kind)
        yield outcome
        if solutions and outcome.startswith("kept"):
            yield write_new(folder / f"{source.stem}-solutions.ipynb", wanted)
        for copy in folder.glob(f"[0-9][0-9]-{source.name[3:]}"):
            if copy.name != source.name:  # the same title under another number
                yield f"kept        {copy} (an earlier edition of {source.name}; it still runs)"
    for name, text in pages.items():
        beside_the_lessons = text.replace("](../lessons/", "](")
        yield write_new(folder / name, beside_the_lessons.encode())


def find_course() -> Path:
    """The folder that holds the lessons: the package in a wheel, or its parent in a checkout."""
    for place in (_PACKAGE, _PACKAGE.parent):
        if any(place.glob("lessons/*.ipynb")):
            return place
    raise FileNotFoundError("this installation has no lessons. Install astercourse again.")


def write_new(target: Path, wanted: bytes, replaceable: bytes | None = None) -> str:
    """Write a file, unless something other than ``replaceable`` is there already."""
    if target.exists():
        present = target.read_bytes()
        if present == wanted:
            return f"up to date  {target}"
        if present != replaceable:
            return f"kept        {target} (it differs; rename it to get a fresh copy)"
    save(target, wanted)
    return f"wrote       {target}"


def _notebook(source: Path, pages: dict[str, str], *, solutions: bool) -> bytes:
    """A lesson that stands alone: paired with no Markdown file, and with links that work."""
    notebook = json.loads(source.read_bytes())
    notebook["metadata"].pop("jupytext", None)
    if solutions:
        notebook["cells"] = [cell for cell in notebook["cells"] if "answer-key" not in _tags(cell)]
    else:
        notebook["cells"] = list(_without_solutions(notebook["cells"]))
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            text = _BOOK_LINK.sub(lambda link: _local_link(link, pages), "".join(cell["source"]))
            cell["source"] = text.splitlines(keepends=True)
    text = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)
    return f"{text}\n".encode()


def _without_solutions(cells: list[Cell]) -> Iterator[Cell]:
    """The cells, with hints folded, and places for code, answers and words for each solution."""
    for fold, group in groupby(cells, key=lambda cell: _tags(cell) & {"hint", "solution"}):
        first, *rest = group
        if "hint" in fold:  # a folded heading would hide the student's own cells too
            hint = "\n\n".join("".join(cell["source"]) for cell in rest)
            folded = f"<details><summary><b>Hint</b></summary>\n\n{hint}\n\n</details>"
            yield _cell("markdown", first["id"], folded)
        elif "solution" in fold:
            yield _cell("code", first["id"], "# Your code\n")
            for cell in rest:
                if "answer-key" in _tags(cell):
                    yield _cell("code", cell["id"], _check(cell["outputs"][0]["metadata"]["key"]))
            yield _cell("markdown", f"{first['id']}-words", _PLACE_FOR_WORDS)
        else:
            yield from [first, *rest]


def _check(key: str) -> str:
    """The code of a cell that asks for an exercise's answers, and checks them."""
    blanks = [f"    # {answer.asks}\n    {name}=...,\n" for name, answer in unseal(key).items()]
    return _CHECK.format(blanks="".join(blanks), key=key)


def _tags(cell: Cell) -> set[str]:
    return set(cell["metadata"].get("tags", ()))


def _cell(kind: str, cell_id: str, text: str) -> Cell:
    cell: Cell = {"cell_type": kind, "id": cell_id, "metadata": {}, "source": text}
    return cell | {"execution_count": None, "outputs": []} if kind == "code" else cell


def _local_link(link: re.Match[str], pages: dict[str, str]) -> str:
    """A link to the student's copy of a page, or the bare words if that page is not copied."""
    if link["page"] not in pages:
        return link["text"]
    target = link["page"]
    for heading in re.findall(r"^#+ (.+)$", pages[link["page"]], re.MULTILINE):
        anchor = heading.replace(" ", "-")  # JupyterLab keeps capitals and punctuation
        if re.sub(r"[^\w-]", "", anchor.lower()) == link["anchor"]:
            target = f"{link['page']}#{anchor}"
    return f"[{link['text']}]({target})"
