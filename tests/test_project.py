"""Guards on the project as a whole, each followed by proof that it can fail."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tools import ROOT
from tools.preview import contents

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ENVIRONMENT = (ROOT / "environment.yml").read_text(encoding="utf-8")
CONSTRAINTS = (ROOT / "constraints.txt").read_text(encoding="utf-8")


def unlisted(root):
    files = [*root.glob("lessons/*.md"), *root.glob("lessons/*.ipynb"), *root.glob("book/*.md")]
    return {f"{path.parent.name}/{path.stem}" for path in files} ^ set(contents(root))


def test_the_contents_list_every_lesson_and_page():
    assert unlisted(ROOT) == set()


def test_a_lesson_missing_from_the_contents_is_found(tmp_path):
    (tmp_path / "_toc.yml").write_text("{root: lessons/01-old, parts: []}")
    (tmp_path / "lessons").mkdir()
    for name in ("01-old.md", "02-new.md"):
        (tmp_path / "lessons" / name).touch()
    assert unlisted(tmp_path) == {"lessons/02-new"}


def conda_is_in_step(environment, project):
    """Conda supplies Python and the tools; pip installs every extra of the project, pinned."""
    extras = project["optional-dependencies"]
    reached = ["dev"]
    for extra in reached:
        for requirement in map(Requirement, extras.get(extra, [])):
            if requirement.name == project["name"]:
                reached += sorted(requirement.extras - set(reached))
    pip = {"pip": ["--constraint constraints.txt", "--editable .[dev]"]}
    wanted = [f"python{project['requires-python']},<3.15", "make", "pip", pip]
    return yaml.safe_load(environment)["dependencies"] == wanted and set(reached) == set(extras)


def test_conda_installs_what_pyproject_declares():
    assert conda_is_in_step(ENVIRONMENT, PROJECT)


def test_an_environment_out_of_step_is_found():
    extras = PROJECT["optional-dependencies"] | {"new": ["xarray"]}
    assert not conda_is_in_step(ENVIRONMENT, PROJECT | {"optional-dependencies": extras})
    assert not conda_is_in_step(ENVIRONMENT, PROJECT | {"requires-python": ">=3.99"})
    assert not conda_is_in_step(ENVIRONMENT.replace("- make", "- numpy<2"), PROJECT)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("minor", "refused"), [(10, True), (11, False), (14, False), (15, True)])
def test_make_says_at_once_if_the_pins_do_not_suit_this_python(tmp_path, minor, refused):
    pretender = tmp_path / "pretender.py"
    pretender.write_text(
        f"import sys\nsys.version_info = (3, {minor}, 0)\nif sys.argv[1] == '-c':\n    exec(sys.argv[2])\n"
    )
    settings = [f"VENV={tmp_path}", f"PYTHON={sys.executable} {pretender}"]
    command = ["make", f"{tmp_path}/bin/python", *settings]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert bool(done.returncode) == refused
    assert ("need Python 3.11 to 3.14" in done.stdout) == refused


def test_the_package_runs_as_a_module(tmp_path):
    command = [sys.executable, "-m", "astercourse", "lessons"]
    assert subprocess.run([*command, tmp_path], cwd=ROOT, capture_output=True).returncode == 0
    assert (tmp_path / "01-first-model.ipynb").is_file()
    assert subprocess.run([*command, __file__], cwd=ROOT, capture_output=True).returncode == 1


def declared():
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    return [Requirement(line) for group in groups for line in group if "astercourse" not in line]


def unpinned(constraints):
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", constraints, re.MULTILINE))
    return [
        need.name
        for need in declared()
        if not (pin := pins.get(canonicalize_name(need.name))) or Version(pin) not in need.specifier
    ]


def test_constraints_pin_every_dependency_without_addresses():
    assert unpinned(CONSTRAINTS) == [], "run `make constraints`"
    assert "://" not in CONSTRAINTS


@pytest.mark.parametrize("line", ["", "numpy==1.0"])
def test_a_missing_or_wrong_pin_is_found(line):
    assert unpinned(re.sub(r"(?m)^numpy==.*", line, CONSTRAINTS)) == ["numpy"]


def library_lines():
    files = ROOT.glob("astercourse/**/*.py")
    return sum(len(path.read_text(encoding="utf-8").splitlines()) for path in files)


@pytest.mark.xfail(strict=True, reason="the library is over its limit; see book/contributing.md")
def test_the_library_is_within_its_limit():
    assert library_lines() < 15_000


def test_the_library_grows_no_further():
    assert library_lines() < 15_700


def heavy_modules(folder):
    code = "import astercourse, sys; print(*sorted({'matplotlib', 'sympy'} & set(sys.modules)))"
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment).split()


def test_importing_the_library_loads_neither_sympy_nor_matplotlib():
    assert heavy_modules(ROOT) == []


def test_a_heavy_import_is_found(tmp_path):
    (tmp_path / "astercourse.py").write_text("import matplotlib, sympy")
    assert heavy_modules(tmp_path) == [b"matplotlib", b"sympy"]
