"""The homework: its sources, each student's data, and marking with real kernels."""

import csv
import json
import re
import shutil
import sys

import nbformat
import pytest
import yaml

from astercourse import datasets, grading, homework
from astercourse.cli import main
from tools import ROOT

SOURCES = homework.sources()
FIRST = "1-foundations"
SEED = "a phrase for the tests"
IN_R = json.loads((ROOT / "tests/reference/homework.json").read_text(encoding="utf-8"))
# An end of an interval from 400 replicates has a Monte Carlo error of about 3%.
SIMULATED = {"percentile_upper", "bootstrap_t_upper"}
ODD_NAMES = ["007", "=1+1", "-2", "@x", "../up", "Zoë Åberg", "李明", "CON", "MAR1", 'a, "b"']


def points(title):
    return {name: int(marks) for name, marks in grading.ANSWER.findall(SOURCES[title])}


def run(*arguments):
    return main([str(argument) for argument in arguments])


def hand_out(folder, names, seed=SEED):
    """Write the first assignment alone for a class, and return the command's status."""
    datasets.checked_path("crosses")  # skips the test if the data are missing
    class_list = folder.with_suffix(".txt")
    class_list.write_text("\n".join(names), encoding="utf-8-sig")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(homework, "sources", lambda: {FIRST: SOURCES[FIRST]})
        return run("homework", folder, "--class", class_list, "--seed", seed)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def rows(marked):
    with (marked / "marks.csv").open(encoding="utf-8-sig", newline="") as sheet:
        return {row["student"]: row for row in csv.DictReader(sheet)}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    list(homework.write_shared(folder, solutions=True))
    return folder


def test_each_part_of_the_book_has_an_assignment():
    parts = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))["parts"]
    captions = [part["caption"] for part in parts if part.get("numbered")]
    titles = [f"# Homework {n}: {caption}" for n, caption in enumerate(captions, start=1)]
    assert [source.splitlines()[0] for source in SOURCES.values()] == titles


@pytest.mark.parametrize("title", SOURCES)
def test_each_assignment_has_real_data_that_no_chapter_uses(title):
    used = re.findall(r'datasets\.(?:load_|checked_path\(")(\w+)', SOURCES[title])
    chapters = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("lessons/*.md"))
    assert used
    assert [name for name in used if re.search(rf'(load_|checked_path\("){name}\b', chapters)] == []


@pytest.mark.parametrize("title", SOURCES)
def test_the_marks_add_up(title):
    def stated(text):
        return int(re.search(r"(\d+) marks\)", text.splitlines()[0])[1])

    problems = SOURCES[title].split("\n## Problem")[1:]
    assert sum(map(stated, problems)) == 50
    for problem in problems:
        questions = problem.split("\n### ")[1:]
        assert sum(map(stated, questions)) == stated(problem)
        for question in questions:
            awarded = re.findall(r"(?m)(?:\.\.\.  #|^-) (\d) marks?\b", question)
            assert sum(map(int, awarded)) == stated(question), question
    assert len(points(title)) == SOURCES[title].count(" = ...")
    assert len(grading.WRITTEN.findall(SOURCES[title])) == SOURCES[title].count("```rubric")


@pytest.mark.parametrize("title", SOURCES)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_model_notebook_gives_the_marked_answers_and_so_does_r(title, shared, monkeypatch):
    answers = grading.model_answers(SOURCES[title], shared / title)
    monkeypatch.chdir(shared / title)
    names = {}
    for cell in nbformat.read("solutions.ipynb", as_version=4).cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    names["plt"].close("all")
    assert list(answers) == list(IN_R[title])
    for name, value in answers.items():
        assert names[name] == value
        tolerance = 0.06 if name in SIMULATED else grading.TOLERANCE / 10
        assert value == pytest.approx(IN_R[title][name], rel=tolerance), name


