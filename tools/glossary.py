"""The entries of book/glossary.md, and the lessons' links to them."""

from __future__ import annotations

import re
from collections.abc import Iterator

from tools import ROOT

PAGE = "book/glossary"
_LINK = re.compile(r"\]\(\.\./book/glossary\.md#([^)]*)\)")


def anchors() -> set[str]:
    """The anchor of each entry: its heading in lower case, with hyphens for spaces."""
    text = (ROOT / f"{PAGE}.md").read_text(encoding="utf-8")
    terms = re.findall(r"^## (.+)$", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", term.lower()).replace(" ", "-") for term in terms}


def faults(text: str) -> Iterator[str]:
    """What is wrong with the glossary links in a lesson's prose."""
    linked = set(_LINK.findall(text))
    if not linked:
        yield "no term links to the glossary"
    for anchor in sorted(linked - anchors()):
        yield f"the glossary has no entry #{anchor}"
