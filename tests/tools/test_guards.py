"""Each guard on the lessons can fail."""

import nbformat
import pytest
from nbformat.v4 import new_output

from astercourse.checks import Answer, seal
from tools import guards
from tools.notebook import prepare


def edit(source, old, new):
    text = source.read_text(encoding="utf-8")
    assert old in text
    source.write_text(text.replace(old, new), encoding="utf-8")


def only_fault(source):
    (fault,) = guards.faults(source)
    return fault


def test_a_sound_lesson_has_no_faults(executed):
    assert guards.faults(executed) == []


@pytest.mark.parametrize("suffix", [".md", ".ipynb"])
def test_half_a_pair(lesson, suffix):
    lesson.with_suffix(suffix).unlink()
    assert f"{suffix} is missing" in only_fault(lesson)


@pytest.mark.parametrize("old", ["1 + 1", "That is all.", "A rising line."])
def test_a_stale_notebook(lesson, old):
    edit(lesson, old, "changed")
    assert "stale" in only_fault(lesson)


def test_a_notebook_synchronised_but_not_run_again(lesson):
    for path in (lesson, lesson.with_suffix(".ipynb")):
        edit(path, "1 + 1", "1 + 2")
    assert "stale" in only_fault(lesson)


def test_an_unexecuted_notebook(lesson):
    nbformat.write(prepare(lesson), lesson.with_suffix(".ipynb"))
    assert "not executed" in only_fault(lesson)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("That is all.", "```{note}\nHello\n```", "raw MyST"),
        ("That is all.", ":::{tip}\nHello\n:::", "raw MyST"),
        ("That is all.", "See {cite:t}`geyer`.", "raw MyST"),
        ("That is all.", "(a-label)=\nText.", "raw MyST"),
        ("That is all.", "$$\nx\n$$ (a-label)", "raw MyST"),
        ("That is all.", "![](picture.png)", "no alt text"),
        ("alt: A rising line.", "alt: ''", "no alt text"),
        ("**Figure.** ", "", "no caption"),
        ("Because.", "", "'Exercise 2: think' has no solution"),
        ("Think back.", "", "'Exercise 2: think' has no hint"),
        ("answer_key(total", "print(total", "no exercise has an answer key"),
        ("### Exercise 3: rest", "### Afterword", "fewer than three"),
        ("## Summary", "## The end", "last sections"),
        ("**You will need**", "You need", "You will need"),
        ("**You will be able to**", "You can", "You will be able to"),
        ("**On a first reading**", "At first", "'A proof (optional)' has no aside"),
        ("glossary.md#score", "glossary.md#scone", "no entry #scone"),
        ("glossary.md#score", "notation.md", "no term links"),
        ("That is all.", "See equations (1), (1) and\n(7).", "no equation (7)"),
        ("That is all.", "$$\nx \\tag{1}\n$$", "two equations"),
        ("print(four < five)", "print(4)  # " + "x" * 68, "longer than 79"),
        ('    """Twice a number."""\n', "", "no docstring on double()"),
        ("1 + 1", "print(two := 2)", "uses :="),
        ("1 + 1", "one, two = 1, 2", "a, b = x, y"),
        ("1 + 1", "print(1); print(2)", "two statements"),
        ("1 + 1", "four = 2 + 2", "overwrites the name 'four'"),
    ],
)
def test_a_broken_convention(lesson, old, new, fault):
    edit(lesson, old, new)
    path = lesson.with_suffix(".ipynb")
    notebook = prepare(lesson)
    ran = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    for cell, before in zip((c for c in notebook.cells if c.cell_type == "code"), ran, strict=True):
        cell.update(outputs=before.outputs, execution_count=before.execution_count)
    nbformat.write(notebook, path)
    found = guards.faults(lesson)
    assert found and all(fault in each for each in found)


@pytest.mark.parametrize(
    ("output", "fault"),
    [
        (new_output("stream", name="stderr", text="careful"), "stderr"),
        (new_output("error", ename="E", evalue="", traceback=[]), "an error"),
        (new_output("stream", text="Read\n/home/me/plants.csv"), "local path"),
        (new_output("display_data", {"text/html": r"<p>C:\Users\me</p>"}), "local path"),
        (new_output("display_data", {"application/vnd.jupyter.widget-view+json": {}}), "widget"),
        (new_output("display_data", {"image/png": ""}), "2 figures"),
    ],
)
def test_an_output_that_must_not_be_stored(lesson, output, fault):
    notebook = nbformat.read(lesson.with_suffix(".ipynb"), as_version=4)
    next(cell for cell in notebook.cells if cell.source.startswith("slider")).outputs.append(output)
    nbformat.write(notebook, lesson.with_suffix(".ipynb"))
    assert fault in only_fault(lesson)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (Answer("The sum", float("nan")), "refuses the solution's own answer"),
        (Answer("The sum", 2, within=7), "accepts the wrong answer"),
        (Answer("The sum", 2, {"Do not double.": 2 * 1}), "does not say 'Do not double.'"),
        (Answer("The sum", 2, {"Add.": 1, "Do not divide.": 1}), "does not say 'Do not divide.'"),
        (Answer("The sum", 1.52, {"Add them all.": 1.49}), "needs more digits"),
        (Answer("The sum " * 10, 2), "asks in more than 73 characters"),
    ],
)
def test_a_check_that_would_mislead(lesson, answer, fault):
    notebook = nbformat.read(lesson.with_suffix(".ipynb"), as_version=4)
    cell = next(cell for cell in notebook.cells if "answer_key(" in cell.source)
    cell.outputs[0].metadata.key = seal({"total": answer})
    nbformat.write(notebook, lesson.with_suffix(".ipynb"))
    found = guards.faults(lesson)
    assert found and all(fault in each for each in found)


def test_a_comparison_whose_output_was_swallowed(lesson):
    notebook = nbformat.read(lesson.with_suffix(".ipynb"), as_version=4)
    next(cell for cell in notebook.cells if cell.source.startswith("compare")).outputs.clear()
    nbformat.write(notebook, lesson.with_suffix(".ipynb"))
    assert "hides a comparison" in only_fault(lesson)
