"""Numbered equations, and the links to them from "equation (2)" in a lesson's prose."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx.transforms import SphinxTransform

_TAG = re.compile(r"\\tag\{(\w+)\}")
_NUMBER = re.compile(r"\((\d+[a-z]?)\)")
_JOINER = r"(?:,\s+|,?\s+(?:and|or|to)\s+)"
# "equation (2)", or a list such as "Equations (2), (3) and (5)"
_MENTION = re.compile(rf"\b[Ee]quations?\s+{_NUMBER.pattern}(?:{_JOINER}{_NUMBER.pattern})*")


def faults(text: str) -> Iterator[str]:
    """Numbers that a lesson gives twice, or mentions without giving."""
    tags = _TAG.findall(text)
    for number in sorted({tag for tag in tags if tags.count(tag) > 1}):
        yield f"two equations have the number ({number})"
    mentioned = {number[1] for number in _mentioned_numbers(text)}
    for number in sorted(mentioned - set(tags)):
        yield f"there is no equation ({number}); write a source's as 'equation {number}'"


def _mentioned_numbers(text: str) -> Iterator[re.Match[str]]:
    for mention in _MENTION.finditer(text):
        yield from _NUMBER.finditer(text, mention.start(), mention.end())


class NumberedEquations(SphinxTransform):
    r"""Give each equation with a ``\tag`` an anchor, and link each mention of it."""

    default_priority = 200

    def apply(self, **kwargs: Any) -> None:
        anchors = {}
        for equation in list(self.document.findall(nodes.math_block)):
            tag = _TAG.search(equation.astext())
            if tag:
                anchors[tag[1]] = f"equation-{tag[1]}"
                _anchor(equation, anchors[tag[1]], self.env.docname)
        for block in list(self.document.findall(nodes.paragraph)):
            _link_mentions(block, anchors)


def _anchor(equation: nodes.math_block, anchor: str, page: str) -> None:
    if not equation.get("nowrap"):
        # Sphinx would wrap it in a split environment, where \tag is an error.
        tex = equation.astext().strip()
        equation[:] = [nodes.Text(f"\\begin{{equation*}}\n{tex}\n\\end{{equation*}}")]
        equation["nowrap"] = True
    holder = equation.parent
    label = rf"\phantomsection\label{{\detokenize{{{page}:{anchor}}}}}"  # Sphinx writes none for the PDF
    holder.insert(holder.index(equation), nodes.raw("", label, format="latex"))
    holder.insert(holder.index(equation), nodes.target(ids=[anchor]))


def _link_mentions(block: nodes.Element, anchors: dict[str, str]) -> None:
    """Link the numbers in a paragraph, but not those in its code, mathematics or links."""
    children: list[nodes.Node] = []
    for child in _joined_text(block.children):
        if isinstance(child, nodes.Text):
            children += _with_links(str(child), anchors)
            continue
        if isinstance(child, nodes.strong | nodes.emphasis):
            _link_mentions(child, anchors)
        children.append(child)
    block[:] = children


def _joined_text(children: list[nodes.Node]) -> list[nodes.Node]:
    """The same nodes with neighbouring text made one, since a mention may cross a line's end."""
    joined: list[nodes.Node] = []
    for child in children:
        if joined and isinstance(child, nodes.Text) and isinstance(joined[-1], nodes.Text):
            joined[-1] = nodes.Text(joined[-1] + child)
        else:
            joined.append(child)
    return joined


def _with_links(text: str, anchors: dict[str, str]) -> Iterator[nodes.Node]:
    done = 0
    for number in _mentioned_numbers(text):
        if number[1] in anchors:
            yield nodes.Text(text[done : number.start()])
            yield nodes.reference("", number[0], refid=anchors[number[1]], internal=True)
            done = number.end()
    yield nodes.Text(text[done:])
