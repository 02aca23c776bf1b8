"""Marking homework with nbgrader. This runs the students' code, with all the user's rights."""

import contextlib
import csv
import os
import re
import shutil
import sysconfig
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from astercourse.homework import KERNEL, blocks, sources

try:
    import nbformat
    from nbgrader import api, converters, coursedir
    from traitlets.config import Config
except ModuleNotFoundError:
    raise ModuleNotFoundError('marking needs nbgrader: pip install "astercourse[grade]"') from None

TOLERANCE = 0.001  # relative: admits four significant figures, and any careful optimiser
CHECK = """import math, numpy
assert math.isclose(numpy.asarray({0}, float).item(), {1}, rel_tol={2}), "{0} should be {1}"
"""
SHORT_ERRORS = "--InteractiveShell.xmode=Minimal"  # one line each, with no traceback
ANSWER = re.compile(r"(?m)^(\w+) = \.\.\. +# (\d+) marks?$")
WRITTEN = re.compile(r"(?ms)^### (\w+)\. ([^\n]* \(in words, \d+ marks\)).*?^```rubric(.*?)^```")
# What a spreadsheet might take for a formula, a number, a date or a truth value.
NOT_TEXT = re.compile(r"(?i)[\W\d]|true$|false$|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec).*\d")


def grade(handed_out: Path, submitted: Path, marked: Path, timeout: int) -> Iterator[str]:
    """Mark a folder of notebooks into ``marked``, and yield a line about each."""
    source = sources().get(handed_out.resolve().name)
    if source is None or not handed_out.is_dir():
        raise ValueError(f"{handed_out} must be a handed-out folder: {', '.join(sources())}.")
    if timeout < 1:
        raise ValueError("--timeout must be 1 second or more.")
    if marked.exists():
        raise FileExistsError(f"{marked} exists, and may hold your marks. Name a new folder.")
    files = sorted(path for path in submitted.iterdir() if not path.name.startswith("."))
    students = {
        submitted / f"{label.parent.name}.ipynb": (label.read_text("utf-8"), label.parent)
        for label in sorted(handed_out.glob("*/student.txt"))
    } or {path: (path.stem, handed_out) for path in files}
    # nbgrader runs the program alembic, which is not on the path of an inactive environment.
    os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")
    marked.mkdir(parents=True)
    written = WRITTEN.findall(source)
    rubric = [f"## {number}. {title}\n{text}" for number, title, text in written]
    (marked / "rubric.md").write_text("\n".join(rubric), encoding="utf-8")
    columns = ["student", "note", "numbers", *(number for number, _, _ in written)]
    columns += dict(ANSWER.findall(source))
    with (marked / "marks.csv").open("w", encoding="utf-8-sig", newline="") as sheet:
        table = csv.DictWriter(sheet, columns, quoting=csv.QUOTE_NONNUMERIC)
        table.writeheader()
        for path, (name, data) in students.items():
            try:
                with warnings.catch_warnings(action="ignore"):  # nbgrader's and the model's
                    marks, note = _mark(path, source, data, marked, timeout)
            except Exception as error:  # whatever one notebook does, the rest must be marked
                marks = {}
                note = f"could not be run to the end ({type(error).__name__})"
            text = f"'{name}" if NOT_TEXT.match(name) else name
            table.writerow({"student": text, "note": note, "numbers": sum(marks.values())} | marks)
            yield f"{sum(marks.values()):3g}  {name}  {note}"
    yield from (f"NOT MARKED: no student has {path.name}" for path in files if path not in students)


def model_answers(source: str, data: Path) -> dict[str, float]:
    """What the model solution gets from the data in a folder."""
    names: dict[str, Any] = {}
    with contextlib.chdir(data):
        exec("\n".join(t for kind, t in blocks(source) if kind in ("python", "solution")), names)
    return {name: float(names[name]) for name, _ in ANSWER.findall(source)}


def _checks(source: str, data: Path) -> list[Any]:
    """One of nbgrader's test cells for each number that is asked for."""
    right = model_answers(source, data)
    cells = []
    for name, points in ANSWER.findall(source):
        test = {"grade": True, "solution": False, "locked": True, "schema_version": 3}
        metadata = {"nbgrader": test | {"grade_id": name, "points": int(points)}}
        code = CHECK.format(name, f"{right[name]:.7g}", TOLERANCE)
        cells.append(nbformat.v4.new_code_cell(code, metadata=metadata))
    return cells


def _mark(path: Path, source: str, data: Path, marked: Path, timeout: int) -> tuple[dict[str, float], str]:
    """A submission's marks and a note. Of all that it holds, only its cells' text is used."""
    new_cell = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
    try:
        cells = nbformat.read(path, as_version=4).cells
        work = [new_cell[cell.cell_type](cell.source) for cell in cells if cell.cell_type != "raw"]
    except Exception:  # nbformat has no one error for a file that it cannot read
        return {}, "not a notebook" if path.exists() else "not submitted"
    checks = _checks(source, data)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as root:
        course = coursedir.CourseDirectory(root=root, assignment_id="work", course_id="course")
        shutil.copytree(data, f"{root}/source/work", ignore=shutil.ignore_patterns("*.ipynb"))
        os.makedirs(f"{root}/submitted/student/work")
        for place, content in (("source", checks), ("submitted/student", work + checks)):
            notebook = nbformat.v4.new_notebook(cells=content, metadata=KERNEL)
            nbformat.write(notebook, f"{root}/{place}/work/work.ipynb")
        config = Config(Execute={"timeout": timeout, "extra_arguments": [SHORT_ERRORS]})
        converters.GenerateAssignment(coursedir=course).start()
        converters.Autograde(coursedir=course, config=config).start()
        result = shutil.copyfile(f"{root}/autograded/student/work/work.ipynb", marked / path.name)
        with api.Gradebook(course.db_url, "course") as book:
            grades = book.find_submission_notebook("work", "work", "student").grades
            marks = {each.name: each.score for each in grades}
    ran = nbformat.read(result, as_version=4).cells[: len(work)]
    errors = {out.ename for cell in ran for out in cell.get("outputs", ()) if "ename" in out}
    return marks, f"raised {', '.join(sorted(errors))}" if errors else ""
