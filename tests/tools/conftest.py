import shutil
from pathlib import Path

import pytest

from tools import lessons


@pytest.fixture(scope="session")
def executed(tmp_path_factory):
    """The source of the toy lesson, with its executed notebook beside it."""
    source = tmp_path_factory.mktemp("toy") / "01-first-model.md"
    shutil.copy(Path(__file__).with_name("toy-lesson.md"), source)
    lessons.run(source)
    return source


@pytest.fixture
def lesson(executed, tmp_path):
    """A copy of that pair, to spoil."""
    shutil.copytree(executed.parent, tmp_path / "lessons")
    return tmp_path / "lessons" / executed.name
