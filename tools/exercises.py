"""Whether a lesson's exercises have hints and solutions, and whether their checks work."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from nbformat import NotebookNode

from astercourse.checks import Answer, unseal
from tools.notebook import FOLD_TAGS, KEY_TAG, SOLUTION, heading
from tools.readable import LONGEST_LINE

RIGHT = "right."
LONGEST_QUESTION = LONGEST_LINE - len("    # ")  # a student's copy shows it as a comment


def faults(cells: list[NotebookNode]) -> Iterator[str]:
    """What is missing from the exercises, and what their checks would get wrong."""
    exercises = _by_title(cells)
    if len(exercises) < 3:
        yield "there are fewer than three exercises"
    if not any(_tagged(own, KEY_TAG) for own in exercises.values()):
        yield "no exercise has an answer key"
    for title, own in exercises.items():
        for tag in FOLD_TAGS.values():
            if len(_tagged(own, tag)) < 2:  # the heading, and something under it
                yield f"{title!r} has no {tag}"
        if any(cell.cell_type == "code" for cell in _tagged(own, "hint")):
            yield f"{title!r} has a code cell in its hint"
        for cell in _tagged(own, KEY_TAG):
            yield from (f"the key of {title!r} {fault}" for fault in _key_faults(cell))


def _by_title(cells: list[NotebookNode]) -> dict[str, list[NotebookNode]]:
    """The cells of each exercise."""
    exercises: dict[str, list[NotebookNode]] = {}
    title = None
    for cell in cells:
        opening = heading(cell)
        if opening and opening[0] < SOLUTION[0]:
            title = opening[1] if re.match(r"Exercise \d", opening[1]) else None
        if title:
            exercises.setdefault(title, []).append(cell)
    return exercises


def _tagged(cells: list[NotebookNode], tag: str) -> list[NotebookNode]:
    return [cell for cell in cells if tag in cell.metadata.get("tags", [])]


def _key_faults(cell: NotebookNode) -> Iterator[str]:
    if "solution" not in cell.metadata.tags:
        yield "is outside the solution"
    if not cell.execution_count:
        return  # another guard reports that
    keys = [output.get("metadata", {}).get("key") for output in cell.outputs]
    if len(keys) != 1 or keys[0] is None:
        yield "is not its cell's only output"
        return
    for name, answer in unseal(keys[0]).items():
        yield from (f"{fault}, for {name}" for fault in _answer_faults(answer))


def _answer_faults(answer: Answer) -> Iterator[str]:
    if len(answer.asks) > LONGEST_QUESTION:
        yield f"asks in more than {LONGEST_QUESTION} characters"
    if answer.judge(answer.value) != RIGHT:
        yield "refuses the solution's own answer"
    for wrong in _wrong_answers(answer):
        if answer.judge(wrong) == RIGHT:
            yield f"accepts the wrong answer {wrong:.3g}"
    for advice, wrong in answer.mistakes.items():
        if advice not in answer.judge(wrong):
            yield f"does not say {advice!r} of {wrong:.4g}"
        elif answer.judge(float(f"{wrong:.{answer.digits}g}")) == RIGHT:
            yield f"needs more digits to tell the mistake {wrong:.4g} from the answer"


def _wrong_answers(answer: Answer) -> list[float]:
    """Numbers that a check must not let through."""
    if answer.value == 0 or math.isinf(answer.value):
        return [0.01, 100]
    if answer.within:  # a small simulated chance may be out by a factor of two or three
        return [4 * answer.value]
    return [0.9 * answer.value, 1.1 * answer.value]
