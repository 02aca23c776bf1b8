"""A toy book goes through the real configuration, and the browser check can fail."""

import os
import shutil
import socket

import pytest
from bs4 import BeautifulSoup

from tools import ROOT, browser, check_pages, preview, readable
from tools.renamed import RENAMED

needs_chromium = pytest.mark.skipif(
    browser.chromium() is None and os.environ.get("CI") != "true", reason="Chromium is not on PATH"
)


@pytest.fixture(scope="module")
def book(executed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    preview.stage(folder, [executed.with_suffix(".ipynb"), ROOT / "book" / "published.md"])
    result = preview.build(folder, "--warningiserror")
    assert result.returncode == 0, result.stderr
    return folder / "_build" / "html"


def article(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article


def test_conventions_become_figures_asides_and_folds(book):
    page = article(book / "lessons" / "01-first-model.html")
    assert page.figure.img["alt"] == "A rising line."
    assert page.figcaption.get_text().split()[:6] == ["Figure", "1.1.", "A", "line", "of", "slope"]
    assert page.select("blockquote.aside")[2].strong.string == "An aside."
    folds = page.select("details.solution:not([open])")
    assert len(folds) == 3
    assert "1 + 1" in folds[0].get_text() and "Why?" not in folds[0].get_text()
    hints = page.select("details.hint:not([open])")
    assert len(hints) == 3 and "Count to" in hints[0].get_text()
    assert "answer_key" not in page.get_text() and "total: 2" not in page.get_text()


def test_equations_and_terms_are_links_and_checks_fold(book):
    page = article(book / "lessons" / "01-first-model.html")
    (link,) = page.select('a[href="#equation-1"]')
    assert link.get_text() == "(1)"
    assert r"\tag{1}" in page.find(id="equation-1").get_text()
    assert page.select_one("a.term")["href"] == "../book/glossary.html#score"
    check = page.select_one(".tag_hide-cell details:not([open])")
    assert "Show the check" in check.summary.get_text() and "True" in check.get_text()


@needs_chromium
def test_the_longest_line_allowed_fits_inside_a_solution(book):
    with browser.offline_page() as page:
        browser.visit(page, book / "lessons" / "01-first-model.html")
        code = page.locator("details.solution .cell_input pre")
        heights = []
        for length in (1, readable.LONGEST_LINE, 2 * readable.LONGEST_LINE):
            code.evaluate("(pre, line) => pre.textContent = line", ("x " * length)[:length])
            heights.append(code.bounding_box()["height"])
    assert heights[0] == heights[1] < heights[2]


def test_a_released_address_leads_to_its_chapter(book):
    for old, new in RENAMED.items():
        assert f'url={new}.html"' in (book / "lessons" / f"{old}.html").read_text()
        assert (book / "lessons" / f"{new}.html").is_file()


def test_published_numbers_come_from_the_stored_outputs(book):
    page = article(book / "book" / "published.html")
    assert page.h2.get_text().startswith("Chapter 1: A toy delta lesson")
    assert [[cell.get_text() for cell in row("td")] for row in page.select("tbody tr")] == [
        ["A *third* | <b>", "0.333", "0.333", ""],
        ["π", "3.143", "3.142", "1"],
    ]
    assert page.ol.get_text(strip=True) == "A bound."


def test_print_has_parts_captions_and_open_solutions(book):
    folder = book.parent.parent
    assert preview.build(folder, "--builder", "latex", "--warningiserror").returncode == 0
    tex = (folder / "_build" / "latex" / "astercourse.tex").read_text(encoding="utf-8")
    assert tex.index(r"\part{Foundations}") < tex.index(r"\chapter{") == tex.index(r"\chapter{A toy")
    assert r"\caption{A line of slope" in tex and "Ask Python." in tex
    assert r"\sphinxstyleemphasis{Hint. }Think back." in tex and "total: 2" not in tex


@needs_chromium
def test_the_browser_check_finds_each_fault_and_nothing_else(book, tmp_path):
    shutil.copytree(book / "_static" / "mathjax", tmp_path / "_static")
    (tmp_path / "lessons").mkdir()
    mathjax = '<script src="_static/tex-chtml.js"></script>'
    with socket.create_server(("127.0.0.1", 0)) as server:
        style = f"http://127.0.0.1:{server.getsockname()[1]}/style.css"
        spoiled = {
            "a": ('<p class="math">x</p>', "unrendered maths"),
            "b": ("<p>Here $x$ was left alone.</p>", "unrendered maths"),
            "c": (mathjax + r'<p class="math">\(x^2^3\)</p>', "MathJax error"),
            "d": (mathjax + r'<p class="math">\(\nosuch\)</p>', "unknown command"),
            "e": ('<img src="sound.html">', "broken image"),
            "f": ('<a href="gone.html">x</a>', "broken link"),
            "g": ('<a href="sound.html#gone">x</a>', "broken anchor"),
            "h": (f'<link rel="stylesheet" href="{style}">', "outside request"),
            "i": ('<p style="width: 500px">x</p>', "sideways overflow"),
            "j": ('<script src="gone.js"></script>', "missing file"),
            "k": ("<script>gone()</script>", "script error"),
            "l": (f'<article><pre style="white-space: pre-wrap">{"x " * 200}</pre>', "wraps"),
            "lessons/n": ("<p>x</p>", "no notebook download"),
            "m": (f'<article><pre style="overflow: auto">{"x " * 200}</pre>', "is cut off"),
            "search": ("<p>x</p>", "finds nothing"),
        }
        sound = mathjax + r'<p id="x" class="math">\(x^2\)</p><a href="#x">$5 or $6</a>'
        for name, (html, _) in (spoiled | {"sound": (sound, "")}).items():
            (tmp_path / f"{name}.html").write_text(f"<!doctype html><body>{html}")
        faults = check_pages.check(tmp_path, patience=1)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()  # the outside request was noticed, and never sent
    assert [fault.split(".html")[0] for fault in faults] == list(spoiled)
    for fault, (_, expected) in zip(faults, spoiled.values(), strict=True):
        assert expected in fault


def test_an_empty_folder_does_not_pass(tmp_path):
    assert "no pages" in check_pages.check(tmp_path)[0]