@pytest.mark.parametrize("title", SOURCES)
def test_a_students_notebook_is_valid_and_holds_no_solution(title, shared):
    notebook = nbformat.read(shared / title / f"{title}.ipynb", as_version=4)
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells)
    for kind, block in homework.blocks(SOURCES[title]):
        assert (block in text) == (kind in ("prose", "python", "answer")), block


def test_data_follow_from_the_seed_and_the_name_and_do_not_show_the_seed(tmp_path):
    hand_out(tmp_path / "a", ["s01", "s02"])
    hand_out(tmp_path / "b", ["s02"])
    hand_out(tmp_path / "c", ["s02"], seed=SEED + "!")
    first, again, reseeded = (contents(tmp_path / run / FIRST / f"{FIRST}-s02") for run in "abc")
    classmate = contents(tmp_path / "a" / FIRST / f"{FIRST}-s01")
    tables = [path for path in first if path.suffix == ".csv"]
    assert len(tables) == 3
    assert first == again
    assert all(reseeded[path] != first[path] != classmate[path] for path in tables)
    assert all(reseeded[path] == first[path] for path in first if path not in tables)
    assert not any(SEED.encode() in content for content in first.values())


def test_work_is_never_replaced(tmp_path):
    hand_out(tmp_path / "out", ["s01"])
    next(tmp_path.rglob("*.ipynb")).write_text("my work")
    before = contents(tmp_path / "out")
    assert hand_out(tmp_path / "out", ["s01"], seed=SEED + "!") == 0
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("names", "seed", "message"),
    [
        (["s01"], "42", "could be guessed"),
        ([" "], SEED, "is empty"),
        (["s 1", "S-1"], SEED, "'s 1' and 'S-1' are too alike"),
        (["Zo\u00eb", "Zoe\u0308"], SEED, "too alike"),
    ],
)
def test_a_bad_class_or_seed_is_refused(names, seed, message, tmp_path, capsys):
    assert hand_out(tmp_path / "out", names, seed) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_options_that_do_not_go_together_are_refused(tmp_path, capsys):
    assert run("homework", tmp_path, "--seed", SEED) == 1
    assert run("homework", tmp_path, "--class", "c.txt", "--seed", SEED, "--solutions") == 1
    assert capsys.readouterr().err.count("go together") == 2


def test_odd_names_are_safe_as_files_and_stay_text(tmp_path):
    assert hand_out(tmp_path / "out", ODD_NAMES) == 0
    folders = list((tmp_path / "out" / FIRST).iterdir())
    assert len(folders) == len(ODD_NAMES)
    assert all(re.fullmatch(rf"{FIRST}-\w+", folder.name) for folder in folders)
    (tmp_path / "in").mkdir()
    assert run("grade", tmp_path / "out" / FIRST, tmp_path / "in", tmp_path / "marked") == 0
    guarded = {"'007", "'=1+1", "'-2", "'@x", "'../up", "'MAR1"}
    assert set(rows(tmp_path / "marked")) == guarded | {"Zoë Åberg", "李明", "CON", 'a, "b"'}


def test_marking_without_nbgrader_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "nbgrader", None)
    monkeypatch.delitem(sys.modules, "astercourse.grading")
    assert run("grade", "a", "b", tmp_path) == 1
    assert 'pip install "astercourse[grade]"' in capsys.readouterr().err


