"""Students' copies of the released lessons still run, and no published number loses its check.

``lessons/`` has the code cells of each released lesson, solutions included, exactly as they were.
``published.json`` has the source, name and printed value of each number that they checked.
"""

import json
import warnings
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

from tools import ROOT, published
from tools.renamed import RENAMED

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", RENAMED)
def test_a_released_lesson_runs_and_passes_its_own_checks(name, tmp_path, monkeypatch):
    program = HERE / "lessons" / f"{name}.txt"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    with mpl.rc_context(), warnings.catch_warnings(record=True):
        warnings.simplefilter("default", UserWarning)  # as in a notebook, they stop nothing
        exec(compile(program.read_text(encoding="utf-8"), program, "exec"), {"display": repr})


def test_every_published_number_is_still_checked():
    released = json.loads((HERE / "published.json").read_text(encoding="utf-8"))
    checked = [
        [source, row["quantity"], row["published"]]
        for lesson in ROOT.glob("lessons/*.ipynb")
        for source, rows in published.comparisons(lesson).items()
        for row in rows
    ]
    assert [number for number in released if number not in checked] == []
