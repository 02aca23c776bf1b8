"""Find what a reference names in the lesson.

A reference is ``{{kind: snippet; option: value; ...}}``. The snippet is a few words of one cell's
code or alt text, so a reference outlives any reordering of the cells.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from textwrap import dedent, indent

from tools.deck.lesson import Cell, Figure, Lesson, Table, squeeze

REFERENCE = re.compile(r"\{\{\s*([a-z]+):(.*?)\}\}", re.DOTALL)
# Digits that are not part of a name, with any sign, commas between thousands and exponent.
NUMBER = re.compile(r"(?<![\w.])[-−]?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[-+]?\d+)?")
OPTIONS = {
    "figure": ["which"],
    "table": ["rows", "columns", "labels", "round", "which"],
    "number": ["row", "column", "after", "times", "round", "which"],
    "output": ["from", "to"],
    "formula": ["which"],
    "given": [],
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SHORTEST_SNIPPET = 20  # characters in a suggested snippet; a shorter one may not stay unique


class DeckError(Exception):
    """Something in a deck's source that keeps it from being built."""


@dataclass(frozen=True)
class Reference:
    kind: str
    snippet: str
    options: dict[str, str]

    @classmethod
    def parse(cls, kind: str, text: str) -> Reference:
        if kind not in OPTIONS:
            raise DeckError(f"there is no kind {kind!r}. Choose from {_listed(OPTIONS)}.")
        snippet, *settings = squeeze(text).split(";")
        options = {}
        for setting in settings:
            name, _, value = (part.strip() for part in setting.partition(":"))
            if name not in OPTIONS[kind] or name in options or not value:
                raise DeckError(
                    f"cannot read {setting.strip()!r}. Write each option once, as 'name: value'. "
                    f"The options of a {kind} are {_listed(OPTIONS[kind])}."
                )
            options[name] = value
        return cls(kind, snippet.strip(), options)


def figure(reference: Reference, lesson: Lesson) -> Figure:
    found = _pick(_cell(reference, lesson).figures, reference, "figure")
    if not found.alt:
        raise DeckError("the lesson gives this figure no alt text. Add it there.")
    return found


def formula(reference: Reference, lesson: Lesson) -> str:
    """The LaTeX of a result of SymPy's."""
    return _pick(_cell(reference, lesson).formulas, reference, "formula")


def output(reference: Reference, lesson: Lesson) -> str:
    """What a cell prints, or the lines of it between two that hold given words."""
    lines = _cell(reference, lesson).text.strip("\n").splitlines()
    if "from" in reference.options:
        lines = lines[_line(lines, reference.options["from"]) :]
    if "to" in reference.options:
        lines = lines[: _line(lines, reference.options["to"]) + 1]
    return dedent("\n".join(lines))


def table(reference: Reference, lesson: Lesson) -> Table:
    """The chosen rows and columns of a table, renamed and rounded."""
    options = reference.options
    whole = _pick(_cell(reference, lesson).tables, reference, "table")
    rows = _choose(whole.rows, options.get("rows"), "row")
    columns = _choose(whole.columns, options.get("columns"), "column")
    decimals = _split(options["round"]) if "round" in options else [None]
    if len(decimals) == 1:
        decimals *= len(columns)
    if len(decimals) != len(columns):
        raise DeckError(f"give 'round' one value, or one for each of the {len(columns)} columns.")
    values = []
    for row, _ in rows:
        entries = [whole.values[row][column] for column, _ in columns]
        values.append([_entry(*pair) for pair in zip(entries, decimals, strict=True)])
    corner = options.get("labels", whole.corner)
    row_names = [name for _, name in rows]
    if corner == "none":
        corner = ""
        row_names = [""] * len(rows)
    return Table(corner, row_names, [name for _, name in columns], values)


