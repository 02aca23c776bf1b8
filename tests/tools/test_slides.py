"""Decks show what their lessons show, and each guard on them can fail."""

import base64
import io
import os
import re

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

from tools import browser, check_pages, lessons, slides
from tools.deck import lesson, printing, references, source
from tools.deck.references import DeckError

needs_chromium = pytest.mark.skipif(
    browser.chromium() is None and os.environ.get("CI") != "true", reason="Chromium is not on PATH"
)
NOTES = "\n\nNotes: " + "Say this. " * 10
OPENING = f"# A <toy> deck{NOTES}\n\n" + f"## Question: Why?{NOTES} Answer: So.\n\n" * 2
SOUND = OPENING + f"## A point{NOTES}\n\n" * 16
NEXT_LINE = SOUND.count("\n") + 1


def shows(code, data, alt=""):
    output = new_output("display_data", data)
    return new_code_cell(code, outputs=[output], metadata={"mystnb": {"image": {"alt": alt}}})


def frame(code, table):
    return shows(code, {"text/html": table._repr_html_(), "text/plain": repr(table)})


def picture(width):
    file = io.BytesIO()
    Image.new("RGB", (width, 100), "blue").save(file, format="png")
    return {"image/png": base64.b64encode(file.getvalue()).decode()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with a toy lesson in it."""
    sites = pd.DataFrame(
        {"estimate": [1.45, -0.004], "f(a, b)": ["<b>$x$", "5.673e-06"]},
        index=pd.Index(["meadow", "ridge"], name="site"),
    )
    pairs = pd.MultiIndex.from_product([["a", "b"], ["N", "S"]])
    levels = pd.DataFrame([range(start, start + 4) for start in (10, 20, 30, 40)], pairs, pairs)
    printed = "Model2 has 1,800 values\nfrom 0.48 to 0.87\nfrom <here> on\n"
    cells = [
        new_markdown_cell("About 37.5 plants.\n\n```text\n$ long run: covers 0.91\n```"),
        shows("plt.plot(x)\nplt.show()", picture(200), alt='A "rising" line.'),
        shows("plt.bar(x)\nplt.show()", picture(100), alt="A square of bars."),
        shows("plt.pie(x)", picture(100)),
        frame("fitness = total(\n    sites)", sites),
        frame("levels", levels),
        shows("slope", {"text/latex": r"$\displaystyle \frac{1}{p}$"}),
        shows("counts = {}\nlen(plants)", {"text/plain": "600"}),
        shows("pvalue", {"text/plain": "9.982e-05"}),
        shows("plants", {"text/plain": "7"}),
        new_code_cell("print(ends)", outputs=[new_output("stream", text=printed)]),
    ]
    folder = tmp_path_factory.mktemp("lessons")
    nbformat.write(new_notebook(cells=cells), folder / "07-toy.ipynb")
    return folder


def render(text, folder):
    toy = lesson.read(folder / "07-toy.ipynb")
    (slide,) = source.split(f"## A point\n\n{text}")
    html = source.render(slide, toy, chapter=7, number=1)
    return BeautifulSoup(html, "html.parser").select_one(".body")


def make(text, folder, out):
    (out / "07-toy.md").write_text(text, encoding="utf-8")
    return slides.make([out / "07-toy.md"], out, folder)


def test_each_lesson_has_a_deck():
    decks = {path.name for path in slides.SOURCES.iterdir()}
    assert decks == {path.name for path in lessons.find()}


@pytest.mark.parametrize("deck", sorted(slides.SOURCES.glob("*.md")), ids=lambda path: path.stem)
def test_a_deck_agrees_with_its_lesson_and_keeps_the_style(deck):
    assert slides.build(deck)[1] == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{number: total( sites); row: meadow;\n column: estimate}}", "1.450"),
        ("{{number: fitness; row: meadow; column: estimate; times: 100; round: 0}}", "145"),
        ("{{number: fitness; row: ridge; column: estimate}}", "−0.004"),
        ("{{number: pvalue; round: 1}}", "1.0\xa0×\xa010⁻⁴"),
        ("{{number: fitness; row: ridge; column: f(a, b); round: 1}}", "5.7\xa0×\xa010⁻⁶"),
        ("${{number: fitness; row: ridge; column: f(a, b)}}$", r"\(5.673 \times 10^{-6}\)"),
        ("{{number: levels; row: b / S; column: b / N}}", "42"),
        ("{{number: len(plants); round: 2}}", "600"),
        ("{{number: plants}}", "7"),
        ("{{number: $ long; after: covers}} {{number: ends; after: has}}", "0.91 1,800"),
        ('{{number: fitness; row: "meadow"; column: estimate}}', "1.450"),
        ("{{number: ends; after: Model; round: -3}}", "2,000"),
        ("{{number: ends; after: from 0.4}}", "0.87"),
        ("{{number: fitness; after: ridge; which: 2; round: 0}}", "6\xa0×\xa010⁻⁶"),
        ("$n$ is {{number: ends; after: has}}", r"\(n\) is 1,800"),
        ("{{number: ends; after: to; round: 1}}", "0.9"),
        ("{{number: ends; which: 2}}", "0.48"),
        ("{{output: ends; from: 0.48}}", "from 0.48 to 0.87\nfrom <here> on"),
        ("{{output: ends; to: values}}", "Model2 has 1,800 values"),
        ("$$a = {{formula: slope}}$$", r"\[a = \displaystyle \frac{1}{p}\]"),
        ("{{given: 0.123}} <i> $x^{{2}}$", r"0.123 <i> \(x^{{2}}\)"),
    ],
)
def test_a_reference_shows_what_the_lesson_stored(text, expected, folder):
    assert render(text, folder).get_text().strip() == expected


def test_a_table_is_cut_renamed_and_kept_as_text(folder):
    def entries(text):
        return [[entry.get_text() for entry in row] for row in render(text, folder)("tr")]

    assert entries('{{table: fitness; columns: "f(a, b) as $f$", estimate; round: 1, 3}}') == [
        ["site", r"\(f\)", "estimate"],
        ["meadow", "<b>$x$", "1.450"],
        ["ridge", "5.7\xa0×\xa010⁻⁶", "−0.004"],
    ]
    assert entries("{{table: levels; rows: b / N, a / S; columns: a / S as as is; labels: none}}") == [
        ["as is"],
        ["31"],
        ["21"],
    ]


def test_a_figure_is_named_by_its_code_or_alt_text(folder):
    wide = render("{{figure: rising}}", folder).select_one(".wide img")
    assert wide["alt"] == 'A "rising" line.'
    assert wide["src"].endswith(picture(200)["image/png"])
    assert render("{{figure: plt.bar}}", folder).select_one(".narrow img")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{figure: falling}}", "no cell that shows a figure has 'falling'"),
        ("{{figure: plt.show()}}", "2 cells have .* 'A square of bars.'"),
        ("{{figure: plt.pie}}", "no alt text"),
        ("See {{figure: rising}}", "blank line"),
        ("{{picture: rising}}", "no kind 'picture'"),
        ("{{figure rising}}", "cannot read"),
        ("{{figure: rising; round: 1}}", "options of a figure are 'which'"),
        ("{{figure: rising; which: 0}}", "say which figure"),
        ("{{table: fitness; rows: bog}}", "The rows are 'meadow', 'ridge'"),
        ("{{table: fitness; round: 1, 2, 3}}", "each of the 2 columns"),
        ("{{number: fitness; row: ridge}}", "name a column"),
        ("{{number: fitness; row: meadow; column: f(a, b)}}", "not a number"),
        ("{{number: fitness; row: meadow; column: estimate; round: 1}}", "either way"),
        ("{{table: fitness; round: 2}}", "-0.004 would be shown as zero"),
        ("{{number: ends}}", "say which number"),
        ("{{number: ends; after: from}}", "not 2 times"),
        ("{{number: ends; after: <here>}}", "no number"),
        ("{{number: len(plants); times: 3}}", "'times' is 10"),
        ("{{number: len(plants); round: two}}", "decimal places"),
    ],
)
def test_a_reference_to_nothing_or_to_several_things_is_refused(text, message, folder):
    with pytest.raises(DeckError, match=message):
        render(text, folder)


def test_the_list_of_a_lesson_gives_references_that_work(folder):
    toy = lesson.read(folder / "07-toy.ipynb")
    listed = [entry.splitlines()[0] for entry in references.catalogue(toy)]
    listed.remove("{{figure: plt.pie(x)}}")  # it has no alt text
    shown = render("\n\n".join(listed), folder).select("figure, table, .math, pre")
    assert [each.name for each in shown] == ["figure"] * 2 + ["table"] * 2 + ["span"] + ["pre"] * 5


@pytest.mark.parametrize(
    ("slide", "message"),
    [
        (f"## {NOTES}", "needs a title"),
        (f"# Another opening{NOTES}", "every other's is '##'"),
        ("## Silence", "needs 'Notes:'"),
        (f"## Long\n{'word ' * 45}{NOTES}", "46 words"),
        ("## Two\n{{figure: rising}}\n\n{{figure: square}}" + NOTES, "more than one figure"),
        (f"## It is 0.49{NOTES}", "0.49 is not in the lesson"),
        (f"## Stale{NOTES} There are 601.", "601 is not in the lesson"),
        (f"## Stale\n$\\approx2.5${NOTES}", "2.5 is not in the lesson"),
        (f"## Code\n```python\nplt.plot(y)\n```{NOTES}", "does not run 'plt.plot(y)'"),
    ],
)
def test_a_slide_out_of_style_is_named_and_still_built(slide, message, folder, tmp_path):
    (fault,) = make(SOUND + slide, folder, tmp_path)
    assert fault.startswith(f"07-toy.md:{NEXT_LINE}: ") and message in fault
    assert (tmp_path / "07-toy.html").is_file()


def test_a_deck_needs_its_length_questions_and_answers(folder, tmp_path):
    assert "there are 3 slides" in make(OPENING, folder, tmp_path)[0]
    assert "not 1" in make(SOUND.replace("Question: ", "", 1), folder, tmp_path)[0]
    assert "its answer" in make(SOUND.replace("Answer:", "", 1), folder, tmp_path)[0]
    assert "opens with its title" in make(f"Lost words\n\n{SOUND}", folder, tmp_path)[0]


def test_what_the_lesson_bears_out_may_be_typed(folder, tmp_path):
    code = "```python\n## Not a slide\nfitness = total(sites)  # in one line\n```"
    slide = f"## 37.5, 1800, 0.48, 7 and {{{{given: 0.49}}}}\n{code}{NOTES}"
    assert make(SOUND + slide, folder, tmp_path) == []
    assert "A &lt;toy&gt; deck" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_failed_reference_fails_the_command_and_leaves_no_old_deck(folder, tmp_path, monkeypatch):
    for name, path in {"SOURCES": tmp_path, "OUT": tmp_path / "out", "LESSONS": folder}.items():
        monkeypatch.setattr(slides, name, path)
    (tmp_path / "07-toy.md").write_text(SOUND)
    assert slides.main(["7"]) == 0
    (tmp_path / "07-toy.md").write_text(SOUND + "## Gone\n{{figure: falling}}" + NOTES)
    assert slides.main(["7"]) == 1
    assert [path.name for path in (tmp_path / "out").glob("*.html")] == ["index.html"]


@needs_chromium
def test_the_browser_check_sees_every_slide_and_a_deck_prints(folder, tmp_path):
    lines = "- line\n" * 7
    bodies = {
        "Sound": "{{figure: square}}\n\nBeside $\\boldsymbol{x}$.",
        "Tall": lines * 2,
        "Wide": f"$${'x + ' * 40}$$",
        "Code": f"```text\n{'x' * 90}\n```",
        "Crowded": "{{figure: rising}}\n\n" + lines,
    }
    spoiled = "".join(f"## {title}\n\n{body}{NOTES}\n\n" for title, body in bodies.items())
    assert make(SOUND + spoiled + r"And $\nosuch$.", folder, tmp_path) == []
    assert [fault.removeprefix("07-toy.html: ") for fault in check_pages.check(tmp_path)] == [
        r"MathJax error: unknown command \nosuch",
        "slide overflows: 21, Tall",
        "slide overflows: 22, Wide",
        "slide overflows: 23, Code",
        "text crowds the figure on slide: 24, Crowded",
    ]

    make(SOUND, folder, tmp_path)
    (pdf,) = printing.pdfs([tmp_path / "07-toy.html"])
    assert len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) == 19
    assert len(list(printing.contact_sheets([tmp_path / "07-toy.html"], tmp_path))) == 4
