"""The lessons command; fetch-data is tested beside the downloads, in test_datasets.py."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from astercourse import cli, copies
from astercourse.checks import Answer, seal
from tools import ROOT
from tools.renamed import RENAMED


def solution():
    hint = {"tags": ["hint"]}
    tagged = {"tags": ["solution"]}
    stored = new_output("display_data", metadata={"key": seal({"n": Answer("The number", 42)})})
    return [
        new_markdown_cell("#### Hint", metadata=hint),
        new_markdown_cell("Multiply.", metadata=hint),
        new_markdown_cell("#### Solution", metadata=tagged),
        new_code_cell("secret = 42", metadata=tagged),
        new_code_cell("key", metadata={"tags": ["solution", "answer-key"]}, outputs=[stored]),
    ]


@pytest.fixture(params=["package/lessons", "lessons"], ids=["wheel", "checkout"])
def copy(request, tmp_path, monkeypatch):
    """Where the student's copy of a small lesson will be."""
    cells = [new_markdown_cell("λ 1"), *solution(), new_markdown_cell("λ 2"), *solution()]
    metadata = {"jupytext": {"formats": "md:myst,ipynb"}, "language_info": {"name": "python"}}
    (source := tmp_path / request.param).mkdir(parents=True)
    (book := source.parent / "book").mkdir()
    (book / "glossary.md").write_text("## Newton's method\n\n[1](../lessons/01-first.ipynb)")
    (book / "notation.md").write_text("# Notation")
    nbformat.write(new_notebook(cells=cells, metadata=metadata), source / "01-first.ipynb")
    monkeypatch.setattr(copies, "_PACKAGE", tmp_path / "package")
    return tmp_path / "my course" / "01-first.ipynb"


def write(copy, *options):
    assert cli.main(["lessons", str(copy.parent), *options]) == 0
    return nbformat.read(copy, 4)


def test_each_solution_gives_way_to_code_a_check_and_words(copy, capsys):
    notebook = write(copy)
    nbformat.validate(notebook)
    kinds = [cell.cell_type for cell in notebook.cells]
    assert kinds == ["markdown", "markdown", "code", "code", "markdown"] * 2
    _, hint, code, check, words = (cell.source for cell in notebook.cells[:5])
    assert hint.startswith("<details>") and "Multiply." in hint
    assert "Your code" in code and "own words" in words
    assert "secret" not in copy.read_text(encoding="utf-8")
    assert list(notebook.metadata) == ["language_info"]
    for answer, said in [("...", "no answer so far"), ("41", "not yet"), ("6 * 7", "right")]:
        capsys.readouterr()
        exec(check.replace("n=...", f"n={answer}"), {})
        assert capsys.readouterr().out.startswith(f"n: {said}")


def test_the_real_checks_run_before_they_are_answered(tmp_path, capsys):
    assert cli.main(["lessons", str(tmp_path)]) == 0
    capsys.readouterr()
    for copy in tmp_path.glob("*.ipynb"):
        for cell in nbformat.read(copy, 4).cells:
            if cell.cell_type == "code" and not cell.execution_count:  # not the lesson's own
                exec(cell.source, {})
    said = capsys.readouterr().out.splitlines()
    assert said and all("no answer so far" in line for line in said)


def test_an_untouched_copy_can_gain_its_solutions(copy, capsys):
    assert write(copy) == write(copy)
    assert "up to date" in capsys.readouterr().out
    assert [cell.source for cell in write(copy, "--solutions").cells].count("secret = 42") == 2


@pytest.mark.parametrize("options", [[], ["--solutions"]])
def test_a_changed_copy_is_kept(copy, capsys, options):
    notebook = write(copy)
    notebook.cells[1].source = "my_answer = 41"
    nbformat.write(notebook, copy)
    assert write(copy, *options) == notebook
    assert f"kept        {copy}" in capsys.readouterr().out


def test_a_changed_copy_gets_its_solutions_beside_it(copy):
    beside = copy.with_name("01-first-solutions.ipynb")
    solved = write(copy, "--solutions")
    assert "answer-key" not in repr(solved) and not beside.exists()
    copy.write_text("my work")
    assert cli.main(["lessons", str(copy.parent), "--solutions"]) == 0
    assert nbformat.read(beside, 4) == solved
    beside.write_text("my notes")
    assert cli.main(["lessons", str(copy.parent), "--solutions"]) == 0
    assert (copy.read_text(), beside.read_text()) == ("my work", "my notes")


def test_links_lead_to_the_copied_glossary(copy):
    source = next(copy.parent.parent.glob("**/lessons/01-first.ipynb"))
    text = "[Newton\nagain](../book/glossary.md#newtons-method), [slips](../book/errata.md#all)"
    nbformat.write(new_notebook(cells=[new_markdown_cell(text)]), source)
    assert write(copy).cells[0].source == "[Newton\nagain](glossary.md#Newton's-method), slips"
    assert (copy.parent / "glossary.md").read_text().endswith("[1](01-first.ipynb)")


def test_work_under_the_old_names_is_kept_and_pointed_to_its_chapter(tmp_path, capsys):
    mine = [*(f"{old}.ipynb" for old in RENAMED), "glossary.md"]
    for name in mine:
        (tmp_path / name).write_text(f"my work in {name}")
    assert cli.main(["lessons", str(tmp_path)]) == 0
    for name in mine:
        assert (tmp_path / name).read_text() == f"my work in {name}"
    for lesson in ROOT.glob("lessons/*.ipynb"):
        nbformat.validate(nbformat.read(tmp_path / lesson.name, 4))
    assert "05-aphids.ipynb (an earlier edition of 07-aphids.ipynb" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["lessons", "fetch-data"])
def test_a_file_is_not_a_folder(tmp_path, capsys, command):
    (file := tmp_path / "notes.txt").write_text("mine")
    assert cli.main([command, str(file)]) == 1
    assert "notes.txt is a file" in capsys.readouterr().err


def test_an_installation_without_lessons_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(copies, "_PACKAGE", tmp_path / "package")
    assert cli.main(["lessons", str(tmp_path)]) == 1
    assert "no lessons" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [[], ["lessons"], ["teach", "here"]])
def test_wrong_usage_exits_with_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        cli.main(arguments)
