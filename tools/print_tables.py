"""Widths for the PDF's tables. LaTeX's own choice can cut a word off, or run a table off the page."""

import re

from docutils import nodes

LINE = 88  # about the characters in a line of the page
PADDING = 3  # the space between two columns, in characters
CODE_WIDTH = 1.25  # of a character of code, beside one of text
HYPHENATED = 20  # characters; LaTeX finds somewhere to break a longer word
LONG = 1200  # characters; a table with more may continue on the next page


def fit_to_page(table: nodes.table) -> None:
    """Give each column room for its longest word, and share the rest by how much more it has to say."""
    columns = list(zip(*(row.children for row in table.findall(nodes.row)), strict=True))
    wanted = [PADDING + max(len(cell.astext()) for cell in column) for column in columns]
    if sum(wanted) > LINE:
        least = [PADDING + min(max(map(_longest_word, column)), HYPHENATED) for column in columns]
        claims = [max(want - need, 0) ** 0.5 for want, need in zip(wanted, least, strict=True)]
        spare = max(LINE - sum(least), 0) / (sum(claims) or 1)
        for spec, need, claim in zip(table.findall(nodes.colspec), least, claims, strict=True):
            spec["colwidth"] = round(need + spare * claim)
        table["classes"] = [name for name in table["classes"] if name != "colwidths-auto"] + ["colwidths-given"]
    if len(table.astext()) > LONG:
        table["classes"].append("longtable")


def _longest_word(cell: nodes.entry) -> float:
    """The longest piece that cannot be broken. Code may break after an underscore or a full stop."""
    widths = [0.0]
    for text in cell.findall(nodes.Text):
        if not isinstance(text.parent, nodes.math):
            scale = CODE_WIDTH if isinstance(text.parent, nodes.literal) else 1
            widths += [scale * len(word) for word in re.split(r"(?<=[_./-])|\s", text)]
    return max(widths)