def number(reference: Reference, lesson: Lesson, *, latex: bool = False) -> str:
    """One number from a table or from printed text."""
    options = reference.options
    cell = _cell(reference, lesson)
    if "row" in options or "column" in options:
        if "after" in options:
            raise DeckError("give either 'after', or 'row' and 'column'.")
        whole = _pick(cell.tables, reference, "table")
        row = _place(whole.rows, options.get("row"), "row")
        column = _place(whole.columns, options.get("column"), "column")
        shown = whole.values[row][column]
        if not NUMBER.fullmatch(shown):
            raise DeckError(f"the entry there is {shown!r}, which is not a number.")
    elif "after" in options:
        lines = cell.text.splitlines()
        line = squeeze(lines[_line(lines, options["after"])])
        start = line.index(options["after"]) + len(options["after"])
        following = [found[0] for found in NUMBER.finditer(line) if found.start() >= start]
        shown = _pick(following if "which" in options else following[:1], reference, "number")
    else:
        shown = _pick(NUMBER.findall(cell.text), reference, "number")
    return _typeset(shown, options.get("round"), options.get("times", "1"), latex=latex)


def _offers(cell: Cell, kind: str) -> bool:
    things = {"figure": cell.figures, "table": cell.tables, "formula": cell.formulas}
    return bool(things.get(kind, cell.text))


def _matches(lesson: Lesson, kind: str, snippet: str) -> list[Cell]:
    """The cells that a snippet names. The whole of a cell's code names that cell alone."""
    cells = [cell for cell in lesson.cells if _offers(cell, kind) and cell.holds(snippet)]
    return [cell for cell in cells if squeeze(cell.code) == snippet] or cells


def _cell(reference: Reference, lesson: Lesson) -> Cell:
    cells = _matches(lesson, reference.kind, reference.snippet)
    if not cells:
        raise DeckError(
            f"no cell that shows a {reference.kind} has {reference.snippet!r} in its code or alt "
            "text. The option --list shows what the lesson offers."
        )
    if len(cells) > 1:
        better = [_snippet(cell, reference.kind, lesson) for cell in cells]
        raise DeckError(f"{len(cells)} cells have {reference.snippet!r}. Name one of them: {_listed(better)}.")
    return cells[0]


def _pick(things: Sequence, reference: Reference, kind: str):
    """The only thing, or the one that the option ``which`` counts to."""
    if not things:
        raise DeckError(f"there is no {kind} there.")
    which = reference.options.get("which", "1" if len(things) == 1 else "")
    if not which.isdecimal() or not 1 <= int(which) <= len(things):
        hint = ", or use 'after', or 'row' and 'column'" if kind == "number" else ""
        raise DeckError(f"say which {kind}, from 'which: 1' to 'which: {len(things)}'{hint}.")
    return things[int(which) - 1]


def _line(lines: list[str], words: str) -> int:
    """The place of the line that holds these words, which must occur just once."""
    counts = [squeeze(line).count(words) for line in lines]
    if sum(counts) != 1:
        shown = indent("\n".join(lines), "    ")
        raise DeckError(f"{words!r} must occur once, not {sum(counts)} times, in\n{shown}")
    return counts.index(1)


def _place(labels: list[str], label: str | None, kind: str) -> int:
    if label is None and len(labels) == 1:
        return 0
    if label and label not in labels:
        label = label.strip('"')  # a list needs the quotes, and a single label may have them
    if labels.count(label) != 1:
        fault = f"{labels.count(label)} {kind}s are called {label!r}" if label else f"name a {kind}"
        raise DeckError(f"{fault}. The {kind}s are {_listed(labels)}.")
    return labels.index(label)


def _choose(labels: list[str], wanted: str | None, kind: str) -> list[tuple[int, str]]:
    """The place and new name of each label in a list such as ``estimate as Heads, se``."""
    if wanted is None:
        return list(enumerate(labels))
    chosen = []
    for item in _split(wanted):
        label = item
        name = item
        if item not in labels and " as " in item:
            # Either name may hold the word "as", so look for the old one among the labels.
            opening = [old for old in labels if item.startswith(f"{old} as ")]
            label = max(opening, key=len, default=item.partition(" as ")[0])
            name = item.removeprefix(f"{label} as ")
        chosen.append((_place(labels, label, kind), name))
    return chosen


