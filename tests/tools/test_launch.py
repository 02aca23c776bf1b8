"""Colab and Binder follow the configuration, and the set-up cell acts on Colab alone."""

import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup

from tools import ROOT, guards, launch, preview

ADDRESS = "https://github.com/an-owner/a-course"


def configure(folder, url=ADDRESS):
    config = (ROOT / "_config.yml").read_text(encoding="utf-8")
    lines = [f'  url: "{url}"' if line.startswith("  url:") else line for line in config.split("\n")]
    (folder / "_config.yml").write_text("\n".join(lines), encoding="utf-8")


@pytest.fixture
def commands(monkeypatch):
    """What the set-up cell would have run."""
    seen = []
    monkeypatch.setattr(subprocess, "run", lambda command, check: seen.append(command))
    return seen


def test_the_lessons_have_the_configured_address():
    assert launch.out_of_date() == [], "run `python -m tools.launch`"


def test_the_cell_installs_the_configured_branch_on_colab_alone(tmp_path, commands, monkeypatch):
    configure(tmp_path)
    exec(launch.set_up_code(tmp_path), {})
    assert commands == []
    monkeypatch.setitem(sys.modules, "google.colab", object())
    exec(launch.set_up_code(tmp_path), {})
    assert commands == [[sys.executable, "-m", "pip", "install", f"git+{ADDRESS}@main"]]


def test_with_no_address_the_cell_asks_for_one_on_colab(tmp_path, commands, monkeypatch):
    configure(tmp_path, "")
    monkeypatch.setitem(sys.modules, "google.colab", object())
    exec(launch.set_up_code(tmp_path), {"input": lambda prompt: ADDRESS})
    assert commands[0][-1] == f"git+{ADDRESS}"


@pytest.mark.parametrize("url", ["github.com/a/b", f"{ADDRESS}.git", "https://example.org/a/b"])
def test_an_address_that_colab_cannot_open_is_refused(tmp_path, url):
    configure(tmp_path, url)
    with pytest.raises(SystemExit, match="OWNER/NAME"):
        launch.address(tmp_path)


def test_a_new_address_reaches_the_lessons_without_running_them(lesson, tmp_path, monkeypatch):
    stored = lesson.with_suffix(".ipynb")
    before = nbformat.read(stored, 4).cells
    configure(tmp_path)
    assert launch.out_of_date(tmp_path) == [stored]
    launch.update(tmp_path)
    assert launch.out_of_date(tmp_path) == []
    assert ADDRESS in lesson.read_text(encoding="utf-8")
    after = nbformat.read(stored, 4).cells
    (changed,) = [new for old, new in zip(before, after, strict=True) if old != new]
    assert launch.is_set_up(changed)
    code = launch.set_up_code(tmp_path)
    monkeypatch.setattr(launch, "set_up_code", lambda: code)
    assert guards.faults(lesson) == []


def test_the_book_has_both_buttons_and_hides_the_cell(executed, tmp_path):
    preview.stage(tmp_path, [executed.with_suffix(".ipynb")])
    configure(tmp_path)
    result = preview.build(tmp_path)
    assert "python -m tools.launch" in result.stderr  # the lessons do not have this address
    html = tmp_path / "_build" / "html" / "lessons" / "01-first-model.html"
    page = BeautifulSoup(html.read_text(encoding="utf-8"), "html.parser")
    binder, colab = (link["href"] for link in page.select(".dropdown-launch-buttons a"))
    notebook = "lessons/01-first-model.ipynb"
    assert binder.endswith(f"/v2/gh/an-owner/a-course/main?urlpath=lab/tree/{notebook}")
    assert colab.endswith(f"/github/an-owner/a-course/blob/main/{notebook}")
    assert "google.colab" not in page.article.get_text()
