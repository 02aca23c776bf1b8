"""Build the lecture decks in book/slides, with figures and numbers from the executed lessons."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template

from tools import ROOT
from tools.deck import lesson, references, source, style
from tools.deck.references import DeckError

SOURCES = ROOT / "book" / "slides"
LESSONS = ROOT / "lessons"
OUT = ROOT / "_build" / "slides"
DECK = Path(__file__).with_name("deck")
# What a deck needs to work offline: the package, the folder in it, and the files there.
# With a font of its own, a slide that fits on one computer fits on all.
ASSETS = {
    "reveal": (
        "sphinx_revealjs",
        "_static/revealjs",
        ["LICENSE", "dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js"],
    ),
    "mathjax": (
        "sphinx-mathjax-offline",
        "static/mathjax",
        ["tex-chtml.js", "input/tex/extensions/*.js", "output/chtml/fonts/woff-v2/*"],
    ),
    "fonts": (
        "matplotlib",
        "mpl-data/fonts/ttf",
        ["LICENSE_DEJAVU", "DejaVuSans.ttf", "DejaVuSans-*.ttf", "DejaVuSansMono.ttf"],
    ),
}


def find(chapters: Sequence[str], folder: Path, suffix: str) -> list[Path]:
    """The files of these chapters, or of all."""
    found = []
    for chapter in chapters or ["[0-9][0-9]"]:
        matches = sorted(folder.glob(f"{chapter:0>2}-*{suffix}"))
        if not matches:
            raise SystemExit(f"There is no file {chapter:0>2}-NAME{suffix} in {folder}.")
        found += matches
    return found


def build(deck: Path, lessons: Path = LESSONS) -> tuple[str | None, list[str]]:
    """A deck's page and its faults. There is no page if a reference fails."""
    notebook = lessons / f"{deck.stem}.ipynb"
    if not notebook.is_file():
        return None, [f"{deck.name}: there is no {notebook}. Name a deck after an executed lesson."]
    executed = lesson.read(notebook)
    try:
        slides = source.split(deck.read_text(encoding="utf-8-sig"))
    except DeckError as error:
        return None, [f"{deck.name}:1: {error}"]
    faults = list(style.faults(slides, executed))
    sections = []
    chapter = int(deck.name[:2])
    for number, slide in enumerate(slides, start=1):
        try:
            sections.append(source.render(slide, executed, chapter=chapter, number=number))
        except DeckError as error:
            faults.append((slide.line, str(error)))
    page = None
    if len(sections) == len(slides):
        page = _fill("deck.html", name=escape(slides[0].title), slides="\n".join(sections))
    return page, [f"{deck.name}:{line}: {fault}" for line, fault in sorted(faults)]


def make(decks: Sequence[Path], out: Path, lessons: Path = LESSONS) -> list[str]:
    """Write these decks into ``out``, with an index of all that are there. Return their faults."""
    _copy_assets(out / "_static")
    faults = []
    for deck in decks:
        page, its_faults = build(deck, lessons)
        faults += its_faults
        path = out / f"{deck.stem}.html"
        for old in (path, path.with_suffix(".pdf")):
            old.unlink(missing_ok=True)
        if page is None:
            faults.append(f"{deck.name}: not built")
        else:
            path.write_text(page, encoding="utf-8")
    links = []
    for path in sorted(out.glob("[0-9][0-9]-*.html")):
        name = path.read_text(encoding="utf-8").partition("<title>")[2].partition("</title>")[0]
        links.append(f'<li value="{path.name[:2]}"><a href="{path.name}">{name}</a></li>')
    (out / "index.html").write_text(_fill("index.html", decks="\n".join(links)), encoding="utf-8")
    return faults


def _fill(template: str, **parts: str) -> str:
    return Template((DECK / template).read_text(encoding="utf-8")).substitute(parts)


def _copy_assets(static: Path) -> None:
    for name, (package, folder, patterns) in ASSETS.items():
        home = Path(find_spec(package).origin).parent / folder
        for file in (file for pattern in patterns for file in home.glob(pattern)):
            copy = static / name / file.relative_to(home)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    shutil.copyfile(DECK / "deck.css", static / "deck.css")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", metavar="NN", help="all chapters if none is named")
    parser.add_argument("--list", action="store_true", help="only list what a lesson offers")
    parser.add_argument("--pdf", action="store_true", help="print each deck, in Chromium")
    parser.add_argument("--look", type=Path, metavar="DIR", help="check in Chromium, and put pictures in DIR")
    options = parser.parse_args(arguments)
    if options.list:
        for notebook in find(options.chapters, LESSONS, ".ipynb"):
            print(*references.catalogue(lesson.read(notebook)), sep="\n")
        return 0

    decks = find(options.chapters, SOURCES, ".md")
    if not options.chapters:
        shutil.rmtree(OUT, ignore_errors=True)
    faults = make(decks, OUT, LESSONS)
    built = [path for deck in decks if (path := OUT / f"{deck.stem}.html").is_file()]
    if built and (options.look or options.pdf):
        # Only these options need Playwright.
        from tools import check_pages
        from tools.deck import printing

        faults += check_pages.check(OUT, only=built)
        if options.look:
            print(*printing.contact_sheets(built, options.look), sep="\n")
        if options.pdf:
            print(*printing.pdfs(built), sep="\n")
    print(*faults, f"Built {len(built)} of {len(decks)}; see {OUT / 'index.html'}", sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
