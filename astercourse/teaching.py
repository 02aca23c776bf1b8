"""What the lessons use besides the library: published numbers, answer keys and sliders."""

import importlib.util
import math
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, SupportsFloat

import pandas as pd

from astercourse.checks import Answer, check, seal
from astercourse.display import Report
from astercourse.errors import DataError, listing, suggest

__all__ = ["Published", "check", "compare", "slider"]


@dataclass(frozen=True)
class Published:
    """A number as a source prints it, and our value for the same quantity.

    Args:
        quantity: What the number is.
        printed: The source's number as text, such as ``"0.0558"`` or ``"6.7e-89"``. Ours must agree
            with it to half a unit in its last digit.
        ours: Our value, unrounded.
        corrected: The right number as text, where the source's is wrong. Ours must agree with this
            one, and must not agree with the source's.
        tolerance: The largest absolute difference allowed, in place of half a unit.
        reason: Why the numbers differ. ``corrected`` and ``tolerance`` both need one.
    """

    quantity: str
    printed: str
    ours: SupportsFloat
    _: KW_ONLY
    corrected: str | None = None
    tolerance: float | None = None
    reason: str = ""

    def __post_init__(self) -> None:
        _decimal(self.printed)
        _decimal(self._target)
        if (self.corrected is not None or self.tolerance is not None) and not self.reason.strip():
            raise DataError(f"{self.quantity}: corrected= and tolerance= need a reason=.")
        if self.tolerance is not None and not 0 < self.tolerance < math.inf:
            raise DataError(f"{self.quantity}: tolerance= must be positive and finite.")

    @property
    def _target(self) -> str:
        return self.printed if self.corrected is None else self.corrected

    def _agrees(self, text: str) -> bool:
        ours = float(self.ours)
        theirs = _decimal(text)
        if not math.isfinite(ours):
            return False
        half_unit = Decimal(5).scaleb(_last_place(theirs) - 1)
        allowed = half_unit if self.tolerance is None else Decimal(str(self.tolerance))
        # A tie may round either way, and binary arithmetic may land just beyond it.
        return abs(Decimal(ours) - theirs) <= allowed * Decimal("1.000000001")

    def _fault(self) -> str:
        values = f"{self.quantity}: ours is {float(self.ours):.12g}"
        if not self._agrees(self._target):
            return f"{values}, not {self._target}."
        if self.corrected is not None and self._agrees(self.printed):
            return f"{values}, so the published {self.printed} needs no correction."
        return ""

    def _rounded(self) -> str:
        """Our value, written to the same place and in the same way as the source's."""
        ours = float(self.ours)
        place = _last_place(_decimal(self._target))
        if "e" in self._target.lower():
            decimals = max(Decimal(ours).adjusted() - place, 0)
            return f"{ours:z.{decimals}e}"
        thousands = "," if "," in self._target else ""
        return f"{ours:z{thousands}.{-place}f}"


def compare(source: str, *rows: Published, brief: bool = False) -> None:
    """Show our numbers beside a source's, or raise ``AssertionError`` if any disagree.

    In a notebook the rows are also stored with the output, where the book collects them.
    ``brief=True`` stores them all the same, and shows a count in place of a long table.

    >>> compare("Archimedes", Published("π", "3.14", math.pi))
    Compared with Archimedes
    <BLANKLINE>
      Published  Ours
    π      3.14  3.14
    """
    if not rows:
        raise DataError("compare() needs the source's name and then at least one Published row.")
    faults = [row._fault() for row in rows if row._fault()]
    if faults:
        raise AssertionError("\n  ".join([f"We disagree with {source}:", *faults]))

    report = _count(source, rows) if brief else _table(source, rows)
    if not _in_notebook():
        print(report)
        return

    from IPython.display import display

    records = [{"quantity": r.quantity, "published": r.printed, "ours": r._rounded(), "reason": r.reason} for r in rows]
    display(report, metadata={"published": {"source": source, "rows": records}})