def _split(items: str) -> list[str]:
    """The items between commas. One that holds a comma is written in double quotes."""
    return [item.strip() for item in next(csv.reader([items], skipinitialspace=True))]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names)) or "none"


def _entry(shown: str, decimals: str | None) -> str:
    return _typeset(shown, decimals) if NUMBER.fullmatch(shown) else shown


def _typeset(shown: str, decimals: str | None, times: str = "1", *, latex: bool = False) -> str:
    """A stored number, scaled and rounded, with a true minus sign and power of ten."""
    if not re.fullmatch(r"10*", times):
        raise DeckError(f"'times' is 10, 100, 1000 and so on, not {times!r}.")
    digits, _, exponent = shown.replace(",", "").replace("−", "-").partition("e")
    value = Decimal(digits)
    shift = times.count("0")
    if not exponent:
        value = value.scaleb(shift)
    if decimals is not None:
        value = _round(value, decimals)
    if exponent and abs(value) == 10:  # 9.98 was rounded up
        value = (value / 10).quantize(value)
        shift += 1
    text = format(value or abs(value), ",f" if "," in shown else "f")  # abs: never "-0.0"
    power = str(int(exponent) + shift) if exponent else ""
    if latex:
        return text.replace(",", "{,}") + (rf" \times 10^{{{power}}}" if power else "")
    return text.replace("-", "−") + (f"\xa0×\xa010{power.translate(SUPERSCRIPTS)}" if power else "")


def _round(value: Decimal, decimals: str) -> Decimal:
    """Round a number that the lesson has rounded already, so never add a digit or guess at one."""
    if not re.fullmatch(r"-?\d+", decimals):
        raise DeckError(f"'round' is a number of decimal places, not {decimals!r}.")
    step = Decimal(1).scaleb(-int(decimals))
    if -value.as_tuple().exponent <= int(decimals):
        return value
    if abs(value) % step == step / 2:
        raise DeckError(f"the lesson shows {value}, which could round either way. Keep that digit.")
    if 0 < abs(value) < step / 2:
        raise DeckError(f"{value} would be shown as zero. Keep more decimals.")
    return value.quantize(step)


def _snippet(cell: Cell, kind: str, lesson: Lesson) -> str:
    """The opening words of the cell's alt text, or of a line of its code, that name it alone."""
    lines = [line for line in cell.code.splitlines() if not line.startswith((" ", "#"))]
    for text in [cell.alt, *lines, cell.code]:
        words = re.split(r"[;}]", text)[0].split()  # either could end a reference
        for length in range(1, len(words) + 1):
            snippet = " ".join(words[:length])
            long_enough = len(snippet) >= SHORTEST_SNIPPET or length == len(words)
            if long_enough and len(_matches(lesson, kind, snippet)) == 1:
                return snippet
    return "(another cell has the same code)"


def catalogue(lesson: Lesson) -> Iterator[str]:
    """A reference to each thing in a lesson, with what it would show."""

    def entry(cell: Cell, kind: str, shown: str) -> str:
        return "{{" + f"{kind}: {_snippet(cell, kind, lesson)}" + "}}\n" + indent(shown, "    ")

    for cell in lesson.cells:
        for found in cell.figures:
            yield entry(cell, "figure", found.alt)
        for latex in cell.formulas:
            yield entry(cell, "formula", latex)
        if cell.text:
            labels = [f"\nrows: {_listed(found.rows)}\ncolumns: {_listed(found.columns)}" for found in cell.tables]
            yield entry(cell, "table" if labels else "output", cell.text.rstrip() + "".join(labels))
