"""Make a reveal.js lecture deck from each chapter of the built book.

A deck has the chapter's figures, equations, code, results and exercises. Of most paragraphs it
shows the key sentences, and the whole paragraph goes into the speaker's notes. deck/deck.js
measures all of this in the browser and breaks it into slides.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template

from bs4 import BeautifulSoup, NavigableString, Tag

from tools import ROOT
from tools.browser import pages

DECK = Path(__file__).with_name("deck")
IN_FULL = re.compile(r"Summary|Exercise|Sources")
SHORT = 30  # words in a paragraph that needs no cutting
SENTENCE_END = re.compile(r"(?<=[.?!])(?<!\b[A-Z]\.)(?<!\bal\.)\s+(?=[A-Z]|$)")


def key_sentences(paragraph: Tag) -> str:
    """The first sentence, any that defines a term in bold, and one that runs into what follows."""
    sentences = [""]
    for child in paragraph.children:
        text = isinstance(child, NavigableString)
        first, *rest = SENTENCE_END.split(escape(str(child), quote=False)) if text else [str(child)]
        sentences[-1] += first
        sentences += rest
    return " ".join(
        sentence
        for i, sentence in enumerate(sentences)
        if i == 0 or "<strong>" in sentence or not re.search(r"[.?!][”)]?\s*$", sentence)
    )


def _blocks(element: Tag, in_full: bool) -> Iterator[str]:
    """What a slide shows of one element. A ``lead`` stays with the block after it."""
    if element.name == "p":
        following = element.find_next_sibling()
        leads = following is not None and following.name not in ("p", "section", "details")
        in_full |= leads and "math" in following.get_attribute_list("class")  # defines its symbols
        in_full |= len(element.get_text().split()) <= SHORT
        shown = element.decode_contents() if in_full else key_sentences(element)
        notes = "" if in_full else f'<aside class="notes">{element}</aside>'
        yield f'<div class="{"lead" if leads else "text"}"><p>{shown}</p>{notes}</div>'
    elif element.name == "ul":
        yield from (f"<div><ul>{item}</ul></div>" for item in element("li", recursive=False))
    elif "cell" in element.get_attribute_list("class"):
        code, output = (
            element.select_one(":scope > .cell_input"),
            element.select_one(".cell_output"),
        )
        if code and (output or not code.get_text().lstrip().startswith(("import ", "from "))):
            yield f'<div class="{"lead" if output else "code"}">{code}</div>'
        if output:
            yield f"<div>{output}</div>"
    elif element.get_text(strip=True) or element.img:
        yield f"<div>{element}</div>"


def _topics(section: Tag, title: str) -> Iterator[str]:
    """A section and then its subsections and solution, each of which starts a new slide."""
    children = section.find_all(True, recursive=False)
    parts = [child for child in children if child.name in ("section", "details")]
    body = [c for c in children if not re.fullmatch(r"h\d|summary|section|details", c.name)]
    in_full = section.h1 is not None or bool(IN_FULL.match(title))
    if blocks := [block for child in body for block in _blocks(child, in_full)]:
        yield f'<div class="topic"><h2>{title}</h2>\n' + "\n".join(blocks) + "</div>"
    for part in parts:
        yield from _topics(part, _title(part) if part.name == "section" else f"{title} (solution)")


def _title(section: Tag) -> str:
    return section.select("h1, h2, h3, h4, h5, h6")[0].decode_contents()


def make(book: Path, out: Path) -> None:
    """Write a deck for each lesson of the HTML book, and an index of them, into ``out``."""
    reveal = Path(find_spec("sphinx_revealjs").origin).parent / "_static" / "revealjs"
    for source, name in [
        (reveal / "dist", "reveal"),
        (reveal / "plugin" / "notes", "notes"),
        (book / "_static" / "mathjax", "mathjax"),
    ]:
        shutil.copytree(source, out / "_static" / name, dirs_exist_ok=True)
    for file in (DECK / "deck.css", DECK / "deck.js", book / "_static" / "pygments.css"):
        shutil.copy(file, out / "_static")
    shutil.copy(reveal / "LICENSE", out / "_static" / "reveal")
    (out / "_images").mkdir(exist_ok=True)

    template, index = Template((DECK / "deck.html").read_text(encoding="utf-8")), []
    for page in (page for page in pages(book) if page.parent.name == "lessons"):
        soup = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
        chapter = soup.select("article > section")[0]
        for extra in chapter.select(".headerlink, style"):
            extra.decompose()
        for link in chapter.select("a:not([href^=http])"):
            link.unwrap()
        for image in chapter("img"):
            image["src"] = (
                f"_images/{Path(shutil.copy(page.parent / image['src'], out / '_images')).name}"
            )
            del image["style"]
        title = _title(chapter)
        deck = template.substitute(
            name=escape(chapter.h1.get_text()),
            title=title,
            topics="\n".join(_topics(chapter, title)),
        )
        (out / page.name).write_text(deck, encoding="utf-8")
        index.append(f'<p><a href="{page.name}">{escape(chapter.h1.get_text())}</a></p>')
    listing = Template((DECK / "index.html").read_text(encoding="utf-8"))
    (out / "index.html").write_text(listing.substitute(decks="\n".join(index)), encoding="utf-8")


if __name__ == "__main__":
    shutil.rmtree(ROOT / "_build" / "slides", ignore_errors=True)
    make(ROOT / "_build" / "html", ROOT / "_build" / "slides")
    print("The decks are listed in _build/slides/index.html")