def _table(source: str, rows: tuple[Published, ...]) -> Report:
    """A line for each number, with the reasons for any differences as footnotes."""
    columns = {"Published": [r.printed for r in rows], "Ours": [r._rounded() for r in rows]}
    table = pd.DataFrame(columns, index=[r.quantity for r in rows])
    reasons = list(dict.fromkeys(r.reason for r in rows if r.reason))
    if reasons:
        table["Note"] = [str(reasons.index(r.reason) + 1) if r.reason else "" for r in rows]
    notes = [f"{i}. {reason}" for i, reason in enumerate(reasons, start=1)]
    return Report(f"Compared with {source}", table=table, notes=notes)


def _count(source: str, rows: tuple[Published, ...]) -> Report:
    """How many numbers were checked, in place of a long table."""
    counts = {"Numbers checked": len(rows), "With a note on a difference": sum(bool(r.reason) for r in rows)}
    where = "The book's page of published numbers lists each one."
    return Report(f"Compared with {source}", facts=counts, notes=[where])


def answer_key(**answers: Answer) -> None:
    """(Internal) Store an exercise's answers with a cell's output, for students' copies."""
    from IPython.display import display

    lines = []  # shown in few digits, so that the tests see a change but not a rounding error
    for name, answer in answers.items():
        mistaken = [f"{wrong:.3g}" for wrong in answer.mistakes.values()]
        lines.append(", not ".join([f"{name}: {answer.value:.3g}", *mistaken]))
    display({"text/plain": "\n".join(lines)}, raw=True, metadata={"key": seal(answers)})


def slider(
    draw: Callable[..., object], /, *, start: Mapping[str, object] | None = None, **values: Iterable[object]
) -> None:
    """Redraw a figure as sliders move, or draw it once where they cannot.

    The figure is a still outside a notebook, without ipywidgets, or if ``ASTERCOURSE_STILL`` is 1 in the environment.

    Args:
        draw: Makes a figure from one keyword argument for each slider.
        start: Where sliders start, and so what the still shows. By default, at their first values.
        **values: Each slider's name and the values it steps through.
    """
    import matplotlib.pyplot as plt

    steps = {name: list(options) for name, options in values.items()}
    if not steps or not all(steps.values()):
        raise DataError("Give each slider some values, as in slider(draw, weight=[0.1, 1, 9]).")
    chosen = {name: options[0] for name, options in steps.items()}
    for name, value in (start or {}).items():
        if name not in steps:
            raise DataError(f"start= names {name!r}, which has no slider. {suggest(name, steps)}")
        matches = [step for step in steps[name] if _same(step, value)]
        if not matches:
            raise DataError(f"{name} cannot start at {value}: choose from {listing(steps[name])}.")
        chosen[name] = matches[0]

    def show(**arguments: object) -> None:
        draw(**arguments)
        plt.show()

    still = os.environ.get("ASTERCOURSE_STILL") == "1"
    if still or not _in_notebook() or importlib.util.find_spec("ipywidgets") is None:
        show(**chosen)
        return

    import ipywidgets
    from IPython.display import display

    controls = {
        name: ipywidgets.SelectionSlider(
            options=[(f"{s:g}" if isinstance(s, float) else str(s), s) for s in options],
            value=chosen[name],
            description=name.replace("_", " "),
            continuous_update=False,
            style={"description_width": "initial"},
        )
        for name, options in steps.items()
    }
    display(ipywidgets.VBox([*controls.values(), ipywidgets.interactive_output(show, controls)]))


def _decimal(text: str) -> Decimal:
    try:
        value = Decimal(text.replace("−", "-").replace(",", ""))
    except (AttributeError, InvalidOperation):
        value = Decimal("NaN")
    if not value.is_finite():
        raise DataError(f"Give a published number as text, like '0.050' or '7e-9'; got {text!r}.")
    return value


def _last_place(value: Decimal) -> int:
    return int(value.as_tuple().exponent)


def _same(a: Any, b: Any) -> bool:
    return math.isclose(a, b) if isinstance(a, float) and isinstance(b, float) else a == b


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
