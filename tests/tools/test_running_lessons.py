import os
import subprocess
import sys

import jupytext
import nbformat
import pytest

from tools import lessons
from tools.notebook import prepare


def stored(source):
    return nbformat.read(source.with_suffix(".ipynb"), as_version=4)


def test_a_second_run_changes_no_byte(lesson):
    before = {path: path.read_bytes() for path in lesson.parent.iterdir()}
    lessons.run(lesson)
    assert {path: path.read_bytes() for path in lesson.parent.iterdir()} == before
    assert "version" not in stored(lesson).metadata.language_info


def test_solutions_and_hidden_code_are_marked_for_folding(executed):
    cells = stored(executed).cells
    solutions = [cell.source for cell in cells if "solution" in cell.metadata.get("tags", [])]
    head = "#### Solution"
    key = next(cell.source for cell in cells if "answer-key" in cell.metadata.get("tags", []))
    assert solutions == [head, "Ask Python.", "1 + 1", key, head, "Because.", head, "Now."]
    folded = [c.source for c in cells if c.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert folded == ["#### Hint", head] * 3
    hidden = [c.source[:6] for c in cells if c.metadata.get("jupyter", {}).get("source_hidden")]
    assert hidden == ["# On C", "slider", "four, ", "from a"]
    assert [c.source[:4] for c in cells if "outputs_hidden" in repr(c.metadata)] == ["four", "from"]
    assert "# Not a heading" in cells[0].source


def test_marks_go_when_their_cause_does(lesson):
    text = lesson.read_text(encoding="utf-8")
    for cause in ("#### Solution", "#### Hint", "hide-", "answer_key"):
        text = text.replace(cause, "x")
    lesson.write_text(text, "utf-8")
    marks = repr([cell.metadata for cell in prepare(lesson).cells if cell.id != "set-up"])
    assert not any(word in marks for word in ("hint", "solution", "key", "Collapsed", "source_hidden"))


def test_jupyterlab_opens_and_saves_the_pair_whichever_file_is_newer(lesson):
    text, notebook = lesson.read_bytes(), lesson.with_suffix(".ipynb")
    os.utime(lesson, (0, notebook.stat().st_mtime - 3600))  # as a checkout may leave it
    manager = jupytext.TextFileContentsManager(root_dir=str(lesson.parent))
    model = manager.get(notebook.name)
    assert any(cell.get("outputs") for cell in model["content"].cells)
    manager.save(model, notebook.name)
    assert lesson.read_bytes() == text


def test_a_failing_lesson_keeps_its_old_notebook(lesson, capsys):
    before = stored(lesson)
    lesson.write_text(lesson.read_text(encoding="utf-8").replace('"0.333"', '"0.334"'), "utf-8")
    assert lessons.main([str(lesson)]) == 1
    assert "We disagree with Archimedes" in capsys.readouterr().err
    assert stored(lesson) == before


def test_nbval_fails_on_the_one_output_that_changed(lesson):
    notebook = stored(lesson)
    next(c for c in notebook.cells if c.source == "1 + 1").outputs[0].data["text/plain"] = "3"
    nbformat.write(notebook, lesson.with_suffix(".ipynb"))
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    result = subprocess.run(command, cwd=lesson.parent, capture_output=True, text=True)
    assert "1 failed, 8 passed" in result.stdout


def test_lessons_are_found_by_number(lesson):
    assert lessons.find(["1"], lesson.parent) == lessons.find([], lesson.parent) == [lesson]
    with pytest.raises(SystemExit, match=r"no lesson 99\. Choose from 01"):
        lessons.find(["99"], lesson.parent)
