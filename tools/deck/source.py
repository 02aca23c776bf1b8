"""Cut a deck's Markdown into slides, and write each as HTML."""

from __future__ import annotations

import re
from dataclasses import dataclass
from html import escape
from itertools import pairwise

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from tools.deck import references
from tools.deck.lesson import Lesson, Table, squeeze
from tools.deck.references import REFERENCE, DeckError, Reference

QUESTION = "Question:"
NOTES = re.compile(r"^Notes:", re.MULTILINE)
# A figure narrower than this, in width over height, is larger beside its text than above it.
NARROW = 1.45


def _delimit(latex: str, options: dict) -> str:
    return escape(rf"\[{latex}\]" if options["display_mode"] else rf"\({latex}\)")


def _colour(code: str, language: str, _: str) -> str:
    formatter = HtmlFormatter(nowrap=True, noclasses=True)
    return highlight(code, PythonLexer(), formatter) if language == "python" else ""


MARKDOWN = (
    MarkdownIt(options_update={"html": False, "typographer": True, "highlight": _colour})
    .enable(["table", "smartquotes"])
    .use(dollarmath_plugin, double_inline=True, allow_labels=False, renderer=_delimit)
)


@dataclass(frozen=True)
class Slide:
    line: int  # of its heading in the source, counting from 1
    level: int  # of its heading: 1 opens the deck
    title: str
    body: str
    notes: str

    @property
    def is_question(self) -> bool:
        return self.title.startswith(QUESTION)


def split(text: str) -> list[Slide]:
    """A slide for each heading, with its notes from the line that opens ``Notes:``."""
    lines = text.split("\n")
    headings = [
        (opening, title.content)
        for opening, title in pairwise(MARKDOWN.parse(text))
        if opening.type == "heading_open" and opening.level == 0 and opening.markup in ("#", "##")
    ]
    starts = [opening.map[0] for opening, _ in headings]
    if not starts or "".join(lines[: starts[0]]).strip():
        raise DeckError("a deck opens with its title, as '# A first aster model'.")
    slides = []
    for (opening, title), (start, stop) in zip(headings, pairwise([*starts, None]), strict=True):
        body, *notes = NOTES.split("\n".join(lines[start + 1 : stop]))
        level = len(opening.markup)
        slides.append(Slide(start + 1, level, title, body.strip(), "".join(notes).strip()))
    return slides


def render(slide: Slide, lesson: Lesson, *, chapter: int, number: int) -> str:
    """One slide as reveal.js wants it."""
    title = slide.title.removeprefix(QUESTION).strip()
    title = _render(f"{'#' * slide.level} {title}", lesson)
    kind = ""
    label = ""
    if slide.level == 1:
        kind = "title"
        label = f'<p class="label">Chapter {chapter}</p>'
    elif slide.is_question:
        kind = "question"
        label = '<p class="label">A question for you</p>'
    return (
        f'<section><div class="slide {kind}" data-number="{number}">{label}{title}'
        f'<div class="body">\n{_render(slide.body, lesson)}</div></div>\n'
        f'<aside class="notes">{_render(slide.notes, lesson)}</aside></section>'
    )


def _render(text: str, lesson: Lesson) -> str:
    """Markdown as HTML. A mark holds the place of each figure, table or output meanwhile."""
    blocks: dict[str, str] = {}

    def fill(match: re.Match[str]) -> str:
        before = REFERENCE.sub("", text[: match.start()])
        in_mathematics = len(re.findall(r"(?<!\\)\$\$?", before)) % 2 == 1
        try:
            reference = Reference.parse(match[1], match[2])
            if reference.kind == "given":
                return reference.snippet
            if reference.kind == "number":
                return references.number(reference, lesson, latex=in_mathematics)
            if reference.kind == "formula":
                latex = references.formula(reference, lesson)
                return latex if in_mathematics else f"${latex}$"
            mark = f"\ue000{len(blocks)}\ue000"  # a character that no text has
            blocks[mark] = _block(reference, lesson)
        except DeckError as error:
            raise DeckError(f"{squeeze(match[0])}: {error}") from None
        return mark

    filled = REFERENCE.sub(fill, text)
    outside_mathematics = re.sub(r"(?s)\$\$.*?\$\$|\$.*?\$", "", filled)
    if stray := re.search(r"\{\{.*", outside_mathematics):
        raise DeckError(f"cannot read {stray[0]!r}. A reference is " + "{{kind: snippet}}.")
    html = MARKDOWN.render(filled)
    for mark, block in blocks.items():
        if f"<p>{mark}</p>" not in html:
            raise DeckError("a figure, table or output needs a blank line before and after it.")
        html = html.replace(f"<p>{mark}</p>", block)
    return html


def _block(reference: Reference, lesson: Lesson) -> str:
    if reference.kind == "table":
        return _table(references.table(reference, lesson), reference)
    if reference.kind == "output":
        return f'<pre class="output">{escape(references.output(reference, lesson))}</pre>'
    figure = references.figure(reference, lesson)
    shape = "narrow" if figure.aspect < NARROW else "wide"
    image = f'<img src="data:image/png;base64,{figure.png}" alt="{escape(figure.alt)}">'
    return f'<figure class="{shape}">{image}</figure>'


def _table(table: Table, reference: Reference) -> str:
    def label(name: str) -> str:
        """A name that the deck gave may hold mathematics. The lesson's own are plain text."""
        is_ours = "$" in name and any(name in value for value in reference.options.values())
        if is_ours:
            return MARKDOWN.renderInline(name)
        return escape(re.sub(r"(?<=\w)'(?=\w)|(?<=s)'(?= )", "’", name))

    labelled = any(table.rows)
    head = f'<th class="row">{label(table.corner)}</th>' if labelled else ""
    head += "".join(f"<th>{label(name)}</th>" for name in table.columns)
    body = ""
    for name, values in zip(table.rows, table.values, strict=True):
        row = f'<th class="row" scope="row">{label(name)}</th>' if labelled else ""
        row += "".join(f"<td>{escape(value)}</td>" for value in values)
        body += f"<tr>{row}</tr>\n"
    return f'<table class="result"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'
