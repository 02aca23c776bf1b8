"""A Sphinx extension that typesets the plain-Markdown conventions of book/contributing.md."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms import SphinxTransform
from sphinx.util import logging

from tools import equations, glossary, launch, print_tables, published
from tools.notebook import KEY_TAG
from tools.renamed import RENAMED

PUBLISHED = "book/published"
# The contents list no sections of an appendix, or they would have every term of the glossary.
APPENDIX = r"\appendix\addtocontents{toc}{\protect\setcounter{tocdepth}{0}}"
logger = logging.getLogger(__name__)


class Solution(nodes.General, nodes.Element):
    """An exercise's solution: folded in HTML, open in print."""


class Hint(nodes.General, nodes.Element):
    """An exercise's hint: folded in HTML, and in print a paragraph that opens with its name."""


FOLDS = {"Hint": Hint, "Solution": Solution}


class Conventions(SphinxTransform):
    """Turn captions, asides, folded checks, hints and solutions into Sphinx's own elements."""

    default_priority = 200  # before figures are given their numbers

    def apply(self, **kwargs: Any) -> None:
        for paragraph in list(self.document.findall(nodes.paragraph)):
            if _bold_opening(paragraph) == "Figure.":
                _caption(paragraph)
        for quote in self.document.findall(nodes.block_quote):
            if quote.children and _bold_opening(quote[0]):
                quote["classes"].append("aside")
        for cell in self.document.findall(_is_folded_check):
            cell["prompt_show"] = "Show the check"
            cell["prompt_hide"] = "Hide the check"
        for cell in list(self.document.findall(_is_answer_key)):
            cell.parent.remove(cell)
        for section in list(self.document.findall(nodes.section)):
            if section[0].astext() in FOLDS:
                section.replace_self(FOLDS[section[0].astext()]("", *section[1:]))
        for image in self.document.findall(nodes.image):
            image.attributes.pop("height", None)  # so that a narrow page keeps its proportions


def _bold_opening(node: nodes.Node) -> str:
    parts = [child for child in node.children if child.astext()]
    return parts[0].astext() if parts and isinstance(parts[0], nodes.strong) else ""


def _is_folded_check(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and "tag_hide-cell" in node["classes"]


def _is_answer_key(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and f"tag_{KEY_TAG}" in node["classes"]


def _caption(paragraph: nodes.paragraph) -> None:
    """Join a ``**Figure.**`` paragraph and the last picture above it into a numbered figure."""
    above = paragraph.previous_sibling()
    pictures = list(above.findall(_is_picture)) if above else []
    if not pictures:
        logger.warning("This caption does not follow a figure.", location=paragraph)
        return
    picture = pictures[-1]
    while picture.parent.get("mime_type") or picture.parent.get("nb_element") == "mime_bundle":
        picture = picture.parent  # keep all of an output's formats, for the builder to choose from
    holder = picture.parent
    holder.remove(picture)
    if not holder.children:
        holder.parent.remove(holder)
    words = [child for child in paragraph.children if child.astext()][1:]
    if words and isinstance(words[0], nodes.Text):
        words[0] = nodes.Text(words[0].lstrip())
    paragraph.replace_self(nodes.figure("", picture, nodes.caption("", "", *words)))


def _is_picture(node: nodes.Node) -> bool:
    return isinstance(node, nodes.image) or (isinstance(node, nodes.raw) and "<svg" in node[0])


def _redirect_old_addresses(app: Sphinx, config: Config) -> None:
    config.redirects = {f"lessons/{old}": f"{new}.html" for old, new in RENAMED.items()}


def _add_launch_buttons(app: Sphinx, config: Config) -> None:
    """Offer Colab and Binder once the configuration has the repository's address."""
    root = Path(app.srcdir)
    if not launch.address(root):
        return
    config.html_theme_options["launch_buttons"] = launch.BUTTONS
    if launch.out_of_date(root):
        logger.warning("The lessons lack this repository's address. Run: python -m tools.launch")


def _add_published(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == PUBLISHED:
        source[0] += "\n" + published.tables(Path(app.srcdir) / "lessons")
        app.env.note_reread()


def _skip_internal(app: Sphinx, what: str, name: str, member: Any, *options: Any) -> bool | None:
    """Keep off the reference page what is public only for the library's other modules."""
    return True if (inspect.getdoc(member) or "").startswith("(Internal)") else None


def _mark_terms(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Give links to the glossary a class, so that they look quieter than other links."""
    for link in doctree.findall(nodes.reference):
        if f"{glossary.PAGE}.html#" in link.get("refuri", ""):
            link["classes"].append("term")


def _arrange_for_print(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Make the welcome page a preface, so that chapters have the same numbers as on the web."""
    if app.builder.format != "latex":
        return
    for figure in list(doctree.findall(nodes.figure)):
        cell = figure.previous_sibling()
        if cell and "tag_hide-input" in cell["classes"]:
            del cell[0]  # plotting code that the web folds away
    for hint in doctree.findall(Hint):
        hint.next_node(nodes.paragraph).insert(0, nodes.emphasis("", "Hint. "))
    for table in doctree.findall(nodes.table):
        print_tables.fit_to_page(table)
    welcome = doctree.next_node(nodes.section)
    parts = [node for node in welcome.findall(nodes.compound) if "toctree-wrapper" in node["classes"]]
    for part in parts:
        part.parent.remove(part)
    for section in list(welcome.findall(nodes.section, include_self=False)):
        label = _latex(rf"\phantomsection\label{{\detokenize{{{app.config.root_doc}:{section['ids'][0]}}}}}")
        section.replace_self([label, nodes.rubric("", "", *section[0].children), *section[1:]])
    welcome.insert(1, _latex(r"\chapter*{Welcome}\markboth{Welcome}{}"))
    contents = app.env.tocs[app.config.root_doc].findall(addnodes.toctree)
    for part, toctree in zip(parts, contents, strict=True):
        appendix = "" if toctree["numbered"] else APPENDIX
        welcome += [_latex(rf"{appendix}\part{{{toctree['caption']}}}"), part]


def _latex(code: str) -> nodes.raw:
    return nodes.raw("", f"\n{code}\n", format="latex")


def _writes(text: str) -> Any:
    return lambda translator, node: translator.body.append(text)


def _open_fold(translator: Any, node: Hint | Solution) -> None:
    title = type(node).__name__
    translator.body.append(translator.starttag(node, "details", CLASS=title.lower()))
    translator.body.append(f"<summary>{title}</summary>\n")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_node(Hint, html=(_open_fold, _writes("</details>\n")), latex=(_writes("\n"), _writes("\n")))
    app.add_node(
        Solution,
        html=(_open_fold, _writes("</details>\n")),
        latex=(_writes("\n\\subsubsection*{Solution}\n"), _writes("\n")),
    )
    app.add_transform(Conventions)
    app.add_transform(equations.NumberedEquations)
    app.connect("config-inited", _redirect_old_addresses)
    app.connect("config-inited", _add_launch_buttons)
    app.connect("autodoc-skip-member", _skip_internal)
    app.connect("source-read", _add_published)
    app.connect("doctree-resolved", _mark_terms)
    app.connect("doctree-resolved", _arrange_for_print)
    return {"parallel_read_safe": True}