def typed_in(answers, *more):
    """A notebook that only states some numbers, and then has more cells."""
    stated = "\n".join(f"{name} = {value}" for name, value in answers.items())
    cells = [nbformat.v4.new_code_cell(code) for code in (stated, *more)]
    return nbformat.v4.new_notebook(cells=cells)


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A class whose submissions go right and wrong in many ways, marked by one command."""
    top = tmp_path_factory.mktemp("course")
    hand_out(top / "out", ["absent", "blank", "copy", "crash", "garbled", "junk", "model", "wrong"])
    own = top / "out" / FIRST
    right = grading.model_answers(SOURCES[FIRST], own / f"{FIRST}-model")
    model = homework.notebook(SOURCES[FIRST], solutions=True).decode()
    # A variance for a standard error, and a mistyped name that stops the last question.
    wrong = model.replace("depression_se = lost.se", "depression_se = lost.se**2")
    wrong = wrong.replace("by_step = ac.aster", "by_step = ac.astre")
    # Another student's numbers, under their name, with a check of its own that awards marks.
    copy = typed_in(right, "open('student.txt', 'w').write('model')", "pass")
    copy.metadata["student"] = "model"
    copy.cells[-1].metadata["nbgrader"] = {"grade": True, "grade_id": "depression", "points": 50}
    submissions = {
        "blank": homework.notebook(SOURCES[FIRST]).decode(),
        "copy": nbformat.writes(copy),
        "crash": nbformat.writes(typed_in({}, "import os; os._exit(1)")),
        "garbled": json.dumps(typed_in({}, "# \ud800")),
        "junk": "%PDF-1.4",
        "model": model,
        "wrong": wrong,
        "stranger": model,
    }
    (top / "in").mkdir()
    for name, text in submissions.items():
        (top / "in" / f"{FIRST}-{name}.ipynb").write_text(text, encoding="utf-8")
    for table in (own / f"{FIRST}-model").glob("*.csv"):
        shutil.copy(table, top / "in")
    report = list(grading.grade(own, top / "in", top / "marked", timeout=60))
    (top / "report.txt").write_text("\n".join(report), encoding="utf-8")
    return top


@pytest.mark.parametrize(
    ("name", "numbers", "note"),
    [
        ("model", 35, ""),
        ("blank", 0, ""),
        ("wrong", 35 - 3 - 5, "raised AttributeError, NameError"),
        ("copy", 0, ""),
        ("crash", 0, "could not be run to the end (NbGraderException)"),
        ("garbled", 0, "could not be run to the end (UnicodeEncodeError)"),
        ("junk", 0, "not a notebook"),
        ("absent", 0, "not submitted"),
    ],
)
def test_each_submission_gets_its_own_marks(course, name, numbers, note):
    row = rows(course / "marked")[name]
    assert (float(row["numbers"]), row["note"]) == (numbers, note)
    assert sum(float(row[answer] or 0) for answer in points(FIRST)) == numbers


def test_a_strangers_file_is_reported_and_not_marked(course):
    assert f"no student has {FIRST}-stranger.ipynb" in (course / "report.txt").read_text("utf-8")
    assert len(rows(course / "marked")) == 8


def test_the_written_answers_have_columns_and_a_rubric(course):
    rubric = (course / "marked" / "rubric.md").read_text(encoding="utf-8")
    written = [column for column in rows(course / "marked")["model"] if column[0].isdigit()]
    assert written == re.findall(r"(?m)^## (\w+)\.", rubric) == ["1e", "1f", "2d", "3c"]
    assert sum(map(int, re.findall(r"(?m)^- (\d) mark", rubric))) == 50 - 35


def test_marks_are_never_replaced(course, capsys):
    before = contents(course / "marked")
    assert run("grade", course / "out" / FIRST, course / "in", course / "marked") == 1
    assert "Name a new folder" in capsys.readouterr().err
    assert contents(course / "marked") == before


def test_a_cell_that_hangs_costs_only_its_own_marks(shared, tmp_path):
    right = dict(IN_R[FIRST])
    never = f"import time; time.sleep(9999); per_litre = {right.pop('per_litre')}"
    later = f"depression = {right.pop('depression')}"
    (tmp_path / "in").mkdir()
    nbformat.write(typed_in(right, never, later), tmp_path / "in" / "s01.ipynb")
    assert run("grade", shared / FIRST, tmp_path / "in", tmp_path / "marked", "--timeout", 8) == 0
    hung = rows(tmp_path / "marked")["s01"]
    assert "CellTimeoutError" in hung["note"]
    assert float(hung["numbers"]) == 35 - 4
